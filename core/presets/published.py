"""The figures that the five papers print, to stand beside a user's own. Errors are in mmHg."""

from collections.abc import Mapping
from typing import Any

PAPER_OF_FEATURES = {
    "finnegan-": "finnegan-2023",
    "pat": "finnegan-2023",
    "weber-boisvert": "weber-boisvert-2023",
    "kasbekar-": "kasbekar-2023",
    "cisnal": "cisnal-2024",
}
"""By how the name of a set of features starts."""


def paper_of(recipe: Mapping[str, Any]) -> str:
    """The paper that a stored recipe follows, by its models or its set of features. Empty if it follows none."""
    if all(model.startswith("transit-") for model in recipe["models"]):
        return "finnegan-2021"
    chosen = recipe["features"].get("feature_set", "")
    return next((paper for start, paper in PAPER_OF_FEATURES.items() if chosen.startswith(start)), "")


COHORTS = {
    "finnegan-2021": {
        "subjects": "27", "women": "51.9", "age_years": "30.2 (SD 8.2)", "height_cm": "170.6 (SD 9.8)",
        "weight_kg": "66.8 (SD 12.4)", "bmi_kg_m2": "22.8 (SD 3.3)",
    },
    "finnegan-2023": {
        "subjects": "26", "women": "53.8", "age_years": "28.0 (IQR 9.0)", "height_cm": "170.0 (IQR 18.0)",
        "weight_kg": "69.5 (IQR 23.0)", "bmi_kg_m2": "22.5 (IQR 5.2)",
    },
    "kasbekar-2023": {"subjects": "31 patients; 23 healthy", "women": "40 of the patients' rows; 48 of the healthy"},
}  # fmt: skip

FINNEGAN_2021_R = {
    ("pat", "sbp"): (-0.89, 0.10), ("ptt", "sbp"): (-0.92, 0.09), ("pep", "sbp"): (0.42, 0.53),
    ("pat", "map"): (-0.86, 0.16), ("ptt", "map"): (-0.91, 0.12), ("pep", "map"): (0.51, 0.56),
    ("pat", "dbp"): (-0.84, 0.30), ("ptt", "dbp"): (-0.85, 0.21), ("pep", "dbp"): (0.61, 0.64),
}  # fmt: skip
"""Table 2: the median and the interquartile range over subjects."""
FINNEGAN_2021_CHANGES = {
    "sbp_mmhg": (21.1, 13.74), "map_mmhg": (17.2, 8.28), "dbp_mmhg": (13.8, 7.03),
    "pat_ms": (-11.96, 6.57), "ptt_ms": (-16.84, 7.50), "pep_ms": (5.46, 4.51),
}  # fmt: skip
"""The text to figure 6: the mean change from baseline, and its SD."""
FINNEGAN_2021_ERRORS: dict[tuple[str, str], dict[str, tuple[float, ...]]] = {
    ("pat", "inverse"): {"sbp": (5.50, 3.63, 4.14), "dbp": (4.49, 3.42, 2.92)},
    ("pat", "inverse-square"): {"sbp": (5.48, 3.61, 4.12), "dbp": (4.49, 3.42, 2.92)},
    ("pat", "logarithmic"): {"sbp": (5.53, 3.66, 4.15), "dbp": (4.50, 3.42, 2.92)},
    ("pat", "poon"): {"sbp": (11.04, 7.10, 8.46), "dbp": (8.37, 6.12, 5.71)},
    ("pat", "gesche"): {"sbp": (43.76, 21.63, 38.06), "dbp": (46.70, 22.93, 40.71)},
    ("pat", "fung"): {"sbp": (8.51, 5.70, 6.33), "dbp": (8.02, 5.90, 5.43)},
    ("ptt", "inverse"): {"sbp": (3.98, 2.82, 2.81), "dbp": (4.02, 3.12, 2.54)},
    ("ptt", "inverse-square"): {"sbp": (3.91, 2.78, 2.76), "dbp": (4.01, 3.12, 2.53)},
    ("ptt", "logarithmic"): {"sbp": (4.05, 2.86, 2.87), "dbp": (4.03, 3.12, 2.55)},
    ("ptt", "poon"): {"sbp": (8.49, 5.40, 6.56), "dbp": (7.72, 5.64, 5.26)},
    ("ptt", "gesche"): {"sbp": (4542, 1773, 4185), "dbp": (4546, 1776, 4188)},
    ("ptt", "fung"): {"sbp": (30.69, 20.77, 22.61), "dbp": (33.80, 22.45, 25.29)},
}
"""Table 3: RMSE, MAE and MAD."""

