"""The three pressures, by the names that settings, tables and pages give them."""

PRESSURE_TITLES = {"sbp": "Systolic pressure", "map": "Mean pressure", "dbp": "Diastolic pressure"}
PRESSURES = tuple(PRESSURE_TITLES)


def pressure_column(pressure: str) -> str:
    return f"{pressure}_mmhg"


PRESSURE_COLUMNS = tuple(map(pressure_column, PRESSURES))
