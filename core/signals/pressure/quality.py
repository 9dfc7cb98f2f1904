"""Which pulses show the artery's pressure, and which the state of the catheter."""

import numpy as np

from core.beats import GOOD_SQI, Grading, define_flag
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Block
from core.signals.dsp.beat_matrix import cut_beats, nearest_samples, ratio, row_medians, standardised
from core.signals.dsp.running import neighbours, running_median, running_sums
from core.signals.dsp.windows import held, over_spans
from core.signals.pressure.points import ArterialPulses
from core.signals.pressure.settings import PressureQuality
from core.signals.quality import (
    ECTOPIC,
    ISOLATED,
    NOISE,
    RATE,
    TEMPLATE,
    check_clipped,
    check_flat,
    check_gaps,
    time_within,
)

FLUSH = define_flag("flush", "The line is being flushed", "Time at the pressure of the flush bag", "ms")
ZEROING = define_flag("zeroing", "The transducer is open to air, as for zeroing", "Time near zero", "ms")
DAMPING = define_flag(
    "damping", "The pulse is damped, as by a clot or a bubble", "Pulse against the least expected", "%"
)
PRESSURE_RANGE = define_flag("pressure_range", "The pressure is implausible", "Pressure", "mmHg", "Sun 2006")
PRESSURE_JUMP = define_flag(
    "pressure_jump", "The pressure jumps", "Distance from the beats round it", "mmHg", "Sun 2006"
)

LEAST_GOOD_PCT = 25.0
FLUSH_HELD_S = 0.5
"""Longer than any systole."""
ZERO_HELD_S = 0.2
EARLY_PCT = 80.0
NEIGHBOUR_REACH_S = 5.0
BASELINE_BIN_S = 10.0
BASELINE_BINS = 6
SHAPE_S = np.linspace(-0.1, 0.3, 21)
"""The times round the steepest rise at which pulses are compared."""


def grade(block: Block, pressure: Samples, pulses: ArterialPulses, params: PressureQuality) -> Grading:
    grading = Grading(len(pulses.peak_s))
    fs_hz, times = block.fs_hz, pulses.peak_s
    starts, ends = pulses.onset / fs_hz, pulses.end / fs_hz
    check_gaps(grading, block, starts, ends)
    if "flat" in params.rules:
        check_flat(grading, block, starts, ends)
    if "clipped" in params.rules:
        tops = cut_beats(block.samples, pulses.onset, round(0.4 * fs_hz))
        check_clipped(grading, -tops if block.survey.inverted else tops, fs_hz)
    off_line = np.zeros(len(times), bool)
    for flag, beyond, held_s in (
        (FLUSH, pressure > params.flush_mmhg, FLUSH_HELD_S),
        (ZEROING, pressure < params.zeroing_mmhg, ZERO_HELD_S),
    ):
        if flag.name in params.rules:
            lasting = held(beyond & ~block.missing, held_s * fs_hz)
            near_s = time_within(lasting, fs_hz, starts - params.settling_s, ends + params.settling_s)
            off_line |= grading.check(flag, 1000 * near_s, above=0)
    if "pressure_range" in params.rules:
        grading.check(PRESSURE_RANGE, pulses.sbp_mmhg, above=params.max_sbp_mmhg, below=params.min_dbp_mmhg)
        grading.check(PRESSURE_RANGE, pulses.dbp_mmhg, below=params.min_dbp_mmhg)

    intervals = np.diff(pulses.steepest, prepend=np.nan) / fs_hz
    usual_s = running_median(times, intervals, 5, NEIGHBOUR_REACH_S)
    if "rate" in params.rules:
        length_s = np.where(pulses.closed | (ends - starts > 60 / params.min_rate_bpm), ends - starts, np.nan)
        grading.check(RATE, ratio(60, length_s), below=params.min_rate_bpm)
        grading.check(RATE, ratio(60, usual_s), above=params.max_rate_bpm)
    if "noise" in params.rules:
        excess = _excess_travel_pct(pressure, pulses)
        grading.check(NOISE, excess, above=params.max_noise_pct)
        grading.check(NOISE, running_median(times, excess, 5, NEIGHBOUR_REACH_S), above=params.max_noise_pct)
    correlation = _correlation(pressure, fs_hz, pulses, usual_s)
    earliness = 100 * ratio(intervals, usual_s)
    early = earliness < EARLY_PCT
    if "template" in params.rules:
        grading.check(TEMPLATE, correlation, below=params.min_likeness)
    if "pressure_jump" in params.rules:
        # An early beat really is weak, and the one after its pause really starts low.
        unsettled = early | np.append(False, early[:-1])
        jumps = (np.abs(p - running_median(times, p, 5, NEIGHBOUR_REACH_S)) for p in (pulses.sbp_mmhg, pulses.dbp_mmhg))
        limit = params.max_jump_mmhg * np.where(unsettled, 2, 1)
        grading.check(PRESSURE_JUMP, np.fmax(*jumps), above=limit)
    sound = grading.sqi > GOOD_SQI
    if "damping" in params.rules:
        grading.check(DAMPING, _vigour_pct(block, pulses, sound, params), below=100, where=~off_line)
    if "isolated" in params.rules:
        good = grading.sqi > GOOD_SQI
        good_pct = 100 * np.nanmean(neighbours(times, good.astype(float), 5, NEIGHBOUR_REACH_S), axis=1)
        grading.check(ISOLATED, good_pct, below=LEAST_GOOD_PCT, where=good)
    grading.check(ECTOPIC, earliness, below=EARLY_PCT, where=sound)
    grading.weigh(correlation)
    return grading


