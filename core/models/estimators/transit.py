"""The six models of Finnegan 2021: three fitted to a person's readings, and three that only need a starting point.

Each returns a curve from a transit time TT in ms to a pressure in mmHg, which is NaN where TT is not positive.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from core.errors import InputError
from core.models.estimators.personal import Curve, FirstReadings, Personal
from core.models.estimators.registry import estimators
from core.record import Samples

BLOOD_KG_PER_M3 = 1035.0
PA_PER_MMHG = 133.322
FUNG_DIVISOR = 1.4
"""Twice 0.7, the share of the pressure that Fung 2004 takes to be lost between heart and finger."""
GESCHE_PATH_SHARE = 0.5
"""The path from the heart to the finger, as a share of height."""
SMALLEST_SPREAD_MS = 1e-3
SMALLEST_MOVE_MMHG = 10
"""Five readings of an unmoving pressure span about this much, by a cuff's own error of 4 mmHg."""

SHAPES: dict[str, Callable[[Samples], Samples]] = {
    "inverse": lambda tt_s: 1 / tt_s,
    "inverse-square": lambda tt_s: 1 / tt_s**2,
    "logarithmic": np.log,
}


def _positive(transit_ms: Samples) -> Samples:
    transit_ms = np.asarray(transit_ms, float)
    return np.where(transit_ms > 0, transit_ms, np.nan)


@dataclass(frozen=True)
class TwoTermCurve:
    """a x shape(TT) + b, with TT in seconds as in the papers."""

    shape: str
    a: float
    b: float

    def __call__(self, transit_ms: Samples) -> Samples:
        return self.a * SHAPES[self.shape](_positive(transit_ms) / 1000) + self.b


def least_squares(shape: str, calibration: FirstReadings) -> TwoTermCurve:
    transit_ms, pressure_mmhg = calibration.transit_ms, calibration.pressures_mmhg[calibration.target]
    # 1. The usable readings.
    known = (transit_ms > 0) & np.isfinite(pressure_mmhg)
    if known.sum() < 2 or np.ptp(transit_ms[known]) < SMALLEST_SPREAD_MS:
        raise InputError("A curve needs two readings with different, positive transit times. Calibrate on more.")
    # 2. Least squares.
    x, y = SHAPES[shape](transit_ms[known] / 1000), pressure_mmhg[known]
    a = float(np.dot(x - x.mean(), y) / np.sum((x - x.mean()) ** 2))
    return TwoTermCurve(shape, a, float(y.mean() - a * x.mean()))


def hardly_moved(pressures_mmhg: Samples) -> bool:
    """Whether a slope that is fitted to these readings is mostly noise."""
    known = pressures_mmhg[np.isfinite(pressures_mmhg)]
    return len(known) > 1 and bool(np.ptp(known) < SMALLEST_MOVE_MMHG)


def slope_warning(target: str, whose: str) -> str:
    return (
        f"{target.upper()} moved by less than {SMALLEST_MOVE_MMHG} mmHg during the calibration of {whose}, so a slope "
        "that is fitted to it is mostly noise. Calibrate over a stretch in which pressure changes."
    )


@dataclass(frozen=True)
class PoonCurve:
    """Mean pressure follows ln(TT0/TT), and pulse pressure (TT0/TT)^2."""

    target: str
    transit0_ms: float
    mean0_mmhg: float
    pulse0_mmhg: float
    gamma_per_mmhg: float

    def __call__(self, transit_ms: Samples) -> Samples:
        ratio = self.transit0_ms / _positive(transit_ms)
        above_mean = {"sbp": 2 / 3, "map": 0.0, "dbp": -1 / 3}[self.target]
        return self.mean0_mmhg + 2 / self.gamma_per_mmhg * np.log(ratio) + above_mean * self.pulse0_mmhg * ratio**2


@dataclass(frozen=True)
class GescheCurve:
    """An empirical function of pulse wave velocity, moved to pass through the calibration."""

    transit0_ms: float
    pressure0_mmhg: float
    height_cm: float

    def __call__(self, transit_ms: Samples) -> Samples:
        return self._unshifted(transit_ms) - self._unshifted(np.array(self.transit0_ms)) + self.pressure0_mmhg

    def _unshifted(self, transit_ms: Samples) -> Samples:
        cm_per_ms = GESCHE_PATH_SHARE * self.height_cm / _positive(transit_ms)
        return 700 * cm_per_ms * np.exp(-cm_per_ms) + 766_000 * cm_per_ms**9


PoonGamma = Annotated[
    float,
    Field(ge=0.005, le=0.1, title="Poon's γ", description="How fast arteries stiffen with pressure, per mmHg"),
]
FungK = Annotated[
    float,
    Field(
        ge=0.1,
        le=1,
        title="Fung's k",
        description="The pulse's path as a share of height. 0.6 is unconfirmed, and 0.48 is also in use",
    ),
]
POON_GAMMA, FUNG_K = 0.031, 0.6
POPULATION_READINGS = 2
TRANSIT_MODELS = {
    "inverse": "a/TT + b",
    "inverse-square": "a/TT² + b",
    "logarithmic": "a ln TT + b",
    "poon": "Poon",
    "gesche": "Gesche",
    "fung": "Fung",
}
"""The six with their short titles, as Timing lists them. Each is registered as `transit-` and its name here."""


