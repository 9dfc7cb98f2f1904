"""Timing: pulse arrival, pre-ejection and transit time against pressure, for a record or a cohort."""

import dash

from components.widgets.notices import guarded
from pages.timing import callbacks  # noqa: F401 (it registers them)
from pages.timing.layout import layout

dash.register_page(__name__, path="/timing", name="Timing", title="Timing · Dicrotic", order=4, layout=guarded(layout))
