"""A bare `gunicorn app:server` behind a proxy, under a path prefix, on a workspace full of hostile names."""

import csv
import io
import re
import shutil
import sys
import zipfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import openpyxl
import pytest
import requests
from playwright.sync_api import expect

from core.io.export.records import EXPORTS
from core.jobs.runner import run_now
from core.limits import switched_on
from core.models.recipe import Recipe
from core.parameters import with_values
from core.record import Annotation
from core.signals.edits import Edit
from core.signals.preset import Preset
from core.simulation import draw_scenarios, simulate
from core.store.cohorts import cohort_by_id, ensure_cohort, set_cohort_preset, update_subjects
from core.store.documents import save_document
from core.store.edits import add_edit
from core.store.jobs import list_jobs
from core.store.readings import Reading, add_readings
from core.store.records import add_record, list_records
from core.store.workspace import Workspace
from core.workflows.exporting import note_selection
from core.workflows.training import cohort_order
from tests.browser.proxy import reverse_proxy
from tests.deployment.contents import files_of
from tests.recording_files import write_recording
from tests.server import free_port, serving
from tests.tab import Tab, session

pytestmark = [pytest.mark.browser, pytest.mark.skipif(sys.platform == "win32", reason="Windows has no gunicorn")]

TOKEN = "correct-horse-battery"
PREFIX = "/lab/dicrotic"
HOSTILE = '=1+1 <a href="/trap">trap</a><img src=/trap></script>%{x} $x$ \'; DROP TABLE records;-- ../../\nX-Trap: 1'
MARKUP_TOOK_EFFECT = """() => [...document.querySelectorAll('a, img')].some(
    (node) => ['href', 'xlink:href', 'src'].some((name) => node.getAttribute(name)?.endsWith('/trap')))"""
EVERY_TAB = switched_on("DICROTIC_EVERY_TAB")
"""Opening the tabs of each page as well is for a longer run."""
IDLE = "() => !document.querySelector('[data-dash-is-loading=true]')"


def fill_with_hostile_names(workspace):
    cohort = ensure_cohort(workspace, HOSTILE, credit=HOSTILE)
    set_cohort_preset(workspace, cohort.id, save_document(workspace, HOSTILE, Preset()))
    settings = {"duration_s": 120, "fs_hz": 125, "cuff_interval_s": 20}
    for index, scenario in enumerate(draw_scenarios(8, 1, settings).values()):
        name, made = f"{HOSTILE}{index}", simulate(scenario)
        channels = tuple(replace(c, name=f"{HOSTILE}{c.kind}", unit=HOSTILE) for c in made.record.channels)
        record = replace(made.record, name=name, channels=channels, annotations=(Annotation(2, HOSTILE, 0),))
        info = add_record(workspace, cohort.id, record, name)
        update_subjects(
            workspace, cohort.id, {name: {"age_years": scenario.age_years, HOSTILE: HOSTILE + "ab"[index % 2]}}
        )
        add_readings(workspace, cohort.id, (Reading(name, info.id, **row) for row in made.readings.to_dict("records")))
        add_edit(workspace, info.id, Edit(action="note", time_s=3, end_s=4, text=HOSTILE))
    recipe = with_values(Recipe(), {"models": "ridge", "validation.folds": 2, "validation.inner_folds": 2})
    run = run_now(workspace, cohort_order(workspace, cohort_by_id(workspace, cohort.id), recipe, Preset()))
    assert run.state == "done", run.message


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    workspace, port = Workspace(tmp_path_factory.mktemp("shared") / "workspace"), free_port()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DICROTIC_WORKERS", "1")
        fill_with_hostile_names(workspace)
    options = "--bind 127.0.0.1:{port} --threads 8 --no-control-socket --access-logfile - app:server"
    program, checkout = [sys.executable, "-m", "gunicorn", *options.split()], Path(__file__).parents[2]
    env = {
        "DICROTIC_TOKEN": TOKEN,
        "DICROTIC_PUBLIC_URL": f"http://127.0.0.1:{port}{PREFIX}",
        "DICROTIC_NO_DEMO": "1",
        "DICROTIC_WORKERS": "1",
        "DASH_MCP_ENABLED": "true",
    }
    with (
        serving(workspace.root, program=program, env=env, cwd=checkout) as running,
        reverse_proxy(port, PREFIX, running.url) as url,
    ):
        yield replace(running, url=url)
    logs = "".join(path.read_text() for path in [running.log, *workspace.root.glob("jobs/*/log.txt")])
    assert "POST /sign-in" in logs and TOKEN not in logs
    assert "Traceback" not in logs, logs[logs.find("Traceback") :][:5000]
    assert not re.search(r"(-?\d+\.\d{4,}[, ]+){3}", logs), "A log holds samples"


