"""PR, QRS, QT and QTc, from one lead. They are research measures: one lead reads shorter than twelve."""

from collections.abc import Callable
from functools import partial

import numpy as np

from core.beats import BeatTable, has_flag, is_edited, is_estimated, is_good
from core.features.measures.registry import BeatValues, MeasuredRecord, Value, Withheld, span_measure
from core.features.measures.rhythm import intervals_ms
from core.record import Mask, Samples, Span
from core.signals.dsp import running_sums

ECG_INTERVALS = {"pr_ms": "p_onset", "qrs_ms": "qrs_end", "qt_ms": "t_end"}
"""Each lies between the Q onset and this point."""
LEAST_SHARE, NEAR_S = 0.5, 15.0
"""A wave found in under this share of the good beats so near is more likely chance, as a P wave in fibrillation."""
CORRECTIONS = {"fridericia": 1 / 3, "bazett": 1 / 2}
"""The power of the RR interval, in seconds, by which QT is divided (Fridericia 1920; Bazett 1920)."""


def from_q_onset_ms(beats: BeatTable, point: str) -> Samples:
    return 1000 * np.abs(beats[f"{point}_s"].to_numpy() - beats["q_onset_s"].to_numpy())


def _usual(beats: BeatTable) -> Mask:
    return is_good(beats) & ~has_flag(beats, "ectopic") & ~has_flag(beats, "unusual_qrs")


def _between(point: str, measured: MeasuredRecord) -> BeatValues:
    """Between the Q onset and another point. A Q onset that a fallback rule placed measures nothing."""
    if not any(channel.kind == "ecg" and not channel.beat_column for channel in measured.record.channels):
        raise Withheld("It needs an ECG waveform.")
    beats = measured.tables["ecg"]
    r_s, usual = beats["r_s"].to_numpy(), _usual(beats)
    values = from_q_onset_ms(beats, point)
    counts, _ = running_sums(r_s, np.column_stack([usual & np.isfinite(values), usual]), NEAR_S)
    by_hand = is_edited(beats, point) | is_edited(beats, f"average_{point}")
    trusted = by_hand | (counts[:, 0] >= LEAST_SHARE * counts[:, 1])
    return BeatValues(r_s, values, usual & trusted & ~is_estimated(beats, "q_onset"))


_PR, _QRS, _QT = (partial(_between, point) for point in ECG_INTERVALS.values())


def _corrected_qt(measured: MeasuredRecord) -> BeatValues:
    qt, beats, formula = measured.once(_QT), measured.tables["ecg"], measured.preset.measures.qtc
    rr_s = np.r_[np.nan, intervals_ms(beats, "ecg", normal=True) / 1000][: len(beats)]
    return qt._replace(values=qt.values / rr_s ** CORRECTIONS[formula], note=f"By {formula.title()}'s formula.")


def _mean(
    measured: MeasuredRecord, span: Span, per_beat: Callable[[MeasuredRecord], BeatValues], lacking: str
) -> Value:
    values = measured.once(per_beat)
    if len(values.in_span(span)):
        return values.mean(span)
    beats = measured.beats("ecg", span)
    if not (usual := _usual(beats)).any():
        raise Withheld("No good beat here is on time and of the usual shape.")
    if is_estimated(beats, "q_onset")[usual].all():
        raise Withheld("The Q onset cannot be seen here.")
    raise Withheld(f"Too few beats here show {lacking}.")


@span_measure("pr_ms", "PR interval", "ms", "From the P onset to the Q onset", needs=("ecg",), per_beat=_PR, decimals=0)
def pr_interval(measured: MeasuredRecord, span: Span) -> Value:
    return _mean(measured, span, _PR, "a P wave at a steady distance from the QRS complex")


@span_measure(
    "qrs_ms", "QRS duration", "ms", "From the Q onset to the QRS end", needs=("ecg",), per_beat=_QRS, decimals=0
)
def qrs_duration(measured: MeasuredRecord, span: Span) -> Value:
    return _mean(measured, span, _QRS, "the end of the QRS complex")


@span_measure(
    "qt_ms",
    "QT interval",
    "ms",
    "From the Q onset to the T end. One lead reads shorter than twelve",
    needs=("ecg",),
    per_beat=_QT,
    decimals=0,
)
def qt_interval(measured: MeasuredRecord, span: Span) -> Value:
    return _mean(measured, span, _QT, "the end of a T wave")


@span_measure(
    "qtc_ms",
    "QTc",
    "ms",
    "Each QT over the cube root (Fridericia) or the square root (Bazett) of the RR interval before it, in seconds",
    needs=("ecg",),
    per_beat=_corrected_qt,
    decimals=0,
)
def corrected_qt(measured: MeasuredRecord, span: Span) -> Value:
    return _mean(measured, span, _corrected_qt, "the end of a T wave after an interval between good beats")
