"""Uploads, streamed to disk one file per request, so that neither browser nor server holds a file in memory.

`POST /uploads` announces them, `PUT /uploads/ID?name=PATH` sends a file, `POST /uploads/ID` says that all are there,
and `DELETE /uploads/ID` withdraws them.
"""

from typing import Any

from flask import Blueprint, request
from werkzeug.exceptions import ClientDisconnected

from components.session import workspace
from core.errors import InputError
from core.store import uploads

blueprint = Blueprint("upload", __name__)


@blueprint.post("/uploads")
def begin() -> dict[str, str]:
    """A refusal here is an ordinary answer, since being over a limit is no fault of the request."""
    announced = request.get_json(silent=True) if (request.content_length or 0) < 1000 else None
    counts = [announced.get(name) for name in ("n_files", "n_bytes")] if isinstance(announced, dict) else [None]
    if not all(isinstance(count, int) and 0 <= count < 2**63 for count in counts):
        raise InputError("An upload starts with JSON that gives n_files and n_bytes.")
    try:
        return {"id": uploads.begin_upload(workspace(), *counts).id}
    except InputError as error:
        return {"error": str(error)}


@blueprint.put("/uploads/<upload_id>")
def receive(upload_id: str) -> dict[str, Any]:
    if request.content_length is None and "Transfer-Encoding" in request.headers:
        raise InputError("The file came without its size. Send it with a Content-Length header.")
    upload = uploads.open_upload(workspace(), upload_id)
    request.max_content_length = request.content_length  # the upload's own limit holds here, not the server's
    uploads.receive_file(upload, request.args.get("name", ""), request.stream, request.content_length or 0)
    return {}


@blueprint.post("/uploads/<upload_id>")
def finish(upload_id: str) -> dict[str, Any]:
    uploads.finish_upload(uploads.open_upload(workspace(), upload_id))
    return {}


@blueprint.delete("/uploads/<upload_id>")
def withdraw(upload_id: str) -> dict[str, Any]:
    workspace().require_writable()
    uploads.discard_upload(uploads.Upload(upload_id, workspace().folder("uploads", upload_id)))
    return {}


@blueprint.errorhandler(InputError)
@blueprint.errorhandler(ClientDisconnected)
def refuse(error: Exception) -> tuple[dict[str, str], int]:
    return {"error": str(error)}, 400
