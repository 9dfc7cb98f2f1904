"""The signal quality indices of Li, Mark and Clifford (Physiol Meas 29:15, 2008), over a window round each beat."""

import numpy as np

from core.record import Samples, Seconds
from core.signals.ecg.detectors import thinned
from core.signals.filters import band_pass
from core.signals.neighbours import local_sum
from core.signals.sweeps import nearest_samples, ratio
from core.signals.windows import TINY, over_spans

SAME_BEAT_S = 0.15
"""Two detections this close are one beat (ANSI/AAMI EC57)."""
QRS_BAND_HZ, WIDE_BAND_HZ = (5.0, 14.0), (5.0, 50.0)


def agreement(r_s: Seconds, other_s: Seconds, window_s: float) -> Samples:
    """The beats that both detectors found, as a share of those that either found (bSQI)."""
    first, stop = np.searchsorted(other_s, [r_s - SAME_BEAT_S, r_s + SAME_BEAT_S])
    alone = np.ones(len(other_s) + 1, bool)
    alone[first[stop > first]] = False
    extra = np.diff(np.searchsorted(other_s[alone[:-1]], [r_s - window_s / 2, r_s + window_s / 2]), axis=0)[0]
    both = local_sum(r_s, (stop > first).astype(float), window_s / 2)
    return both / (local_sum(r_s, np.ones(len(r_s)), window_s / 2) + extra)


def kurtosis(ecg: Samples, fs_hz: float, r_s: Seconds, window_s: float) -> Samples:
    """3 for Gaussian noise, and more for a signal of sharp peaks on a quiet line (kSQI)."""
    ecg, fs_hz = thinned(ecg, fs_hz)
    square = ecg * ecg
    m1, m2, m3, m4 = (_means(power, fs_hz, r_s, window_s) for power in (ecg, square, square * ecg, square * square))
    return ratio(m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4, (m2 - m1**2) ** 2)


def qrs_power(ecg: Samples, fs_hz: float, r_s: Seconds, window_s: float) -> Samples:
    """The power at 5-14 Hz as a share of that at 5-50 Hz (sSQI), from steep filters instead of a spectrum."""
    narrow, wide = (
        _means(band_pass(ecg, fs_hz, *band, order=8, mirror=True) ** 2, fs_hz, r_s, window_s)
        for band in (QRS_BAND_HZ, WIDE_BAND_HZ)
    )
    return narrow / (wide + TINY)


def _means(samples: Samples, fs_hz: float, r_s: Seconds, window_s: float) -> Samples:
    first, stop = (np.clip(nearest_samples(r_s + side * window_s / 2, fs_hz), 0, len(samples) - 1) for side in (-1, 1))
    return over_spans(np.add, samples, first, stop) / np.maximum(stop - first, 1)
