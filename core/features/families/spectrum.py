"""Descriptions of a spectrum: the relative power and the 19 generic spectral features that Cisnal 2024 names.

The paper gives no formulas. These are the usual ones. Those that compare neighbouring lines, and the entropy, depend on
how close the lines lie, so on joined pulses they compare only between windows of like length.
"""

import numpy as np

from core.features.family import Entry
from core.features.marks import Sketch
from core.record import Samples

PULSE_BAND_HZ, WHOLE_BAND_HZ = (1.0, 2.25), (0.0, 8.0)
"""Of the relative power, after Elgendi, Bioengineering 3:21 (2016)."""
HUMAN_BAND_HZ = (0.6, 2.5)
SMALLEST_PEAK = 0.01
"""A crest under this share of the largest amplitude is noise."""
SMALLEST_FUNDAMENTAL = 0.3
WAVELET_WIDTHS_S = np.arange(1, 10) / 100

DESCRIPTIONS = {
    "relative_power": Entry("", "power at 1-2.25 Hz over power up to 8 Hz", signed=True),
    "distance": Entry("", "mean lead of the cumulative amplitude over a straight line"),
    "fundamental_hz": Entry("Hz", "lowest crest that has 30 % of the largest amplitude", signed=True),
    "max_power": Entry("", "power of the strongest line, at unit pulse height"),
    "max_frequency_hz": Entry("Hz", "frequency under which 95 % of the amplitude lies"),
    "median_frequency_hz": Entry("Hz", "frequency under which half of the amplitude lies"),
    "centroid_hz": Entry("Hz", "mean frequency, weighted by amplitude"),
    "decrease": Entry("", "mean slope from the first line to each other, over their amplitudes", signed=True),
    "kurtosis": Entry("", "kurtosis of frequency, weighted by amplitude"),
    "skewness": Entry("", "skewness of frequency, weighted by amplitude", signed=True),
    "spread_hz": Entry("Hz", "standard deviation of frequency, weighted by amplitude"),
    "slope_per_hz": Entry("1/Hz", "slope of amplitude against frequency, over the mean amplitude", signed=True),
    "variation": Entry("", "1 less the cosine similarity of neighbouring lines", signed=True),
    "roll_off_hz": Entry("Hz", "frequency under which 95 % of the power lies"),
    "roll_on_hz": Entry("Hz", "frequency under which 5 % of the power lies", signed=True),
    "peaks": Entry("", "number of crests over 1 % of the largest"),
    "human_range": Entry("", "share of the power at 0.6-2.5 Hz", signed=True),
    "bandwidth_hz": Entry("Hz", "width of the band that holds the middle 95 % of the power", signed=True),
    "entropy": Entry("", "entropy of the power, from 0 for one line to 1 for a flat spectrum"),
    "wavelet_entropy_bits": Entry("bit", "entropy of the energy in Ricker wavelets 10 to 90 ms wide"),
}


def spectrum_entries(prefix: str, subject: str, sketch: Sketch = ()) -> dict[str, Entry]:
    return {
        prefix + name: entry._replace(definition=f"Spectrum of {subject}: {entry.definition}", sketch=sketch)
        for name, entry in DESCRIPTIONS.items()
    }


def describe_spectrum(hz: Samples, amplitude: Samples) -> dict[str, Samples]:
    """Both arrays have a row per line, from the lowest above 0 Hz, and a column per spectrum."""
    power, weight = amplitude**2, amplitude / amplitude.sum(axis=0)
    share, rank = power / power.sum(axis=0), np.arange(1, len(hz) + 1)[:, None]
    centroid = (weight * hz).sum(axis=0)
    spread = np.sqrt((weight * (hz - centroid) ** 2).sum(axis=0))
    scores, centred = (hz - centroid) / spread, hz - hz.mean(axis=0)
    crests = (np.diff(amplitude, axis=0, prepend=0) > 0) & (np.diff(amplitude, axis=0, append=0) <= 0)
    crests = crests * amplitude / amplitude.max(axis=0)
    neighbours = (amplitude[1:] * amplitude[:-1]).sum(axis=0) / np.sqrt(power[1:].sum(axis=0) * power[:-1].sum(axis=0))
    tuning = (2 * np.pi * WAVELET_WIDTHS_S[:, None, None] * hz) ** 2
    wavelets = WAVELET_WIDTHS_S[:, None] * (power * tuning**2 * np.exp(-tuning)).sum(axis=1)

    def first(reached: Samples) -> Samples:
        return np.take_along_axis(hz, reached.argmax(axis=0)[None], axis=0)[0]

    def within(band: tuple[float, float]) -> Samples:
        return (share * ((hz >= band[0]) & (hz <= band[1]))).sum(axis=0)

    by_amplitude, by_power = weight.cumsum(axis=0), share.cumsum(axis=0)
    values = {
        "relative_power": within(PULSE_BAND_HZ) / within(WHOLE_BAND_HZ),
        "distance": (by_amplitude - rank / len(hz)).mean(axis=0),
        "fundamental_hz": first(crests >= SMALLEST_FUNDAMENTAL),
        "max_power": power.max(axis=0) / 2,
        "max_frequency_hz": first(by_amplitude >= 0.95),
        "median_frequency_hz": first(by_amplitude >= 0.5),
        "centroid_hz": centroid,
        "decrease": ((amplitude[1:] - amplitude[0]) / rank[:-1]).sum(axis=0) / amplitude[1:].sum(axis=0),
        "kurtosis": (weight * scores**4).sum(axis=0),
        "skewness": (weight * scores**3).sum(axis=0),
        "spread_hz": spread,
        "slope_per_hz": (centred * weight).sum(axis=0) / (centred**2).mean(axis=0),
        "variation": 1 - neighbours,
        "roll_off_hz": first(by_power >= 0.95),
        "roll_on_hz": first(by_power >= 0.05),
        "peaks": (crests >= SMALLEST_PEAK).sum(axis=0),
        "human_range": within(HUMAN_BAND_HZ),
        "bandwidth_hz": first(by_power >= 0.975) - first(by_power >= 0.025),
        "entropy": entropy_bits(share) / np.log2(len(hz)),
        "wavelet_entropy_bits": entropy_bits(wavelets / wavelets.sum(axis=0)),
    }
    return {name: np.where(np.isnan(centroid), np.nan, value) for name, value in values.items()}


def entropy_bits(shares: Samples) -> Samples:
    """Shannon's, down the first axis."""
    return -(shares * np.log2(np.where(shares > 0, shares, 1))).sum(axis=0)
