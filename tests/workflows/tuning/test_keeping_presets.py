import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.io.reading import read_record
from core.jobs.queue import Order
from core.jobs.runner import run_now
from core.parameters import with_values
from core.presets.built_in import load_preset
from core.presets.files import to_text
from core.signals.preset import Preset
from core.store.cohorts import cohort_by_id
from core.store.documents import named_preset
from core.store.records import record_info
from core.store.summaries import unrated_ids
from core.workflows.beats import record_analysis
from core.workflows.documents import analyze_command, delete_preset, import_preset, save_preset
from core.workflows.record_details import change_channels

STRICT = with_values(Preset(), {"ecg.quality.max_rate_bpm": 60})


def test_a_cohort_is_rated_again_when_its_preset_is_replaced_or_deleted(simulated, workspace, store):
    info = store(simulated)

    def apply():
        order = Order("apply_preset", "Apply", {"cohort_id": info.cohort_id, "preset": "ours"})
        assert run_now(workspace, order).state == "done"
        return workspace.query("SELECT good_share FROM summaries")[0][0]

    save_preset(workspace, "ours", Preset())
    share = apply()
    save_preset(workspace, "another", STRICT)
    assert (cohort_by_id(workspace, info.cohort_id).preset, unrated_ids(workspace, info.cohort_id)) == ("ours", [])
    save_preset(workspace, "ours", STRICT)
    assert unrated_ids(workspace, info.cohort_id) == [info.id]
    assert apply() < share - 0.2
    delete_preset(workspace, "ours")
    assert cohort_by_id(workspace, info.cohort_id).preset == "default"
    assert unrated_ids(workspace, info.cohort_id) == [info.id]


def test_an_import_replaces_nothing(workspace):
    save_preset(workspace, "ours", Preset())
    assert import_preset(workspace, "ours.json", to_text(STRICT).encode()) == "ours (2)"
    assert (named_preset(workspace, "ours"), named_preset(workspace, "ours (2)")) == (Preset(), STRICT)
    with pytest.raises(InputError, match="not a Dicrotic preset"):
        import_preset(workspace, "other.json", b"{}")
    with pytest.raises(InputError, match="built in"):
        delete_preset(workspace, "default")


@pytest.mark.skipif(sys.platform == "win32", reason="The command is for a POSIX shell")
def test_the_command_gives_the_same_beats_as_the_workspace(simulated, workspace, store, tmp_path):
    """The file has no rate, awkward names, and a kind and a primary channel that were chosen by hand."""
    ecg, ppg = (simulated.primary(kind).samples for kind in ("ecg", "ppg"))
    path = tmp_path / "-night's $(date) `date`; 1.csv"
    pd.DataFrame({"II": ecg, "V1 $HOME": np.roll(ecg, 40), "it's=x": ppg}).to_csv(path, index=False)
    info = store(read_record(path, fs_hz=200, kinds={"it's=x": "other"}))
    first, second, third = (replace(channel, fs_hz=250.5) for channel in info.channels)
    wanted = [replace(first, primary=False), replace(second, primary=True), replace(third, kind="ppg", primary=True)]
    change_channels(workspace, info, wanted)
    info = record_info(workspace, info.id)
    values = {"ecg.detector": "pan-tompkins", "ecg.detector.refractory_ms": 555.5, "ecg.quality.rules": "rate,flat"}
    values |= {"ppg.filter": "chebyshev", "ppg.quality.width.enabled": True}
    preset = with_values(load_preset("finnegan-2021"), values)

    command = analyze_command(info, preset, "", "finnegan-2021")  # the record's name, without the extension
    subprocess.run(["sh", "-c", f'"$0" -m {command}', sys.executable], cwd=tmp_path, check=True)
    [folder] = (tmp_path / "beats").iterdir()
    for kind in ("ecg", "ppg"):
        stored, written = record_analysis(workspace, info, preset).tables[kind], pd.read_csv(folder / f"{kind}.csv")
        numbers = stored.select_dtypes("number").columns
        assert len(stored) > 100
        np.testing.assert_allclose(written[numbers], stored[numbers], atol=1e-4)
        assert written["flags"].astype("str").fillna("").tolist() == stored["flags"].tolist()
