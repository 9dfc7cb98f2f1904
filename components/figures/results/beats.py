"""The beats behind one reading, small enough to stand beside its explanation."""

from components.figures.traces import axis
from components.figures.waveform import axis_of, waveform_figure
from components.theme import SIGNAL_NAMES, Figure
from core.record import Span
from core.signals.lane import Lane

GLIMPSE_S = 6.0
BUCKETS = 400
MARKER_PX = 6
KINDS = ("ecg", "ppg")
"""The signals that are drawn: nearly every feature comes from ECG or PPG."""


def glimpse(window: Span) -> Span:
    middle_s, half_s = (window.start_s + window.end_s) / 2, min(window.duration_s, GLIMPSE_S) / 2
    return Span(middle_s - half_s, middle_s + half_s)


def beats_figure(lanes: list[Lane], span: Span) -> Figure:
    plot = waveform_figure(lanes, span)
    # A flag's words would cover so small a plot. Its shading stays, and tells them on hover.
    plot["data"] = [trace for trace in plot["data"] if trace.get("mode") != "text"]
    for trace in plot["data"]:
        if trace.get("mode") == "markers":
            trace["marker"]["size"] = MARKER_PX
    layout = plot["layout"]
    layout["xaxis"] = axis("Time in the record (s)", range=span, anchor=layout["xaxis"]["anchor"])
    layout |= {"margin": {"l": 30, "r": 10, "t": 2, "b": 42}, "showlegend": False, "dragmode": False}
    for index, lane in enumerate(lanes):
        layout[axis_of(index).replace("y", "yaxis")] |= {"title": {"text": SIGNAL_NAMES[lane.kind]}, "tickvals": []}
    return plot
