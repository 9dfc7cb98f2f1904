"""PAT against arterial pressure, and PEP, on the public recordings in the folder that DICROTIC_DATA names."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from core.beats import GOOD_SQI
from core.io.reading import read_record
from core.models.transit.pairs import pair_with_pressure
from core.models.transit.series import Series, StudySettings, series_of
from core.models.transit.study import Member, Study, make_study
from core.pressures import PRESSURE_COLUMNS
from core.signals.analysis import analyze
from core.signals.preset import Preset

PROTOCOLS = {
    "As in the paper": StudySettings(),
    "10 s windows, 30 s smoothing, calibrated on 150 s": StudySettings(
        window_s=10, smoothing_s=30, calibration_readings=15
    ),
}
NO_CUFF = pd.DataFrame(columns=["time_s", *PRESSURE_COLUMNS])
WARNINGS = ("PAT is implausible", "sawtooth", "do not show which pulse")
MISMATCHES = (1, 2, 3, 4, 5)
"""For the chance level, each record's PAT is set against the pressure of the records this many places on."""
ICG_FILES = ("pepbench-001.csv", "averaged-1_N.csv", "averaged-2_N.csv", "unlabelled/*")
MATLAB_FS_HZ = 1000
SAME_BEAT_S = 0.15


def study_of(names: list[str], series: list[Series], settings: StudySettings) -> Study:
    """The records have no patient ids and no heights, so each is a subject, and Gesche and Fung cannot be run."""
    pairs = (pair_with_pressure(one, NO_CUFF, {}, settings) for one in series)
    return make_study((Member(n, n, n, np.nan, s, p) for n, s, p in zip(names, series, pairs, strict=True)), settings)


def with_pressure_of(own: Series, other: Series) -> Series:
    n_seconds = min(len(own.trends["pat_ms"]), len(other.trends["pat_ms"]))
    trends = {name: (other if name in PRESSURE_COLUMNS else own).trends[name][:n_seconds] for name in own.trends}
    return replace(own, trends=trends, arterial=other.arterial)


def bedside(folder: Path) -> None:
    paths = sorted(folder.glob("*.hea"))
    names, records = [path.stem for path in paths], [read_record(path) for path in paths]
    analyses = [analyze(record) for record in records]
    for title, settings in PROTOCOLS.items():
        series = [series_of(a, r.duration_s, Preset(), settings) for a, r in zip(analyses, records, strict=True)]
        study = study_of(names, series, settings)
        summary, lines = study.tables["records"], study.select("subjects", interval="pat", target="sbp")
        print(f"\n{title}: {len(summary)} records, {(summary['n_good_pat'] >= 30).sum()} with 30 good beats or more")
        print("Warned of:", {words: int(summary["notes"].str.contains(words).sum()) for words in WARNINGS})
        print("Median PAT, quartiles:", summary["median_pat_ms"].quantile([0.25, 0.5, 0.75]).round().tolist())
        print(f"Negative r with SBP, as read: {(lines['r_unadjusted'] < 0).sum()} of {len(lines)}")
        print(study.tables["correlations"].round(2).to_string(index=False))
        paired = [series[names.index(name)] for name in lines["subject"]]
        wrong = [with_pressure_of(one, paired[i - step]) for step in MISMATCHES for i, one in enumerate(paired)]
        chance = study_of([str(i) for i in range(len(wrong))], wrong, settings)
        print("By chance, against other records' pressure:")
        print(chance.tables["correlations"][["target", "median_r", "median_r_unadjusted"]].round(2))
        fitted = chance.select("errors", model="inverse-square", target="sbp")
        print(fitted[["protocol", "against", "rmse_mmhg", "baseline_rmse_mmhg"]].round(1).to_string(index=False))
        errors = study.tables["errors"].query("target != 'map'").drop(columns=["interval", "sd_of_absolute_mmhg"])
        print(errors.round(1).to_string(index=False))


def impedance(folder: Path) -> None:
    rows = []
    for path in (path for pattern in ICG_FILES for path in sorted(folder.glob(pattern))):
        record = read_record(path, fs_hz=MATLAB_FS_HZ if path.suffix == ".mat" else None)
        analysis = analyze(record)
        timing = analysis.tables["timing"]
        good = timing[timing["pep_sqi"] > GOOD_SQI]
        smooth_ms = pd.Series(series_of(analysis, record.duration_s, Preset(), StudySettings()).trends["pep_ms"])
        low, median, high = good["pep_ms"].quantile([0.25, 0.5, 0.75])
        row = {"file": path.name, "beats": len(timing), "good": len(good), "median_ms": median, "iqr_ms": high - low}
        row |= {"trend_from_ms": smooth_ms.min(), "trend_to_ms": smooth_ms.max()}
        rows.append(row | pep_errors(timing, path.with_suffix(".points.csv")))
    print(f"\nPEP, from Q onset to B\n{pd.DataFrame(rows).round(1).to_string(index=False, na_rep='-')}")


def pep_errors(timing: pd.DataFrame, labels_path: Path) -> dict[str, float]:
    """Against the labelled Q onsets and B points, on every beat that has both, good or not."""
    labels = pd.read_csv(labels_path) if labels_path.exists() else pd.DataFrame(columns=["point", "time_s"])
    q, b = (labels.loc[labels["point"] == point, ["time_s"]].sort_values("time_s") for point in ("q_onset", "b"))
    if q.empty:
        return {}
    true = pd.merge_asof(q, b.assign(b_s=b["time_s"]), on="time_s", direction="forward", tolerance=0.3).dropna()
    both = pd.merge_asof(true, timing, left_on="time_s", right_on="r_s", direction="nearest", tolerance=SAME_BEAT_S)
    error_ms = both["pep_ms"] - 1000 * (both["b_s"] - both["time_s"])
    counts = {"labelled": len(true), "found": error_ms.count()}
    return counts | {"mae_ms": error_ms.abs().mean(), "bias_ms": error_ms.mean()}


def main() -> None:
    if not (folder := os.environ.get("DICROTIC_DATA")):
        sys.exit("DICROTIC_DATA is not set. Set it to the folder of public recordings.")
    bedside(Path(folder, "icu"))
    impedance(Path(folder, "icg"))


if __name__ == "__main__":
    main()
