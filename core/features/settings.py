"""Which features to measure, and how beats become rows."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from core.features.catalogue import CATALOGUE, FAMILIES, FEATURE_SETS
from core.features.family import PulseFamily, WindowFamily
from core.parameters import Common, Parameters

if TYPE_CHECKING:
    FamilyName = str
    SetName = str
else:
    FamilyName = Literal[tuple(FAMILIES)]
    SetName = Literal[("families", *FEATURE_SETS)]


def first_of(count: int, noun: str) -> str:
    return f"first {noun}" if count == 1 else f"first {count} {noun}s"


class Calibration(Parameters):
    method: Annotated[Literal["none", "hybrid", "resting"], Common] = Field(
        "none",
        title="Calibration",
        description="Resting adds each subject's baseline pressure; hybrid also turns features into changes from it",
    )
    baseline: Annotated[Literal["first-minutes", "first-readings", "phase", "span"], Common] = Field(
        "first-minutes",
        title="Calibrate on",
        description="Which of a subject's readings calibrate. Neither they nor any before them are scored",
    )
    phase: str = Field(
        "", max_length=200, title="Baseline phase", description="The phase whose first occurrence calibrates"
    )
    start_min: float = Field(
        0, ge=0, le=100_000, title="Start of the span", description="Counted from the start of a subject's first record"
    )
    period_min: float = Field(
        5, ge=0.1, le=1440, title="Baseline period", description="The length of the first minutes, or of the span"
    )
    readings: int = Field(5, ge=1, le=100, title="Baseline readings", description="The number of first readings")
    every_min: float = Field(
        0,
        ge=0,
        le=100_000,
        title="Calibrate again every",
        description="The first reading this long after a calibration calibrates again, and is not scored; 0 never does",
    )
    relative_columns: tuple[str, ...] = Field(
        (), description="Columns of your own table that hybrid divides by their baseline; the rest become differences"
    )

    @property
    def is_placed(self) -> bool:
        """Whether the user says where the calibration lies, in place of taking what comes first."""
        return self.baseline in ("phase", "span")

    @property
    def lacks_method(self) -> bool:
        return self.method == "none" and (self.is_placed or self.every_min > 0)

    def in_words(self, reading: str = "reading") -> str:
        """Which of a subject's readings calibrate."""
        first = {
            "first-minutes": f"{reading}s in the first {self.period_min:g} min",
            "first-readings": first_of(self.readings, reading),
            "phase": f"{reading}s in the first phase named {self.phase}",
            "span": f"{reading}s from minute {self.start_min:g} to {self.start_min + self.period_min:g}",
        }[self.baseline]
        return f"{first}, and then one every {self.every_min:g} min" if self.every_min else first


class FeatureSettings(Parameters):
    feature_set: Annotated[SetName, Common] = Field(
        "families", description="A paper's set of features, or the families that are chosen here"
    )
    families: Annotated[tuple[FamilyName, ...], Common] = Field(
        ("shape", "morphology", "demographics"), description="Groups of features that go into the table"
    )
    include: tuple[str, ...] = Field((), description="Further features, or columns of the table of subjects, by name")
    exclude: tuple[str, ...] = Field((), description="Features to leave out, by name")
    reference: Literal["auto", "cuff", "arterial"] = Field(
        "auto", description="Source of the pressures; auto takes a record's cuff readings, else its arterial line"
    )
    window_s: Annotated[float, Common] = Field(
        30, ge=2, le=600, description="Signal averaged round a timed reading, or for each row of an arterial line"
    )
    arterial_windows: int = Field(
        0,
        ge=0,
        le=1000,
        title="Windows per record",
        description="Take at most this many evenly spaced rows from a record's arterial line; 0 takes all",
    )
    window_beats: int = Field(
        0, ge=0, le=500, title="Beats per window", description="Use only this many beats nearest its middle; 0 uses all"
    )
    min_good_pct: float = Field(
        50, ge=0, le=100, title="Least good", description="A window with fewer good beats than this gives no features"
    )
    min_good_beats: int = Field(
        1, ge=1, le=500, title="Fewest good", description="The same as a number of beats, where the record is that long"
    )
    track_beats: bool = Field(
        False, description="Before averaging, drop each feature's outliers and Kalman-filter it from beat to beat"
    )
    drop_pulses_beyond_sd: float = Field(
        0,
        ge=0,
        le=20,
        title="Drop pulses beyond SD",
        description="In the test as published, drop pulses with a feature this far from the cohort's mean; 0 keeps all",
    )
    pool: Literal["subject", "record"] = Field(
        "subject", description="A reading with no time gives one row for all of a subject's records, or one for each"
    )
    fill: Literal["none", "nearest"] = Field(
        "none", title="Fill gaps", description="Nearest takes a missing value from the subject's nearest row in time"
    )
    calibration: Calibration = Field(default_factory=Calibration)
    smooth_cuff: bool = Field(
        False, description="Train on a smoothing spline through the cuff readings; scores still use the readings"
    )
    smoothing_over: Literal["subject", "cohort"] = Field(
        "subject", description="Whose readings set the spline's stiffness; cohort, as published, sees the test subjects"
    )
    augment: bool = Field(False, description="Add rows between cuff readings from that spline, for training only")
    augment_every_s: float = Field(15, ge=2, le=600, description="The spacing and the length of the added rows")
    augment_apart: bool = Field(
        False, title="No overlap", description="Add rows only where they share no beat with a reading's own window"
    )

    def catalogue_names(self) -> tuple[str, ...]:
        """The chosen features, in the order of the catalogue."""
        return _chosen((*FEATURE_SETS.get(self.feature_set, self.families), *self.include), self.exclude)

    def signal_families(self) -> tuple[PulseFamily | WindowFamily, ...]:
        """The families that must be measured on the signals."""
        return _measured_families(self.catalogue_names())

    def windowing(self) -> tuple[float, ...]:
        """For cache keys: all that a record's measurements depend on, besides the families."""
        good = self.min_good_pct, self.min_good_beats
        return self.window_s, self.window_beats, *good, self.track_beats, self.drop_pulses_beyond_sd > 0

    def selected_code(self) -> list[Callable[..., Any]]:
        """For cache keys: the functions that measure the chosen features, and the demographics, which always are."""
        names = {"demographics", *(CATALOGUE[name].family for name in self.catalogue_names())}
        return [vars(FAMILIES[name])["measure"] for name in names]


# Both are asked for several times for every record.
@lru_cache(maxsize=32)
def _chosen(wanted: tuple[str, ...], unwanted: tuple[str, ...]) -> tuple[str, ...]:
    chosen = (f.name for f in CATALOGUE.values() if f.family in wanted or f.name in wanted)
    return tuple(name for name in chosen if name not in unwanted)


@lru_cache(maxsize=32)
def _measured_families(names: tuple[str, ...]) -> tuple[PulseFamily | WindowFamily, ...]:
    needed = {CATALOGUE[name].family for name in names}
    return tuple(f for f in FAMILIES.values() if f.name in needed and isinstance(f, PulseFamily | WindowFamily))
