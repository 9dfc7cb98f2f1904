"""Our QRS detector. It listens in the bands where the noise is least, and weighs size, shape and rhythm together."""

from typing import Annotated, NamedTuple

import numpy as np
from numba import njit
from pydantic import Field

from core.parameters import Common, Parameters
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Trace
from core.signals.dsp import (
    TINY,
    Indices,
    band_pass,
    correlation_with_neighbours,
    cut_beats,
    cut_waves,
    energy_round,
    local_maxima,
    local_quantile,
    local_sum,
    moving_mean,
    standardised,
    vertex,
)
from core.signals.ecg.detectors import qrs_detectors, thinned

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
ONE_CYCLE_REACH_S = 0.8
"""The highest value this near to any time belongs to a beat, down to 38 bpm."""
USUAL_REACH_S, PAUSE_REACH_S, SLOW_REACH_S = 4.2, 8.2, 12.2
"""How far the beats' energy is sought: as a rule, in a pause, and for a slow heart. Each ends between two steps."""
COARSE_STEPS = 8
"""The last two are judged on a grid of this many steps."""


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
    near = local_quantile(times, local_quantile(times, highest, ONE_CYCLE_REACH_S, 1.0), USUAL_REACH_S, 0.5)
    coarse, firsts = times[::COARSE_STEPS].copy(), np.arange(0, len(times), COARSE_STEPS)
    round_about = local_quantile(coarse, np.maximum.reduceat(near, firsts), PAUSE_REACH_S, 1.0)
    seldom = local_quantile(coarse, np.maximum.reduceat(highest, firsts), SLOW_REACH_S, 0.5)
    least = np.maximum(PAUSE * np.minimum(round_about, seldom), SLOW_HEART * seldom)
    return np.maximum(near, np.repeat(least, COARSE_STEPS)[: len(times)])


LONGEST_INTERVAL_S = 2.5
"""A longer wait is a pause, which costs the same whatever its length."""
NEIGHBOURS = 8
"""An interval is compared with this many before it and after it."""
SPREAD = 0.15
"""Intervals that differ by this share are still much alike."""
SURPRISE = 0.25
"""The likelihood of an interval unlike any of its neighbours: ectopic beats and fibrillation must get through."""
FAMILIARITY = 4.0
"""What is added to that for an interval like all of them."""
P_WAVE_S, T_WAVE_S = 0.3, 0.45
"""A smaller peak this long before or after a beat is probably its P or T wave."""
SMALLER_WAVE_COST = 3.0
EARLIEST = 0.45
"""Hardly any beat comes sooner than this share of the usual interval, or of one second."""
EARLY_COST = 14.0
VENTRICULAR_REFRACTORY_S = 0.22
"""No interval is shorter, unless the rhythm round it is that fast."""
SAME_BEAT_S = 0.05
"""A candidate this near to a beat of the first pass is that beat, whose intervals must not vouch for themselves."""


@njit(cache=True, nogil=True, fastmath=True)
def best_sequence(
    times: Seconds, evidence: Samples, log_heights: Samples, known: Seconds, weight: float, refractory_s: float
) -> Mask:
    """Maximise the sum of the chosen candidates' log odds and their intervals' log likelihoods (Viterbi).

    An interval is likely if the `known` beats, from an earlier pass, show intervals like it nearby. So bigeminy
    supports bigeminy, and in fibrillation the rhythm has little say.
    """
    n = len(times)
    best, previous, chosen = np.empty(n), np.empty(n, np.int64), np.zeros(n, np.bool_)
    pause_cost, most = weight * np.log(SURPRISE), weight * np.log(SURPRISE + FAMILIARITY)
    before_pause, first, here, last = -1, 0, 0, -1
    for j in range(n):
        while times[j] - times[first] > LONGEST_INTERVAL_S:
            if before_pause < 0 or best[first] > best[before_pause]:
                before_pause = first
            first += 1
        while here + 1 < len(known) and known[here + 1] < times[j]:
            here += 1
        start, stop = max(here - NEIGHBOURS, 0), min(here + NEIGHBOURS + 1, len(known) - 1)
        squares = 0.0
        for k in range(start, stop):
            squares += (known[k + 1] - known[k]) ** 2
        # Weighted by length, so that a T wave marked on every cycle does not make the rate look fast.
        earliest_s = EARLIEST * min(squares / (known[stop] - known[start]), 1.0) if stop > start else 0.0
        total, link = pause_cost, -1
        if before_pause >= 0 and best[before_pause] > 0:
            total, link = best[before_pause] + pause_cost, before_pause
        for i in range(j - 1, first - 1, -1):
            interval_s = times[j] - times[i]
            if interval_s < max(refractory_s, min(earliest_s, VENTRICULAR_REFRACTORY_S)) or best[i] + most < total:
                continue
            alike, count = 0.0, 1e-9
            for k in range(start, stop):
                other_s = known[k + 1] - known[k]
                elsewhere = (
                    1.0 if (known[k + 1] < times[i] + SAME_BEAT_S) | (known[k] > times[j] - SAME_BEAT_S) else 0.0
                )
                width = (SPREAD * other_s) ** 2
                alike += elsewhere * (width / (width + (interval_s - other_s) ** 2)) ** 2
                count += elsewhere
            value = best[i] + weight * np.log(SURPRISE + FAMILIARITY * alike / count)
            if interval_s < earliest_s:
                value -= EARLY_COST * (1 - interval_s / earliest_s)
            drop = log_heights[i] - log_heights[j]
            if interval_s < (T_WAVE_S if drop > 0 else P_WAVE_S):
                value -= SMALLER_WAVE_COST * abs(drop) * min((T_WAVE_S - interval_s) / (T_WAVE_S - P_WAVE_S), 1.0)
            if value > total:
                total, link = value, i
        best[j], previous[j] = total + evidence[j], link
        if last < 0 or best[j] > best[last]:
            last = j
    while last >= 0:
        chosen[last] = True
        last = previous[last]
    return chosen


