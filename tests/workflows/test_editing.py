from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from core.beats import ANCHORS, POINTS, beats_in, has_flag, is_good
from core.errors import InputError
from core.io.reading import read_record
from core.presets.built_in import load_preset
from core.record import Span
from core.signals.analysis import analyze
from core.signals.channel import ChannelAnalysis
from core.signals.edits import Edit
from core.signals.inspection import average_beat, clicked_beat
from core.signals.overview import NO_BEATS, flagged_runs, overview
from core.signals.preset import Preset
from core.signals.reviews import intraclass_correlation
from core.simulation import Scenario, simulate
from core.store.cohorts import ensure_cohort
from core.store.edits import active_edits, add_edit, logged_edits, undo_edit
from core.store.memory import forget_kept_data
from core.store.records import add_record
from core.store.workspace import Workspace
from core.workflows.beats import record_analysis
from core.workflows.edit_log import edit_log
from core.workflows.editing import Reviewer, reinstate, review_of, save_edit, withdraw
from core.workflows.record_view import RecordView
from core.workflows.second_review import (
    ComparedReviews,
    agreement_tables,
    ask_for_second_review,
    cancel_second_review,
    finish_second_review,
)

ANN, BOB = Reviewer("Ann", "tab 1"), Reviewer("Bob", "tab 2", "second")


class Desk:
    """A stored record, edited as the Review page does."""

    def __init__(self, folder, record, preset=None):
        self.workspace, self.preset = Workspace(folder), preset or Preset()
        self.info = add_record(self.workspace, ensure_cohort(self.workspace, "Cohort").id, record)

    def view(self, by=ANN):
        edits = active_edits(self.workspace, self.info.id, by.review)
        return RecordView(self.workspace, self.info.id, self.preset).with_edits(edits)

    def tables(self):
        return record_analysis(self.workspace, self.info, self.preset).tables

    def beat(self, kind, time_s, step=0):
        beats = self.tables()[kind]
        return beats.iloc[(beats[ANCHORS[kind]] - time_s).abs().argmin() + step]

    def edit(self, action, kind, time_s, by=ANN, **more):
        return save_edit(self.view(by), Edit(action=action, kind=kind, time_s=time_s, **more), by)

    def move(self, kind, beat, point, to_s, by=ANN):
        self.edit("set_point", kind, beat[ANCHORS[kind]], by, point=point, to_s=to_s)
        return self.beat(kind, beat[ANCHORS[kind]])


@pytest.fixture(scope="module")
def simulation():
    return simulate(Scenario(duration_s=60, arterial=True))


@pytest.fixture
def desk(tmp_path, simulation):
    return Desk(tmp_path, simulation.record)


def flattened(record, start_s, end_s):
    channels = [replace(channel, samples=np.array(channel.samples)) for channel in record.channels]
    for channel in channels:
        first, stop = channel.indices(Span(start_s, end_s))
        channel.samples[first:stop] = channel.samples[first]
    return replace(record, channels=tuple(channels))


def test_a_peak_that_is_moved_far_keeps_the_other_points_of_its_pulse(tmp_path, data):
    desk = Desk(tmp_path, read_record(data / "icu/a226s.hea"))
    found = desk.beat("ppg", 43.89)
    notched = desk.move("ppg", found, "notch", 44.1)
    moved = desk.move("ppg", notched, "peak", 44.008)
    assert (moved.peak_s, moved.notch_s, moved.edited) == (44.008, 44.1, "notch;peak")
    others = [f"{point}_s" for point in POINTS["ppg"] if point not in ("peak", "notch", "diastolic", "inflection")]
    assert moved[others].tolist() == pytest.approx(found[others].tolist(), abs=0.002, nan_ok=True)
    assert not moved.diastolic_s < 44.1 and not moved.inflection_s < 44.1
    assert moved.sqi == pytest.approx(found.sqi, abs=0.1)


@pytest.mark.parametrize("kind", ["ecg", "ppg", "abp"])
def test_a_beat_added_where_there_is_no_wave_is_flagged(tmp_path, simulation, kind):
    desk = Desk(tmp_path, flattened(simulation.record, 30, 40))
    for time_s in (35.0, desk.beat(kind, 10)[ANCHORS[kind]] + 0.5):
        desk.edit("add_beat", kind, time_s)
        added = desk.beat(kind, time_s)
        assert added.edited == "added" and added.sqi <= 0.8 and added["flags"]


