"""The summary table, and the phases in a feature table. Expected values are the simulator's truth or closed forms."""

from dataclasses import replace
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from core.beats import beat_table
from core.errors import InputError
from core.features.describe.phase_course import PhaseCourse, group_means
from core.features.measures import MeasuredRecord, Value
from core.features.settings import FeatureSettings
from core.features.summary import Member, Row, SpanSummary, Summary, summarise_span
from core.jobs.runner import unlisted_job
from core.phases import Phase
from core.record import Record, Span
from core.signals.edits import Edit
from core.signals.preset import Preset
from core.store.edits import add_edit
from core.store.phases import set_phases
from core.store.records import samples_path
from core.workflows.beats import record_analysis
from core.workflows.feature_table import build_feature_table
from core.workflows.summary import CohortSummary, write_summary
from tests.features.study import Study, simulated

PHASES = [Phase("Rest", 0, 15), Phase("Task", 15, 27.5), Phase("Rest", 27.5, 40)]


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path / "workspace")


def add(study, subject, phases=PHASES, kinds=("ecg", "ppg", "icg", "abp"), rate_bpm=60, name=None):
    record = simulated(rate_bpm, arterial=True).record
    info = study.add(subject, replace(record, channels=tuple(c for c in record.channels if c.kind in kinds)), name)
    set_phases(study.workspace, {info.id: phases}, "Drawn")
    return info


def summary_of(study, window_s=0):
    with unlisted_job(study.workspace) as job:
        return CohortSummary(study.workspace, study.id, Preset(), window_s).compute(job)


def test_each_occurrence_of_a_phase_has_the_true_means_and_their_counts(study):
    add(study, "ann")
    table, truth = summary_of(study).exported(), simulated(60, arterial=True).truth
    assert table.iloc[:, :6].values.tolist() == [
        ["ann", "record of ann", name, n, *span] for (name, *span), n in zip(PHASES, (1, 1, 2), strict=True)
    ]
    for row in table.itertuples():
        true = truth[truth["ecg_r_s"].between(row.start_s, row.end_s)]
        assert row.hr_bpm == pytest.approx(60 / true["ecg_r_s"].diff().mean(), abs=0.5)
        assert row.sbp_mmhg == pytest.approx(true["sbp_mmhg"].mean(), abs=2)
        assert row.pep_ms == pytest.approx(true["pep_ms"].mean(), abs=12)
        assert len(true) - 3 <= row.pep_ms_n <= len(true) and row.usable_pct > 85
    assert (table["simulated"] == 1).all()


def test_a_corrected_point_and_a_bad_span_change_only_their_own_phase(study):
    info = add(study, "ann", kinds=("ecg", "icg"))
    before = summary_of(study).exported()
    beat = record_analysis(study.workspace, info, Preset()).tables["icg"].query("r_s > 20").iloc[0]
    add_edit(
        study.workspace, info.id, Edit(action="set_point", kind="icg", point="b", time_s=beat.r_s, to_s=beat.b_s + 0.02)
    )
    add_edit(study.workspace, info.id, Edit(action="mark_bad", time_s=27.5, end_s=40))
    after = summary_of(study).exported()
    assert after.iloc[0].equals(before.iloc[0])
    assert after["pep_ms"][1] - before["pep_ms"][1] == pytest.approx(20 / before["pep_ms_n"][1], abs=1e-4)
    assert after["lvet_ms"][1] - before["lvet_ms"][1] == pytest.approx(-20 / before["lvet_ms_n"][1], abs=1e-4)
    assert after.loc[2, ["hr_bpm", "pep_ms"]].isna().all() and after["pep_ms_n"][2] == after["n_beats"][2] == 0
    assert "No good beat" in after["why_empty"][2] and "pat_ms: No beat of this record has it" in after["why_empty"][0]


def test_intervals_are_never_taken_across_a_bad_beat_or_a_gap_and_variability_skips_premature_beats():
    r_s = np.cumsum(np.r_[0, [0.8, 0.84] * 10, 0.5, 1.1, [0.8, 0.84] * 10, 5.0, [0.8, 0.84] * 10])
    flags, sqi = [""] * len(r_s), np.ones(len(r_s))
    flags[21], sqi[10] = "ectopic", 0
    measured = MeasuredRecord(Record("made", ()), {"ecg": beat_table("ecg", {"r_s": r_s, "sqi": sqi, "flags": flags})})
    values = summarise_span(measured, Span(0, 100)).values
    assert values["rmssd_ms"].value == pytest.approx(40) and values["sdnn_ms"].value == pytest.approx(20, abs=0.3)
    assert values["hr_bpm"][:2] == (pytest.approx(60 * 60 / (58 * 0.82 + 1.6)), 60)
    assert np.isnan(summarise_span(measured, Span(0, 5)).values["rmssd_ms"].value)


def test_windows_fill_each_phase_and_change_from_the_whole_first_baseline(study):
    add(study, "ann", kinds=("ecg",))
    whole, table = summary_of(study).exported(), summary_of(study, 10).with_baseline("rest").exported()
    assert table["start_s"].tolist() == [0, 10, 15, 25, 27.5, 37.5] and table["window"].tolist() == [1, 2] * 3
    assert table["end_s"].tolist() == [10, 15, 25, 27.5, 37.5, 40]
    assert table["hr_bpm_change"].tolist() == pytest.approx((table["hr_bpm"] - whole["hr_bpm"][0]).tolist(), abs=1e-5)
    with pytest.raises(InputError, match=r"phase named Nap\. Choose from Rest, Task"):
        summary_of(study).with_baseline("Nap")