FINNEGAN_2023_BASELINE = "–; 10.46 (6.18); 7.40 (4.87)"
FINNEGAN_2023_ERRORS = {
    ("finnegan-ppg", "lasso-ols"): "0.85 (0.44); 6.19 (4.05); 5.41 (2.41)",
    ("finnegan-ppg", "random-forest"): "0.88 (0.26); 5.75 (4.73); 4.75 (3.66)",
    ("finnegan-ecg", "lasso-ols"): "0.64 (0.70); 7.48 (6.37); 6.54 (4.63)",
    ("finnegan-ecg", "random-forest"): "0.69 (0.45); 6.79 (5.66); 5.28 (4.57)",
    ("finnegan-ppg-ecg", "lasso-ols"): "0.82 (0.40); 7.99 (5.74); 6.30 (4.62)",
    ("finnegan-ppg-ecg", "random-forest"): "0.86 (0.23); 5.66 (4.76); 4.86 (4.29)",
    ("pat", "lasso-ols"): "0.83 (0.10); 6.09 (4.25); 4.91 (3.33)",
    ("pat", "random-forest"): "0.80 (0.15); 6.39 (4.23); 5.21 (3.69)",
}
"""Table 5, for systolic pressure: r, RMSE and MAE, each as the median (IQR) over subjects."""

WEBER_BOISVERT_ERRORS = {
    "PPG-BP, leaving one out": (13.96, 10.50, 0.63, 0.63),
    "PPG-BP, tested on intensive care": (21.03, 16.95, 0.09, -0.07),
    "intensive care, leaving one out": (16.66, 12.90, 0.42, 0.31),
    "intensive care, tested on PPG-BP": (16.68, 11.93, 0.45, 0.12),
}
"""Figures 8 to 11, for systolic pressure: MAE, the SD given with it, r and the weighted R²."""
WEBER_BOISVERT_RHO = {
    "w23_ai_gh": -0.50,
    "w23_y_gh": 0.50,
    "w23_s_pf_per_s": -0.48,
    "w23_d_over_a": -0.46,
    "w23_span_up_ms": 0.44,
    "w23_n_p": 0.44,
    "w23_ax": 0.42,
    "w23_span_0p_ms": 0.41,
    "w23_span_pf_ms": -0.39,
    "w23_w90_ms": 0.36,
    "w23_b_over_a": 0.29,
    "w23_c_over_a": -0.28,
}
"""From figure 7: Spearman's coefficient with systolic pressure in PPG-BP."""