@pytest.mark.parametrize(
    ("kind", "point", "other", "shift_s"),
    [
        ("icg", "b", "x", 0.02),
        ("ppg", "notch", "peak", -0.03),
        ("ecg", "q_onset", "r", 0.01),
        ("ppg", "onset", "upslope", 0.02),
    ],
)
def test_a_point_out_of_order_is_refused_and_a_stored_one_is_never_good(desk, kind, point, other, shift_s):
    beat = desk.beat(kind, 20)
    edit = Edit(
        action="set_point", kind=kind, time_s=beat[ANCHORS[kind]], point=point, to_s=beat[f"{other}_s"] + shift_s
    )
    with pytest.raises(InputError, match="would come after"):
        save_edit(desk.view(), edit, ANN)
    assert not logged_edits(desk.workspace, desk.info.id)
    add_edit(desk.workspace, desk.info.id, edit)
    add_edit(desk.workspace, desk.info.id, Edit(action="mark_good", time_s=0, end_s=60))
    beats = desk.tables()[kind]
    assert beats[has_flag(beats, "out_of_order") & ~is_good(beats)][f"{point}_s"].tolist() == [edit.to_s]


def test_pressures_follow_a_moved_trough_and_peak(desk, simulation):
    channel = simulation.record.primary("abp")
    times = np.arange(len(channel.samples)) / channel.fs_hz
    before, beat, after = (desk.beat("abp", 20, step) for step in (-1, 0, 1))
    onset_s = beat.onset_s - 0.3
    desk.move("abp", beat, "onset", onset_s)
    moved = desk.move("abp", beat, "peak", beat.peak_s + 0.06)
    assert moved.dbp_mmhg == pytest.approx(np.interp(onset_s, times, channel.samples), abs=1)
    assert moved.sbp_mmhg == pytest.approx(np.interp(moved.peak_s, times, channel.samples), abs=1)
    assert moved.dbp_mmhg > beat.dbp_mmhg + 2 and moved.sbp_mmhg < beat.sbp_mmhg - 2
    for row, span in ((moved, (onset_s, after.onset_s)), (desk.beat("abp", before.peak_s), (before.onset_s, onset_s))):
        assert row.map_mmhg == pytest.approx(channel.samples[slice(*channel.indices(Span(*span)))].mean(), abs=0.3)


def test_the_foot_and_pat_follow_an_onset(desk):
    beat = desk.beat("ppg", 20)
    r_s = desk.beat("timing", beat.foot_s - 0.2).r_s
    moved = desk.move("ppg", beat, "onset", (beat.foot_s + beat.upslope_s) / 2)
    assert beat.foot_s < moved.onset_s <= moved.foot_s < moved.upslope_s
    assert desk.beat("ppg", 20, -1).end_s == moved.onset_s
    timing = desk.beat("timing", r_s)
    assert (timing.pat_ms, timing.edited) == (pytest.approx(1000 * (moved.foot_s - r_s)), "ppg.onset")


def test_a_beat_too_soon_after_another_is_refused_and_replaces_none(desk):
    r_s, view = desk.beat("ecg", 20).r_s, desk.view()
    beats = view.beats(Span(12, 28))["ecg"]
    with pytest.raises(InputError, match="there is a beat 200 ms from there"):
        save_edit(view, clicked_beat(view.analysis("ecg"), beats, round(r_s * 1000) / 1000 + 0.2, snap=False), ANN)
    with pytest.raises(InputError, match="there is a beat"):
        save_edit(view, clicked_beat(view.analysis("ecg"), beats, r_s + 0.2, snap=True), ANN)
    save_edit(view, clicked_beat(view.analysis("ecg"), beats, r_s + 0.3, snap=True), ANN)
    assert desk.beat("ecg", r_s).r_s == r_s and len(desk.view().beats(Span(12, 28))["ecg"]) == len(beats) + 1


def test_a_point_on_the_average_beat_goes_to_every_beat_of_the_span(desk, simulation):
    view, before = desk.view(), desk.tables()["icg"]
    average, n_beats = average_beat(view.analysis("icg"), view.beats(Span(10, 40))["icg"])
    assert n_beats > 20 and average.times_s[average.waves[0].argmax()] == pytest.approx(average.points["c"], abs=0.01)
    with pytest.raises(InputError, match="would come after"):
        desk.edit("set_average_point", "icg", 10, end_s=40, point="b", offset_ms=1000 * average.points["x"])
    desk.edit("set_average_point", "icg", 10, end_s=40, point="b", offset_ms=40)
    icg, inside = desk.tables()["icg"], before.r_s.between(10, 40)
    assert np.allclose((icg.b_s - icg.r_s)[inside], 0.04) and (icg.edited == "average_b").equals(inside)
    assert np.allclose(icg.lvet_ms[inside], 1000 * (before.x_s - before.r_s)[inside] - 40)
    pd.testing.assert_frame_equal(icg[~inside], before[~inside])


