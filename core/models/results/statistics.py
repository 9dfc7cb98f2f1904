"""A result's further statistics as plain data, for `metrics.json`."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from core.models.results.agreement import result_agreement
from core.models.results.changes import errors_by_interval, errors_over_time, following
from core.models.results.clinical import dipping, hypertension, phase_changes
from core.models.results.methods_text import methods_text
from core.models.results.metrics import error_intervals
from core.models.results.run import Result
from core.models.results.standards import result_gradings
from core.models.results.subgroups import errors_by, errors_by_subject


def extra_metrics(result: Result) -> dict[str, Any]:
    readings = result.predictions
    reference, estimate, baseline = readings[["reference", "estimate", "baseline"]].to_numpy(float).T
    groups = pd.factorize(readings["group"], sort=True)[0]
    by_subject = errors_by_subject(result).drop(columns="flat")
    quartiles = by_subject.quantile([0.25, 0.5, 0.75]).set_axis(["q1", "median", "q3"])
    return {
        "intervals": error_intervals(reference, estimate, baseline, groups, result.start_mmhg),
        "agreement": asdict(result_agreement(result)),
        "over_subjects": quartiles.to_dict(),
        "standards": {
            "model" if column == "estimate" else column: [
                asdict(one) | {"criteria": [c._asdict() for c in one.criteria], "sample_suffices": one.sample_suffices}
                for one in result_gradings(result, column)
            ]
            for column in result.contenders
        },
        **({"tracking": _tracking(result)} if result.calibrated else {}),
        "by_phase": _records(errors_by(result, readings["phase"]), "phase") if readings["phase"].notna().any() else [],
        "phase_changes": phase_changes(result).to_dict("records"),
        "dipping": _records(dipping(result), "by"),
        "hypertension": hypertension(result).to_dict("records"),
        "methods": asdict(methods_text(result)),
    }


def _tracking(result: Result) -> dict[str, Any]:
    return asdict(following(result)) | {
        "no_sensor": asdict(following(result, "no_sensor")) if result.no_sensor_errors else None,
        "mae_mmhg_by_time": _records(errors_over_time(result), "since_calibration_min"),
        "mae_mmhg_by_interval": _records(errors_by_interval(result), "every_min"),
    }


def _records(table: pd.DataFrame, index: str) -> list[Any]:
    return table.rename_axis(index).reset_index().to_dict("records")
