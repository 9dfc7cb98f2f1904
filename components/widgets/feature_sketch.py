"""A feature shown on a pulse of a stored record."""

import numpy as np

from components.figures.feature_sketch import definition_of, in_words, sketch_figure
from components.theme import Figure
from core.features.catalogue import CATALOGUE
from core.features.describe import draw_feature, typical_row
from core.record import Span
from core.workflows.record_view import RecordView

SEARCHED_S = 60.0
"""A pulse is looked for in this much of a record or span."""


def feature_sketch(view: RecordView | None, name: str, span: Span | None = None) -> Figure:
    """The feature on a typical good pulse of a record, or of a span of it. Words where it has no shape."""
    feature = CATALOGUE.get(name)
    if feature is None:
        return in_words(definition_of(name))
    if not feature.sketch or view is None:
        return in_words(f"{feature.definition}.", feature.source)
    start_s, end_s = span or (0.0, view.info.duration_s)
    starts = np.linspace(start_s, max(end_s - SEARCHED_S, start_s), 5 if end_s - start_s > SEARCHED_S else 1)
    for first_s in starts.tolist() if "ppg" in view.analyses else ():
        beats = view.beats(Span(first_s, min(first_s + SEARCHED_S, end_s)), ["ppg"])["ppg"]
        row = typical_row(beats, name)
        if row is not None and (drawing := draw_feature(view.analyses["ppg"], beats, row, name)):
            return sketch_figure(drawing, f"{view.info.name}{' (simulated)' if view.info.simulated else ''}")
    return in_words(f"{feature.definition}.", f"{view.info.name} has no pulse to draw it on.")
