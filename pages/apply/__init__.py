"""Use a model: save it, bring one, and estimate a record's pressure with it."""

import dash

from components.widgets.notices import guarded
from pages.apply import callbacks
from pages.apply.layout import layout as apply_layout

__all__ = ["callbacks"]

dash.register_page(
    __name__, path="/apply", name="Use a model", title="Use a model · Dicrotic", layout=guarded(apply_layout)
)
