import re
import zipfile
from dataclasses import replace
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from core.simulation import Scenario, simulate
from core.store.cohorts import ensure_cohort
from core.store.records import add_record
from core.store.workspace import Workspace

pytestmark = pytest.mark.browser


def card(page, title):
    return page.locator("section.card").filter(has=page.get_by_role("heading", name=title))


def exported(page, item):
    page.get_by_role("button", name="Export CSV").click()
    with page.expect_download() as download:
        page.get_by_role("menuitem", name=item).click()
    return download.value


def test_from_a_record_to_its_cohort_to_a_beat_in_review(page):
    page.goto("/timing")
    for interval in ("PAT", "PEP", "PTT"):
        expect(card(page, "One beat")).to_contain_text(re.compile(rf"{interval} \d+ ms"))
    expect(card(page, "SBP against PAT")).to_contain_text("Gesche")
    expect(card(page, "Hysteresis")).to_contain_text("Falling")
    beats = pd.read_csv(exported(page, "Intervals beat by beat").path())
    median_ms = beats.loc[beats["pat_sqi"] > 0.8, "pat_ms"].median()
    expect(page.get_by_role("row", name="Median (ms)")).to_contain_text(f"{median_ms:.1f}")

    page.get_by_role("button", name="Settings").click()
    page.get_by_role("textbox", name="Calibration readings").fill("20")
    expect(card(page, "Error of each model")).to_contain_text("Tested on 9 later readings")
    expect(page).to_have_url(re.compile("calibration_readings=20"))
    page.get_by_role("button", name="Settings").click()

    page.get_by_text("Whole cohort").click()
    expect(card(page, "Timing every record")).to_be_visible()
    expect(card(page, "Each subject")).to_contain_text("sim12")
    page.get_by_role("radiogroup", name="Interval").get_by_text("PTT").click()
    expect(card(page, "SBP from PTT")).to_contain_text("first 20 readings")
    with zipfile.ZipFile(exported(page, "Everything").path()) as archive:
        errors = pd.read_csv(archive.open("errors.csv")).query(
            "interval == 'ptt' and target == 'sbp' and model == 'poon'"
        )
        readings = pd.read_csv(archive.open("readings.csv"))
    shown = [f"{row.rmse_mmhg:.1f} ({row.mae_mmhg:.1f})" for row in errors.itertuples()]
    expect(card(page, "Error of each model").get_by_role("row", name="Poon").get_by_role("cell")).to_have_text(shown)
    expect(card(page, "Table 3").get_by_role("row", name="Poon")).to_contain_text("8.49; 5.40; 6.56")

    marker = card(page, "Hysteresis").locator(".point").first
    marker.scroll_into_view_if_needed()
    marker.hover(force=True)
    expect(card(page, "Hysteresis")).to_contain_text("Click to open in Review")
    marker.click(force=True)
    expect(page).to_have_url(re.compile("/review"))
    query = {name: values[0] for name, values in parse_qs(urlsplit(page.url).query).items()}
    times_s = readings.loc[readings["record_id"] == query["record"], "time_s"]
    assert times_s.between(float(query["start"]), float(query["end"])).sum() == 1


def test_without_an_icg_or_readings_the_page_says_what_is_missing(page, server):
    workspace, record = Workspace(server.workspace), simulate(Scenario(duration_s=30, device_delay_ms=600)).record
    bare = replace(record, name="<b>bed</b>", channels=record.of_kind("ecg") + record.of_kind("ppg"))
    info = add_record(workspace, ensure_cohort(workspace, "Ward").id, bare)
    page.goto(f"/timing?record={info.id}&interval=ptt&window_s=nonsense")
    for words in ("PEP and PTT need ICG beats", "PAT is implausible", "no timed cuff readings"):
        expect(page.get_by_text(words)).to_be_visible()
    expect(card(page, "One beat")).to_contain_text(re.compile(r"PAT \d+ ms"))
    expect(card(page, "One beat")).not_to_contain_text("PEP")
    page.get_by_text("Whole cohort").click()
    expect(page.get_by_text("Without an ICG there is no PEP")).to_be_visible()
    expect(page.get_by_text("1 of 1 record has an implausible PAT")).to_be_visible()
    expect(page.get_by_role("link", name="<b>bed</b>")).to_be_visible()


def test_a_sawtooth_is_removed_at_a_click_and_stays_so_after_a_reload(page, server):
    workspace, record = Workspace(server.workspace), simulate(Scenario(duration_s=300, fs_hz=125)).record
    ppg = record.primary("ppg")
    times_s = np.arange(len(ppg.samples)) / ppg.fs_hz
    slipping = replace(ppg, samples=np.interp(times_s - 0.05 * (times_s % 70 / 70), times_s, ppg.samples))
    monitor = replace(record, name="monitor", channels=(record.primary("ecg"), slipping))
    page.goto(f"/timing?record={add_record(workspace, ensure_cohort(workspace, 'Slipping').id, monitor).id}")
    page.get_by_role("button", name="Remove the sawtooth").click()
    expect(page.get_by_text("was removed from PAT")).to_be_visible()
    page.reload()
    expect(page.get_by_text("was removed from PAT")).to_be_visible()
    expect(page.get_by_role("button", name="Remove the sawtooth")).to_have_count(0)
