"""Breathing rate: from a respiration channel, else from how breathing moves the beats of the ECG and the PPG.

Breaths are counted as by Schäfer and Kratky (Ann Biomed Eng 36:476, 2008). The beats' modulations are those of
Karlen et al. (IEEE Trans Biomed Eng 60:1946, 2013); unlike there, their spectra are averaged before a peak is sought.
"""

import math
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from core.beats import ANCHORS, has_flag, is_good
from core.features.measures.registry import MeasuredRecord, Value, Withheld, span_measure
from core.features.measures.rhythm import intervals_in, normal_intervals
from core.io.kinds import words_of
from core.record import Channel, Samples, Seconds, Span
from core.signals.dsp import band_pass
from core.signals.measure_settings import RESAMPLED_HZ

BREATHING_NAME = re.compile(r"\b(?:resp\w*|rsp|breath\w*|airflow|thor\w*|abdo\w*|atmung)\b")
NOT_A_WAVE = re.compile(
    r"\b(?:rate|rr|bpm|rpm|min|freq\w*|phase|peaks?|troughs?|amplitude|quality|response|acc\w*|ecg)\b"
)
SHORTEST_S, LONGEST_S = 30.0, 60.0
"""Of a piece in which breaths are counted."""
BAND_HZ = (0.07, 0.9)
SMALLEST_SWING = 0.3
"""Of the upper quartile of all swings. A smaller one is a ripple on a breath."""
MOST_SCATTER = 0.3
"""The SD of the breaths' lengths over their mean. Noise has more."""
LEAST_COVERED = 0.6
LONGEST_GAP_S = 3.0
N_FFT = 2048
RATES_PER_MIN = 60 * np.fft.rfftfreq(N_FFT, 1 / RESAMPLED_HZ)
PEAK_PER_MIN, CLEAR_PEAK = 4.0, 0.33
"""A peak is clear if it holds this share of the power within so many breaths a minute."""
LIKE_THE_HEART = 0.85
"""A channel that swings at this share of the heart rate or more shows the heartbeat."""
BEFORE_QRS_S = 0.08


class Breaths(NamedTuple):
    per_min: float
    number: int


def respiration_channel(measured: MeasuredRecord) -> Channel | None:
    if measured.preset.measures.breathing.source == "beats" or not measured.record.has_waveform:
        return None
    for channel in measured.record.of_kind("other"):
        words = words_of(channel.name.split(",")[0])
        is_wave = channel.fs_hz >= RESAMPLED_HZ and not NOT_A_WAVE.search(f"{words} {words_of(channel.unit)}")
        if BREATHING_NAME.search(words) and is_wave:
            return channel
    return None


def _is_flat(values: Samples) -> bool:
    return len(values) < 2 or bool(np.ptp(values) <= 1e-9 * np.abs(values).max())


