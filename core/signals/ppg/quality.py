"""The PPG's quality rules, and the quality index. Each rule can be switched off, and has a flag of its own."""

from typing import Annotated

import numpy as np
from pydantic import Field

from core.beats import GOOD_SQI, Grading, define_flag
from core.parameters import Common
from core.record import Samples
from core.signals.ppg.measures import NEIGHBOURS_S, PulseMeasures
from core.signals.ppg.movement import STILL_G
from core.signals.ppg.points.outline import LONGEST_RISE_S
from core.signals.quality import AMPLITUDE, CLIPPED, ECTOPIC, FLAT, ISOLATED, NOISE, RATE, TEMPLATE, Rule, Rules

SLOW_RISE = define_flag("slow_rise", "The wave rises too slowly to be a pulse", "Time from onset to peak", "ms")
UNSTEADY = define_flag("unsteady", "The waves here do not repeat one shape", "Usual likeness among them")
SHAPELESS = define_flag("shapeless", "The waves have neither a pulse's shape nor a rhythm", "Rise against fall", "×")
DISTURBED = define_flag("disturbed", "The wave keeps departing from the usual pulse", "Difference from it", "%")
MOVEMENT = define_flag("movement", "Movement disturbs the pulse", "Acceleration", "g")
FEW_PULSES = define_flag(
    "few_pulses", "Too few good pulses lie round this one", "Good pulses in the window", "", "Cisnal 2024"
)

EXACT_CORRELATION = 0.98
"""What the filter takes from pulses that repeat this well is their own sharpness, or hum, and hides nothing."""
UNEVEN = 0.15
"""A usual change from one interval to the next that breathing does not explain."""
BURST_RATIO = 10.0
"""Pulses that fall this many times further short of a correlation of 1 than the calm ones nearby were disturbed."""
LARGEST_DEPARTURE_PCT = 64.0
"""A correlation of about 0.8 with the mean pulse."""
SHAPED_RATIO, SHAPED_CORRELATION, RECENTLY_SHAPED = 1.4, 0.95, 0.93
"""Pulses that rise this much faster than they fall, with slopes this alike over 12 s and over five, are heartbeats."""
UNRELATED_PCT = 100 * 2**0.5
"""The departure of a wave that has nothing in common with the mean pulse."""
BEST_FLAGGED, READABLE_MERIT = 0.79, 0.6
"""A flagged pulse with this merit, whose rhythm is still plain, comes just under the good ones."""
LEAST_SIGN = 0.05
"""No single sign decides a pulse's merit."""


rules = Rules()
"""Each is named after its flag."""


class PaperRule(Rule):
    """A rule that one paper asks for. It is off unless a preset or a user switches it on."""

    enabled: bool = Field(False, description="Whether this rule is applied")


@rules.register("clipped")
class Clipped(Rule):
    """Fails a pulse whose top or bottom is a plateau with a sharp corner (Finnegan 2021)."""

    longest_ms: float = Field(40, ge=10, le=500, description="Longest time that a pulse may be cut off")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        grading.check(CLIPPED, 1000 * pulses.plateaus[0], above=self.longest_ms)


@rules.register("flat")
class Flat(Rule):
    """Fails a pulse that mostly holds one value (Finnegan 2021)."""

    longest_pct: float = Field(70, ge=10, le=100, description="Longest run of one value, as a share of the pulse")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        duration_s = np.maximum(pulses.stop - pulses.start, pulses.usual_s)
        grading.check(FLAT, 100 * pulses.plateaus[1] / duration_s, above=self.longest_pct)


@rules.register("movement")
class Moving(Rule):
    """Fails a pulse if the sensor moves, and the wave departs from the usual one or does little but follow the sensor.

    It comes before the rules on size and shape, so that the cause is named first.
    """

    still_g: float = Field(STILL_G, ge=0.01, le=2, title="Still below", description="RMS acceleration over 2 s, in g")
    departure_pct: float = Field(
        LARGEST_DEPARTURE_PCT, ge=20, le=140, description="Largest difference from the mean pulse during movement"
    )
    following_pct: float = Field(
        96, ge=10, le=100, description="Largest share of the wave's power that may follow the acceleration"
    )

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        """Many pulses stay clean while the arm swings, so acceleration alone fails none."""
        if (pulses.acceleration_g > self.still_g).any():
            spoiled = (pulses.departure_pct > self.departure_pct) | (pulses.movement_pct > self.following_pct)
            grading.check(MOVEMENT, pulses.acceleration_g, above=self.still_g, where=spoiled)


