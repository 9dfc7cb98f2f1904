import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from core.io.reading import read_record
from core.simulation import Scenario, simulate
from core.store.cohorts import ensure_cohort
from core.store.edits import active_edits
from core.store.records import add_record
from core.store.workspace import Workspace
from tests.browser.waveforms import Plot

pytestmark = pytest.mark.browser


@pytest.fixture
def workspace(server):
    return Workspace(server.workspace)


@pytest.fixture
def record(request, workspace):
    """Five minutes with the PPG lost for two seconds at 100 s and at 200 s."""
    if request.param == "bedside":
        source = read_record(request.getfixturevalue("data") / "icu/a123l.hea")
    else:
        source = simulate(Scenario(duration_s=300)).record
    channels = [replace(channel, samples=np.array(channel.samples)) for channel in source.channels]
    ppg = next(channel for channel in channels if channel.kind == "ppg")
    for start_s in (100, 200):
        ppg.samples[int(start_s * ppg.fs_hz) : int((start_s + 2) * ppg.fs_hz)] = np.nan
    source = replace(source, channels=tuple(channels), start=datetime(2024, 3, 1, 23, 59))
    return add_record(workspace, ensure_cohort(workspace, "Under review").id, source)


def opened(page, record, start_s=20):
    page.goto(f"/review?record={record.id}&start={start_s}&end={start_s + 8}")
    plot = Plot(page, "review-plot")
    plot.wait("times('ecg.r').length > 4")
    return plot


def give_name(page, name):
    page.get_by_role("dialog", name="Who is reviewing?").get_by_label("Your name").fill(name)
    page.keyboard.press("Enter")


def tab(page, name):
    page.get_by_role("tab", name=name).click()


@pytest.mark.parametrize("record", ["simulated", pytest.param("bedside", marks=pytest.mark.slow)], indirect=True)
def test_flags_are_found_explained_and_measured(page, record):
    plot = opened(page, record)
    expect(page.locator("#review-summary")).to_contain_text(re.compile(r"usable for \d+ % of the time"))
    page.locator("#review-reason").click()
    page.get_by_role("option", name="PPG: Samples are missing").click()
    expect(page.locator("#review-place")).to_have_text(re.compile("^1 of"))
    plot.wait("plot.layout.xaxis.range[0] > 90 && times('ppg.flagged').length")
    page.mouse.move(*plot.position(min(plot.times("ppg.flagged"), key=lambda t: abs(t - 100.3)), lane=1, height=0.02))
    expect(page.locator("#review-plot .hoverlayer")).to_contain_text(
        re.compile(r"Missing time: \d+ ms, above the limit")
    )

    page.locator("#review-reason").blur()
    page.keyboard.press("n")
    expect(page.locator("#review-place")).to_have_text(re.compile("^2 of"))
    expect(page.locator("#review-verdict")).to_contain_text("Samples are missing here")

    Plot(page, "review-overview").click(50, lane=1)
    plot.wait("Math.abs(plot.layout.xaxis.range[0] - 46) < 1 && times('ppg.peak').some((t) => Math.abs(t - 50) < 2)")
    plot.click(min(plot.times("ppg.peak"), key=lambda t: abs(t - 50)), lane=1)
    expect(page.locator("#review-beat-plot")).to_contain_text("2nd derivative")
    expect(page.locator("#review-point")).to_have_value("Systolic peak")
    expect(page.locator("#review-measures")).to_contain_text("Dawber class")

    page.keyboard.press("c")
    expect(page.locator("#review-hint")).to_contain_text("measure")
    plot.drag(48, 49)
    expect(page.locator("#review-plot .infolayer")).to_contain_text(
        re.compile(r"(99\d|100\d) ms \(60 bpm\) · [\d.]+ mV")
    )
    page.keyboard.press("Escape")
    expect(page.locator("#review-hint")).to_contain_text("Drag to move")
    plot.drag(52, 48)
    plot.wait("Math.abs(plot.layout.xaxis.range[0] - 50) < 1 && times('ecg.r').at(-1) > 58")
    tab(page, "Overlay")
    page.locator("#review-overlay-kind").get_by_text("ECG").click()
    expect(page.locator("#review-overlay .legend")).to_contain_text(re.compile(r"(Good|Flagged) \(\d+\)"))


