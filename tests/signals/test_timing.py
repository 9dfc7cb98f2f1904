import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.beats import beat_table, has_flag, is_good, reasons
from core.signals.timing import DOUBTS, TimingSettings, doubt_names, timing_table


def rhythm(n_beats=200, interval_s=0.8, spread_s=0.02, seed=0):
    return 1 + np.cumsum(np.random.default_rng(seed).normal(interval_s, spread_s, n_beats))


def jitter(n_beats, sd_s=0.001, seed=1):
    return np.random.default_rng(seed).normal(0, sd_s, n_beats)


def ecg(r_s, sqi=1.0):
    return beat_table("ecg", {"r_s": r_s, "q_onset_s": r_s - 0.04, "sqi": np.broadcast_to(sqi, r_s.shape)})


def ppg(foot_s, sqi=1.0):
    return beat_table("ppg", {"foot_s": foot_s, "peak_s": foot_s + 0.12, "sqi": np.broadcast_to(sqi, foot_s.shape)})


def icg(r_s, sqi=1.0):
    return beat_table("icg", {"r_s": r_s, "b_s": r_s + 0.06, "sqi": np.broadcast_to(sqi, r_s.shape)})


def timing(tables, **settings):
    table, notes = timing_table(tables, TimingSettings(**settings))
    return table, " ".join(notes)


@pytest.mark.parametrize(
    ("settings", "expected_ms"),
    [({}, [220, 100, 160]), ({"pep_origin": "r"}, [220, 60, 160]), ({"arrival_point": "peak"}, [340, 100, 280])],
)
def test_each_interval_runs_between_its_own_points(settings, expected_ms):
    r_s = rhythm()
    table, notes = timing({"ecg": ecg(r_s), "ppg": ppg(r_s + 0.22), "icg": icg(r_s)}, **settings)
    assert np.allclose(table[["pat_ms", "pep_ms", "ptt_ms"]], expected_ms)
    assert is_good(table).all()
    assert notes == ""


@given(delay_ms=st.integers(-400, 1900), rate_bpm=st.integers(35, 200), seed=st.integers(0, 99))
def test_any_delay_is_found_from_the_beat_intervals(delay_ms, rate_bpm, seed):
    r_s = rhythm(interval_s=60 / rate_bpm, spread_s=0.008, seed=seed)
    table, notes = timing({"ecg": ecg(r_s), "ppg": ppg(r_s + delay_ms / 1000 + jitter(200, 0.003, seed + 100))})
    assert table["pat_ms"].median() == pytest.approx(delay_ms, abs=2)
    assert ("implausible" in notes) == (not 100 <= table["pat_ms"][is_good(table)].median() <= 450)


@pytest.mark.parametrize("seed", range(10))
def test_a_paced_rhythm_takes_the_first_plausible_pulse_and_says_so(seed):
    r_s = rhythm(spread_s=0)
    table, notes = timing({"ecg": ecg(r_s), "ppg": ppg(r_s + 0.25 + jitter(200, 0.003, seed))})
    assert table["pat_ms"].median() == pytest.approx(250, abs=2)
    assert "whole beats" in notes


def test_missed_and_false_beats_cost_only_their_own_rows():
    r_s = rhythm()
    feet_s = np.sort(np.append(np.delete(r_s + 1.1, 50), r_s[80] + 1.35))
    table, _ = timing({"ecg": ecg(np.delete(r_s, 120)), "ppg": ppg(feet_s)})
    assert np.flatnonzero(has_flag(table, "no_pulse")).tolist() == [50]
    assert np.flatnonzero(has_flag(table, "extra_pulse")).tolist() == [80]
    assert np.flatnonzero(table["pat_ms"].isna()).tolist() == np.flatnonzero(~is_good(table)).tolist() == [50, 80]
    assert np.allclose(table["pat_ms"].dropna(), 1100)


def test_a_beat_is_as_good_as_its_worst_signal_and_a_poor_icg_spares_pat():
    r_s = rhythm()
    sqi = np.ones((3, 200))
    sqi[[0, 1, 2], [10, 20, 30]] = 0.3, 0.4, 0.5
    table, _ = timing({"ecg": ecg(r_s, sqi[0]), "ppg": ppg(r_s + 0.2, sqi[1]), "icg": icg(r_s, sqi[2]).drop(index=40)})
    bad = table[~is_good(table)]
    assert bad["flags"].tolist() == ["from_bad_ecg", "from_bad_ppg", "from_bad_icg", "no_pep"]
    assert bad["sqi"].tolist() == [0.3, 0.4, 0.5, 0]
    assert bad["pat_sqi"].tolist() == [0.3, 0.4, 1, 1]
    assert bad["pep_sqi"].tolist() == [0.3, 1, 0.5, 0]


def test_an_outlier_keeps_its_value_and_loses_its_quality():
    r_s = rhythm()
    feet_s = r_s + 0.2 + np.linspace(0, 0.04, 200)
    feet_s[100] += 0.05
    tables = {"ecg": ecg(r_s), "ppg": ppg(feet_s)}
    table, _ = timing(tables)
    assert np.flatnonzero(table["sqi"] == 0).tolist() == [100]
    (reason,) = reasons(table["evidence"][100])
    assert (reason.flag.name, reason.value) == ("pat_outlier", pytest.approx(270.1))
    assert is_good(timing(tables, reject_outliers=False)[0]).all()


