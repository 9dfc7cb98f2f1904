"""The scaled pulse as four Gaussians, and the indices that Finnegan 2023 derives from them.

The first two make the systolic wave and the last two the diastolic. Areas are those within the pulse.
"""

import numpy as np

from core.features.families import FINNEGAN
from core.features.families.finnegan_pulse import SAMPLE_PHASES
from core.features.family import Entry, PulseFamily, Pulses, features_of
from core.features.marks import gaussians
from core.features.pulses import N_STEPS, PHASES
from core.record import Samples

LARGEST_RMSE = 0.03
SMALLEST_DIVISOR = 0.01
"""A Gaussian that the fit has shrunk to under 1 % of the pulse is absent, and nothing is divided by it."""
NO_FIRST = "the first Gaussian has vanished"
PARAMETERS = {"amplitude": "Height", "mean": "Centre", "sd": "Standard deviation"}

ENTRIES = {
    **{
        f"f23_g{n}_{short}": Entry(
            "", f"{name} of Gaussian {n} of the four that make up the scaled pulse", gaussians(n), short == "amplitude"
        )
        for n in (1, 2, 3, 4)
        for short, name in PARAMETERS.items()
    },
    "f23_gauss_ai": Entry("", "Peak of Gaussians 1 + 2, less the height of Gaussian 3", gaussians(1, 2, 3), True),
    "f23_gauss_ri": Entry("", "Area of Gaussians 1 + 2, less that of Gaussian 3", gaussians(1, 2, 3), True),
    "f23_gauss_rtt": Entry("", "Reflected wave transit time: centre of Gaussian 1 to that of 3", gaussians(1, 3)),
    "f23_gauss_ai_r": Entry(
        "", "Rubins's augmentation index: (A1 - A2) / A1 of the Gaussians' heights", gaussians(1, 2), True, NO_FIRST
    ),
    "f23_gauss_ri_r": Entry(
        "", "Rubins's reflection index: height of Gaussian 3 over that of 1", gaussians(1, 3), False, NO_FIRST
    ),
    "f23_gauss_lvet": Entry(
        "",
        "Ejection time, as a share of the pulse: first to third crest of the third derivative of Gaussians 1 + 2",
        gaussians(1, 2),
        undefined_when="that derivative has fewer than two crests",
    ),
    "f23_gauss_systole_over_diastole": Entry(
        "", "Area of Gaussians 1 + 2 over that of 3 + 4", gaussians(1, 2, 3, 4), False, "the last two have vanished"
    ),
    "f23_gauss_a4_over_a1": Entry("", "Height of Gaussian 4 over that of 1", gaussians(1, 4), True, NO_FIRST),
    "f23_gauss_sd4_over_a1": Entry(
        "", "Standard deviation of Gaussian 4 over the height of Gaussian 1", gaussians(1, 4), False, NO_FIRST
    ),
}


def fit_pulses(pulses: Pulses) -> tuple[Samples, Samples]:
    """Amplitude, mean and SD as `[pulse, Gaussian, 3]`, and each fit's RMSE. Each starts from the pulse before."""
    from core.signals.ppg.gaussians import fit_gaussians

    return fit_gaussians(pulses.unit_contour.scaled(SAMPLE_PHASES[:, None]).T)


def bells(fits: Samples, phases: Samples) -> Samples:
    """The fitted Gaussians as `[..., Gaussian, phase]`."""
    return fits[..., 0:1] * np.exp(-0.5 * ((phases - fits[..., 1:2]) / fits[..., 2:3]) ** 2)


def measure(pulses: Pulses) -> dict[str, Samples]:
    """The four Gaussians of each pulse and their indices (Finnegan 2023, table 2).

    1. Fit four Gaussians to the pulse at unit height and duration, starting from the fit of the pulse before.
    2. Drop a fit whose RMS error is over 0.03.
    3. Derive the indices from the fitted curves.
    """
    fits, rmse = fit_pulses(pulses)
    return indices(np.where(rmse[:, None, None] <= LARGEST_RMSE, fits, np.nan))


def indices(fits: Samples) -> dict[str, Samples]:
    curves = bells(fits, PHASES[:, 0])
    amplitude, mean, sd = fits.T
    area = np.transpose(np.trapezoid(curves, dx=1 / N_STEPS))
    first = np.where(amplitude[0] >= SMALLEST_DIVISOR, amplitude[0], np.nan)
    diastole = np.where(amplitude[2] + amplitude[3] >= SMALLEST_DIVISOR, area[2] + area[3], np.nan)
    return dict(zip(ENTRIES, fits.reshape(len(fits), 12).T, strict=False)) | {
        "f23_gauss_ai": (curves[:, 0] + curves[:, 1]).max(axis=1) - amplitude[2],
        "f23_gauss_ri": area[0] + area[1] - area[2],
        "f23_gauss_rtt": mean[2] - mean[0],
        "f23_gauss_ai_r": (amplitude[0] - amplitude[1]) / first,
        "f23_gauss_ri_r": amplitude[2] / first,
        "f23_gauss_lvet": _ejection_time(fits[:, :2], curves[:, :2]),
        "f23_gauss_systole_over_diastole": (area[0] + area[1]) / diastole,
        "f23_gauss_a4_over_a1": amplitude[3] / first,
        "f23_gauss_sd4_over_a1": sd[3] / first,
    }


def _ejection_time(fits: Samples, curves: Samples) -> Samples:
    """First to third crest of the third derivative; where there are only two, from the onset to the second."""
    z = (PHASES[:, 0] - fits[..., 1:2]) / fits[..., 2:3]
    third = (curves * z * (3 - z * z) / fits[..., 2:3] ** 3).sum(axis=1)
    crests = np.cumsum((third[:, 1:-1] > third[:, :-2]) & (third[:, 1:-1] >= third[:, 2:]), axis=1)
    one, two, three = (((crests >= count).argmax(axis=1) + 1) / N_STEPS for count in (1, 2, 3))
    return np.select([crests[:, -1] >= 3, crests[:, -1] == 2], [three - one, two], np.nan)


FAMILY = PulseFamily(
    "finnegan_gaussians",
    "Finnegan 2023: four Gaussians",
    features_of("finnegan_gaussians", FINNEGAN, ENTRIES),
    measure,
    to_maximum=True,
    needs=("onset", "end"),
    undefined_when=f"four Gaussians leave an RMS error over {LARGEST_RMSE}",
)
