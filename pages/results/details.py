"""The tabs under the first view. Only the open one is computed."""

from typing import Any

from dash import ALL, Input, Output, State, callback, ctx, html, set_props
from dash.exceptions import PreventUpdate

from components.figures.results.content import ITEMS, SECTIONS
from components.figures.results.courses import timed_subjects
from components.figures.results.result_table import ResultTable, csv_bytes
from components.figures.results.view import ResultItem, ResultView
from components.widgets.buttons import pressed
from components.widgets.result_cards import csv_download, methods_card, plot_card, table_card
from core.models.estimators.personal import is_personal
from core.models.results.run import prediction_table
from core.models.results.subgroups import CHANGE
from pages.results import ids
from pages.results.drawing import find_result, redraw, shown_result

_RESULT = State(ids.RUN, "data"), State(ids.PICK_RESULT, "value")


@callback(
    Output(ids.DETAILS_SHOWN, "data"),
    Input(ids.SHOWN, "data"),
    Input(ids.TAB, "value"),
    Input(ids.GROUPING, "value"),
    Input(ids.SUBJECT, "value"),
    Input(ids.CHANGE_BIN, "value"),
    *_RESULT,
    State(ids.DETAILS_SHOWN, "data"),
    prevent_initial_call=True,
)
def show_tab(
    shown: dict | None, tab: str, grouping: str, subject: str, width: Any, run_id: str, name: str, before: dict | None
) -> dict | None:
    """The cards are built once and then updated in place, so that their plots keep their zoom."""
    if not shown or (result := find_result(run_id, name)) is None:
        set_props(ids.DETAILS, {"children": None})
        return None
    width = width if isinstance(width, int | float) and width >= 1 else None
    now: dict[str, Any] = shown | {"grouping": grouping or "", "subject": subject or "", "change_bin_mmhg": width}
    view = ResultView(result, **{key: value for key, value in now.items() if key != "revision"})
    items = SECTIONS[tab].items_for(view)
    now["cards"] = [tab, *(item.name for item in items)]
    if tab == "methods" or now["cards"] != (before or {}).get("cards"):
        cards = [methods_card(result)] if tab == "methods" else []
        set_props(ids.DETAILS, {"children": cards + [_card(item, view) for item in items]})
        if tab == "subjects":
            set_props(ids.SUBJECT, {"data": timed_subjects(result)})
    else:
        redraw(items, view, now, before or {})
    _show_controls(tab, view, items)
    return now


def _card(item: ResultItem, view: ResultView) -> html.Section:
    made, parts = item.make(view), (ids.item(item.name), item.title, item.note_for(view))
    if isinstance(made, ResultTable):
        return table_card(*parts, made, ids.csv(item.name), item.wide)
    return plot_card(*parts, made, item.wide)


def _show_controls(tab: str, view: ResultView, items: list[ResultItem]) -> None:
    result, followed = view.result, {choice for item in items for choice in item.follows}
    audited = result.run.provenance.recipe["validation"].get("audit")
    wanted = {
        ids.SUBJECT: "subject" in followed,
        ids.GROUPING: "grouping" in followed,
        ids.CHANGE_BIN: "change_bin_mmhg" in followed and (tab == "standards" or view.grouped_by == CHANGE),
        ids.ZONE: "zone_mmhg" in followed,
        ids.AUDIT: tab == "leakage" and not audited and not is_personal(result.model),
        ids.ESTIMATES_CSV: tab in ("errors", "subjects"),
        ids.SHAP_CSV: tab == "explanation",
    }
    set_props(ids.CHANGE_BIN, {"placeholder": f"{view.change_bin:g}"})
    set_props(ids.ZONE, {"placeholder": f"{view.zone:g}"})
    for control, needed in wanted.items():
        set_props(control, {"display": "flex" if needed else "none"})


@callback(
    Input(ids.csv(ALL), "n_clicks"),
    Input(ids.ESTIMATES_CSV, "n_clicks"),
    Input(ids.SHAP_CSV, "n_clicks"),
    *_RESULT,
    State(ids.DETAILS_SHOWN, "data"),
    prevent_initial_call=True,
)
def save_table(_: list, __: int | None, ___: int | None, run_id: str, name: str, shown: dict) -> None:
    if not pressed():
        raise PreventUpdate
    result = shown_result(run_id, name)
    if ctx.triggered_id == ids.ESTIMATES_CSV:
        table, content = "estimates", csv_bytes(prediction_table([result]))
    elif ctx.triggered_id == ids.SHAP_CSV:
        readings = result.predictions.loc[result.shap_mmhg.index, ["subject", "record", "time_s", "estimate"]]
        shap = readings.assign(base=result.base_mmhg).join(result.shap_mmhg.add_prefix("shap_"))
        table, content = "shap", csv_bytes(shap)
    else:
        table = ctx.triggered_id["name"]
        choices = {name: shown[name] for name in ("grouping", "change_bin_mmhg", "zone_mmhg")}
        made = ITEMS[table].make(ResultView(result, **choices))
        assert isinstance(made, ResultTable)
        content = made.csv()
    set_props(ids.DOWNLOAD, {"data": csv_download(content, f"{result.name}-{table}")})
