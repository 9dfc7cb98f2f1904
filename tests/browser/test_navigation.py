"""A page that is opened again, by its own link, by Back or by a reload, starts from its address and nothing else."""

import re

import pytest
from playwright.sync_api import expect

from core.jobs import queue
from core.jobs.queue import Order
from core.models.recipe import Recipe
from core.parameters import with_values
from core.store.edits import active_edits
from core.store.jobs import update_job
from core.store.records import list_records, samples_path
from core.store.runs import run_folder
from core.store.workspace import Workspace
from core.workflows.training import start_training_on_table
from tests.browser.waveforms import Plot
from tests.jobs.probing import eventually

pytestmark = pytest.mark.browser

FILLED = {
    "Records": [".ag-row"],
    "Review": ["#review-plot .scatterlayer .trace"],
    "Tune": ["#tune-row-view td"],
    "Timing": ["#timing-content .js-plotly-plot"],
    "Cohorts": ["main .js-plotly-plot"],
    "Train": [".train-run", "#train-settings .train-settings", "#train-preview table"],
    "Results": [".verdict h2", "#results-details .card"],
    "Learn": ["main a[href*=lesson]"],
}
"""What each page shows once its callbacks have answered."""


@pytest.fixture(scope="module")
def workspace(server):
    return Workspace(server.workspace)


@pytest.fixture(scope="module")
def runs(workspace, tmp_path_factory):
    table = tmp_path_factory.mktemp("table") / "table.csv"
    table.write_text("subject,sbp_mmhg,x\n" + "".join(f"s{n},{100 + n + n % 3},{n}\n" for n in range(30)))
    quick = with_values(Recipe(), {"models": "ridge", "validation.folds": 3, "validation.inner_folds": 2})
    started = [start_training_on_table(workspace, table, with_values(quick, {"seed": seed})) for seed in (1, 2)]
    eventually(lambda: all(queue.job_status(workspace, run).state == "done" for run in started), 300)
    return started


def expect_filled(page, name):
    for selector in FILLED[name]:
        expect(page.locator(selector).first).to_be_attached()
    expect(page.locator(".mantine-Notification-root")).to_have_count(0)


def rebuilt_by(page, act):
    shown = page.locator("#_pages_content > *").element_handle()
    act()
    shown.wait_for_element_state("hidden")


@pytest.mark.slow
@pytest.mark.parametrize("name", FILLED)
def test_every_page_fills_after_its_own_link_back_and_a_reload(page, runs, name):
    page.goto("/")
    menu = page.get_by_role("navigation", name="Pages")
    expect(menu.get_by_role("link", name=name)).to_be_visible()
    assert set(menu.get_by_role("link").all_inner_texts()) - {"Home"} == set(FILLED)
    link = menu.get_by_role("link", name=name)
    for act in (link.click, link.click, page.go_back):
        rebuilt_by(page, act)
        expect_filled(page, name)
    page.reload()
    expect_filled(page, name)


def test_practice_places_no_point_that_nobody_clicked(page):
    page.goto("/learn?lesson=practice")
    for name, act in (("link", "Another pulse"), ("button", "Present")):
        expect(page.locator("#learn-pulse .xtitle")).to_be_visible()
        box = page.locator("#learn-pulse .nsewdrag").bounding_box()
        page.mouse.click(box["x"] + box["width"] / 4, box["y"] + 100)
        expect(page).to_have_url(re.compile("onset_ms="))
        rebuilt_by(page, page.get_by_role(name, name=act, exact=True).click)
        page.get_by_role("button", name="Show my errors").click()
        expect(page).to_have_url(re.compile("checked=1"))
        assert re.findall(r"(\w+)_ms=\d", page.url) == (["onset"] if act == "Present" else [])


def test_review_does_not_repeat_a_gesture_on_the_next_record(page, workspace):
    first, second = list_records(workspace)[:2]
    plot = Plot(page, "review-plot")
    page.goto(f"/review?record={first.id}")
    page.context.add_cookies([{"name": "dicrotic-reviewer", "value": "Ann", "url": page.url}])
    for info in (first, second):
        plot.wait("times('ecg.r').length > 3")
        assert not active_edits(workspace, second.id)
        page.keyboard.press("a")
        expect(page.get_by_role("radio", name="Add")).to_be_checked()
        beats = plot.times("ecg.r")
        wanted_s = sum(beats[-5:-3]) / 2 if info is second else sum(beats[1:3]) / 2
        plot.click(wanted_s)
        (edit,) = eventually(lambda info=info: active_edits(workspace, info.id))
        assert edit.time_s == pytest.approx(wanted_s, abs=0.2)
        if info is first:
            rebuilt_by(page, page.get_by_role("button", name="Next record").click)


def test_results_follow_the_picker_and_what_is_done_under_jobs(page, workspace, runs):
    update_job(workspace, runs[0], state="cancelled")
    model = queue.create(workspace, Order("refit", "Its model", {"run": runs[0], "without_fold": 1}))
    update_job(workspace, model, state="cancelled")
    page.goto(f"/results?run={runs[1]}")
    expect_filled(page, "Results")
    page.locator("#results-pick-run").click()
    rebuilt_by(page, page.get_by_role("option", name="seed 1").click)
    expect_filled(page, "Results")
    expect(page.locator("#results-status")).to_contain_text("cancelled")

    page.get_by_role("button", name="Jobs").click()
    entry = page.locator(".job", has=page.get_by_role("link", name="seed 1"))
    rebuilt_by(page, entry.get_by_role("button", name="Retry").click)
    expect(entry).to_contain_text("Done")
    expect_filled(page, "Results")
    expect(page.locator("#results-status")).to_be_hidden()
    entry.get_by_role("button", name="Delete", exact=True).click()
    expect(entry).to_contain_text("needed by 1 other job: Its model")
    entry.get_by_role("button", name="Delete for good").click()
    expect(page.locator("main")).to_contain_text("not in the workspace any more")


def test_the_button_finds_damage_and_has_a_run_computed_again(page, workspace, runs):
    info = list_records(workspace)[-1]
    samples_path(workspace, info.id, 0).unlink()
    (fold := next(run_folder(workspace, runs[1]).glob("folds/*.npz"))).unlink()
    page.goto("/records")
    page.get_by_role("button", name="Verify the workspace").click()
    report = page.locator(".records-report")
    expect(report).to_contain_text("2 damaged")
    expect(report).to_contain_text(f"The record {info.name}")
    report.get_by_role("button", name="Run it again").click()
    eventually(fold.exists)
