import json
import re
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from core.store.records import list_records
from core.store.workspace import Workspace
from core.teaching.practice import simulated_exercise
from tests.browser.accessibility import serious_violations

pytestmark = pytest.mark.browser


def test_a_teacher_goes_from_home_to_a_presented_lesson_that_a_link_restores(page):
    page.goto("/")
    expect(page.get_by_text("A research tool, not a medical device.")).to_be_visible()
    page.get_by_role("button", name="PPG", exact=True).focus()
    expect(page.get_by_role("tooltip")).to_contain_text("photoplethysmogram")
    page.keyboard.press("Escape")
    expect(page.get_by_role("tooltip")).to_have_count(0)
    assert not serious_violations(page)
    page.get_by_role("link", name="Open the lessons").click()
    page.get_by_role("link", name="One heartbeat").click()
    readouts = page.locator("#learn-readouts")
    expect(readouts).to_contain_text("PAT")
    before = readouts.text_content()
    page.get_by_role("slider").press("End")
    expect(readouts).not_to_have_text(before)
    expect(page).to_have_url(re.compile("sbp_mmhg=180"))
    after = readouts.text_content()
    assert not serious_violations(page)

    page.get_by_role("button", name="Present", exact=True).click()
    expect(page.locator(".presenting")).to_be_visible()
    page.emulate_media(color_scheme="dark")
    page.reload()
    expect(readouts).to_have_text(after)
    assert page.locator("#learn-notice p").first.evaluate("p => parseFloat(getComputedStyle(p).fontSize)") >= 18
    assert not serious_violations(page)
    page.keyboard.press("PageDown")
    expect(page.locator(".presenting #learn-readouts")).to_contain_text("Dawber")

    page.keyboard.press("p")
    page.get_by_label("Signal from").first.click()
    page.get_by_role("option", name="sim01").click()
    expect(page.get_by_role("slider", name="Position in the record")).to_be_visible()
    expect(readouts).to_contain_text("Dawber")
    expect(page).to_have_url(re.compile("record="))


def test_points_are_placed_by_pointer_and_keyboard_and_scored_on_a_tablet(page):
    exercise = simulated_exercise(1)
    page.set_viewport_size({"width": 820, "height": 1180})
    page.goto("/learn?lesson=practice")
    expect(page.locator("#learn-score")).to_contain_text("By keyboard")
    expect(page.locator("#learn-pulse .xtitle")).to_be_visible()
    box = page.locator("#learn-pulse .nsewdrag").bounding_box()
    page.mouse.click(
        box["x"] + box["width"] * (exercise.answers_ms["onset"] + 30) / exercise.times_ms[-1], box["y"] + 200
    )
    expect(page.get_by_role("radio", name="Steepest upslope")).to_be_checked()
    peak = page.get_by_label("Systolic peak, time in ms")
    peak.fill(str(round(exercise.answers_ms["peak"]) - 20))
    peak.press("ArrowUp")
    page.get_by_role("button", name="Show my errors").click()
    errors = page.locator(".learn-point b")
    expect(errors.nth(2)).to_have_text("−16 ms")
    assert int(errors.first.text_content().split()[0]) == pytest.approx(30, abs=4)
    assert not serious_violations(page)
    page.reload()
    expect(errors.nth(2)).to_have_text("−16 ms")
    assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")

    page.goto("/learn/glossary")
    page.get_by_label("Find a term").fill("transit")
    expect(page.locator(".glossary-topic dt")).to_have_text(["PTTPulse transit time"])
    assert not serious_violations(page)


def test_thirty_people_at_once_get_their_own_answers_and_change_nothing(page, server):
    workspace = Workspace(server.workspace)
    with page.expect_request(lambda request: "learn-readouts" in (request.post_data or "")) as asked:
        page.goto("/learn?lesson=stiffness")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    template, url, records = asked.value.post_data, asked.value.url, list_records(workspace)

    def ask(person):
        body = json.loads(template)
        body["inputs"][0][0]["value"] = 20 + 2 * person
        body["state"][0]["value"]["record"] = records[person // 3].id if person % 3 == 0 else None
        request = urllib.request.Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"})
        with direct.open(request, timeout=120) as response:
            return response.read()

    def stored():
        files = (path for path in server.workspace.rglob("*") if path.is_file() and not path.name.endswith("-shm"))
        return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in files}

    before = stored()
    with ThreadPoolExecutor(30) as room:
        together = list(room.map(ask, range(30)))
    assert together == [ask(person) for person in range(30)]
    assert len(set(together)) == 30
    assert stored() == before


@pytest.mark.slow
def test_the_demo_run_is_one_click_away_and_made_once(page):
    addresses = []
    for _ in range(2):
        page.goto("/")
        page.get_by_role("button", name="Open the demo run").click()
        page.wait_for_url(re.compile(r"/results\?run="))
        addresses.append(re.search(r"run=(\w+)", page.url)[1])
    assert addresses[0] == addresses[1]
    expect(page.get_by_text("The sensor adds").first).to_be_visible()
    page.goto("/")
    expect(page.locator(f".home-recent a[href*='{addresses[0]}']")).to_be_visible()
