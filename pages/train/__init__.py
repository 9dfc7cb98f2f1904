"""Train: pick a cohort, a pressure and a recipe, and start a run."""

import dash

from components.widgets.notices import guarded
from pages.train import callbacks, recipes, runs
from pages.train.layout import layout as train_layout

__all__ = ["callbacks", "recipes", "runs"]

dash.register_page(
    __name__, path="/train", name="Train", title="Train · Dicrotic", order=6, layout=guarded(train_layout)
)
