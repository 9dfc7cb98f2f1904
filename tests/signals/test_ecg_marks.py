import numpy as np
import pytest

from core.record import Channel
from core.signals.blocks import live_excerpt_spans
from core.signals.ecg.points import r_peaks


def test_the_mark_stays_on_r_while_the_s_wave_slowly_deepens():
    fs_hz, beats_s = 500.0, np.arange(1.0, 60.0)
    time_s = np.arange(61 * fs_hz) / fs_hz

    def wave(at_s):
        return np.exp(-(((time_s - at_s) / 0.008) ** 2))

    depths = np.linspace(1.3, 1.9, len(beats_s))
    ecg = sum(wave(r_s) - depth * wave(r_s + 0.03) for r_s, depth in zip(beats_s, depths, strict=True))
    assert r_peaks(ecg, fs_hz, beats_s) == pytest.approx(beats_s, abs=0.001)


def test_a_record_that_begins_with_a_long_gap_is_judged_on_the_same_stretches():
    samples = np.sin(np.arange(300 * 125.0))
    late = np.r_[np.full(1200 * 125, np.nan), samples]
    spans, late_spans = (live_excerpt_spans(Channel("II", "ecg", "mV", 125, each)) for each in (samples, late))
    assert np.array(late_spans) - 1200 == pytest.approx(np.array(spans))


def test_the_mark_stays_on_r_when_the_baseline_dips_under_some_beats():
    fs_hz, beats_s = 500.0, np.arange(1.0, 30.0)
    time_s = np.arange(31 * fs_hz) / fs_hz

    def wave(at_s, width_s=0.008):
        return np.exp(-(((time_s - at_s) / width_s) ** 2))

    ecg = sum(wave(r_s) - 1.2 * wave(r_s + 0.03) for r_s in beats_s)
    ecg -= sum(0.5 * wave(r_s + 0.015, 0.05) for r_s in beats_s[3::5])
    assert r_peaks(ecg, fs_hz, beats_s) == pytest.approx(beats_s, abs=0.002)