def test_the_published_limit_rejects_one_in_twenty_of_a_normal_series():
    r_s = rhythm(5000)
    tables = {"ecg": ecg(r_s), "ppg": ppg(r_s + 0.2 + jitter(5000))}
    table, _ = timing(tables, outlier_mads=1.96, outlier_floor_ms=0, outlier_window_s=300)
    assert has_flag(table, "pat_outlier").mean() == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_sawtooth_is_named_with_its_size_and_period(direction):
    r_s = rhythm(700)
    _, notes = timing({"ecg": ecg(r_s), "ppg": ppg(r_s + 0.25 + direction * 0.03 * (r_s % 100) / 100 + jitter(700))})
    words = notes[notes.index("jumping by") :].split()
    assert (float(words[2]), float(words[6])) == pytest.approx((30, 100), abs=2)


@pytest.mark.parametrize("change", [lambda t: np.sin(t / 12), lambda t: t > 200, lambda t: t / 300])
def test_a_swing_a_step_or_a_drift_is_no_sawtooth(change):
    r_s = rhythm(700)
    assert "sawtooth" not in timing({"ecg": ecg(r_s), "ppg": ppg(r_s + 0.25 + 0.03 * change(r_s) + jitter(700))})[1]


def test_each_doubt_has_a_name_that_survives_the_cache():
    r_s, paced_s = rhythm(700), rhythm(spread_s=0)
    cases = {
        "no_good_pat": {"ecg": ecg(r_s), "ppg": ppg(r_s + 0.2, sqi=0.3)},
        "implausible_pat": {"ecg": ecg(r_s), "ppg": ppg(r_s + 0.9)},
        "uncertain_pairing": {"ecg": ecg(paced_s), "ppg": ppg(paced_s + 0.2 + jitter(200))},
        "sawtooth": {"ecg": ecg(r_s), "ppg": ppg(r_s + 0.25 + 0.03 * (r_s % 100) / 100 + jitter(700))},
        "delay_step": {"ecg": ecg(r_s), "ppg": ppg(r_s + 0.25 + 0.1 * (r_s > 300) + jitter(700))},
        "clock_drift": {"ecg": ecg(r_s), "ppg": ppg(r_s + 0.2 + 3e-4 * r_s + jitter(700))},
        "implausible_ptt": {"ppg": ppg(r_s), "ppg.toe": ppg(r_s + 0.3)},
    }
    cases["sawtooth_removed"] = cases["sawtooth"]
    assert cases.keys() == DOUBTS.keys()
    for name, tables in cases.items():
        notes = timing_table(tables, TimingSettings(remove_sawtooth=name == "sawtooth_removed"))[1]
        cached = pickle.loads(pickle.dumps(notes))
        assert (cached, doubt_names(cached)) == (notes, [name])


def test_the_notes_say_what_a_missing_signal_costs():
    r_s = rhythm()
    table, notes = timing({"ecg": ecg(r_s), "ppg": ppg(r_s + 0.2)})
    assert "need ICG" in notes
    assert is_good(table).all() and table["ptt_ms"].isna().all()
    table, notes = timing({"ecg": ecg(r_s), "icg": icg(r_s)})
    assert "need a PPG" in notes
    assert np.allclose(table["pep_ms"], 100) and table["pat_ms"].isna().all()
    assert timing({"ecg": ecg(r_s)}) == timing({"ppg": ppg(r_s)}) == (None, "")


@pytest.mark.parametrize("with_ecg", [True, False])
@pytest.mark.parametrize("lag_s", [0.07, -0.07])
def test_ptt_between_two_sites_is_positive_whichever_is_primary(with_ecg, lag_s):
    r_s = rhythm()
    tables = {"ppg": ppg(r_s + 0.2), "ppg.other": ppg(np.delete(r_s, 9) + 0.2 + lag_s)}
    table, notes = timing(tables | ({"ecg": ecg(r_s)} if with_ecg else {}))
    assert np.allclose(table["ptt_ms"].drop(index=9), 70)
    assert table["flags"][9] == "no_pulse"
    assert ("primary PPG to other" in notes) == (lag_s > 0)


def test_two_wavelengths_of_one_sensor_are_not_two_sites():
    r_s = rhythm()
    tables = {"ecg": ecg(r_s), "ppg": ppg(r_s + 0.2), "ppg.red": ppg(r_s + 0.201), "ppg.toe": ppg(r_s + 0.28)}
    table, notes = timing(tables)
    assert table["ptt_ms"].isna().all() and "same site" in notes
    assert np.allclose(timing(tables, second_site="toe")[0]["ptt_ms"], 80)
    assert "named ear" in timing(tables, second_site="ear")[1]


@given(st.lists(st.lists(st.integers(0, 400), unique=True, max_size=60), min_size=4, max_size=4), st.booleans())
def test_any_beats_give_a_row_for_each_r_peak_and_a_reason_for_each_bad_one(series, with_icg):
    r_s, feet_s, other_s, icg_s = (np.sort(times) / 4 for times in series)
    tables = {"ecg": ecg(r_s), "ppg": ppg(feet_s), "ppg.toe": ppg(other_s)} | ({"icg": icg(icg_s)} if with_icg else {})
    table, _ = timing(tables)
    assert table["r_s"].tolist() == r_s.tolist()
    assert ((table["flags"] == "") == is_good(table)).all()
