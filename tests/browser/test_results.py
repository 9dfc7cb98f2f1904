import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from core.models.recipe import Recipe
from core.parameters import with_values
from core.signals.preset import Preset
from core.store.cohorts import list_cohorts
from core.store.jobs import update_job
from core.store.runs import read_run, run_folder
from core.store.workspace import Workspace
from core.workflows.training import start_training

pytestmark = pytest.mark.browser

DOTS = "#results-bland-altman .scatterlayer .point"
X_RANGE = "() => document.querySelector('#results-bland-altman .js-plotly-plot')._fullLayout.xaxis.range"
N_READINGS = "() => document.querySelector('#results-bland-altman .js-plotly-plot').data[0].customdata.length"
RING = "#results-bland-altman .traceselected .point"
SETTINGS = {
    "models": "ridge,lasso-ols",
    "features.families": "morphology",
    "features.calibration.method": "hybrid",
    "features.calibration.period_min": 1,
    "validation.folds": 3,
    "validation.inner_folds": 2,
    "validation.interval_pct": 80,
}


@pytest.fixture(scope="module")
def run_id(server):
    workspace = Workspace(server.workspace)
    return start_training(workspace, list_cohorts(workspace)[0], with_values(Recipe(), SETTINGS), Preset())


def open_ended(page, run_id):
    page.goto(f"/results?run={run_id}")
    expect(page.locator(".verdict h2")).to_have_text(re.compile("^The sensor adds"), timeout=300_000)
    expect(page.locator("#results-cancel")).to_be_hidden()


def click_point(page, points):
    """Plotly answers a click only on the point that it has hovered."""
    points.first.scroll_into_view_if_needed()
    box = points.first.bounding_box()
    page.mouse.move(0, 0)
    expect(page.locator(".hovertext")).to_have_count(0)
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator(".hovertext")).to_be_visible()
    page.mouse.down()
    page.mouse.up()


def saved(page, button, path):
    with page.expect_download() as download:
        button.click()
    download.value.save_as(path)
    return path


