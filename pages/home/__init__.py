"""The first screen: three ways in, the demo, and recent work."""

from dash import Input, callback

from components.session import workspace
from components.widgets.links import go_to, href
from components.widgets.shell import register
from core.errors import InputError
from core.signals.preset import Preset
from core.store.cohorts import list_cohorts
from core.teaching.demo import demo_recipe
from core.workflows.training import start_training
from pages.home import ids
from pages.home.layout import demo_cohort, layout


@callback(Input(ids.DEMO_RUN, "n_clicks"), prevent_initial_call=True)
def open_demo_run(clicks: int | None) -> None:
    """The same request finds the same run, so only the first click trains."""
    if not clicks:
        return
    if (demo := demo_cohort(list_cohorts(workspace()))) is None:
        raise InputError("The simulated cohort has been deleted. Import a cohort, and train on that.")
    go_to(href("/results", run=start_training(workspace(), demo, demo_recipe(), Preset())))


register(__name__, "/", "Home", layout)
