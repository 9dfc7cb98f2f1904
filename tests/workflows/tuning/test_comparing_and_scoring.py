from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.beats import beat_table
from core.parameters import settings_of, with_values
from core.record import Record, Span
from core.signals.analysis import analyze
from core.signals.channel import ChannelAnalysis
from core.signals.preset import Preset
from core.signals.tuning.comparison import MATCH_S, compare, paired, trace_in
from core.signals.tuning.feasibility import adapted_cutoffs, crossed_limits
from core.signals.tuning.scoring import Reference, judge, merged
from core.workflows.record_view import RecordView
from core.workflows.tuning import whole_run


def ecg(times, good=None):
    return beat_table("ecg", {"r_s": times, "sqi": np.ones(len(times)) if good is None else good})


def test_beats_gained_lost_moved_and_regraded_are_told_apart():
    a, b = ecg([1, 2, 3, 4, 5]), ecg([1.002, 2.5, 3.03, 4, 5], good=[1, 1, 1, 0.4, 1])
    found = compare(a, b, "ecg", "r")
    assert list(zip(found["time_s"], found["change"], strict=True)) == [
        (2, "lost"), (2.5, "gained"), (3.03, "moved"), (4, "regraded"),
    ]  # fmt: skip
    assert found["shift_ms"][2] == pytest.approx(30)
    assert compare(ecg([]), ecg([]), "ecg", "r").empty
    assert list(compare(a, ecg([]), "ecg", "r")["change"]) == ["lost"] * 5


RISING = st.lists(st.integers(0, 300), unique=True, max_size=30).map(lambda ticks: np.sort(ticks) / 97)


@given(RISING, RISING)
def test_pairs_are_one_to_one_and_none_is_left_over(first, second):
    rows, partners = paired(first, second)
    assert len(set(partners)) == len(rows)
    assert (np.abs(first[rows] - second[partners]) <= MATCH_S).all()
    assert (np.abs(np.delete(first, rows)[:, None] - np.delete(second, partners)) > MATCH_S).all()


def test_only_labelled_spans_are_scored():
    labels = Reference(np.array([10.0, 11, 12, 13]), (Span(9.99, 13.5),))
    beats = ecg([2, 9.98, 11.04, 11.5, 13, 20], good=[1, 1, 1, 0, 0, 1])
    score = judge(beats, "r", labels).score
    assert (score.sensitivity_pct, score.precision_pct, score.error_ms) == pytest.approx((75, 75, 20))
    strict = judge(beats, "r", labels, good_only=True).score
    assert (strict.sensitivity_pct, strict.precision_pct) == (50, 100)


def test_spans_are_joined_and_holes_cut():
    assert merged([Span(5, 9), Span(0, 6), Span(20, 30)], [Span(2, 3), Span(19, 40)]) == (Span(0, 2), Span(3, 9))


def test_values_that_cannot_work_are_explained():
    assert not crossed_limits(settings_of(Preset()))
    values = {"ecg.filter.high_pass_hz": 4, "ecg.filter.low_pass_hz": 3, "ppg.quality.rate.highest_bpm": 60}
    problems = crossed_limits(settings_of(with_values(Preset(), values | {"ppg.quality.rate.lowest_bpm": 90})))
    assert problems.keys() == {*values, "ppg.quality.rate.lowest_bpm"}
    assert "3 Hz" in problems["ecg.filter.high_pass_hz"]
    fast = with_values(Preset(), {"ecg.filter.low_pass_hz": 100, "ppg.resample_hz": 1000})
    assert list(adapted_cutoffs(settings_of(fast), 125)) == ["ecg.filter.low_pass_hz"]
    assert not adapted_cutoffs(settings_of(fast), 250)


def test_a_preview_and_a_run_in_slices_give_the_beats_of_a_full_run(simulated, workspace, store):
    record = Record("long", tuple(replace(c, samples=np.tile(c.samples, 7)) for c in simulated.channels))
    preset = with_values(Preset(), {"ecg.detector": "pan-tompkins", "ppg.filter.low_pass_hz": 8})
    info, full = store(record), analyze(record, preset).tables
    for kind, anchor in (("ecg", "r_s"), ("ppg", "peak_s"), ("icg", "r_s")):
        preview = RecordView(workspace, info.id, preset).beats(Span(350, 370), [kind])[kind]
        pd.testing.assert_frame_equal(preview, full[kind][full[kind][anchor].between(350, 370)].reset_index(drop=True))
        run = whole_run(workspace, info, preset, kind)
        assert [run.advance(0) for _ in range(3)] == pytest.approx([1 / 3, 2 / 3, 1])
        pd.testing.assert_frame_equal(run.beats(), full[kind])


def test_the_trace_does_not_depend_on_the_view_and_crosses_its_threshold_at_the_beats(simulated):
    lead = simulated.primary("ecg")
    analysis = ChannelAnalysis(replace(lead, samples=np.tile(lead.samples, 4)), Preset().ecg)
    (wide_s, wide), (start_s, trace) = (trace_in(analysis, Span(*span)) for span in ((303, 400), (352, 368)))
    first = round((start_s - wide_s) * wide.fs_hz)
    np.testing.assert_array_equal(wide.threshold[first : first + len(trace.threshold)], trace.threshold)
    rises_s = start_s + np.flatnonzero(np.diff((trace.decision > trace.threshold) * 1) > 0) / trace.fs_hz
    beats_s = analysis.beats(Span(352.5, 367.5))["r_s"].to_numpy()
    assert len(paired(beats_s, rises_s)[0]) == len(beats_s) > 10
