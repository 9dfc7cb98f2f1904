"""What the quality rules measure on each pulse."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Block
from core.signals.dsp import (
    TINY,
    Indices,
    local_mean,
    local_quantile,
    moving_mean,
    running_median,
    running_sums,
    standardised,
    waves_round,
)
from core.signals.ppg.movement import Movement
from core.signals.ppg.waves import Wave

NEIGHBOURS_S = 6.0
FEWEST_NEIGHBOURS = 3
"""With fewer, as in a 2 s record, the rules that compare a pulse with its neighbours are skipped."""
EARLY = 0.8
"""A pulse that comes after less than this share of the usual interval is early."""
EARLY_LENIENCY = 2.0
"""An early beat ejects less and rides on the pulse before, so it may be this much further from the usual one."""
CALM_REACH_S, CALM_SHARE = 15.0, 0.25
"""The best quarter of the pulses this near show how well the sensor does when nothing moves."""
SHAPE_PHASES = np.linspace(-0.2, 0.75, 20)
"""Where a shape is read, in usual intervals from the steepest upslope."""
ROUND_PEAK = np.linspace(-0.75, 0.75, 24)
"""Where the wave round a pulse is read, in usual intervals from its peak: well into the pulses on either side."""
JOLT_REACH_S, SWAY_REACH_S = 1.0, 3.0
"""How far the departures of single pulses are averaged, to show a short disturbance and a long one."""
RHYTHM_REACH_S, RHYTHM_STEP_S = 5.0, 0.04
RHYTHM_RISE_STEPS = 5
"""Repeats are sought in the rise over about an upstroke's length, which neither drift nor fast noise rules."""
LONGEST_PERIOD_S = 2.4
"""One beat at 25 bpm."""
NOISE_BIN_S = 0.04
"""Noise is judged on means this long. Anything faster, such as mains hum, is too far from the pulse to hide it."""

AT_LIMIT = (0.001, 0.0)
"""Of the pulse's range: samples this close to its top or its bottom are at it. A clean diastole can be that level."""
CORNER_S = 0.02
CORNER_DROP = (0.04, 0.015)
"""Of the range, within that time of a plateau: on the steeper side at the top, on both sides at the bottom."""
CORNER_STEPS = 3.0
"""The same in steps of the converter, since a coarse one gives every round top a plateau."""


