import numpy as np
import pytest

from core.beats import has_flag, is_good
from core.presets.built_in import load_preset
from core.presets.files import BUILT_IN, PAPERS, from_bytes, to_text
from core.signals.analysis import analyze
from core.signals.preset import Preset
from core.simulation import Scenario, simulate


@pytest.fixture(scope="module")
def simulation():
    return simulate(Scenario(duration_s=60, fs_hz=250, heart_rate_bpm=70))


@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_preset_is_its_own_and_survives_export(name):
    preset = load_preset(name)
    assert all(preset != load_preset(other) for other in BUILT_IN if other != name)
    assert from_bytes(Preset, to_text(preset).encode(), name) == preset


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_preset_finds_the_true_beats_and_keeps_most(name, simulation):
    tables = analyze(simulation.record, load_preset(name)).tables
    for kind, point, within_s in (("ecg", "r", 0.005), ("ppg", "peak", 0.04), ("icg", "c", 0.03)):
        truth, found = simulation.times(f"{kind}.{point}"), tables[kind][f"{point}_s"].dropna().to_numpy()
        assert abs(len(found) - len(truth)) <= 3, kind
        assert np.mean(np.abs(found[:, None] - truth).min(axis=0) < within_s) > 0.93, kind
        assert is_good(tables[kind]).mean() > 0.7, kind
    assert tables["timing"].pat_ms.notna().mean() > 0.7


def test_finnegans_rate_limits_belong_to_their_presets_alone():
    record = simulate(Scenario(duration_s=30, heart_rate_bpm=120)).record
    assert has_flag(analyze(record, load_preset("finnegan-2021")).tables["ecg"], "rate").all()
    assert is_good(analyze(record).tables["ecg"]).all()