def count_breaths(times_s: Seconds, values: Samples, piece: Span) -> Breaths | None:
    """None if the wave has a gap, or its breaths are too few or too unlike to be told from noise."""
    times_s, values = times_s[np.isfinite(values)], values[np.isfinite(values)]
    if np.diff(np.r_[piece.start_s, times_s, piece.end_s]).max() > LONGEST_GAP_S:
        return None
    if _is_flat(values):
        return None
    even_s = np.arange(*piece, 1 / RESAMPLED_HZ)
    wave = band_pass(np.interp(even_s, times_s, values), RESAMPLED_HZ, *BAND_HZ, mirror=True)
    turns = np.flatnonzero(np.diff(np.diff(wave) > 0)) + 1
    if len(turns) < 3:
        return None
    heights, rows = wave[turns].tolist(), turns.tolist()
    least = SMALLEST_SWING * np.quantile(np.abs(np.diff(heights)), 0.75)
    while len(rows) > 2 and (swings := np.abs(np.diff(heights))).min() < least:
        smallest = int(swings.argmin())
        del heights[smallest : smallest + 2], rows[smallest : smallest + 2]
    lengths_s = even_s[rows[2:]] - even_s[rows[:-2]]  # from peak to peak, and from trough to trough
    if len(lengths_s) < 3 or lengths_s.std() > MOST_SCATTER * lengths_s.mean():
        return None
    covered = even_s[rows[-1]] - even_s[rows[0]] >= LEAST_COVERED * piece.duration_s
    return Breaths(60 / float(lengths_s.mean()), (len(rows) - 1) // 2) if covered else None


def _heart_rate_bpm(measured: MeasuredRecord, piece: Span) -> float:
    try:
        intervals, _ = intervals_in(measured, piece)
    except Withheld:
        return math.inf
    return 60_000 / float(np.nanmean(intervals)) if np.isfinite(intervals).any() else math.inf


def _of_channel(measured: MeasuredRecord, channel: Channel, piece: Span) -> Breaths | None:
    first, stop = channel.indices(piece)
    step = max(int(channel.fs_hz / RESAMPLED_HZ), 1)
    means = np.asarray(channel.samples[first : stop - (stop - first) % step], float).reshape(-1, step).mean(axis=1)
    found = count_breaths((first + step * (np.arange(len(means)) + 0.5)) / channel.fs_hz, means, piece)
    return found if found and found.per_min < LIKE_THE_HEART * _heart_rate_bpm(measured, piece) else None


def _modulations(measured: MeasuredRecord) -> list[tuple[Seconds, Samples]]:
    """A value for each good beat of all that breathing moves: the interval, the heights, and the pulse's level."""
    found = []
    for kind in ("ecg", "ppg"):
        channel, beats = measured.record.primary(kind), measured.tables.get(kind)
        if channel and beats is not None and measured.record.has_waveform:
            beats = beats[is_good(beats) & ~has_flag(beats, "ectopic")]
            beats = beats.dropna(subset="onset_s") if kind == "ppg" else beats
            top_s = beats[ANCHORS[kind]].to_numpy()
            foot_s = top_s - BEFORE_QRS_S if kind == "ecg" else beats["onset_s"].to_numpy()
            top, foot = (_level(channel, times_s) for times_s in (top_s, foot_s))
            found += [(top_s, top - foot), *([(top_s, foot)] if kind == "ppg" else [])]
    if not found:
        raise Withheld("It needs a respiration channel, or the waveform of an ECG or a PPG.")
    intervals = normal_intervals(measured, Span(-np.inf, np.inf))
    return [*found, (intervals.times_s, intervals.normal_ms)]


def _level(channel: Channel, times_s: Seconds) -> Samples:
    """By a parabola through the three nearest samples, or a sharp peak's height would swing with the sampling."""
    position = times_s * channel.fs_hz
    rows = np.round(position).astype(int).clip(1, len(channel.samples) - 2)
    before, at, after = (np.asarray(channel.samples[rows + step], float) for step in (-1, 0, 1))
    share = (position - rows).clip(-1, 1)
    return at + share * (after - before) / 2 + share**2 * (after - 2 * at + before) / 2


def _shares_by_rate(times_s: Seconds, values: Samples, piece: Span, fastest: float) -> Samples | None:
    """The share of a modulation's power that lies near each of `RATES_PER_MIN`."""
    times_s, values = times_s[np.isfinite(values)], values[np.isfinite(values)]
    gaps_s = np.diff(np.r_[piece.start_s, times_s, piece.end_s])
    if gaps_s[gaps_s > LONGEST_GAP_S].sum() > (1 - LEAST_COVERED) * piece.duration_s or _is_flat(values):
        return None
    wave = np.interp(np.arange(*piece, 1 / RESAMPLED_HZ), times_s, values)
    wave = band_pass(wave, RESAMPLED_HZ, *BAND_HZ, mirror=True)
    limit = 2 * np.quantile(np.abs(wave), 0.75)  # or one odd beat would fill the spectrum
    power = np.abs(np.fft.rfft(wave.clip(-limit, limit), N_FFT)) ** 2
    power *= RATES_PER_MIN  # or slow waves of the circulation would pass for breathing
    power[(60 * BAND_HZ[0] > RATES_PER_MIN) | (fastest < RATES_PER_MIN)] = 0
    near = np.hanning(2 * round(PEAK_PER_MIN / RATES_PER_MIN[1]) + 1)
    return np.convolve(power, near, "same") / power.sum() if power.any() else None


def _of_beats(measured: MeasuredRecord, piece: Span) -> Breaths | None:
    """The rate at which the modulations' spectra, taken together, have a clear peak."""
    fastest, found = min(60 * BAND_HZ[1], _heart_rate_bpm(measured, piece) / 2), []
    for times_s, values in measured.once(_modulations):
        rows = slice(*np.searchsorted(times_s, piece))
        if (shares := _shares_by_rate(times_s[rows], values[rows], piece, fastest)) is not None:
            found.append(shares)
    if len(found) < 2:
        return None
    together = np.mean(found, axis=0)
    per_min = float(RATES_PER_MIN[together.argmax()])
    return Breaths(per_min, round(per_min * piece.duration_s / 60)) if together.max() >= CLEAR_PEAK else None


@span_measure(
    "breaths_per_min",
    "Breathing rate",
    "/min",
    "From the breaths of a respiration channel, else from how breathing moves the beats of the ECG and the PPG",
    counts="breath",
)
def breathing_rate(measured: MeasuredRecord, span: Span) -> Value:
    if not (channel := measured.once(respiration_channel)):
        measured.once(_modulations)
    start_s, end_s = max(span.start_s, 0), min(span.end_s, measured.record.duration_s)
    if end_s - start_s < SHORTEST_S - 1e-6:
        raise Withheld(f"It needs {SHORTEST_S:g} s.")
    edges_s = np.linspace(start_s, end_s, math.ceil((end_s - start_s) / LONGEST_S - 1e-6) + 1).tolist()
    pieces = [Span(*edges) for edges in pairwise(edges_s)]
    counted = [_of_channel(measured, channel, piece) if channel else _of_beats(measured, piece) for piece in pieces]
    name = channel.name.split(",")[0] if channel else ""
    if not (found := [breaths for breaths in counted if breaths]):
        if channel:
            raise Withheld(f"{name} shows no steady breathing here.")
        raise Withheld("There is no respiration channel, and the beats show no one steady breathing rate here.")
    note = f"From {name}." if channel else "Estimated from the beats of the ECG or PPG, not from respiration."
    if len(found) < len(pieces):
        note += f" Breaths could be counted in {100 * len(found) / len(pieces):.0f} % of the time."
    return Value(float(np.mean([each.per_min for each in found])), sum(each.number for each in found), note=note)
