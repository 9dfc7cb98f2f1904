"""Where each row lies among its subject's: in which order, as which reading, and how long after the start."""

import numpy as np
import pandas as pd

from core.features.table.feature_table import IDENTIFIERS, FeatureTable
from core.record import Mask


def places_of(table: FeatureTable) -> pd.DataFrame:
    """For each row: the identifiers, `reading_id`, its `order` among its subject's rows, and `elapsed_min`."""
    places = table.rows.reindex(columns=IDENTIFIERS).assign(reading_id=table.reading_ids()).reset_index(drop=True)
    if len(table.windows):
        places["record"] = table.windows["record_id"].to_numpy()
    own = _in_order(places).assign(clock_s=table.marks.reset_index(drop=True).get("clock_s", np.nan))
    return places.assign(order=own.groupby("subject").cumcount(), elapsed_min=_elapsed_s(own) / 60)


def reading_turns(places: pd.DataFrame, usable: Mask) -> pd.Series:
    """For each usable row, which of its subject's readings it stands for, from 1; else NaN.

    `places` has the identifiers and `reading_id`.
    """
    own = _in_order(places[usable])
    turns = (~own.duplicated(["subject", "reading_id"])).groupby(own["subject"]).cumsum()
    return turns.groupby([own["subject"], own["reading_id"]]).transform("first").reindex(places.index)


def _in_order(places: pd.DataFrame) -> pd.DataFrame:
    """Records count in the order of the table, and rows by time within each. `record` becomes a number."""
    numbered = places.assign(record=places.groupby(["subject", "record"], sort=False, dropna=False).ngroup())
    return numbered.sort_values(["record", "time_s"], kind="stable", na_position="first")


def _elapsed_s(own: pd.DataFrame) -> pd.Series:
    """Since the start of the subject's first record. Without a clock that runs through them, records lie end to end."""
    subject, time_s, clock = own["subject"], own["time_s"].astype(float), own["clock_s"].astype(float)
    records = time_s.fillna(0).groupby([subject, own["record"]]).max()
    before_s = records.groupby(level=0).cumsum() - records
    end_to_end = time_s + own["record"].map(before_s.droplevel(0))
    by_clock = clock - (clock - time_s.fillna(0)).groupby(subject).transform("first")
    unsound = clock.isna() | (clock.groupby(subject).diff() < 0)
    return by_clock.mask(unsound.groupby(subject).transform("any"), end_to_end)
