"""The morphology, VPG and APG features of Finnegan 2023, table 2, on pulses of unit height and duration.

Unit height is that of the highest point, which a tall tidal wave puts after the systolic peak. Systole runs
from the onset to the dicrotic notch. The table calls the VPG's spread a variance and the text a
standard deviation; we follow the text.

The second family is the pulse and its derivatives at 100 phases. The paper's principal components learn from data, so
training makes them inside each fold, from every block of columns named `*_sample_NNN`.
"""

import numpy as np

from core.features.families import FINNEGAN
from core.features.family import Entry, PulseFamily, Pulses, features_of
from core.features.marks import WaveName, area, chord, heights, phase, span, stretch, width
from core.features.pulses import PHASES, Contour
from core.record import Samples

PRESSURE_INDEX = "f23_pressure_index_cm"
"""Measured here without the subject's height, by which `catalogue.with_heights` multiplies it."""
WIDTH_LEVELS_PCT = (25, 50)
NO_A = "the a wave is not positive"
PHASE_BOUNDS = {"systole": ("onset", "notch"), "diastole": ("notch", "end")}
BOTH_AREAS = area("onset", "notch") + area("notch", "end")

PULSE_ENTRIES = {
    "f23_notch_amplitude": Entry("", "Height of the dicrotic notch, at unit pulse height", heights("notch"), True),
    "f23_ri": Entry("", "Reflection index: height of the diastolic peak, at unit height", heights("diastolic"), True),
    "f23_delta_t": Entry("", "Systolic to diastolic peak, as a share of the pulse", span("peak", "diastolic")),
    "f23_crest_time": Entry("", "Onset to systolic peak, as a share of the pulse", span("onset", "peak")),
    "f23_t_systole": Entry("", "Onset to dicrotic notch, as a share of the pulse", span("onset", "notch")),
    "f23_t_diastole": Entry("", "Dicrotic notch to end, as a share of the pulse", span("notch", "end")),
    "f23_t_ratio": Entry("", "Time in systole over time in diastole", span("onset", "notch") + span("notch", "end")),
    "f23_stt": Entry("", "Slope transit time: slope from onset to peak of the scaled pulse", chord("onset", "peak")),
    "f23_svri": Entry(
        "", "Stress-induced vascular response: mean height in diastole over that in systole", BOTH_AREAS, True
    ),
    "f23_a1": Entry("", "Area of the scaled pulse in systole", area("onset", "notch")),
    "f23_a2": Entry("", "Area of the scaled pulse in diastole", area("notch", "end"), True),
    "f23_ipa": Entry("", "Inflection point area: area in diastole over area in systole", BOTH_AREAS, True),
    **{
        f"f23_width_{level}": Entry("", f"Width at {level} % of the height, as a share of the pulse", width(level))
        for level in WIDTH_LEVELS_PCT
    },
    PRESSURE_INDEX: Entry(
        "cm",
        "Pressure index: time from peak to notch over time from steepest upslope to notch, times body height",
        span("peak", "notch") + span("upslope", "notch"),
        undefined_when="the subject's height is not known",
    ),
    "f23_nha": Entry("", "Normalised harmonic area: share of the pulse's power above its first harmonic", stretch()),
    "f23_ihar": Entry(
        "", "Inflection and harmonic area ratio: (1 - NHA) / IPA", BOTH_AREAS, False, "diastole has no positive area"
    ),
    "f23_skewness": Entry("", "Skewness of the pulse's samples", stretch(), True),
    "f23_kurtosis": Entry("", "Kurtosis of the pulse's samples; 3 for a normal distribution", stretch()),
    **{
        f"f23_vpg_{part}_{short}": Entry(
            "", f"{name} of the scaled pulse's slope in {part}", stretch(*bounds, "vpg"), short == "mean"
        )
        for part, bounds in PHASE_BOUNDS.items()
        for short, name in (("mean", "Mean"), ("sd", "Standard deviation"))
    },
    **{
        f"f23_{wave}_over_a": Entry(
            "", f"The {wave} wave of the second derivative over its a wave", heights("a", wave, wave="apg"), True, NO_A
        )
        for wave in "bcde"
    },
    "f23_agi": Entry("", "Ageing index: (b - c - d - e) / a", heights(*"abcde", wave="apg"), True, NO_A),
    **{
        f"f23_slope_b_{wave}": Entry(
            "",
            f"Slope of the line from the b to the {wave} wave, over the a wave, at unit duration",
            heights("a", wave="apg") + chord("b", wave, "apg"),
            True,
            NO_A,
        )
        for wave in "cd"
    },
    "f23_ppg_ai": Entry("", "Augmentation index: height of the pulse at d over that at b", heights("b", "d")),
}


