"""A row for each channel: a glimpse of its shape, and fields for its kind, unit and rate."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

import dash_mantine_components as dmc
import numpy as np
from dash import ALL, State, html

from components.theme import SIGNAL_COLORS, SIGNAL_NAMES
from components.widgets.buttons import choices
from core.record import Channel
from core.signals.lane import waveform

GLIMPSE_S = 8.0
WIDTH, HEIGHT = 600, 40


def channel_table(name: str, channels: Sequence[Channel], rates: bool = True, primaries: bool = False) -> html.Table:
    """`channel_states(name)` reads its fields."""
    shown_s = min(GLIMPSE_S, max(channel.duration_s for channel in channels))
    headings = ["Channel", f"First {shown_s:.2g} s" if rates else "Start of the file", "Kind", "Unit"]
    headings += (["Rate (Hz)"] if rates else []) + (["Primary"] if primaries else [])
    rows = [_row(name, index, channel, shown_s)[: 4 + rates + primaries] for index, channel in enumerate(channels)]
    return html.Table(
        [html.Thead(html.Tr([html.Th(text) for text in headings])), html.Tbody([html.Tr(row) for row in rows])],
        className="channel-table",
        style={f"--{kind}": color for kind, color in SIGNAL_COLORS.items()},
    )


def channel_states(name: str) -> dict[str, State]:
    props = {"kind": "value", "unit": "value", "rate": "value", "primary": "checked"}
    return {field: State({"type": f"{name}-{field}", "index": ALL}, prop) for field, prop in props.items()}


def shown_rate(fs_hz: float) -> float:
    """Compare a field with this, so that rounding for display never counts as a correction."""
    return float(f"{fs_hz:.6g}")


def _row(name: str, index: int, channel: Channel, shown_s: float) -> list[Any]:
    def wiring(field: str) -> dict[str, Any]:
        label = f"{field.capitalize()} of {channel.name}"
        return {"id": {"type": f"{name}-{field}", "index": index}, "aria-label": label, "size": "xs"}

    fields = [
        _glimpse(channel, shown_s),
        dmc.Select(data=choices(SIGNAL_NAMES), value=channel.kind, allowDeselect=False, w=104, **wiring("kind")),
        dmc.TextInput(value=channel.unit, w=84, **wiring("unit")),
        dmc.NumberInput(value=shown_rate(channel.fs_hz), hideControls=True, w=84, **wiring("rate")),
        dmc.Checkbox(checked=channel.primary and channel.kind != "other", radius="sm", **wiring("primary")),
    ]
    return [html.Th(channel.name, scope="row"), *map(html.Td, fields)]


def _glimpse(channel: Channel, shown_s: float) -> html.Div:
    """A mask and no plot: a file may have hundreds of channels, and the style sheet colours it by the chosen kind."""
    view = waveform(channel.samples[: max(round(shown_s * channel.fs_hz), 1)], 0, channel.fs_hz, WIDTH // 2)
    known = np.isfinite(view.values)
    if not known.any():
        return html.Div("No samples here", className="soft")
    values = view.values[known].astype(float) / 2  # halved, so that the range of huge values cannot overflow
    heights = (values - values.min()) / np.ptp(values) if np.ptp(values) else np.full(len(values), 0.5)
    indices = np.flatnonzero(known)
    pens = np.where(np.diff(indices, prepend=-2) > 1, "M", "L")
    points = zip(pens, indices * view.step_s / shown_s * WIDTH, (HEIGHT - 2) - heights * (HEIGHT - 4), strict=True)
    svg = (
        f"<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {HEIGHT}' preserveAspectRatio='none'>"
        "<path fill='none' stroke='black' stroke-width='1.4' stroke-linejoin='round' vector-effect='non-scaling-stroke'"
        f" d='{''.join(f'{pen}{x:.1f},{y:.1f}' for pen, x, y in points)}'/></svg>"
    )
    label: dict[str, Any] = {"aria-label": f"The shape of {channel.name}"}
    mask = f'url("data:image/svg+xml,{quote(svg, safe=",")}")'
    return html.Div(className="channel-glimpse", style={"maskImage": mask}, role="img", **label)
