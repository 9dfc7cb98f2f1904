"""The estimates: their trend, their table, and the beats behind each."""

from typing import Any

from dash import Input, State, callback, html, set_props
from dash.exceptions import PreventUpdate

from components.figures.phases import add_phases
from components.figures.results.courses import trend
from components.figures.results.result_table import Cell, Range, ResultTable, csv_bytes
from components.session import workspace
from components.widgets.buttons import on_click
from components.widgets.links import go_to, review_href
from components.widgets.notices import caveats
from components.widgets.result_cards import csv_download, plot_card, table_card
from core.io.export import safe_file_name
from core.pressures import PRESSURE_TITLES, pressure_column
from core.record import Span
from core.store.jobs import JobStatus
from core.store.phases import record_phases
from core.store.records import record_info
from core.wording import some_of
from core.workflows import prediction
from core.workflows.readings import record_readings
from pages.apply import ids
from pages.apply.model import unfinished


def outcome(job: JobStatus) -> list[Any]:
    if job.state != "done":
        return [html.Div(unfinished(job), className="card results-wide")]
    found, info = prediction.read_estimates(workspace(), job.id), record_info(workspace(), job.request["record"])
    table, target = found.table, found.table["target"].iloc[0]
    typed = job.request["readings"]
    cuff = prediction.typed_table(typed) if typed else record_readings(workspace(), info)
    figure = trend(table, cuff.assign(mmhg=cuff[pressure_column(target)]), PRESSURE_TITLES[target])
    add_phases(figure, record_phases(workspace(), info.id), Span(0, info.duration_s), unit_s=60)
    rows: list[list[Cell]] = [
        [Range(row.start_s, row.end_s), row.estimate, Range(row.lower, row.upper), _remark(row)]
        for row in table.itertuples()
    ]
    windows = ResultTable(["Window (s)", "Estimate (mmHg)", "Interval (mmHg)", "Remark"], rows)
    return [
        html.Div(caveats(found.warnings), className="results-notes"),
        plot_card(
            ids.TREND, f"{PRESSURE_TITLES[target]} of {info.name}", "Click an estimate to open its beats.", figure, True
        ),
        table_card(ids.TABLE, "Each window", "", windows, ids.CSV, True),
    ]


def _remark(row: Any) -> str:
    names = row.outside_training_range.split(";") if row.outside_training_range else []
    return (
        f"Withheld: {row.withheld.lower()}"
        if row.withheld
        else (f"Outside the training range: {some_of(names)}" if names else "")
    )


@on_click(ids.CSV, State(ids.JOBS, "data"))
def save_estimates(jobs: dict) -> None:
    table = prediction.read_estimates(workspace(), jobs["estimates"]).table
    name = safe_file_name(f"estimates-{table['record'].iloc[0]}")
    set_props(ids.DOWNLOAD, {"data": csv_download(csv_bytes(prediction.exported_estimates(table)), name)})


@callback(Input(ids.TREND, "clickData"), State(ids.JOBS, "data"), prevent_initial_call=True)
def open_beats(clicked: dict | None, jobs: dict) -> None:
    if not clicked or (row := clicked["points"][0].get("customdata")) is None:
        raise PreventUpdate
    window = prediction.read_estimates(workspace(), jobs["estimates"]).table.loc[row]
    go_to(review_href(window["record_id"], Span(float(window["start_s"]), float(window["end_s"]))))
