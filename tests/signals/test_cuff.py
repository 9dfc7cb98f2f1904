import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

from core.features.settings import FeatureSettings
from core.features.table.rows import smoothed_pressures
from core.features.table.sources import Reading, Source
from core.signals.pressure.cuff import P_GRID, choose_p, leave_one_out_rmse, smooth_cuff

TIMES_S = np.array([0, 60, 125, 180, 300, 360, 415, 480, 540, 660, 720, 780.0])
READINGS = np.array([118, 121, 117, 124, 131, 138, 136, 141, 135, 126, 127, 120.0])


def scipy_curve(times_s, readings, p):
    return make_smoothing_spline(times_s / 3600, readings, lam=1 / p)


@pytest.mark.parametrize("p", [1.0, 1e5, 1e8])
def test_the_curve_is_scipys_smoothing_spline(p):
    at_s = np.arange(0, 781, 15.0)
    expected = scipy_curve(TIMES_S, READINGS, p)(at_s / 3600)
    assert smooth_cuff(TIMES_S, READINGS, p, at_s) == pytest.approx(expected, abs=1e-4)


def test_the_leave_one_out_error_is_that_of_really_leaving_each_out():
    p = P_GRID[32]

    def without(row):
        curve = scipy_curve(np.delete(TIMES_S, row), np.delete(READINGS, row), p)
        at = TIMES_S[row] / 3600
        knot = np.clip(at, curve.t[0], curve.t[-1])  # a natural spline goes on straight
        return curve(knot) + curve(knot, 1) * (at - knot)

    errors = READINGS - [without(row) for row in range(len(READINGS))]
    assert leave_one_out_rmse(TIMES_S, READINGS)[32] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-6)


def test_the_cohorts_p_brings_noisy_readings_nearer_to_the_truth():
    rng, times_s = np.random.default_rng(0), np.arange(30, 1700, 60.0)
    truth = 120 + 20 * np.sin(np.pi * times_s / 1700) ** 2
    series = [(times_s, truth + rng.normal(0, 4, len(times_s))) for _ in range(10)]
    p = choose_p(series)
    errors = [smooth_cuff(*one, p, times_s) - truth for one in series]
    assert P_GRID[0] < p < P_GRID[-1]
    assert np.sqrt(np.mean(np.square(errors))) < 2.2


def test_a_cohort_shares_one_p_only_when_that_is_asked_for():
    """Ann's readings scatter round a line. Bob's lie on a curve, and pull a shared p towards following them."""
    times_s = np.arange(0, 1800, 60.0)
    readings = {"ann": 120 + 2 * (-1) ** np.arange(30), "bob": 120 + 30 * np.sin(times_s / 100)}
    sources = [
        Source(name, name, name, 1800, tuple(Reading(0, t, (x, x, x)) for t, x in zip(times_s, mmhg, strict=True)), {})
        for name, mmhg in readings.items()
    ]

    def curves(over):
        return smoothed_pressures(sources, dict.fromkeys(readings, times_s), FeatureSettings(smoothing_over=over))

    shared_p = choose_p((times_s, mmhg) for mmhg in readings.values())
    for name, mmhg in readings.items():
        assert curves("cohort")[name][:, 0] == pytest.approx(scipy_curve(times_s, mmhg, shared_p)(times_s / 3600))
    assert np.ptp(curves("subject")["ann"]) < 1 < np.ptp(curves("cohort")["ann"])


def test_few_unordered_repeated_or_missing_readings_still_give_a_curve():
    assert choose_p([([0, 60], [120, 125])]) == choose_p([]) == P_GRID[-1]
    assert np.isnan(smooth_cuff([], [], 1, [5])).all()
    assert smooth_cuff([10], [120], 1, [10, 11]) == pytest.approx([120, np.nan], nan_ok=True)
    curve = smooth_cuff([60, 0, 60, 30], [128, 120, 132, np.nan], 1, [-5, 30, 65])
    assert curve == pytest.approx([np.nan, 125, np.nan], nan_ok=True)
    assert smooth_cuff([0, 60, 120], [120, 129, 120], 1e-3, [60]) == pytest.approx([123], abs=0.01)
