"""The rest of the beat: the P wave, the end of the QRS complex and the T wave.

Each wave is outlined on the mean of the beat and its like neighbours, in which noise and whatever is not tied to the
QRS complex fade. The outline is then slid onto the beat's own wave, and dropped if the beat does not show it.
Places and lengths are in columns of a grid round R, so that no rule depends on the sampling rate.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from core.record import Samples, Seconds
from core.signals.dsp import TINY, Indices, running_median, standardised, waves_round
from core.signals.ecg.points import ALIKE, STEP_S, EcgPoints

BEFORE_S, AFTER_S = 0.48, 0.76
R_COLUMN = round(BEFORE_S / STEP_S)
NEAR_S = 12.0
"""No beat further away is averaged, so that a block's margin holds them all."""

QRS_REACH, NARROW_QRS, QRS_QUIET = 20, 25, 4
"""The body of a complex on either side of R; the length of a narrow one; and the level stretch that ends it."""
STEEP, PLATEAU = 0.3, 0.5
"""A wide complex may pause. It goes on if a slope of this share of its steepest follows, or if it pauses at this
share of its height."""
P_LEAD = 27.5
"""From the peak of a usual P wave to the Q onset."""
T_PEAK_S, T_EXPONENT = 0.31, 0.4
"""From the Q onset to the peak of a usual T wave at 60 bpm, and the power of the cycle with which that grows."""
T_LATEST = 0.68
"""A peak after this share of the cycle is the next P wave."""
BODY = 20
"""A wave is compared with others over this much on either side of its peak."""
FEWEST_BEATS = 3
"""With fewer like beats, chance can look like a wave that repeats."""
LEAST_GAIN = 0.3
"""A beat shows a wave if it has this share of its size in the mean."""


class Shape(NamedTuple):
    """What to expect of a wave. Chosen on lead II of LUDB (Kalyakulina et al. 2020)."""

    way: int
    """-1 if its onset is sought, 1 if its end."""
    blur: int
    """Half the length of the running mean that smooths it twice."""
    reach: int
    """Its height is taken this far on either side of the peak."""
    spread: float
    """Of the logarithm of its distance from the Q onset."""
    downward: float
    """The weight of a trough against a crest of the same height."""
    limb: int
    tail: int
    """The furthest that the steepest point lies from the peak, and the foot from that."""
    slide: int
    """The furthest that a beat's own wave lies from the mean's."""
    least_fit: float
    """The correlation with the mean that a beat's own wave must reach."""


P_WAVE = Shape(way=-1, blur=2, reach=15, spread=1.0, downward=0.65, limb=16, tail=12, slide=12, least_fit=0.6)
T_WAVE = Shape(way=1, blur=4, reach=25, spread=0.3, downward=0.7, limb=25, tail=20, slide=8, least_fit=0.5)


