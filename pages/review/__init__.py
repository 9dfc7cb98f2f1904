"""Review: every point of every beat, why a beat was flagged, and correcting it in place."""

from dash import ClientsideFunction, Input, Output, State, callback, clientside_callback, ctx

from components.widgets.links import go_to, href
from components.widgets.shell import register
from pages.review import commands, ids, intervals, plot, printing, variability
from pages.review.layout import layout
from pages.review.selection import RECORD


@callback(
    Input(ids.TUNE, "n_clicks"),
    Input(ids.PRINT, "n_clicks"),
    State(ids.VIEW, "data"),
    *RECORD,
    prevent_initial_call=True,
)
def leave(_tune: int, _print: int, view: list[float], preset: str, source: dict) -> None:
    path = "/tune" if ctx.triggered_id == ids.TUNE else "/review/summary"
    go_to(href(path, record=source["record"], start=round(view[0], 3), end=round(view[1], 3), preset=preset))


clientside_callback(
    ClientsideFunction("review", "kept"),
    Output(ids.KEPT, "data"),
    *plot.DISPLAY,
    Input(ids.INTERVALS, "hidden"),
    State(ids.SOURCE, "data"),
)


clientside_callback(
    ClientsideFunction("review", "intervals"),
    Output(ids.INTERVAL_SPAN, "data"),
    Input(ids.INTERVALS, "hidden"),
    Input(intervals.PLOT, "relayoutData"),
    Input(intervals.WHOLE, "n_clicks"),
    *(Input(store, "data") for store in (ids.BEAT, ids.REVISION)),
    State(ids.INTERVAL_SPAN, "data"),
)


clientside_callback(
    ClientsideFunction("viewer", "paper"),
    Output(ids.HEIGHT, "data"),
    Output(ids.VIEW, "data", allow_duplicate=True),
    Input(ids.PAPER, "value"),
    State(ids.VIEW, "data"),
    State(ids.SOURCE, "data"),
    prevent_initial_call=True,
)


clientside_callback(
    ClientsideFunction("review", "follow"),
    *(Input(store, "data") for store in (ids.VIEW, ids.KEPT)),
    *(Input(control, "value") for control in (ids.TOOL, ids.TABS)),
    *(State(store, "data") for store in (ids.SOURCE, ids.OVERLAID)),
)


ids.VIEWER.wire()
commands.wire()
register(__name__, "/review", "Review", layout, order=2)
register(printing.__name__, "/review/summary", "Summary", printing.layout)
register(variability.__name__, variability.PATH, "Measures", variability.layout)
