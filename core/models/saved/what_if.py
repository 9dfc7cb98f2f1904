"""One reading under the model that estimated it, with some of its features changed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.models.results.run import Result
from core.models.saved.refit import FinalModel, plan_of


@dataclass(frozen=True)
class Breakdown:
    """The base and the SHAP values add up to the estimate."""

    base_mmhg: float
    shap_mmhg: pd.Series
    values: pd.Series
    exact: bool

    @property
    def estimate_mmhg(self) -> float:
        return self.base_mmhg + float(self.shap_mmhg.sum())


def stored_breakdown(result: Result, reading: int) -> Breakdown | None:
    """None for a reading that the run did not explain."""
    if not any(reading in fold.explained_rows for fold in result.folds.values()):
        return None
    shap, values = result.shap_mmhg.loc[reading], result.feature_values.loc[reading]
    return Breakdown(float(result.base_mmhg[reading]), shap, values, result.shap_exact)


def breakdown(result: Result, reading: int, model: FinalModel, changes: Mapping[str, float]) -> Breakdown:
    features = result.run.features.iloc[[reading]].copy()
    features[list(changes)] = list(changes.values())
    own = plan_of(result.run).own_readings(result.target, result.run.readings.index == reading, result.model)
    found, start_mmhg = model.explain(features, own), np.nan_to_num(result.predictions.loc[reading, "calibration"])
    shap = pd.Series(found.shap_mmhg[0], result.run.feature_names)
    return Breakdown(float(found.base_mmhg + start_mmhg), shap, features.iloc[0], found.exact)
