"""`GET /healthz` answers 200 while the workspace can be read."""

from flask import Blueprint

from components.session import workspace

blueprint = Blueprint("health", __name__)


@blueprint.get("/healthz")
def health() -> dict[str, str]:
    workspace().query("SELECT 1 FROM facts LIMIT 1")
    return {"status": "ok"}
