import json
import re
import shlex
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from core.io.reading import read_record
from core.parameters import settings_of, with_values
from core.signals.analysis import analyze
from core.signals.edits import Edit
from core.signals.preset import Preset
from core.store.cohorts import cohort_by_id, ensure_cohort
from core.store.documents import document_names, named_preset
from core.store.edits import add_edit
from core.store.records import add_record, list_records, load_record
from core.store.workspace import Workspace
from core.workflows.labels import seen_with
from tests.browser.questions import answer

pytestmark = pytest.mark.browser

PLOT = "document.querySelector('#tune-plot .js-plotly-plot')"
BEATS, GAINED, LOST, MOVED, REGRADED, SENSITIVITY, PRECISION, ERROR = range(8)
DEAF = {"ecg.detector": "pan-tompkins", "ecg.detector.refractory_ms": 600}
REPORT_LATE_ANSWERS = """() => {
  const read = Response.prototype.json;
  const frame = () => new Promise(requestAnimationFrame);
  Response.prototype.json = function () {
    const body = read.call(this);
    if (this.headers.has("x-late")) body.then(frame).then(frame).then(() => console.log("late answer read"));
    return body;
  };
}"""
"""Logs once Dash has read a marked answer and the browser has drawn what follows from it."""


@pytest.fixture(scope="module")
def workspace(server):
    return Workspace(server.workspace)


@pytest.fixture(scope="module")
def records(workspace, data):
    names = {"mitdb": ("209", "208"), "icu": ("a170s",)}
    return {
        name: add_record(workspace, ensure_cohort(workspace, folder).id, read_record(data / folder / f"{name}.hea"))
        for folder in names
        for name in names[folder]
    }


def field(page, key):
    return page.locator(f'[data-setting="{key}"] input').first


def problem(page, key):
    return page.locator(f'[data-setting="{key}"] .setting-problem')


def cell(page, row, column):
    return page.locator(f".tune:not([data-provisional]) #tune-row-{row} td").nth(column)


def choose(page, control, option):
    control.click()
    page.get_by_role("option", name=option, exact=True).click()


def press(page, key):
    page.evaluate("() => document.activeElement.blur()")
    page.keyboard.press(key)


def drawn(page, meta):
    return page.wait_for_function(f"() => {PLOT}?.data?.find((trace) => trace.meta === '{meta}')").json_value()


def n_beats(workspace, info, kind, values):
    return len(analyze(load_record(workspace, info), with_values(Preset(), values)).tables[kind])


def test_settings_are_all_there_explain_themselves_and_become_presets(page, workspace, records, tmp_path):
    info = records["a170s"]
    page.goto(f"/tune?record={info.id}&start=60&end=70")
    assert drawn(page, "decision")["yaxis"] == drawn(page, "threshold")["yaxis"] == "y2"
    page.get_by_role("button", name="Filter (").click()
    field(page, "ecg.filter.low_pass_hz").fill("200")
    expect(problem(page, "ecg.filter.low_pass_hz")).to_contain_text("sampled at 250 Hz and holds nothing above 125 Hz")
    field(page, "ecg.filter.low_pass_hz").fill("0.3")
    expect(problem(page, "ecg.filter.low_pass_hz")).to_contain_text("must be above “High pass”, which is 0.5 Hz")
    page.get_by_title("Reset Low pass").click()
    expect(problem(page, "ecg.filter.low_pass_hz")).to_be_empty()

    page.locator("#tune-kind").get_by_text("Pressure").click()
    expect(field(page, "abp.threshold_pct")).to_have_value("25 %")
    wanted = {s.key: s for s in settings_of(Preset()) if s.key.startswith("abp.")}
    for step, key in (("General", "abp.upstroke_ms"), ("Quality", "abp.quality.min_likeness")):
        page.get_by_role("button", name=f"{step} (").click()
        field(page, key).scroll_into_view_if_needed()
        for shown in page.eval_on_selector_all("[data-setting]", "all => all.map((one) => one.dataset.setting)"):
            wanted.pop(shown, None)
    assert not wanted
    expect(page.locator("#tune-plot")).to_be_in_viewport(ratio=1)

    page.locator("#tune-kind").get_by_text("PPG").click()
    choose(page, field(page, "ppg.detector"), "prominence")
    expect(field(page, "ppg.detector.threshold_pct")).to_have_value("60 %")
    field(page, "ppg.detector.threshold_pct").fill("90")
    values = {"ppg.detector": "prominence", "ppg.detector.threshold_pct": 90}
    expect(cell(page, "record", BEATS)).to_have_text(str(n_beats(workspace, info, "ppg", values)))
    page.reload()
    expect(field(page, "ppg.detector.threshold_pct")).to_have_value("90 %")

    page.get_by_role("tab", name="Presets").click()
    page.get_by_label("The recording's file").fill("bed 1's.hea")
    expect(page.locator("#tune-command")).to_contain_text("bed 1")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("button", name="Copy the command").click()
    words = shlex.split(page.evaluate("() => navigator.clipboard.readText()"))
    assert {"bed 1's.hea", "PLETH=ppg", "ppg.detector=prominence", "ppg.detector.threshold_pct=90"} <= set(words)

    page.locator("#tune-name").fill("<b>ours</b>")
    page.locator("#tune-save").click()
    expect(page.locator("#tune-preset")).to_have_value("<b>ours</b>")
    assert named_preset(workspace, "<b>ours</b>") == with_values(Preset(), values)
    expect(cell(page, "record", LOST)).to_have_text("0")
    page.get_by_role("tab", name="Settings").click()
    field(page, "ppg.detector.threshold_pct").fill("80")
    page.wait_for_url(lambda url: "changes=" in url)
    page.locator("#tune-save").click()
    answer(page, "Replace the preset <b>ours</b>?", "Cancel")
    choose(page, page.locator("#tune-preset"), "default")
    answer(page, "lose 1 changed setting", "Cancel")
    expect(page.locator("#tune-preset")).to_have_value("<b>ours</b>")
    expect(field(page, "ppg.detector.threshold_pct")).to_have_value("80 %")
    choose(page, page.locator("#tune-preset"), "default")
    answer(page, "lose 1 changed setting", "Discard and change")
    expect(page.locator("#tune-preset")).to_have_value("default")
    choose(page, page.locator("#tune-preset"), "<b>ours</b>")
    expect(field(page, "ppg.detector.threshold_pct")).to_have_value("90 %")
    page.get_by_role("tab", name="Presets").click()
    page.get_by_role("button", name="Apply to the cohort").click()
    expect(page.locator("#tune-presets-live")).to_contain_text("icu now uses <b>ours</b>")
    with page.expect_download() as download:
        page.get_by_role("button", name="Export").click()
    download.value.save_as(tmp_path / "shared.json")
    page.get_by_role("button", name="Delete", exact=True).click()
    page.get_by_role("button", name="Delete for good").click()
    expect(page.locator("#tune-preset")).to_have_value("default")
    assert cohort_by_id(workspace, info.cohort_id).preset == "default"
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Import").click()
    chooser.value.set_files(tmp_path / "shared.json")
    expect(page.locator("#tune-preset")).to_have_value("shared")
    page.get_by_role("tab", name="Compare").click()
    choose(page, page.locator("#tune-against"), "default")
    expect(page.locator("#tune-compare-live tr", has_text="Threshold")).to_contain_text("12 %90 %")


