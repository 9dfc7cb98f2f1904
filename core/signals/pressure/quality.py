"""Which pulses show the artery's pressure, and which the state of the catheter."""

from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import Field

from core.beats import Flag, Grading, define_flag
from core.parameters import Common, Parameters
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Block
from core.signals.dsp import (
    cut_beats,
    held,
    nearest_samples,
    neighbours,
    over_spans,
    ratio,
    row_medians,
    running_median,
    running_sums,
    standardised,
)
from core.signals.pressure.points import ArterialPulses
from core.signals.quality import (
    ECTOPIC,
    ISOLATED,
    NOISE,
    RATE,
    TEMPLATE,
    Rule,
    Rules,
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

RuleName = Literal[
    "flat", "clipped", "flush", "zeroing", "damping", "pressure_range", "pressure_jump", "rate", "noise", "template",
    "isolated",
]  # fmt: skip


class PressureBeats:
    """What a rule is given: the pulses, what several rules measure on them, and the limits in force."""

    def __init__(self, block: Block, pressure: Samples, pulses: ArterialPulses, limits: "PressureQuality") -> None:
        self.block, self.pressure, self.pulses, self.limits = block, pressure, pulses, limits
        self.starts_s, self.ends_s = pulses.onset / block.fs_hz, pulses.end / block.fs_hz
        intervals_s = np.diff(pulses.steepest, prepend=np.nan) / block.fs_hz
        self.usual_s = self.typical(intervals_s)
        self.interval_pct = 100 * ratio(intervals_s, self.usual_s)
        self.correlation = _correlation(pressure, block.fs_hz, pulses, self.usual_s)

    def typical(self, values: Samples) -> Samples:
        return running_median(self.pulses.peak_s, values, 5, NEIGHBOUR_REACH_S)

    def check_held(self, grading: Grading, flag: Flag, beyond: Mask, held_s: float) -> None:
        """Fail the pulses near a stretch in which the pressure stays beyond a limit for this long."""
        fs_hz, settling_s = self.block.fs_hz, self.limits.settling_s
        lasting = held(beyond & ~self.block.missing, held_s * fs_hz)
        near_s = time_within(lasting, fs_hz, self.starts_s - settling_s, self.ends_s + settling_s)
        grading.check(flag, 1000 * near_s, above=0)


pressure_rules = Rules()


@pressure_rules.register("flat")
class Flat(Rule):
    def check(self, beats: PressureBeats, grading: Grading) -> None:
        check_flat(grading, beats.block, beats.starts_s, beats.ends_s)


@pressure_rules.register("clipped")
class Clipped(Rule):
    def check(self, beats: PressureBeats, grading: Grading) -> None:
        tops = cut_beats(beats.block.samples, beats.pulses.onset, round(0.4 * beats.block.fs_hz))
        check_clipped(grading, -tops if beats.block.survey.inverted else tops, beats.block.fs_hz)


@pressure_rules.register("flush")
class Flush(Rule):
    def check(self, beats: PressureBeats, grading: Grading) -> None:
        beats.check_held(grading, FLUSH, beats.pressure > beats.limits.flush_mmhg, FLUSH_HELD_S)


@pressure_rules.register("zeroing")
class Zeroing(Rule):
    def check(self, beats: PressureBeats, grading: Grading) -> None:
        beats.check_held(grading, ZEROING, beats.pressure < beats.limits.zeroing_mmhg, ZERO_HELD_S)


@pressure_rules.register("pressure_range")
class PressureRange(Rule):
    def check(self, beats: PressureBeats, grading: Grading) -> None:
        lowest, highest = beats.limits.min_dbp_mmhg, beats.limits.max_sbp_mmhg
        grading.check(PRESSURE_RANGE, beats.pulses.sbp_mmhg, above=highest, below=lowest)
        grading.check(PRESSURE_RANGE, beats.pulses.dbp_mmhg, below=lowest)


@pressure_rules.register("rate")
class Rate(Rule):
    def check(self, beats: PressureBeats, grading: Grading) -> None:
        grading.check(RATE, ratio(60, beats.ends_s - beats.starts_s), below=beats.limits.min_rate_bpm)
        grading.check(RATE, ratio(60, beats.usual_s), above=beats.limits.max_rate_bpm)


@pressure_rules.register("noise")
class Noise(Rule):
    def check(self, beats: PressureBeats, grading: Grading) -> None:
        excess_pct = _excess_travel_pct(beats.pressure, beats.pulses)
        grading.check(NOISE, excess_pct, above=beats.limits.max_noise_pct)
        grading.check(NOISE, beats.typical(excess_pct), above=beats.limits.max_noise_pct)


@pressure_rules.register("template")
class Template(Rule):
    def check(self, beats: PressureBeats, grading: Grading) -> None:
        grading.check(TEMPLATE, beats.correlation, below=beats.limits.min_likeness)


@pressure_rules.register("pressure_jump")
class PressureJump(Rule):
    def check(self, beats: PressureBeats, grading: Grading) -> None:
        """An early beat really is weak, and the one after its pause really starts low, so both get twice the room."""
        early = beats.interval_pct < EARLY_PCT
        limit = beats.limits.max_jump_mmhg * np.where(early | np.append(False, early[:-1]), 2, 1)
        jumps = (np.abs(mmhg - beats.typical(mmhg)) for mmhg in (beats.pulses.sbp_mmhg, beats.pulses.dbp_mmhg))
        grading.check(PRESSURE_JUMP, np.fmax(*jumps), above=limit)


@pressure_rules.register("damping")
class Damping(Rule):
    reads_verdicts = True

    def check(self, beats: PressureBeats, grading: Grading) -> None:
        strength_pct = _strength_pct(beats.block, beats.pulses, grading.passed(), beats.limits)
        grading.check(DAMPING, strength_pct, below=100, where=~grading.failed(FLUSH, ZEROING))


@pressure_rules.register("isolated")
class Isolated(Rule):
    reads_verdicts = True

    def check(self, beats: PressureBeats, grading: Grading) -> None:
        good = neighbours(beats.pulses.peak_s, grading.passed().astype(float), 5, NEIGHBOUR_REACH_S)
        grading.check(ISOLATED, 100 * np.nanmean(good, axis=1), below=LEAST_GOOD_PCT, where=grading.passed())


@pressure_rules.add_settings
class PressureQuality(Parameters):
    """The limits of pressure and of its jumps are those of Sun 2006."""

    rules: tuple[RuleName, ...] = Field(get_args(RuleName), description="The rules that can flag a beat")
    min_rate_bpm: float = Field(25, ge=15, le=80, description="Slowest plausible pulse")
    max_rate_bpm: float = Field(250, ge=85, le=300, description="Fastest plausible pulse")
    min_dbp_mmhg: float = Field(20, ge=0, le=60, title="Min DBP", description="Lowest plausible diastolic pressure")
    max_sbp_mmhg: float = Field(300, ge=150, le=400, title="Max SBP", description="Highest plausible systolic pressure")
    max_jump_mmhg: float = Field(
        20, ge=5, le=100, description="Largest distance from the pressure of the beats round it"
    )
    flush_mmhg: float = Field(200, ge=140, le=300, description="A pressure that stays above this is a flush")
    zeroing_mmhg: float = Field(10, ge=0, le=30, description="A pressure that stays below this is an open stopcock")
    settling_s: float = Field(2, ge=0, le=10, description="Beats this close to a flush or a zeroing are flagged too")
    min_pulse_mmhg: Annotated[float, Common] = Field(
        15, ge=0, le=40, description="A pulse pressure that stays below this is taken for damping"
    )
    min_pulse_pct: float = Field(
        60, ge=0, le=90, description="So is one below this share of its size in the minute before or after"
    )
    max_rise_ms: float = Field(
        140, ge=80, le=400, description="And so is an upstroke that would take this long at its steepest slope"
    )
    max_noise_pct: float = Field(
        100, ge=20, le=500, description="Most travel beyond one rise and one fall, against that rise and fall"
    )
    min_likeness: float = Field(0.8, ge=0, le=1, description="Least correlation with the beats round it")


def grade(beats: PressureBeats) -> Grading:
    grading = Grading(len(beats.starts_s))
    check_gaps(grading, beats.block, beats.starts_s, beats.ends_s)
    pressure_rules.apply(beats, grading, beats.limits)
    grading.check(ECTOPIC, beats.interval_pct, below=EARLY_PCT, where=grading.passed(DAMPING, ISOLATED))
    grading.weigh(beats.correlation)
    return grading


def _excess_travel_pct(pressure: Samples, pulses: ArterialPulses) -> Samples:
    """How much further the pressure moves during a pulse than up once and down once."""
    travel = over_spans(np.add, np.abs(np.diff(pressure, append=pressure[-1])), pulses.onset, pulses.end)
    top, bottom = (over_spans(extreme, pressure, pulses.onset, pulses.end) for extreme in (np.maximum, np.minimum))
    return 100 * (ratio(travel, 2 * (top - bottom)) - 1)


def _correlation(pressure: Samples, fs_hz: float, pulses: ArterialPulses, usual_s: Seconds) -> Samples:
    """The correlation with the mean of the neighbours, or their usual one if lower: in noise a few match by chance."""
    offsets = np.minimum(np.nan_to_num(usual_s, nan=1.0) / 0.5, 1)[:, None] * SHAPE_S
    shapes = standardised(pressure.take(pulses.steepest[:, None] + nearest_samples(offsets, fs_hz), mode="clip"))
    sums, counts = running_sums(pulses.peak_s, shapes, NEIGHBOUR_REACH_S)
    own = np.where(counts > 1, np.einsum("ij,ij->i", shapes, standardised(sums - shapes)), np.nan)
    return np.minimum(own, running_median(pulses.peak_s, own, 15, NEIGHBOUR_REACH_S))


def _strength_pct(block: Block, pulses: ArterialPulses, sound: Mask, params: PressureQuality) -> Samples:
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
