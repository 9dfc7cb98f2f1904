"""The quality rules of Finnegan 2021 (equations 10-15) for ICG beats, and those for faults of the sensor."""

from typing import Literal, get_args

import numpy as np
from pydantic import Field

from core.beats import GOOD_SQI, Grading, define_flag, reasons
from core.parameters import Parameters
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Block
from core.signals.dsp.beat_matrix import MAD_TO_SD, cut_beats, nearest_samples, ratio, row_medians, standardised, vertex
from core.signals.dsp.running import running_median
from core.signals.dsp.windows import over_spans
from core.signals.icg.cycles import LATEST_C_S, Cycles
from core.signals.quality import ECTOPIC, TEMPLATE, check_clipped, check_flat, check_gaps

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

Rule = Literal[
    "ecg_quality", "flat", "clipped", "activity", "size_outlier", "lag", "correlation", "template", "pep_outlier"
]

BEFORE_R_S = 0.15
"""An ensemble's beats start this long before R (Finnegan 2021)."""
SHAPE_POINTS = 64
LEAST_SIZE_MAD = 0.05
"""As a share of the usual size: breathing alone changes it by more."""
LEAST_PEP_MAD_MS = 4.0
"""Half of what two raters differ by."""
LEAST_EJECTION = 0.1


class IcgQuality(Parameters):
    rules: tuple[Rule, ...] = Field(default=get_args(Rule), description="The rules that can flag a beat")
    min_activity: float = Field(
        default=0.1, ge=0, le=0.2, description="Lowest SD of a beat, against the usual beat's range"
    )
    max_activity: float = Field(
        default=0.4, ge=0.25, le=2, description="Highest SD of a beat, against the usual beat's range"
    )
    window_s: float = Field(
        default=30, ge=10, le=60, description="Length of the windows whose average beat is the template"
    )
    step_s: float = Field(
        default=25, ge=5, le=60, description="Time from one such window to the next, at most its length"
    )
    max_size_mads: float = Field(
        default=5,
        ge=2,
        le=20,
        title="Size limit",
        description="Largest distance of a beat's size from the median, in MADs",
    )
    max_lag_ms: float = Field(default=50, ge=10, le=200, description="Largest shift against the average beat")
    min_correlation: float = Field(default=0.5, ge=0, le=1, description="Least correlation with the first average beat")
    min_likeness: float = Field(
        default=0.8, ge=0, le=1, description="Least correlation with the final one, once aligned"
    )
    pep_window_s: float = Field(
        default=60,
        ge=10,
        le=60,
        title="PEP window",
        description="Length of the windows in which PEP outliers are sought",
    )
    pep_step_s: float = Field(
        default=55,
        ge=5,
        le=60,
        title="PEP step",
        description="Time from one such window to the next, at most its length",
    )
    max_pep_mads: float = Field(
        default=5, ge=2, le=20, title="PEP limit", description="Largest distance of a PEP from the median, in MADs"
    )


def sensor_grading(block: Block, cycles: Cycles, ecg_sqi: Samples, params: IcgQuality) -> Grading:
    """The rules that need no other beat and no point."""
    grading = Grading(len(ecg_sqi))
    starts, ends = cycles.r_s, np.minimum(cycles.r_s + 0.6 * np.sqrt(cycles.rr_s), block.duration_s)
    check_gaps(grading, block, starts, ends)
    if "ecg_quality" in params.rules:
        grading.check(ECG_QUALITY, ecg_sqi, below=np.nextafter(GOOD_SQI, 1))
        grading.weigh(ecg_sqi)
    if "flat" in params.rules:
        check_flat(grading, block, starts, ends)
    if "clipped" in params.rules:
        recorded = cut_beats(block.samples, nearest_samples(starts, block.fs_hz), round(LATEST_C_S * block.fs_hz))
        check_clipped(grading, -recorded if block.survey.inverted else recorded, block.fs_hz)
    return grading


def check_ectopic(grading: Grading, ecg_evidence: list[str]) -> Mask:
    """Pass on the ECG's verdict. An ectopic beat really does eject less, and later, so neither counts against it."""
    values, limits = np.full((2, len(ecg_evidence)), np.nan)
    for row, evidence in enumerate(ecg_evidence):
        if ECTOPIC.name in evidence:
            _, values[row], limits[row] = next(reason for reason in reasons(evidence) if reason.flag is ECTOPIC)
    return grading.check(ECTOPIC, values, above=limits, below=limits)