@pytest.mark.parametrize("record", [pytest.param("simulated", marks=pytest.mark.slow), "bedside"], indirect=True)
def test_corrections_are_saved_at_once_and_two_tabs_lose_nothing(page, record, workspace):
    plot = opened(page, record)
    other = page.context.new_page()
    other_plot = opened(other, record, start_s=60)
    page.bring_to_front()
    beat_s = next(time_s for time_s in plot.times("ecg.r") if time_s > 23)

    plot.click(beat_s)
    expect(page.locator("#review-title")).to_contain_text("ECG beat")
    page.keyboard.press("Delete")
    give_name(page, "Ann")
    plot.wait_for_marker("ecg.r", beat_s, present=False)

    other.bring_to_front()
    other.keyboard.press("s")
    expect(other.locator("#review-hint")).to_contain_text("mark it")
    other_plot.drag(62, 65)
    other.get_by_role("button", name="Bad", exact=True).click()
    other_plot.wait("times('ecg.flagged').length >= 2")
    other.locator("#review-note").fill("<b>moved</b> the arm")
    other.keyboard.press("Enter")
    expect(other.locator("#review-plot .infolayer")).to_contain_text("<b>moved</b> the arm")
    other.close()

    page.keyboard.press("Control+z")
    plot.wait_for_marker("ecg.r", beat_s)
    page.keyboard.press("Control+Shift+z")
    plot.wait_for_marker("ecg.r", beat_s, present=False)
    page.keyboard.press("a")
    expect(page.locator("#review-hint")).to_contain_text("missed")
    plot.click(beat_s + 0.06)
    plot.wait_for_marker("ecg.r", beat_s, within_s=0.008)

    onset_s = next(time_s for time_s in plot.times("ecg.q_onset") if time_s > 25)
    page.keyboard.press("m")
    expect(page.locator("#review-hint")).to_contain_text("pick it up")
    plot.click(onset_s - 0.01)
    expect(page.locator("#review-point")).to_have_value("Q onset")
    plot.click(onset_s - 0.1)
    plot.wait_for_marker("ecg.q_onset", onset_s - 0.1)
    end_s = next(time_s for time_s in plot.times("ecg.t_end") if time_s > 23.5)
    plot.click(end_s)
    expect(page.locator("#review-point")).to_have_value("T end")
    plot.click(end_s + 0.06)
    plot.wait_for_marker("ecg.t_end", end_s + 0.06)
    page.keyboard.press("Shift+K")
    expect(page.locator("#review-plot")).to_contain_text("Checked")

    actions = [edit.action for edit in active_edits(workspace, record.id)]
    assert actions == ["delete_beat", "mark_bad", "note", "add_beat", "set_point", "set_point", "checked"]
    page.reload()
    plot.wait_for_marker("ecg.q_onset", onset_s - 0.1)


@pytest.mark.parametrize("record", ["simulated"], indirect=True)
def test_the_address_restores_the_view_and_the_view_can_be_taken_away(page, record):
    plot = opened(page, record, start_s=58)
    plot.click(plot.times("icg.c")[4], lane=2)
    expect(page.locator("#review-beat-plot")).to_contain_text("PEP")
    tab(page, "Display")
    page.get_by_label("PPG: a to f waves").check()
    for choice in ("Raw", "Clock time", "50 mm/s"):
        page.get_by_text(choice, exact=True).click()
    expect(page).to_have_url(re.compile("paper=50"))
    plot.wait("times('paper').length && plot.layout.xaxis.range[1] < 64")
    span = plot.span()

    page.reload()
    plot.wait("times('ppg.a').length && times('paper').length")
    assert plot.span() == pytest.approx(span, abs=0.002)
    expect(page.locator("#review-plot .xaxislayer-above").last).to_contain_text("00:00:00")
    assert plot.position(59)[0] - plot.position(58)[0] == pytest.approx(50 * 96 / 25.4, rel=0.02)

    for name, signature in (("SVG", b"<svg"), ("PNG", b"\x89PNG")):
        page.get_by_role("button", name="Save").click()
        with page.expect_download() as download:
            page.get_by_role("menuitem", name=f"Save the view as {name}").click()
        assert download.value.path().read_bytes().startswith(signature)
    page.keyboard.press("?")
    expect(page.get_by_role("dialog", name="Keys")).to_contain_text("Next flag")
    page.keyboard.press("Escape")

    page.get_by_role("button", name="Save").click()
    page.get_by_role("menuitem", name="One-page summary").click()
    expect(page.locator(".printed")).to_contain_text("Simulated")
    page.wait_for_selector("#summary-plot .scatterlayer .point")
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) == 1

    page.goto("/review?record=../gone")
    expect(page.locator(".empty")).to_contain_text("not in the workspace")


@pytest.mark.parametrize("record", ["simulated"], indirect=True)
def test_usable_stretches_avoid_the_gaps_and_open_at_their_start(page, record):
    plot = opened(page, record)
    stretches = page.locator(".stretches", has_text="PPG").get_by_role("button")
    expect(stretches).to_have_count(3)
    spans = [[60 * int(m) + int(s) for m, s in re.findall(r"(\d+):(\d+)", t)] for t in stretches.all_inner_texts()]
    assert not any(start_s < gap_s < end_s for start_s, end_s in spans for gap_s in (101, 201))
    stretches.last.click()
    plot.wait(f"Math.abs(plot.layout.xaxis.range[0] - {spans[-1][0]}) < 1")


def settled(page, n_edits):
    expect(page.locator("#review-log .log-line")).to_have_count(n_edits)


