"""The rules that flag an ECG beat, and their limits."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from core.beats import GOOD_SQI, Grading, define_flag
from core.parameters import Common, Parameters
from core.record import Samples
from core.signals.dsp.beat_matrix import cut_beats, nearest_samples
from core.signals.dsp.running import local_mean
from core.signals.ecg import measures
from core.signals.ecg.detectors.length_transform import LengthTransform, length_transform
from core.signals.ecg.detectors.pan_tompkins import PanTompkins, pan_tompkins
from core.signals.ecg.measures import QRS_REACH_S, Measures
from core.signals.quality import (
    AMPLITUDE,
    ECTOPIC,
    ISOLATED,
    NOISE,
    RATE,
    TEMPLATE,
    check_clipped,
    check_flat,
    check_gaps,
)

NO_QRS = define_flag("no_qrs", "Nothing here is as sharp as a QRS complex", "Share of the swing at 10-20 Hz", "%")
UNUSUAL_QRS = define_flag(
    "unusual_qrs", "A clean beat of another shape than its neighbours", "Likeness to them", artefact=False
)
ERRATIC = define_flag("erratic", "The peaks come at random, unlike any heart rhythm", "Change between intervals", "%")
AGREEMENT = define_flag("agreement", "Two detectors disagree here", "Beats that both found", "%", "Li 2008")
KURTOSIS = define_flag("kurtosis", "The beats do not stand out from the rest", "Kurtosis", "", "Li 2008")
QRS_POWER = define_flag(
    "qrs_power", "The spectrum is unlike that of an ECG", "Power at 5-14 Hz against 5-50 Hz", "%", "Li 2008"
)

Rule = Literal[
    "flat",
    "clipped",
    "no_qrs",
    "rate",
    "amplitude",
    "noise",
    "template",
    "erratic",
    "agreement",
    "kurtosis",
    "qrs_power",
    "isolated",
    "ectopic",
]
DEFAULT_RULES: tuple[Rule, ...] = (
    "flat",
    "clipped",
    "no_qrs",
    "rate",
    "amplitude",
    "noise",
    "template",
    "erratic",
    "isolated",
    "ectopic",
)

ONE_BEAT_NOISE = 1.3
"""The noise beside a single beat may be this many times the limit for its stretch."""
SQUEEZED_IN = 1.3
"""A peak whose two intervals add up to under this many usual ones left the rhythm untouched, as artefacts do."""
TWIN_CORRELATION = 0.95
ISOLATED_REACH_S = 6.0
UNUSUAL_EARLY_PCT = 95.0
"""A beat of unusual shape is ectopic even if it is only a little early."""


class EcgQuality(Parameters):
    rules: tuple[Rule, ...] = Field(DEFAULT_RULES, description="The rules that can flag a beat")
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


def grade(beats: Measures, detector: Parameters, params: EcgQuality) -> Grading:
    grading = Grading(len(beats.r_s))
    _check_sensor(grading, beats, params)
    _check_li(grading, beats, detector, params)
    if "amplitude" in params.rules:
        grading.check(AMPLITUDE, beats.relative_size, above=params.max_size_ratio, below=1 / params.max_size_ratio)
    if "noise" in params.rules:
        grading.check(NOISE, 100 * beats.local_noise, above=params.max_noise_pct)
        grading.check(NOISE, 100 * beats.noise, above=ONE_BEAT_NOISE * params.max_noise_pct)
    if "erratic" in params.rules:
        grading.check(ERRATIC, 100 * beats.disorder, above=params.max_disorder_pct)
    if "template" in params.rules:
        squeezed_in = beats.intervals_s + beats.next_intervals_s < SQUEEZED_IN * beats.median_interval_s
        suspect = (100 * beats.local_noise > params.clean_noise_pct) | (
            squeezed_in & (beats.best_correlation < TWIN_CORRELATION)
        )
        grading.check(TEMPLATE, beats.correlation, below=params.min_likeness, where=suspect)
    if "isolated" in params.rules:
        # In a long stretch of noise a few peaks pass every other rule by chance.
        good = grading.sqi > GOOD_SQI
        good_pct = 100 * local_mean(beats.r_s, good.astype(float), ISOLATED_REACH_S)
        grading.check(ISOLATED, good_pct, below=params.min_good_pct, where=good)
    if "ectopic" in params.rules:
        clean = grading.sqi > GOOD_SQI
        unusual = grading.check(UNUSUAL_QRS, beats.correlation, below=params.min_likeness, where=clean)
        limit_pct = np.where(unusual, UNUSUAL_EARLY_PCT, params.early_pct)
        grading.check(ECTOPIC, 100 * beats.intervals_s / beats.usual_interval_s, below=limit_pct, where=clean)
    grading.weigh(beats.merit)
    return grading


def _check_sensor(grading: Grading, beats: Measures, params: EcgQuality) -> None:
    block, r_s = beats.block, beats.r_s
    check_gaps(grading, block, r_s - 0.25, r_s + np.fmin(beats.next_intervals_s, 1.5 * beats.median_interval_s))
    if "flat" in params.rules:
        check_flat(grading, block, r_s - 0.1, r_s + 0.1)
    if "clipped" in params.rules:
        check_clipped(grading, _recorded_peaks(beats), block.fs_hz, params.max_clipped_ms)
    if "no_qrs" in params.rules:
        grading.check(NO_QRS, 100 * beats.sharpness, below=params.min_sharpness_pct)


def _recorded_peaks(beats: Measures) -> Samples:
    """Each QRS complex as recorded, turned so that its mark points up."""
    block = beats.block
    reach = max(round(QRS_REACH_S * block.fs_hz), 1)
    waves = cut_beats(block.samples, nearest_samples(beats.r_s, block.fs_hz) - reach, 2 * reach + 1)
    return waves * np.sign(waves[:, reach] - waves.mean(axis=1))[:, None]


def _check_li(grading: Grading, beats: Measures, detector: Parameters, params: EcgQuality) -> None:
    ecg, fs_hz, r_s = beats.ecg, beats.block.fs_hz, beats.r_s
    if "rate" in params.rules:
        grading.check(RATE, 60 / beats.median_interval_s, above=params.max_rate_bpm, below=params.min_rate_bpm)
    if "agreement" in params.rules:
        if isinstance(detector, LengthTransform):
            other_s = pan_tompkins(ecg, fs_hz, PanTompkins())
        else:
            other_s = length_transform(ecg, fs_hz, LengthTransform())
        share = measures.agreement(r_s, other_s, params.window_s)
        grading.check(AGREEMENT, 100 * share, below=params.min_agreement_pct)
    if "kurtosis" in params.rules:
        grading.check(KURTOSIS, measures.kurtosis(ecg, fs_hz, r_s, params.window_s), below=params.min_kurtosis)
    if "qrs_power" in params.rules:
        share = measures.qrs_power(ecg, fs_hz, r_s, params.window_s)
        grading.check(QRS_POWER, 100 * share, below=params.min_qrs_power_pct, above=params.max_qrs_power_pct)
