"""Time as people read it: elapsed, or on the clock."""

import math
from datetime import datetime, timedelta
from typing import Any

from core.record import Span

STEPS_S = (
    0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30,
    60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400,
)  # fmt: skip


def time_label(time_s: float, start: datetime | None = None, decimals: int = 0) -> str:
    """`m:ss` or `h:mm:ss` since the start or, given the start, the time of day."""
    if start is not None:
        moment = start + timedelta(seconds=round(time_s, decimals) + 0.5 * 10**-decimals * bool(start.microsecond))
        return moment.strftime("%H:%M:%S.%f")[: 8 + decimals + bool(decimals)]
    minutes, seconds = divmod(round(max(time_s, 0), decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    tail = f"{seconds:0{2 + decimals + bool(decimals)}.{decimals}f}"
    return f"{hours}:{minutes:02d}:{tail}" if hours else f"{minutes}:{tail}"


def duration_label(duration_s: float) -> str:
    if duration_s < 1:
        return f"{1000 * duration_s:.0f} ms"
    if duration_s < 90:
        return f"{duration_s:.3g} s"
    return f"{duration_s / 60:.3g} min" if duration_s < 5400 else f"{duration_s / 3600:.3g} h"


def time_axis(span: Span, start: datetime | None = None, n_ticks: int = 12) -> dict[str, Any]:
    """An axis in seconds whose ticks fall on round times, also a little beyond the span for while it is dragged."""
    step = next((step for step in STEPS_S if span.duration_s / step <= n_ticks), STEPS_S[-1])
    phase = 0.0 if start is None else (start - start.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
    low, high = span.widened(span.duration_s / 2)
    ticks = [k * step - phase for k in range(math.ceil((max(low, 0) + phase) / step), int((high + phase) / step) + 1)]
    decimals = 0 if step >= 1 else 1 if step >= 0.1 else 2
    unit = "Clock time" if start else "Elapsed time (h:min:s)" if span.end_s >= 3600 else "Elapsed time (min:s)"
    labels = [time_label(tick, start, decimals) for tick in ticks]
    return {"range": list(span), "tickvals": ticks, "ticktext": labels, "title": {"text": unit}, "automargin": False}