def _excess_travel_pct(pressure: Samples, pulses: ArterialPulses) -> Samples:
    """How much further the pressure moves during a pulse than up once and down once."""
    travel = over_spans(np.add, np.abs(np.diff(pressure, append=pressure[-1])), pulses.onset, pulses.end)
    span = over_spans(np.maximum, pressure, pulses.onset, pulses.end) - over_spans(
        np.minimum, pressure, pulses.onset, pulses.end
    )
    return 100 * (ratio(travel, 2 * span) - 1)


def _correlation(pressure: Samples, fs_hz: float, pulses: ArterialPulses, usual_s: Seconds) -> Samples:
    """The correlation with the mean of the neighbours, or their usual one if lower: in noise a few match by chance."""
    offsets = np.minimum(np.nan_to_num(usual_s, nan=1.0) / 0.5, 1)[:, None] * SHAPE_S
    shapes = standardised(pressure.take(pulses.steepest[:, None] + nearest_samples(offsets, fs_hz), mode="clip"))
    sums, counts = running_sums(pulses.peak_s, shapes, NEIGHBOUR_REACH_S)
    own = np.where(counts > 1, np.einsum("ij,ij->i", shapes, standardised(sums - shapes)), np.nan)
    return np.minimum(own, running_median(pulses.peak_s, own, 15, NEIGHBOUR_REACH_S))


def _vigour_pct(block: Block, pulses: ArterialPulses, sound: Mask, params: PressureQuality) -> Samples:
    """The pulse's size or speed, whichever is worse, against its limit. Over five beats, since damping lasts."""
    size, rise_s = (
        running_median(pulses.peak_s, values, 2, NEIGHBOUR_REACH_S)
        for values in (pulses.pulse_mmhg, ratio(pulses.pulse_mmhg, pulses.slope_mmhg_per_s))
    )
    # A failing heart lowers the mean pressure with the pulse. Damping leaves it, so sizes are taken against it.
    mean = pulses.dbp_mmhg + pulses.pulse_mmhg / 3
    undamped = mean * _best_nearby(block, pulses.peak_s, np.where(sound, ratio(size, mean), np.nan))
    least = np.fmax(params.min_pulse_mmhg, params.min_pulse_pct / 100 * undamped)
    return 100 * np.fmin(ratio(size, least), ratio(params.max_rise_ms / 1000, rise_s))


def _best_nearby(block: Block, times: Seconds, values: Samples) -> Samples:
    """The highest 10 s median within a minute of each beat, on a grid fixed to the record's clock."""
    bins = ((times + block.start_s) // BASELINE_BIN_S).astype(np.intp)
    bins -= bins[0]
    table = np.full((bins[-1] + 1, np.bincount(bins).max()), np.nan)
    table[bins, np.arange(len(bins)) - np.searchsorted(bins, bins)] = values
    medians = np.where(np.count_nonzero(~np.isnan(table), axis=1) >= 5, row_medians(table), np.nan)
    return np.fmax.reduce(neighbours(np.zeros(len(medians)), medians, BASELINE_BINS, np.inf), axis=1)[bins]
