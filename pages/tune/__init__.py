"""Tune: change a detector's settings, see what that does, and score it against labels."""

import dash

from components.widgets.notices import guarded
from pages.tune import ids, plot, stepping, tabs  # noqa: F401 - they register their callbacks
from pages.tune.layout import layout

ids.VIEWER.wire()
dash.register_page(__name__, path="/tune", name="Tune", title="Tune · Dicrotic", order=3, layout=guarded(layout))
