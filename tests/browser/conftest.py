from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from core.store.workspace import Workspace
from tests.jobs.probing import FOLDER, Probe
from tests.server import chromium, serving

PATIENCE_MS = 120_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="session")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A first start, with the simulated cohort. Add records through `Workspace(server.workspace)`."""
    with serving(tmp_path_factory.mktemp("server") / "workspace") as running:
        yield running
    assert "Traceback" not in running.log.read_text(), running.log.read_text()


@pytest.fixture
def probe(server, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(FOLDER))
    probe = Probe(Workspace(server.workspace), tmp_path / "marks")
    yield probe
    probe.cancel_all()


@pytest.fixture
def page(browser, server):
    """A tab that fails its test on any console error or outside request."""
    context = browser.new_context(base_url=server.url, viewport={"width": 1366, "height": 768}, reduced_motion="reduce")
    context.set_default_timeout(PATIENCE_MS)
    faults = []

    def note_request(request):
        if urlsplit(request.url).scheme in ("http", "https") and urlsplit(request.url).hostname != "127.0.0.1":
            faults.append(f"outside request: {request.url}")

    context.on("request", note_request)
    context.on("console", lambda message: message.type == "error" and faults.append(message.text))
    context.on("weberror", lambda error: faults.append(str(error.error)))
    yield context.new_page()
    seen = list(faults)
    context.close()
    assert not seen
