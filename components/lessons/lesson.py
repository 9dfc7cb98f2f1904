"""What a lesson is: a question, its controls, and a function that answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from components.theme import Figure
from components.widgets.links import query_number
from components.wording import number
from core.record import Kind, Record


@dataclass(frozen=True)
class Slider:
    key: str
    """Its name in the URL."""
    label: str
    default: float
    minimum: float
    maximum: float
    step: float
    simulator_only: bool = False

    def parse(self, text: Any) -> float:
        """The nearest value that the slider can take."""
        value = min(max(query_number(text, self.default), self.minimum), self.maximum)
        return round(self.minimum + round((value - self.minimum) / self.step) * self.step, 6)


@dataclass(frozen=True)
class Selector:
    key: str
    label: str
    default: str
    options: Mapping[str, str]
    """Each value, and what it is called."""
    simulator_only: bool = False

    def parse(self, text: Any) -> str:
        return str(text) if str(text) in self.options else self.default


class Readout(NamedTuple):
    label: str
    value: str
    unit: str = ""


class Answer(NamedTuple):
    figures: Sequence[Figure]
    readouts: Sequence[Readout]
    paragraphs: Sequence[str]


POSITION = Slider("position_pct", "Position in the record (%)", 50, 0, 100, 1)


@dataclass(frozen=True)
class Lesson:
    name: str
    title: str
    question: str
    controls: tuple[Slider | Selector, ...]
    answer: Callable[..., Answer]
    """Takes the controls' values by key and, unless `needs` is empty, an excerpt as `record`."""
    plots: tuple[str, ...]
    """What each figure shows, as its caption."""
    needs: tuple[Kind, ...] = ()
    """The signals that a record must have. Empty where only the simulator will do."""
    arrangement: str = "beside"

    def controls_for(self, on_record: bool) -> tuple[Slider | Selector, ...]:
        return (*(c for c in self.controls if not c.simulator_only), POSITION) if on_record else self.controls

    def run(self, given: Mapping[str, Any], record: Record | None = None) -> Answer:
        """A value that is missing or mistyped takes its default."""
        values = {control.key: control.parse(given.get(control.key)) for control in self.controls}
        return self.answer(**values, record=record) if self.needs else self.answer(**values)


def signed(value: float, digits: int = 0) -> str:
    return number(value, f"+z.{digits}f")
