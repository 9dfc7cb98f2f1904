"""Small pieces that several tabs use."""

import base64
from typing import Any

import dash
from dash import State, dcc, html

from components.widgets.buttons import button
from components.widgets.glossary import explained
from components.widgets.job_tray import job_progress
from core.store.jobs import JobStatus
from pages.tune import ids

BENCH = [State(ids.SOURCE, "data"), State(ids.KEPT, "data")]
"""A callback's last two arguments, from which it makes a `TuneState`."""


def note(text: Any) -> html.P:
    return html.P(explained(text) if isinstance(text, str) else text, className="soft")


def caveat(text: str) -> html.P:
    return html.P(text, className="caveat")


def file_button(label: str, upload_id: str, largest_bytes: int) -> html.Div:
    """For small files. The script in tune.js says so when one is too large to send."""
    upload = dcc.Upload(button(label), id=upload_id, max_size=largest_bytes)
    return html.Div(upload, **{"data-largest-bytes": largest_bytes})


def uploaded(upload_id: str, contents: str) -> bytes:
    """From a callback: the file's bytes. The button forgets them, so that the same file can be chosen again."""
    dash.set_props(upload_id, {"contents": None})
    return base64.b64decode(contents.partition(",")[2])


def unfinished(status: JobStatus) -> Any:
    """How a job stands that has no result."""
    if status.active:
        return job_progress(status)
    return caveat(status.message or "It was cancelled.")
