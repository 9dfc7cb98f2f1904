import pytest
from playwright.sync_api import expect

from core.jobs import queue
from tests.browser.accessibility import serious_violations
from tests.jobs.probing import FOLDER, eventually, runs
from tests.server import serving

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(
        tmp_path_factory.mktemp("jobs") / "workspace", "--no-demo", env={"PYTHONPATH": str(FOLDER)}
    ) as running:
        yield running


def test_job_is_followed_cancelled_retried_and_deleted_from_the_tray(page, probe):
    page.goto("/records")
    page.get_by_role("button", name="Jobs").click()
    expect(page.get_by_text("No jobs yet")).to_be_visible()

    probe.submit("a", "wait", title="<b>Long</b> job", link="/train")
    entry = page.locator(".job")
    expect(entry).to_contain_text("1 of 2")
    expect(entry.get_by_role("link", name="<b>Long</b> job")).to_have_attribute("href", "/train")
    expect(page.locator(".jobs-count")).to_have_text("1")

    (pid,) = eventually(lambda: probe.starts("wait"))
    entry.get_by_role("button", name="Cancel").click()
    expect(entry).to_contain_text("Cancelled")
    eventually(lambda: not runs(pid))

    probe.release()
    entry.get_by_role("button", name="Retry").click()
    expect(entry).to_contain_text("Done")
    entry.get_by_role("button", name="Log").click()
    expect(page.locator(".job-log")).to_contain_text("1 to compute, 1 in the cache")
    page.get_by_role("dialog", name="Log of").get_by_role("button", name="Close").click()

    entry.get_by_role("button", name="Delete", exact=True).click()
    expect(entry.get_by_role("button", name="Delete", exact=True)).to_have_attribute("aria-expanded", "true")
    assert not serious_violations(page, ".jobs")
    entry.get_by_role("button", name="Delete for good").click()
    expect(page.get_by_text("No jobs yet")).to_be_visible()
    assert not queue.list_jobs(probe.workspace)


def test_an_idle_tray_asks_nothing_until_the_page_changes(page, probe):
    asked = []
    page.on("request", lambda request: "jobs-tick.n_intervals" in (request.post_data or "") and asked.append(request))
    page.clock.install()
    with page.expect_response(lambda answer: "jobs-count" in (answer.request.post_data or "")):
        page.goto("/records")
    page.clock.run_for(10_000)
    probe.submit("wait")
    eventually(lambda: probe.starts("wait"))
    assert not asked

    page.get_by_role("link", name="Review").click()
    expect(page.locator(".jobs-count")).to_have_text("1")
    probe.release()
    expect(page.locator(".jobs-count")).to_be_empty()
    assert asked
