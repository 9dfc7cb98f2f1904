import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from core.signals.dsp.filters import band_pass, cutoff_notes, notch

WALK = np.random.default_rng(0).normal(size=6000).cumsum()


@pytest.mark.parametrize("order", [1, 2, 3, 4, 8])
@pytest.mark.parametrize(("fs_hz", "low_hz", "high_hz"), [(250, 0.5, 40), (1000, 0.25, 0), (30, 0, 10), (125, 5, 15)])
@pytest.mark.parametrize("mirror", [False, True])
def test_band_pass_gives_what_scipy_gives(fs_hz, low_hz, high_hz, order, mirror):
    edges = [(low_hz, "highpass"), (high_hz, "lowpass")]
    sections = np.vstack([signal.butter(order, hz, side, fs=fs_hz, output="sos") for hz, side in edges if hz])
    padding = {"padlen": round(fs_hz / (low_hz or high_hz)), "padtype": "even" if mirror else "odd"}
    found = band_pass(WALK, fs_hz, low_hz, high_hz, order, mirror=mirror)
    np.testing.assert_allclose(found, signal.sosfiltfilt(sections, WALK, **padding), atol=1e-6)


@pytest.mark.parametrize(("fs_hz", "mains_hz"), [(250, 50), (360, 60)])
def test_notch_gives_what_scipy_gives(fs_hz, mains_hz):
    sections = signal.tf2sos(*signal.iirnotch(mains_hz, 30, fs=fs_hz))
    expected = signal.sosfiltfilt(sections, WALK, padlen=round(30 / mains_hz * fs_hz))
    np.testing.assert_allclose(notch(WALK, fs_hz, mains_hz), expected, atol=1e-9)


def test_a_huge_offset_costs_no_precision():
    np.testing.assert_allclose(band_pass(WALK + 1e9, 1000, 0.5, 40), band_pass(WALK, 1000, 0.5, 40), atol=1e-6)


@pytest.mark.parametrize("n_samples", [0, 1, 2, 5])
def test_a_very_short_constant_has_nothing_in_the_band(n_samples):
    assert band_pass(np.full(n_samples, 3.0), 250, 0.5, 40).tolist() == [0] * n_samples


def test_a_cut_off_above_half_the_rate_is_lowered_with_a_note():
    np.testing.assert_array_equal(band_pass(WALK, 64, 0.5, 40), band_pass(WALK, 64, 0.5, 0.45 * 64))
    assert "28.8 Hz" in cutoff_notes(40, 64)[0]
    assert cutoff_notes(40, 250) == ()


def test_filtering_does_not_import_scipy_signal():
    code = "import sys, core.signals.dsp.filters as f; f.band_pass([0., 1, 0], 9, 1, 2)\n"
    code += "print('scipy.signal' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "False"
