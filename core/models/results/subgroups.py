"""Errors by subject and by subgroup (Cisnal 2024)."""

import numpy as np
import pandas as pd

from core.features.describe import counts_rows, pressure_class
from core.features.table.feature_table import AUGMENTED, CALIBRATION
from core.features.table.timeline import reading_turns
from core.models.results.changes import within_subjects
from core.models.results.metrics import mean_interval
from core.models.results.run import Result
from core.models.validation.readings import LABEL, PHASE, label_names

PRESSURE_CLASS, HOUR, CHANGE, SUBJECT, FOLD = ":class", ":hour", ":change", ":subject", ":fold"
"""Groupings of our own. A column of the table of subjects is `column:<name>`, and a reading's own `label:<name>`."""
COLUMN = "column:"
TITLES = {
    SUBJECT: "Subject",
    FOLD: "Fold",
    PRESSURE_CLASS: "ACC/AHA class",
    HOUR: "Hour of day",
    CHANGE: "Change from calibration",
}
DEMOGRAPHICS = {"age_years": "Age (years)", "sex": "Sex", "height_cm": "Height (cm)", "weight_kg": "Weight (kg)"}
CLASSES = ("Normal", "Elevated", "Stage 1 hypertension", "Stage 2 hypertension")
"""In the order of `pressure_class`."""
UNKNOWN = "Unknown"
MOST_VALUES = 8
"""A column of numbers with more values than this is cut at its quartiles."""
MOST_GROUPS = 30
HOURS_PER_GROUP = 3


def groupings(result: Result) -> dict[str, str]:
    """The ways in which this result's readings can be divided, with their titles."""
    readings, subjects = result.predictions, result.run.subjects
    needs = {PRESSURE_CLASS: ("sbp_mmhg", "dbp_mmhg"), HOUR: ("hour",), CHANGE: ("calibration",)}
    own = [key for key, names in needs.items() if any(n in readings and readings[n].notna().any() for n in names)]
    varied = [name for name in subjects if subjects[name].astype(str).nunique(dropna=False) > 1]
    columns = {
        f"{COLUMN}{name}": DEMOGRAPHICS.get(name, str(name)) for name in varied if not counts_rows(subjects[name])
    }
    labels = {LABEL + name: name for name in label_names(readings) if readings[LABEL + name].notna().any()}
    phase = {LABEL + PHASE: "Phase"} if labels.pop(LABEL + PHASE, None) else {}
    return phase | {key: TITLES[key] for key in own} | columns | labels | {key: TITLES[key] for key in (FOLD, SUBJECT)}


def group_labels(result: Result, grouping: str, change_bin_mmhg: float = 15) -> pd.Series:
    """For each reading its group. Categories are in their natural order, and keep their place as folds arrive."""
    readings = result.predictions
    if grouping == PRESSURE_CLASS:
        labels = _classes(result)
    elif grouping == HOUR:
        labels = _binned(readings["hour"], HOURS_PER_GROUP, "{:02.0f}:00 to {:02.0f}:00")
    elif grouping == CHANGE:
        labels = _binned(readings["reference"] - readings["calibration"], change_bin_mmhg, "{:+zg} to {:+zg} mmHg")
    elif grouping == FOLD:
        folds = pd.Categorical(readings["fold"], np.unique(result.run.readings["fold"]))
        labels = folds.rename_categories(lambda number: f"Fold {number}")
    elif grouping == SUBJECT:
        labels = pd.Categorical(readings["subject"], result.run.readings["subject"].unique())
    elif grouping.startswith(LABEL):
        labels = pd.Categorical(readings[grouping], _label_order(result.run.readings, grouping))
    else:
        by_subject = _column_groups(result.run.subjects[grouping.removeprefix(COLUMN)])
        labels = by_subject.reindex(readings["subject"]).array
    series = pd.Series(labels, readings.index)
    if UNKNOWN not in series.cat.categories:
        series = series.cat.add_categories(UNKNOWN)
    return series.fillna(UNKNOWN)


