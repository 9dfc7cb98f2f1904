"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "*", "?", ".", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nat"}
    | {"missing", "inf", "+inf", "-inf", "infinity", "-infinity"}
    | {"#n/a", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "#name?"}
)
LONGEST_NUMBER = 64

_UNIT = re.compile(r"(?<=[\d)]) ?([mμun]?s|secs?|min|[mμu]?v|mm ?hg|kpa|hz|bpm|%|ohms?|ω|a\.?u\.?)$", re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([.,]\d*)?") for mark in (".", ",", " '’")}


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or one of the usual ways to say that there is no value."""
    return cell.strip().casefold() in MISSING


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """The finite number in a cell, or None. Takes thousands separators, any minus sign, and a unit after it."""
    if len(cell) > LONGEST_NUMBER and len(cell := cell.strip()) > LONGEST_NUMBER:
        return None
    if decimal != "." or not _PLAIN.fullmatch(cell):
        cell = _UNIT.sub("", _tidy(cell))
        if cell.endswith("-") or (cell.startswith("(") and cell.endswith(")")):
            cell = "-" + (cell[:-1] if cell.endswith("-") else cell[1:-1])
        for marks in (" '’", "," if decimal == "." else "."):
            if _GROUPED[marks].fullmatch(cell):
                cell = cell.translate(dict.fromkeys(map(ord, marks)))
        cell = cell.replace(",", ".")
        if not _PLAIN.fullmatch(cell):
            return None
    return number if math.isfinite(number := float(cell)) else None


def unit_in(cell: str) -> str:
    """The unit typed after a number, if any."""
    return found[1] if (found := _UNIT.search(_tidy(cell))) else ""


def decimal_mark(cells: Iterable[str]) -> str | None:
    """`.` or `,`, or None where the cells do not show it: they are whole numbers, or all like `1,234`."""
    votes = {".": 0, ",": 0}
    unsure: set[str] = set()
    hundreds = False
    for cell in cells:
        if len(cell) > LONGEST_NUMBER or not (
            found := re.fullmatch(r"[-+(]?([\d.,]+)([eE][-+]?\d+)?[-)]?", _bare(cell))
        ):
            continue
        marks = re.findall(r"[.,]", digits := found[1])
        if not marks:
            hundreds |= len(digits) == 3
        elif len(marks) == 1 and not found[2] and _GROUPED[marks[0]].fullmatch(digits):
            unsure.add(marks[0])
        elif len(marks) == 1 or marks[-1] != marks[0]:
            votes[marks[-1]] += 1
        elif _GROUPED[marks[0]].fullmatch(digits):
            votes[_other(marks[0])] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # 987 beside 1,012, with no other fraction, is a count that passed a thousand.
    return _other(unsure.pop()) if hundreds and len(unsure) == 1 else None


def usual_mark(marks: Iterable[str | None]) -> str | None:
    """Of the columns' decimal marks. Each is judged alone: 120 in one says nothing of 1.500 in another."""
    return next((mark for mark, _ in Counter(marks).most_common() if mark), None)


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _bare(cell: str) -> str:
    return _UNIT.sub("", _tidy(cell))


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = re.sub("[−–‐‑]", "-", unicodedata.normalize("NFKC", cell))
    return cell.strip().strip("'")
