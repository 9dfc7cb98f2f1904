"""The dashboard. `python app.py` and `gunicorn app:server` both serve it."""

import importlib
import os
import pkgutil
from pathlib import Path
from types import ModuleType
from typing import Any

os.environ.setdefault("DASH_DISABLE_VERSION_CHECK", "true")

import dash

import dicrotic.web
import pages
from components.session import prepare_workspace, workspace
from components.widgets.notices import show_error
from components.widgets.shell import shell
from dicrotic.web.access import Gate
from dicrotic.web.headers import with_headers
from dicrotic.web.settings import from_environment

LARGEST_CALLBACK_BYTES = 100 * 10**6


def _import_all(package: ModuleType) -> list[ModuleType]:
    return [importlib.import_module(f"{package.__name__}.{m.name}") for m in pkgutil.iter_modules(package.__path__)]


def _answer_error(error: Exception) -> Any:
    show_error(error)
    return dash.no_update  # given None, Dash fails on a callback whose pattern of outputs matches nothing


settings = from_environment()
app = dash.Dash(
    __name__,
    title="Dicrotic",
    update_title="",
    use_pages=True,
    pages_folder="",
    include_pages_meta=False,
    assets_folder=str(Path(__file__).parent / "assets"),
    assets_ignore=r"^natives\.js$",
    suppress_callback_exceptions=True,
    on_error=_answer_error,
    routes_pathname_prefix="/",
    requests_pathname_prefix=f"{settings.prefix}/",
    # Said outright, or DASH_* variables could open these other ways in.
    enable_mcp=False,
    shared_storage=None,
    websocket_callbacks=False,
)
natives = f'<script src="{app.get_asset_url("natives.js")}"></script>'
app.index_string = app.index_string.replace("<html>", '<html lang="en">').replace("</head>", f"{natives}</head>")
server = app.server
server.config["MAX_CONTENT_LENGTH"] = LARGEST_CALLBACK_BYTES

_import_all(pages)
app.layout = shell(workspace().read_only)
for module in _import_all(dicrotic.web):
    if hasattr(module, "blueprint"):
        server.register_blueprint(module.blueprint)
server.wsgi_app = with_headers(Gate(server.wsgi_app, settings, workspace().root), app.csp_hashes)
prepare_workspace()

if __name__ == "__main__":
    app.run(host="127.0.0.1", port=int(os.environ.get("PORT", "8050")), debug=False)