def errors_by(result: Result, labels: pd.Series) -> pd.DataFrame:
    """A row per group. The correlation needs three readings that vary."""
    readings = result.predictions
    error = readings["estimate"] - readings["reference"]
    pair = result.changes[["reference", "estimate"]]
    x, y = (pair - pair.groupby(labels, observed=True).transform("mean")).to_numpy().T
    parts = {
        "error": error,
        "mae_mmhg": error.abs(),
        "square": error**2,
        "mape_pct": 100 * error.abs() / readings["reference"].where(readings["reference"] > 0),
        "baseline_mae_mmhg": (readings["baseline"] - readings["reference"]).abs(),
        "baseline_bias_mmhg": readings["baseline"] - readings["reference"],
        "no_sensor_mae_mmhg": (readings["no_sensor"] - readings["reference"]).abs(),
        "no_sensor_bias_mmhg": readings["no_sensor"] - readings["reference"],
    }
    groups = pd.DataFrame(parts | {"xx": x * x, "yy": y * y, "xy": x * y}).groupby(labels, observed=True)
    means, sizes = groups.mean(), groups.size()
    varies = (means["xx"] > 1e-12) & (means["yy"] > 1e-12) & (sizes >= 3)
    return means[[name for name in parts if name not in ("error", "square")]].assign(
        n_readings=sizes,
        rmse_mmhg=np.sqrt(means["square"]),
        bias_mmhg=means["error"],
        sd_mmhg=groups["error"].std(),
        r=(means["xy"] / np.sqrt(means["xx"] * means["yy"])).where(varies),
        relative_mae_pct=100 * means["mae_mmhg"] / means["baseline_mae_mmhg"].replace(0, np.nan),
    )


def errors_by_subject(result: Result) -> pd.DataFrame:
    """With the correlation and the slope within each, and whether their estimate is flat."""
    return errors_by(result, result.predictions["subject"]).drop(columns="r").join(within_subjects(result))


def subgroup_errors(result: Result, labels: pd.Series) -> pd.DataFrame:
    """`errors_by` for the largest groups, with the number of subjects and the 95 % interval of the MAE."""
    table, readings = errors_by(result, labels), result.predictions
    table = table[table["n_readings"].rank(method="first", ascending=False) <= MOST_GROUPS]
    misses, subjects = (readings["estimate"] - readings["reference"]).abs(), pd.factorize(readings["subject"])[0]
    members = [(labels == name).to_numpy() for name in table.index]
    return table.assign(
        n_subjects=[len(np.unique(subjects[rows])) for rows in members],
        mae_interval_mmhg=[mean_interval(misses.to_numpy()[rows], subjects[rows]) for rows in members],
    )


def _label_order(readings: pd.DataFrame, column: str) -> list[str]:
    """Phases as they first occur; other labels by name."""
    values = list(readings[column].dropna().unique())
    return values if column == LABEL + PHASE else sorted(values)


def _classes(result: Result) -> pd.Categorical:
    """By each subject's pressure at calibration, else their first reading: the paper's resting pressure."""
    readings, names = result.run.readings, ["sbp_mmhg", "dbp_mmhg"]
    real = readings[readings["role"] != AUGMENTED].assign(reading_id=lambda rows: rows.index)
    if "baseline_sbp_mmhg" in real:
        names, resting = [f"baseline_{name}" for name in names], real
    elif (real["role"] == CALIBRATION).any():
        resting = real[real["role"] == CALIBRATION]
    else:
        resting = real[reading_turns(real, real[names].notna().any(axis=1).to_numpy()) == 1]
    pressures = resting.reindex(columns=names).groupby(resting["subject"]).mean().reindex(result.predictions["subject"])
    return pd.Categorical.from_codes(pressure_class(*pressures.to_numpy(float).T), pd.Index(CLASSES))


def _binned(values: pd.Series, width: float, label: str) -> pd.Categorical:
    starts = pd.Categorical(np.floor(values / width) * width)
    return starts.rename_categories(lambda start: label.format(start, start + width).replace("-", "−"))


def _column_groups(column: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce")
    if numbers.count() < column.count() or column.dtype == bool:
        return column.map(str, na_action="ignore").astype("category")
    numbers = numbers.astype(float).replace([np.inf, -np.inf], np.nan)
    groups = numbers if numbers.nunique() <= MOST_VALUES else pd.qcut(numbers, 4, labels=False, duplicates="drop")
    spans = numbers.groupby(groups).agg(["min", "max"])
    edges = np.unique(spans)
    digits = next((n for n in range(3, 17) if len({f"{edge:.{n}g}" for edge in edges}) == len(edges)), 17)

    def shown(edge: float) -> str:
        """Whole numbers keep every digit."""
        return np.format_float_positional(edge, None if edge % 1 == 0 else digits, fractional=False, trim="-")

    names = {key: " to ".join(map(shown, dict.fromkeys(ends))) for key, *ends in spans.itertuples()}
    return groups.map(names).astype(pd.CategoricalDtype(list(dict.fromkeys(names.values()))))
