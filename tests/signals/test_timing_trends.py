import numpy as np
import pytest

from core.models.transit.pairs import find_lag
from core.signals.timing.trends import kalman, trend, window_means

BEATS_S = np.arange(0.4, 1800, 0.8)
SECONDS = np.arange(1800)
PERFECT = np.ones(len(BEATS_S))


def wave(times_s, period_s):
    return np.sin(2 * np.pi * times_s / period_s)


def test_the_kalman_filter_weighs_a_beat_by_its_quality():
    # After a perfect first beat P = 1, so the second has P = 2 and a gain of 2 / (2 + R).
    for sqi, gain in [(1, 2 / 3), (0.5, 2 / (2 + np.exp(3))), (0, 0)]:
        assert kalman(np.array([200.0, 230]), np.array([1, sqi])) == pytest.approx([200, 200 + 30 * gain])


def test_the_kalman_gain_settles_at_the_golden_ratio():
    step = np.r_[np.zeros(50), 1]
    assert kalman(step, np.ones(51))[-1] == pytest.approx((np.sqrt(5) - 1) / 2)


def test_a_trend_keeps_slow_change_and_loses_breathing_mayer_waves_and_bad_beats():
    bad = np.arange(len(BEATS_S)) % 7 == 3
    values = 250 + 10 * wave(BEATS_S, 900) + 5 * wave(BEATS_S, 4) + 3 * wave(BEATS_S, 11) + 300 * bad
    smooth = trend(BEATS_S, values, np.where(bad, 0.25, 1), 1800, 180)
    assert smooth[200:-200] == pytest.approx(250 + 10 * wave(SECONDS, 900)[200:-200], abs=0.3)


def test_a_swing_at_the_cut_off_is_halved():
    assert np.nanmax(trend(BEATS_S, wave(BEATS_S, 180), PERFECT, 1800, 180)[600:1200]) == pytest.approx(0.5, abs=0.02)


def test_nothing_is_invented_where_there_is_no_good_beat():
    smooth = trend(BEATS_S, 250 * PERFECT, PERFECT * ((BEATS_S < 600) | (BEATS_S > 700)), 1900, 180)
    assert np.isnan(smooth[np.r_[601:700, 1801:1900]]).all()
    means = window_means(smooth, np.array([300.0, 590, 615, 650]), 40, 50)
    assert means == pytest.approx([250, 250, np.nan, np.nan], nan_ok=True)
    assert np.isnan(trend(BEATS_S, 250 * PERFECT, 0 * PERFECT, 1800, 180)).all()
    assert trend(np.array([0.5, 1.3]), np.array([250.0, 250]), np.ones(2), 2, 180)[1] == pytest.approx(250)


@pytest.mark.parametrize("lag_s", [-40, 0, 148])
def test_a_known_lag_is_found_across_a_gap(lag_s):
    interval_ms = np.where((SECONDS > 500) & (SECONDS < 600), np.nan, 250 - 8 * wave(SECONDS - lag_s, 1500))
    lag = find_lag(120 + 15 * wave(SECONDS, 1500), interval_ms, 180)
    assert lag.best_s == lag_s
    assert lag.correlations.min() == pytest.approx(-1)


def test_no_lag_is_claimed_without_a_trough():
    pressure = 120 + 15 * wave(SECONDS, 1500)
    assert find_lag(pressure, 250 - wave(SECONDS - 400, 1500), 180).best_s == 0
    assert find_lag(pressure, np.full(1800, 250.0), 180).best_s == 0
