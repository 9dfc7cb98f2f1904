"""The lines, dots and shapes that figures are made of. A trace with a name is in the legend."""

from typing import Any

from numpy.typing import ArrayLike

from components.theme import MUTED, typed

Trace = dict[str, Any]


def curve(x: ArrayLike, y: ArrayLike, color: str, name: str = "", width: float = 2.2, dash: str = "solid") -> Trace:
    style = {"color": color, "width": width, "dash": dash}
    legend = {"name": name, "showlegend": bool(name)}
    return {"x": typed(x), "y": typed(y), "mode": "lines", "line": style, "hoverinfo": "skip", **legend}


def dots(x: ArrayLike, y: ArrayLike, color: str, name: str = "", size: float = 7, **marker: Any) -> Trace:
    style = {"color": color, "size": size, **marker}
    legend = {"name": name, "showlegend": bool(name)}
    return {"x": typed(x), "y": typed(y), "mode": "markers", "marker": style, "hoverinfo": "skip", **legend}


def upright(x: float | str, color: str = MUTED, dash: str = "dot") -> dict[str, Any]:
    style = {"color": color, "width": 1.2, "dash": dash}
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": style, "layer": "below"}


def band(start: float, end: float, color: str, **more: Any) -> dict[str, Any]:
    """A shape from the bottom of the plot to its top."""
    box = {"type": "rect", "x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1}
    return box | {"fillcolor": color, "line": {"width": 0}, "layer": "below", **more}


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **more}