def test_a_baseline_in_another_record_of_the_subject_serves_and_a_cuff_reading_counts_only_where_it_belongs(study):
    rest = add(study, "ann", [Phase("Rest", 0, 40)], ("ecg",), 60, "ann_rest")
    add(study, "ann", [Phase("Task", 0, 40)], ("ecg",), 90, "ann_task")
    bob = add(study, "bob", PHASES[1:2], ("ecg",))
    study.read(record=rest, sbp=111), study.read("ann", sbp=150)
    study.read(record=bob, time_s=20, sbp=133), study.read(record=bob, time_s=30, sbp=99)
    summary = summary_of(study).with_baseline("Rest")
    table = summary.exported()
    assert table["hr_bpm_change"].tolist() == pytest.approx([0, 30, np.nan], abs=2, nan_ok=True)
    assert table["sbp_mmhg"].tolist() == pytest.approx([111, np.nan, 133], nan_ok=True)
    assert "From cuff readings" in table["notes"][0] and "without the phase Rest: bob" in summary.warnings[0]


def test_a_record_without_phases_is_one_row_and_one_that_cannot_be_read_keeps_its_rows(study):
    add(study, "=ann", [], ("ppg",))
    samples_path(study.workspace, add(study, "bob", kinds=("ecg",)).id, 0).unlink()
    summary = summary_of(study)
    write_summary(summary, ".xlsx", file := BytesIO())
    table = pd.read_excel(file)
    assert table["subject"].tolist() == ["=ann", "bob", "bob", "bob"] and table["phase"].isna()[0]
    assert table["hr_bpm"][0] == pytest.approx(60, abs=2) and "not from an ECG" in table["notes"][0]
    assert table["hr_bpm"][1:].isna().all() and "damaged" in table["why_empty"][1] and len(summary.failures) == 1


def test_phases_whose_names_differ_only_in_case_are_pointed_out(study):
    add(study, "ann", [Phase("Rest", 0, 20), Phase("rest", 20, 40)], ("ecg",))
    assert summary_of(study).warnings[0].startswith("Rest and rest count as different phases")


def test_the_course_pairs_people_and_keeps_repeats_apart():
    values = np.random.default_rng(0).normal([60, 70, 62], 4, (8, 3))
    values[0, 1] = np.nan

    def rows(own):
        return [
            Row(phase.name, 1, None, SpanSummary(phase.span, {"hr_bpm": Value(value, 9)}, 9, {}))
            for phase, value in zip(PHASES, own, strict=True)
        ]

    summary = Summary.of([Member(f"s{n}", f"r{n}", f"id{n}", rows(own)) for n, own in enumerate(values)])
    course = PhaseCourse.of(summary, "hr_bpm")
    task, again = course.paired_tests().itertuples()
    expected = stats.ttest_rel(values[1:, 1], values[1:, 0])
    assert (task.phase, task.n_pairs, again.phase, again.n_pairs) == ("Task", 7, "Rest (2)", 8)
    assert (task.p, task.change_low, task.change_high) == pytest.approx(
        (expected.pvalue, *expected.confidence_interval())
    )
    assert (task.p_holm, again.p_holm) == pytest.approx((2 * task.p, again.p))
    interval = stats.t.interval(0.95, 7, values[:, 0].mean(), stats.sem(values[:, 0]))
    assert group_means(course.values).loc["Rest", ["low", "high"]].tolist() == pytest.approx(interval)
    assert PhaseCourse.of(summary, "hr_bpm", True).values["Rest"].tolist() == pytest.approx(values[:, ::2].mean(axis=1))


def test_feature_rows_carry_their_phase_and_follow_a_change_to_it(study):
    info = add(study, "ann", kinds=("ppg",))
    for time_s in (8, 15, 33):
        study.read(record=info, time_s=time_s)
    table = study.table(window_s=10).exported()
    assert table[["phase", "occurrence"]].values.tolist() == [["Rest", 1], ["Task", 1], ["Rest", 2]]
    set_phases(study.workspace, {info.id: [Phase("Day", 0, 30), Phase("Cold", 14, 16)]}, "Drawn again")
    assert study.table(window_s=10).labels["phase"].fillna("").tolist() == ["Day", "Cold", ""]


def test_an_ecg_with_an_icg_gives_features_with_or_without_pressure(study):
    add(study, "ann", kinds=("ecg", "icg"))
    with unlisted_job(study.workspace) as job:
        table = build_feature_table(job, study.id, Preset(), FeatureSettings(window_s=20), needs_pressure=False)
    assert table.rows["time_s"].tolist() == [10, 30] and table.rows["sbp_mmhg"].isna().all()
    assert table.rows["pep_ms"].tolist() == pytest.approx([simulated().truth["pep_ms"].mean()] * 2, abs=12)
    with pytest.raises(InputError, match="no reference pressure"):
        study.table()
    study.read("ann", 20)
    assert study.table().rows[["pep_ms", "heart_rate_bpm", "sbp_mmhg"]].notna().all(axis=None)