@dataclass(frozen=True, eq=False)
class PulseMeasures:
    """The pulses of a block, with their points in seconds."""

    block: Block
    filtered: Wave
    points: dict[str, Seconds]
    start: Seconds
    """The onset, or something near it where that is missing. Likewise `rise` for the upslope and `stop` for the end."""
    rise: Seconds
    stop: Seconds
    usual_s: Seconds
    """The median interval nearby."""

    @property
    def peak(self) -> Seconds:
        return self.points["peak"]

    def level(self, times: Seconds) -> Samples:
        return self.filtered(times * self.block.fs_hz)

    @cached_property
    def height(self) -> Samples:
        low = np.where(np.isnan(self.points["onset"]), self.level(self.stop), self.level(self.start))
        span = np.abs(self.level(self.start) - self.level(self.stop))
        return np.maximum(self.level(self.peak) - low, span / 100 + TINY)  # a ripple on a slope has no height

    @cached_property
    def interval_s(self) -> Seconds:
        """The time since the pulse before, from upslope to upslope."""
        return np.maximum(np.diff(self.points["upslope"], prepend=np.nan), 1 / self.block.fs_hz)

    @cached_property
    def early(self) -> Mask:
        return self.interval_s < EARLY * self.usual_s

    @cached_property
    def leniency(self) -> Samples:
        return np.where(self.early, EARLY_LENIENCY, 1)

    @cached_property
    def relative_height(self) -> Samples:
        return self.height / self.typical(self.height)

    @cached_property
    def neighbourhood(self) -> tuple[Indices, Indices]:
        """The first row near each pulse, and the one after the last."""
        first, stop = np.searchsorted(self.peak, [self.peak - NEIGHBOURS_S, self.peak + NEIGHBOURS_S])
        return first, stop

    def among_neighbours(self, values: Samples) -> Samples:
        """The values, or NaN for a pulse with too few neighbours to be compared with."""
        first, stop = self.neighbourhood
        return np.where(stop - first > FEWEST_NEIGHBOURS, values, np.nan)

    def typical(self, values: Samples) -> Samples:
        """The median among each pulse and its neighbours."""
        known, medians = np.isfinite(values), np.full(len(values), np.nan)
        medians[known] = local_quantile(self.peak[known], values[known], NEIGHBOURS_S, 0.5)
        return self.among_neighbours(medians)

    @cached_property
    def slopes(self) -> tuple[Samples, Mask]:
        """A row of slopes round each upstroke, and which of them lie within the pulse."""
        times = self.rise[:, None] + self.usual_s[:, None] * SHAPE_PHASES
        own = (times[:, :-1] >= 0) & (times[:, 1:] > self.start[:, None]) & (times[:, 1:] <= self.stop[:, None])
        return np.diff(self.level(times)), own

    @cached_property
    def rise_over_fall(self) -> Samples:
        """The steepest rise over the steepest fall: 2 or more in a resting pulse, and about 1 in movement."""
        slopes, own = self.slopes
        return (slopes * own).max(axis=1) / (TINY - np.minimum(slopes * own, 0).min(axis=1))

    @cached_property
    def typical_rise_over_fall(self) -> Samples:
        return self.typical(self.rise_over_fall)

    @cached_property
    def correlation(self) -> Samples:
        """The correlation of each pulse's slope with the mean of its neighbours', for as long as the pulse lasts.

        Slopes tell shapes apart better than levels, which are alike in anything that goes up and comes down.
        """
        slopes, own = self.slopes

        def centred(rows: Samples) -> Samples:
            mean = (rows * own).sum(axis=1, keepdims=True) / np.maximum(own.sum(axis=1, keepdims=True), 1)
            return _unit_rows((rows - mean) * own)

        def of_neighbours(rows: Samples) -> Samples:
            totals = np.concatenate([np.zeros((1, rows.shape[1])), np.cumsum(rows, axis=0)])
            return totals[self.neighbourhood[1]] - totals[self.neighbourhood[0]] - rows

        template = of_neighbours(_unit_rows(slopes * own)) / np.maximum(of_neighbours(own.astype(float)), 1)
        return self.among_neighbours((centred(slopes) * centred(template)).sum(axis=1))

    @cached_property
    def typical_correlation(self) -> Samples:
        return self.typical(self.correlation)

    @cached_property
    def recent_correlation(self) -> Samples:
        """The median of five pulses in a row: short enough to show a movement, and unmoved by two odd beats."""
        return 1 - running_median(self.peak, (1 - self.correlation) / self.leniency, 2, NEIGHBOURS_S)

    @cached_property
    def calm_correlation(self) -> Samples:
        return local_quantile(self.peak, np.nan_to_num(self.correlation), CALM_REACH_S, 1 - CALM_SHARE)

    @cached_property
    def departure_pct(self) -> Samples:
        """How far the wave here departs from the mean of the pulses nearby: the RMS difference, against its own SD.

        It is the mean of three views. The wave round the peak shows uneven heights and intervals too, and is averaged
        over 2 s and over 6 s. The pulse alone, stretched to one length, shows only its shape, over 2 s.
        """
        round_peak = self._departure(self.level(self.peak[:, None] + self.usual_s[:, None] * ROUND_PEAK))
        alone = self._departure(self.level(np.linspace(self.start, self.stop, len(ROUND_PEAK), axis=1)))
        views = (round_peak, JOLT_REACH_S), (round_peak, SWAY_REACH_S), (alone, JOLT_REACH_S)
        return self.among_neighbours(100 * np.mean([local_mean(self.peak, *view) for view in views], axis=0))

    def _departure(self, rows: Samples) -> Samples:
        rows = standardised(rows)
        return np.linalg.norm(rows - standardised(running_sums(self.peak, rows, NEIGHBOURS_S)[0] - rows), axis=1)

    @cached_property
    def movement(self) -> Movement:
        return Movement(self.block)

    @cached_property
    def acceleration_g(self) -> Samples:
        return self.movement.level_g(self.block.start_s + self.peak)

    @cached_property
    def movement_pct(self) -> Samples:
        """The share of the wave's power, over 6 s, that follows the acceleration."""
        times = self.peak[:, None] + self.usual_s[:, None] * ROUND_PEAK
        whole, added = self.level(times), Wave(self.movement.artefact(self.filtered.samples))(times * self.block.fs_hz)
        rest, power = (local_mean(self.peak, rows.var(axis=1), SWAY_REACH_S) for rows in (whole - added, whole))
        return 100 * (1 - rest / (power + TINY))

    @cached_property
    def unevenness(self) -> Samples:
        """By what share the interval usually changes from one pulse to the next."""
        return self.typical(np.nan_to_num(np.abs(np.diff(np.log(self.interval_s), prepend=np.nan))))

    @cached_property
    def repetition(self) -> Samples:
        """The correlation of the slope round each pulse with itself a period later, at whichever period is best.

        It needs no marks, so it also tells where the detector has made an even rhythm out of noise.
        """
        if self.block.duration_s < 2 * LONGEST_PERIOD_S:
            return np.full(len(self.peak), np.nan)
        span_s = -RHYTHM_REACH_S, RHYTHM_REACH_S
        waves = waves_round(self.filtered.samples, self.block.fs_hz, self.peak, span_s, RHYTHM_STEP_S)
        rises = waves[:, RHYTHM_RISE_STEPS:] - waves[:, :-RHYTHM_RISE_STEPS]
        return _best_repeats(rises, round(LONGEST_PERIOD_S / RHYTHM_STEP_S))

    @cached_property
    def noise_pct(self) -> Samples:
        """The RMS of what the filter took out just above the pulse's band, against the pulse's height."""
        fs_hz, sign = self.block.fs_hz, -1 if self.block.survey.inverted else 1
        step = max(1, round(NOISE_BIN_S * fs_hz))
        skipped = min(-round(self.block.start_s * fs_hz) % step, len(self.block.samples) - 1)  # onto the record's clock
        recorded, kept = (
            moving_mean(wave[skipped:], step // 2, step) for wave in (self.block.samples, self.filtered.samples)
        )
        if len(kept) < 3:
            return np.full(len(self.peak), np.nan)
        power = np.append(np.diff(sign * recorded - kept, 2) ** 2 / 6, 0)  # for white noise, its variance
        first = np.clip(((self.start * fs_hz - skipped) / step).astype(np.int64), 0, len(power) - 2)
        stop = np.clip(((self.stop * fs_hz - skipped) / step).astype(np.int64) - 1, first + 1, len(power) - 1)
        totals = np.add.reduceat(power, np.column_stack([first, stop]).ravel())[::2]
        return 100 * np.sqrt(totals / (stop - first)) / self.height

    @cached_property
    def plateaus(self) -> tuple[Seconds, Seconds]:
        """For how long the recorded samples are cut off, and their longest run of one value."""
        fs_hz, sign = self.block.fs_hz, -1.0 if self.block.survey.inverted else 1.0
        corner = max(1, round(CORNER_S * fs_hz))
        clipped, flat = _plateaus(self.block.samples, sign, self.start * fs_hz, self.stop * fs_hz, corner)
        return clipped / fs_hz, flat / fs_hz

    def from_onset_to_end(self, length: int) -> Samples:
        """A row of `length` values for each pulse, or of NaN if it is not complete."""
        onset, end = self.points["onset"][:, None], self.points["end"][:, None]
        return self.level(onset + (end - onset) * np.linspace(0, 1, length))


def _unit_rows(rows: Samples) -> Samples:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + TINY)