def wave_points(
    smooth: Samples, fs_hz: float, r_s: Seconds, q_onset_s: Seconds, params: EcgPoints
) -> dict[str, Seconds]:
    """The columns `p_onset_s`, `p_peak_s`, `qrs_end_s`, `t_peak_s` and `t_end_s`. Each is in order, or NaN."""

    def columns(times_s: Seconds) -> Samples:
        return R_COLUMN + (times_s - r_s) / STEP_S

    def times(found: Samples) -> Seconds:
        return r_s + (found - R_COLUMN) * STEP_S

    def room(firsts: Samples, stops: Samples) -> Indices:
        # A record's first and last sample lie on the grid only by rounding, which must not decide a column.
        return np.clip(np.column_stack([firsts + 1, stops]) + 1e-6, 1, beats.shape[1] - 1).astype(np.intp)

    beats = waves_round(smooth, fs_hz, r_s, (-BEFORE_S, AFTER_S), STEP_S)
    complexes = beats[:, R_COLUMN - QRS_REACH : R_COLUMN + QRS_REACH]
    heights, like = np.ptp(complexes, axis=1), _like_beats(standardised(complexes), r_s, params.wave_neighbours)
    onset_s = np.fmin(q_onset_s, r_s)
    onsets, next_onsets = columns(onset_s), columns(np.append(onset_s[1:], (len(smooth) - 1) / fs_hz))

    qrs_ends = _qrs_ends(beats, like, np.rint(onsets).astype(np.intp), params.qrs_end_slope_pct / 100)
    qrs_ends[qrs_ends >= next_onsets] = np.nan
    st_starts = np.where(np.isnan(qrs_ends), R_COLUMN + QRS_REACH, qrs_ends)

    cycles_s = np.clip(np.nan_to_num(running_median(r_s, np.diff(r_s, prepend=np.nan), 6, NEAR_S), nan=0.8), 0.2, 1.6)
    t_usual = onsets + T_PEAK_S * cycles_s**T_EXPONENT / STEP_S + np.maximum(st_starts - onsets - NARROW_QRS, 0) / 2
    t_latest = np.maximum(onsets + T_LATEST * cycles_s / STEP_S, t_usual)
    t_rooms, t_places = room(st_starts + 2, next_onsets), np.column_stack([onsets, t_usual, t_latest])
    t_limits = heights * params.t_height_pct / 100, params.t_end_slope_pct / 100, 0.0
    t_peaks, t_ends = _waves(beats, like, t_rooms, t_places, T_WAVE, *t_limits)

    at_rest_s = np.r_[0, times(np.fmax(np.where(np.isnan(t_ends), t_usual, t_ends), t_peaks))[:-1]]
    p_rooms, p_places = room(columns(at_rest_s), onsets - 1), np.column_stack([onsets - 1, onsets - 1 - P_LEAD, onsets])
    p_limits = heights * params.p_height_pct / 100, params.p_onset_slope_pct / 100, params.p_likeness_pct / 100
    p_peaks, p_onsets = _waves(beats, like, p_rooms, p_places, P_WAVE, *p_limits)

    found = {"p_onset": p_onsets, "p_peak": p_peaks, "qrs_end": qrs_ends, "t_peak": t_peaks, "t_end": t_ends}
    return {f"{point}_s": times(values) for point, values in found.items()}


def _like_beats(shapes: Samples, r_s: Seconds, n_neighbours: int) -> Indices:
    """For each beat, its own row and those of the neighbours with its QRS shape; -1 in the other places."""
    like = np.full((len(r_s), 2 * n_neighbours + 1), -1)
    like[:, 0] = rows = np.arange(len(r_s))
    for shift in range(1, n_neighbours + 1):
        alike = np.einsum("ij,ij->i", shapes[shift:], shapes[:-shift]) > ALIKE
        alike &= r_s[shift:] - r_s[:-shift] < NEAR_S
        like[shift:, 2 * shift - 1] = np.where(alike, rows[:-shift], -1)
        like[:-shift, 2 * shift] = np.where(alike, rows[shift:], -1)
    return like


@njit(cache=True, nogil=True)
def _qrs_ends(beats: Samples, like: Indices, onsets: Indices, share: float) -> Samples:
    """Walk on from the last steep slope to the first level stretch: the mean over three thresholds, or NaN."""
    ends, start = np.empty(len(beats)), R_COLUMN - QRS_REACH
    wave, slopes = np.empty(4 * QRS_REACH + 1), np.empty(4 * QRS_REACH)
    for row in range(len(beats)):
        for i in range(len(wave)):
            wave[i] = 0.0
            for other in like[row]:
                if other >= 0:
                    wave[i] += beats[other, start + i] - beats[other, onsets[row]]
        steepest, height, after = 0.0, 0.0, QRS_REACH
        for i in range(len(slopes)):
            slopes[i] = abs(wave[i + 1] - wave[i])
            if i < 2 * QRS_REACH:
                steepest, height = max(steepest, slopes[i]), max(height, abs(wave[i]))
        for i in range(QRS_REACH + 1, QRS_REACH + NARROW_QRS):
            if slopes[i] > min(slopes[after], STEEP * steepest):
                after = i
        total, count = 0.0, 0
        for factor in (0.7, 1.0, 1.4):
            limit, quiet = factor * share * steepest, 0
            for i in range(after + 1, len(slopes)):
                quiet = quiet + 1 if slopes[i] < limit and abs(wave[i]) < PLATEAU * height else 0
                if quiet == QRS_QUIET:
                    high, low = slopes[i - quiet], slopes[i - quiet + 1]
                    total += i - quiet + min(max((high - limit) / max(high - low, TINY), 0.0), 1.0)
                    count += 1
                    break
        ends[row] = start + total / count + 0.5 if count else np.nan
    return ends


