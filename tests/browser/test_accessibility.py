import pytest
from playwright.sync_api import expect

from core.models.recipe import Recipe
from core.parameters import with_values
from core.signals.preset import Preset
from core.store.cohorts import list_cohorts
from core.store.records import list_records
from core.store.workspace import Workspace
from core.workflows.training import start_training
from tests.browser.accessibility import serious_violations

pytestmark = pytest.mark.browser

LAPTOP, TABLET = {"width": 1366, "height": 768}, {"width": 820, "height": 1180}
SMALL_RUN = {"models": "ridge", "features.families": "morphology", "validation.folds": 2, "validation.inner_folds": 2}
OVERFLOW_PX = "() => document.documentElement.scrollWidth - document.documentElement.clientWidth"
# Colours are measured once they have stopped changing, and Plotly follows a new size a moment late.
SETTLED = """() => !document.querySelector('[data-dash-is-loading=true]')
    && !document.getAnimations().some((a) => a instanceof CSSTransition)
    && [...document.querySelectorAll('.js-plotly-plot')].every(
        (plot) => !plot.offsetWidth || !plot._fullLayout || plot._fullLayout.width <= plot.offsetWidth + 2)"""


@pytest.mark.slow
def test_every_page_is_accessible_in_light_and_dark_and_fits_a_tablet(page, server):
    workspace = Workspace(server.workspace)
    cohort = list_cohorts(workspace)[0]
    record = list_records(workspace, cohort.id)[0].id
    run = start_training(workspace, cohort, with_values(Recipe(), SMALL_RUN), Preset())
    shown_when_ready = {
        "/": ".js-plotly-plot, main [role=img], main img",
        "/learn": "main a",
        "/records": ".ag-row",
        f"/review?record={record}": ".usable",
        f"/tune?record={record}": "#tune-row-view td",
        f"/timing?record={record}": ".timing-content .js-plotly-plot",
        "/train": ".facts",
        f"/results?run={run}": ".verdict:not(.verdict-pending)",
        "/cohorts": ".js-plotly-plot",
    }
    faults = []
    for url, content in shown_when_ready.items():
        page.goto(url)
        expect(page.locator(content).first).to_be_visible(timeout=300_000)
        for scheme, size in (("dark", LAPTOP), ("light", TABLET)):
            page.emulate_media(color_scheme=scheme)
            page.set_viewport_size(size)
            expect(page.locator("html")).to_have_attribute("data-mantine-color-scheme", scheme)
            page.wait_for_function(SETTLED)
            faults += [(url, scheme, *violation) for violation in serious_violations(page)]
            if overflow_px := page.evaluate(OVERFLOW_PX):
                faults.append((url, f"scrolls {overflow_px} px sideways at {size['width']} px"))
    assert not faults, "\n".join(map(str, faults))