def check_waves(
    grading: Grading,
    block: Block,
    dz_dt: Samples,
    cycles: Cycles,
    c: Samples,
    ectopic: Mask,
    params: IcgQuality,
) -> None:
    """The activity index and the three-stage ensemble test.

    Unlike in the paper, activity is scaled by the usual range in the window and not in the whole session, so that a
    change of gain or posture condemns nothing.
    """
    windows = Windows(cycles.r_s, block.start_s, params.window_s, params.step_s)
    first, stop = (nearest_samples(cycles.r_s + offset, block.fs_hz) for offset in (0, cycles.rr_s))
    stop = np.clip(stop, first + 1, len(dz_dt) - 1)
    lows = over_spans(np.minimum, dz_dt, first, stop)
    sizes = windows.table(over_spans(np.maximum, dz_dt, first, stop) - lows)
    usual_size = row_medians(sizes)
    usual = windows.worst(np.broadcast_to(usual_size[:, None], sizes.shape))
    c_heights = dz_dt.take(nearest_samples(np.nan_to_num(cycles.seconds(c)), block.fs_hz), mode="clip") - lows
    grading.check(NO_EJECTION, np.where(np.isnan(c), 0, ratio(c_heights, usual)), below=LEAST_EJECTION)

    if "activity" in params.rules:
        mean, square = (ratio(over_spans(np.add, x, first, stop), stop - first) for x in (dz_dt, dz_dt**2))
        activity = ratio(np.sqrt(np.maximum(square - mean**2, 0)), usual)
        grading.check(ACTIVITY, activity, below=params.min_activity, above=params.max_activity)
    members = windows.filled
    if "size_outlier" in params.rules:
        distances = deviations(sizes, LEAST_SIZE_MAD * usual_size)
        grading.check(SIZE_OUTLIER, windows.worst(distances), above=params.max_size_mads, where=~ectopic)
        members = members & ~(distances > params.max_size_mads)
    _check_shapes(grading, dz_dt, cycles, windows, members, params)


def _check_shapes(
    grading: Grading, dz_dt: Samples, cycles: Cycles, windows: Windows, members: Mask, params: IcgQuality
) -> None:
    """Stages two and three. A beat that the record cuts short shares the likeness of its neighbours."""
    cycle_s = np.broadcast_to(row_medians(windows.table(cycles.rr_s))[:, None], members.shape)
    starts = cycles.r_s[windows.beats] - BEFORE_R_S
    whole = windows.filled & ((starts + 0.8 * cycle_s) * cycles.fs_hz < len(dz_dt))
    times = starts[whole][:, None] + cycle_s[whole][:, None] * (np.arange(SHAPE_POINTS) / SHAPE_POINTS)
    spectra = np.zeros((*members.shape, SHAPE_POINTS // 2 + 1), complex)
    spectra[whole] = np.fft.rfft(standardised(dz_dt.take(nearest_samples(times, cycles.fs_hz), mode="clip")))
    members = members & whole

    shifts, correlations = _best_match(spectra, members, whole)
    lags_ms = 1000 * cycle_s * shifts / SHAPE_POINTS
    if "lag" in params.rules:
        grading.check(LAG, windows.worst(lags_ms), above=params.max_lag_ms)
        members = members & ~(lags_ms > params.max_lag_ms)
    if "correlation" in params.rules:
        grading.check(CORRELATION, windows.worst(correlations, np.fmin), below=params.min_correlation)
        members = members & ~(correlations < params.min_correlation)
    final = _best_match(spectra, members, whole)[1]
    correlation = windows.worst(np.where(np.isnan(final), correlations, final), np.fmin)
    correlation = np.where(np.isnan(correlation), running_median(cycles.r_s, correlation, 2, 5.0), correlation)
    if "template" in params.rules:
        grading.check(TEMPLATE, correlation, below=params.min_likeness)
    grading.weigh(correlation)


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


def check_pep(grading: Grading, block: Block, r_s: Seconds, b_s: Seconds, ectopic: Mask, params: IcgQuality) -> None:
    """Outliers are sought from R to B, as in the paper, so that a stray Q onset does not condemn a sound B."""
    if "pep_outlier" in params.rules:
        windows = Windows(r_s, block.start_s, params.pep_window_s, params.pep_step_s)
        table = windows.table(np.where(ectopic, np.nan, 1000 * (b_s - r_s)))
        distances = repeated_deviations(table, LEAST_PEP_MAD_MS, params.max_pep_mads)
        grading.check(PEP_OUTLIER, windows.worst(distances), above=params.max_pep_mads)
