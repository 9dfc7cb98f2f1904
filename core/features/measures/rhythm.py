"""Heart rate and its variability in time (Task Force of the ESC and NASPE, Circulation 93:1043, 1996)."""

import numpy as np

from core.beats import ANCHORS, BeatTable, has_flag, is_good
from core.features.measures.registry import BeatValues, MeasuredRecord, Value, Withheld, sample_sd, span_measure
from core.features.table.windows import LONGEST_INTERVAL_S
from core.record import Samples, Span

PULSE_SOURCES = {"ppg": "the PPG", "abp": "the pressure waveform"}
ECG_SHARE = 0.5
"""The ECG times the heart unless it has fewer good beats than this share of a pulse signal's."""
FEWEST_INTERVALS = 10
"""For variability. It is about the shortest recording in use, ten seconds."""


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
    return kind, "" if kind == "ecg" else f"From the pulses of {PULSE_SOURCES[kind]}, not from an ECG."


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


def _enough(values: Samples, what: str) -> int:
    if (count := int(np.isfinite(values).sum())) < FEWEST_INTERVALS:
        raise Withheld(f"It needs {FEWEST_INTERVALS} {what} between good beats that are not premature.")
    return count


@span_measure("sdnn_ms", "SDNN", "ms", "Standard deviation of the intervals between normal beats", counts="interval")
def sdnn(measured: MeasuredRecord, span: Span) -> Value:
    normal, note = intervals_in(measured, span, normal=True)
    count = _enough(normal, "intervals")
    return Value(sdnn_of(normal), count, note=note)


@span_measure(
    "rmssd_ms",
    "RMSSD",
    "ms",
    "Root mean square of the changes from one normal interval to the next, never across a gap",
    counts="pair",
)
def rmssd(measured: MeasuredRecord, span: Span) -> Value:
    normal, note = intervals_in(measured, span, normal=True)
    count = _enough(np.diff(normal), "pairs of intervals")
    return Value(rmssd_of(normal), count, note=note)
