"""The frequency-domain families of Cisnal 2024: the relative power and 19 generic descriptions of a spectrum.

They are taken on each pulse, whose spectrum is the series of its harmonics, and on a window's good pulses joined end to
end. The paper gives no formulas; these are the usual ones. Those that compare neighbouring lines, and the entropy,
depend on how close the lines lie, so on joined pulses they compare only between windows of like length.
"""

import numpy as np

from core.beats import is_good
from core.features.families import CISNAL
from core.features.family import Entry, PulseFamily, Pulses, Window, WindowFamily, features_of
from core.features.marks import Sketch, span, stretch
from core.record import Samples, Span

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
    """Each of `DESCRIPTIONS`. The arrays have a row per line, from the lowest above 0 Hz, and a column a spectrum."""
    power, weight = amplitude**2, amplitude / amplitude.sum(axis=0)
    share, rank = power / power.sum(axis=0), np.arange(1, len(hz) + 1)[:, None]
    centroid = (weight * hz).sum(axis=0)
    spread = np.sqrt((weight * (hz - centroid) ** 2).sum(axis=0))
    scores, centred = (hz - centroid) / spread, hz - hz.mean(axis=0)
    crests = (np.diff(amplitude, axis=0, prepend=0) > 0) & (np.diff(amplitude, axis=0, append=0) <= 0)
    crests = np.where(crests, amplitude, 0) / amplitude.max(axis=0)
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
    """Shannon's entropy of shares that add up to 1 down the first axis."""
    return -(shares * np.log2(np.where(shares > 0, shares, 1))).sum(axis=0)


N_HARMONICS = 20
"""They reach past the filters' 10-12 Hz at any rate above 36 bpm."""
NAMED_HARMONICS = (1, 2, 3)


def _harmonic(n: int) -> dict[str, Entry]:
    return {
        f"c24_harmonic_{n}_hz": Entry("Hz", f"Frequency of harmonic {n} of the pulse", span("onset", "end")),
        f"c24_harmonic_{n}_amplitude": Entry("", f"Amplitude of harmonic {n}, at unit pulse height", stretch()),
        f"c24_harmonic_{n}_power_share": Entry("", f"Share of the pulse's power in harmonic {n}", stretch()),
    }


PULSE_SPECTRUM_ENTRIES = {
    **{name: entry for n in NAMED_HARMONICS for name, entry in _harmonic(n).items()},
    **spectrum_entries("c24_spectral_", "one pulse", stretch()),
}


def measure_pulse_spectrum(pulses: Pulses) -> dict[str, Samples]:
    """The harmonics of each pulse, and the descriptions of their spectrum (Cisnal 2024).

    1. Take the Fourier series of the pulse at unit height, as if it repeated.
    2. Describe its first 20 lines, and report the first three by themselves.
    """
    amplitude = pulses.contour.harmonics[:N_HARMONICS]
    hz = np.arange(1, N_HARMONICS + 1)[:, None] / pulses.contour.duration_s
    values = {f"c24_spectral_{name}": value for name, value in describe_spectrum(hz, amplitude).items()}
    for n in NAMED_HARMONICS:
        values[f"c24_harmonic_{n}_hz"], values[f"c24_harmonic_{n}_amplitude"] = hz[n - 1], amplitude[n - 1]
        values[f"c24_harmonic_{n}_power_share"] = amplitude[n - 1] ** 2 / (amplitude**2).sum(axis=0)
    return values


PULSE_SPECTRUM_FAMILY = PulseFamily(
    "cisnal_spectral",
    "Cisnal 2024: spectrum of each pulse",
    features_of("cisnal_spectral", CISNAL, PULSE_SPECTRUM_ENTRIES),
    measure_pulse_spectrum,
    needs=("onset", "end"),
)


SEGMENT_S = 30.0
RATE_HZ = 50.0
"""Ample for a wave that is filtered at 10-12 Hz."""
EDGE_S = 0.1


def measure_segment_spectrum(window: Window) -> dict[str, float]:
    """The descriptions of the spectrum of a window's good pulses (Cisnal 2024).

    1. Cut the window into pieces of at most 30 s.
    2. In each, join the whole good pulses end to end at 50 Hz, at a mean height of 1, and describe their spectrum.
    3. Average over the pieces.
    """
    return window.mean_over_pieces(SEGMENT_S, _segment)


def _segment(window: Window) -> dict[str, float]:
    beats, analysis = window.beats("ppg"), window.analyses["ppg"]
    onset_s, end_s = beats["onset_s"].to_numpy(), beats["end_s"].to_numpy()
    whole = is_good(beats) & (end_s > onset_s)
    if not whole.any():
        return {}
    onset_s, end_s = onset_s[whole], end_s[whole]
    span = Span(onset_s.min(), end_s.max()).widened(EDGE_S)
    ppg, clock = analysis.filtered(span), np.arange(*analysis.channel.indices(span)) / analysis.channel.fs_hz
    starts = np.r_[0, np.cumsum(end_s - onset_s)]
    joined_s = np.linspace(0, starts[-1], max(round(starts[-1] * RATE_HZ), 8), endpoint=False)
    pulse = np.searchsorted(starts, joined_s, "right") - 1
    phase = (joined_s - starts[pulse]) / (end_s - onset_s)[pulse]
    first, last = np.interp([onset_s, end_s], clock, ppg)
    # Each pulse starts and ends at zero, so that the joins make no steps.
    y = np.interp(onset_s[pulse] + joined_s - starts[pulse], clock, ppg) - first[pulse] - phase * (last - first)[pulse]
    y /= np.maximum.reduceat(y, np.flatnonzero(np.diff(pulse, prepend=-1))).mean()
    amplitude = 2 * np.abs(np.fft.rfft(y)[1:, None]) / len(y)
    hz = np.arange(1, len(amplitude) + 1)[:, None] / starts[-1]
    return {f"c24_segment_{name}": float(value[0]) for name, value in describe_spectrum(hz, amplitude).items()}


SEGMENT_SPECTRUM_FAMILY = WindowFamily(
    "cisnal_segment",
    "Cisnal 2024: spectrum of the joined pulses",
    features_of("cisnal_segment", CISNAL, spectrum_entries("c24_segment_", "the window's good pulses, joined")),
    measure_segment_spectrum,
    table="ppg",
    signals=("ppg",),
    undefined_when="no good pulse has both an onset and an end, or one holds a gap",
)
