"""Compare runs: a leaderboard, what differs, and whether the differences are more than chance."""

from typing import Any

from dash import ALL, ClientsideFunction, Input, Output, State, callback, clientside_callback, ctx, html
from dash.exceptions import PreventUpdate

from components.figures.results.comparison import MOST_RESULTS, PARTS, RunComparison
from components.figures.results.result_table import ResultTable
from components.session import workspace
from components.widgets.buttons import pressed
from components.widgets.notices import caveats
from components.widgets.result_cards import csv_download, plot_card, table_card, why_no_result
from components.widgets.shell import register
from core.errors import InputError
from core.workflows.training import is_stale, stored_run
from pages.compare import ids
from pages.compare.layout import AS_PUBLISHED_KEY, layout


def _comparison(picked: list[str]) -> tuple[RunComparison, list[str]]:
    """The picked results, and notes on runs that are missing or out of date."""
    results, notes = [], set()
    for key in picked[:MOST_RESULTS]:
        run_id, _, name = key.removesuffix(AS_PUBLISHED_KEY).partition(":")
        try:
            run = stored_run(workspace(), run_id)
        except InputError as error:
            notes.add(f"A run was left out. {error}")
            continue
        if run and (found := [result for result in run.results if result.name == name]):
            if result := found[0].as_published if key.endswith(AS_PUBLISHED_KEY) else found[0]:
                results.append(result)
            else:
                notes.add("A result as published was left out: it failed, or has not ended yet.")
            notes |= {"Some of these runs are out of date."} if is_stale(workspace(), run) else set()
        else:
            notes.add(why_no_result(run, name))
    return RunComparison(results), sorted(notes)


@callback(Output(ids.BODY, "children"), Input(ids.PICK, "value"))
def show(picked: list[str]) -> list[Any]:
    comparison, notes = _comparison(picked or [])
    notes += comparison.caveats() if len(comparison.results) > 1 else ["Pick at least two results to compare them."]
    parts: list[Any] = [html.Div(caveats(notes), className="results-notes")]
    for name, part in PARTS.items() if comparison.results else ():
        made, head = part.make(comparison), (f"compare-{name}", part.title, part.note)
        if not isinstance(made, ResultTable):
            parts.append(plot_card(*head, made))
        elif made.rows:
            parts.append(table_card(*head, made, {"type": "compare-csv", "name": name}, part.wide))
    return parts


@callback(
    Output(ids.DOWNLOAD, "data"),
    Input({"type": "compare-csv", "name": ALL}, "n_clicks"),
    State(ids.PICK, "value"),
    prevent_initial_call=True,
)
def save_table(_: list, picked: list[str]) -> dict[str, Any]:
    if not pressed():
        raise PreventUpdate
    name = ctx.triggered_id["name"]
    return csv_download(PARTS[name].make(_comparison(picked)[0]).csv(), f"comparison-{name}")


clientside_callback(
    ClientsideFunction("results", "keepComparison"), Input(ids.PICK, "value"), prevent_initial_call=True
)


register(__name__, "/compare", "Compare runs", layout)
