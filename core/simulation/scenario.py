"""Everything that can be chosen about a simulated recording, and the course of phenylephrine that follows from it."""

import zlib
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from core.parameters import Common, Parameters
from core.record import Annotation, Samples, Seconds

MIN_PULSE_PRESSURE_MMHG = 15
MAX_SAMPLES = 200_000_000
"""In a channel. All of a simulation is held in memory."""


class Scenario(Parameters):
    """A subject, what is done to them, and what goes wrong with the recording."""

    duration_s: Annotated[float, Common] = Field(
        default=60, ge=0.5, le=7 * 86400, description="Length of the recording"
    )
    fs_hz: Annotated[float, Common] = Field(
        default=250, ge=20, le=2000, title="Sampling rate", description="Samples per second in every channel"
    )
    seed: int = Field(default=0, ge=0, le=2**32 - 1, description="The same seed gives the same subject and recording")

    age_years: Annotated[float, Common] = Field(default=35, ge=18, le=95, description="Arteries stiffen with age")
    sex: Literal["female", "male"] = Field(default="female", description="Women's reflected wave is a little larger")
    height_cm: float = Field(
        default=170, ge=130, le=215, title="Height (cm)", description="Sets how far the pulse travels"
    )
    weight_kg: float = Field(
        default=70, ge=35, le=200, title="Weight (kg)", description="A heavier chest gives a smaller ICG"
    )
    stiffness: Annotated[float, Common] = Field(
        default=1, ge=0.6, le=1.8, description="Pulse wave velocity against what is usual at this age and pressure"
    )
    heart_rate_bpm: Annotated[float, Common] = Field(default=70, ge=30, le=220, description="Mean heart rate at rest")
    sbp_mmhg: float = Field(
        default=118, ge=70, le=220, title="Systolic pressure", description="Systolic pressure at rest"
    )
    dbp_mmhg: float = Field(
        default=74, ge=35, le=130, title="Diastolic pressure", description="Diastolic pressure at rest"
    )
    variability: float = Field(
        default=1,
        ge=0,
        le=3,
        description="Size of breathing and slow swings in rate and pressure; 0 makes all beats alike",
    )
    baroreflex_gain: float = Field(
        default=0,
        ge=0,
        le=40,
        description="Each interval follows its systolic pressure by this many ms/mmHg; with 0 it swings by itself",
    )

    protocol: Annotated[Literal["rest", "phenylephrine", "fixed-dose"], Common] = Field(
        default="rest",
        description="Rest; rest, stepped phenylephrine and washout (Finnegan 2021); or one dose throughout",
    )
    dose_pct: float = Field(
        default=100,
        ge=0,
        le=150,
        description="The top or fixed dose of phenylephrine, against 2 µg/kg/min; unused at rest",
    )
    ectopy_pct: Annotated[float, Common] = Field(
        default=0, ge=0, le=33, description="Share of beats that are premature ventricular beats"
    )
    fibrillation: bool = Field(default=False, description="Atrial fibrillation: an irregular rhythm with no P wave")

    noise_pct: Annotated[float, Common] = Field(
        default=0.5,
        ge=0,
        le=100,
        description="SD of sensor noise against a beat's height; the baseline wanders with it",
    )
    hum_pct: float = Field(default=0, ge=0, le=100, description="Mains hum on the ECG against the R wave's height")
    mains_hz: float = Field(default=50, ge=45, le=65, description="Frequency of the hum")
    motion_pct: Annotated[float, Common] = Field(default=0, ge=0, le=100, description="Share of the time spent moving")
    clipping_pct: Annotated[float, Common] = Field(
        default=0, ge=0, le=80, description="Share of a typical PPG pulse's height that the sensor cuts off"
    )
    device_delay_ms: float = Field(default=0, ge=-500, le=2000, description="How much later the monitor shows the PPG")
    arterial: bool = Field(default=False, description="Add an arterial pressure channel")
    cuff_interval_s: float = Field(default=60, ge=5, le=3600, description="Time between cuff readings")
    cuff_error_mmhg: float = Field(default=3.5, ge=0, le=20, description="SD of the cuff's error in systolic pressure")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.sbp_mmhg - self.dbp_mmhg < MIN_PULSE_PRESSURE_MMHG:
            raise ValueError(f"sbp_mmhg must be at least {MIN_PULSE_PRESSURE_MMHG} above dbp_mmhg")
        if self.duration_s * self.fs_hz > MAX_SAMPLES:
            raise ValueError(f"a channel would have over {MAX_SAMPLES:,} samples; lower duration_s or fs_hz")
        return self

    def random(self, purpose: str) -> np.random.Generator:
        """Each purpose has its own stream, so that adding noise, say, leaves the heartbeats as they were."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])


# Finnegan 2021, in minutes: five of rest, ten steps up, the top dose held, then washout.
STAGES_MIN = {"rest": (0, 5), "dose increase": (5, 14), "maximum infusion": (14, 20), "washout": (20, 28)}
PROTOCOL_MIN = 28
N_STEPS = 10

PRESSURE_LAG_MIN = 1.5
TONE_LAG_MIN = 4.0
"""The arterial wall follows the drug more slowly than pressure does, which opens the hysteresis loop."""


class DrugEffect(NamedTuple):
    """Each is 0 at rest, and 1 when the full dose has been held for long."""

    dose: Samples
    pressure: Samples
    tone: Samples


def drug_effect(scenario: Scenario, times_s: Seconds) -> DrugEffect:
    top = 0.0 if scenario.protocol == "rest" else scenario.dose_pct / 100
    if scenario.protocol != "phenylephrine":
        return DrugEffect(*np.full((3, len(times_s)), top))
    minutes = times_s / scenario.duration_s * PROTOCOL_MIN
    changes = [(STAGES_MIN["dose increase"][0] + step, top / N_STEPS) for step in range(N_STEPS)]
    changes_min, sizes = np.array([*changes, (STAGES_MIN["washout"][0], -top)]).T
    since_min = np.maximum(minutes[:, None] - changes_min, 0)
    pressure, tone = (-np.expm1(-since_min / lag_min) @ sizes for lag_min in (PRESSURE_LAG_MIN, TONE_LAG_MIN))
    return DrugEffect(np.round((since_min > 0) @ sizes, 9), pressure, tone)


def stages(scenario: Scenario) -> list[Annotation]:
    if scenario.protocol != "phenylephrine":
        return []
    scale = scenario.duration_s / PROTOCOL_MIN
    return [Annotation(start * scale, name, (end - start) * scale) for name, (start, end) in STAGES_MIN.items()]
