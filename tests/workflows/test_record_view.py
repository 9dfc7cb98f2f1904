from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from core.beats import ANCHORS, beats_in, has_flag, is_good
from core.errors import InputError
from core.parameters import with_values
from core.record import Channel, Record, Span
from core.signals.analysis import analyze
from core.signals.edits import Edit
from core.signals.inspection import added_beat, missed_beat, placed_point
from core.signals.overview import flagged_runs, worst_first
from core.signals.preset import Preset
from core.simulation import Scenario, simulate
from core.store.cohorts import ensure_cohort
from core.store.edits import add_edit, redo_edit, undo_edit
from core.store.records import add_record
from core.store.workspace import Workspace
from core.workflows.beats import record_analysis
from core.workflows.record_view import RecordView


@pytest.fixture(scope="module")
def simulation():
    return simulate(Scenario(duration_s=800))


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace")


def stored(workspace, record):
    return add_record(workspace, ensure_cohort(workspace, "Cohort").id, record)


@pytest.fixture
def info(workspace, simulation):
    return stored(workspace, simulation.record)


def true_time(simulation, point, after_s):
    times = simulation.times(point)
    return float(times[times > after_s][0])


def near(beats, column, time_s):
    return beats[(beats[column] - time_s).abs() < 0.05]


def test_a_view_shows_the_beats_of_the_full_run_with_the_edits(workspace, info, simulation):
    edits = [
        Edit(action="delete_beat", kind="ecg", time_s=true_time(simulation, "ecg.r", 359)),
        Edit(action="delete_beat", kind="ppg", time_s=true_time(simulation, "ppg.peak", 362)),
        Edit(action="mark_bad", time_s=10, end_s=355),
    ]
    for edit in edits:
        add_edit(workspace, info.id, edit)
    whole, span = analyze(simulation.record, edits=edits).tables, Span(350, 370)
    for kind, beats in RecordView(workspace, info.id, Preset()).beats(span).items():
        assert len(beats) > 15
        pd.testing.assert_frame_equal(beats, beats_in(whole[kind], kind, span).reset_index(drop=True))


def test_edits_survive_a_restart_and_another_detector(workspace, info, simulation):
    gone_s, moved_s = true_time(simulation, "ecg.r", 100), true_time(simulation, "ecg.r", 200)
    add_edit(workspace, info.id, Edit(action="delete_beat", kind="ecg", time_s=gone_s))
    add_edit(
        workspace, info.id, Edit(action="set_point", kind="ecg", time_s=moved_s, point="q_onset", to_s=moved_s - 0.05)
    )
    add_edit(workspace, info.id, Edit(action="set_point", kind="icg", time_s=moved_s, point="b", to_s=moved_s + 0.09))
    other = with_values(Preset(), {"ecg.detector": "pan-tompkins"})
    tables = record_analysis(Workspace(workspace.root), info, other).tables
    assert all(near(tables[kind], "r_s", gone_s).empty for kind in ("ecg", "icg", "timing"))
    assert near(tables["icg"], "r_s", moved_s)["pep_ms"].item() == pytest.approx(140)
    assert len(near(record_analysis(workspace, info, other, edited=False).tables["ecg"], "r_s", gone_s)) == 1


@pytest.mark.parametrize(("kind", "anchor", "point"), [("ecg", "ecg.r", "q_onset"), ("ppg", "ppg.peak", "foot")])
def test_an_added_beat_snaps_to_the_signal_and_gets_its_points(workspace, info, simulation, kind, anchor, point):
    beat_s = true_time(simulation, anchor, 100)
    add_edit(workspace, info.id, Edit(action="delete_beat", kind=kind, time_s=beat_s))
    view = RecordView(workspace, info.id, Preset())
    beats = view.beats(Span(90, 110))[kind]
    before = int(np.searchsorted(beats[ANCHORS[kind]], beat_s)) - 1
    assert missed_beat(view.analysis(kind), beats, before).time_s == pytest.approx(beat_s, abs=0.015)
    add_edit(workspace, info.id, added_beat(view.analysis(kind), beat_s + 0.07))
    added = near(RecordView(workspace, info.id, Preset()).beats(Span(90, 110))[kind], ANCHORS[kind], beat_s)
    assert added[f"{point}_s"].item() == pytest.approx(
        true_time(simulation, f"{kind}.{point}", beat_s - 0.3), abs=0.012
    )
    assert is_good(added).all()


def test_a_point_cannot_be_put_in_another_beat(workspace, info):
    view = RecordView(workspace, info.id, Preset())
    with pytest.raises(InputError, match="within its own beat"):
        placed_point(view.analysis("ppg"), view.beats(Span(90, 110))["ppg"], 3, "notch", 105, snap=True)


def test_each_tab_undoes_its_own_edits_and_the_summary_follows(workspace, info):
    def usable():
        return RecordView(workspace, info.id, Preset()).overview().signals["ppg"].usable_share

    add_edit(workspace, info.id, Edit(action="mark_bad", kind="ppg", time_s=0, end_s=400), "left")
    add_edit(workspace, info.id, Edit(action="mark_good", kind="ppg", time_s=100, end_s=300), "right")
    assert usable() == pytest.approx(0.75, abs=0.01)
    runs = worst_first(flagged_runs(RecordView(workspace, info.id, Preset()).whole().tables, "ppg:marked_bad"))
    assert sorted(runs["time_s"]) == pytest.approx([0.5, 300.5], abs=0.6)
    assert undo_edit(workspace, info.id, "left").action == "mark_bad"
    assert usable() == pytest.approx(1, abs=0.01)
    assert redo_edit(workspace, info.id, "right") is None
    redo_edit(workspace, info.id, "left")
    assert has_flag(RecordView(workspace, info.id, Preset()).beats(Span(350, 360))["ppg"], "marked_bad").all()


@pytest.mark.parametrize("span", [Span(0, 8000), Span(4000, 4500), Span(4300, 4400)])
def test_zoomed_out_no_spike_is_lost(workspace, span):
    samples = np.zeros(2_000_000)
    samples[[1_080_301, 1_090_777]] = 7, -5
    samples[1_085_000:1_086_000] = np.nan
    info = stored(workspace, Record("long", (Channel("x", "other", "", 250, samples),)))
    drawn = RecordView(workspace, info.id, Preset()).raw_lane("x", span, 1000).waveform
    assert len(drawn.values) <= 2100
    assert (np.nanmax(drawn.values), np.nanmin(drawn.values)) == (7, -5)
    assert drawn.start_s + np.nanargmax(drawn.values) * drawn.step_s == pytest.approx(4321.2, abs=span.duration_s / 400)


def test_a_record_with_no_beats_still_has_a_view_and_a_summary(workspace, simulation):
    flat = tuple(replace(channel, samples=np.zeros(2000)) for channel in simulation.record.channels)
    view = RecordView(workspace, stored(workspace, Record("flat", flat)).id, Preset())
    assert [len(lane.beats) for lane in view.lanes(Span(0, 8), True, 1000)] == [0, 0, 0]
    assert [summary.usable_share for summary in view.overview().signals.values()] == [0, 0, 0]
    assert flagged_runs(view.whole().tables).empty
