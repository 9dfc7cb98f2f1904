"""Cohorts: who is in one, what was lost on the way to its features, and how it differs from another."""

import dash

from components.widgets.notices import guarded
from pages.cohorts import callbacks  # noqa: F401 (it registers them)
from pages.cohorts.layout import layout

dash.register_page(
    __name__, path="/cohorts", name="Cohorts", title="Cohorts · Dicrotic", order=5, layout=guarded(layout)
)
