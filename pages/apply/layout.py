"""The frame of the page. A callback fills it as its jobs end."""

from dash import dcc, html

from components.session import workspace
from components.widgets.links import href
from components.widgets.notices import link_button
from components.widgets.shell import page
from core.store.records import record_info
from core.workflows import prediction
from core.workflows.prediction import APPLY, REFIT, job_of_kind
from pages.apply import ids
from pages.apply.model import model_card
from pages.apply.record import record_card

POLL_MS = 700


def layout(model: str = "", record: str = "", estimates: str = "", **_: str) -> html.Div:
    if estimates:
        request = job_of_kind(workspace(), estimates, APPLY).request
        model, record = request["model"], request["record"]
    models = prediction.saved_models(workspace())
    chosen = job_of_kind(workspace(), model, REFIT) if model else next(iter(models), None)
    info = record_info(workspace(), record) if record else None
    return page(
        "Use a model",
        "Estimate a record's pressure over time. For research only: never act on these figures.",
        dcc.Store(id=ids.JOBS, data={"model": chosen and chosen.id, "estimates": estimates}),
        dcc.Interval(id=ids.TICK, interval=POLL_MS),
        dcc.Download(id=ids.DOWNLOAD),
        html.Div([model_card(models, chosen), record_card(info)], className="columns"),
        html.Div(id=ids.OUTCOME, className="results-grid"),
        actions=link_button("Back to Results", href("/results", run=chosen and chosen.request.get("run")), "light"),
    )
