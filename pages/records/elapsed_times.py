"""A cuff time such as 1:30 is read as a time of day. Where that places nothing, ask whether a stopwatch was meant."""

from typing import Any

from dash import Input, Output, State, callback, html

from components.session import workspace
from components.widgets.buttons import button
from components.widgets.notices import notify
from core.wording import counted
from core.workflows import grid_entry
from core.workflows.grid_entry import as_elapsed
from pages.records.parts import CHANGED, COHORT, changed

OFFER, WORDS, ACCEPT = "records-elapsed-offer", "records-elapsed-words", "records-elapsed-accept"


def offer() -> html.Div:
    accept = button("Count from the start", ACCEPT, variant="filled")
    return html.Div([html.Span(id=WORDS), accept], id=OFFER, className="records-banner", hidden=True)


@callback(Output(WORDS, "children"), Output(OFFER, "hidden"), Input(CHANGED, "data"), Input(COHORT, "data"))
def ask(_: Any, cohort_id: int) -> tuple[str, bool]:
    seconds, units = as_elapsed(workspace(), cohort_id)
    if not seconds:
        return "", True
    return (
        f"{counted(len(seconds), 'reading')} cannot be placed by the time of day. Are the times {units} from the "
        f"start of each recording, the first being {next(iter(seconds.values())):g} s? If they are times of day, "
        "give each record its start time with Edit on the Records tab."
    ), False


@callback(
    Input(ACCEPT, "n_clicks"),
    State(COHORT, "data"),
    running=[(Output(ACCEPT, "loading"), True, False)],
    prevent_initial_call=True,
)
def accept(clicks: int | None, cohort_id: int) -> None:
    if clicks:
        seconds, _ = as_elapsed(workspace(), cohort_id)
        for reading_id, time_s in seconds.items():
            grid_entry.correct_reading(workspace(), cohort_id, reading_id, "time", f"{time_s:.6f}")
        notify(f"Counted {counted(len(seconds), 'reading')} from the start of the recording.")
        changed()
