"""Find the result that a callback is about, and update only the items that have changed."""

from collections.abc import Iterable
from typing import Any

from dash import set_props
from dash.exceptions import PreventUpdate

from components.figures.results.result_table import ResultTable
from components.figures.results.view import ResultItem, ResultView
from components.session import workspace
from components.widgets.glossary import explained
from components.widgets.result_cards import html_table, note_id
from core.models.results.run import Result
from core.workflows.training import run_status, stored_run
from pages.results import ids


def find_result(run_id: str, name: str) -> Result | None:
    run = stored_run(workspace(), run_status(workspace(), run_id).id)
    return next((result for result in run.results if result.name == name), None) if run else None


def shown_result(run_id: str, name: str) -> Result:
    if (result := find_result(run_id, name)) is None:
        raise PreventUpdate
    return result


def result_with(result: Result | None, reading: int | None) -> Result | None:
    """The result itself or its test on a separate cohort, whichever estimated this reading."""
    both = (result, result.test_cohort) if result else ()
    return next((each for each in both if each and reading in each.predictions.index), None)


def redraw(items: Iterable[ResultItem], view: ResultView, choices: dict[str, Any], before: dict[str, Any]) -> None:
    """`choices` and `before` hold the run's `revision` and the user's choices, as they are and as last drawn."""
    for item in items:
        if any(choices[name] != before.get(name) for name in ("revision", *item.follows)):
            made = item.make(view)
            set_props(
                ids.item(item.name),
                {"children": html_table(made)} if isinstance(made, ResultTable) else {"figure": made},
            )
            set_props(note_id(ids.item(item.name)), {"children": explained(item.note_for(view))})
