"""The ECG's entropies and fractal dimension against antropy, whose slow import is confined to this file."""

import numpy as np
import pytest
from scipy.stats import entropy

from core.features.families.ecg_complexity import RATE_HZ, complexity_of, entropies
from core.simulation import Scenario, simulate

RANDOM = np.random.default_rng(3)
SERIES = {
    "noise": lambda: RANDOM.normal(size=1500),
    "walk": lambda: np.random.default_rng(4).normal(size=6000).cumsum(),
    "ecg": lambda: np.array(simulate(Scenario(duration_s=10, fs_hz=RATE_HZ)).record.primary("ecg").samples, float),
}


@pytest.mark.parametrize("series", SERIES)
def test_complexity_agrees_with_antropy(series):
    import antropy

    x = SERIES[series]()
    mobility, complexity = antropy.hjorth_params(x)
    coarse = [np.convolve(x, np.ones(scale) / scale, "valid")[::scale].copy() for scale in (2, 4, 6, 8)]
    assert list(complexity_of(x).values()) == pytest.approx(
        [
            mobility * RATE_HZ,
            complexity,
            antropy.higuchi_fd(x, kmax=17),
            entropy(np.histogram(x, 64)[0], base=2),
            antropy.app_entropy(x),
            antropy.sample_entropy(x),
            *(antropy.sample_entropy(means, tolerance=0.2 * x.std()) for means in coarse),
        ]
    )


def test_series_without_matches_or_without_change_has_no_entropy():
    assert np.isnan(entropies(np.arange(50.0), 0.5)[1])
    assert complexity_of(np.ones(1000)) == {}
