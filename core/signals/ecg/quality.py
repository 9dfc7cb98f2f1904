"""The rules that flag an ECG beat, and their limits."""

from dataclasses import dataclass
from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import Field, model_validator

from core.beats import Grading, define_flag
from core.parameters import Common, Parameters
from core.record import Mask
from core.signals.dsp import local_mean
from core.signals.ecg.measures import Measures
from core.signals.quality import (
    AMPLITUDE,
    ECTOPIC,
    ISOLATED,
    NOISE,
    RATE,
    TEMPLATE,
    Rule,
    Rules,
    check_clipped,
    check_flat,
    check_gaps,
)

NO_QRS = define_flag("no_qrs", "Nothing here is as sharp as a QRS complex", "Share of the swing at 10-20 Hz", "%")
UNUSUAL_QRS = define_flag(
    "unusual_qrs", "A clean beat of another shape than its neighbours", "Likeness to them", artefact=False
)
INTERPOLATED = define_flag(
    "interpolated", "An extra beat that leaves the rhythm as it was", "Its T wave against the QRS", "%", artefact=False
)
ERRATIC = define_flag("erratic", "The peaks come at random, unlike any heart rhythm", "Change between intervals", "%")
AGREEMENT = define_flag("agreement", "Two detectors disagree here", "Beats that both found", "%", "Li 2008")
KURTOSIS = define_flag("kurtosis", "The beats do not stand out from the rest", "Kurtosis", "", "Li 2008")
QRS_POWER = define_flag(
    "qrs_power", "The spectrum is unlike that of an ECG", "Power at 5-14 Hz against 5-50 Hz", "%", "Li 2008"
)

RuleName = Literal[
    "flat", "clipped", "no_qrs", "rate", "amplitude", "noise", "template", "erratic",
    "agreement", "kurtosis", "qrs_power", "isolated", "ectopic",
]  # fmt: skip
DEFAULT_RULES = tuple(name for name in get_args(RuleName) if name not in ("agreement", "kurtosis", "qrs_power"))

ONE_BEAT_NOISE = 1.3
"""The noise beside a single beat may be this many times the limit for its stretch."""
SQUEEZED_IN = 1.3
"""A peak whose two intervals add up to under this many usual ones left the rhythm untouched, as artefacts do."""
LEAST_T_WAVE_PCT, REFRACTORY_S = 18.0, 0.32
"""A peak that is squeezed in looks like a true beat if it has such a T wave, and comes no sooner after the last."""
TWIN_CORRELATION = 0.95
ISOLATED_REACH_S = 6.0
UNUSUAL_EARLY_PCT = 95.0
"""A beat of unusual shape is ectopic even if it is only a little early."""


@dataclass(eq=False)
class EcgBeats(Measures):
    """What a rule is given: the measures, and the settings in force."""

    detector: Parameters
    limits: "EcgQuality"

    @property
    def squeezed_in(self) -> Mask:
        return self.intervals_s + self.next_intervals_s < SQUEEZED_IN * self.median_interval_s


ecg_rules = Rules()


@ecg_rules.register("flat")
class Flat(Rule):
    def check(self, beats: EcgBeats, grading: Grading) -> None:
        check_flat(grading, beats.block, beats.r_s - 0.1, beats.r_s + 0.1)


@ecg_rules.register("clipped")
class Clipped(Rule):
    def check(self, beats: EcgBeats, grading: Grading) -> None:
        check_clipped(grading, beats.recorded_peaks, beats.block.fs_hz, beats.limits.max_clipped_ms)


@ecg_rules.register("no_qrs")
class NoQrs(Rule):
    def check(self, beats: EcgBeats, grading: Grading) -> None:
        grading.check(NO_QRS, 100 * beats.sharpness, below=beats.limits.min_sharpness_pct)


@ecg_rules.register("rate")
class Rate(Rule):
    def check(self, beats: EcgBeats, grading: Grading) -> None:
        grading.check(
            RATE, 60 / beats.median_interval_s, above=beats.limits.max_rate_bpm, below=beats.limits.min_rate_bpm
        )


@ecg_rules.register("agreement")
class Agreement(Rule):
    def check(self, beats: EcgBeats, grading: Grading) -> None:
        grading.check(
            AGREEMENT,
            100 * beats.agreement(beats.detector, beats.limits.window_s),
            below=beats.limits.min_agreement_pct,
        )


@ecg_rules.register("kurtosis")
class Kurtosis(Rule):
    def check(self, beats: EcgBeats, grading: Grading) -> None:
        grading.check(KURTOSIS, beats.kurtosis(beats.limits.window_s), below=beats.limits.min_kurtosis)


@ecg_rules.register("qrs_power")
class QrsPower(Rule):
    def check(self, beats: EcgBeats, grading: Grading) -> None:
        least, most = beats.limits.min_qrs_power_pct, beats.limits.max_qrs_power_pct
        grading.check(QRS_POWER, 100 * beats.qrs_power(beats.limits.window_s), below=least, above=most)


@ecg_rules.register("amplitude")
class Amplitude(Rule):
    def check(self, beats: EcgBeats, grading: Grading) -> None:
        most = beats.limits.max_size_ratio
        grading.check(AMPLITUDE, beats.relative_size, above=most, below=1 / most)


