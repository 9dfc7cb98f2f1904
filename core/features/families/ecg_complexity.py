"""The ECG features of Finnegan 2023, table 3: Hjorth's parameters, Higuchi's dimension and the entropies.

They are taken on the good beats of a window, joined end to end. They all depend on the sampling rate, so the ECG is
first brought to the paper's.
"""

from fractions import Fraction

import numpy as np
from numba import njit

from core.beats import is_good
from core.features.families import FINNEGAN
from core.features.families.cisnal_spectra import entropy_bits
from core.features.family import Entry, Window, WindowFamily, features_of
from core.record import Samples

TOLERANCE_SD = 0.2
"""With templates of two samples, the usual choice (Richman and Moorman 2000)."""


def hjorth(x: Samples) -> tuple[float, float]:
    """Hjorth's mobility, per sample, and his complexity."""
    level, slope, bend = (np.diff(x, order).std() for order in range(3))
    return slope / level, bend * level / slope**2


def higuchi_dimension(x: Samples, k_max: int) -> float:
    strides, lengths = np.arange(1, k_max + 1), []
    for k in strides.tolist():
        steps = np.abs(x[k:] - x[:-k])
        start = np.arange(len(steps)) % k
        lengths.append((np.bincount(start, steps) / np.bincount(start)).mean() * (len(x) - 1) / k**2)
    across = np.log(strides) - np.log(strides).mean()
    return -across @ np.log(lengths) / (across @ across)


def shannon_entropy_bits(x: Samples, n_bins: int) -> float:
    return float(entropy_bits(np.histogram(x, n_bins)[0] / len(x)))


