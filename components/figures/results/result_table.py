"""A table that reads well on a page, and keeps its full precision in a CSV file."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from math import isfinite
from typing import NamedTuple

import pandas as pd

from components.wording import p_value
from core.io.export import write_csv


class Fine(float):
    """Shown with two decimals, where a plain float has one."""


class PValue(float):
    pass


class Range(NamedTuple):
    """Two columns in a file. A column holds ranges throughout, or none."""

    low: float
    high: float


Cell = str | int | float | Range | None


def fine_range(low: float, high: float) -> Range:
    return Range(Fine(low), Fine(high))


@dataclass(frozen=True)
class ResultTable:
    heading: list[str]
    rows: list[list[Cell]]

    def shown(self, most_rows: int) -> list[list[str]]:
        return [[cell_text(cell) for cell in row] for row in self.rows[:most_rows]]

    def word_columns(self) -> list[bool]:
        """For each column, whether it holds words, which are aligned left."""
        return [all(isinstance(row[i], str | None) for row in self.rows[:50]) for i in range(len(self.heading))]

    def csv(self) -> bytes:
        names = [
            name + end
            for i, name in enumerate(self.heading)
            for end in ((", from", ", to") if self.rows and isinstance(self.rows[0][i], Range) else ("",))
        ]
        rows = [[part for cell in row for part in (cell if isinstance(cell, Range) else [cell])] for row in self.rows]
        return csv_bytes(pd.DataFrame(rows, columns=names, dtype=object))


def csv_bytes(table: pd.DataFrame) -> bytes:
    write_csv(table, buffer := io.BytesIO())
    return buffer.getvalue()


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Range):
        return " to ".join(map(cell_text, cell)) if all(map(isfinite, cell)) else "–"
    if cell is None or not isfinite(cell):
        return "–"
    if isinstance(cell, PValue):
        return p_value(cell)
    text = f"{cell:z,.{2 if isinstance(cell, Fine) else 1}f}" if isinstance(cell, float) else f"{cell:,}"
    return text.replace("-", "−")


def in_turn(figures: Iterable[float]) -> str:
    """Several figures in one cell, as papers print them."""
    return "; ".join(cell_text(Fine(figure)) for figure in figures) or "–"


def in_brackets(centre: float, spread: float) -> str:
    return f"{in_turn([centre])} ({in_turn([spread])})" if isfinite(centre) else "–"
