"""The beats behind one reading, small enough to stand beside its explanation."""

from components.theme import SIGNAL_NAMES, Figure
from components.waveform import axis_of, waveform_figure
from core.record import Span
from core.store.views import RecordView

GLIMPSE_S = 6.0
BUCKETS = 400
KINDS = ("ecg", "ppg")
"""Nearly every feature comes from these two."""


def glimpse(window: Span) -> Span:
    middle_s, half_s = (window.start_s + window.end_s) / 2, min(window.duration_s, GLIMPSE_S) / 2
    return Span(middle_s - half_s, middle_s + half_s)


def beats_figure(record: RecordView, span: Span) -> Figure:
    lanes = record.lanes(span, True, BUCKETS, KINDS)
    plot = waveform_figure(lanes, span)
    layout = plot["layout"]
    layout |= {"margin": {"l": 30, "r": 10, "t": 2, "b": 38}, "showlegend": False, "dragmode": False}
    for index, lane in enumerate(lanes):
        layout[axis_of(index).replace("y", "yaxis")] |= {"title": {"text": SIGNAL_NAMES[lane.kind]}, "tickvals": []}
    return plot
