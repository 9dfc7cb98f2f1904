"""The form of a quality rule, and the flags and checks that more than one kind of signal uses."""

from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, get_args

import numpy as np
from pydantic import Field, create_model

from core.beats import Grading, define_flag
from core.parameters import Parameters
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Block
from core.signals.dsp import ratio, runs

FLAT_RUN_S = 0.4
"""No living signal holds one value for this long, however coarsely it is quantised."""
MAX_FLAT_PCT = 25.0
MAX_CLIPPED_MS = 25.0

GAP = define_flag("gap", "Samples are missing here", "Missing time", "ms")
FLAT = define_flag("flat", "The signal is a flat line here", "Flat share of the beat", "%", "Finnegan 2021")
CLIPPED = define_flag(
    "clipped", "The wave is cut off by the sensor's range", "Time at the limit", "ms", "Finnegan 2021"
)
RATE = define_flag("rate", "The heart rate is implausible", "Heart rate", "bpm", "Li 2008")
AMPLITUDE = define_flag(
    "amplitude", "The size of the signal jumps", "Size against its neighbours", "×", "Finnegan 2021"
)
NOISE = define_flag("noise", "Noise hides the beat", "Noise against the beat's size", "%")
TEMPLATE = define_flag("template", "The shape differs from the beats round it", "Likeness to them", "", "Finnegan 2021")
ISOLATED = define_flag("isolated", "Nearly all the beats round it are bad", "Good beats round it", "%")
ECTOPIC = define_flag(
    "ectopic", "A clean but early or unusual beat", "Interval against the usual one", "%", artefact=False
)


class Rule(Parameters):
    """One quality rule. Its fields are its limits, and `check` fails the beats that cross them."""

    enabled: bool = Field(True, description="Whether this rule is applied")
    reads_verdicts: ClassVar[bool] = False
    """True for a rule that looks at what the others decided. It runs after them."""

    def check(self, beats: Any, grading: Grading, /) -> None:
        raise NotImplementedError


R = TypeVar("R", bound=type[Rule])
S = TypeVar("S", bound=Parameters)


class Rules:
    """The quality rules of one kind of signal. They run, and their flags are listed, in the order of registration."""

    def __init__(self) -> None:
        self.by_name: dict[str, type[Rule]] = {}

    def register(self, name: str) -> Callable[[R], R]:
        def add(rule: R) -> R:
            self.by_name[name] = rule
            self.by_name = dict(sorted(self.by_name.items(), key=lambda item: item[1].reads_verdicts))
            return rule

        return add

    def add_settings(self, section: type[S]) -> type[S]:
        """Decorates the quality section of a preset, and gives it a field for each rule, with that rule's limits.

        A section may have a list named `rules`. The rules that it offers get no field: the list switches them, and
        their limits stand beside it, where saved presets have them.
        """
        fields: dict[str, Any] = {
            name: (rule, Field(default_factory=rule))
            for name, rule in self.by_name.items()
            if name not in _offered_in_list(section)
        }
        return create_model(section.__name__, __base__=section, __module__=section.__module__, **fields)

    def apply(self, beats: Any, grading: Grading, section: Any) -> None:
        """Run the rules that are on. One that was registered after its section was made runs with its defaults."""
        switched_off = set(_offered_in_list(type(section))) - set(getattr(section, "rules", ()))
        for name, kind_of_rule in self.by_name.items():
            rule = getattr(section, name, None) or kind_of_rule()
            if rule.enabled and name not in switched_off:
                rule.check(beats, grading)


def _offered_in_list(section: type[Parameters]) -> tuple[str, ...]:
    field = section.model_fields.get("rules")
    return get_args(get_args(field.annotation)[0]) if field else ()


def time_within(mask: Mask, fs_hz: float, starts: Seconds, ends: Seconds) -> Samples:
    """For how many seconds of each beat the mask is set."""
    where = np.flatnonzero(mask)
    return (np.searchsorted(where, ends * fs_hz, side="right") - np.searchsorted(where, starts * fs_hz)) / fs_hz


def check_gaps(grading: Grading, block: Block, starts: Seconds, ends: Seconds) -> None:
    if block.missing.any():
        grading.check(GAP, 1000 * time_within(block.missing, block.fs_hz, starts, ends), above=0)


def flat_samples(block: Block) -> Mask:
    """The samples in long runs of one value, gaps aside."""
    flat = np.zeros(len(block.samples), bool)
    for first, last in runs(block.samples[1:] == block.samples[:-1], FLAT_RUN_S * block.fs_hz):
        flat[first : last + 1] = True
    return flat & ~block.missing


def check_flat(grading: Grading, block: Block, starts: Seconds, ends: Seconds) -> None:
    share = ratio(time_within(flat_samples(block), block.fs_hz, starts, ends), ends - starts)
    grading.check(FLAT, 100 * np.minimum(share, 1), above=MAX_FLAT_PCT)


def check_clipped(grading: Grading, waves: Samples, fs_hz: float, max_ms: float = MAX_CLIPPED_MS) -> None:
    """Fail the waves, a row of upright but unfiltered samples each, whose top is cut off.

    Coarse quantisation flattens a top too, but then the next levels down last about as long as the highest one.
    """
    tops = waves.max(axis=1, keepdims=True)
    height = tops - waves.min(axis=1, keepdims=True)
    at_top = np.count_nonzero(waves >= tops - 0.001 * height, axis=1)
    abrupt = (at_top > max(2, max_ms / 1000 * fs_hz)) & (height[:, 0] > 0)
    waves, tops, height = waves[abrupt], tops[abrupt], height[abrupt]
    steps = np.abs(np.diff(waves, axis=1))
    quantum = np.where(steps > 0, steps, height).min(axis=1, keepdims=True, initial=np.inf)
    near_top = np.count_nonzero(waves >= tops - np.clip(2.5 * quantum, 0.02 * height, 0.2 * height), axis=1)
    abrupt[abrupt] = at_top[abrupt] > 0.75 * near_top
    grading.check(CLIPPED, 1000 * at_top / fs_hz, above=max_ms, where=abrupt)
