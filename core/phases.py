"""Phases: the named stretches of a study, such as rest, cold pressor or night, and the rules that find them."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from core.errors import InputError
from core.record import Annotation, Span

LONGEST_NAME = 80
MOST_PHASES = 3000
"""Of one record: a day in the half-minute epochs of sleep scoring."""
SAME_MOMENT_S = 1e-3
SAME_PROTOCOL = 0.02
"""Of its length: about what a plot of a whole cohort can show."""


class Phase(NamedTuple):
    """It holds its start, but not its end. Phases may overlap, and a name may repeat."""

    name: str
    start_s: float
    end_s: float

    @property
    def span(self) -> Span:
        return Span(self.start_s, self.end_s)


def in_order(phases: Iterable[Phase]) -> tuple[Phase, ...]:
    """By their start, and each once."""
    return tuple(sorted(set(phases), key=lambda phase: (phase.start_s, -phase.end_s, phase.name)))


def occurrences(phases: Sequence[Phase]) -> list[int]:
    """For each phase, the how-manyth of its name it is, from 1."""
    seen: Counter[str] = Counter()
    numbers = []
    for phase in phases:
        seen[phase.name] += 1
        numbers.append(seen[phase.name])
    return numbers


def phase_title(name: str, occurrence: int) -> str:
    return name if occurrence == 1 else f"{name} ({occurrence})"


def phase_titles(phases: Sequence[Phase]) -> list[str]:
    return [phase_title(phase.name, number) for phase, number in zip(phases, occurrences(phases), strict=True)]


def phase_at(phases: Sequence[Phase], span: Span) -> tuple[str, int] | None:
    """The name and occurrence of the shortest phase that holds all of a span, which may be a moment."""
    holding = [
        (phase.span.duration_s, phase.name, number)
        for phase, number in zip(phases, occurrences(phases), strict=True)
        if phase.start_s <= span.start_s < phase.end_s and span.end_s <= phase.end_s + SAME_MOMENT_S
    ]
    return min(holding)[1:] if holding else None


def shared_phases(each_record: Sequence[Sequence[Phase]]) -> tuple[Phase, ...]:
    """The first record's phases, if every record has them at about the same times. Else none."""
    first = tuple(each_record[0]) if each_record else ()
    reach_s = SAME_PROTOCOL * max((phase.end_s for phase in first), default=0)
    alike = (
        len(own) == len(first)
        and all(a.name == b.name and math.dist(a.span, b.span) <= reach_s for a, b in zip(own, first, strict=True))
        for own in each_record
    )
    return first if all(alike) else ()


def checked_phase(name: str, start_s: float, end_s: float, duration_s: float) -> Phase:
    """A phase cut to its record."""
    name = " ".join(name.split())
    if not 0 < len(name) <= LONGEST_NAME:
        raise InputError(f"A phase needs a name of 1 to {LONGEST_NAME} characters. Type one, such as Rest.")
    if not (math.isfinite(start_s) and math.isfinite(end_s) and start_s < end_s):
        raise InputError(f"The phase {name} must end after it starts. Check its times.")
    if start_s >= duration_s or end_s <= 0:
        raise InputError(f"The phase {name} lies outside the record, which lasts {duration_s:g} s. Check its times.")
    return Phase(name, max(float(start_s), 0.0), min(float(end_s), duration_s))


class PhaseRule(BaseModel):
    """How every record of a cohort gets its phases. Workspaces store it, so a new field needs a default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    method: Literal["next-marker", "own-duration", "fixed-duration", "file-name"]
    markers: tuple[str, ...] = ()
    """The labels that start a phase of their name."""
    stops: tuple[str, ...] = ()
    """Labels that end a phase and start none."""
    duration_s: float = 0.0
    pattern: str = ""
    """Where the phase stands in a record's name, as in `*_{phase}`."""

    def check(self) -> None:
        if self.method == "file-name":
            self._expression()
        elif not self.markers:
            raise InputError("No marker is chosen. Pick those that start a phase.")
        elif self.method == "fixed-duration" and self.duration_s <= 0:
            raise InputError("The phases need a duration above zero. Give it in seconds.")

    def phases(self, record_name: str, duration_s: float, annotations: Iterable[Annotation]) -> tuple[Phase, ...]:
        """The last phase from marker to marker lasts until the record ends."""
        if self.method == "file-name":
            fit = self._expression().fullmatch(record_name)
            found = [Phase(fit[1], 0.0, duration_s)] if fit else []
        else:
            marks = sorted(mark for mark in annotations if mark.label in (*self.markers, *self.stops))
            starts = [mark for mark in marks if mark.label in self.markers and mark.label not in self.stops]
            if len(starts) > MOST_PHASES:
                raise InputError(
                    f"{record_name} has {len(starts):,} such markers, and a record can have {MOST_PHASES:,} phases. "
                    "Leave out the labels that mark beats."
                )
            found = [Phase(mark.label, mark.time_s, self._end_s(mark, marks, duration_s)) for mark in starts]
        return in_order(
            checked_phase(name.strip()[:LONGEST_NAME], start_s, end_s, duration_s)
            for name, start_s, end_s in found
            if name.strip() and max(start_s, 0) < min(end_s, duration_s)
        )

    def _end_s(self, mark: Annotation, marks: Sequence[Annotation], duration_s: float) -> float:
        if self.method == "next-marker":
            return next((other.time_s for other in marks if other.time_s > mark.time_s), duration_s)
        return mark.time_s + (mark.duration_s if self.method == "own-duration" else self.duration_s)

    def _expression(self) -> re.Pattern[str]:
        """A star before the phase takes all that it can, so `*_{phase}` finds `rest` in `sub_01_rest`."""
        before, marker, after = self.pattern.strip().replace("{subject}", "*").partition("{phase}")
        if not marker or "{phase}" in after or (before + after).count("*") > 3:
            raise InputError(
                "The pattern needs {phase} once, where it stands in the name, and at most three stars: *_{phase} for "
                "12_rest."
            )
        start, end = (".*".join(map(re.escape, part.split("*"))) for part in (before, after))
        return re.compile(f"{start}([^/]+?){end}", re.IGNORECASE)