def test_differences_are_marked_counted_and_stepped_through_to_the_next_record(page, workspace, records):
    info = records["209"]
    page.goto(f"/tune?record={info.id}")
    choose(page, field(page, "ecg.detector"), "pan-tompkins")
    expect(page).to_have_url(re.compile("pan-tompkins"))
    page.get_by_role("tab", name="Compare").click()
    page.get_by_role("button", name="Pin B as A").click()
    expect(page.locator("#tune-against")).to_have_value("The pinned settings")
    page.get_by_role("tab", name="Settings").click()
    page.get_by_role("button", name="Detector (").click()
    field(page, "ecg.detector.refractory_ms").fill("600")
    n_a, n_b = (n_beats(workspace, info, "ecg", values) for values in ({"ecg.detector": "pan-tompkins"}, DEAF))
    expect(cell(page, "record", BEATS)).to_have_text(f"{n_b:,}")
    gained, lost = (int(cell(page, "record", column).inner_text().replace(",", "")) for column in (GAINED, LOST))
    assert lost - gained == n_a - n_b > 100

    press(page, "n")
    expect(page.locator("#tune-place")).to_have_text(re.compile("^1 of "))
    press(page, "n")
    expect(page.locator("#tune-place")).to_have_text(re.compile("^[23] of "))
    assert drawn(page, "lost")["x"]
    press(page, "p")
    expect(page.locator("#tune-place")).to_have_text(re.compile("^[12] of "))
    page.locator("#tune-scope").get_by_text("View").click()
    press(page, "n")
    expect(page.locator("#tune-place")).to_have_text(re.compile(r"^\d+ of \d\d? ·"))

    page.get_by_role("tab", name="Compare").click()
    page.get_by_role("button", name="Compare over the cohort").click()
    expect(page.locator("#tune-cohort-counts tr", has_text="209").locator("td").nth(2)).to_have_text(f"{lost:,}")
    page.locator("#tune-cohort-counts").get_by_role("link", name="208").click()
    expect(page.locator("#tune-record")).to_have_value("208")
    expect(cell(page, "record", BEATS)).to_be_visible()
    press(page, "p")
    expect(page.locator("#tune-record")).to_have_value("209")
    page.wait_for_function(f"() => {PLOT}?.layout?.shapes?.some((shape) => shape.name === 'selected')")
    expect(cell(page, "record", BEATS)).to_have_text(f"{n_b:,}")


