"""Heart rate, the intervals between normal beats, and their spread (Task Force, Circulation 93:1043, 1996)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from core.beats import ANCHORS, BeatTable, has_flag, is_good
from core.features.measures.registry import BeatValues, MeasuredRecord, Value, Withheld, sample_sd, span_measure
from core.features.table.windows import LONGEST_INTERVAL_S
from core.record import Mask, Samples, Seconds, Span
from core.signals.cross_check import RATE_DISAGREES
from core.signals.dsp import running_median
from core.signals.intervals import NEIGHBOURS, NEIGHBOURS_S
from core.signals.measure_settings import RESAMPLED_HZ, KubiosLike, variability_sets
from core.wording import counted

PULSE_SOURCES = {"ppg": "the PPG", "abp": "the pressure waveform"}
ECG_SHARE = 0.5
"""The ECG times the heart unless it has fewer good beats than this share of a pulse signal's."""
FEWEST_INTERVALS = 10
"""For variability. It is about the shortest recording in use, ten seconds."""
NOT_NORMAL = ("ectopic", "unusual_qrs", "interpolated")
RHYTHM_INTERVALS = 48
"""The rhythm is judged in stretches of at least this many."""
FORETOLD_FROM, UNFORETOLD_SHARE = 4, 0.55
"""Intervals follow no pattern if a regression on this many before leaves more than this share of their variance."""
MAD_TO_SD = 1.4826


def intervals_ms(beats: BeatTable, kind: str, *, normal: bool = False) -> Samples:
    """From each beat to the next. NaN unless both are good and, if `normal`, neither is premature."""
    usable = is_good(beats) & ~has_flag(beats, "ectopic") if normal else is_good(beats)
    seconds = np.diff(np.where(usable, beats[ANCHORS[kind]], np.nan))
    return 1000 * np.where(seconds <= LONGEST_INTERVAL_S, seconds, np.nan)


def rate_of(intervals: Samples) -> float:
    return 60_000 / float(np.nanmean(intervals))


def sdnn_of(normal: Samples) -> float:
    return sample_sd(normal[np.isfinite(normal)])


def rmssd_of(normal: Samples) -> float:
    return float(np.sqrt(np.nanmean(np.diff(normal) ** 2)))


def pacing_signal(measured: MeasuredRecord) -> tuple[str, str]:
    """The kind that gives the intervals, and a note if it is no ECG. It is one for all spans, so that they compare."""
    n_good = {kind: is_good(measured.tables[kind]).sum() for kind in ("ecg", *PULSE_SOURCES) if kind in measured.tables}
    if not n_good:
        raise Withheld("It needs an ECG, a PPG or a pressure waveform.")
    kind = max(n_good, key=lambda kind: n_good[kind] / (ECG_SHARE if kind == "ecg" else 1))
    if kind == "ecg":
        return kind, ""
    note = f"From the pulses of {PULSE_SOURCES[kind]}, not from an ECG."
    if n_doubted := int(has_flag(measured.tables[kind], RATE_DISAGREES.name).sum()):
        note += (
            f" Another signal shows another rate during {counted(n_doubted, 'pulse')}, not counted here."
            " The rest may be wrong too."
        )
    return kind, note


def _whole(measured: MeasuredRecord, normal: bool) -> tuple[Samples, Samples]:
    kind, _ = measured.once(pacing_signal)
    beats = measured.tables[kind]
    return beats[ANCHORS[kind]].to_numpy(), intervals_ms(beats, kind, normal=normal)


def intervals_in(measured: MeasuredRecord, span: Span, *, normal: bool = False) -> tuple[Samples, str]:
    """The intervals of which both beats lie in the span, NaN where one cannot be used; and the note on their source."""
    times_s, intervals = measured.once(_whole, normal)
    first, stop = np.searchsorted(times_s, span)
    return intervals[first : max(stop - 1, first)], measured.once(pacing_signal)[1]


def _beat_rates(measured: MeasuredRecord) -> BeatValues:
    times_s, intervals = measured.once(_whole, False)
    return BeatValues(times_s[1:], 60 / np.diff(times_s), np.isfinite(intervals), measured.once(pacing_signal)[1])


@span_measure(
    "hr_bpm",
    "Heart rate",
    "bpm",
    "From the mean interval between good beats. The SD is that of the rates from beat to beat",
    per_beat=_beat_rates,
    counts="interval",
)
def heart_rate(measured: MeasuredRecord, span: Span) -> Value:
    intervals, note = intervals_in(measured, span)
    if not len(known := intervals[np.isfinite(intervals)]):
        raise Withheld("No two good beats follow each other here.")
    return Value(rate_of(known), len(known), sample_sd(60_000 / known), note)


class NormalIntervals(NamedTuple):
    """Every interval, at the time of the beat that ends it."""

    times_s: Seconds
    measured_ms: Samples
    """NaN unless both of its beats are good."""
    normal_ms: Samples
    """NaN also where the rhythm leaves it out, and less the trend if the settings take one out."""
    irregular: Mask

    @property
    def left_out(self) -> Mask:
        return np.isfinite(self.measured_ms) & np.isnan(self.normal_ms)


def unbroken_runs(times_s: Seconds, values: Samples, longest_gap_s: float) -> list[NDArray[np.intp]]:
    """The rows that have a value, split wherever more than this much is missing between two of them."""
    rows = np.flatnonzero(np.isfinite(values))
    broken = (np.diff(rows) > 1) & (np.diff(times_s[rows]) > longest_gap_s)
    return np.split(rows, np.flatnonzero(broken) + 1) if len(rows) else []


