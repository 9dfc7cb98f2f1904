"""Values in anyone's feature table that no measurement gives: codes for a failed reading, slips, and wrong units."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from core.pressures import PLAUSIBLE_MMHG, POSSIBLE_MMHG
from core.wording import counted, some_of

MISSING_CODES = (-99999, -9999, -999, -99, 999, 9999, 99999)
CODE_DISTANCE = 3
"""A code is suspected if it lies so many times the span of a column's other values away from them."""


def checked_values(rows: pd.DataFrame, features: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """The rows with their impossible pressures made missing, and warnings on these and on what is merely doubtful."""
    warnings = []
    for name, (lowest, highest) in PLAUSIBLE_MMHG.items():
        known = rows[name].notna()
        impossible = known & ~rows[name].between(*POSSIBLE_MMHG)
        implausible = known & ~rows[name].between(lowest, highest)
        if implausible.sum() > known.sum() / 2:
            warnings.append(
                f"Most of {name} is implausible, with a median of {rows[name].median():g}. It was taken as mmHg all "
                "the same. If it is in kPa, or a change, the errors and grades do not hold."
            )
            continue
        if impossible.any():
            warnings.append(
                f"{name} has {_listed(rows, name, impossible, 'impossible pressure')}. They count as missing."
            )
            rows = rows.assign(**{name: rows[name].mask(impossible)})
        if (doubtful := implausible & ~impossible).any():
            warnings.append(
                f"{name} has {_listed(rows, name, doubtful, 'implausible pressure')}, outside {lowest}–{highest} mmHg. "
                "They were used: check them."
            )
    if (swapped := rows["sbp_mmhg"] <= rows["dbp_mmhg"]).any():
        listed = _listed(rows, "sbp_mmhg", swapped, "implausible pressure")
        warnings.append(
            f"sbp_mmhg has {listed}, not above dbp_mmhg. They were used: check whether the two are swapped."
        )
    if coded := [f"{name} ({code:g})" for name in features if (code := _missing_code(rows[name].to_numpy(float)))]:
        warnings.append(
            f"These features hold what looks like a code for no value: {some_of(coded)}. It was used as a number. "
            "If it is a code, empty those cells."
        )
    return rows, warnings


def _listed(rows: pd.DataFrame, name: str, which: pd.Series, noun: str) -> str:
    examples = [f"{value:g} for subject {subject}" for subject, value in rows.loc[which, ["subject", name]].to_numpy()]
    return f"{counted(len(examples), noun)} ({some_of(examples, 3)})"


def _missing_code(values: np.ndarray) -> float | None:
    is_code = np.isin(values, MISSING_CODES)
    others = values[~is_code & ~np.isnan(values)] if is_code.any() else values[:0]
    if not len(others):
        return None
    reach = CODE_DISTANCE * np.ptp(others)
    return next(
        (code for code in np.unique(values[is_code]) if not others.min() - reach <= code <= others.max() + reach), None
    )
