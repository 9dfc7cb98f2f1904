"""The three pressures, by the names that settings, tables and pages give them."""

PRESSURE_TITLES = {"sbp": "Systolic pressure", "map": "Mean pressure", "dbp": "Diastolic pressure"}
PRESSURES = tuple(PRESSURE_TITLES)


def pressure_column(pressure: str) -> str:
    return f"{pressure}_mmhg"


PRESSURE_COLUMNS = tuple(map(pressure_column, PRESSURES))

PLAUSIBLE_MMHG = {"sbp_mmhg": (60, 260), "dbp_mmhg": (30, 160), "map_mmhg": (40, 190)}
"""Wide enough for the very young and the very ill: they are meant to catch slips of the hand and wrong units."""
POSSIBLE_MMHG = (10, 400)
"""Beyond what any cuff reports. Such a number is a code for a failed reading, as 0 and 999 are."""
