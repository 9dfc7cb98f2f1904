"""Cuff readings as a curve: the cubic smoothing spline of Finnegan 2021, eq. 16.

The curve f minimises p x sum((reading - f)^2) + integral(f''^2). A small p gives a straight line, and a large one
passes through every reading. The papers name no unit of time. It is hours here, because their range of p then spans
both ends for readings a minute apart as well as half an hour apart.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from core.record import Samples, Seconds

P_GRID = np.logspace(-3, 8, 45)
"""Finnegan 2023's range, four steps to a decade."""
SECONDS_PER_HOUR = 3600.0
FEWEST_READINGS = 4
"""Leaving one out must leave enough for a curve that is not a straight line."""
PIECE_READINGS = 200
"""A longer series is cross-validated in pieces, which keeps the cost linear."""


def choose_p(series: Iterable[tuple[ArrayLike, ArrayLike]]) -> float:
    """The one p for a cohort: that with the least leave-one-out RMSE, averaged over its series.

    A series is the times in seconds and the readings of one pressure in one record. If none is long enough to tell,
    the readings are left as good as unsmoothed.
    """
    errors = mean_left_out_rmse(series)
    return float(P_GRID[np.argmin(errors)] if np.isfinite(errors).all() else P_GRID[-1])


def mean_left_out_rmse(series: Iterable[tuple[ArrayLike, ArrayLike]]) -> Samples:
    """`leave_one_out_rmse` averaged over the series that are long enough; NaN if none is."""
    errors = np.array([leave_one_out_rmse(times_s, readings_mmhg) for times_s, readings_mmhg in series])
    known = [row for row in errors if np.isfinite(row).all()]
    return np.mean(known, axis=0) if known else np.full(len(P_GRID), np.nan)


def leave_one_out_rmse(times_s: ArrayLike, readings_mmhg: ArrayLike) -> Samples:
    """For each p of `P_GRID`, how far in mmHg each reading lies from the curve through the others."""
    hours, readings = _distinct(times_s, readings_mmhg)
    if len(hours) < FEWEST_READINGS:
        return np.full(len(P_GRID), np.nan)
    pieces = np.array_split(np.arange(len(hours)), -(-len(hours) // PIECE_READINGS))
    errors = np.vstack([_left_out_errors(hours[piece], readings[piece]) for piece in pieces])
    return np.sqrt(np.mean(errors**2, axis=0))


def smooth_cuff(times_s: ArrayLike, readings_mmhg: ArrayLike, p: float, at_s: ArrayLike) -> Samples:
    """The curve at the times `at_s`. It is NaN before the first reading and after the last."""
    from scipy.interpolate import CubicSpline
    from scipy.sparse.linalg import spsolve

    hours, readings = _distinct(times_s, readings_mmhg)
    at_hours = np.round(np.asarray(at_s, float)) / SECONDS_PER_HOUR
    if not len(hours):
        return np.full(at_hours.shape, np.nan)
    inside = (at_hours >= hours[0]) & (at_hours <= hours[-1])
    if len(hours) > 2:
        q, r = _reinsch_matrices(hours)
        readings = readings - q @ np.atleast_1d(spsolve((p * r + q.T @ q).tocsc(), q.T @ readings))
    curve = CubicSpline(hours, readings, bc_type="natural")(at_hours) if len(hours) > 1 else readings[0]
    return np.where(inside, curve, np.nan)


def _distinct(times_s: ArrayLike, readings_mmhg: ArrayLike) -> tuple[Seconds, Samples]:
    """Rising hours and their readings. Missing ones are left out, and those of the same second are averaged."""
    times, readings = np.asarray(times_s, float), np.asarray(readings_mmhg, float)
    known = np.isfinite(times) & np.isfinite(readings)
    seconds, which = np.unique(np.round(times[known]), return_inverse=True)
    return seconds / SECONDS_PER_HOUR, np.bincount(which, readings[known]) / np.bincount(which)


def _reinsch_matrices(hours: Samples) -> tuple[Any, Any]:
    """Q and R of Green and Silverman (1994), section 2.1: the roughness of knot values g is g' Q inv(R) Q' g."""
    from scipy.sparse import diags_array

    step, n = np.diff(hours), len(hours)
    before, after = 1 / step[:-1], 1 / step[1:]
    q = diags_array([before, -before - after, after], offsets=[0, -1, -2], shape=(n, n - 2))
    r = diags_array([step[1:-1] / 6, (step[:-1] + step[1:]) / 3, step[1:-1] / 6], offsets=[-1, 0, 1])
    return q.tocsc(), r.tocsc()


def _left_out_errors(hours: Samples, readings: Samples) -> Samples:
    """A row per reading and a column per p. The spline is linear in the readings, so nothing needs refitting."""
    q, r = (matrix.toarray() for matrix in _reinsch_matrices(hours))
    modes, root_roughness, _ = np.linalg.svd(np.linalg.solve(np.linalg.cholesky(r), q.T).T, full_matrices=False)
    roughness = root_roughness[:, None] ** 2
    removed = roughness / (roughness + P_GRID)
    return modes @ (removed * (modes.T @ readings)[:, None]) / (modes**2 @ removed)
