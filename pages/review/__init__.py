"""Review: every point of every beat, why a beat was flagged, and correcting it in place."""

import dash

from components.widgets.notices import guarded
from pages.review import beat, editing, flags, history, ids, marking, plot, pointing, printing, summary  # noqa: F401 (they register callbacks)
from pages.review.layout import layout

ids.VIEWER.wire()
dash.register_page(__name__, path="/review", name="Review", title="Review · Dicrotic", order=2, layout=guarded(layout))
dash.register_page(
    printing.__name__,
    path="/review/summary",
    name="Summary",
    title="Summary · Dicrotic",
    layout=guarded(printing.layout),
)