def _irregular(intervals: Samples, limit_pct: float) -> Mask:
    """Stretches in which the intervals scatter widely, and those before do not foretell the next.

    Deep breathing scatters them as widely, but in a pattern. Premature beats are not left out first, since most
    short intervals of an irregular rhythm are flagged as such; medians keep a few of them from deciding.
    """
    found, rows = np.zeros(len(intervals), bool), np.flatnonzero(np.isfinite(intervals))
    if len(rows) < FEWEST_INTERVALS:
        return found
    for own in np.array_split(rows, max(len(rows) // RHYTHM_INTERVALS, 1)):
        level_ms = np.median(intervals[own])
        swing = intervals[own] - level_ms
        changes = np.abs(np.diff(swing))
        scatter_ms = MAD_TO_SD * np.median(changes) / np.sqrt(2)
        if 100 * scatter_ms > limit_pct * level_ms:
            steps = sliding_window_view(swing - swing.mean(), min(FORETOLD_FROM, len(own) // 8) + 1)
            before, after = steps[:, :-1], steps[:, -1]
            errors = after - before @ np.linalg.lstsq(before, after)[0]
            found[own] = errors.var() > UNFORETOLD_SHARE * after.var()
    return found


def _all_normal(measured: MeasuredRecord) -> NormalIntervals:
    settings, (times_s, intervals) = measured.preset.measures.variability, measured.once(_whole, False)
    beats, times_s = measured.tables[measured.once(pacing_signal)[0]], times_s[1:]
    if not (known := np.isfinite(intervals)).any():
        return NormalIntervals(times_s, intervals, intervals, known)
    odd = np.any([has_flag(beats, name) for name in NOT_NORMAL], axis=0)
    touched = sliding_window_view(np.pad(odd, settings.neighbours), 2 * settings.neighbours + 2).any(axis=1)
    normal = np.where(touched, np.nan, intervals)
    usual = np.full(len(intervals), np.nan)
    usual[known] = running_median(times_s[known], intervals[known], NEIGHBOURS, NEIGHBOURS_S)
    irregular = _irregular(intervals, settings.irregular_pct)
    normal[irregular | (100 * np.abs(intervals / usual - 1) > settings.outlier_pct)] = np.nan
    for rows in unbroken_runs(times_s, normal, settings.longest_bridge_s):
        even_s = np.arange(times_s[rows[0]], times_s[rows[-1]] + 1 / RESAMPLED_HZ, 1 / RESAMPLED_HZ)
        trend = variability_sets.run(settings, np.interp(even_s, times_s[rows], normal[rows]))
        normal[rows] -= np.interp(times_s[rows], even_s, trend)
    return NormalIntervals(times_s, intervals, normal, irregular)


def normal_intervals(measured: MeasuredRecord, span: Span) -> NormalIntervals:
    """Those of which both beats lie in the span. Without their trend they keep the span's mean."""
    first, stop = np.searchsorted(measured.once(_whole, False)[0], span)
    found = NormalIntervals._make(values[first : max(stop - 1, first)] for values in measured.once(_all_normal))
    if not (kept := np.isfinite(found.normal_ms)).any():
        return found
    return found._replace(normal_ms=found.normal_ms + (found.measured_ms - found.normal_ms)[kept].mean())


def regular_intervals(measured: MeasuredRecord, span: Span) -> NormalIntervals:
    """`normal_intervals`, withheld if too few of the span's intervals are such."""
    found, limit_pct = normal_intervals(measured, span), measured.preset.measures.variability.most_left_out_pct
    left_out_pct = 100 * found.left_out.sum() / max(np.isfinite(found.measured_ms).sum(), 1)
    if left_out_pct > limit_pct:
        patternless = found.irregular.sum() > found.left_out.sum() / 2
        cause = "follow no pattern" if patternless else "are at or beside a premature or unusual beat"
        raise Withheld(
            f"The rhythm is too irregular for it: {left_out_pct:.0f} % of the intervals are left out, and the limit "
            f"is {limit_pct:g} %. Most of those {cause}."
        )
    return found


def variability_note(measured: MeasuredRecord, found: NormalIntervals) -> str:
    """The settings, and what they left out."""
    settings = measured.preset.measures.variability
    trend = f"trend removed (lambda {settings.smoothing:g})" if isinstance(settings, KubiosLike) else "no trend removed"
    left_out = counted(int(found.left_out.sum()), "interval")
    return (
        f"{variability_sets.method_of(settings).title} settings: {trend}; {left_out}"
        f" left out for the rhythm, with {counted(settings.neighbours, 'beat')} on either side of a premature one. "
        f"{measured.once(pacing_signal)[1]}"
    ).strip()


def variability_value(measured: MeasuredRecord, span: Span, of: Callable[[Samples], float], *, pairs: bool) -> Value:
    """A function of the normal intervals, which rests on them or on their successive pairs."""
    found = measured.once(regular_intervals, span)
    count = int(np.isfinite(np.diff(found.normal_ms) if pairs else found.normal_ms).sum())
    if count < FEWEST_INTERVALS:
        what = "pairs of intervals" if pairs else "intervals"
        raise Withheld(f"It needs {FEWEST_INTERVALS} {what} between good beats that are not premature.")
    return Value(of(found.normal_ms), count, note=variability_note(measured, found))


@span_measure("sdnn_ms", "SDNN", "ms", "Standard deviation of the intervals between normal beats", counts="interval")
def sdnn(measured: MeasuredRecord, span: Span) -> Value:
    return variability_value(measured, span, sdnn_of, pairs=False)


@span_measure(
    "rmssd_ms",
    "RMSSD",
    "ms",
    "Root mean square of the changes from one normal interval to the next, never across a gap",
    counts="pair",
)
def rmssd(measured: MeasuredRecord, span: Span) -> Value:
    return variability_value(measured, span, rmssd_of, pairs=True)
