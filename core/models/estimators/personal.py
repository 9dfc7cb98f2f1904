"""Models that are fitted to one person's first readings, and learn nothing from anyone else.

Such a model is a registered function from a `FirstReadings` and parameters that derive from `Personal` to a `Curve`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from core.errors import InputError
from core.models.estimators.registry import estimators
from core.parameters import Parameters

Curve = Callable[[np.ndarray], np.ndarray]
"""From transit times in ms to the target in mmHg."""


class Personal(Parameters):
    transit_time: Literal["pat_ms", "ptt_ms"] = Field(
        "pat_ms", description="The delay that the pressure is read from: arrival time, or transit time without PEP"
    )
    calibration_readings: int = Field(
        5, ge=1, le=100, description="Each subject's first readings, which fit the curve and are never scored"
    )


@dataclass(frozen=True)
class FirstReadings:
    """One person's first readings."""

    target: str
    transit_ms: np.ndarray
    pressures_mmhg: dict[str, np.ndarray]
    """Under sbp, map and dbp; NaN where unknown."""
    height_cm: float
    through_last: bool = False
    """Whether the last of them calibrated again, so that the curve must pass through it."""


def fit_curve(params: Parameters, calibration: FirstReadings) -> Curve:
    curve: Curve = estimators.run(params, calibration)
    if not calibration.through_last:
        return curve
    shift_mmhg = calibration.pressures_mmhg[calibration.target][-1] - curve(calibration.transit_ms[-1:])[0]
    return lambda transit_ms: curve(transit_ms) + shift_mmhg


def is_personal(model: str) -> bool:
    """Whether the model is a curve that is fitted to each person."""
    return model in estimators.methods and issubclass(estimators.methods[model].parameters, Personal)


def why_not(params: Parameters, target: str, pressures_mmhg: dict[str, np.ndarray], height_cm: float) -> str:
    """Empty if the model accepts a person with ordinary transit times, this height, and such of these as are known."""
    shifts = np.arange(3.0)
    pressures = {name: (known[0] if len(known) else np.nan) - shifts for name, known in pressures_mmhg.items()}
    try:
        estimators.run(params, FirstReadings(target, 200 + 10 * shifts, pressures, height_cm))
    except InputError as error:
        return str(error)
    return ""
