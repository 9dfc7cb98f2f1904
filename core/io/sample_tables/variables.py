"""A record from named arrays, as MATLAB, NumPy and HDF5 files hold them."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.errors import InputError
from core.io.kinds import RATE_NAME, kind_from_name, names_a_rate
from core.io.request import Request
from core.io.sample_tables.gathering import record_from
from core.io.sample_tables.table import SampleColumn, SampleTable, pieces_of
from core.record import Record

FEWEST_SAMPLES = 16
_LABELS = re.compile(r"(.*_)?(labels?|(ch|chan|channel|sig|signal)?_?names?|channels|columns|desc|titles|leads)", re.I)
_UNITS = re.compile(r"(.*_)?units?", re.I)
_PLAIN_NAMES = ("v", "x", "y", "data", "values", "value", "samples", "signal", "sig")


class _Array(NamedTuple):
    path: str
    rows: NDArray
    """One for each channel."""
    fs_hz: float | None


def record_from_variables(variables: Mapping[str, Any], request: Request) -> Record:
    """The largest array is the recording, with those that last as long. Rate and labels are looked for beside it."""
    flat = dict(_flattened(variables, ""))
    arrays = [_Array(path, rows, _rate(path, flat)) for path, v in flat.items() if (rows := _rows(v)) is not None]
    if not arrays:
        raise InputError(f"{request.name} holds no array of samples. Save each signal as a plain vector or matrix.")
    main = max(arrays, key=lambda array: array.rows.shape[1])
    if (
        len(several := {found[1] for a in arrays if (found := re.search(r"\((\d+)\)", a.path))}) > 1
        and "(" in main.path
    ):
        raise InputError(f"{request.name} holds {len(several)} recordings or trials. Save each in a file of its own.")
    groups: dict[tuple[int, float | None], list[_Array]] = {}
    left_out = []
    for array in arrays:
        if _belongs(array, main):
            fs_hz = array.fs_hz or main.fs_hz
            groups.setdefault((array.rows.shape[1], fs_hz), []).append(array)
        else:
            left_out.append(array.path)
    request.check_table_width(sum(len(array.rows) for group in groups.values() for array in group))
    records = []
    for (_, fs_hz), group in groups.items():
        columns = [column for array in group for column in _columns(array, flat)]
        table = SampleTable(columns, pieces_of([row for array in group for row in array.rows]), fs_hz)
        records.append(record_from(table, request if len(groups) == 1 else replace(request, fs_hz=None)))
    notes = [note for record in records for note in record.warnings]
    if left_out:
        notes.append(f"These arrays have another length and were left out: {', '.join(left_out[:20])}.")
    if stacks := [path for path, value in flat.items() if value.ndim > 2 and value.dtype.kind in "iuf"]:
        notes.append(f"These arrays have more than two dimensions and were left out: {', '.join(stacks[:20])}.")
    channels = tuple(channel for record in records for channel in record.channels)
    return replace(records[0], channels=channels, warnings=tuple(notes))


def _flattened(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {name: value[name] for name in value.dtype.names}
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _flattened(inner, f"{path}.{name}" if path else str(name))
    elif isinstance(value, list) and any(isinstance(item, Mapping | np.ndarray) for item in value):
        for number, inner in enumerate(value, 1):
            yield from _flattened(inner, f"{path}({number})" if len(value) > 1 else path)
    elif not isinstance(value, list) or all(np.isscalar(item) for item in value):
        yield path, np.squeeze(np.asarray(value))


def _rows(array: NDArray) -> NDArray | None:
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or max(array.shape) < FEWEST_SAMPLES or not array.size:
        return None
    rows = np.atleast_2d(array)
    return rows.T if len(rows) > rows.shape[1] else rows


def _nearest_first(path: str, flat: Mapping[str, NDArray]) -> list[tuple[str, NDArray]]:
    """The variables beside and above an array, and in a struct that describes it, by their last name."""
    scope = path.split(".")[:-1]

    def distance(other: str) -> int:
        theirs = other.split(".")[:-1]
        return len(scope) - len(theirs) if theirs == scope[: len(theirs)] else len(scope) + len(theirs)

    return [(other.rpartition(".")[2], flat[other]) for other in sorted(flat, key=distance)]


def _rate(path: str, flat: Mapping[str, NDArray]) -> float | None:
    scalars = {name: value for name, value in flat.items() if value.ndim == 0 and value.dtype.kind in "iuf"}
    own = re.escape(path.rpartition(".")[2])
    its_rate = re.compile(rf"{own}_?(?:{RATE_NAME})(_hz)?|(?:{RATE_NAME})_?{own}", re.IGNORECASE)
    nearby = _nearest_first(path, scalars)
    rates = [value for name, value in nearby if its_rate.fullmatch(name)] or [v for n, v in nearby if names_a_rate(n)]
    return float(rates[0]) if rates else None


def _belongs(array: _Array, main: _Array) -> bool:
    if array.rows.shape[1] == main.rows.shape[1]:
        return True
    if not (array.fs_hz and main.fs_hz):
        return False
    return math.isclose(array.rows.shape[1] / array.fs_hz, main.rows.shape[1] / main.fs_hz, rel_tol=0.1)


def _columns(array: _Array, flat: Mapping[str, NDArray]) -> list[SampleColumn]:
    *scope, name = array.path.split(".")
    name = scope[-1] if scope and name.lower() in _PLAIN_NAMES else name
    count = len(array.rows)
    texts = _nearest_first(array.path, {key: v for key, v in flat.items() if v.dtype.kind in "US" and v.size == count})

    def listed(pattern: re.Pattern[str]) -> list[str] | None:
        found = next((value.ravel().tolist() for key, value in texts if pattern.fullmatch(key)), None)
        return found and [
            (text.decode(errors="replace") if isinstance(text, bytes) else text).strip() for text in found
        ]

    if count == 1:
        names = [name]  # a lone `name` beside it may be the patient's
    else:
        kinds = [word for word in re.split(r"[_ ]", name) if kind_from_name(word)]  # as in `ecg_icg`
        numbered = [f"{name} {number}" if name else "" for number in range(1, count + 1)]
        names = listed(_LABELS) or (kinds if len(kinds) == count else numbered)
    own_units = count > 1 or scope or sum(_rows(value) is not None for value in flat.values()) == 1
    return list(map(SampleColumn, names, (own_units and listed(_UNITS)) or [""] * count))
