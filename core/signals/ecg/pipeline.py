"""From an ECG to its beat table: what is decided once for the channel, and the steps for each block."""

from collections.abc import Sequence

import numpy as np

from core.beats import BeatTable, beat_table, joined_names
from core.record import Samples, Seconds
from core.signals.analyzer import Block, Survey, Trace
from core.signals.dsp import HIGHEST_CUTOFF, cutoff_notes, nearest_samples, over_spans, runs
from core.signals.ecg.detectors import qrs_detectors
from core.signals.ecg.detectors.adaptive import BANDS_HZ, Adaptive, adaptive
from core.signals.ecg.filters import filtered, mains_frequency, without_spikes
from core.signals.ecg.measures import QRS_REACH_S, Measures
from core.signals.ecg.points import deflections, leaning, q_onsets, r_peaks, smoothed
from core.signals.ecg.quality import EcgBeats, grade
from core.signals.ecg.settings import EcgSettings
from core.signals.ecg.waves import wave_points

FASTEST_PACING_BPM = 185.0
LEAST_SPIKE = 0.2
"""Of the ECG's range. Smaller blips are bridged without a word."""
STEADY_SHARE = 0.9
"""In a steady rhythm, this share of the intervals lie within a fifth of the median."""
PRECISE_RATE_HZ = 100.0


def survey(excerpts: Sequence[Block], settings: EcgSettings) -> Survey:
    fs_hz = excerpts[0].fs_hz
    mains_hz = mains_frequency([block.samples for block in excerpts], fs_hz, settings.filter)

    def found(narrow_qrs: bool) -> tuple[Samples, Seconds]:
        ecg = np.concatenate([filtered(b.samples, fs_hz, mains_hz, settings.filter, narrow_qrs) for b in excerpts])
        return ecg, adaptive(ecg, fs_hz, Adaptive(refractory_ms=120))

    (ecg, times), narrow_qrs = found(False), False
    removed = (np.abs(block.samples - without_spikes(block.samples, fs_hz, settings.filter)) for block in excerpts)
    n_spikes = sum(len(runs(heights > LEAST_SPIKE * np.ptp(np.quantile(ecg, [0.002, 0.998])))) for heights in removed)
    if spiky := n_spikes > max(len(times) / 10, 2):
        with_spikes = found(True)
        if narrow_qrs := _are_beats(with_spikes[1]):
            ecg, times = with_spikes
    leanings = leaning(deflections(smoothed(ecg, fs_hz, settings.points), fs_hz, times))
    looks_inverted = bool(len(leanings) and np.median(leanings) < 0)
    inverted = looks_inverted if settings.polarity == "auto" else settings.polarity == "inverted"
    notes = ["The ECG is inverted: its QRS complexes point down, so it was turned over."] if inverted else []
    if spiky and not narrow_qrs:
        notes.append(
            "Pacing spikes were removed. If there is no pacemaker, and the QRS complexes are as narrow as a spike, "
            "switch off ecg.filter.remove_pacing_spikes."
        )
    notes += _filter_notes(fs_hz, mains_hz, settings)
    if len(times) > 2:
        notes += _rate_notes(60 / float(np.median(np.diff(times))), settings)
    return Survey(inverted=inverted, mains_hz=mains_hz, notes=tuple(notes), narrow_qrs=narrow_qrs)


def _are_beats(with_spikes_s: Seconds) -> bool:
    """Spikes are QRS complexes if they keep a steady rhythm that is too fast for a pacemaker."""
    intervals_s = np.diff(with_spikes_s)
    if len(intervals_s) < 2:
        return False
    usual_s = float(np.median(intervals_s))
    return 60 / usual_s > FASTEST_PACING_BPM and bool(np.mean(np.abs(intervals_s / usual_s - 1) < 0.2) >= STEADY_SHARE)


def _filter_notes(fs_hz: float, mains_hz: float | None, settings: EcgSettings) -> list[str]:
    highest_hz = getattr(settings.detector, "high_hz", getattr(settings.detector, "low_pass_hz", BANDS_HZ[-1][1]))
    notes = list(cutoff_notes(max(settings.filter.low_pass_hz, settings.points.smoothing_hz, highest_hz), fs_hz))
    if mains_hz and mains_hz > HIGHEST_CUTOFF * fs_hz:
        notes.append(f"The {mains_hz:g} Hz mains notch is too high for a rate of {fs_hz:g} Hz, so it was skipped.")
    elif settings.filter.mains == "auto" and fs_hz <= PRECISE_RATE_HZ:
        notes.append(f"At {fs_hz:g} Hz the mains notch was skipped, and Q onsets are less precise.")
    return notes


