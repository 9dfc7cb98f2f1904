"""Baroreflex sensitivity by the sequence method (Bertinieri 1985; Parati et al., Hypertension 12:214, 1988)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.beats import ANCHORS, has_flag, is_good
from core.features.measures.registry import MeasuredRecord, Value, Withheld, sample_sd, span_measure
from core.features.measures.rhythm import normal_intervals, pacing_signal, regular_intervals
from core.features.table.windows import LONGEST_INTERVAL_S
from core.record import Samples, Seconds, Span
from core.signals.dsp import nearest
from core.signals.measure_settings import Baroreflex

LAGS = {"same-beat": 0, "next-beat": 1}
FEWEST_SEQUENCES = 3
SHIFTED_BEATS, MOST_SHIFTS = 20_000, 30
"""A long span needs fewer shifts for as good a mean."""
ROUNDING = 1e-6


class Sequences(NamedTuple):
    first: NDArray[np.intp]
    stop: NDArray[np.intp]
    slopes: Samples


class Reflex(NamedTuple):
    """Each beat's systolic pressure, with the interval that answers it."""

    sbp_mmhg: Samples
    interval_ms: Samples
    lag: int
    sequences: Sequences
    n_by_chance: float
    """The mean number of sequences once the intervals are shifted far out of step with the pressures."""


def find_sequences(sbp_mmhg: Samples, interval_ms: Samples, settings: Baroreflex) -> Sequences:
    """The longest runs in which both rise, or both fall, at every beat. A missing value ends a run."""
    pressure, interval = np.diff(sbp_mmhg), np.diff(interval_ms)
    large = np.abs(pressure) >= max(settings.pressure_step_mmhg - ROUNDING, ROUNDING)
    large &= np.abs(interval) >= max(settings.interval_step_ms - ROUNDING, ROUNDING)
    way = np.where(large & (pressure * interval > 0), np.sign(pressure), 0)
    edges = np.flatnonzero(np.diff(way, prepend=0, append=0))
    first, stop = edges[:-1], edges[1:] + 1
    wanted = (way[first] != 0) & (stop - first >= settings.fewest_beats)
    first, stop = first[wanted], stop[wanted]

    def sums(values: Samples) -> Samples:
        running = np.r_[0, np.nancumsum(values)]
        return running[stop] - running[first]

    def comoment(a: Samples, b: Samples) -> Samples:
        return sums(a * b) - sums(a) * sums(b) / (stop - first)

    xy, xx, yy = comoment(sbp_mmhg, interval_ms), comoment(sbp_mmhg, sbp_mmhg), comoment(interval_ms, interval_ms)
    straight = (xx > 0) & (xy**2 >= (settings.least_correlation**2 - ROUNDING) * xx * yy)
    return Sequences(first[straight], stop[straight], xy[straight] / xx[straight])


def _systolic(measured: MeasuredRecord) -> tuple[Seconds, Samples]:
    """The beats that time the heart, and the systolic pressure that each made."""
    kind, pulses = measured.once(pacing_signal)[0], measured.tables["abp"]
    times_s, peaks_s = measured.tables[kind][ANCHORS[kind]].to_numpy(), pulses["peak_s"].to_numpy()
    sbp_mmhg = np.full(len(times_s), np.nan)
    if len(times_s) and len(peaks_s):
        rows = np.searchsorted(times_s, peaks_s, "right") - 1 if kind == "ecg" else nearest(times_s, peaks_s)
        usable = is_good(pulses) & ~has_flag(pulses, "ectopic") & (np.abs(peaks_s - times_s[rows]) < LONGEST_INTERVAL_S)
        usable &= rows >= 0
        sbp_mmhg[rows[usable]] = pulses["sbp_mmhg"].to_numpy()[usable]
    return times_s, sbp_mmhg


def _paired(measured: MeasuredRecord, span: Span, lag: int) -> tuple[Samples, Samples]:
    (times_s, sbp_mmhg), found = measured.once(_systolic), normal_intervals(measured, span)
    interval_ms = np.where(np.isnan(found.normal_ms), np.nan, found.measured_ms)[lag:]
    return sbp_mmhg[np.searchsorted(times_s, span.start_s) :][: len(interval_ms)], interval_ms


def _lag(measured: MeasuredRecord) -> int:
    """One serves all spans of a record, so that they compare."""
    settings, whole = measured.preset.measures.baroreflex, Span(-np.inf, np.inf)
    if settings.lag in LAGS:
        return LAGS[settings.lag]
    return max(LAGS.values(), key=lambda lag: len(find_sequences(*_paired(measured, whole, lag), settings).slopes))


def reflex_in(measured: MeasuredRecord, span: Span) -> Reflex:
    measured.once(regular_intervals, span)
    settings, lag = measured.preset.measures.baroreflex, measured.once(_lag)
    sbp_mmhg, interval_ms = _paired(measured, span, lag)
    if not (known := np.isfinite(sbp_mmhg + interval_ms)).any():
        raise Withheld("No good beat here has both a systolic pressure and a normal interval.")
    # Shuffling single beats would also change the size of their steps, and with it the number of sequences.
    shifts = len(known) * np.linspace(0.1, 0.9, min(SHIFTED_BEATS // len(known) + 2, MOST_SHIFTS))
    shifted = (find_sequences(sbp_mmhg, np.roll(interval_ms, round(shift)), settings) for shift in shifts)
    by_chance = float(np.mean([len(each.slopes) for each in shifted]))
    return Reflex(sbp_mmhg, interval_ms, lag, find_sequences(sbp_mmhg, interval_ms, settings), by_chance)


@span_measure(
    "brs_ms_mmhg",
    "Baroreflex sensitivity",
    "ms/mmHg",
    "Mean slope of the interval on systolic pressure, over sequences of beats in which both rise or both fall",
    needs=("abp",),
    counts="sequence",
    trend_window_s=180,
    from_pressure=True,
)
def sensitivity(measured: MeasuredRecord, span: Span) -> Value:
    from scipy.special import pdtrc

    reflex, settings = measured.once(reflex_in, span), measured.preset.measures.baroreflex
    slopes = reflex.sequences.slopes
    if len(slopes) < FEWEST_SEQUENCES:
        raise Withheld(f"It needs {FEWEST_SEQUENCES} sequences in which pressure and interval rise or fall together.")
    if 100 * pdtrc(len(slopes) - 1, reflex.n_by_chance) > settings.chance_pct:
        raise Withheld(f"Its {len(slopes)} sequences could be chance, which gives about {reflex.n_by_chance:.0f}.")
    note = (
        f"Sequences of {settings.fewest_beats} or more beats, steps of {settings.pressure_step_mmhg:g} mmHg and "
        f"{settings.interval_step_ms:g} ms, r ≥ {settings.least_correlation:g}, lag {reflex.lag}. Chance gives "
        f"{reflex.n_by_chance:.1f} sequences. {measured.once(pacing_signal)[1]}"
    )
    return Value(float(slopes.mean()), len(slopes), sample_sd(slopes), note.strip())
