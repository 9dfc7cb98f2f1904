"""The scaled pulse and its derivatives at 100 phases, from which training makes Finnegan 2023's principal components.

The components learn from data, so they are made inside each fold, from every block of columns named `*_sample_NNN`.
"""

import numpy as np

from core.features.families.papers import FINNEGAN
from core.features.family import Entry, PulseFamily, Pulses, features_of
from core.features.marks import WaveName, phase
from core.record import Samples

SAMPLE_PHASES = np.linspace(0, 1, 100)
WAVES: dict[WaveName, str] = {"ppg": "Height", "vpg": "Slope", "apg": "Second derivative"}

ENTRIES = {
    f"{wave}_sample_{i:03d}": Entry(
        "", f"{meaning} of the scaled pulse, {100 * share:.0f} % of the way from onset to end", phase(share, wave), True
    )
    for wave, meaning in WAVES.items()
    for i, share in enumerate(SAMPLE_PHASES.tolist())
}


def measure(pulses: Pulses) -> dict[str, Samples]:
    samples = np.vstack([pulses.contour.scaled(SAMPLE_PHASES[:, None], wave) for wave in WAVES])
    samples[[0, len(SAMPLE_PHASES) - 1]] *= 0  # the ends are zero by definition; scaling would magnify rounding errors
    return dict(zip(ENTRIES, np.where(np.isfinite(samples).all(axis=0), samples, np.nan), strict=True))


FAMILY = PulseFamily(
    "finnegan_samples",
    "Finnegan 2023: samples for principal components",
    features_of("finnegan_samples", FINNEGAN, ENTRIES),
    measure,
    needs=("onset", "end"),
)
