"""The signals of a record as each other's witnesses, and delays and clocks that change between them."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from components.widgets.beat_measures import interval_lines
from core.beats import has_flag, is_good
from core.features.measures.registry import MeasuredRecord
from core.features.measures.rhythm import pacing_signal
from core.io.reading import read_record
from core.parameters import with_values
from core.record import Record, Span
from core.signals.analysis import analyze
from core.signals.edits import Edit
from core.signals.overview import overview
from core.signals.preset import Preset
from core.simulation import Scenario, simulate
from core.store.records import load_record
from core.workflows.beats import record_analysis
from core.workflows.record_view import RecordView
from tests.features.study import Study

FS_HZ = 250
CROSS_FLAGS = "not_a_beat|missed_beat|no_heartbeat|rate_disagrees"


@cache
def simulation(**scenario):
    return simulate(Scenario(**{"duration_s": 120, "fs_hz": FS_HZ, "arterial": True, "seed": 6} | scenario))


def record(kinds, simulated=None, **changes):
    channels = ((simulated or simulation()).record.primary(kind) for kind in kinds.split())
    return Record(
        "r", tuple(replace(c, samples=changes.get(c.kind, lambda x: x)(np.array(c.samples))) for c in channels)
    )


def with_false_qrs(ecg, beat=60):
    """A copy of one QRS complex, with no T wave, halfway to the next."""
    r, after = np.rint(simulation().times("ecg.r")[beat : beat + 2] * FS_HZ).astype(int)
    qrs = ecg[r - 12 : r + 13]
    ecg[(r + after) // 2 - 12 : (r + after) // 2 + 13] += qrs - np.linspace(qrs[0], qrs[-1], len(qrs))
    return ecg


def retimed(source_s):
    """A change that shows at each time what was recorded at `source_s(time)`."""
    return lambda x: np.interp(source_s(np.arange(len(x)) / FS_HZ), np.arange(len(x)) / FS_HZ, x)


@pytest.mark.parametrize("scenario", [{}, {"ectopy_pct": 20}, {"fibrillation": True}, {"device_delay_ms": 1200}])
def test_signals_of_one_heart_do_not_contradict_each_other(scenario):
    analysis = analyze(simulation(**scenario).record)
    assert not any(table["flags"].str.contains(CROSS_FLAGS).any() for table in analysis.tables.values())
    assert not re.search("jumps at|drifts by", " ".join(analysis.notes))


@pytest.mark.parametrize("witness", ["ppg", "abp", "icg"])
def test_a_peak_that_ejects_nothing_and_disturbs_nothing_is_no_beat(witness):
    beats = analyze(record(f"ecg {witness}", ecg=with_false_qrs)).tables["ecg"]
    false_s = simulation().times("ecg.r")[60:62].mean()
    assert beats.r_s[~is_good(beats)].tolist() == [pytest.approx(false_s, abs=0.01)]
    assert beats["flags"][beats["flags"] != ""].tolist() == ["not_a_beat"]


def test_a_person_or_a_setting_can_overrule_the_witnesses():
    spiked = record("ecg abp", ecg=with_false_qrs)
    vouched = analyze(spiked, edits=[Edit(action="mark_good", kind="ecg", time_s=0, end_s=120)])
    unchecked = analyze(spiked, with_values(Preset(), {"timing.cross_check": False}))
    assert is_good(vouched.tables["ecg"]).all() and is_good(unchecked.tables["ecg"]).all()


def test_the_spike_in_a_real_recording_is_no_beat(data):
    tables = analyze(read_record(data / "icg/unlabelled/217Task1_DZ.acq")).tables
    beats = tables["ecg"][tables["ecg"].r_s.between(132, 133.5)]
    assert beats["flags"].tolist() == ["", "not_a_beat", ""]
    assert tables["timing"].pep_sqi[beats.index[1]] < 0.8
    [(_, after_it, _)] = interval_lines(tables["ecg"], "ecg", beats.index[2])
    assert after_it == f"{1000 * np.ptp(beats.r_s):.0f} ms (not used)"


def test_true_premature_beats_stay_good_when_no_pulse_follows_them(data):
    """Record 106 has ventricular beats with a pause and without one. The pulses are made up, for its normal beats."""
    real = read_record(data / "mitdb/106.hea")
    normal_s, early_s = (np.array([a.time_s for a in real.annotations if a.label == label]) for label in "NV")
    pulse = simulation().record.primary("abp")
    impulses = np.bincount(np.rint(normal_s * FS_HZ).astype(int), minlength=int(real.duration_s * FS_HZ))
    after_s = np.arange(FS_HZ) / FS_HZ
    mmhg = 80 + np.convolve(impulses, 40 * np.exp(-0.5 * ((after_s - 0.3) / 0.06) ** 2))[: len(impulses)]
    beats = analyze(Record("r", (real.primary("ecg"), replace(pulse, samples=mmhg)))).tables["ecg"]
    early = beats.iloc[np.abs(beats.r_s.to_numpy() - early_s[:, None]).argmin(axis=1)]
    assert has_flag(early, "interpolated").sum() > 20
    assert not has_flag(early, "not_a_beat").any()


@pytest.mark.parametrize("witness", ["ppg", "abp"])
def test_a_beat_that_the_ecg_lacks_spoils_the_interval_and_not_the_pulse(witness):
    r_s = simulation().times("ecg.r")

    def lacking(ecg):
        lost = slice(round((r_s[60] - 0.25) * FS_HZ), round((r_s[60] + 0.45) * FS_HZ))
        ecg[lost] = ecg[lost.start] + np.random.default_rng(0).normal(0, 0.003, lost.stop - lost.start)
        return ecg

    tables = analyze(record(f"ecg {witness}", ecg=lacking)).tables
    assert tables["ecg"].r_s[has_flag(tables["ecg"], "missed_beat")].tolist() == [pytest.approx(r_s[61], abs=0.01)]
    assert not tables[witness]["flags"].str.contains(CROSS_FLAGS).any()


@pytest.mark.parametrize(
    ("kinds", "wrong"), [("ecg ppg", "ppg"), ("ecg abp", "abp"), ("abp ppg", "ppg"), ("ecg abp ppg", "ecg")]
)
def test_a_signal_that_keeps_another_rate_is_flagged_and_said_to(kinds, wrong):
    faster = retimed(lambda t: np.where((t > 40) & (t < 80), 40 + 1.5 * (t - 40), t))
    analysis = analyze(record(kinds, **{wrong: faster}))
    for kind in kinds.split():
        beats = analysis.tables[kind]
        inside = beats["r_s" if kind == "ecg" else "peak_s"].between(48, 72)
        assert (is_good(beats)[inside] == (kind != wrong)).all()
    rates = re.search(r"heart rate \((\d+) against (\d+) bpm\) for 40 s in all, from 40 s", " ".join(analysis.notes))
    assert sorted(map(float, rates.groups())) == pytest.approx([70, 105], rel=0.06)


def test_the_rate_trend_follows_a_usable_ecg_and_names_its_sources(data):
    real = read_record(data / "icu/a123l.hea")
    analysis = analyze(real)
    trend = overview(analysis.tables, real.duration_s)
    near = (np.abs(trend.rate_s - 230) < 8) & np.isfinite(trend.rate_bpm)
    assert 40 < np.median(trend.rate_bpm[near]) < 65
    assert set(trend.rate_kinds[near]) == {"ecg"}
    assert "ECG and the PPG disagree" in " ".join(analysis.notes)
    kind, note = pacing_signal(MeasuredRecord(real, analysis.tables))
    assert kind == "ppg" and "Another signal shows another rate" in note


def test_the_rate_trend_falls_back_on_a_pulse_where_the_ecg_is_lost():
    trend = overview(analyze(record("ecg ppg", ecg=lambda x: np.r_[x[:15_000], np.zeros(15_000)])).tables, 120)
    known = np.isfinite(trend.rate_bpm)
    assert set(trend.rate_kinds[known & (trend.rate_s < 55)]) == {"ecg"}
    assert set(trend.rate_kinds[known & (trend.rate_s > 65)]) == {"ppg"}


def good_intervals(analysis, name):
    timing = analysis.tables["timing"]
    return timing[timing[f"{name}_sqi"] > 0.8].set_index(timing.r_s[timing[f"{name}_sqi"] > 0.8].round(1))[f"{name}_ms"]


@pytest.mark.parametrize(
    ("kind", "step_s"), [("ppg", 0.06), ("ppg", -0.2), ("ppg", 0.45), ("ppg", 0.86), ("ecg", 0.2), ("icg", 0.06)]
)
def test_a_step_in_a_delay_is_dated_and_what_follows_is_flagged(kind, step_s):
    kinds, name = ("ecg icg", "pep") if kind == "icg" else ("ecg ppg", "pat")
    analysis = analyze(record(kinds, **{kind: retimed(lambda t: t - step_s * (t > 70))}))
    assert float(re.search(r"jumps at (\d+) s", " ".join(analysis.notes))[1]) == pytest.approx(70, abs=5)
    kept = good_intervals(analysis, name)
    assert len(kept) > 50 and kept.index.max() < 71


def test_a_step_in_the_delay_of_the_pressure_is_dated():
    notes = " ".join(analyze(record("ecg abp", abp=retimed(lambda t: t - 0.2 * (t > 70)))).notes)
    assert float(re.search(r"arterial pulse jumps at (\d+) s", notes)[1]) == pytest.approx(70, abs=2)


@pytest.mark.parametrize("ppm", [-500, 500, 5000])
def test_pulses_stay_with_their_beats_as_two_clocks_drift_apart(ppm):
    simulated = simulation(duration_s=400)
    plain = analyze(record("ecg ppg", simulated)).tables["timing"]
    analysis = analyze(record("ecg ppg", simulated, ppg=retimed(lambda t: t * (1 - ppm / 1e6))))
    timing = analysis.tables["timing"]
    moved_ms = (timing.pat_ms - plain.pat_ms)[5:-5]
    np.testing.assert_allclose(moved_ms, ppm / 1000 * timing.r_s[5:-5], atol=15)
    assert (moved_ms[timing.pat_sqi > 0.8].abs() < 30).all()
    assert "PAT drifts by" in " ".join(analysis.notes)


def test_a_drug_is_no_fault_of_a_clock():
    analysis = analyze(simulation(duration_s=600, protocol="phenylephrine", dose_pct=150).record)
    assert not re.search("jumps at|drifts by|steps at", " ".join(analysis.notes))


def test_a_sawtooth_can_be_removed_and_the_true_changes_stay():
    simulated = simulation(duration_s=400)
    slipping = record("ecg ppg", simulated, ppg=retimed(lambda t: t - 0.05 * ((t + 20) % 83 / 83 - 0.5)))
    true_ms = analyze(record("ecg ppg", simulated)).tables["timing"].pat_ms
    kept, removed = (analyze(slipping, with_values(Preset(), {"timing.remove_sawtooth": on})) for on in (False, True))
    errors_ms = [(analysis.tables["timing"].pat_ms - true_ms).abs().median() for analysis in (kept, removed)]
    assert errors_ms[0] > 10 and errors_ms[1] < 2
    assert "was removed" in " ".join(removed.notes)


def test_pulses_of_two_unrelated_recordings_give_no_transit_time():
    first, other = (simulation(seed=seed, heart_rate_bpm=bpm).record.primary("ppg") for seed, bpm in ((6, 70), (7, 83)))
    analysis = analyze(Record("r", (first, replace(other, name="toe", primary=False))), all_channels=True)
    assert analysis.tables["timing"].ptt_ms.isna().all()
    assert "do not keep time" in " ".join(analysis.notes)


def test_views_features_and_stored_tables_get_the_verdicts_of_analyze(tmp_path):
    """The PPG keeps another rate for a minute across the seam of two blocks, which only the ECG can show."""
    faster = retimed(lambda t: np.where((t > 330) & (t < 390), 100 + 1.5 * (t - 330), t))
    study, faulty = Study(tmp_path), record("ecg ppg", simulation(duration_s=400), ppg=faster)
    info = study.add("ann", faulty)
    stored = load_record(study.workspace, info)
    whole = analyze(stored).tables["ppg"]
    assert has_flag(whole, "rate_disagrees").sum() > 80
    for span in (Span(325, 335), Span(355, 365), Span(385, 395)):
        viewed = RecordView(study.workspace, info.id, Preset()).beats(span, ["ppg"])["ppg"]
        assert viewed["flags"].tolist() == whole["flags"][whole.peak_s.between(*span)].tolist()
    study.read("ann", 100), study.read("ann", 360)
    assert study.table().rows["time_s"].tolist() == [100]
    assert record_analysis(study.workspace, info, Preset()).tables["ppg"].equals(whole)