@pytest.mark.slow
def test_folds_arrive_without_moving_the_zoom_or_the_selection(page, server, run_id):
    open_ended(page, run_id)
    workspace = Workspace(server.workspace)
    (run_folder(workspace, run_id) / "folds" / "sbp-ridge-3.npz").unlink()
    update_job(workspace, run_id, state="cancelled")
    page.reload()
    expect(page.locator("#results-status")).to_contain_text("after 2 of 3 folds")
    expect(page.locator(DOTS).first).to_be_attached()
    n_before = page.evaluate(N_READINGS)
    page.evaluate("() => document.querySelector('#results-bland-altman').scrollIntoView({block: 'center'})")
    whole = page.evaluate(X_RANGE)
    box = page.locator("#results-bland-altman .nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 40, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 280, box["y"] + 220, steps=2)
    page.mouse.up()
    page.wait_for_function(f"() => ({X_RANGE})()[0] !== {whole[0]}")
    zoomed = page.evaluate(X_RANGE)
    click_point(page, page.locator(DOTS))
    expect(page.locator(RING)).to_have_count(1)
    address, ring = page.url, page.locator(RING).bounding_box()

    page.get_by_role("button", name="Resume").dispatch_event("click")  # the panel lies over it
    page.wait_for_function(f"() => ({N_READINGS})() > {n_before}")
    expect(page.locator("#results-status")).to_be_hidden()
    assert (page.evaluate(X_RANGE), page.url) == (zoomed, address)
    assert page.locator(RING).bounding_box()["x"] == pytest.approx(ring["x"], abs=1)


def test_a_dot_leads_to_its_explanation_and_beats_and_everything_can_be_taken_away(page, server, run_id, tmp_path):
    open_ended(page, run_id)
    result = read_run(run_folder(Workspace(server.workspace), run_id)).results[0]
    errors = pd.read_csv(saved(page, page.get_by_label("Save as CSV: The errors in full"), tmp_path / "errors.csv"))
    assert errors["This model"][0] == pytest.approx(
        (result.predictions.estimate - result.predictions.reference).abs().mean()
    )
    assert "Upper limit" in saved(page, page.get_by_label("Save as SVG: How far off"), tmp_path / "a.svg").read_text()
    assert saved(page, page.get_by_label("Save as PNG: How far off"), tmp_path / "a.png").read_bytes()[1:4] == b"PNG"

    click_point(page, page.locator(DOTS))
    expect(page).to_have_url(re.compile(r"reading=\d+"))
    row = result.predictions.loc[int(page.url.rpartition("reading=")[2])]
    expect(page.locator("#results-waterfall")).to_contain_text(f"Estimate {row.estimate:.1f}")
    beats = page.get_by_role("link", name="Open its beats in Review").get_attribute("href")
    assert f"record={row.record_id}&start={round(row.start_s, 3)}" in beats
    expect(page.locator("#results-beats")).to_contain_text("PPG")

    page.get_by_role("button", name="Try what-if sliders").click()
    page.locator(".results-slider [role=slider]").first.press("End", timeout=180_000)
    expect(page.locator("#results-waterfall-note")).to_contain_text("With your changes")
    page.get_by_label("Close the panel").click()
    expect(page.get_by_label("Close the panel")).to_be_hidden()
    click_point(page, page.locator("#results-ranking .barlayer .point"))
    expect(page.locator("#results-feature")).to_have_value(result.ranking.feature[0])
    expect(page.locator("#results-dependence .point").first).to_be_attached()
    page.get_by_label("Close the panel").click()

    for tab, words in {"Subjects": "Each subject over time", "Standards": "12 subjects (85 needed): too few"}.items():
        page.get_by_role("tab", name=tab).click()
        expect(page.locator("#results-details")).to_contain_text(words)
    report = saved(page, page.get_by_role("button", name="Download report"), tmp_path / "report.html")
    page.get_by_role("link", name="Compare runs").click()
    expect(page.locator("#compare-pairs")).to_contain_text("A − B")
    expect(page.locator("#compare-settings")).to_contain_text("lasso-ols")
    page.context.set_offline(True)
    page.goto(report.as_uri())
    expect(page.locator(".js-plotly-plot")).to_have_count(report.read_text().count('<div class="plot"'))


@pytest.mark.slow
def test_the_audit_button_adds_a_leakage_audit_to_the_run(page, run_id):
    open_ended(page, run_id)
    page.get_by_role("tab", name="Leakage").click()
    page.get_by_role("button", name="Run the leakage audit").click()
    expect(page.locator("#results-audit tbody tr").nth(1)).to_be_visible(timeout=300_000)
    assert run_id not in page.url


@pytest.mark.slow
def test_a_saved_model_opens_again_and_estimates_a_record_from_typed_readings(page, run_id, tmp_path):
    open_ended(page, run_id)
    page.get_by_role("button", name="Use the model").click()
    expect(page.get_by_role("button", name="Download the model")).to_be_enabled(timeout=180_000)
    model = saved(page, page.get_by_role("button", name="Download the model"), tmp_path / "mine.dicrotic")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Open a model file").click()
    chooser.value.set_files(model)
    expect(page.locator("#apply-pick-model")).to_have_value(re.compile("^mine.dicrotic"))
    expect(page.locator("#apply-calibration")).to_contain_text("needs calibration", timeout=180_000)
    for label, value in {"Time in the record (s)": "30", "Systolic (mmHg)": "70", "Diastolic (mmHg)": "90"}.items():
        page.get_by_label(f"{label}, reading 1").fill(value)
    page.get_by_role("button", name="Estimate").click()
    expect(page.get_by_text("is not plausible")).to_be_visible()
    page.get_by_label("Systolic (mmHg), reading 1").fill("200")
    page.get_by_role("button", name="Estimate").click()
    expect(page.locator("#apply-outcome")).to_contain_text("outside the training range", timeout=180_000)
    estimates = pd.read_csv(saved(page, page.get_by_label("Save as CSV: Each window"), tmp_path / "estimates.csv"))
    assert estimates.estimate[0] == pytest.approx(200, abs=15)
    click_point(page, page.locator("#apply-trend .point"))
    expect(page).to_have_url(re.compile("/review"))
