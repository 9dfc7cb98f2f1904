from datetime import datetime
from pathlib import Path

import pytest

from core.models.saved.model_file import read_card
from core.presets.built_in import load_preset
from core.presets.files import to_text
from core.signals.preset import Preset
from core.store.records import ChannelInfo, RecordInfo
from core.workflows.feature_table import calibration_order
from core.workflows.prediction import signal_preset


def test_a_model_from_a_table_measures_with_its_recipes_preset_but_opens_no_file(tmp_path):
    card, papers = read_card(Path(__file__).parents[1] / "models/model-format-1.dicrotic"), load_preset("cisnal-2024")
    (tmp_path / "preset.json").write_text(to_text(papers))

    def preset_of(name, held=None):
        return signal_preset(card.model_copy(update={"preset": held, "recipe": card.recipe | {"preset": name}}))

    assert preset_of("cisnal-2024") == papers != Preset()
    assert preset_of("cisnal-2024", held=Preset().model_dump(mode="json")) == Preset()
    assert preset_of(str(tmp_path / "preset.json")) == Preset()


def test_a_subjects_dated_records_follow_their_starts_and_an_undated_one_keeps_its_place():
    days = {"undated": None, "tuesday": 2, "other": 1, "monday": 1}
    infos = [
        RecordInfo(
            name, 1, name, "bob" if name == "other" else "ann", day and datetime(2024, 1, day), 0, False, "", (), ()
        )
        for name, day in days.items()
    ]
    assert [info.name for info in calibration_order(infos)] == ["undated", "monday", "other", "tuesday"]


@pytest.mark.parametrize(("origins_s", "order"), [((1430, 1310, 1200), "cba"), ((0.8, 0.4, 0.0), "abc")])
def test_pieces_of_one_running_clock_follow_it_whatever_their_names(origins_s, order):
    channels = (ChannelInfo("PPG", "ppg", "", 100.0, 9000, True, ""),)
    infos = [
        RecordInfo(name, 1, name, "ann", None, 0, False, "", channels, (), origin_s)
        for name, origin_s in zip("abc", origins_s, strict=True)
    ]
    assert "".join(info.name for info in calibration_order(infos)) == order