@ecg_rules.register("noise")
class Noise(Rule):
    def check(self, beats: EcgBeats, grading: Grading) -> None:
        grading.check(NOISE, 100 * beats.local_noise, above=beats.limits.max_noise_pct)
        grading.check(NOISE, 100 * beats.noise, above=ONE_BEAT_NOISE * beats.limits.max_noise_pct)


@ecg_rules.register("erratic")
class Erratic(Rule):
    def check(self, beats: EcgBeats, grading: Grading) -> None:
        grading.check(ERRATIC, 100 * beats.disorder, above=beats.limits.max_disorder_pct)


@ecg_rules.register("template")
class Template(Rule):
    def check(self, beats: EcgBeats, grading: Grading) -> None:
        """An unlike beat is an artefact only amid noise, or if it is unique and leaves the rhythm untouched."""
        noisy = 100 * beats.local_noise > beats.limits.clean_noise_pct
        suspect = noisy | (beats.squeezed_in & (beats.best_correlation < TWIN_CORRELATION))
        grading.check(TEMPLATE, beats.correlation, below=beats.limits.min_likeness, where=suspect)


@ecg_rules.register("isolated")
class Isolated(Rule):
    reads_verdicts = True

    def check(self, beats: EcgBeats, grading: Grading) -> None:
        """In a long stretch of noise a few peaks pass every other rule by chance."""
        good_pct = 100 * local_mean(beats.r_s, grading.passed().astype(float), ISOLATED_REACH_S)
        grading.check(ISOLATED, good_pct, below=beats.limits.min_good_pct, where=grading.passed())


@ecg_rules.register("ectopic")
class Ectopic(Rule):
    reads_verdicts = True

    def check(self, beats: EcgBeats, grading: Grading) -> None:
        clean = grading.passed()
        unusual = grading.check(UNUSUAL_QRS, beats.correlation, below=beats.limits.min_likeness, where=clean)
        limit_pct = np.where(unusual, UNUSUAL_EARLY_PCT, beats.limits.early_pct)
        grading.check(ECTOPIC, 100 * beats.intervals_s / beats.usual_interval_s, below=limit_pct, where=clean)
        if (extra := clean & beats.squeezed_in & (beats.intervals_s > REFRACTORY_S)).any():
            grading.check(INTERPOLATED, 100 * beats.own_t_wave, above=LEAST_T_WAVE_PCT, where=extra)


@ecg_rules.add_settings
class EcgQuality(Parameters):
    rules: tuple[RuleName, ...] = Field(DEFAULT_RULES, description="The rules that can flag a beat")
    min_rate_bpm: Annotated[float, Common] = Field(25, ge=15, le=100, description="Lowest plausible heart rate")
    max_rate_bpm: Annotated[float, Common] = Field(250, ge=60, le=300, description="Highest plausible heart rate")
    max_noise_pct: Annotated[float, Common] = Field(
        17, ge=2, le=60, description="Most noise between the beats of 5 s, as RMS against their height"
    )
    min_likeness: float = Field(0.85, ge=0, le=0.99, description="Least correlation with the beats round it")
    clean_noise_pct: float = Field(
        8, ge=0, le=30, description="With less noise than this, an unlike beat is unusual and no artefact"
    )
    max_size_ratio: float = Field(5, ge=1.5, le=50, description="Most that a beat is larger or smaller than the usual")
    max_clipped_ms: float = Field(
        50, ge=10, le=110, description="Longest time that a QRS may stay at the range's limit"
    )
    min_sharpness_pct: float = Field(2, ge=0, le=30, description="Least share of a beat's swing at 10-20 Hz")
    max_disorder_pct: float = Field(
        28, ge=5, le=100, description="Most that intervals differ, over 30 s, from the most similar of the three before"
    )
    min_good_pct: float = Field(25, ge=5, le=90, description="Least share of good beats in the 12 s round a good one")
    early_pct: float = Field(80, ge=40, le=95, description="A beat before this share of the usual interval is ectopic")
    window_s: float = Field(10, ge=4, le=20, description="Centred window for agreement, kurtosis and QRS power")
    min_agreement_pct: float = Field(80, ge=0, le=100, description="Least share of beats that both detectors find")
    min_kurtosis: float = Field(5, ge=1, le=30, description="Least kurtosis; Gaussian noise has 3")
    min_qrs_power_pct: float = Field(
        50, ge=0, le=70, title="Min QRS power", description="Least power at 5-14 Hz against that at 5-50 Hz"
    )
    max_qrs_power_pct: float = Field(
        80, ge=70, le=100, title="Max QRS power", description="Most power at 5-14 Hz against that at 5-50 Hz"
    )

    @model_validator(mode="after")
    def _rates_are_in_order(self) -> "EcgQuality":
        if self.min_rate_bpm >= self.max_rate_bpm:
            raise ValueError("min_rate_bpm must be below max_rate_bpm")
        return self


def grade(beats: EcgBeats) -> Grading:
    grading = Grading(len(beats.r_s))
    cycle_s = np.fmin(beats.next_intervals_s, 1.5 * beats.median_interval_s)
    check_gaps(grading, beats.block, beats.r_s - 0.25, beats.r_s + cycle_s)
    ecg_rules.apply(beats, grading, beats.limits)
    grading.weigh(beats.merit)
    return grading