@pytest.fixture
def http(server):
    signed_in = session()
    signed_in.post(f"{server.url}/sign-in", data={"token": TOKEN}).raise_for_status()
    return signed_in


@pytest.fixture
def record_id(server):
    return list_records(Workspace(server.workspace))[0].id


def test_without_the_token_there_is_only_the_health_check(server, record_id):
    stranger = session()
    for request in [
        "GET /",
        "GET /_dash-layout",
        "GET /_dash-dependencies",
        "POST /_dash-update-component",
        "GET /assets/base.css",
        "POST /uploads",
        "PUT /uploads/d0?name=a",
        "DELETE /uploads/d0",
        f"GET /exports/csv?record={record_id}",
        "POST /_mcp",
    ]:
        method, path = request.split()
        assert stranger.request(method, server.url + path).status_code == 401, request
    assert stranger.get(f"{server.url}/healthz").json() == {"status": "ok"}


def test_dash_has_no_other_way_in_and_scripts_are_restricted(server, http):
    assert http.post(f"{server.url}/_mcp", json={"jsonrpc": "2.0", "id": 1, "method": "tools/list"}).status_code == 405
    index = http.get(f"{server.url}/")
    assert '"stream":{"enabled":false}' in index.text
    scripts = re.search(r"script-src ([^;]+)", index.headers["Content-Security-Policy"])[1].split()
    assert all(source == "'self'" or source.startswith("'sha256-") for source in scripts)