# The log odds that a candidate is a beat. The weights started from a logistic regression on records of the MIT-BIH
# Arrhythmia Database, clean and with added noise; docs/methods-ecg.md names them.
BASE_ODDS = -2.2
SIZE_WEIGHT = 5.75
NOISE_WEIGHT = -2.5
CORRELATION_WEIGHT = 1.4
BEST_CORRELATION = 1.02
"""Evidence is the log of the shortfall from this: just over 1, so that a perfect match does not count without bound."""
WIDE_BEAT, NARROW_BEAT = (0.06, 0.4, 1.5, 2.4), (0.04, 0.12, 1.0, 1.5)
"""For the lowest and the highest band: the reach in seconds, the least size, the most log size, and its weight."""

FIRST_THRESHOLDS = (0.22, 0.45)
"""The first pass takes candidates three times as high as the small ones, but between these shares of a beat."""
SMALLEST = 0.08
"""Candidates under this share of a beat are never beats."""
LOWEST_LEVEL = 0.7
"""The mix makes beats about 1 high. Expecting no less than this keeps the P waves of a pause from counting."""
LEVEL_REACH_S = 5.0
NOISE_REACH_S = 2.5
FIRST_REACH_S, FIRST_WEIGHT, SMALL_PEAKS = 4.0, 4, 0.3
"""The first pass: how far it seeks the beats' level, the log odds per log size, and the quantile of the small peaks."""
LOUDEST_NOISE = 0.5
"""No peak adds more than this log size to the noise."""
PRIOR_NOISE, LEAST_NOISE = 0.01, 0.003
"""Energies, against a beat's, that are added to the sum and to the mean of the noise, so that silence has a log."""
PEAK_REACH_S, CENTRE_REACH_S, SHAPE_REACH_S = 0.1, 0.04, 0.1
"""A candidate is the highest energy within the first, is timed within the second, and has its shape in the third."""
SHAPE_NEIGHBOURS = 6
OVER_SMALL_PEAKS, OVER_BAND_NOISE = np.log(3), np.log(2)
"""In log size: how far a beat stands above the small peaks in the first pass, and above the noise of one band."""


class Adaptive(Parameters):
    sensitivity: Annotated[float, Common] = Field(
        0, ge=-6, le=6, description="Above 0 more of the doubtful peaks count as beats, and below 0 fewer"
    )
    rhythm_weight: float = Field(1.5, ge=0, le=5, description="How much it counts that a beat falls where one is due")
    window_ms: float = Field(80, ge=30, le=200, description="Length over which the energy is averaged")
    refractory_ms: float = Field(150, ge=120, le=600, description="Shortest time between two beats")


class _Candidates(NamedTuple):
    times: Seconds
    heights: Samples
    log_odds: Samples
    chosen: Mask


def _weigh(ecg: Samples, fs_hz: float, params: Adaptive) -> tuple[Samples, _Candidates]:
    """The energy of the mix, and the verdict on each of its peaks."""
    # 1. The mix, and the peaks of its energy.
    mix, (low_band, spare, high_band) = clearest_mix(ecg, fs_hz)
    energy = moving_mean(np.square(mix, out=spare), round(params.window_ms / 2000 * fs_hz), 1)
    peaks = local_maxima(energy, round(PEAK_REACH_S * fs_hz))
    times, log_heights = peaks / fs_hz, np.log(energy[peaks]) / 2
    refractory_s = params.refractory_ms / 1000
    # 2. Beats by height alone.
    first = _first_pass(times, log_heights, refractory_s)
    if not first.any():
        return energy, _Candidates(times, np.exp(log_heights), np.full(len(times), -SIZE_WEIGHT), first)

    # 3. The odds from size and noise.
    n_others = local_sum(times, 1.0 - first, NOISE_REACH_S) + first  # one more than there are, to steady the mean
    size, noise = _size_and_noise(times, log_heights, first, n_others)
    log_odds = BASE_ODDS + SIZE_WEIGHT * np.minimum(size, 0) + NOISE_WEIGHT * noise
    # An ectopic beat can be small in the mix and like no other, and yet stand out in one band: a wide one above the
    # T waves in the lowest, and a narrow one in the highest, where P and T waves have nothing.
    for band, (reach_s, least_size, most, weight) in ((low_band, WIDE_BEAT), (high_band, NARROW_BEAT)):
        power = energy_round(band, peaks, round(reach_s * fs_hz))
        band_size, band_noise = _size_and_noise(times, np.log(power + TINY) / 2, first, n_others)
        log_odds += weight * np.clip(band_size - np.maximum(band_noise + OVER_BAND_NOISE, np.log(least_size)), 0, most)

    # 4. The odds from shape.
    kept = (size > np.log(SMALLEST)) | first
    log_heights, first = log_heights[kept], first[kept]
    times, correlation = _centres_and_correlation(mix, fs_hz, peaks[kept], first)
    log_odds = log_odds[kept] - CORRELATION_WEIGHT * np.log(BEST_CORRELATION - correlation) + params.sensitivity
    # 5. The best sequence.
    chosen = best_sequence(times, log_odds, log_heights, times[first], params.rhythm_weight, refractory_s)
    return energy, _Candidates(times, np.exp(log_heights), log_odds, chosen)


