"""The quality rules of Finnegan 2021 (equations 10-15) for ICG beats, and those for faults of the sensor."""

from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np
from pydantic import Field

from core.beats import GOOD_SQI, Grading, define_flag, reasons
from core.parameters import Parameters
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Block
from core.signals.dsp import (
    MAD_TO_SD,
    cut_beats,
    nearest_samples,
    over_spans,
    ratio,
    row_medians,
    running_median,
    standardised,
    vertex,
)
from core.signals.icg.cycles import LATEST_C_S, Cycles
from core.signals.quality import ECTOPIC, TEMPLATE, Rule, Rules, check_clipped, check_flat, check_gaps

FEWEST_FOR_SPREAD = 8
"""A median absolute deviation of fewer beats is too unsteady to reject any by."""


class Windows:
    """A table with a row per window and a cell per beat in it. A beat in an overlap has a cell in two rows."""

    def __init__(self, times: Seconds, start_s: float, length_s: float, step_s: float) -> None:
        step_s = min(step_s, length_s)
        record_s = times + start_s
        numbers = np.arange(max((record_s[0] - length_s) // step_s + 1, 0), record_s[-1] // step_s + 1)
        first, stop = (np.searchsorted(record_s, numbers * step_s + offset - 1e-6) for offset in (0, length_s))
        first, stop = first[stop > first], stop[stop > first]
        cells = first[:, None] + np.arange((stop - first).max())
        self.filled = cells < stop[:, None]
        self.beats = np.where(self.filled, cells, 0)
        self.n_beats = len(times)

    def table(self, values: Samples) -> Samples:
        return np.where(self.filled, values[self.beats], np.nan)

    def worst(self, table: Samples, pick: np.ufunc = np.fmax) -> Samples:
        """For each beat, the worse of its cells."""
        values = np.full(self.n_beats, np.nan)
        pick.at(values, self.beats[self.filled], table[self.filled])
        return values


def deviations(table: Samples, least_mad: Samples | float) -> Samples:
    """How far each cell lies from the median of its row, in scaled MADs. NaN in rows with too few beats.

    The MAD has a floor, or in a very steady signal the smallest change would count as an outlier.
    """
    distances = np.abs(table - row_medians(table)[:, None])
    spread = np.maximum(MAD_TO_SD * row_medians(distances), least_mad)
    spread[np.count_nonzero(~np.isnan(table), axis=1) < FEWEST_FOR_SPREAD] = np.nan
    return ratio(distances, spread[:, None])


def repeated_deviations(table: Samples, least_mad: float, limit: float) -> Samples:
    """As `deviations`, with outliers set aside until there are no more. Each keeps the value that condemned it."""
    condemned = np.full(table.shape, np.nan)
    while True:
        found = deviations(np.where(np.isnan(condemned), table, np.nan), least_mad)
        if not (found > limit).any():
            return np.fmax(found, condemned)
        condemned = np.where(found > limit, found, condemned)


ECG_QUALITY = define_flag("ecg_quality", "The ECG beat that times this one is poor", "Its quality", "", "Finnegan 2021")
NO_EJECTION = define_flag(
    "no_ejection", "No ejection wave follows the R peak", "Height of C against its neighbours", "×"
)
ACTIVITY = define_flag(
    "activity", "The signal varies too much or too little for a beat", "Activity index", "", "Forouzanfar 2018"
)
SIZE_OUTLIER = define_flag(
    "size_outlier", "The beat is far larger or smaller than the others", "Distance from them", "MAD", "Sheikh 2020"
)
LAG = define_flag("lag", "The wave comes early or late against the average beat", "Shift", "ms", "Sheikh 2020")
CORRELATION = define_flag(
    "correlation", "The wave has little in common with the average beat", "Correlation", "", "Sheikh 2020"
)
PEP_OUTLIER = define_flag(
    "pep_outlier", "The pre-ejection period is far from the others", "Distance from them", "MAD", "Finnegan 2021"
)
STRAY_POINT = define_flag("stray_point", "B or X lies far from where the beats round it have it", "Distance", "ms")

RuleName = Literal[
    "ecg_quality",
    "flat",
    "clipped",
    "activity",
    "size_outlier",
    "lag",
    "correlation",
    "template",
    "pep_outlier",
    "stray_point",
]

BEFORE_R_S = 0.15
"""An ensemble's beats start this long before R (Finnegan 2021)."""
SHAPE_POINTS = 64
LEAST_SIZE_MAD = 0.05
"""As a share of the usual size: breathing alone changes it by more."""
LEAST_PEP_MAD_MS = 4.0
"""Half of what two raters differ by."""
LEAST_EJECTION = 0.1
STRAY_MADS = 4.0
"""Where the points truly move from beat to beat, as in fibrillation, one strays only beyond this many of their MADs."""


class IcgBeats(NamedTuple):
    """What a rule for the sensor is given."""

    block: Block
    cycles: Cycles
    ecg_sqi: Samples
    limits: "IcgQuality"

    @property
    def systole_s(self) -> tuple[Seconds, Seconds]:
        return self.cycles.r_s, np.minimum(self.cycles.r_s + 0.6 * np.sqrt(self.cycles.rr_s), self.block.duration_s)


class IcgWaves:
    """What a rule for the waves is given. `members` make up the average beat: each stage takes out those it fails."""

    def __init__(self, beats: IcgBeats, dz_dt: Samples, b_s: Seconds, c_s: Seconds, x_s: Seconds) -> None:
        self.block, self.cycles, self.limits, self.dz_dt = beats.block, beats.cycles, beats.limits, dz_dt
        self.b_s, self.x_s = b_s, x_s
        cycles, fs_hz = beats.cycles, beats.block.fs_hz
        self.windows = windows = Windows(cycles.r_s, self.block.start_s, self.limits.window_s, self.limits.step_s)
        self.first, stop = (nearest_samples(cycles.r_s + offset, fs_hz) for offset in (0, cycles.rr_s))
        self.stop = np.clip(stop, self.first + 1, len(dz_dt) - 1)
        lows = over_spans(np.minimum, dz_dt, self.first, self.stop)
        self.sizes = windows.table(over_spans(np.maximum, dz_dt, self.first, self.stop) - lows)
        self.usual_size = windows.worst(np.broadcast_to(row_medians(self.sizes)[:, None], self.sizes.shape))
        c_heights = dz_dt.take(nearest_samples(np.nan_to_num(c_s), fs_hz), mode="clip") - lows
        self.relative_c_height = np.where(np.isnan(c_s), 0, ratio(c_heights, self.usual_size))

        self.cycle_s = np.broadcast_to(row_medians(windows.table(cycles.rr_s))[:, None], self.sizes.shape)
        starts = cycles.r_s[windows.beats] - BEFORE_R_S
        self.whole = self.members = whole = windows.filled & ((starts + 0.8 * self.cycle_s) * fs_hz < len(dz_dt))
        times = starts[whole][:, None] + self.cycle_s[whole][:, None] * (np.arange(SHAPE_POINTS) / SHAPE_POINTS)
        self.spectra = np.zeros((*whole.shape, SHAPE_POINTS // 2 + 1), complex)
        self.spectra[whole] = np.fft.rfft(standardised(dz_dt.take(nearest_samples(times, fs_hz), mode="clip")))

    @cached_property
    def first_match(self) -> tuple[Samples, Samples]:
        """Stage two: each cell's shift and correlation against the average of the beats of usual size."""
        return _best_match(self.spectra, self.members, self.whole)

    @cached_property
    def correlation(self) -> Samples:
        """Stage three: against the average of the beats left. One that the record cuts short takes its neighbours'."""
        final = _best_match(self.spectra, self.members, self.whole)[1]
        own = self.windows.worst(np.where(np.isnan(final), self.first_match[1], final), np.fmin)
        return np.where(np.isnan(own), running_median(self.cycles.r_s, own, 2, 5.0), own)


def _best_match(spectra: np.ndarray, members: Mask, judged: Mask) -> tuple[Samples, Samples]:
    """The size of the circular shift at which each beat best fits its window's average, and the correlation there.

    Unlike in the paper, the average leaves out the beat that is judged: among a few beats, noise would match itself.
    """
    own = spectra * members[:, :, None]
    others = (own.sum(axis=1, keepdims=True) - own)[judged]
    power = others.real**2 + others.imag**2
    lengths = np.sqrt((2 * power.sum(axis=1) - power[:, -1]) / SHAPE_POINTS)
    products = np.fft.irfft(spectra[judged] * others.conj())
    best = vertex(products, products.argmax(axis=1)).clip(0)
    shifts, correlations = np.full((2, *members.shape), np.nan)
    shifts[judged] = np.minimum(best, SHAPE_POINTS - best)
    correlations[judged] = ratio(products.max(axis=1), lengths)
    shifts[np.isnan(correlations)] = np.nan
    return shifts, correlations


sensor_rules, wave_rules = Rules(), Rules()


@sensor_rules.register("ecg_quality")
class EcgQuality(Rule):
    def check(self, beats: IcgBeats, grading: Grading) -> None:
        grading.check(ECG_QUALITY, beats.ecg_sqi, below=np.nextafter(GOOD_SQI, 1))
        grading.weigh(beats.ecg_sqi)


@sensor_rules.register("flat")
class Flat(Rule):
    def check(self, beats: IcgBeats, grading: Grading) -> None:
        check_flat(grading, beats.block, *beats.systole_s)


@sensor_rules.register("clipped")
class Clipped(Rule):
    def check(self, beats: IcgBeats, grading: Grading) -> None:
        block, fs_hz = beats.block, beats.block.fs_hz
        recorded = cut_beats(block.samples, nearest_samples(beats.cycles.r_s, fs_hz), round(LATEST_C_S * fs_hz))
        check_clipped(grading, -recorded if block.survey.inverted else recorded, fs_hz)


@wave_rules.register("activity")
class Activity(Rule):
    def check(self, waves: IcgWaves, grading: Grading) -> None:
        """Unlike in the paper, the scale is the window's usual range, so a change of gain or posture fails nothing."""
        first, stop = waves.first, waves.stop
        mean, square = (ratio(over_spans(np.add, x, first, stop), stop - first) for x in (waves.dz_dt, waves.dz_dt**2))
        activity = ratio(np.sqrt(np.maximum(square - mean**2, 0)), waves.usual_size)
        grading.check(ACTIVITY, activity, below=waves.limits.min_activity, above=waves.limits.max_activity)


@wave_rules.register("size_outlier")
class SizeOutlier(Rule):
    def check(self, waves: IcgWaves, grading: Grading) -> None:
        distances, most = deviations(waves.sizes, LEAST_SIZE_MAD * row_medians(waves.sizes)), waves.limits.max_size_mads
        grading.check(SIZE_OUTLIER, waves.windows.worst(distances), above=most, where=~grading.failed(ECTOPIC))
        waves.members = waves.members & ~(distances > most)


@wave_rules.register("lag")
class Lag(Rule):
    def check(self, waves: IcgWaves, grading: Grading) -> None:
        lags_ms = 1000 * waves.cycle_s * waves.first_match[0] / SHAPE_POINTS
        grading.check(LAG, waves.windows.worst(lags_ms), above=waves.limits.max_lag_ms)
        waves.members = waves.members & ~(lags_ms > waves.limits.max_lag_ms)


@wave_rules.register("correlation")
class Correlation(Rule):
    def check(self, waves: IcgWaves, grading: Grading) -> None:
        correlations, least = waves.first_match[1], waves.limits.min_correlation
        grading.check(CORRELATION, waves.windows.worst(correlations, np.fmin), below=least)
        waves.members = waves.members & ~(correlations < least)


@wave_rules.register("template")
class Template(Rule):
    def check(self, waves: IcgWaves, grading: Grading) -> None:
        grading.check(TEMPLATE, waves.correlation, below=waves.limits.min_likeness)


@wave_rules.register("pep_outlier")
class PepOutlier(Rule):
    def check(self, waves: IcgWaves, grading: Grading) -> None:
        """Outliers are sought from R to B, as in the paper, so that a stray Q onset does not condemn a sound B."""
        limits, r_s = waves.limits, waves.cycles.r_s
        windows = Windows(r_s, waves.block.start_s, limits.pep_window_s, limits.pep_step_s)
        table = windows.table(np.where(grading.failed(ECTOPIC), np.nan, 1000 * (waves.b_s - r_s)))
        distances = repeated_deviations(table, LEAST_PEP_MAD_MS, limits.max_pep_mads)
        grading.check(PEP_OUTLIER, windows.worst(distances), above=limits.max_pep_mads)


@wave_rules.register("stray_point")
class StrayPoint(Rule):
    def check(self, waves: IcgWaves, grading: Grading) -> None:
        """An early beat, and the one after its pause, really do eject differently, and are spared."""
        cycles, limits = waves.cycles, waves.limits
        ectopic = grading.failed(ECTOPIC)
        ordinary = ~ectopic & ~np.append(False, ectopic[:-1])
        for times_s, most_ms in ((waves.b_s, limits.max_b_stray_ms), (waves.x_s, limits.max_x_stray_ms)):
            after_r_ms = np.where(ordinary, 1000 * (times_s - cycles.r_s), np.nan)
            distances = np.abs(after_r_ms - cycles.usual(after_r_ms))
            spread = STRAY_MADS * MAD_TO_SD * cycles.usual(distances)
            grading.check(STRAY_POINT, distances, above=np.fmax(most_ms, spread))


@sensor_rules.add_settings
@wave_rules.add_settings
class IcgQuality(Parameters):
    rules: tuple[RuleName, ...] = Field(get_args(RuleName), description="The rules that can flag a beat")
    min_activity: float = Field(0.1, ge=0, le=0.2, description="Lowest SD of a beat, against the usual beat's range")
    max_activity: float = Field(0.4, ge=0.25, le=2, description="Highest SD of a beat, against the usual beat's range")
    window_s: float = Field(30, ge=10, le=60, description="Length of the windows whose average beat is the template")
    step_s: float = Field(25, ge=5, le=60, description="Time from one such window to the next, at most its length")
    max_size_mads: float = Field(
        5, ge=2, le=20, title="Size limit", description="Largest distance of a beat's size from the median, in MADs"
    )
    max_lag_ms: float = Field(50, ge=10, le=200, description="Largest shift against the average beat")
    min_correlation: float = Field(0.5, ge=0, le=1, description="Least correlation with the first average beat")
    min_likeness: float = Field(0.8, ge=0, le=1, description="Least correlation with the final one, once aligned")
    pep_window_s: float = Field(
        60, ge=10, le=60, title="PEP window", description="Length of the windows in which PEP outliers are sought"
    )
    pep_step_s: float = Field(
        55, ge=5, le=60, title="PEP step", description="Time from one such window to the next, at most its length"
    )
    max_pep_mads: float = Field(
        5, ge=2, le=20, title="PEP limit", description="Largest distance of a PEP from the median, in MADs"
    )
    max_b_stray_ms: float = Field(
        25, ge=5, le=250, title="B limit", description="Largest distance of B from that of the ten beats round it"
    )
    max_x_stray_ms: float = Field(
        40, ge=5, le=250, title="X limit", description="Largest distance of X from that of the ten beats round it"
    )


def grade_sensor(beats: IcgBeats, ecg_evidence: list[str]) -> Grading:
    """The verdicts that are known before any point is placed. They decide which beats an ensemble may average."""
    grading = Grading(len(beats.ecg_sqi))
    check_gaps(grading, beats.block, *beats.systole_s)
    sensor_rules.apply(beats, grading, beats.limits)
    # The ECG's verdict is passed on. An ectopic beat really does eject less, and later, so neither counts against it.
    values, limits = np.full((2, len(ecg_evidence)), np.nan)
    for row, evidence in enumerate(ecg_evidence):
        if ECTOPIC.name in evidence:
            _, values[row], limits[row] = next(reason for reason in reasons(evidence) if reason.flag is ECTOPIC)
    grading.check(ECTOPIC, values, above=limits, below=limits)
    return grading


def grade_waves(waves: IcgWaves, grading: Grading) -> None:
    grading.check(NO_EJECTION, waves.relative_c_height, below=LEAST_EJECTION)
    wave_rules.apply(waves, grading, waves.limits)
    grading.weigh(waves.correlation)
