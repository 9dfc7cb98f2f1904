"""Beats laid side by side, a row each, as on an oscilloscope, so that one array operation treats them all."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from core.record import Mask, Samples, Seconds

Indices = NDArray[np.integer[Any]]

MAD_TO_SD = 1.4826
"""Scales a median absolute deviation to the standard deviation of a normal distribution."""


def nearest_samples(times: Seconds, fs_hz: float) -> Indices:
    return np.rint(times * fs_hz).astype(np.intp)


def cut_beats(samples: Samples, first: Indices, length: int) -> Samples:
    """`length` samples from each first index on. Beyond either end, the end's value is repeated."""
    inside = np.maximum(np.minimum(first, len(samples) - length), 0)
    rows = sliding_window_view(samples, length)[inside] if length <= len(samples) else np.empty((len(first), length))
    outside = (first < 0) | (first + length > len(samples))
    rows[outside] = samples.take(first[outside, None] + np.arange(length), mode="clip")
    return rows


def between(rows: Samples, first: ArrayLike, last: ArrayLike) -> Mask:
    """In each row, the columns from its first to its last, both included."""
    columns = np.arange(rows.shape[1], dtype=float)
    return (columns >= np.asarray(first, float)[..., None]) & (columns <= np.asarray(last, float)[..., None])


def at(rows: NDArray[Any], columns: Indices) -> NDArray[Any]:
    """One value from each row."""
    return rows[np.arange(len(rows)), np.minimum(np.maximum(columns, 0), rows.shape[1] - 1)]


def is_local_maximum(rows: Samples) -> Mask:
    """The local maxima. Of equal values, the first counts."""
    found = np.zeros(rows.shape, bool)
    found[..., 1:-1] = (rows[..., 1:-1] > rows[..., :-2]) & (rows[..., 1:-1] >= rows[..., 2:])
    return found


def highest(rows: Samples, allowed: Mask) -> Indices:
    """The column of each row's highest allowed value; 0 where none is allowed."""
    return np.where(allowed, rows, -np.inf).argmax(axis=1)


def highest_vertex(rows: Samples, allowed: Mask) -> Samples:
    """As `highest`, between samples, and NaN where none is allowed."""
    return np.where(allowed.any(axis=1), vertex(rows, highest(rows, allowed)), np.nan)


def vertex(rows: Samples, columns: Indices) -> Samples:
    """Move each extremum, by up to half a sample, to the vertex of the parabola through it and its neighbours."""
    before, here, after = (at(rows, columns + step) for step in (-1, 0, 1))
    shift = np.clip(np.nan_to_num(ratio(before - after, 2 * (before - 2 * here + after))), -0.5, 0.5)
    return columns.astype(float) + shift


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Samples:
    """NaN where the denominator is 0."""
    return np.asarray(numerator, float) / np.where(np.equal(denominator, 0), np.nan, np.asarray(denominator, float))


def row_medians(rows: Samples) -> Samples:
    """The median of each row's known values, or NaN. Far faster than `np.nanmedian`, and silent."""
    ordered, count = np.sort(rows, axis=1), np.count_nonzero(~np.isnan(rows), axis=1)
    return (at(ordered, (count - 1) // 2) + at(ordered, count // 2)) / 2


def standardised(rows: Samples) -> Samples:
    """Rows with a mean of 0 and a length of 1, whose dot product is their correlation. A flat row becomes zeros."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    lengths = np.sqrt(np.einsum("ij,ij->i", centred, centred))
    return centred / np.where(lengths > 0, lengths, 1)[:, None]
