"""The tables of the Timing page, as CSV files."""

import io
import zipfile
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, ctx, dcc
from dash.exceptions import PreventUpdate

from components.session import workspace
from components.widgets.buttons import opener, pressed
from core.io.export import safe_file_name, write_csv
from core.models.transit import TABLES
from core.store.cohorts import cohort_by_id
from core.store.records import RecordInfo, record_info
from pages.timing import ids
from pages.timing.view import TimingView, finished_study

EVERYTHING = "all"
RECORD_TABLES = {"beats": "Intervals beat by beat", "trends": "Smoothed trends", "lags": "Correlation at each lag"}
COHORT_ONLY = ("correlations", "course")


def export_menu(info: RecordInfo | None) -> dmc.Menu:
    tables = (
        RECORD_TABLES | {name: title for name, title in TABLES.items() if name not in COHORT_ONLY} if info else TABLES
    )
    items = [dmc.MenuItem(title, id=ids.export(name)) for name, title in tables.items()]
    everything = dmc.MenuItem("Everything, as a zip of CSV files", id=ids.export(EVERYTHING))
    dropdown = dmc.MenuDropdown([everything, dmc.MenuDivider(), *items])
    return dmc.Menu([dmc.MenuTarget(**opener("Export CSV", "download")), dropdown], position="bottom-end", shadow="md")


@callback(
    Output(ids.DOWNLOAD, "data"), Input(ids.export(ALL), "n_clicks"), State(ids.VIEW, "data"), prevent_initial_call=True
)
def download(_: list, stored: dict) -> dict[str, Any]:
    if not pressed():
        raise PreventUpdate
    view, name, file = TimingView(**stored), ctx.triggered_id["name"], io.BytesIO()
    source = record_info(workspace(), view.record) if view.record else cohort_by_id(workspace(), view.cohort)
    tables = view.record_study().tables() if view.record else finished_study(view).tables
    stem = safe_file_name(f"timing-{source.name}{'-simulated' if source.simulated else ''}")
    if name != EVERYTHING:
        write_csv(tables[name], file)
        return dcc.send_bytes(file.getvalue(), f"{stem}-{name}.csv")
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, table in tables.items():
            with archive.open(f"{name}.csv", "w") as entry:
                write_csv(table, entry)
    return dcc.send_bytes(file.getvalue(), f"{stem}.zip")