KASBEKAR_MODELS = ("elastic-net", "boosted-trees", "svr", "neural-network", "lstm")
"""The paper's Lasso, random forest, SVM, ANN and LSTM."""
KASBEKAR_ERRORS = {
    ("kasbekar-healthy", "map"): ((-0.18, 11.51), (0.27, 9.51), (-2.18, 9.26), (-0.21, 10.15), (-10.15, 10.61)),
    ("kasbekar-healthy", "sbp"): ((1.77, 22.46), (-0.65, 15.28), (3.44, 13.56), (1.27, 19.62), (10.63, 19.37)),
    ("kasbekar-healthy", "dbp"): ((-0.62, 7.64), (-0.08, 7.49), (1.56, 8.62), (-0.31, 8.76), (9.92, 13.51)),
    ("kasbekar-combined", "map"): ((0.03, 11.89), (0.76, 8.84), (0.75, 10.56), (1.17, 11.12), (2.25, 13.39)),
    ("kasbekar-combined", "sbp"): ((-0.14, 18.31), (1.38, 15.12), (0.43, 17.7), (1.65, 21.62), (3.78, 21.82)),
    ("kasbekar-combined", "dbp"): ((0.03, 8.97), (0.45, 7.53), (0.91, 7.32), (-0.93, 9.23), (1.49, 9.17)),
    ("kasbekar-pat", "map"): ((0.0, 12.67), (-0.08, 6.57), (0.95, 9.72), (-0.26, 8.07), (2.32, 13.46)),
    ("kasbekar-pat", "sbp"): ((0.0, 20.8), (-0.52, 15.4), (0.63, 16.44), (-1.52, 18.12), (4.13, 22.03)),
    ("kasbekar-pat", "dbp"): ((0.0, 9.03), (0.14, 4.51), (1.09, 6.69), (0.37, 5.92), (1.42, 9.18)),
    ("kasbekar-morphology", "map"): ((0.09, 12.46), (-0.14, 8.55), (0.89, 10.11), (-0.94, 11.41), (1.36, 13.1)),
    ("kasbekar-morphology", "sbp"): ((-0.11, 18.83), (0.09, 17.51), (0.57, 17.24), (2.49, 24.22), (4.0, 21.99)),
    ("kasbekar-morphology", "dbp"): ((-0.14, 8.8), (0.05, 7.61), (1.01, 7.35), (0.65, 11.55), (0.045, 8.66)),
}
"""Table 3: the mean error and its SD, in the order of `KASBEKAR_MODELS`."""
KASBEKAR_MODEL_F = {"map": (4.88, 22.9), "sbp": (6.08, 20.92), "dbp": (3.58, 16.3)}
"""Tables 4 and 6: F for the model, on signed and on absolute errors."""

CISNAL_ERRORS = {
    "ridge": {"sbp": (-0.24, 14.14, 10.79, 8.72), "dbp": (0.0, 9.48, 7.21, 9.79)},
    "gradient-boosting": {"sbp": (0.18, 13.82, 10.29, 8.44), "dbp": (-0.22, 8.71, 6.74, 9.39)},
    "adaboost": {"sbp": (-0.17, 13.97, 10.57, 8.51), "dbp": (0.14, 9.22, 6.96, 9.42)},
    "decision-tree": {"sbp": (0.45, 15.54, 11.68, 8.72), "dbp": (-0.14, 10.44, 7.87, 10.65)},
    "k-neighbours": {"sbp": (0.88, 15.35, 11.75, 8.72), "dbp": (0.13, 9.85, 7.52, 10.17)},
    "linear-svr": {"sbp": (0.22, 14.28, 10.81, 8.72), "dbp": (-0.35, 9.69, 7.32, 10.02)},
}
"""Table I: the mean error, its SD, MAE and MAPE."""
CISNAL_CLASSES = {
    "sbp": (((10.27, 8.35), (9.82, 8.89)), ((10.32, 8.37), (9.63, 7.92)), ((10.27, 8.33), (10.58, 8.49)),
            ((10.31, 8.34), (11.77, 8.95))),
    "dbp": (((6.71, 9.23), (5.91, 8.99)), ((6.76, 9.31), (6.58, 9.03)), ((6.73, 9.25), (7.01, 9.57)),
            ((6.74, 9.28), (7.95, 10.46))),
}  # fmt: skip
"""Table II, from normal to stage 2: MAE and MAPE of the generic model, and of the class's own."""
CISNAL_SETTINGS = {"sbp": (8.49, 11.35), "dbp": (5.03, 7.85)}
"""Figure 12: the MAE in the clinic, and ambulatory."""
