"""Numbers as pages write them."""

import pandas as pd

ABSENT = "–"
SMALLEST_P = 0.001


def number(value: float, form: str) -> str:
    """In a format of Python's, with a true minus sign."""
    return ABSENT if pd.isna(value) else f"{value:{form}}".replace("-", "−").replace("inf", "∞")


def p_value(p: float) -> str:
    """What follows the letter p."""
    return f"< {SMALLEST_P}" if p < SMALLEST_P else number(p, ".3f")
