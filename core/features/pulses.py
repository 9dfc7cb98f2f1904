"""The pulses that a family measures, and their contour: the geometry that the families share.

Arrays have a column per pulse. A phase is a time as a share of the pulse, from 0 at its onset to 1 at its end.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.features.marks import WaveName
from core.record import Mask, Samples, Seconds

N_STEPS = 200
"""Widths, areas and statistics are taken on this many steps from onset to end."""
PHASES = np.linspace(0, 1, N_STEPS + 1)[:, None]


@dataclass(frozen=True, eq=False)
class Pulses:
    """Good PPG pulses and the stretch of signal that they lie in. Times count from its first sample."""

    columns: Mapping[str, Samples]
    """The numbers of their rows in the beat table."""
    interval_s: Seconds
    """From each pulse to the next, where that one is good too."""
    ppg: Samples
    """Filtered and upright."""
    vpg: Samples
    """The first derivative, per second."""
    apg: Samples
    """The second derivative, per second squared."""
    raw: Samples
    """As recorded, with its offset."""
    missing: Mask
    fs_hz: float

    @cached_property
    def contour(self) -> "Contour":
        return Contour(self)

    @cached_property
    def unit_contour(self) -> "Contour":
        """With a height of 1 at the pulse's highest point, which a tidal wave can put after the systolic peak."""
        return Contour(self, to_maximum=True)

    def time_of(self, point: str) -> Seconds:
        return self.columns[f"{point}_s"]

    def at(self, wave: Samples, times: Seconds) -> Samples:
        """A wave at times of any shape; NaN in a gap or beyond the signal.

        Between samples it follows a Catmull-Rom spline, since straight lines would flatten the peaks at 25 Hz.
        """
        position, last = times * self.fs_hz, len(wave) - 1
        inside = (position >= 0) & (position <= last)
        left = np.where(inside, position, 0).astype(int)
        x = position - left
        p0, p1, p2, p3 = (wave.take(left + step, mode="clip") for step in (-1, 0, 1, 2))
        value = p1 + x / 2 * (p2 - p0 + x * (2 * p0 - 5 * p1 + 4 * p2 - p3 + x * (3 * (p1 - p2) + p3 - p0)))
        return np.where(inside & ~self.missing[left], value, np.nan)


