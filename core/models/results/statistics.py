"""A result's further statistics as plain data, for `metrics.json`."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from core.models.results.agreement import agreement_of
from core.models.results.methods_text import methods_text
from core.models.results.metrics import error_intervals
from core.models.results.run import Result
from core.models.results.standards import gradings
from core.models.results.subgroups import errors_by_subject


def extra_metrics(result: Result) -> dict[str, Any]:
    readings = result.predictions
    reference, estimate, baseline = readings[["reference", "estimate", "baseline"]].to_numpy(float).T
    subjects, groups = (pd.factorize(readings[name], sort=True)[0] for name in ("subject", "group"))
    quartiles = errors_by_subject(result).quantile([0.25, 0.5, 0.75]).set_axis(["q1", "median", "q3"])
    graded = {"model": gradings(estimate - reference, subjects), "baseline": gradings(baseline - reference, subjects)}
    return {
        "intervals": error_intervals(reference, estimate, baseline, groups),
        "agreement": asdict(agreement_of(reference, estimate, subjects)),
        "over_subjects": quartiles.to_dict(),
        "standards": {
            who: [
                asdict(one) | {"criteria": [c._asdict() for c in one.criteria], "sample_suffices": one.sample_suffices}
                for one in found
            ]
            for who, found in graded.items()
        },
        "methods": asdict(methods_text(result)),
    }
