"""What is being looked at, and the kinds of item that show it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from components.figures.results.result_table import ResultTable
from components.theme import Figure
from core.models.estimators import model_title
from core.models.results.agreement import Agreement, result_agreement
from core.models.results.run import Result
from core.models.results.standards import IEEE_CHANGE_BINS_MMHG
from core.models.results.subgroups import group_labels, groupings, subgroup_errors
from core.pressures import PRESSURE_TITLES


def result_title(target: str, model: str) -> str:
    return f"{PRESSURE_TITLES[target]} · {model_title(model)}"


@dataclass(frozen=True)
class ResultView:
    """A result, and the user's choices. A choice that the result cannot follow counts as none."""

    result: Result
    colour: str = ""
    """The grouping by which dots are coloured."""
    reading: int | None = None
    """The selected reading, by its position in the run's readings."""
    grouping: str = ""
    subject: str = ""
    """The first subject whose time course is shown."""
    change_bin_mmhg: float | None = None
    zone_mmhg: float | None = None

    @property
    def change_bin(self) -> float:
        return self.change_bin_mmhg or IEEE_CHANGE_BINS_MMHG[self.result.target]

    @property
    def zone(self) -> float:
        """The central zone of the four-quadrant plot: the user's, else the recipe's."""
        return self.result.validation.zone_mmhg if self.zone_mmhg is None else self.zone_mmhg

    @cached_property
    def agreement(self) -> Agreement:
        return result_agreement(self.result)

    @cached_property
    def groupings(self) -> dict[str, str]:
        return groupings(self.result)

    @cached_property
    def colours(self) -> pd.Series | None:
        return group_labels(self.result, self.colour) if self.colour and self.colour in self.groupings else None

    @property
    def grouped_by(self) -> str:
        return self.grouping if self.grouping in self.groupings else next(iter(self.groupings))

    @cached_property
    def subgroups(self) -> pd.DataFrame:
        return subgroup_errors(self.result, group_labels(self.result, self.grouped_by, self.change_bin))


def _always(view: ResultView) -> bool:
    return True


@dataclass(frozen=True)
class ResultItem:
    """A plot or a table. The page, the report and the downloads all make it from here."""

    name: str
    title: str
    make: Callable[[ResultView], Figure | ResultTable]
    note: str
    remark: Callable[[ResultView], str] | None = None
    """Adds to the note what holds for this result."""
    applies: Callable[[ResultView], bool] = _always
    follows: tuple[str, ...] = ()
    """The choices of a `ResultView` that change it."""
    wide: bool = False

    def note_for(self, view: ResultView) -> str:
        return f"{self.note} {self.remark(view) if self.remark else ''}".strip()


class PlotItem(ResultItem):
    pass


class TableItem(ResultItem):
    pass


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    items: tuple[ResultItem, ...]

    def items_for(self, view: ResultView) -> list[ResultItem]:
        return [item for item in self.items if item.applies(view)]
