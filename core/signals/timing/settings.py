"""How beat tables become time intervals."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from core.parameters import Common, Parameters


class TimingSettings(Parameters):
    arrival_point: Annotated[Literal["foot", "peak"], Common] = Field(
        "foot", description="Where PAT ends: the pulse's foot (Finnegan 2021) or its peak (Kasbekar 2023)"
    )
    pep_origin: Annotated[Literal["q-onset", "r"], Common] = Field(
        "q-onset", title="PEP origin", description="Where PEP starts. PAT starts at R, and PTT depends on neither"
    )
    ptt_from: Literal["auto", "icg", "two-sites"] = Field(
        "auto", title="PTT from", description="From the ICG's B point, or between two PPG sites; auto prefers the ICG"
    )
    second_site: str = Field("", description="The PPG channel at the second site; if empty, the first other one")
    max_delay_ms: float = Field(
        2000, ge=300, le=10_000, title="Longest delay", description="How long after an R peak its pulse is looked for"
    )
    min_pat_ms: float = Field(
        100,
        ge=0,
        le=1000,
        title="Shortest plausible PAT",
        description="A shorter typical time to the foot is warned of",
    )
    max_pat_ms: float = Field(
        450,
        ge=100,
        le=5000,
        title="Longest plausible PAT",
        description="A longer typical time to the foot is warned of",
    )
    cross_check: bool = Field(
        True, title="Cross-check", description="Flag the beats of one signal that the record's other signals contradict"
    )
    flag_delay_changes: bool = Field(
        True,
        description="Give no quality to an interval that a device's changing delay or clock has moved",
    )
    remove_sawtooth: bool = Field(
        False, description="Take the ramps of slipping clocks out of PAT, where there are any"
    )
    reject_outliers: bool = Field(True, description="Give no quality to a beat whose PAT is far from its neighbours'")
    outlier_mads: Annotated[float, Common] = Field(
        3.5, ge=1, le=20, title="Outlier limit", description="How far, in scaled median absolute deviations"
    )
    outlier_floor_ms: float = Field(
        8, ge=0, le=100, description="A beat this close to the median is no outlier, however steady the others are"
    )
    outlier_window_s: float = Field(30, ge=5, le=600, description="The stretch in which the median is taken")
    outlier_step_s: float = Field(25, ge=1, le=600, description="How far that stretch moves at a time")

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.min_pat_ms >= self.max_pat_ms:
            raise ValueError("min_pat_ms must be below max_pat_ms")
        return self
