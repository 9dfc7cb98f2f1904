"""The first screen: three ways in, the demo, and recent work."""

from components.session import workspace
from components.widgets.buttons import on_click
from components.widgets.links import go_to, href
from components.widgets.shell import register
from core.errors import InputError
from core.signals.preset import Preset
from core.store.cohorts import list_cohorts
from core.workflows.demo import demo_recipe
from core.workflows.training import start_training
from pages.home import ids
from pages.home.layout import demo_cohort, layout


@on_click(ids.DEMO_RUN)
def open_demo_run() -> None:
    """The same request finds the same run, so only the first click trains."""
    if (demo := demo_cohort(list_cohorts(workspace()))) is None:
        raise InputError("The simulated cohort has been deleted. Import a cohort, and train on that.")
    go_to(href("/results", run=start_training(workspace(), demo, demo_recipe(), Preset())))


register(__name__, "/", "Home", layout)