def measure_pulse(pulses: Pulses) -> dict[str, Samples]:
    """The morphology, VPG and APG features of each pulse (Finnegan 2023, table 2).

    1. Take the line from onset to end off the pulse, and scale it to unit height and duration.
    2. Read the phases, heights and areas at its points, its harmonics and its moments.
    3. Read the waves of the second derivative against the a wave.
    """
    contour = pulses.unit_contour
    upslope, peak, notch, diastolic = contour.phases("upslope", "peak", "notch", "diastolic")
    at_notch, at_diastolic, at_b, at_d = contour.heights("notch", "diastolic", "b", "d")
    a1, whole = contour.areas_to("notch", "end")
    a2, power = whole - a1, contour.harmonics**2
    nha = 1 - power[0] / power.sum(axis=0)
    skewness, kurtosis = contour.moments()
    b, c, d, e = contour.wave_ratios()
    when_b, when_c, when_d = contour.phases(*"bcd")
    values = {
        "f23_notch_amplitude": at_notch,
        "f23_ri": at_diastolic,
        "f23_delta_t": diastolic - peak,
        "f23_crest_time": peak,
        "f23_t_systole": notch,
        "f23_t_diastole": 1 - notch,
        "f23_t_ratio": notch / (1 - notch),
        "f23_stt": contour.heights("peak")[0] / peak,
        "f23_svri": (a2 / (1 - notch)) / (a1 / notch),
        "f23_a1": a1,
        "f23_a2": a2,
        "f23_ipa": a2 / a1,
        **{f"f23_width_{level}": contour.width(level) for level in WIDTH_LEVELS_PCT},
        PRESSURE_INDEX: (notch - peak) / (notch - upslope),
        "f23_nha": nha,
        "f23_ihar": (1 - nha) * a1 / np.where(a2 > 0, a2, np.nan),
        "f23_skewness": skewness,
        "f23_kurtosis": kurtosis,
        **_slope_statistics(contour),
        **{f"f23_{wave}_over_a": ratio for wave, ratio in zip("bcde", (b, c, d, e), strict=True)},
        "f23_agi": b - c - d - e,
        "f23_slope_b_c": (c - b) / (when_c - when_b),
        "f23_slope_b_d": (d - b) / (when_d - when_b),
        "f23_ppg_ai": at_d / at_b,
    }
    return {name: np.where(np.isnan(whole), np.nan, value) for name, value in values.items()}


def _slope_statistics(contour: Contour) -> dict[str, Samples]:
    values = {}
    for part, bounds in PHASE_BOUNDS.items():
        start, stop = contour.phases(*bounds)
        slopes = contour.scaled(start + PHASES[1::2] * (stop - start), "vpg")
        values[f"f23_vpg_{part}_mean"], values[f"f23_vpg_{part}_sd"] = slopes.mean(axis=0), slopes.std(axis=0)
    return values


PULSE_FAMILY = PulseFamily(
    "finnegan_pulse",
    "Finnegan 2023: pulse and derivatives",
    features_of("finnegan_pulse", FINNEGAN, PULSE_ENTRIES),
    measure_pulse,
    to_maximum=True,
    needs=("onset", "end"),
)


SAMPLE_PHASES = np.linspace(0, 1, 100)
WAVES: dict[WaveName, str] = {"ppg": "Height", "vpg": "Slope", "apg": "Second derivative"}

SAMPLES_ENTRIES = {
    f"{wave}_sample_{i:03d}": Entry(
        "", f"{meaning} of the scaled pulse, {100 * share:.0f} % of the way from onset to end", phase(share, wave), True
    )
    for wave, meaning in WAVES.items()
    for i, share in enumerate(SAMPLE_PHASES.tolist())
}


def measure_samples(pulses: Pulses) -> dict[str, Samples]:
    """Each pulse and its two derivatives at 100 phases (Finnegan 2023).

    1. Take the line from onset to end off the pulse, and scale it to unit height and duration.
    2. Read the three waves at even steps. A pulse with a gap gives none.
    """
    samples = np.vstack([pulses.unit_contour.scaled(SAMPLE_PHASES[:, None], wave) for wave in WAVES])
    samples[[0, len(SAMPLE_PHASES) - 1]] *= 0  # the ends are zero by definition; scaling would magnify rounding errors
    return dict(zip(SAMPLES_ENTRIES, np.where(np.isfinite(samples).all(axis=0), samples, np.nan), strict=True))


SAMPLES_FAMILY = PulseFamily(
    "finnegan_samples",
    "Finnegan 2023: samples for principal components",
    features_of("finnegan_samples", FINNEGAN, SAMPLES_ENTRIES),
    measure_samples,
    to_maximum=True,
    holds_waves=True,
    needs=("onset", "end"),
)
