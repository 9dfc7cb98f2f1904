"""The ECG features of Finnegan 2023, table 3, on the good beats of a window, joined end to end.

They all depend on the sampling rate, so the ECG is first brought to the paper's.
"""

from fractions import Fraction

import numpy as np

from core.beats import is_good
from core.features.families.papers import FINNEGAN
from core.features.families.pieces import mean_over_pieces
from core.features.family import Entry, Window, WindowFamily, features_of
from core.record import Samples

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
    return mean_over_pieces(window, PIECE_S, lambda piece: complexity_of(_good_signal(piece)))


def complexity_of(ecg: Samples) -> dict[str, float]:
    """For samples at `RATE_HZ`."""
    from core.features.families import complexity

    if len(ecg) < SHORTEST_S * RATE_HZ or not np.ptp(ecg):
        return {}
    tolerance = complexity.TOLERANCE_SD * ecg.std()
    mobility, bandwidth = complexity.hjorth(ecg)
    approximate, sample = complexity.entropies(ecg, tolerance)
    return {
        "ecg_hjorth_mobility_per_s": mobility * RATE_HZ,
        "ecg_hjorth_complexity": bandwidth,
        "ecg_higuchi_dimension": complexity.higuchi_dimension(ecg, K_MAX),
        "ecg_shannon_entropy_bits": complexity.shannon_entropy_bits(ecg, N_BINS),
        "ecg_approximate_entropy": approximate,
        "ecg_sample_entropy": sample,
        **{
            f"ecg_multiscale_entropy_{scale}": complexity.entropies(complexity.coarse_grained(ecg, scale), tolerance)[1]
            for scale in SCALES
        },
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
