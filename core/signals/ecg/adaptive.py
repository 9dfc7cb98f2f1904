"""Our QRS detector. It listens in the bands where the noise is least, and weighs size, shape and rhythm together."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from core.parameters import Common, Parameters
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Trace
from core.signals.ecg.bands import clearest_mix
from core.signals.ecg.detectors import qrs_detectors, thinned
from core.signals.ecg.rhythm import best_sequence
from core.signals.neighbours import likeness_to_peers, local_quantile, local_sum
from core.signals.sweeps import Indices, standardised, sweeps, vertex
from core.signals.windows import TINY, cut_waves, energy_round, moving_mean, summits

# The log odds that a candidate is a beat. The weights started from a logistic regression on records of the MIT-BIH
# Arrhythmia Database, clean and with added noise; docs/methods-ecg.md names them.
BASE_ODDS = -2.2
SIZE_WEIGHT = 5.75
NOISE_WEIGHT = -2.5
LIKENESS_WEIGHT = 1.4
WIDE_BEAT_WEIGHT = 2.4
NARROW_BEAT_WEIGHT = 1.5

FIRST_THRESHOLDS = (0.22, 0.45)
"""The first pass takes candidates three times as high as the small ones, but between these shares of a beat."""
SMALLEST = 0.08
"""Candidates under this share of it are never beats."""
LOWEST_LEVEL = 0.7
"""The mix makes beats about 1 high. Expecting no less than this keeps the P waves of a pause from counting."""
LEVEL_REACH_S = 5.0
NOISE_REACH_S = 2.5
SHAPE_REACH_S = 0.1
PEERS = 6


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
    mix, (low_band, spare, high_band) = clearest_mix(ecg, fs_hz)
    energy = moving_mean(np.square(mix, out=spare), round(params.window_ms / 2000 * fs_hz), 1)
    peaks = summits(energy, round(0.1 * fs_hz))
    times, log_heights = peaks / fs_hz, np.log(energy[peaks]) / 2
    refractory_s = params.refractory_ms / 1000
    first = _first_pass(times, log_heights, refractory_s)
    if not first.any():
        return energy, _Candidates(times, np.exp(log_heights), np.full(len(times), -SIZE_WEIGHT), first)

    n_others = local_sum(times, 1.0 - first, NOISE_REACH_S) + first  # one more than there are, to steady the mean
    size, noise = _size_and_noise(times, log_heights, first, n_others)
    log_odds = BASE_ODDS + SIZE_WEIGHT * np.minimum(size, 0) + NOISE_WEIGHT * noise
    # An ectopic beat can be small in the mix and like no other, and yet stand out in one band: a wide one above the
    # T waves in the lowest, and a narrow one in the highest, where P and T waves have nothing.
    for band, reach_s, least_size, most, weight in (
        (low_band, 0.06, 0.4, 1.5, WIDE_BEAT_WEIGHT),
        (high_band, 0.04, 0.12, 1.0, NARROW_BEAT_WEIGHT),
    ):
        power = energy_round(band, peaks, round(reach_s * fs_hz))
        band_size, band_noise = _size_and_noise(times, np.log(power + TINY) / 2, first, n_others)
        log_odds += weight * np.clip(band_size - np.maximum(band_noise + np.log(2), np.log(least_size)), 0, most)

    kept = (size > np.log(SMALLEST)) | first
    log_heights, first = log_heights[kept], first[kept]
    times, likeness = _centres_and_likeness(mix, fs_hz, peaks[kept], first)
    log_odds = log_odds[kept] - LIKENESS_WEIGHT * np.log(1.02 - likeness) + params.sensitivity
    chosen = best_sequence(times, log_odds, log_heights, times[first], params.rhythm_weight, refractory_s)
    return energy, _Candidates(times, np.exp(log_heights), log_odds, chosen)


def _first_pass(times: Seconds, log_heights: Samples, refractory_s: float) -> Mask:
    """Beats by height alone. They teach the second pass the local size, shape and rhythm."""
    level = local_quantile(times, local_quantile(times, log_heights, 0.8, 1.0), 4.0, 0.5)
    size = np.minimum(log_heights - np.maximum(level, np.log(LOWEST_LEVEL)), 0)
    threshold = np.clip(local_quantile(times, size, NOISE_REACH_S, 0.3) + np.log(3), *np.log(FIRST_THRESHOLDS))
    evidence = 4 * (size - threshold)
    chosen = evidence > 0
    chosen[chosen] = best_sequence(times[chosen], evidence[chosen], log_heights[chosen], times[:0], 0.0, refractory_s)
    return chosen


def _size_and_noise(times: Seconds, log_heights: Samples, beats: Mask, n_others: Samples) -> tuple[Samples, Samples]:
    """Each peak's log height, and that of the other peaks near it that are no beats, against the beats' own."""
    level = local_quantile(times[beats], log_heights[beats], LEVEL_REACH_S, 0.5)
    size = log_heights - np.interp(times, times[beats], level)
    own = np.exp(2 * np.minimum(size, 0.5)) * ~beats
    return size, np.log((local_sum(times, own, NOISE_REACH_S) - own + 0.01) / n_others + 0.003) / 2


def _centres_and_likeness(mix: Samples, fs_hz: float, peaks: Indices, beats: Mask) -> tuple[Seconds, Samples]:
    """The time of each candidate's largest swing, and its likeness to the three nearby beats that are most like it."""
    reach = round(0.04 * fs_hz)
    swings = np.abs(sweeps(mix, peaks - reach, 2 * reach + 1))
    centres = np.clip(peaks - reach + vertex(swings, swings.argmax(axis=1)), 0, len(mix) - 1)
    reach = round(SHAPE_REACH_S * fs_hz)
    shapes = standardised(cut_waves(mix, centres - reach, 1.0, 2 * reach + 1))
    likeness = np.sort(likeness_to_peers(shapes, np.flatnonzero(beats), PEERS), axis=1)
    return centres / fs_hz, np.maximum((likeness[:, -1] + likeness[:, -2] + likeness[:, -3]) / 3, 0)


def _trace(ecg: Samples, fs_hz: float, params: Adaptive) -> Trace:
    """The threshold is the height at which a peak's odds are even. The rhythm can overrule it either way."""
    ecg, fs_hz = thinned(ecg, fs_hz)
    if len(ecg) < 2:
        return Trace(np.zeros(len(ecg)), np.zeros(len(ecg)), fs_hz)
    energy, found = _weigh(ecg, fs_hz, params)
    even = found.heights * np.exp(-found.log_odds / SIZE_WEIGHT)
    threshold = np.interp(np.arange(len(ecg)) / fs_hz, found.times, even) if len(even) else np.ones(len(ecg))
    return Trace(np.sqrt(energy), threshold, fs_hz)


@qrs_detectors.register("adaptive", trace=_trace)
def adaptive(ecg: Samples, fs_hz: float, params: Adaptive) -> Seconds:
    """Find beats in the least noisy bands, and choose among the peaks by size, shape and rhythm (Dicrotic)."""
    ecg, fs_hz = thinned(ecg, fs_hz)
    if len(ecg) < 2:
        return np.empty(0)
    found = _weigh(ecg, fs_hz, params)[1]
    return found.times[found.chosen]