def coarse_grained(x: Samples, scale: int) -> Samples:
    return x[: len(x) // scale * scale].reshape(-1, scale).mean(axis=1)


def entropies(x: Samples, tolerance: float) -> tuple[float, float]:
    """Approximate and sample entropy, from one count of matching templates. The second is NaN if none match."""
    order = np.argsort(x[:-1])
    first, second, third = x[order], x[order + 1], np.append(x, np.inf)[order + 2]
    twos, threes = np.zeros((2, len(order)), np.int64)
    _count_matches(second, third, np.searchsorted(first, first + tolerance, "right"), tolerance, twos, threes)
    last = int(order.argmax())  # this template has no third sample
    approximate = np.log((twos + 1) / len(twos)).mean() - np.log((np.delete(threes, last) + 1) / (len(twos) - 1)).mean()
    return approximate, np.log((twos.sum() - 2 * twos[last]) / threes.sum()) if threes.any() else np.nan


@njit(cache=True, nogil=True)
def _count_matches(
    second: Samples, third: Samples, stops: np.ndarray, tolerance: float, twos: np.ndarray, threes: np.ndarray
) -> None:
    """Templates are sorted by their first sample, so those that match template i in it run from i + 1 to its stop."""
    for i in range(len(second)):
        own_second, own_third, n_twos, n_threes = second[i], third[i], np.int64(0), np.int64(0)
        for j in range(np.uint64(i + 1), np.uint64(stops[i])):  # unsigned, so that the loop is vectorised
            two = np.int64(abs(second[j] - own_second) <= tolerance)
            three = two & np.int64(abs(third[j] - own_third) <= tolerance)
            twos[j] += two
            threes[j] += three
            n_twos += two
            n_threes += three
        twos[i] += n_twos
        threes[i] += n_threes


RATE_HZ = 256.0
PIECE_S = 40.0
"""The paper's window."""
SHORTEST_S = 1.5
K_MAX = 17
SCALES = (2, 4, 6, 8)
N_BINS = 64
"""Our choice; the paper's main text gives none."""
CYCLE_END = 0.7
"""A beat's stretch ends this far towards the next R peak, between the T and P waves."""
BEFORE_R_S, AFTER_R_S = 0.72, 1.68
"""The same at 25 bpm: signal further from an R peak belongs to no beat."""
NO_MATCH = "no three samples in a row recur"

ENTRIES = {
    "ecg_hjorth_mobility_per_s": Entry("1/s", "Hjorth mobility: SD of the ECG's slope over SD of the ECG"),
    "ecg_hjorth_complexity": Entry("", "Hjorth complexity: mobility of the ECG's slope over that of the ECG"),
    "ecg_higuchi_dimension": Entry("", f"Higuchi's fractal dimension, with strides of up to {K_MAX} samples"),
    "ecg_shannon_entropy_bits": Entry("bit", f"Shannon entropy of the ECG's values, in {N_BINS} equal bins"),
    "ecg_approximate_entropy": Entry("", "Approximate entropy, for templates of 2 samples and a tolerance of 0.2 SD"),
    "ecg_sample_entropy": Entry(
        "", "Sample entropy, for templates of 2 samples and a tolerance of 0.2 SD", undefined_when=NO_MATCH
    ),
    **{
        f"ecg_multiscale_entropy_{scale}": Entry(
            "", f"Sample entropy of means of {scale} samples, at the tolerance of the original", undefined_when=NO_MATCH
        )
        for scale in SCALES
    },
}


def measure(window: Window) -> dict[str, float]:
    """The complexity and entropies of a window's ECG (Finnegan 2023, table 3).

    1. Cut the window into pieces of at most 40 s.
    2. In each, resample the good beats to 256 Hz, join them, and measure them.
    3. Average over the pieces.
    """
    return window.mean_over_pieces(PIECE_S, lambda piece: complexity_of(_good_signal(piece)))


def complexity_of(ecg: Samples) -> dict[str, float]:
    """The features of samples at `RATE_HZ`, or none if they are too few or flat."""
    if len(ecg) < SHORTEST_S * RATE_HZ or not np.ptp(ecg):
        return {}
    tolerance = TOLERANCE_SD * ecg.std()
    mobility, bandwidth = hjorth(ecg)
    approximate, sample = entropies(ecg, tolerance)
    return {
        "ecg_hjorth_mobility_per_s": mobility * RATE_HZ,
        "ecg_hjorth_complexity": bandwidth,
        "ecg_higuchi_dimension": higuchi_dimension(ecg, K_MAX),
        "ecg_shannon_entropy_bits": shannon_entropy_bits(ecg, N_BINS),
        "ecg_approximate_entropy": approximate,
        "ecg_sample_entropy": sample,
        **{f"ecg_multiscale_entropy_{scale}": entropies(coarse_grained(ecg, scale), tolerance)[1] for scale in SCALES},
    }


def _good_signal(window: Window) -> Samples:
    from scipy.signal import resample_poly

    beats, analysis = window.beats("ecg"), window.analyses["ecg"]
    r_s, good, fs_hz = beats["r_s"].to_numpy(), is_good(beats), analysis.channel.fs_hz
    if not good.any():
        return np.empty(0)
    ecg, ratio = analysis.filtered(window.span), Fraction(RATE_HZ / fs_hz).limit_denominator(250)
    # A gap's NaNs spread over the filter's few samples, and are left out with it.
    ecg = resample_poly(ecg, ratio.numerator, ratio.denominator, padtype="edge")
    times = (analysis.channel.indices(window.span)[0] + np.arange(len(ecg)) / float(ratio)) / fs_hz
    beat = np.searchsorted(r_s[:-1] + CYCLE_END * np.diff(r_s), times)
    near = (times > r_s[beat] - BEFORE_R_S) & (times < r_s[beat] + AFTER_R_S)
    return ecg[good[beat] & near & np.isfinite(ecg)]


FAMILY = WindowFamily(
    "ecg_complexity",
    "Finnegan 2023: ECG complexity",
    features_of("ecg_complexity", FINNEGAN, ENTRIES),
    measure,
    table="ecg",
    signals=("ecg",),
    undefined_when=f"the good beats cover under {SHORTEST_S} s",
)
