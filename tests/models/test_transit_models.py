import math

import numpy as np
import pytest
from scipy import stats

from core.errors import InputError
from core.models.estimators import estimators
from core.models.estimators.personal import FirstReadings
from core.models.transit.relations import fit_line, limb_lines

TRANSIT_MS = np.array([260.0, 250, 244, 231, 220])


def curve(model, target="sbp", transit_ms=(248, 252), sbp=(118, 122), dbp=(79, 81), height_cm=170, **params):
    pressures = {"sbp": np.array(sbp, float), "dbp": np.array(dbp, float), "map": np.full(len(sbp), 95.0)}
    calibration = FirstReadings(target, np.array(transit_ms, float), pressures, height_cm)
    return estimators.run(estimators.parse({"method": f"transit-{model}", **params}), calibration)


@pytest.mark.parametrize(
    ("model", "shape", "a", "b", "at_200_ms"),
    [
        ("inverse", lambda s: 1 / s, 40, -35, 165),
        ("inverse-square", lambda s: s**-2, 5, 42, 167),
        ("logarithmic", np.log, -150, -90, 151.4157),
    ],
)
def test_a_fitted_model_recovers_its_coefficients(model, shape, a, b, at_200_ms):
    fitted = curve(model, transit_ms=TRANSIT_MS, sbp=a * shape(TRANSIT_MS / 1000) + b)
    assert (fitted.a, fitted.b) == pytest.approx((a, b))
    assert fitted(np.array([200, 0, -5])) == pytest.approx([at_200_ms, np.nan, np.nan], nan_ok=True)
    noisy = [118, 125, 121, 133, 135]
    fitted = curve(model, transit_ms=TRANSIT_MS, sbp=noisy)
    assert (fitted.a, fitted.b) == pytest.approx(np.polyfit(shape(TRANSIT_MS / 1000), noisy, 1))


# Calibrated at 250 ms and 120/80 mmHg on 170 cm, and asked at 200 ms: r = 1.25, and v goes from 0.34 to 0.425.
@pytest.mark.parametrize(
    ("model", "target", "params", "expected"),
    [
        ("poon", "dbp", {}, 93.3333 + 14.3964 - 20.8333),
        ("poon", "sbp", {}, 93.3333 + 14.3964 - 20.8333 + 62.5),
        ("poon", "map", {}, 95 + 14.3964),
        ("poon", "map", {"gamma": 0.017}, 95 + 26.2522),
        ("gesche", "sbp", {}, 120 + (194.4965 + 346.5200) - (169.4013 + 46.5092)),
        ("fung", "sbp", {}, 120 + 5.76912 * (25 - 16)),
        ("fung", "dbp", {"k": 0.48}, 80 + 3.69224 * (25 - 16)),
    ],
)
def test_a_population_model_passes_through_its_calibration_and_matches_a_hand_calculation(
    model, target, params, expected
):
    start = {"sbp": 120, "dbp": 80, "map": 95}[target]
    assert curve(model, target, **params)(np.array([250, 200])) == pytest.approx([start, expected], abs=0.02)


@pytest.mark.parametrize(
    ("model", "given", "words"),
    [
        ("fung", {"height_cm": math.nan}, "height"),
        ("gesche", {"transit_ms": (-20, -22)}, "positive transit time"),
        ("poon", {"dbp": (math.nan, math.nan)}, "DBP"),
        ("inverse", {"transit_ms": (250, 250)}, "different"),
    ],
)
def test_a_model_says_what_it_lacks(model, given, words):
    with pytest.raises(InputError, match=words):
        curve(model, **given)


def test_the_line_and_its_band_are_those_of_least_squares():
    from statsmodels.regression.linear_model import OLS

    pressure = np.array([118.0, 125, 121, 133, 135])
    line, expected = fit_line(np.r_[TRANSIT_MS, np.nan], np.r_[pressure, 200]), stats.linregress(TRANSIT_MS, pressure)
    assert (line.r, line.slope_mmhg_per_ms) == pytest.approx((expected.rvalue, expected.slope))
    assert line.slope_margin == pytest.approx(3.18245 * expected.stderr, rel=1e-5)
    band = OLS(pressure, np.column_stack([np.ones(5), TRANSIT_MS])).fit().get_prediction([[1, 215]]).conf_int()[0]
    assert line.at(215) + np.array([-1, 1]) * line.margin_at(215) == pytest.approx(band)


def test_hysteresis_is_the_slope_on_the_way_up_beside_that_on_the_way_down():
    pressure = np.array([120.0, 130, 140, 150, 140, 130, 120])
    rising, falling = limb_lines(np.array([260.0, 250, 240, 230, 235, 240, 245]), pressure)
    assert (rising.slope_mmhg_per_ms, falling.slope_mmhg_per_ms) == pytest.approx((-1, -2))
    assert limb_lines(TRANSIT_MS, np.array([120.0, 125, 130, 135, 140])) is None
