"""The quality rules that single papers ask for. They are off unless a preset or a user switches them on."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from core.beats import GOOD_SQI, Grading, define_flag
from core.record import Mask, Samples
from core.signals.dsp import TINY
from core.signals.ppg.detectors.prominence import Prominence, prominence
from core.signals.ppg.gaussians import PULSE_SAMPLES, fit_gaussians
from core.signals.ppg.measures import PulseMeasures
from core.signals.ppg.quality import PaperRule, rules

C24, W23 = "Cisnal 2024", "Weber-Boisvert 2023"
WIDTH = define_flag("width", "The pulse is too short or too long", "Time from onset to end", "ms", C24)
LATE_PEAK = define_flag("late_peak", "The peak comes late in the pulse", "Share of the pulse before it", "%", C24)
INNER_TROUGH = define_flag("inner_trough", "The pulse dips below both its ends", "Depth against its height", "%", C24)
TROUGH_DIFFERENCE = define_flag(
    "trough_difference", "The troughs on either side differ in depth", "Difference against the range", "%", C24
)
RAPID_CHANGE = define_flag(
    "rapid_change", "The signal changes too fast in this segment", "Steepest slope above the mean", "SD", W23
)
UNEVEN_AMPLITUDE = define_flag(
    "uneven_amplitude", "The pulses change in size within this segment", "Largest third against smallest", "×", W23
)
SEGMENT_RATE = define_flag("segment_rate", "The pulse rate of this segment is implausible", "Pulse rate", "bpm", W23)
END_LEVEL = define_flag(
    "end_level", "The pulse ends at another level than it starts", "Difference against its height", "%", W23
)
TEMPLATE_DISTANCE = define_flag(
    "template_distance", "The pulse lies far from the mean pulse of its segment", "Distance in z-scores", "", C24
)
GAUSSIAN_FIT = define_flag(
    "gaussian_fit", "Four Gaussian waves do not describe this pulse", "RMS error at unit height", "", "Finnegan 2023"
)

SEGMENT_S = 5.0
"""Weber-Boisvert 2023 judges segments of this length."""
DISTANCE_RATE_HZ, DISTANCE_STEP_S = 500.0, 0.008
"""Cisnal 2024 sums squares over samples at this rate. Ours lie further apart, and are weighted to give the same sum."""


@rules.register("width")
class Width(PaperRule):
    """Fails a pulse that is too short or too long (Cisnal 2024)."""

    shortest_ms: float = Field(300, ge=150, le=1000, description="Shortest pulse")
    longest_ms: float = Field(2000, ge=600, le=3000, description="Longest pulse")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        width_ms = 1000 * (pulses.points["end"] - pulses.points["onset"])
        grading.check(WIDTH, width_ms, below=self.shortest_ms, above=self.longest_ms)


@rules.register("late_peak")
class LatePeak(PaperRule):
    """Fails a pulse that peaks in its second half (Cisnal 2024)."""

    latest_pct: float = Field(50, ge=20, le=90, description="Latest peak, as a share of the pulse")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        onset, end = pulses.points["onset"], pulses.points["end"]
        grading.check(LATE_PEAK, 100 * (pulses.peak - onset) / (end - onset), above=self.latest_pct)


@rules.register("inner_trough")
class InnerTrough(PaperRule):
    """Fails a pulse whose lowest point is at neither end (Cisnal 2024)."""

    deepest_pct: float = Field(1, ge=0, le=50, description="How far a pulse may dip below its ends, against its height")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        rows = pulses.from_onset_to_end(PULSE_SAMPLES)
        depth = np.minimum(rows[:, 0], rows[:, -1]) - rows.min(axis=1)
        grading.check(INNER_TROUGH, 100 * depth / pulses.height, above=self.deepest_pct)


@rules.register("trough_difference")
class TroughDifference(PaperRule):
    """Fails a pulse whose two troughs differ in depth (Cisnal 2024)."""

    largest_pct: float = Field(20, ge=1, le=100, description="Largest difference, against the pulse's whole range")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        rows = pulses.from_onset_to_end(PULSE_SAMPLES)
        share = np.abs(rows[:, -1] - rows[:, 0]) / (np.ptp(rows, axis=1) + TINY)
        grading.check(TROUGH_DIFFERENCE, 100 * share, above=self.largest_pct)


@rules.register("template_distance")
class TemplateDistance(PaperRule):
    """Fails a pulse that lies far from the mean of its segment's pulses (Cisnal 2024).

    1. Lay the segment's whole, good pulses on each other at their peaks, and turn each into z-scores.
    2. Their mean is the template. Take each one's Euclidean distance from it.

    The paper gives no limit; the default is that of its authors' library, VitalPy, as is the alignment.
    """

    reads_verdicts = True
    largest_distance: float = Field(3, ge=0.5, le=30, description="Largest Euclidean distance, as if at 500 Hz")
    segment_s: float = Field(30, ge=5, le=30, description="Length of the segments, which lie end to end")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        onset, end = pulses.points["onset"], pulses.points["end"]
        judged = (grading.sqi > GOOD_SQI) & (end - onset > 2 * DISTANCE_STEP_S)
        segments, distances = (pulses.block.start_s + pulses.peak) // self.segment_s, np.full(len(onset), np.nan)
        for segment in np.unique(segments[judged]):
            rows = judged & (segments == segment)
            # 1. Z-scores
            peak, first, last = pulses.peak[rows, None], onset[rows, None], end[rows, None]
            steps = np.arange((first - peak).min() // DISTANCE_STEP_S, (last - peak).max() / DISTANCE_STEP_S)
            times = peak + DISTANCE_STEP_S * steps
            waves = np.ma.masked_where((times < first) | (times > last), pulses.level(times))
            scores = (waves - waves.mean(axis=1, keepdims=True)) / (waves.std(axis=1, keepdims=True) + TINY)
            # 2. Distances
            squares = ((scores - scores.mean(axis=0)) ** 2).sum(axis=1).filled(np.nan)
            distances[rows] = np.sqrt(squares * DISTANCE_STEP_S * DISTANCE_RATE_HZ)
        grading.check(TEMPLATE_DISTANCE, distances, above=self.largest_distance)


def _segments(pulses: PulseMeasures) -> Iterator[tuple[Mask, Samples]]:
    """The pulses and the filtered samples of each segment. Segments lie on the record's clock."""
    block = pulses.block
    numbers = (block.start_s + pulses.peak) // SEGMENT_S
    for number in np.unique(numbers).tolist():
        first, stop = (max(round((n * SEGMENT_S - block.start_s) * block.fs_hz), 0) for n in (number, number + 1))
        if len(samples := pulses.filtered.samples[first:stop]) > block.fs_hz:
            yield numbers == number, samples


