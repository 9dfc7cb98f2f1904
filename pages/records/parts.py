"""Pieces that the tabs share: the grid, its toolbar, and the one dialog."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dash
import dash_ag_grid as dag
import dash_mantine_components as dmc
from dash import html

from components.session import workspace
from components.widgets.buttons import choices
from components.widgets.notices import notify
from core.errors import InputError
from core.store.cohorts import list_cohorts
from pages.records.ids import CHANGED, DIALOG

Row = dict[str, Any]


def grid(grid_id: str, columns: list[Row], rows: list[Row], when_empty: str) -> dag.AgGrid:
    """Only the rows in view are drawn, which is what keeps ten thousand quick. Cells are shown as text."""
    return dag.AgGrid(
        id=grid_id,
        columnDefs=columns,
        rowData=rows,
        getRowId="params.data.id",
        className="records-grid",
        style={"height": None},
        defaultColDef={"filter": True, "minWidth": 90, "flex": 1, "cellDataType": False},
        dashGridOptions={
            "rowSelection": {"mode": "multiRow", "selectAll": "filtered"},
            "selectionColumnDef": {"width": 44},
            "rowHeight": 34,
            "headerHeight": 36,
            "animateRows": False,
            "enableBrowserTooltips": True,
            "suppressFieldDotNotation": True,
            "stopEditingWhenCellsLoseFocus": True,
            "localeText": {"noRowsToShow": when_empty},
        },
    )


def column(field: str, heading: str, **more: Any) -> Row:
    return {"field": field, "headerName": heading, "comparator": {"function": "inNaturalOrder"}, **more}


def number_column(field: str, heading: str, **more: Any) -> Row:
    return column(field, heading, filter="agNumberColumnFilter", type="rightAligned", **more)


def doubt_column() -> Row:
    return column("doubt", "Check", flex=3, tooltipField="doubt", cellClass="records-doubt")


def typed_text(change: Row) -> str:
    """What was typed into a cell."""
    return "" if change.get("value") is None else str(change["value"])


def toolbar(*children: Any) -> html.Div:
    return html.Div(list(children), className="records-toolbar")


def spacer() -> html.Span:
    return html.Span(className="spacer")


def cohort_choices() -> list[dict[str, str]]:
    return choices({str(cohort.id): cohort.name for cohort in list_cohorts(workspace())})


def open_dialog(title: str, *children: Any, confirm: dmc.Button, size: str = "md") -> None:
    body = dmc.Stack([*children, dmc.Group(confirm, justify="flex-end")], gap="sm")
    dash.set_props(DIALOG, {"title": title, "children": body, "size": size, "opened": True})


def changed() -> None:
    """From a callback: close the dialog, and have the grid and the counts read again."""
    dash.set_props(DIALOG, {"opened": False})
    dash.set_props(CHANGED, {"data": time.time()})


def selected_ids(selected: list[Row] | None) -> list[str]:
    if not selected:
        raise InputError("No row is selected. Tick the ones that you mean.")
    return [row["id"] for row in selected]


@contextmanager
def cell_edit() -> Iterator[None]:
    """A refused value is explained, and the grid goes back to what is stored."""
    try:
        yield
    except InputError as error:
        notify(str(error), "warning")
    changed()
