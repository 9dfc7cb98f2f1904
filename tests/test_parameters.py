import json

import pytest

from core.errors import InputError
from core.models.recipe import Recipe
from core.parameters import differences, fingerprint, settings_of, with_values
from core.presets import files
from core.presets.built_in import load_preset
from core.signals.preset import Preset
from core.simulation import Scenario


def with_every_method(params):
    yield params
    for setting in settings_of(params):
        if setting.type == "method":
            yield from (with_values(params, {setting.key: name}) for name in setting.choices)


@pytest.mark.parametrize("model", [Preset, Recipe, Scenario])
def test_every_setting_has_help_and_every_number_a_range(model):
    for params in with_every_method(model()):
        for setting in settings_of(params):
            assert setting.help, setting.key
            if setting.type in ("number", "integer"):
                assert setting.minimum <= setting.value <= setting.maximum, setting.key


@pytest.mark.parametrize("name", files.BUILT_IN)
def test_a_preset_survives_a_file_and_the_command_line(name):
    preset = load_preset(name)
    assert files.from_bytes(Preset, files.to_text(preset).encode("utf-16"), "saved.json") == preset
    typed = {key: ",".join(v) if isinstance(v, tuple) else str(v) for key, v in differences(preset, Preset()).items()}
    assert fingerprint(with_values(Preset(), typed)) == fingerprint(preset)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"ppg.detectr": "x"}, "Did you mean ppg.detector"),
        ({"ppg.detector": "magic"}, "choose from .*slope-sum"),
        (
            {"ppg.detector": "slope-sum", "ppg.detector.window_ms": "9999"},
            "window_ms cannot be '9999': it must be less",
        ),
        ({"ppg.detector": "slope-sum", "ppg.detector.window_ms": "nan"}, "finite"),
    ],
)
def test_a_wrong_setting_names_the_cause(values, message):
    with pytest.raises(InputError, match=message):
        with_values(Preset(), values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89PNG\r\n", "not JSON text"),
        (b'{"format": ', "not valid JSON at line 1"),
        (files.to_text(Recipe()).encode(), "not a Dicrotic preset"),
        (json.dumps(files.to_document(Preset()) | {"version": 99}).encode(), "newer Dicrotic"),
    ],
    ids=["picture", "cut short", "recipe", "newer"],
)
def test_a_wrong_preset_file_says_what_it_is(content, message):
    with pytest.raises(InputError, match=message):
        files.from_bytes(Preset, content, "chosen.json")
