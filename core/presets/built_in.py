"""Presets and recipes by name or from a file. A paper's holds only what differs from ours."""

from core.models.recipe import Recipe
from core.presets import files
from core.signals.preset import Preset

BUILT_IN_RECIPES = {
    "default": ("Dicrotic", "Pulse shape and demographics, by three models averaged. No calibration."),
    "tracking": ("Tracking", "Changes in whatever signals there are, from a calibration. Needs repeated readings."),
    "finnegan-2021": ("Finnegan 2021", "Curves through each person's arrival times. Needs ECG and calibration."),
    "finnegan-2023": ("Finnegan 2023", "Changes in PPG and ECG, by forest and LASSO. Needs calibration."),
    "weber-boisvert-2023": ("Weber-Boisvert 2023", "31 pulse features and weighted support vectors. PPG alone."),
    "kasbekar-2023": (
        "Kasbekar 2023",
        "Arrival time and pulse shape, by four models; its LSTM is optional. Needs ECG.",
    ),
    "cisnal-2024": ("Cisnal 2024", "A few of 400 pulse features, by six models. Needs a resting pressure."),
}
"""The title of each, and what it does."""


def load_preset(name_or_file: str = "default") -> Preset:
    return files.load(Preset, name_or_file, "signals")


def load_recipe(name_or_file: str = "default") -> Recipe:
    return files.load(Recipe, name_or_file, "recipes")
