"""What a clinician would ask of the estimates: the change between phases, the dip at night, and hypertension."""

from itertools import combinations

import numpy as np
import pandas as pd

from core.models.results.metrics import mean_interval
from core.models.results.run import Result
from core.models.validation.readings import LABEL, PHASE, label_names

AT_CALIBRATION = "Calibration"
MOST_PHASES = 20
DAY_HOURS, NIGHT_HOURS = (9, 21), (1, 6)
"""Fixed hours that leave out falling asleep and rising (Parati 2014)."""
DIPPER_PCT = 10
HYPERTENSION_MMHG = {"sbp": {"ACC/AHA": 130, "ESH": 140}, "dbp": {"ACC/AHA": 80, "ESH": 90}}
"""Office thresholds. Mean pressure has none."""


def phase_changes(result: Result) -> pd.DataFrame:
    """A row for each two phases, and each two values of any other label, that some subject has both of.

    A subject's change is between their mean pressures in the two, as the ESH's tests take it (Stergiou 2023).
    """
    readings, columns, rows = result.predictions, ["reference", *result.contenders], []
    for name in sorted(label_names(readings), key=lambda name: name != PHASE):
        labels = readings[LABEL + name]
        values = labels[labels.isin(labels.value_counts().index[:MOST_PHASES])].unique()
        means = {value: readings[labels == value].groupby("subject")[columns].mean() for value in values}
        pairs = [(first, second, (means[second] - means[first]).dropna()) for first, second in combinations(values, 2)]
        if result.calibrated:
            since = {value: result.changes[labels == value].groupby(readings["subject"]).mean() for value in values}
            pairs = [*((AT_CALIBRATION, value, since[value]) for value in values), *pairs]
        rows += [
            {"label": name, "from": a, "to": b, **_of_changes(change, result)} for a, b, change in pairs if len(change)
        ]
    return pd.DataFrame(rows)


def dipping(result: Result) -> pd.DataFrame:
    """A row for the reference and for each contender: the fall from day to night, in per cent of the day's mean."""
    readings = result.predictions.reindex(columns=["subject", "hour", "reference", *result.contenders])
    day, night = (
        readings[readings["hour"].between(*hours, inclusive="left")].drop(columns="hour").groupby("subject").mean()
        for hours in (DAY_HOURS, NIGHT_HOURS)
    )
    dips = (100 * (day - night) / day).dropna()
    if dips.empty:
        return pd.DataFrame()
    errors, dippers = dips.sub(dips["reference"], axis=0), dips >= DIPPER_PCT
    figures = {
        "n_subjects": len(dips),
        "mean_dip_pct": dips.mean(),
        "bias_pct": errors.mean(),
        "sd_pct": errors.std(),
        "dippers_pct": 100 * dippers.mean(),
        "same_class_pct": 100 * dippers.eq(dippers["reference"], axis=0).mean(),
    }
    return pd.DataFrame(figures)


def hypertension(result: Result) -> pd.DataFrame:
    """A row for each threshold and contender: how well it tells the readings at or above it from those below."""
    readings, rows = result.predictions, []
    groups = pd.factorize(readings["group"], sort=True)[0]
    for guideline, threshold_mmhg in HYPERTENSION_MMHG.get(result.target, {}).items():
        high = (readings["reference"] >= threshold_mmhg).to_numpy()
        for column in result.contenders:
            right = 100.0 * ((readings[column] >= threshold_mmhg).to_numpy() == high)
            row = {"guideline": guideline, "threshold_mmhg": threshold_mmhg, "by": column}
            row |= {"n_above": int(high.sum()), "n_below": int((~high).sum())}
            for name, chosen in (("sensitivity", high), ("specificity", ~high)):
                row[f"{name}_pct"] = float(right[chosen].mean()) if chosen.any() else np.nan
                row[f"{name}_interval_pct"] = mean_interval(right[chosen], groups[chosen])
            rows.append(row)
    return pd.DataFrame(rows)


def _of_changes(change: pd.DataFrame, result: Result) -> dict[str, float]:
    errors = change[list(result.contenders)].sub(change["reference"], axis=0)
    others = {f"{name}_mae_mmhg": errors[name].abs().mean() for name in result.contenders[1:]}
    return {
        "n_subjects": len(change),
        "reference_change_mmhg": change["reference"].mean(),
        "estimated_change_mmhg": change["estimate"].mean(),
        "bias_mmhg": errors["estimate"].mean(),
        "sd_mmhg": errors["estimate"].std(),
        "mae_mmhg": errors["estimate"].abs().mean(),
        **others,
    }