@rules.register("amplitude")
class Amplitude(Rule):
    """Fails a pulse far larger or smaller than its neighbours (Finnegan 2021). An early one may be smaller."""

    largest_ratio: float = Field(2.5, ge=1.2, le=10, description="How many times larger or smaller than its neighbours")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        smallest = 1 / self.largest_ratio / pulses.leniency
        grading.check(AMPLITUDE, pulses.relative_height, above=self.largest_ratio, below=smallest)


@rules.register("rate")
class Rate(Rule):
    """Fails a pulse whose interval no heart has (Li 2008)."""

    lowest_bpm: Annotated[float, Common] = Field(25, ge=15, le=100, description="Slowest plausible pulse rate")
    highest_bpm: Annotated[float, Common] = Field(250, ge=60, le=320, description="Fastest plausible pulse rate")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        # The first pulse after a pause is judged by the interval that follows it.
        before, after = pulses.interval_s, np.append(pulses.interval_s[1:], np.nan)
        interval_s = np.where(before <= 60 / self.lowest_bpm, before, np.fmin(before, after))
        grading.check(RATE, 60 / interval_s, below=self.lowest_bpm, above=self.highest_bpm)


@rules.register("slow_rise")
class SlowRise(Rule):
    """Fails a wave that takes too long from onset to peak."""

    longest_ms: float = Field(600, ge=200, le=1500, description="Longest time from onset to peak")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        # With no onset the wave has risen for as far back as one was sought.
        rise_s = np.where(
            np.isnan(pulses.points["onset"]), np.minimum(pulses.peak, LONGEST_RISE_S), pulses.peak - pulses.start
        )
        grading.check(SLOW_RISE, 1000 * rise_s, above=self.longest_ms)


@rules.register("noise")
class Noise(Rule):
    """Fails a pulse if much was filtered out of it or its neighbours, unless they repeat almost exactly."""

    largest_pct: float = Field(15, ge=1, le=100, description="Largest noise, against the pulse's height")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        own, typical = pulses.noise_pct, pulses.typical(pulses.noise_pct)
        harmless = (pulses.typical_correlation > EXACT_CORRELATION) & (own < 2 * typical)
        grading.check(NOISE, np.fmax(own, typical), above=self.largest_pct, where=~harmless)


@rules.register("template")
class Template(Rule):
    """Fails a pulse whose slope correlates poorly with the mean of its neighbours' (Finnegan 2021)."""

    least_likeness: Annotated[float, Common] = Field(
        0.8, ge=0, le=0.999, description="Least correlation of a pulse's slope with that of its neighbours"
    )

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        allowed = (1 - self.least_likeness) * pulses.leniency
        grading.check(TEMPLATE, pulses.correlation, below=1 - allowed)


@rules.register("unsteady")
class Unsteady(Rule):
    """Fails pulses among which that correlation is usually low."""

    least_likeness: float = Field(0.75, ge=0, le=0.999, description="Least median of that correlation over 12 s")
    least_uneven_likeness: float = Field(0.88, ge=0, le=0.999, description="The same where the rhythm is uneven too")
    least_burst_likeness: float = Field(
        0.95, ge=0, le=0.999, description="The same over five pulses, where the calm ones of 30 s are far more alike"
    )

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        """In noise, some waves look like their neighbours by chance, but most do not. Fibrillation keeps its shape.

        A movement of a few seconds is too short to move that median, and shows against the calm round it instead.
        """
        least = np.where(pulses.unevenness > UNEVEN, self.least_uneven_likeness, self.least_likeness)
        grading.check(UNSTEADY, pulses.typical_correlation, below=least)
        least = np.minimum(self.least_burst_likeness, 1 - BURST_RATIO * (1 - pulses.calm_correlation))
        grading.check(UNSTEADY, pulses.recent_correlation, below=least)