@njit(cache=True, nogil=True, fastmath=True)
def _best_repeats(rows: Samples, longest_lag: int) -> Samples:
    """Each row's highest autocorrelation after it has first been negative: a slow swing is like itself, too."""
    best, length = np.zeros(len(rows)), rows.shape[1]
    for row in range(len(rows)):
        values, has_turned = rows[row], False
        early = late = np.sum(values * values)
        for lag in range(1, longest_lag + 1):
            early, late, product = early - values[length - lag] ** 2, late - values[lag - 1] ** 2, 0.0
            for i in range(length - lag):
                product += values[np.uint64(i)] * values[np.uint64(i + lag)]
            has_turned = has_turned or product < 0
            if has_turned and early > TINY and late > TINY:
                best[row] = max(best[row], product / np.sqrt(early * late))
    return best


@njit(cache=True, nogil=True)
def _plateaus(samples: Samples, sign: float, starts: Samples, stops: Samples, corner: int) -> tuple[Samples, Samples]:
    clipped, flat, last = np.zeros(len(starts)), np.zeros(len(starts)), len(samples) - 1
    for row in range(len(starts)):
        first, stop = int(min(max(starts[row], 0.0), last)), int(min(max(stops[row], 0.0), last))
        top = bottom = first
        highest = lowest = sign * samples[first]
        smallest_step, run = np.inf, 0
        for i in range(first + 1, stop + 1):
            value = sign * samples[np.uint64(i)]
            step = abs(value - sign * samples[np.uint64(i - 1)])
            if step == 0:
                run += 1
                flat[row] = max(flat[row], run)
                continue
            run, smallest_step = 0, min(smallest_step, step)
            if value > highest:
                top, highest = i, value
            if value < lowest:
                bottom, lowest = i, value
        size = highest - lowest
        for side in range(2):
            left = right = bottom if side else top
            limit = samples[left]
            while left > max(2 * first - stop, 0) and abs(samples[left - 1] - limit) <= AT_LIMIT[side] * size:
                left -= 1
            while right < min(2 * stop - first, last) and abs(samples[right + 1] - limit) <= AT_LIMIT[side] * size:
                right += 1
            before, after = abs(samples[max(left - corner, 0)] - limit), abs(samples[min(right + corner, last)] - limit)
            drop = min(before, after) if side else max(before, after)
            if right - left > 1 and drop > max(CORNER_DROP[side] * size, CORNER_STEPS * smallest_step):
                clipped[row] = max(clipped[row], right - left)
    return clipped, flat
