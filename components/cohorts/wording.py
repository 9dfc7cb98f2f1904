"""Features and correlations as the Cohorts page writes them."""

from components.wording import number
from core.features.catalogue import CATALOGUE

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
