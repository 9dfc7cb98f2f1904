"""Asking before a person's work is replaced or lost. Every page has the one dialog for it."""

import dash
import dash_mantine_components as dmc
from dash import html

from components.widgets.buttons import button, danger_button

DIALOG = "question"


def question_dialog() -> dmc.Modal:
    return dmc.Modal(id=DIALOG, closeButtonProps={"aria-label": "Close"}, zIndex=500)


def ask(question: str, consequence: str, yes: str, yes_id: str) -> None:
    """From a callback. Handle `yes_id` with `on_click`. Either button closes the dialog, and Enter answers no."""
    answers = dmc.Group([button("Cancel", **{"data-autofocus": True}), danger_button(yes, yes_id)], justify="flex-end")
    body = html.Div(dmc.Stack([html.P(consequence), answers], gap="sm"), className="question-body")
    dash.set_props(DIALOG, {"title": question, "children": dash.remount(body), "opened": True})
