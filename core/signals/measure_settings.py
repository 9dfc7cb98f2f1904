"""How beats become the measures of a span. These settings move no beat."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from core.parameters import Common, Parameters, Registry
from core.record import Samples

RESAMPLED_HZ = 4.0
"""Of every series that is made even from a value per beat."""

variability_sets = Registry("set of variability settings")
"""Each takes an unbroken series of intervals at `RESAMPLED_HZ`, and returns the trend that every measure leaves out."""


class Variability(Parameters):
    neighbours: int = Field(1, ge=0, le=5, description="Beats on either side of a premature one that are left out too")
    outlier_pct: float = Field(
        40, ge=10, le=200, title="Outlier limit", description="An interval this far from the median nearby is left out"
    )
    irregular_pct: float = Field(
        6,
        ge=1,
        le=100,
        title="Irregular above",
        description="A stretch is left out if its intervals follow no pattern and scatter by this share",
    )
    most_left_out_pct: float = Field(
        40,
        ge=0,
        le=100,
        title="Most left out",
        description="Variability is withheld if the rhythm takes out more of the intervals between good beats",
    )
    window_s: float = Field(
        300, ge=120, le=1800, title="Welch window", description="The longest stretch in one Fourier transform"
    )
    longest_bridge_s: float = Field(
        8, ge=0, le=20, description="For the spectrum, a straight line crosses a gap up to this long"
    )
    most_bridged_pct: float = Field(
        15, ge=0, le=50, description="A window of which more is such lines is left out of the spectrum"
    )


class TaskForce(Variability):
    correct_spline: bool = Field(True, description="Give back the fast power that a spline through the beats loses")


class KubiosLike(Variability):
    correct_spline: bool = Field(False, description="Give back the fast power that a spline through the beats loses")
    smoothing: float = Field(
        500, ge=10, le=100_000, title="Lambda", description="Of the trend. 500 removes what is slower than 0.035 Hz"
    )


@variability_sets.register("task-force", title="Task Force")
def no_trend(intervals_ms: Samples, params: TaskForce) -> Samples:
    """No trend: the intervals count as they are (Task Force, Circulation 93:1043, 1996)."""
    return np.zeros(len(intervals_ms))


@variability_sets.register("kubios-like", title="Kubios-like")
def smoothness_priors(intervals_ms: Samples, params: KubiosLike) -> Samples:
    """The trend that is nearest the intervals for its curvature (Tarvainen 2002, doi 10.1109/10.979357)."""
    from scipy.linalg import solveh_banded

    if len(intervals_ms) < 3:
        return intervals_ms
    rows = np.ones(len(intervals_ms) - 2)
    # The upper diagonals of D'D, where D takes second differences.
    bands = params.smoothing**2 * np.array(
        [np.convolve(rows, kernel) for kernel in ([0, 0, 1], [0, -2, -2], [1, 4, 1])]
    )
    bands[2] += 1
    return solveh_banded(bands, intervals_ms)


class Haemodynamics(Parameters):
    formula: Annotated[Literal["sramek-bernstein", "kubicek"], Common] = Field(
        "sramek-bernstein",
        title="Stroke volume by",
        description="The formula behind stroke volume, cardiac output and resistance",
    )
    height_from: Literal["zero", "b-point"] = Field(
        "zero", title="dZ/dt max from", description="The level from which the C wave's height is taken"
    )
    resistivity: float = Field(135, ge=100, le=200, description="Of blood in ohm cm, for Kubicek's formula")
    ohms_per_unit: float = Field(
        0,
        ge=0,
        le=1000,
        description="One unit of the ICG channel in ohm, or in ohm/s if it holds dZ/dt; 0 takes the file's unit",
    )


class Baroreflex(Parameters):
    lag: Literal["auto", "same-beat", "next-beat"] = Field(
        "auto", description="Which interval answers a systolic pressure; auto takes the one with more sequences"
    )
    fewest_beats: int = Field(3, ge=3, le=6, description="In a sequence")
    pressure_step_mmhg: float = Field(1, ge=0, le=5, description="The least change of pressure from beat to beat")
    interval_step_ms: float = Field(5, ge=0, le=20, description="The least change of the interval from beat to beat")
    least_correlation: float = Field(0.85, ge=0, le=1, description="Of pressure and interval within a sequence")
    chance_pct: float = Field(
        2.5, ge=0.1, le=100, description="It is withheld if chance gives as many sequences more often than this"
    )


class Breathing(Parameters):
    source: Literal["auto", "beats"] = Field(
        "auto",
        title="Breathing from",
        description="Auto takes a respiration channel if there is one; beats always takes the ECG and the PPG",
    )


class MeasureSettings(Parameters):
    qtc: Literal["fridericia", "bazett"] = Field(
        "fridericia", title="QTc", description="QT over the cube root (Fridericia) or the square root (Bazett) of RR"
    )
    variability: Annotated[Variability, variability_sets] = Field(
        default_factory=TaskForce, title="Set", description="Kubios-like takes slow trends out of every measure"
    )
    haemodynamics: Haemodynamics = Field(default_factory=Haemodynamics)
    baroreflex: Baroreflex = Field(default_factory=Baroreflex)
    breathing: Breathing = Field(default_factory=Breathing)