@rules.register("rapid_change")
class RapidChange(PaperRule):
    """Fails a segment whose steepest slope is an outlier among its slopes (Weber-Boisvert 2023)."""

    largest_deviations: float = Field(5, ge=2, le=20, description="Steepest slope, in SDs above the segment's mean")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        deviations = np.full(len(pulses.peak), np.nan)
        for rows, samples in _segments(pulses):
            slope = np.diff(samples)
            deviations[rows] = (np.abs(slope).max() - slope.mean()) / (slope.std() + TINY)
        grading.check(RAPID_CHANGE, deviations, above=self.largest_deviations)


@rules.register("uneven_amplitude")
class UnevenAmplitude(PaperRule):
    """Fails a segment whose thirds differ in range (Weber-Boisvert 2023)."""

    largest_ratio: float = Field(
        1.5, ge=1.1, le=10, description="Largest ratio between the ranges of a segment's thirds"
    )

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        ratios = np.full(len(pulses.peak), np.nan)
        for rows, samples in _segments(pulses):
            if len(samples) >= SEGMENT_S * pulses.block.fs_hz - 1:  # a third of less may hold no whole pulse
                ranges = [np.ptp(third) for third in np.array_split(samples, 3)]
                ratios[rows] = max(ranges) / (min(ranges) + TINY)
        grading.check(UNEVEN_AMPLITUDE, ratios, above=self.largest_ratio)


@rules.register("segment_rate")
class SegmentRate(PaperRule):
    """Fails a segment whose prominent upslopes come at an implausible rate (Weber-Boisvert 2023)."""

    lowest_bpm: float = Field(40, ge=15, le=100, description="Slowest mean rate of a segment's upslopes")
    highest_bpm: float = Field(220, ge=60, le=320, description="Fastest mean rate of a segment's upslopes")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        rates = np.full(len(pulses.peak), np.nan)
        for rows, samples in _segments(pulses):
            upslopes = prominence(np.diff(samples), pulses.block.fs_hz, Prominence(window_s=2 * SEGMENT_S))
            if len(upslopes) > 1:
                rates[rows] = 60 / np.diff(upslopes).mean()
        grading.check(SEGMENT_RATE, rates, below=self.lowest_bpm, above=self.highest_bpm)


@rules.register("end_level")
class EndLevel(PaperRule):
    """Fails a pulse that ends at another level than it starts (Weber-Boisvert 2023)."""

    largest_pct: float = Field(12, ge=1, le=100, description="Largest difference, against the rise from onset to peak")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        difference = np.abs(pulses.level(pulses.points["end"]) - pulses.level(pulses.points["onset"]))
        grading.check(END_LEVEL, 100 * difference / pulses.height, above=self.largest_pct)


@rules.register("gaussian_fit")
class GaussianFit(PaperRule):
    """Fails a pulse that four Gaussians fit poorly (Finnegan 2023)."""

    largest_error: float = Field(0.03, ge=0.005, le=0.3, description="Largest RMS error of the fit, at unit height")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        rows = pulses.from_onset_to_end(PULSE_SAMPLES)
        rows -= rows[:, :1] + (rows[:, -1:] - rows[:, :1]) * np.linspace(0, 1, PULSE_SAMPLES)
        rows /= np.maximum(rows.max(axis=1, keepdims=True), TINY)
        # Starting from the pulse before would make a verdict depend on where its block starts.
        grading.check(GAUSSIAN_FIT, fit_gaussians(rows, warm_start=False)[1], above=self.largest_error)