class Inverse(Personal):
    """A curve of two terms has no settings of its own."""


class InverseSquare(Personal):
    """A curve of two terms has no settings of its own."""


class Logarithmic(Personal):
    """A curve of two terms has no settings of its own."""


class Population(Personal):
    """A model whose slope is the same law for everyone. The first readings only set its level."""

    calibration_readings: int = Field(
        POPULATION_READINGS,
        ge=1,
        le=100,
        description="Each subject's first readings, whose mean anchors the curve and which are never scored",
    )


class Poon(Population):
    gamma: PoonGamma = POON_GAMMA


class Gesche(Population):
    """The constants are all the paper's."""


class Fung(Population):
    k: FungK = FUNG_K


@estimators.register("transit-inverse", title="Inverse transit time")
def inverse(calibration: FirstReadings, params: Inverse) -> Curve:
    """a/TT + b, fitted to each person's first readings (Finnegan 2021).

    1. Take the first readings that have a pressure and a positive transit time.
    2. Fit a and b to them by least squares (eq. 19-21).
    """
    return least_squares("inverse", calibration)


@estimators.register("transit-inverse-square", title="Inverse square transit time")
def inverse_square(calibration: FirstReadings, params: InverseSquare) -> Curve:
    """a/TT² + b, fitted to each person's first readings (Finnegan 2021).

    1. Take the first readings that have a pressure and a positive transit time.
    2. Fit a and b to them by least squares (eq. 19-21).
    """
    return least_squares("inverse-square", calibration)


@estimators.register("transit-logarithmic", title="Logarithmic transit time")
def logarithmic(calibration: FirstReadings, params: Logarithmic) -> Curve:
    """a ln TT + b, fitted to each person's first readings (Finnegan 2021).

    1. Take the first readings that have a pressure and a positive transit time.
    2. Fit a and b to them by least squares (eq. 19-21).
    """
    return least_squares("logarithmic", calibration)


@estimators.register("transit-poon", title="Poon and Zhang")
def poon(calibration: FirstReadings, params: Poon) -> Curve:
    """One law of arterial stiffness for everyone, from each person's starting pressures.

    Poon and Zhang 2005, as Finnegan 2021 gives it.

    1. Average the transit time and the pressures of the first readings.
    2. From there, let mean pressure follow ln(TT0/TT), and pulse pressure (TT0/TT)².

    The paper gives no mean pressure. Here it is the model's own inner term, started from the measured mean.
    """
    if calibration.target == "map":
        return PoonCurve("map", _transit0_ms(calibration), _pressure0(calibration, "map"), 0.0, params.gamma)
    # 1. The starting point.
    sbp0, dbp0 = _pressure0(calibration, "sbp"), _pressure0(calibration, "dbp")
    # 2. The curve through it.
    return PoonCurve(calibration.target, _transit0_ms(calibration), (sbp0 + 2 * dbp0) / 3, sbp0 - dbp0, params.gamma)


@estimators.register("transit-gesche", title="Gesche")
def gesche(calibration: FirstReadings, params: Gesche) -> Curve:
    """One empirical curve of pulse wave velocity for everyone, from height and a starting pressure.

    Gesche 2012, as Finnegan 2021 gives it.

    1. Turn the transit time into a velocity over half the height.
    2. Shift the paper's curve to pass through the mean of the first readings.
    """
    return GescheCurve(_transit0_ms(calibration), _pressure0(calibration, calibration.target), _height_cm(calibration))


@estimators.register("transit-fung", title="Fung")
def fung(calibration: FirstReadings, params: Fung) -> Curve:
    """Flow through a rigid pipe, A/TT² + B, with A from height and B from a starting pressure.

    Fung 2004, as Finnegan 2021 gives it.

    1. A follows from the kinetic energy of blood that covers k x height in TT.
    2. B makes the curve pass through the mean of the first readings.
    """
    pressure0_mmhg = _pressure0(calibration, calibration.target)
    transit0_s = _transit0_ms(calibration) / 1000
    # 1. A, from height.
    a = (params.k * _height_cm(calibration) / 100) ** 2 * BLOOD_KG_PER_M3 / FUNG_DIVISOR / PA_PER_MMHG
    # 2. B, from the first readings.
    return TwoTermCurve("inverse-square", a, pressure0_mmhg - a / transit0_s**2)


def _transit0_ms(calibration: FirstReadings) -> float:
    if not len(calibration.transit_ms) or not (calibration.transit_ms > 0).all():
        raise InputError("The model needs a positive transit time at calibration. Check the device's delay.")
    return float(calibration.transit_ms.mean())


def _pressure0(calibration: FirstReadings, target: str) -> float:
    readings_mmhg = calibration.pressures_mmhg[target]
    if not np.isfinite(readings_mmhg).any():
        raise InputError(f"The model needs {target.upper()} at calibration. Add it to the readings.")
    return float(np.nanmean(readings_mmhg))


def _height_cm(calibration: FirstReadings) -> float:
    if not calibration.height_cm > 0:
        raise InputError("The model needs the subject's height. Add it to the table of subjects.")
    return calibration.height_cm