@njit(cache=True, nogil=True)
def _waves(
    beats: Samples,
    like: Indices,
    rooms: Indices,
    places: Samples,
    shape: Shape,
    least_heights: Samples,
    slope_share: float,
    least_likeness: float,
) -> tuple[Samples, Samples]:
    """Each beat's peak and outer foot, or NaN.

    A row of `rooms` has the first column in which the wave may lie and the one after the last. A row of `places` has
    the Q onset, the usual peak and the latest.
    """
    peaks, feet = np.empty(len(beats)), np.empty(len(beats))
    slopes = _blurred_slopes(beats, rooms, shape.blur)
    for row in range(len(beats)):
        peaks[row] = feet[row] = np.nan
        first, stop = rooms[row, 0], rooms[row, 1]
        mean, mean_slopes = _mean_wave(slopes, like[row], rooms)
        crest, sign, height = _crest(mean, first, stop, places[row], shape)
        if height <= least_heights[row]:
            continue
        body = max(crest - BODY, first), min(crest + BODY, stop)
        if least_likeness and _likeness(slopes, like[row], body) < least_likeness:
            continue
        shift = _shift(slopes[row], mean_slopes, body, shape)
        peak = crest + _vertex(mean[crest - 1], mean[crest], mean[crest + 1]) + shift
        if first < peak < stop:
            peaks[row] = peak
            foot = _foot(mean, crest, sign, first if shape.way < 0 else stop - 1, shape, slope_share) + shift
            if first - 1 < foot < stop and shape.way * (foot - peak) > 0:
                feet[row] = foot
    return peaks, feet


@njit(cache=True, nogil=True, fastmath=True)
def _blurred_slopes(beats: Samples, rooms: Indices, blur: int) -> Samples:
    """Each beat is smoothed within its room alone, so that no QRS complex leaks in. Outside it the slope is 0."""
    slopes = np.zeros(beats.shape)
    for row in range(len(beats)):
        low, high, total = rooms[row, 0] - 1, rooms[row, 1] - 1, 0.0
        for column in range(low - 2 * blur, high + 1):
            ahead, behind = min(column + 2 * blur, high), max(column - 2 * blur - 2, low)
            total += beats[row, ahead] - 2 * beats[row, max(column - 1, low)] + beats[row, behind]
            if column > low:
                slopes[row, column] = total / (2 * blur + 1) ** 2
    return slopes


@njit(cache=True, nogil=True, fastmath=True)
def _mean_wave(slopes: Samples, like: Indices, rooms: Indices) -> tuple[Samples, Samples]:
    """The mean and its slopes. A beat adds only to the columns of its room, which an early beat cuts short."""
    mean, mean_slopes, counts = np.zeros(slopes.shape[1]), np.zeros(slopes.shape[1]), np.zeros(slopes.shape[1])
    for row in like:
        if row >= 0:
            for column in range(np.uint64(rooms[row, 0]), np.uint64(rooms[row, 1])):
                mean_slopes[column] += slopes[row, column]
                counts[column] += 1
    for column in range(1, len(mean)):
        mean_slopes[column] /= max(counts[column], 1.0)
        mean[column] = mean[column - 1] + mean_slopes[column]
    return mean, mean_slopes


@njit(cache=True, nogil=True)
def _crest(wave: Samples, first: int, stop: int, places: Samples, shape: Shape) -> tuple[int, float, float]:
    """The crest or trough that stands out most, weighted by how usual its place is: its column, sign and height."""
    origin, usual, latest = places[0], places[1], places[2]
    best, best_score = (0, 0.0, 0.0), 0.0
    for column in range(first + 1, min(stop - 1, int(latest))):
        if (wave[column] - wave[column - 1]) * (wave[column + 1] - wave[column]) >= 0:
            continue
        sign, rise, fall = 1.0 if wave[column] > wave[column - 1] else -1.0, 0.0, 0.0
        for k in range(1, shape.reach + 1):
            rise = max(rise, sign * (wave[column] - wave[max(column - k, first)]))
            fall = max(fall, sign * (wave[column] - wave[min(column + k, stop - 1)]))
        height = np.sqrt(rise * fall)
        oddness = np.log(max((column - origin) / (usual - origin), TINY)) / shape.spread
        score = height * np.exp(-oddness * oddness / 2) * (1.0 if sign > 0 else shape.downward)
        if score > best_score:
            best, best_score = (column, sign, height), score
    return best


