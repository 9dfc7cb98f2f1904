"""The steps from a block of samples to its beat table."""

import numpy as np

from core.beats import BeatTable, beat_table, joined_names
from core.record import Samples, Seconds
from core.signals.analyzer import Block, Trace
from core.signals.ecg.conditioning import filtered
from core.signals.ecg.detectors import qrs_detectors
from core.signals.ecg.measures import QRS_REACH_S, Measures
from core.signals.ecg.points import q_onsets, r_peaks, smoothed
from core.signals.ecg.quality import grade
from core.signals.ecg.settings import EcgSettings
from core.signals.sweeps import nearest_samples
from core.signals.windows import over_spans

EDGE_S = 0.04
"""A complex this near to an end is cut off."""
SAME_COMPLEX_S = 0.1
SURE_OF_A_BEAT_S = 1.5
"""A shorter signal may hold only a P or T wave, with no QRS complex to dwarf it."""
LONE_SHARPNESS, LONE_NOISE = 0.25, 0.15
"""What a peak must show to count as a QRS complex there."""


def condition(block: Block, settings: EcgSettings) -> Samples:
    ecg = filtered(block.samples, block.fs_hz, block.survey.mains_hz, settings.filter)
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
    r_s = np.sort(np.clip(r_peaks(smooth, block.fs_hz, times), 0, (len(ecg) - 1) / block.fs_hz))
    r_s = r_s[np.diff(r_s, prepend=-np.inf) > SAME_COMPLEX_S]
    q_onset_s, estimated = q_onsets(smooth, block.fs_hz, r_s, settings.points)
    grading = grade(Measures(block, ecg, r_s), settings.detector, settings.quality)
    points = {"r_s": r_s, "q_onset_s": q_onset_s, "estimated": joined_names({"q_onset": estimated}, len(r_s))}
    return beat_table("ecg", {**points, **grading.columns()})


def trace(block: Block, ecg: Samples, settings: EcgSettings) -> Trace | None:
    draw = qrs_detectors.method_of(settings.detector).trace
    return draw(ecg, block.fs_hz, settings.detector) if draw else None