def _rate_notes(rate_bpm: float, settings: EcgSettings) -> list[str]:
    lowest, highest = settings.quality.min_rate_bpm, settings.quality.max_rate_bpm
    if not lowest <= rate_bpm <= highest:
        return [
            f"The heart rate seems to be {rate_bpm:.0f} bpm, outside the plausible {lowest:g}-{highest:g} bpm, so beats"
            " may be missed or counted twice. Check the sampling rate, or change the limits under ecg.quality."
        ]
    if rate_bpm * getattr(settings.detector, "refractory_ms", 0) > 0.9 * 60_000:
        return [
            f"The heart rate seems to be {rate_bpm:.0f} bpm, too fast for the detector, which may miss every other"
            " beat. Lower ecg.detector.refractory_ms."
        ]
    return []


EDGE_S = 0.04
"""A complex this near to an end is cut off."""
SAME_COMPLEX_S = 0.1
SURE_OF_A_BEAT_S = 1.5
"""A shorter signal may hold only a P or T wave, with no QRS complex to dwarf it."""
LONE_SHARPNESS, LONE_NOISE = 0.25, 0.15
"""What a peak must show to count as a QRS complex there."""


def condition(block: Block, settings: EcgSettings) -> Samples:
    ecg = filtered(block.samples, block.fs_hz, block.survey.mains_hz, settings.filter, block.survey.narrow_qrs)
    return np.negative(ecg, out=ecg) if block.survey.inverted else ecg


def detect(block: Block, ecg: Samples, settings: EcgSettings) -> Seconds:
    """The detector's beats, less those that it imagined in a filter's ringing, where nothing was recorded."""
    times = qrs_detectors.run(settings.detector, ecg, block.fs_hz)
    times = times[(times > EDGE_S) & (times < block.duration_s - EDGE_S)]
    if not len(times):
        return times
    span = [nearest_samples(times + side * QRS_REACH_S, block.fs_hz) for side in (-1, 1)]
    moves = over_spans(np.maximum, block.samples, *span) > over_spans(np.minimum, block.samples, *span)
    times = times[moves & ~block.missing.take(nearest_samples(times, block.fs_hz), mode="clip")]
    if block.duration_s < SURE_OF_A_BEAT_S and len(times):
        peaks = Measures(block, ecg, times)
        return times[(peaks.sharpness > LONE_SHARPNESS) & (peaks.noise < LONE_NOISE)]
    return times


def describe(block: Block, ecg: Samples, times: Seconds, settings: EcgSettings) -> BeatTable:
    smooth = smoothed(ecg, block.fs_hz, settings.points)
    r_s = r_peaks(smooth, block.fs_hz, times, follow_polarity=settings.polarity == "auto")
    r_s = np.sort(np.clip(r_s, 0, (len(ecg) - 1) / block.fs_hz))
    r_s = r_s[np.diff(r_s, prepend=-np.inf) > SAME_COMPLEX_S]
    q_onset_s, estimated = q_onsets(smooth, block.fs_hz, r_s, settings.points)
    grading = grade(EcgBeats(block, ecg, r_s, settings.detector, settings.quality))
    points = {"r_s": r_s, "q_onset_s": q_onset_s, "estimated": joined_names({"q_onset": estimated}, len(r_s))}
    for name, times_s in wave_points(smooth, block.fs_hz, r_s, q_onset_s, settings.points).items():
        in_gap = block.missing.take(nearest_samples(np.nan_to_num(times_s), block.fs_hz), mode="clip")
        points[name] = np.where(in_gap, np.nan, times_s)
    return beat_table("ecg", {**points, **grading.columns()})


def trace(block: Block, ecg: Samples, settings: EcgSettings) -> Trace | None:
    draw = qrs_detectors.method_of(settings.detector).trace
    return draw(ecg, block.fs_hz, settings.detector) if draw else None