@njit(cache=True, nogil=True)
def _foot(wave: Samples, crest: int, sign: float, bound: int, shape: Shape, share: float) -> float:
    """Where a line with `share` of the limb's steepest slope touches the wave's foot; NaN if that is not in sight.

    A ripple on the limb cannot stop this early, as it would a walk to the first gentle slope.
    """
    way, steepest, middle = shape.way, 0.0, crest
    for k in range(min(shape.limb, abs(bound - crest))):
        column = crest + way * k
        drop = sign * (wave[column] - wave[column + way])
        if drop > steepest:
            steepest, middle = drop, column
        if sign * (wave[column + way] - wave[crest]) > 0:
            break
    foot, lowest = bound, np.inf
    for k in range(1, min(shape.tail, abs(bound - middle)) + 1):
        level = sign * wave[middle + way * k] + share * steepest * k
        if level < lowest:
            foot, lowest = middle + way * k, level
    if foot == bound:
        return np.nan
    tilt = way * share * steepest
    return foot + _vertex(sign * wave[foot - 1] - tilt, sign * wave[foot], sign * wave[foot + 1] + tilt)


@njit(cache=True, nogil=True, fastmath=True)
def _likeness(slopes: Samples, like: Indices, body: tuple[int, int]) -> float:
    """The mean correlation of the like beats with each other here. Fibrillatory waves and noise have next to none."""
    total, own, count, energy = np.zeros(body[1] - body[0]), np.empty(body[1] - body[0]), 0, 0.0
    for row in like:
        if row >= 0:
            scale = 1 / np.sqrt(_levelled(slopes[row], body[0], own))
            for i in range(len(own)):
                total[i] += scale * own[i]
            count += 1
    for value in total:
        energy += value * value
    return (energy - count) / (count * (count - 1)) if count >= FEWEST_BEATS else 0.0


@njit(cache=True, nogil=True)
def _shift(slopes: Samples, mean_slopes: Samples, body: tuple[int, int], shape: Shape) -> float:
    """How much later a beat's own wave comes than the mean's. NaN if the beat does not show it."""
    first, stop = body
    reach = min(shape.slide, first, len(slopes) - stop)
    model, own, fits = np.empty(stop - first), np.empty(stop - first), np.empty(2 * reach + 1)
    energy, best, gain = _levelled(mean_slopes, first, model), 0, 0.0
    for k in range(len(fits)):
        own_energy, product = _levelled(slopes, first + k - reach, own), 0.0
        for i in range(len(own)):
            product += model[i] * own[i]
        fits[k] = product / np.sqrt(energy * own_energy)
        if fits[k] >= fits[best]:
            best, gain = k, product / energy
    if fits[best] < shape.least_fit or gain < LEAST_GAIN or not 0 < best < 2 * reach:
        return np.nan
    return best - reach + _vertex(fits[best - 1], fits[best], fits[best + 1])


@njit(cache=True, nogil=True, fastmath=True)
def _levelled(slopes: Samples, first: int, wave: Samples) -> float:
    """Fill `wave` with what has these slopes from `first` on, less its straight line. Returns its sum of squares."""
    n, level, mean, tilt, energy = len(wave), 0.0, 0.0, 0.0, TINY
    for i in range(n):
        level += slopes[np.uint64(first + i)]
        wave[i], mean, tilt = level, mean + level, tilt + level * (i - (n - 1) / 2)
    mean, tilt = mean / n, tilt * 12 / (n * (n * n - 1))
    for i in range(n):
        wave[i] -= mean + tilt * (i - (n - 1) / 2)
        energy += wave[i] * wave[i]
    return energy


@njit(cache=True, nogil=True)
def _vertex(before: float, here: float, after: float) -> float:
    """From the middle of three values to the vertex of their parabola, up to half a column."""
    bend = before - 2 * here + after
    return min(max((before - after) / (2 * bend), -0.5), 0.5) if bend else 0.0
