"""A mix of three bands that follows the noise: motion lies mostly below the QRS band, and muscle above it."""

import numpy as np
from numba import njit

from core.record import Samples
from core.signals.filters import band_pass
from core.signals.neighbours import local_quantile
from core.signals.sweeps import Indices
from core.signals.windows import TINY, moving_mean

BANDS_HZ = ((4.0, 10.0), (10.0, 20.0), (20.0, 40.0))
"""Wide ventricular beats show best in the first, and narrow ones stand clearest of T waves in the last."""
CELL_S = 0.125
"""Energy is measured over about the length of a QRS complex."""
CELLS_PER_STEP = 4
STEP_S = CELL_S * CELLS_PER_STEP
NOISE_STEPS = 4
"""A band's noise is the geometric mean of its cells, which the beats hardly raise, this many steps either side."""
QUIET = 0.02
"""Noise under this share of the beats' energy is as good as none, so on a clean signal all bands count the same."""
PAUSE = 0.35
"""In a pause, beats are still expected to have this share of the energy that they have round it."""
SLOW_HEART = 0.1
"""Where most seconds hold no beat, they are expected to have this share of the usual highest energy in 4 s."""


def clearest_mix(ecg: Samples, fs_hz: float) -> tuple[Samples, list[Samples]]:
    """The bands, each scaled to its beats and weighted by how far they stand above its noise; and the plain bands."""
    n_steps = max(int(len(ecg) / fs_hz / STEP_S), 1)
    edges = np.minimum(np.round(np.arange(n_steps * CELLS_PER_STEP + 1) * CELL_S * fs_hz).astype(int), len(ecg))
    edges[-1] = len(ecg)
    times = np.arange(n_steps) * STEP_S
    bands, gains, total = [], [], np.zeros(n_steps)
    for low_hz, high_hz in BANDS_HZ:
        band = band_pass(ecg, fs_hz, low_hz, high_hz, mirror=True)
        cells = _cell_energies(band, edges)
        beats = _beat_energy(times, cells.max(axis=0))
        clarity = np.exp(-moving_mean(np.log((cells / beats + QUIET).prod(axis=0)) / CELLS_PER_STEP, NOISE_STEPS, 1))
        bands.append(band)
        gains.append(clarity / np.sqrt(beats))
        total += clarity
    return _mixed(bands[0], bands[1], bands[2], np.array(gains) / total, edges), bands


@njit(cache=True, nogil=True, fastmath=True)
def _cell_energies(band: Samples, edges: Indices) -> Samples:
    """The mean square in each cell, with a column for each step."""
    cells = np.empty((CELLS_PER_STEP, (len(edges) - 1) // CELLS_PER_STEP))
    for cell in range(len(edges) - 1):
        total = 0.0
        for i in range(edges[cell], edges[cell + 1]):
            total += band[np.uint64(i)] ** 2
        cells[cell % CELLS_PER_STEP, cell // CELLS_PER_STEP] = total / max(edges[cell + 1] - edges[cell], 1) + TINY
    return cells


@njit(cache=True, nogil=True, fastmath=True)
def _mixed(low: Samples, middle: Samples, high: Samples, gains: Samples, edges: Indices) -> Samples:
    mix = np.empty(len(low))
    for step in range(gains.shape[1]):
        low_gain, middle_gain, high_gain = gains[0, step], gains[1, step], gains[2, step]
        for sample in range(edges[CELLS_PER_STEP * step], edges[CELLS_PER_STEP * (step + 1)]):
            i = np.uint64(sample)
            mix[i] = low_gain * low[i] + middle_gain * middle[i] + high_gain * high[i]
    return mix


def _beat_energy(times: Samples, highest: Samples) -> Samples:
    """The usual height of the highest cell in a stretch long enough to hold a beat."""
    near = local_quantile(times, local_quantile(times, highest, 0.8, 1.0), 4.2, 0.5)
    coarse, firsts = times[::8].copy(), np.arange(0, len(times), 8)
    round_about = local_quantile(coarse, np.maximum.reduceat(near, firsts), 8.2, 1.0)
    seldom = local_quantile(coarse, np.maximum.reduceat(highest, firsts), 12.2, 0.5)
    least = np.maximum(PAUSE * np.minimum(round_about, seldom), SLOW_HEART * seldom)
    return np.maximum(near, np.repeat(least, 8)[: len(times)])