def _first_pass(times: Seconds, log_heights: Samples, refractory_s: float) -> Mask:
    """Beats by height alone. They teach the second pass the local size, shape and rhythm."""
    level = local_quantile(times, local_quantile(times, log_heights, ONE_CYCLE_REACH_S, 1.0), FIRST_REACH_S, 0.5)
    size = np.minimum(log_heights - np.maximum(level, np.log(LOWEST_LEVEL)), 0)
    threshold = local_quantile(times, size, NOISE_REACH_S, SMALL_PEAKS) + OVER_SMALL_PEAKS
    evidence = FIRST_WEIGHT * (size - np.clip(threshold, *np.log(FIRST_THRESHOLDS)))
    chosen = evidence > 0
    chosen[chosen] = best_sequence(times[chosen], evidence[chosen], log_heights[chosen], times[:0], 0.0, refractory_s)
    return chosen


def _size_and_noise(times: Seconds, log_heights: Samples, beats: Mask, n_others: Samples) -> tuple[Samples, Samples]:
    """Each peak's log height, and that of the other peaks near it that are no beats, against the beats' own."""
    level = local_quantile(times[beats], log_heights[beats], LEVEL_REACH_S, 0.5)
    size = log_heights - np.interp(times, times[beats], level)
    own = np.where(beats, 0.0, np.exp(2 * np.minimum(size, LOUDEST_NOISE)))
    return size, np.log((local_sum(times, own, NOISE_REACH_S) - own + PRIOR_NOISE) / n_others + LEAST_NOISE) / 2


def _centres_and_correlation(mix: Samples, fs_hz: float, peaks: Indices, beats: Mask) -> tuple[Seconds, Samples]:
    """The time of each candidate's largest swing, and its correlation with the three nearby beats most like it."""
    reach = round(CENTRE_REACH_S * fs_hz)
    swings = np.abs(cut_beats(mix, peaks - reach, 2 * reach + 1))
    centres = np.clip(peaks - reach + vertex(swings, swings.argmax(axis=1)), 0, len(mix) - 1)
    reach = round(SHAPE_REACH_S * fs_hz)
    shapes = standardised(cut_waves(mix, centres - reach, 1.0, 2 * reach + 1))
    correlation = np.sort(correlation_with_neighbours(shapes, np.flatnonzero(beats), SHAPE_NEIGHBOURS), axis=1)
    return centres / fs_hz, np.maximum((correlation[:, -1] + correlation[:, -2] + correlation[:, -3]) / 3, 0)


def _trace(ecg: Samples, fs_hz: float, params: Adaptive) -> Trace:
    """The threshold is the height at which a peak's odds are even. The rhythm can overrule it either way."""
    ecg, fs_hz = thinned(ecg, fs_hz)
    if len(ecg) < 2:
        return Trace(np.zeros(len(ecg)), np.zeros(len(ecg)), fs_hz)
    energy, found = _weigh(ecg, fs_hz, params)
    even = found.heights * np.exp(-found.log_odds / SIZE_WEIGHT)
    threshold = np.interp(np.arange(len(ecg)) / fs_hz, found.times, even) if len(even) else np.ones(len(ecg))
    return Trace(np.sqrt(energy), threshold, fs_hz)


@qrs_detectors.register("adaptive", trace=_trace, title="Adaptive")
def adaptive(ecg: Samples, fs_hz: float, params: Adaptive) -> Seconds:
    """Find beats in the least noisy bands, and choose among the peaks by size, shape and rhythm (Dicrotic).

    1. Mix three bands, each by how far the beats stand above its noise, and take the peaks of the mix's energy.
    2. Pick beats by height alone, to learn the local size, shape and rhythm.
    3. Give each peak log odds from its size and the noise round it, in the mix and in the outer bands.
    4. Add to them by its correlation with the beats nearby.
    5. Choose the sequence with the best odds and the likeliest intervals.
    """
    ecg, fs_hz = thinned(ecg, fs_hz)
    if len(ecg) < 2:
        return np.empty(0)
    found = _weigh(ecg, fs_hz, params)[1]
    return found.times[found.chosen]
