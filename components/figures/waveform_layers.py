"""What can be drawn over a waveform figure: ECG paper, readings, labels, notes and the selection."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from components.figures.traces import band, upright
from components.figures.waveform import MARGIN, axis_of, layout_key
from components.theme import ACCENT, MUTED, SIGNAL_COLORS, Figure, plot_text, translucent
from core.record import Annotation, Span
from core.signals.edits import Edit

PX_PER_MM = 96 / 25.4
"""The CSS millimetre, which is what a print measures."""
MM_PER_MV = 10
MV_PER_UNIT = {"mv": 1.0, "uv": 1e-3, "µv": 1e-3, "μv": 1e-3, "v": 1e3}
MOST_LABELS = 600


def _pin(content: Figure, time_s: float, text: str, hover: str, color: str, top: bool) -> None:
    content["layout"]["shapes"].append(upright(time_s, color))
    place = {
        "x": time_s,
        "y": 1 if top else 0,
        "yref": "paper",
        "xanchor": "left",
        "yanchor": "top" if top else "bottom",
    }
    look = {"showarrow": False, "font": {"size": 11}, "bgcolor": translucent(color, 0.18), "yshift": -16 * top}
    content["layout"]["annotations"].append({"text": text, "hovertext": hover, **place, **look})


def add_ecg_paper(content: Figure, lane_index: int, unit: str, span: Span, speed: int, height_px: float) -> None:
    """Squares of 1 and 5 mm at `speed` mm/s; and 10 mm/mV, where the unit is a voltage and the beats then fit."""
    axis = content["layout"][layout_key(lane_index)]
    height_mm = max((axis["domain"][1] - axis["domain"][0]) * (height_px - MARGIN["t"] - MARGIN["b"]), 20) / PX_PER_MM
    low, high = axis["range"]
    per_mm, gain = (high - low) / height_mm, "scaled to fit"
    if (mv := MV_PER_UNIT.get(unit.lower())) and per_mm * mv <= 1 / MM_PER_MV:
        per_mm, gain = 1 / MM_PER_MV / mv, f"{MM_PER_MV} mm/mV"
        low, high = axis["range"] = ((low + high - per_mm * height_mm) / 2, (low + high + per_mm * height_mm) / 2)
    grids = []
    for square_mm, opacity in ((1, 0.1), (5, 0.3)):
        step_s, step = square_mm / speed, square_mm * per_mm
        if span.duration_s / step_s <= 900:
            times = np.arange(np.ceil(span.start_s / step_s), span.end_s / step_s) * step_s
            levels = np.arange(np.ceil(low / step), high / step) * step
            x = [v for t in times.tolist() for v in (t, t, None)] + [*span, None] * len(levels)
            y = [low, high, None] * len(times) + [v for level in levels.tolist() for v in (level, level, None)]
            style = {"line": {"color": translucent(SIGNAL_COLORS["ecg"], opacity), "width": 1}, "hoverinfo": "skip"}
            grids.append(
                {
                    "x": x,
                    "y": y,
                    "yaxis": axis_of(lane_index),
                    "mode": "lines",
                    "meta": "paper",
                    "showlegend": False,
                    **style,
                }
            )
    content["data"][:0] = grids
    corner = {"xref": "paper", "yref": "paper", "x": 1, "y": axis["domain"][0], "xanchor": "right", "yanchor": "bottom"}
    scale = f"Small square: {1000 // speed} ms · {gain}"
    content["layout"]["annotations"].append({"text": scale, "showarrow": False, "font": {"size": 10}, **corner})


def add_readings(content: Figure, readings: pd.DataFrame, span: Span) -> None:
    shown = readings[readings["time_s"].between(*span)]
    for reading in shown.iloc[:: len(shown) // 16 + 1].itertuples():
        text = reading_label(reading.sbp_mmhg, reading.dbp_mmhg, reading.map_mmhg)
        _pin(content, reading.time_s, text, "Cuff reading", SIGNAL_COLORS["abp"], top=False)


def reading_label(sbp_mmhg: float, dbp_mmhg: float, map_mmhg: float) -> str:
    if np.isnan(sbp_mmhg) and np.isnan(dbp_mmhg):
        return f"MAP {map_mmhg:.0f} mmHg"
    return f"{sbp_mmhg:.0f}/{dbp_mmhg:.0f} mmHg".replace("nan", "–")


def add_labels(content: Figure, labels: Sequence[Annotation]) -> None:
    """The labels that came with the file, as ticks along the top lane's foot. A bar shows how long one lasts."""
    if not 0 < len(labels) <= MOST_LABELS:
        return
    low, high = content["layout"]["yaxis"]["range"]
    for label in labels:
        if label.duration_s > 0:
            bar = {"yref": "y domain", "y0": 0.025, "y1": 0.055}
            end_s = label.time_s + label.duration_s
            content["layout"]["shapes"].append(band(label.time_s, end_s, translucent(MUTED, 0.35), **bar))
    content["data"].append(
        {
            "name": "Label in the file",
            "x": [label.time_s for label in labels],
            "y": [low + 0.04 * (high - low)] * len(labels),
            "text": [plot_text(label.label[:2]) if len(label.label) <= 2 else "" for label in labels],
            "hovertext": [plot_text(label.label) for label in labels],
            "mode": "markers+text",
            "textposition": "middle right",
            "marker": {"symbol": "line-ns-open", "size": 9, "color": MUTED},
            "hoverinfo": "text",
        }
    )