@pytest.mark.parametrize("preset", ["default", "finnegan-2021"])
def test_there_is_one_pep(tmp_path, simulation, preset):
    desk = Desk(tmp_path, simulation.record, load_preset(preset))
    beat = desk.beat("icg", 20)
    desk.move("icg", beat, "b", beat.r_s + 0.05)
    timing, shown = desk.tables()["timing"].set_index("r_s"), desk.view().beats(Span(5, 55))["icg"]
    assert np.allclose(shown.pep_ms, timing.pep_ms[shown.r_s])
    assert (desk.beat("icg", 20).pep_ms == pytest.approx(50)) == (preset == "finnegan-2021")


def test_the_log_has_who_when_and_from_what_to_what_and_every_withdrawal(desk):
    workspace, record_id, beat = desk.workspace, desk.info.id, desk.beat("icg", 20)
    add_edit(workspace, record_id, Edit(action="mark_bad", time_s=50, end_s=55))
    desk.move("icg", beat, "b", beat.b_s + 0.01)
    assert desk.edit("mark_bad", "ecg", 3, end_s=6) and not desk.edit("mark_bad", "ecg", 3, end_s=6)
    undo_edit(workspace, record_id, ANN.tab, ANN.signature)
    withdraw(Workspace(workspace.root), record_id, 2, Reviewer("Cy", "another tab"))
    assert desk.beat("icg", 20).equals(beat)
    log = edit_log(workspace, [desk.info])
    assert log[["reviewer", "event", "edit", "in_force"]].to_numpy().tolist() == [
        ["not recorded", "made", 1, True],
        ["Ann", "made", 2, False],
        ["Ann", "made", 3, False],
        ["Ann", "undone", 3, False],
        ["Cy", "withdrawn", 2, False],
    ]
    assert log.loc[1, ["old_s", "new_s"]].tolist() == pytest.approx([beat.b_s, beat.b_s + 0.01], abs=1e-6)
    assert log.old[2].endswith("beats good") and log.new[2] == "bad"
    assert (pd.Timestamp.now("UTC") - pd.to_datetime(log.when, utc=True)).dt.total_seconds().between(0, 600).all()
    reinstate(workspace, record_id, 2, ANN)
    assert desk.beat("icg", 20).edited == "b"
    with pytest.raises(InputError, match="carries a name"):
        desk.edit("delete_beat", "ecg", beat.r_s, by=Reviewer(""))


def test_withdrawing_an_added_beat_takes_its_corrections_along(desk):
    before, added_s = desk.tables()["ecg"], desk.beat("ecg", 20).r_s + 0.45
    desk.edit("add_beat", "ecg", added_s)
    desk.edit("set_point", "ecg", added_s, point="r", to_s=added_s + 0.004)
    assert len(withdraw(desk.workspace, desk.info.id, 1, ANN)) == 2
    with pytest.raises(InputError, match="rests on an earlier one"):
        reinstate(desk.workspace, desk.info.id, 2, ANN)
    pd.testing.assert_frame_equal(desk.tables()["ecg"], before)


def test_one_more_edit_reads_only_the_signal_round_it_and_views_match_the_whole(tmp_path, monkeypatch):
    desk = Desk(tmp_path, simulate(Scenario(duration_s=800, fs_hz=125)).record)
    found = desk.tables()
    for r_s, peak_s, onset_s in zip(
        found["ecg"].r_s[5::25], *found["ppg"][["peak_s", "onset_s"]][9::25].T.values, strict=False
    ):
        add_edit(desk.workspace, desk.info.id, Edit(action="delete_beat", kind="ecg", time_s=r_s))
        add_edit(
            desk.workspace,
            desk.info.id,
            Edit(action="set_point", kind="ppg", time_s=peak_s, point="onset", to_s=onset_s + 0.02),
        )
    desk.tables()
    forget_kept_data()
    read, block = [], ChannelAnalysis.block
    monkeypatch.setattr(ChannelAnalysis, "block", lambda self, span, *ecg: read.append(span) or block(self, span, *ecg))
    desk.edit("delete_beat", "ecg", desk.beat("ecg", 390).r_s)
    whole = desk.tables()
    assert read and all(250 < span.start_s < 500 for span in read)
    for span in (Span(355, 365), Span(418, 482)):
        for kind, beats in desk.view().beats(span).items():
            pd.testing.assert_frame_equal(beats, beats_in(whole[kind], kind, span).reset_index(drop=True))


