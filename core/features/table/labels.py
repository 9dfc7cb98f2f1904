"""What a row is labelled with besides its subject: its phase, and the further columns of a table of readings."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from core.features.catalogue import CATALOGUE
from core.features.table.feature_table import BASELINES, IDENTIFIERS, MARK_COLUMNS, NUMERIC_LABEL
from core.phases import phase_at
from core.pressures import PRESSURE_COLUMNS
from core.record import Span

if TYPE_CHECKING:
    from core.features.table.sources import Source

OUR_COLUMNS = (*IDENTIFIERS, *PRESSURE_COLUMNS, *MARK_COLUMNS, *BASELINES, "simulated")


def row_labels(
    rows: Sequence[tuple[Sequence["Source"], float, Any]], features: Collection[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The labels, and the marks `occurrence` and `clock_s`, of rows given as their sources, time and reading's id.

    A row has the phase in which its time lies or, with no time, one that covers all of its records. A phase that the
    table of readings names comes first.
    """
    sources = {source.id: source for own, _, _ in rows for source in own}
    written = {reading.id: dict(reading.labels) for source in sources.values() for reading in source.readings}
    labels, marks = [], []
    for own, time_s, reading_id in rows:
        given = {
            "phase" if name.lower() == "phase" else name: text for name, text in written.get(reading_id, {}).items()
        }
        found = {phase_at(s.phases, Span(0, s.duration_s) if np.isnan(time_s) else Span(time_s, time_s)) for s in own}
        name, occurrence = (found.pop() if len(found) == 1 else None) or (None, np.nan)
        if given.get("phase", name) != name:
            name, occurrence = given["phase"], 1
        labels.append({"phase": name} | given)
        marks.append((occurrence, own[0].clock_s + np.nan_to_num(time_s)))
    table = pd.DataFrame(labels, dtype="str").dropna(axis=1, how="all")
    table.columns = [_column_name(str(name), table[name], features) for name in table]
    return table, pd.DataFrame(marks, columns=["occurrence", "clock_s"], dtype=float).dropna(axis=1, how="all")


def _column_name(name: str, texts: pd.Series, features: Collection[str]) -> str:
    """In a file, a column of numbers would pass for a feature, and one of our own names for that column."""
    numeric = pd.to_numeric(texts, errors="coerce").count() > texts.count() / 2
    taken = name in OUR_COLUMNS or name in CATALOGUE or name in features
    return f"{NUMERIC_LABEL}{name}" if name != "phase" and (numeric or taken) else name
