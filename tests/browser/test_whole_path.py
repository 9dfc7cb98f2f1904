import re
import shutil
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from core.store.jobs import list_jobs
from core.store.workspace import Workspace
from tests.browser.waveforms import Plot

pytestmark = pytest.mark.browser

DOTS = "#results-bland-altman .scatterlayer .point"


def upload(page, files, cohort, report):
    page.goto("/records")
    page.wait_for_selector(".drop-zone")
    page.set_input_files("#upload-files", files)
    page.fill("#records-cohort-name", cohort)
    page.click("#records-import")
    expect(page.locator("#records-report")).to_contain_text(report, timeout=180_000)


@pytest.mark.slow
def test_real_recordings_go_from_upload_to_live_plots(page, server, data, tmp_path):
    upload(page, shutil.make_archive(tmp_path / "ppg-bp", "zip", data, "ppg-bp"), "PPG-BP", "Imported 657 records")
    upload(page, [data / "icu/a123l.hea", data / "icu/a123l.mat"], "Bedside", "Imported 1 record")

    page.get_by_role("link", name="a123l", exact=True).click()
    review = Plot(page, "review-plot")
    review.wait("['ecg.r', 'ecg.q_onset', 'ppg.peak', 'ppg.onset', 'abp.peak'].every((name) => times(name).length > 4)")
    expect(page.locator("#review-summary")).to_contain_text("usable")
    page.keyboard.press("ArrowRight")
    review.wait("times('ecg.r')[0] > 2 && times('ecg.r').at(-1) < 20")

    page.keyboard.press("t")
    tune = Plot(page, "tune-plot")
    page.locator("#tune-kind").get_by_text("PPG").click()
    low_pass = page.locator('[data-setting="ppg.filter.low_pass_hz"] input[type=text]').first
    low_pass.wait_for()
    tune.wait("times('ppg.peak').length > 4")
    before = tune.times("ppg.peak")[2]
    low_pass.fill("4")
    tune.wait_for_marker("ppg.peak", before, present=False, within_s=0.002)
    page.fill("#tune-name", "Smooth")
    page.click("#tune-save")
    expect(page.locator("#tune-preset")).to_have_value("Smooth")

    page.goto("/train")
    page.locator("#train-cohort").click()
    page.get_by_role("option", name="PPG-BP").click()
    page.get_by_role("button", name="Train and test").click()
    page.wait_for_selector(DOTS, timeout=300_000)
    page.wait_for_selector("#results-ranking .barlayer .point")
    page.wait_for_selector("#results-beeswarm .scatterlayer .point")
    early = page.locator(DOTS).count()
    page.wait_for_function(f"() => document.querySelectorAll('{DOTS}').length > {early}", timeout=300_000)
    run = parse_qs(urlsplit(page.url).query)["run"][0]
    assert next(job for job in list_jobs(Workspace(server.workspace)) if job.id == run).active

    expect(page.locator("#results-cancel")).to_be_hidden(timeout=300_000)
    expect(page.locator(".verdict h2")).to_contain_text(re.compile(r"The sensor adds \d"))
    expect(page.locator(".verdict")).to_contain_text("Predicting the mean")
    page.wait_for_function(f"() => document.querySelectorAll('{DOTS}').length >= 205")
