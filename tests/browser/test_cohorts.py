import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser.waveforms import Plot
from tests.features.study import Study, simulated

pytestmark = pytest.mark.browser

MARKUP = "<b>ward</b>"


def pick(page, label, option):
    page.get_by_label(label, exact=True).and_(page.locator("input")).click()
    page.get_by_role("option", name=option, exact=True).click()


@pytest.mark.slow
def test_a_cohort_is_described_compared_and_traced_back_to_its_beats(page, server):
    page.goto("/cohorts")
    expect(page.get_by_text("12 subjects with 12 records")).to_be_visible()
    expect(page.get_by_text("usable readings of 12 subjects")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download table").click()
    table = pd.read_csv(download.value.path())
    assert (table["subject"].nunique(), table["simulated"].min()) == (12, 1)

    page.get_by_role("link", name="Features and pressure").click()
    page.get_by_role("link", name="rise_time_ms").click()
    expect(page.get_by_role("heading", name="rise_time_ms")).to_be_visible()
    pick(page, "Pressure", "Diastolic pressure")
    expect(page).to_have_url(re.compile("target=dbp&feature=rise_time_ms"))
    expect(page.locator("#cohorts-plot-feature .ytitle")).to_have_text("Diastolic pressure (mmHg)")
    expect(page.locator("#cohorts-plot-sketch")).to_contain_text("Time from the onset")
    page.locator("#cohorts-plot-feature .point").last.click(force=True)
    expect(page).to_have_url(re.compile(r"/review\?record=\w+&start="))
    page.go_back()

    page.get_by_role("link", name="Correlations").click()
    expect(page.locator("#cohorts-plot-correlations image")).to_be_visible()
    page.get_by_role("link", name="Losses and gaps").click()
    page.get_by_text("The wave is cut off by the sensor's range").click()
    expect(page.get_by_role("link", name="sim08")).to_have_attribute("href", re.compile(r"/review\?.*start=[12]\d\d"))

    page.get_by_role("link", name="Compare").click()
    pick(page, "Compare with", "Its groups by sex")
    expect(page.get_by_text(re.compile(r"Between female \(3 subjects\) and male \(9 subjects\)"))).to_be_visible()
    ward = Study(server.workspace, MARKUP)
    ward.add(None, simulated(100).record)
    page.reload()
    pick(page, "Compare with", MARKUP)
    expect(page.get_by_text("its records have no reference pressure")).to_be_visible()
    for rate_bpm in (105, 110, 115, 120):
        ward.read(record=ward.add(None, simulated(rate_bpm).record), sbp=rate_bpm)
    page.get_by_role("button", name="Try again").click()
    expect(page.get_by_text(f"{MARKUP} has no patient ids for 5 of its 5 records")).to_be_visible()
    expect(page.locator("#cohorts-plot-pulses .legend")).to_contain_text(re.compile(f"{MARKUP}, 11\\d bpm"))
    expect(page.get_by_role("link", name="Train on")).to_have_attribute("href", re.compile(f"test_cohort={ward.id}"))


def test_phases_are_drawn_and_give_a_summary_whose_cells_open_their_beats(page, server):
    lab = Study(server.workspace, "lab")
    ann, _ = (
        lab.add(name, simulated(rate_bpm).record, f"{name}_sitting") for name, rate_bpm in (("ann", 60), ("bob", 90))
    )
    page.goto(f"/review?record={ann.id}&start=0&end=40")
    plot, listed = Plot(page, "review-plot"), page.locator(".phase-list")
    plot.wait("true")
    page.get_by_role("tab", name="Phases").click()
    page.get_by_role("button", name="Draw a phase").click()
    expect(page.locator("#review-stage")).to_have_attribute("data-tool", "phase")
    plot.drag(20, 39.95)
    expect(page.get_by_label("Name", exact=True)).to_have_value("Phase")
    page.get_by_label("Name", exact=True).fill(MARKUP)
    page.keyboard.press("Enter")
    expect(listed).to_contain_text(f"{MARKUP}0:20 to 0:40")
    expect(page.locator("#review-overview")).to_contain_text(MARKUP)

    page.get_by_role("link", name="From markers or a table").click()
    page.get_by_role("button", name="From markers or names").click()
    expect(page.get_by_text("Keeps the phases that were edited by hand in 1 record: ann_sitting")).to_be_visible()
    page.get_by_role("button", name="Make the phases").click()
    expect(page.get_by_role("gridcell", name="sitting", exact=True)).to_be_visible()

    page.get_by_role("link", name="Summary table").click()
    rates = page.locator(".ag-cell[col-id=hr_bpm] a")
    expect(rates).to_have_count(2)
    assert list(map(float, rates.all_inner_texts())) == pytest.approx([60, 90], abs=2)
    expect(page.locator("#cohorts-plot-course g.xtick").first).to_contain_text(MARKUP)
    page.get_by_role("button", name="Download").click()
    with page.expect_download() as download:
        page.get_by_text("Summary as CSV").click()
    assert pd.read_csv(download.value.path())["phase"].tolist() == [MARKUP, "sitting"]
    rates.first.click()
    expect(page).to_have_url(re.compile(rf"/review\?record={ann.id}&start=(19|20)"))

    page.goto(f"/timing?record={ann.id}&show=hr_bpm")
    page.get_by_label("Trends to plot").and_(page.locator("input")).fill("Onset to systolic peak")
    page.get_by_role("option").first.click()
    expect(page.locator(".annotation-text", has_text="Onset to systolic peak")).to_be_visible()
    expect(page.locator(".annotation-text", has_text="Heart rate")).to_be_visible()