class Contour:
    """Pulses with their drift removed, at unit height.

    Heights count from the line that joins onset and end, or from the onset where the end was not recorded.
    """

    def __init__(self, pulses: Pulses, to_maximum: bool = False) -> None:
        self._pulses = pulses
        self.onset_s, end_s = pulses.time_of("onset"), pulses.time_of("end")
        self.duration_s = np.where(end_s > self.onset_s, end_s - self.onset_s, np.nan)
        self._floor, last, peak = pulses.at(pulses.ppg, self.times("onset", "end", "peak"))
        self.drift_per_s = np.where(np.isnan(last), 0, (last - self._floor) / self.duration_s)
        top = peak - self._baseline(pulses.time_of("peak"))
        self.top = np.where(top > 0, top, np.nan)
        """The height of the systolic peak or, with `to_maximum`, of the highest point, in the sensor's unit."""
        self._last_crest = self.phases("peak")[0]
        if to_maximum:
            heights = np.nan_to_num(self.scaled(PHASES))
            self.top = self.top * np.maximum(heights.max(axis=0), 1)
            self._last_crest = np.maximum(self._last_crest, PHASES[heights.argmax(axis=0), 0])

    def times(self, *points: str) -> Seconds:
        return np.array([self._pulses.time_of(point) for point in points])

    def phases(self, *points: str) -> Samples:
        return (self.times(*points) - self.onset_s) / self.duration_s

    def heights(self, *points: str) -> Samples:
        return self.at(self.times(*points))

    def at(self, times: Seconds, wave: WaveName = "ppg") -> Samples:
        """A wave at these times, in pulse heights; per second or per second squared for a derivative."""
        removed = self._baseline(times) if wave == "ppg" else self.drift_per_s if wave == "vpg" else 0
        return (self._pulses.at(getattr(self._pulses, wave), times) - removed) / self.top

    def scaled(self, phases: Samples, wave: WaveName = "ppg") -> Samples:
        """A wave at these phases, for the pulse at unit height and unit duration."""
        order = ("ppg", "vpg", "apg").index(wave)
        return self.at(self.onset_s + phases * self.duration_s, wave) * self.duration_s**order

    @cached_property
    def outline(self) -> Samples:
        """The height at each of `PHASES`. A pulse with a gap in it has none."""
        outline = self.scaled(PHASES)
        return np.where(np.isfinite(outline).all(axis=0), outline, np.nan)

    @property
    def cycle(self) -> Samples:
        """The outline without its end, which belongs to the next pulse."""
        return self.outline[:-1]

    def areas_to(self, *points: str) -> Samples:
        """The area from the onset to each point, at unit height and duration."""
        steps = np.cumsum(self.outline[1:] + self.outline[:-1], axis=0) / (2 * N_STEPS)
        running = np.vstack([0 * steps[:1], steps])
        position = np.clip(self.phases(*points), 0, 1) * N_STEPS
        left = np.minimum(np.nan_to_num(position).astype(int), N_STEPS - 1)
        before, after = (np.take_along_axis(running, left + step, axis=0) for step in (0, 1))
        return before + (position - left) * (after - before)

    def crossings(self, level_pct: float) -> tuple[Samples, Samples]:
        """The phases, nearest the systolic peak on either side, at which the pulse passes a share of its height."""
        excess, early = self.outline - level_pct / 100, self.phases("peak") > PHASES
        rise = N_STEPS - ((excess < 0) & early)[::-1].argmax(axis=0)
        fall = ((excess < 0) & (self._last_crest <= PHASES)).argmax(axis=0) - 1
        left = np.clip([rise, fall], 0, N_STEPS - 1)
        before, after = (np.take_along_axis(excess, left + step, axis=0) for step in (0, 1))
        rising, falling = np.where(before * after <= 0, (left + before / (before - after)) / N_STEPS, np.nan)
        return rising, falling

    def width(self, level_pct: float) -> Samples:
        """The width at a share of the height, as a share of the pulse's duration."""
        rising, falling = self.crossings(level_pct)
        return falling - rising

    @cached_property
    def harmonics(self) -> Samples:
        """The amplitude of each harmonic from the first, were the pulse to repeat."""
        return 2 * np.abs(np.fft.rfft(self.cycle, axis=0)[1:-1]) / N_STEPS

    def moments(self) -> tuple[Samples, Samples]:
        """Skewness and kurtosis of the pulse's samples. A normal distribution has kurtosis 3."""
        scores = (self.cycle - self.cycle.mean(axis=0)) / self.cycle.std(axis=0)
        squares = scores * scores
        return (squares * scores).mean(axis=0), (squares * squares).mean(axis=0)

    def wave_ratios(self) -> Samples:
        """The b, c, d and e waves of the second derivative over its a wave, which must be positive."""
        waves = self._pulses.at(self._pulses.apg, self.times(*"abcde"))
        return waves[1:] / np.where(waves[0] > 0, waves[0], np.nan)

    def over_steady_level(self, at_onset: bool) -> Samples:
        """The height against the recorded level, at the onset or on average. A level that a device has filtered
        away, so that it is less than the pulse's height, gives NaN."""
        times = self.onset_s[None] if at_onset else self.onset_s + PHASES[:-1:4] * self.duration_s
        level = np.abs(self._pulses.at(self._pulses.raw, times).mean(axis=0))
        return self.top / np.where(level > self.top, level, np.nan)

    def _baseline(self, times: Seconds) -> Samples:
        return self._floor + self.drift_per_s * (times - self.onset_s)
