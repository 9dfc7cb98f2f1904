"""`GET /exports/FORM?record=ID` downloads one record. `?selection=KEY` downloads a zip of those that a page noted."""

import tempfile
from pathlib import Path

from flask import Blueprint, Response, request, send_file

from components.session import workspace
from core.errors import InputError
from core.io.export import EXPORTS
from core.store.records import record_info
from core.workflows.exporting import export_record, recall_selection, zipped_exports

blueprint = Blueprint("export", __name__)


@blueprint.get("/exports/<form>")
def download(form: str) -> Response:
    if form not in EXPORTS:
        raise InputError(f"There is no such export. Choose from {', '.join(EXPORTS)}.")
    if "selection" in request.args:
        pieces = zipped_exports(workspace(), recall_selection(workspace(), request.args["selection"]), form)
        headers = {"Content-Disposition": f"attachment; filename=dicrotic-{form}.zip", "Cache-Control": "no-store"}
        return Response(filter(None, pieces), mimetype="application/zip", headers=headers)
    folder = tempfile.TemporaryDirectory(prefix="dicrotic-", ignore_cleanup_errors=True)
    try:
        path = export_record(
            workspace(), record_info(workspace(), request.args.get("record", "")), form, Path(folder.name)
        )
    except BaseException:
        folder.cleanup()
        raise
    response = send_file(path, as_attachment=True, conditional=False)
    response.direct_passthrough = False  # or the server would not call what follows
    response.call_on_close(folder.cleanup)
    response.cache_control.no_store = True
    return response


@blueprint.errorhandler(InputError)
def refuse(error: InputError) -> Response:
    return Response(str(error), 400, mimetype="text/plain")
