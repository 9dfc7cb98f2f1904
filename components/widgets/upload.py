"""Ways to send files. `assets/upload.js` streams them, then sets `{"id": ...}` on the store named by `target`.

A callback on that store's `data` opens the files with `core.store.uploads.open_upload`, and discards them after use.
"""

import base64
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dash
from dash import dcc, html

from components.session import workspace
from components.widgets.buttons import button, glyph, keyed
from components.widgets.links import href
from core.store.uploads import discard_upload, open_upload


def upload_button(label: str, target: str, picks: str = "file", filled: bool = False) -> html.Button:
    """`picks` is `file`, `files` or `folder`. The page also needs `upload_status(target)`."""
    wiring: dict[str, Any] = {
        "data-upload-target": target,
        "data-upload-picks": picks,
        "data-filled": str(filled).lower(),
    }
    wiring |= keyed("u", "Choose files to upload") if picks == "files" else {}
    return html.Button(label, className="upload-button", **wiring)


def upload_status(target: str) -> html.Div:
    """The store, and the place where the script shows progress or a refusal."""
    wiring: dict[str, Any] = {"data-upload-status": target, "data-upload-url": href("/uploads")}
    return html.Div([dcc.Store(id=target), html.Div(className="upload-status", **wiring)], className="upload-place")


def drop_zone(target: str, title: str, advice: str, *actions: Any) -> html.Section:
    """Files may be dropped anywhere on the page that holds it."""
    buttons = [upload_button("Choose files", target, "files", True), upload_button("Choose a folder", target, "folder")]
    wiring: dict[str, Any] = {"data-upload-zone": target}
    return html.Section(
        [
            html.Div(glyph("upload"), className="drop-zone-mark"),
            html.Div([html.H2(title), html.P(advice)], className="drop-zone-words"),
            html.Div([*buttons, *actions], className="drop-zone-actions"),
            upload_status(target),
        ],
        className="drop-zone",
        **wiring,
    )


def file_button(label: str, upload_id: str, largest_bytes: int) -> html.Div:
    """For small files. The script in tune.js says so when one is too large to send."""
    upload = dcc.Upload(button(label), id=upload_id, max_size=largest_bytes)
    return html.Div(upload, **{"data-largest-bytes": largest_bytes})


def uploaded(upload_id: str, contents: str) -> bytes:
    """From a callback: the file's bytes. The button forgets them, so that the same file can be chosen again."""
    dash.set_props(upload_id, {"contents": None})
    return base64.b64decode(contents.partition(",")[2])


@contextmanager
def uploaded_file(sent: Mapping[str, str]) -> Iterator[Path]:
    """From a callback on an upload's store: its one file, which is discarded afterwards."""
    upload = open_upload(workspace(), sent["id"])
    try:
        yield upload.only_file()
    finally:
        discard_upload(upload)
