"""The frequency features of Cisnal 2024 on single pulses. A pulse's spectrum is the series of its harmonics."""

import numpy as np

from core.features.families.papers import CISNAL
from core.features.families.spectrum import describe_spectrum, spectrum_entries
from core.features.family import Entry, PulseFamily, Pulses, features_of
from core.features.marks import span, stretch
from core.record import Samples

N_HARMONICS = 20
"""They reach past the filters' 10-12 Hz at any rate above 36 bpm."""
NAMED_HARMONICS = (1, 2, 3)


def _harmonic(n: int) -> dict[str, Entry]:
    return {
        f"c24_harmonic_{n}_hz": Entry("Hz", f"Frequency of harmonic {n} of the pulse", span("onset", "end")),
        f"c24_harmonic_{n}_amplitude": Entry("", f"Amplitude of harmonic {n}, at unit pulse height", stretch()),
        f"c24_harmonic_{n}_power_share": Entry("", f"Share of the pulse's power in harmonic {n}", stretch()),
    }


ENTRIES = {
    **{name: entry for n in NAMED_HARMONICS for name, entry in _harmonic(n).items()},
    **spectrum_entries("c24_spectral_", "one pulse", stretch()),
}


def measure(pulses: Pulses) -> dict[str, Samples]:
    amplitude = pulses.contour.harmonics[:N_HARMONICS]
    hz = np.arange(1, N_HARMONICS + 1)[:, None] / pulses.contour.duration_s
    values = {f"c24_spectral_{name}": value for name, value in describe_spectrum(hz, amplitude).items()}
    for n in NAMED_HARMONICS:
        values[f"c24_harmonic_{n}_hz"], values[f"c24_harmonic_{n}_amplitude"] = hz[n - 1], amplitude[n - 1]
        values[f"c24_harmonic_{n}_power_share"] = amplitude[n - 1] ** 2 / (amplitude**2).sum(axis=0)
    return values


FAMILY = PulseFamily(
    "cisnal_spectral",
    "Cisnal 2024: spectrum of each pulse",
    features_of("cisnal_spectral", CISNAL, ENTRIES),
    measure,
    needs=("onset", "end"),
)