def add_marks(content: Figure, edits: Sequence[Edit], span: Span) -> None:
    """Notes, and a strip under what was checked."""
    for edit in edits:
        if edit.action == "note" and span.start_s <= edit.time_s <= span.end_s:
            short = edit.text if len(edit.text) <= 30 else f"{edit.text[:29]}…"
            _pin(content, edit.time_s, plot_text(short), plot_text(edit.text), ACCENT, top=True)
        elif edit.action == "checked" and edit.end_s and edit.time_s < span.end_s and edit.end_s > span.start_s:
            label = {"text": "✓ Checked", "font": {"size": 10, "color": "#fff"}, "textposition": "middle center"}
            shown = Span(max(edit.time_s, span.start_s), min(edit.end_s, span.end_s))
            content["layout"]["shapes"].append(band(*shown, "#0a7456", y1=0.022, layer="above", label=label))


def add_selected_span(content: Figure, span: Span) -> None:
    edge = {"color": ACCENT, "width": 1}
    content["layout"]["shapes"].append(band(*span, translucent(ACCENT, 0.08), line=edge))


def add_reviews(content: Figure, lane_index: int, times_s: Sequence[float | None]) -> None:
    """Where the first and the second reviewer put a beat or a point, if they did."""
    lane = {"yref": f"{axis_of(lane_index)} domain"}
    for name, time_s, dash, height in zip(("First", "Second"), times_s, ("solid", "dash"), (0.14, 0.0), strict=True):
        if time_s is not None:
            content["layout"]["shapes"].append(upright(time_s, ACCENT, dash) | lane)
            place = {"x": time_s, "y": height, "xanchor": "left", "yanchor": "bottom", **lane}
            look = {"showarrow": False, "bgcolor": "#176aa5", "font": {"color": "#fff", "size": 11}}
            content["layout"]["annotations"].append({"text": name, **place, **look})


def add_calipers(content: Figure, lane_index: int, span: Span, levels: Sequence[float], text: str) -> None:
    box: dict[str, Any] = {"yref": axis_of(lane_index), "y0": levels[0], "y1": levels[1], "layer": "above"}
    content["layout"]["shapes"].append(
        band(*span, translucent(ACCENT, 0.08), line={"color": ACCENT, "width": 1.5}, **box)
    )
    place = {"x": sum(span) / 2, "y": max(levels), "yref": axis_of(lane_index), "yanchor": "bottom"}
    look = {"showarrow": False, "bgcolor": "#176aa5", "font": {"color": "#fff"}, "borderpad": 3}
    content["layout"]["annotations"].append({"text": plot_text(text), "name": "calipers", **place, **look})


def add_selected_beat(content: Figure, lane_index: int, extent: Span, point: tuple[float, float] | None) -> None:
    outline: dict[str, Any] = {"yref": f"{axis_of(lane_index)} domain", "line": {"color": ACCENT, "width": 1.5}}
    content["layout"]["shapes"].append(band(*extent, translucent(ACCENT, 0.05), **outline))
    if point:
        ring = {"symbol": "circle-open", "size": 20, "color": MUTED, "line": {"width": 2}}
        place = {"x": [point[0]], "y": [point[1]], "yaxis": axis_of(lane_index)}
        content["data"].append({**place, "mode": "markers", "marker": ring, "hoverinfo": "skip", "showlegend": False})
