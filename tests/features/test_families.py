"""Each family on pulses whose measures are known in closed form."""

import numpy as np
import pandas as pd
import pytest

from core.features.catalogue import CATALOGUE, FAMILIES
from core.features.families.shape import OFFSETS_MS
from core.features.table.feature_table import IDENTIFIERS
from core.pressures import PRESSURE_COLUMNS
from tests.features.pulses import OMEGA, PHASES, measured, raised_cosine


def test_catalogue_names_are_unique_and_described():
    assert len(CATALOGUE) == sum(len(family.features) for family in FAMILIES.values())
    assert not {*IDENTIFIERS, *PRESSURE_COLUMNS} & set(CATALOGUE)
    for family in FAMILIES.values():
        assert all(f.family == family.name and f.definition and f.source for f in family.features)


@pytest.mark.parametrize("fs_hz", [25, 125, 1000])
def test_shape_is_the_scaled_pulse_whatever_the_rate_gain_and_offset(fs_hz):
    values = np.reshape(list(measured("shape", raised_cosine(fs_hz, gain=300, offset=1e6)).values()), (3, -1))
    wave = np.sin(OMEGA * OFFSETS_MS / 1000)
    assert values[0] == pytest.approx((wave - wave[0]) / (1 - wave[0]), abs=2e-3)
    assert values[1] == pytest.approx(np.cos(OMEGA * OFFSETS_MS / 1000), abs=2e-3)
    assert values[2] == pytest.approx(wave / wave[0], abs=2e-3)


def test_shape_needs_no_point_but_the_upslope():
    assert measured("shape", raised_cosine(without=set(PHASES) - {"upslope"})) == measured("shape", raised_cosine())


@pytest.mark.parametrize("damage", [{"duration_s": 1.35}, {"gap": (1.35, 2)}])
def test_shape_of_a_pulse_cut_short_keeps_what_was_recorded(damage):
    whole, cut = measured("shape", raised_cosine()), measured("shape", raised_cosine(**damage))
    assert cut["shape_ppg_p329ms"] == whole["shape_ppg_p329ms"]
    assert np.isnan(cut["shape_ppg_p355ms"])


@pytest.mark.parametrize("drift_per_s", [0, 2])
def test_morphology_matches_closed_forms(drift_per_s):
    assert measured("morphology", raised_cosine(gain=7, offset=-3, drift_per_s=drift_per_s)) == pytest.approx(
        {
            "pulse_rate_bpm": 75,
            "rise_time_ms": 400,
            "fall_time_ms": 400,
            "notch_time_ms": 600,
            "peak_to_diastolic_ms": 800 / 3,
            "upslope_per_s": OMEGA / 2,
            "notch_height": 1 / 2,
            "diastolic_height": 1 / 4,
            "mean_height": 1 / 2,
            "area_after_notch_pct": 100 * (1 / 4 - 1 / (2 * np.pi)),
            "width_25_ms": 1600 / 3,
            "width_50_ms": 400,
            "width_75_ms": 800 / 3,
            "b_over_a": -1,
            "c_over_a": -1 / 2,
            "d_over_a": 0,
            "e_over_a": 1 / 2,
            "ageing_index": -1,
        },
        rel=1e-3,
        abs=1e-4,
    )


def test_missing_point_costs_only_the_features_that_need_it():
    values = measured("morphology", raised_cosine(without={"notch"}))
    lost = {name for name, value in values.items() if np.isnan(value)}
    assert lost == {"notch_time_ms", "notch_height", "area_after_notch_pct"}


def test_demographics_take_zero_height_for_unknown():
    people = pd.DataFrame(
        {"age_years": 40, "sex": ["male", "female", None], "height_cm": [200, 0, 160], "weight_kg": 80}
    )
    values = FAMILIES["demographics"].measure(people)
    assert list(values["bmi_kg_m2"]) == pytest.approx([20, np.nan, 31.25], nan_ok=True)
    assert list(values["sex_male"]) == pytest.approx([1, 0, np.nan], nan_ok=True)