@rules.register("shapeless")
class Shapeless(Rule):
    """Fails slow waves that rise no faster than they fall and keep no rhythm."""

    least_ratio: float = Field(1.3, ge=1, le=3, description="Least median ratio of steepest rise to steepest fall")
    steady_pct: float = Field(
        6, ge=1, le=50, description="The rule spares waves whose interval usually changes by less than this"
    )
    fastest_bpm: float = Field(100, ge=60, le=320, description="The rule spares faster waves, which are symmetrical")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        """Fibrillation is unsteady but shaped, and a smooth pulse is symmetrical but steady. Movement is neither."""
        judged = (100 * pulses.unevenness >= self.steady_pct) & (60 / pulses.usual_s <= self.fastest_bpm)
        grading.check(SHAPELESS, pulses.typical_rise_over_fall, below=self.least_ratio, where=judged)


@rules.register("disturbed")
class Disturbed(Rule):
    """Fails pulses round which the wave departs from the usual one, unless an uneven heartbeat explains that."""

    largest_pct: Annotated[float, Common] = Field(
        LARGEST_DEPARTURE_PCT, ge=20, le=140, description="Largest RMS difference from the mean pulse, against its SD"
    )

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        """Fibrillation and ectopic beats change heights and intervals as movement does, but keep a pulse's shape."""
        shaped = (pulses.typical_rise_over_fall > SHAPED_RATIO) & (pulses.typical_correlation > SHAPED_CORRELATION)
        heartbeats = pulses.recent_correlation > np.where(shaped, RECENTLY_SHAPED, EXACT_CORRELATION)
        grading.check(DISTURBED, pulses.departure_pct, above=self.largest_pct, where=~heartbeats)


@rules.register("few_pulses")
class FewPulses(PaperRule):
    """Fails the pulses of a window with too few good ones (Cisnal 2024)."""

    reads_verdicts = True
    fewest: int = Field(5, ge=1, le=30, description="Fewest good pulses in the window")
    window_s: float = Field(30, ge=5, le=30, description="Length of the window, which is centred on each pulse")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        if pulses.block.duration_s >= self.window_s:
            good = pulses.peak[grading.sqi > GOOD_SQI]
            first, stop = (np.searchsorted(good, pulses.peak + side * self.window_s / 2) for side in (-1, 1))
            grading.check(FEW_PULSES, stop - first, below=self.fewest)


@rules.register("isolated")
class Isolated(Rule):
    """Fails a good pulse among bad ones."""

    reads_verdicts = True
    least_pct: float = Field(30, ge=5, le=90, description="Least share of good ones among the other pulses of 12 s")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        """In a long enough stretch of noise, a few waves pass every other rule by chance."""
        if pulses.block.duration_s >= 2 * NEIGHBOURS_S:
            good, (first, stop) = grading.sqi > GOOD_SQI, pulses.neighbourhood
            counts = np.append(0, np.cumsum(good))
            share = (counts[stop] - counts[first] - 1) / np.maximum(stop - first - 1, 1)
            grading.check(ISOLATED, 100 * share, below=self.least_pct, where=good)


@rules.register("ectopic")
class Ectopic(Rule):
    """Marks a good pulse that comes early. It stays good."""

    reads_verdicts = True
    earliest_pct: float = Field(80, ge=40, le=95, description="A clean pulse after less of the usual interval is early")

    def check(self, pulses: PulseMeasures, grading: Grading) -> None:
        share = pulses.among_neighbours(100 * pulses.interval_s / pulses.usual_s)
        grading.check(ECTOPIC, share, below=self.earliest_pct, where=grading.sqi > GOOD_SQI)


def grade(pulses: PulseMeasures, grading: Grading) -> None:
    """Turn the verdicts into a graded quality. Good pulses stay good, and flagged ones stay below them.

    The rules overlap, so noise often fails three at once. How many failed therefore says little, and the order among
    flagged pulses comes from their merit alone.
    """
    flagged, merit = grading.sqi <= GOOD_SQI, _merit(pulses)
    grading.weigh(merit)
    grading.sqi[flagged] = BEST_FLAGGED * np.minimum(merit[flagged] / READABLE_MERIT, 1)


def _merit(pulses: PulseMeasures) -> Samples:
    """From 0 to 1: how well the 10 s round a pulse repeat, weighed by its own likeness in shape and size.

    A sign that is not known counts as 1.
    """
    size = np.minimum(pulses.relative_height, 1 / pulses.relative_height)
    signs = np.nan_to_num([pulses.repetition, 1 - pulses.departure_pct / UNRELATED_PCT, size], nan=1.0)
    repetition, shape, size = np.clip(signs, LEAST_SIGN, 1)
    return repetition * shape**0.5 * size**0.25
