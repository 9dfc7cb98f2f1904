"""The files that `dicrotic train` leaves in its folder."""

import json
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from components.report import report_html
from core.errors import InputError
from core.io.export import write_csv
from core.models.results.methods_text import feature_title
from core.models.results.run import Result, Run, prediction_table
from core.models.results.statistics import extra_metrics
from core.models.results.verdict import verdict_of
from core.models.saved import CARD, FILE_NAME, final_model, write_model
from core.pressures import PRESSURE_TITLES
from core.store.atomic import atomic_file

PREDICTIONS, METRICS, RANKING, REPORT = "predictions.csv", "metrics.json", "ranking.csv", "report.html"
TEST_PREDICTIONS = "test-predictions.csv"
_SIGNS = {
    TEST_PREDICTIONS: b"subject,record,time_s,target,model,",
    PREDICTIONS: b"subject,record,time_s,target,model,",
    METRICS: b'"mae_mmhg"',
    RANKING: b"feature,mean_abs_shap,",
    FILE_NAME: CARD.encode(),
    REPORT: b"<title>Blood-pressure models",
}
"""What shows, near its start, that a file of this name is ours."""


def check_out_folder(out: Path) -> None:
    """Before the time is spent: the folder can be written, and nobody else's file would be replaced."""
    nearest = next(path for path in (out.absolute(), *out.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"{out} cannot be used, since {nearest} is no folder that can be written. Choose another --out."
        )
    for path in (out / name for name in _SIGNS):
        if path.exists() and not _is_ours(path):
            raise InputError(f"{path} exists and is not from an earlier run, so it was kept. Choose another --out.")


def write_run(run: Run, out: Path, one_folder_each: bool, save_models: bool = False) -> None:
    report = report_html(run)
    _remove_earlier(out)
    _write_table(run.predictions(), out / PREDICTIONS)
    if tested := [result.test_cohort for result in run.results if result.test_cohort]:
        _write_table(prediction_table(tested), out / TEST_PREDICTIONS)
    for result in run.results:
        folder = out / result.name if one_folder_each else out
        _write_text(json.dumps(_without_nan(_metrics(result)), indent=2) + "\n", folder / METRICS)
        _write_table(result.ranking.assign(title=result.ranking["feature"].map(feature_title)), folder / RANKING)
        if save_models:
            with atomic_file(folder / FILE_NAME) as file:
                write_model(final_model(result), file)
    _write_text(report, out / REPORT)


def _metrics(result: Result) -> dict[str, Any]:
    verdict, made = verdict_of(result), result.run.provenance
    words: dict[str, Any] = {"beats_baseline": verdict.beats_baseline, "beats_no_sensor": verdict.beats_no_sensor}
    words |= {"verdict": verdict.text, "warnings": verdict.caveats}
    origin = {name: getattr(made, name) for name in ("source", "simulated", "data_key", "recipe", "preset", "versions")}
    return result.metrics() | extra_metrics(result) | words | origin


def _remove_earlier(out: Path) -> None:
    """So that no result of an earlier run passes for new."""
    folders = [folder for target in PRESSURE_TITLES for folder in out.glob(f"{target}-*/")]
    for folder in (out, *folders):
        ours = [folder / name for name in (METRICS, RANKING, TEST_PREDICTIONS, FILE_NAME) if _is_ours(folder / name)]
        for path in ours:
            path.unlink()
        if ours and folder != out:
            with suppress(OSError):  # it holds something else
                folder.rmdir()


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _SIGNS[path.name] in file.read(1024)


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _write_table(table: pd.DataFrame, path: Path) -> None:
    with atomic_file(path) as file:
        write_csv(table, file)


def _write_text(text: str, path: Path) -> None:
    with atomic_file(path) as file:
        file.write(text.encode())
