"""How features shift from one cohort or group to another (Weber-Boisvert 2023, sections 2.5 and 2.6.1).

Unlike the paper, the default is one value per subject, and no pulse is dropped for lying far from the joint mean.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from core.errors import InputError
from core.features.catalogue import CATALOGUE, FAMILIES
from core.features.describe.observations import Observations
from core.features.describe.relations import FEWEST_PAIRS, spearman
from core.features.family import PulseFamily
from core.pressures import PRESSURE_COLUMNS
from core.record import Samples

KS_ALPHA = 0.001
"""The paper's."""
RELATED_Q = 0.05
FEWEST_VALUES = 3
RATE_POWERS = {"ms": 1, "s": 1, "1/s": -1, "a.u./s": -1}
"""By unit: the paper multiplies spans and widths by the heart rate, and divides slopes by it."""
N_MASSES = 240
"""Each group is spread over this many equal masses, which turns optimal transport into an assignment."""
N_SHUFFLES = 5


@dataclass(frozen=True, eq=False)
class Comparison:
    """How the features of two cohorts differ. Every shift is the second side less the first."""

    shifts: pd.DataFrame
    """By feature, the largest shift of the mean first.

    The columns of `distribution_shifts`; the same after heart-rate compensation, as `<name>_hr`; Spearman's `rho` and
    `q` against pressure on each side, as `<name>_a` and `<name>_b`; and `in_both`, where both q are small and the
    signs agree.
    """
    pressures: pd.DataFrame
    """`distribution_shifts` of the three pressures."""
    correlation_difference: pd.DataFrame


def compare(a: Observations, b: Observations, names: Sequence[str], target: str, by_subject: bool = True) -> Comparison:
    """The shifts from cohort `a` to `b`, in the features that both have."""

    def units(side: Observations, values: pd.DataFrame) -> pd.DataFrame:
        return side.by_subject(values) if by_subject else values

    plain = [units(side, side.values.reindex(columns=[*PRESSURE_COLUMNS, *names])) for side in (a, b)]
    shifts = distribution_shifts(*(side[list(names)] for side in plain)).dropna(subset="mean_shift_pct")
    if shifts.empty:
        raise InputError(
            f"No feature varies and has at least {FEWEST_VALUES} values on both sides. Pick larger groups, other "
            "features, or count every reading."
        )
    shared = list(shifts.index)
    compensated = distribution_shifts(*(units(side, rate_compensated(side, shared)) for side in (a, b)))
    first, second = (spearman(side[shared], side[target])[["rho", "q"]] for side in plain)
    in_both = (first["q"] < RELATED_Q) & (second["q"] < RELATED_Q) & (first["rho"] * second["rho"] > 0)
    parts = [shifts, compensated.add_suffix("_hr"), first.add_suffix("_a"), second.add_suffix("_b")]
    shifts = pd.concat(parts, axis=1).assign(in_both=in_both)
    before, after = (side[shared].corr(min_periods=FEWEST_PAIRS) for side in plain)
    return Comparison(
        shifts.sort_values("mean_shift_pct", key=abs, ascending=False, kind="stable"),
        distribution_shifts(*(side[list(PRESSURE_COLUMNS)] for side in plain)),
        after - before,
    )


def distribution_shifts(a: pd.DataFrame, b: pd.DataFrame) -> pd.DataFrame:
    """By column: the shifts of mean and SD (equations 16 and 17), the KS test, and Wasserstein's distance.

    The shifts are in per cent, and the distance in units, of the SD of both sides joined.
    """
    from scipy import stats

    found = {}
    for name in a:
        x, y = (values[np.isfinite(values)] for values in (a[name].to_numpy(float), b[name].to_numpy(float)))
        if min(len(x), len(y)) < FEWEST_VALUES or not np.ptp(np.r_[x, y]):
            continue
        sd = np.r_[x, y].std(ddof=1)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # it may fall back on the asymptotic p
            ks = stats.ks_2samp(x, y)
        shifts = 100 * (y.mean() - x.mean()) / sd, 100 * (y.std(ddof=1) - x.std(ddof=1)) / sd
        found[name] = x.mean(), y.mean(), *shifts, ks.statistic, ks.pvalue, stats.wasserstein_distance(x, y) / sd
    columns = ["mean_a", "mean_b", "mean_shift_pct", "sd_shift_pct", "ks_statistic", "ks_p", "wasserstein_sd"]
    return pd.DataFrame(list(found.values()), index=list(found), columns=columns, dtype=float).reindex(a.columns)


def rate_compensated(side: Observations, names: Sequence[str]) -> pd.DataFrame:
    """The features as they would be at 60 bpm, if the whole pulse stretched with its period."""
    rate_hz = side.pulses.reindex(columns=["rate_bpm"]).to_numpy(float) / 60
    return side.values[list(names)] * rate_hz ** np.array([_rate_power(name) for name in names])


def _rate_power(name: str) -> int:
    feature = CATALOGUE.get(name)
    return RATE_POWERS.get(feature.unit, 0) if feature and isinstance(FAMILIES[feature.family], PulseFamily) else 0


def group_distances(groups: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """For each pair of groups (`a`, `b`), Wasserstein's `distance` over all features at once (Cisnal 2024).

    Features are in joint SDs, and a missing value counts as the joint mean. Two finite samples of one population
    are some way apart too: `by_chance` is the mean distance after their members are shuffled.
    """
    groups = {name: values for name, values in groups.items() if len(values) >= FEWEST_VALUES}
    pairs = []
    if groups:
        joined, random = pd.concat(groups.values()), np.random.default_rng(0)
        mean, scale = joined.mean(), joined.std().where(joined.std() > 0) * np.sqrt(joined.shape[1])
        points = {name: ((values - mean) / scale).fillna(0).to_numpy(float) for name, values in groups.items()}
        for a, b in combinations(points, 2):
            both = np.vstack([points[a], points[b]])
            shuffled = [_transport(*np.split(random.permutation(both), [len(points[a])])) for _ in range(N_SHUFFLES)]
            pairs.append((a, b, _transport(points[a], points[b]), np.mean(shuffled)))
    return pd.DataFrame(pairs, columns=["a", "b", "distance", "by_chance"])


def _transport(a: Samples, b: Samples) -> float:
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    costs = cdist(*(points[np.arange(N_MASSES) * len(points) // N_MASSES] for points in (a, b)))
    return float(costs[linear_sum_assignment(costs)].mean())
