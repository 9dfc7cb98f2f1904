"""What is known of a person without any sensor."""

import pandas as pd

from core.features.family import Feature, SubjectFamily

DEFINITIONS = {
    "age_years": ("years", "Age"),
    "sex_male": ("", "1 for male, 0 for female"),
    "height_cm": ("cm", "Height"),
    "weight_kg": ("kg", "Weight"),
    "bmi_kg_m2": ("kg/m²", "Body mass index: weight over the square of height"),
}


def measure(subjects: pd.DataFrame) -> dict[str, pd.Series]:
    """Age, sex, height, weight and body mass index of each subject. An impossible value counts as unknown."""
    age, height, weight = (pd.to_numeric(subjects[c], errors="coerce") for c in ("age_years", "height_cm", "weight_kg"))
    height, weight = height.where(height > 0), weight.where(weight > 0)  # spreadsheets write 0 or -1 for unknown
    return {
        "age_years": age.where(age >= 0),
        "sex_male": subjects["sex"].map({"female": 0.0, "male": 1.0}),
        "height_cm": height,
        "weight_kg": weight,
        "bmi_kg_m2": weight / (height / 100) ** 2,
    }


FAMILY = SubjectFamily(
    "demographics",
    "Demographics",
    tuple(Feature(name, unit, "demographics", text, "Table of subjects") for name, (unit, text) in DEFINITIONS.items()),
    measure,
    undefined_when="the table of subjects does not give it",
)