def test_every_page_works_under_the_prefix_and_names_stay_text(page, server, record_id, tmp_path):
    page.goto(f"{server.url}/review?record={record_id}&start=1&end=9")
    page.get_by_label("Access token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(page.locator("#review-plot")).to_contain_text('<a href="/trap">')
    assert "start=1" in page.url and not page.evaluate("() => document.cookie")
    assert not page.evaluate(MARKUP_TOOK_EFFECT)

    for link in page.locator(".shell-header nav a").all():
        name = link.inner_text()
        link.click()
        expect(page).to_have_title(f"{name} · Dicrotic")
        page.locator("main .ag-cell, main .js-plotly-plot, #train-cohort, main h1").first.wait_for()
        page.wait_for_function(IDLE)
        tabs = page.locator("main [role=tab]:visible").all() if EVERY_TAB else []
        for tab in [*tabs[1:], *tabs[:1]]:
            tab.click()
            page.wait_for_function(IDLE)
            assert not page.evaluate(MARKUP_TOOK_EFFECT), (name, tab.inner_text())
        assert not page.evaluate(MARKUP_TOOK_EFFECT), name
        expect(page.locator("main")).not_to_contain_text("cannot be shown")
        addresses = page.locator("a[href^='/']").evaluate_all("(links) => links.map((a) => a.getAttribute('href'))")
        assert [address for address in addresses if not address.startswith(PREFIX)] == [], name
        if name == "Records":
            expect(page.locator(".records-grid")).to_contain_text('<a href="/trap">')
            page.set_input_files("#upload-files", write_recording(tmp_path / "night.csv"))
            page.wait_for_selector("#records-import")
        elif name == "Results":
            page.locator("#results-bland-altman .scatterlayer .point").first.hover(force=True)
            expect(page.locator("#results-bland-altman .hoverlayer")).to_contain_text("<a href=")
            with page.expect_download() as report:
                page.click("#results-report")
            report.value.save_as(tmp_path / "report.html")

    page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_selector(".scatterlayer .point")
    expect(page.locator("body")).to_contain_text('<a href="/trap">')
    assert not page.evaluate(MARKUP_TOOK_EFFECT)


def cells(name, content):
    if name.endswith(".xlsx"):
        sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
        return [str(cell.value) for sheet in sheets for row in sheet.rows for cell in row if cell.data_type == "f"]
    return [cell for row in csv.reader(io.StringIO(content.decode("utf-8-sig"))) for cell in row]


@pytest.mark.parametrize("form", EXPORTS)
def test_names_stay_text_in_headers_and_exports(server, http, record_id, form):
    single = http.get(f"{server.url}/exports/{form}", params={"record": record_id})
    assert single.ok and "X-Trap" not in single.headers
    assert not set(single.headers["Content-Disposition"]) & set("/<>\\")
    selection = note_selection(Workspace(server.workspace), [record_id])
    several = http.get(f"{server.url}/exports/{form}", params={"selection": selection})
    with zipfile.ZipFile(io.BytesIO(several.content)) as archive:
        assert archive.namelist() and "not exported.txt" not in archive.namelist()
        for name in archive.namelist():
            assert not {"", ".."} & set(name.split("/")) and "\n" not in name
            if name.endswith((".csv", ".xlsx")):
                assert not any(cell.startswith("=") for cell in cells(name, archive.read(name))), name


def test_no_id_from_a_browser_reaches_outside_the_workspace(server, http, record_id):
    """Next to the workspace lies a folder that would pass for a record, an upload, a run and a preset."""
    workspace, bait = Workspace(server.workspace), server.workspace.with_name("bait")
    shutil.copytree(workspace.folder("records", record_id), bait)
    shutil.copytree(workspace.folder("jobs", list_jobs(workspace, "train")[0].id), bait, dirs_exist_ok=True)
    write_recording(bait / "files/SECRET.csv")
    for name, text in {"sizes": "1\n", "finished": "", "log.txt": "SECRET", "a.json": '{"SECRET'}.items():
        (bait / name).write_text(text)
    before, tab = files_of(bait), Tab(server.url, http)
    ways_out = dict.fromkeys(("record", "cohort", "upload", "job", "run"), "../../bait")
    ways_out |= dict.fromkeys(("preset", "recipe"), str(bait / "a.json"))
    for path, (name, way_out) in product(tab.paths(), ways_out.items()):
        shown = tab.open(path, **{name: way_out})
        assert "SECRET" not in shown and "not valid JSON" not in shown, (path, name)
    for way_out in ("../../bait", str(bait)):
        assert "cannot be shown" in tab.open("/results", run=way_out)
        tab.props["jobs-open-log"]["data"], tab.props["jobs-log-dialog"]["opened"] = way_out, True
        assert "SECRET" not in str(tab.set("jobs-drawer", "opened", True)) and tab.errors.pop()
        assert http.get(f"{server.url}/exports/csv", params={"record": way_out}).status_code == 400
        for method in ("PUT", "POST", "DELETE"):
            assert not http.request(method, f"{server.url}/uploads/{requests.utils.quote(way_out, '')}?name=a").ok
        upload_id = http.post(f"{server.url}/uploads", json={"n_files": 1, "n_bytes": 1}).json()["id"]
        assert not http.put(f"{server.url}/uploads/{upload_id}", params={"name": f"{way_out}/new"}, data=b"1").ok
    assert "import dash" not in http.get(f"{server.url}/assets/..%2Fapp.py").text
    assert files_of(bait) == before
