"""Variability that a baroreflex of known gain makes, and what the measures find of it."""

from typing import NamedTuple

import numpy as np

from core.beats import beat_table
from core.features.measures import SUMMARY_MEASURES, MeasuredRecord, Value
from core.features.measures.baroreflex import Reflex, reflex_in
from core.features.measures.spectrum import Spectrum, interval_spectrum
from core.record import Record, Span
from core.simulation import Scenario, heartbeats

SPAN = Span(0, 300)
JITTER_S = 0.001
"""Of the R peaks, as a detector would leave it."""


class Volunteer(NamedTuple):
    spectrum: Spectrum
    reflex: Reflex
    values: dict[str, Value]


def volunteer(gain_ms_mmhg: float, shuffled: bool) -> Volunteer:
    """Five minutes of the simulator's beats, with no waveform. Shuffling puts the intervals in a random order."""
    scenario = Scenario(duration_s=SPAN.end_s, baroreflex_gain=gain_ms_mmhg, variability=1.5)
    beats, random = heartbeats(scenario), scenario.random("lesson")
    intervals_s = np.diff(beats.r_s + random.normal(0, JITTER_S, len(beats.r_s)))
    r_s = beats.r_s[0] + np.cumsum(np.r_[0, random.permutation(intervals_s) if shuffled else intervals_s])
    tables = {
        "ecg": beat_table("ecg", {"r_s": r_s, "sqi": 1}),
        "abp": beat_table("abp", {"peak_s": r_s + 0.2, "sbp_mmhg": beats.sbp_mmhg, "sqi": 1}),
    }
    measured = MeasuredRecord(Record("volunteer", (), simulated=True), tables)
    names = ("sdnn_ms", "lf_ms2", "hf_ms2", "brs_ms_mmhg")
    values = {name: SUMMARY_MEASURES[name].value(measured, SPAN) for name in names}
    return Volunteer(measured.once(interval_spectrum, SPAN), measured.once(reflex_in, SPAN), values)
