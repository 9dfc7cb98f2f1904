"""Numbers, features and correlations as pages write them."""

import pandas as pd

from core.features.catalogue import CATALOGUE

ABSENT = "–"
SMALLEST_P = 0.001


def number(value: float, form: str) -> str:
    """In a format of Python's, with a true minus sign."""
    return ABSENT if pd.isna(value) else f"{value:{form}}".replace("-", "−").replace("inf", "∞")


def p_value(p: float) -> str:
    """A p-value to three decimals, or `< 0.001`."""
    return f"< {SMALLEST_P}" if p < SMALLEST_P else number(p, ".3f")


TITLES = {
    "sbp_mmhg": "Systolic pressure (mmHg)",
    "map_mmhg": "Mean pressure (mmHg)",
    "dbp_mmhg": "Diastolic pressure (mmHg)",
    "age_years": "Age (years)",
    "height_cm": "Height (cm)",
    "weight_kg": "Weight (kg)",
    "bmi_kg_m2": "Body mass index (kg/m²)",
}


def axis_title(name: str) -> str:
    unit = CATALOGUE[name].unit if name in CATALOGUE else ""
    return TITLES.get(name, f"{name} ({unit})" if unit else name)


def definition(name: str) -> str:
    return CATALOGUE[name].definition if name in CATALOGUE else "A column of the table of subjects"


def correlation(value: float) -> str:
    return number(value, "+z.2f")