@pytest.mark.slow
def test_labels_score_live_and_guide_a_sweep_and_auto_tune(page, workspace, records, data, tmp_path):
    info, presets = records["209"], document_names(workspace, Preset)
    page.goto(f"/tune?record={info.id}&tab=labels&changes={quote(json.dumps(DEAF))}")
    expect(page.locator("#tune-labels-live")).to_contain_text("3,005 labels")  # MIT-BIH Arrhythmia Database Directory
    poor = re.compile(r"^(99|100)\.\d+ → [3-6]\d\.\d+ %")  # at 100 bpm, every second beat is too soon
    expect(cell(page, "record", SENSITIVITY)).to_have_text(poor)

    page.get_by_role("tab", name="Auto-tune").click()
    page.locator("#tune-trials").fill("8")
    page.get_by_role("button", name="Start auto-tune").click()
    expect(page.locator("#tune-verdict")).to_contain_text("do better on labels that the search never saw")
    assert 900 < int(page.locator("#tune-held-out th").first.inner_text().split()[0].replace(",", "")) < 1100
    expect(cell(page, "record", SENSITIVITY)).to_have_text(poor)
    page.get_by_role("button", name="Put these in the controls").click()
    expect(cell(page, "record", SENSITIVITY)).to_have_text(re.compile(r"(9\d|100)\.\d+ %"))
    assert document_names(workspace, Preset) == presets

    page.get_by_role("tab", name="Labels").click()
    choose(page, page.locator("#tune-swept"), "Detector: Refractory")
    point = page.locator("#tune-sweep .trace").first.locator(".point").last
    point.scroll_into_view_if_needed()
    point.click(force=True)
    expect(page).to_have_url(re.compile("refractory_ms%22%3A600"))
    expect(cell(page, "record", SENSITIVITY)).to_have_text(poor)

    page.get_by_role("tab", name="Settings").click()
    page.get_by_role("button", name="Reset all").click()
    expect(field(page, "ecg.detector")).to_have_value("adaptive")
    page.get_by_role("tab", name="Labels").click()
    late = [mark.time_s + 0.05 for mark in read_record(data / "mitdb/209.hea").annotations if mark.label == "N"][:20]
    (tmp_path / "late.csv").write_text("time_s\n" + "\n".join(map(str, late)))
    page.locator("#tune-upload-labels input").set_input_files(tmp_path / "late.csv")
    expect(page.locator("#tune-labels")).to_have_value("Uploaded labels")
    expect(cell(page, "record", ERROR)).to_have_text(re.compile(r"^(4[5-9]|5[0-5])\.\d ms"))

    add_edit(workspace, info.id, Edit(action="delete_beat", kind="ecg", time_s=late[5] - 0.05))
    add_edit(workspace, info.id, Edit(action="checked", time_s=late[0], end_s=late[10], text=seen_with(Preset())))
    page.get_by_role("button", name="Remove uploaded").click()
    expect(page.locator("#tune-labels")).to_have_value("Labels in the file")
    choose(page, page.locator("#tune-labels"), "Spans checked in Review")
    expect(cell(page, "record", PRECISION)).to_have_text("90.00 %")
    assert drawn(page, "false")["x"] == pytest.approx([late[5] - 0.05], abs=0.02)


def test_a_slow_answer_never_overwrites_a_newer_one(page, workspace):
    """On the simulated cohort, so that it runs without public data."""
    info = next(info for info in list_records(workspace) if info.simulated)
    page.goto(f"/tune?record={info.id}&kind=icg&tab=labels")
    expect(page.locator("#tune-labels-live")).to_contain_text("These labels are simulated")
    page.get_by_role("tab", name="Settings").click()
    expect(cell(page, "record", MOVED)).to_have_text("0")
    page.evaluate(REPORT_LATE_ANSWERS)
    held, slow = [], {"output": "tune-overview.figure"}

    def is_slow(request):
        body = request.post_data or ""
        return "lozano" in body and slow["output"] in json.loads(body)["output"]

    page.route(re.compile("_dash-update-component"), lambda r: held.append(r) if is_slow(r.request) else r.continue_())
    for output in ("tune-overview.figure", "tune-plot.figure"):
        slow["output"] = output
        with page.expect_request(is_slow):
            choose(page, field(page, "icg.b_point"), "lozano")
        expect(page.locator("#tune-provisional")).to_contain_text("provisional")
        choose(page, field(page, "icg.b_point"), "notch")
        expect(cell(page, "record", MOVED)).to_have_text("0")
        overtaken = held.pop()
        answer = overtaken.fetch()
        assert re.search('"meta": ?"(moved|differences)"', answer.text())
        with page.expect_console_message(lambda message: message.text == "late answer read"):
            overtaken.fulfill(response=answer, headers={**answer.headers, "x-late": "1"})
        expect(page.locator("[data-dash-is-loading=true]")).to_have_count(0)
        assert [cell(page, row, MOVED).inner_text() for row in ("view", "record")] == ["0", "0"]
        assert not page.evaluate(f"() => {PLOT}.data.some((trace) => trace.meta === 'moved')")