def test_time_without_beats_is_a_stop_and_a_reason_and_a_clean_early_beat_is_no_reason(simulation):
    tables = analyze(flattened(simulation.record, 45, 60)).tables
    ecg = tables["ecg"].assign(flags=lambda beats: beats["flags"].where(~is_good(beats), "ectopic"))
    unusable_s = dict(overview({"ecg": ecg}, 60).signals["ecg"].unusable_s)
    assert unusable_s[NO_BEATS] == pytest.approx(15, abs=1) and "ectopic" not in unusable_s
    last = flagged_runs({"ecg": tables["ecg"]}, None, 60).iloc[-1]
    assert (last.time_s, last.end_s, last.n_beats) == (pytest.approx(45, abs=1), 60, 0)


def test_the_icc_is_that_of_shrout_and_fleiss():
    ratings = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    assert intraclass_correlation(np.array(ratings, float).T) == pytest.approx(0.29, abs=0.005)


def test_a_second_review_is_blind_and_only_what_is_accepted_takes_effect(desk):
    workspace, record_id, found = desk.workspace, desk.info.id, desk.tables()
    icg = found["icg"]
    desk.edit("delete_beat", "ecg", icg.r_s[5])
    desk.edit("mark_bad", "ppg", 30, end_s=36)
    desk.move("icg", icg.iloc[20], "x", icg.x_s[20] + 0.02)
    desk.edit("set_average_point", "ppg", 40, end_s=50, point="notch", offset_ms=150)
    first = desk.tables()
    with pytest.raises(InputError, match="already edited"):
        ask_for_second_review(workspace, [record_id], " ann", "Ann")
    ask_for_second_review(workspace, [record_id], "Bob", "Ann")
    assert [review_of(workspace, record_id, name) for name in ("bob", "Ann")] == ["second", "first"]
    with pytest.raises(InputError, match="Reload"):
        desk.edit("delete_beat", "ecg", icg.r_s[9], by=BOB._replace(review="first"))
    for row, shift_ms in ((10, 4), (11, 8), (12, 12)):
        desk.move("icg", icg.iloc[row], "b", icg.b_s[row] + shift_ms / 1000, BOB)
    desk.edit("delete_beat", "abp", found["abp"].peak_s[15], BOB)
    desk.edit("mark_bad", None, 52, BOB, end_s=55)
    assert set(edit_log(workspace, [desk.info], "Bob").review.dropna()) == {"second"}
    finish_second_review(workspace, record_id, BOB)
    with pytest.raises(InputError, match="under way"):
        cancel_second_review(workspace, record_id, "Ann")

    def compared():
        return ComparedReviews(workspace, record_id, desk.preset)

    def assert_in_force(expected):
        for kind in POINTS:
            tables = desk.tables()[kind], expected[kind]
            assert is_good(tables[0]).tolist() == is_good(tables[1]).tolist()
            np.testing.assert_allclose(*(beats.filter(regex="_s$") for beats in tables), atol=1e-3)

    assert_in_force(first)
    signals, points = agreement_tables([compared()])
    by_signal = signals.set_index("signal")
    assert by_signal.loc[["ecg", "abp"], ["beats_first_only", "beats_second_only"]].to_numpy().tolist() == [
        [0, 1],
        [1, 0],
    ]
    assert by_signal.usable_agreed_pct["ppg"] == pytest.approx(100 * (60 - 6 - 3) / 60, abs=2.5)
    b = points.set_index(["signal", "point", "beats"]).loc["icg", "b", "corrected"]
    assert [b.n_beats, b.bias_ms, b.upper_limit_ms] == pytest.approx([3, 8, 8 + 1.96 * 4])
    listed = compared().differences
    assert [d.what for d in listed if d.time_s < 51] == ["beat", "b", "b", "b", "beat", "x", "verdict", "notch"]

    for side, expected in (("second", desk.view(BOB).whole().tables), ("first", first)):
        for difference in listed:
            compared().accept(difference, side, ANN)
        assert {compared().decision(difference) for difference in listed} == {side}
        assert_in_force(expected)
        pd.testing.assert_frame_equal(agreement_tables([compared()])[1], points)
    assert (edit_log(workspace, [desk.info]).event == "accepted the second review").sum() == len(listed)
