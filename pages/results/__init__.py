"""Results: the verdict and plots of a run, filling in fold by fold."""

import dash

from components.widgets.notices import guarded
from pages.results import callbacks, details, inspecting, what_if
from pages.results.layout import layout as results_layout

__all__ = ["callbacks", "details", "inspecting", "what_if"]

dash.register_page(
    __name__, path="/results", name="Results", title="Results · Dicrotic", order=7, layout=guarded(results_layout)
)