@pytest.mark.slow
@pytest.mark.parametrize("record", ["simulated"], indirect=True)
def test_an_edit_does_what_was_asked_and_a_second_review_is_blind(page, record, workspace):
    page.goto(f"/review?record={record.id}&start=0&end=60")
    plot = Plot(page, "review-plot")
    plot.wait("times('ecg.r').length > 40")
    page.keyboard.press("s")
    expect(page.locator("#review-hint")).to_contain_text("mark it")
    plot.drag(30, 33)
    page.keyboard.press("b")
    give_name(page, "Ann <b>")
    page.keyboard.press("b")
    page.locator("#review-note").fill("Cough")
    page.keyboard.press("Enter")
    settled(page, 2)
    Plot(page, "review-overview").click(250, lane=1)
    plot.wait("plot.layout.xaxis.range[0] > 200")
    page.get_by_role("button", name="Good", exact=True).click()
    plot.wait("plot.layout.xaxis.range[0] < 30")
    settled(page, 3)
    assert [edit.span for edit in active_edits(workspace, record.id)] == [pytest.approx((30, 33), abs=0.2)] * 3

    plot = opened(page, record)
    b_s = next(time_s for time_s in plot.times("icg.b") if time_s > 23)
    plot.click(b_s + 0.3, lane=2)
    page.locator("#review-point").click()
    page.get_by_role("option", name="B point").click()
    for _ in range(10):
        page.keyboard.press("]")
    moved_s = b_s + 10 / record.channels[2].fs_hz
    plot.wait_for_marker("icg.b", moved_s, within_s=1e-4)

    page.keyboard.press("r")
    lane = Plot(page, "review-intervals-plot")
    page.locator("#review-intervals-kind").get_by_text("PPG").click()
    lane.wait("plot.layout.meta.kind === 'ppg' && times('Outlier').some((t) => t > 200)")
    page.locator("#review-intervals-plot .trace").last.locator(".point").last.click(force=True)
    expect(page.locator("#review-title")).to_contain_text(re.compile("PPG beat at 3:2"))

    plot = opened(page, record, start_s=40)
    tab(page, "Overlay")
    page.locator("#review-overlay-kind").get_by_text("ICG").click()
    tab(page, "Average beat")
    expect(page.locator("#review-average-point")).to_have_value("B point")
    page.wait_for_selector("#review-average-plot .nsewdrag[data-subplot=xy2]")
    Plot(page, "review-average-plot").click(30, lane=1)
    expect(page.locator("#review-average-offset")).to_have_value(re.compile(r"^(2[6-9]|3[0-4])"))
    page.locator("#review-average-offset").fill("30")
    page.get_by_role("button", name="Apply to all its beats").click()
    plot.wait_for_marker("icg.b", next(time_s for time_s in plot.times("ecg.r") if time_s > 44) + 0.03, within_s=1e-4)

    tab(page, "Edits")
    cough = page.locator("#review-log li", has_text="Cough")
    cough.get_by_role("button", name="Withdraw").click()
    expect(cough).to_contain_text("Withdrawn by Ann <b>")
    with page.expect_download() as download:
        page.get_by_role("button", name="Export the log").click()
    log = pd.read_csv(download.value.path())
    assert log.iloc[-1][["event", "note"]].tolist() == ["withdrawn", "Cough"]
    assert log["old_s"].dropna().iloc[0] == pytest.approx(b_s, abs=1e-4)

    page.get_by_label("Colleague").fill("Bob")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Continue as Bob").click()
    give_name(page, "Bob")
    expect(page.locator(".second-review")).to_contain_text("your own edits alone")
    expect(page.locator("#review-log")).to_contain_text("None yet")
    plot = opened(page, record)
    plot.wait_for_marker("icg.b", b_s, within_s=1e-4)
    r_s = next(time_s for time_s in plot.times("ecg.r") if time_s > 21)
    plot.click(r_s)
    page.keyboard.press("Delete")
    plot.wait_for_marker("ecg.r", r_s, present=False)
    tab(page, "Edits")
    page.get_by_role("button", name="Finish my review").click()
    page.get_by_role("button", name="Yes, finish").click()
    expect(page.locator(".second-review")).to_contain_text("3 differences, 3 undecided")
    page.keyboard.press("j")
    expect(page.locator(".second-review")).to_contain_text("Bob: no beat")
    plot.wait_for_marker("ecg.r", r_s)
    page.keyboard.press("2")
    plot.wait_for_marker("ecg.r", r_s, present=False)
    page.keyboard.press("j")
    expect(page.locator(".second-review")).to_contain_text("2 of 3 differences, 2 undecided")
    page.get_by_role("button", name="Show the agreement").click()
    expect(page.get_by_role("dialog")).to_contain_text("ICG: B point")


@pytest.mark.parametrize("record", ["simulated"], indirect=True)
def test_an_edit_with_the_connection_down_is_said_not_to_be_saved(browser, server, record, workspace):
    with browser.new_context(base_url=server.url) as context:  # failed requests would fail the `page` fixture
        context.add_cookies([{"name": "dicrotic-reviewer", "value": "Ann", "url": server.url}])
        plot = opened(page := context.new_page(), record)
        context.set_offline(True)
        page.keyboard.press("b")
        expect(page.get_by_role("alert")).to_contain_text("Not saved")
        context.set_offline(False)
        page.keyboard.press("k")
        expect(page.locator(plot.selector)).to_contain_text("Checked")
        expect(page.locator("#unsaved")).to_have_count(0)
    assert [edit.action for edit in active_edits(workspace, record.id)] == ["checked"]
