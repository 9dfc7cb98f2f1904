import numpy as np
import pytest

from core.signals.ecg.points import r_peaks


def test_the_mark_stays_on_r_while_the_s_wave_slowly_deepens():
    fs_hz, beats_s = 500.0, np.arange(1.0, 60.0)
    time_s = np.arange(61 * fs_hz) / fs_hz

    def wave(at_s):
        return np.exp(-(((time_s - at_s) / 0.008) ** 2))

    depths = np.linspace(1.3, 1.9, len(beats_s))
    ecg = sum(wave(r_s) - depth * wave(r_s + 0.03) for r_s, depth in zip(beats_s, depths, strict=True))
    assert r_peaks(ecg, fs_hz, beats_s) == pytest.approx(beats_s, abs=0.001)
