import csv
import io
import shutil
import zipfile

import pytest
from playwright.sync_api import expect

from core.record import Channel, Record
from core.store.cohorts import cohort_by_name, ensure_cohort, subject_table, update_subjects
from core.store.readings import Reading, add_readings
from core.store.records import add_record, list_records, set_subjects
from core.store.workspace import Workspace
from core.workflows.readings import cohort_readings
from tests.mirror import challenge_files, mirror_of
from tests.recording_files import FS_HZ, pulse_wave, write_recording
from tests.server import serving
from tests.study_files import write_workbook

pytestmark = pytest.mark.browser
LIMIT_BYTES = 200_000


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with mirror_of(challenge_files()) as mirror:
        env = mirror.env | {"DICROTIC_MAX_UPLOAD_BYTES": str(LIMIT_BYTES)}
        with serving(tmp_path_factory.mktemp("server") / "workspace", "--no-demo", env=env) as running:
            yield running
    assert "Traceback" not in running.log.read_text(), running.log.read_text()


@pytest.fixture
def workspace(server):
    return Workspace(server.workspace)


def cohort_with(workspace, name, records):
    cohort = ensure_cohort(workspace, name)
    for record, seed in records.items():
        add_record(workspace, cohort.id, Record(record, (Channel("PPG", "ppg", "", FS_HZ, pulse_wave(seed)),)))
    return cohort.id


def row(page, text):
    return page.locator(".ag-row").filter(has=page.get_by_text(text, exact=True))


def type_into(page, row_text, column, text):
    row(page, row_text).locator(f'[col-id="{column}"]').dblclick()
    page.locator(".ag-cell-inline-editing input").fill(text)
    page.keyboard.press("Enter")


def drop(page, path):
    """As from the file manager, which a script's own event cannot do with a folder."""
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": step, "x": 400, "y": 90, "data": data})


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.click()


def test_a_folder_is_previewed_corrected_once_and_imported(page, workspace, tmp_path):
    for seed in (1, 2):
        write_recording(tmp_path / "ward" / f"s{seed}_rest.csv", seed, timed=False, name="A1")
    write_recording(tmp_path / "ward" / "later" / "s3_timed.csv", 3)
    (tmp_path / "ward" / "photo.csv").write_bytes(b"\x89PNG\r\n" + bytes(50))
    page.goto("/records")
    page.wait_for_selector(".drop-zone")
    drop(page, tmp_path / "ward")
    expect(page.locator("#records-failures")).to_contain_text("PNG picture")
    press(page, "Import")
    expect(page.get_by_text("gives no sampling rate")).to_be_visible()

    page.get_by_label("Unit of A1").fill("mV")
    page.get_by_role("textbox", name="Kind of A1").click()
    page.get_by_role("option", name="ECG").click()
    page.get_by_label("Sampling rate (Hz)").fill("125")
    page.get_by_role("radio", name="s3_timed.csv").click()
    page.get_by_label("Rate of PPG").fill("50")
    page.get_by_label("Subject in the file name").fill("{subject}_*")
    press(page, "Import")
    expect(page.locator("#records-report")).to_contain_text("Imported 3 records; 1 failed.")
    records = list_records(workspace, cohort_by_name(workspace, "ward").id)
    stored = [(r.subject, c.kind, c.unit, c.fs_hz) for r in records for c in r.channels]
    assert stored == [("s1", "ecg", "mV", 125), ("s2", "ecg", "mV", 125), ("s3", "ppg", "", 50)]
    assert list(workspace.root.glob("uploads/*")) == []
    expect(row(page, "s3_timed").locator('[col-id="good_pct"]')).to_contain_text("%")
    expect(page.get_by_role("link", name="s1_rest")).to_have_attribute("href", f"/review?record={records[0].id}")


def test_a_dropped_study_is_accounted_for_keeps_a_correction_and_is_undone(page, workspace, tmp_path):
    for seed, name in enumerate(["P01_rest", "P02_rest"], 40):
        write_recording(tmp_path / "clinic" / f"{name}.csv", seed)
    (tmp_path / "clinic" / "consent.pdf").write_bytes(b"%PDF-1.4")
    write_workbook(
        tmp_path / "clinic" / "study.xlsx",
        People=[["ID", "Age"], ["P01", 440], ["P02", 45]],
        Cuff=[["ID", "time (s)", "BP", "BP 2"], ["P01", 3, "120/80", "122/82"], ["P02", 3, "Err"]],
        Log=[["Nummer", "oben"], ["P02", 135]],
    )

    def drop_study():
        page.goto("/records")
        page.wait_for_selector(".drop-zone")
        drop(page, tmp_path / "clinic")

    def say(place, meaning):
        page.get_by_role("textbox", name=f"What {place} is", exact=True).click()
        page.get_by_role("option", name=meaning, exact=True).click()

    drop_study()
    plan = page.locator("#records-plan")
    expect(plan).to_contain_text("2 records, 2 subjects and 2 cuff readings")
    expect(plan).to_contain_text("sheet Cuff, line 3: BP 'Err' is no pressure")
    expect(page.locator("#records-ledger")).to_contain_text("Its format is not one that is read")
    say("study.xlsx, sheet Log", "Cuff readings")
    say("Nummer", "Subject")
    expect(page.locator('[id*="\\"was\\":\\"subject\\""]')).to_have_count(3)
    say("oben", "Systolic pressure")
    expect(plan).to_contain_text("3 cuff readings")
    press(page, "Import")
    expect(page.locator("#records-report")).to_contain_text("Imported 2 records.")
    cohort_id = cohort_by_name(workspace, "clinic").id
    assert cohort_readings(workspace, cohort_id)["sbp_mmhg"].tolist() == [120, 122, 135]

    page.get_by_role("link", name="Subjects").click()
    type_into(page, "P01", "a:age_years", "44")
    expect(row(page, "P01")).not_to_contain_text("outside")
    drop_study()
    expect(plan).to_contain_text("P01's age stays 44; the import gives 440")
    expect(plan).to_contain_text("3 cuff readings")  # what the sheet Log is has been remembered
    page.get_by_label("Take the files' version instead").check()
    expect(plan).to_contain_text("P01's age: 44 → 440")
    press(page, "Import")
    expect(page.locator("#records-report")).to_contain_text("2 already there")
    assert subject_table(workspace, cohort_id).loc["P01", "age_years"] == 440
    press(page, "Undo the import")
    press(page, "Undo")
    expect(page.locator(".records-history")).to_contain_text("Undone.")
    assert subject_table(workspace, cohort_id).loc["P01", "age_years"] == 44


def test_a_file_over_the_limit_and_the_same_file_twice(page, workspace, tmp_path):
    path = write_recording(tmp_path / "twice" / "night.csv", 4)
    (tmp_path / "large.csv").write_bytes(bytes(LIMIT_BYTES + 1))
    page.goto("/records")
    page.wait_for_selector(".drop-zone")
    page.set_input_files("#upload-folder", path.parent)
    page.fill("#records-cohort-name", "My recordings")
    press(page, "Import")
    expect(page.locator("#records-report")).to_contain_text("Imported 1 record.")

    page.set_input_files("#upload-files", tmp_path / "large.csv")
    expect(page.locator(".upload-refusal")).to_contain_text("over the limit of 200 kB")
    expect(page.locator("#records-report")).to_be_hidden()

    archive = shutil.make_archive(tmp_path / "My recordings", "zip", path.parent)
    page.set_input_files("#upload-files", archive)
    press(page, "Discard")
    page.wait_for_selector(".drop-zone")
    assert list(workspace.root.glob("uploads/*")) == []
    page.set_input_files("#upload-files", archive)
    press(page, "Import")
    expect(page.locator("#records-report")).to_contain_text("Imported 0 records; 1 already there.")


def test_records_are_found_renamed_exported_joined_deleted_and_restored(page, workspace):
    cohort_id = cohort_with(workspace, "list", {"r10": 10, "r9": 11, "<b>copy</b>": 10})
    page.goto(f"/records?cohort={cohort_id}")
    expect(row(page, "r10")).to_contain_text("Same samples as <b>copy</b>")
    page.get_by_label("Search").fill("r9")
    expect(page.locator(".ag-row")).to_have_count(1)
    row(page, "r9").get_by_role("checkbox").check()
    press(page, "Edit")
    page.get_by_label("Name", exact=True).fill("r9 chest")
    page.get_by_label("Start time").fill("2024-03-14 10:00")
    press(page, "Save")
    expect(row(page, "r9 chest")).to_be_visible()
    page.get_by_label("Search").fill("")
    type_into(page, "r10", "subject", "007")
    row(page, "r10").get_by_role("checkbox").check()

    press(page, "Export")
    with page.expect_download() as download:
        page.get_by_role("menuitem", name="Beats as CSV").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        assert sorted(archive.namelist()) == ["r10/ppg.csv", "r9 chest/ppg.csv"]
        assert 10 <= len(list(csv.DictReader(io.TextIOWrapper(archive.open("r10/ppg.csv"))))) <= 12  # 1.2 Hz for 10 s

    press(page, "Join records")
    page.get_by_label("Seconds from the start").fill("2")
    press(page, "Join")
    expect(row(page, "007")).to_contain_text("12 s")
    row(page, "007").get_by_role("checkbox").check()
    press(page, "Export")
    with page.expect_download() as download:
        page.get_by_role("menuitem", name="EDF+").click()
    assert download.value.path().read_bytes()[192:196] == b"EDF+"
    press(page, "Delete")
    expect(page.locator(".ag-row")).to_have_count(1)
    press(page, "Undo")
    expect(page.locator(".ag-row")).to_have_count(2)

    page.get_by_role("link", name="Deleted").click()
    page.wait_for_selector("#records-deleted")
    row(page, "r10").get_by_role("checkbox").check()
    press(page, "Delete for good")
    page.click("#records-do-purge")
    expect(page.locator(".ag-row")).to_have_count(1)
    assert len(workspace.query("SELECT id FROM records WHERE cohort_id = ?", [cohort_id])) == 3


def test_records_move_to_another_cohort_with_their_readings_and_credit(page, workspace):
    ensure_cohort(workspace, "mixed", credit="Recorded by the ward.")
    cohort_id = cohort_with(workspace, "mixed", {"stays": 30, "goes": 31})
    set_subjects(workspace, {list_records(workspace, cohort_id)[1].id: "P04"})
    update_subjects(workspace, ensure_cohort(workspace, "night").id, {"P04": {"age_years": 71}})
    add_readings(workspace, cohort_id, [Reading(record_id=list_records(workspace, cohort_id)[1].id, sbp_mmhg=133)])
    page.goto(f"/records?cohort={cohort_id}")
    row(page, "goes").get_by_role("checkbox").check()
    press(page, "Move")
    for name, answer in (("mixed", "They are in mixed already"), ("night", "there age 71")):
        page.get_by_role("textbox", name="To the cohort").fill(name)
        page.get_by_text("Their edits and cuff readings go along").click()  # closes the list of cohorts
        page.click("#records-do-move")
        expect(page.get_by_text(answer)).to_be_visible()
    page.get_by_label("Another person").check()
    page.click("#records-do-move")
    expect(page.locator(".ag-row")).to_have_count(1)

    page.click("#records-cohort")
    page.get_by_role("option", name="night").click()
    expect(row(page, "goes")).to_contain_text("P04 (mixed)")
    expect(page.locator(".records-credit")).to_have_text("Recorded by the ward.")
    assert cohort_readings(workspace, cohort_by_name(workspace, "night").id)["sbp_mmhg"].tolist() == [133]


def test_subjects_and_readings_come_from_tables_and_are_corrected_in_grids(page, workspace, tmp_path):
    cohort_id = cohort_with(workspace, "grids", {"007_rest": 20, "012_rest": 21})
    page.goto(f"/records?cohort={cohort_id}&tab=subjects")
    press(page, "From record names")
    expect(page.get_by_text("It fits 2 of 2 records")).to_be_visible()
    press(page, "Apply")
    expect(row(page, "012")).to_be_visible()

    def load(content):
        (tmp_path / "table.csv").write_text(content)
        with page.expect_file_chooser() as chooser:
            press(page, "Load a table")
        chooser.value.set_files(tmp_path / "table.csv")
        expect(page.locator("#records-plan")).to_contain_text("Add")
        press(page, "Import")
        expect(page.locator("#records-report")).to_contain_text("Loaded 1 table.")

    load("ID;Age;Sex\n7;440;F\n12;71;M\n")
    expect(row(page, "007")).to_contain_text("Age 440 is outside")
    type_into(page, "007", "a:age_years", "old")
    expect(page.get_by_text("no plain number")).to_be_visible()
    expect(row(page, "007").locator('[col-id="a:age_years"]')).to_have_text("440")
    type_into(page, "007", "a:age_years", "44")
    expect(row(page, "007")).not_to_contain_text("outside")
    press(page, "Add a column")
    page.get_by_label("Heading").fill("Ward no.")
    press(page, "Add")
    type_into(page, "012", "a:Ward no.", "B")

    page.get_by_role("link", name="Cuff readings", exact=True).click()
    page.wait_for_selector("#records-readings")
    load("subject,time_s,bp\n7,5,120/80\n12,50,130/85\n")
    expect(row(page, "012")).to_contain_text("It lies outside the record")
    expect(page.locator("#records-n-findings")).to_have_text("2")
    type_into(page, "012", "time", "6")
    expect(row(page, "012")).to_contain_text("6.0 s into 012_rest")
    expect(page.locator("#records-n-findings")).to_have_text("")
    assert subject_table(workspace, cohort_id)[["age_years", "Ward no."]].fillna("").to_numpy().tolist() == [
        [44, ""],
        [71, "B"],
    ]
    assert cohort_readings(workspace, cohort_id)["time_s"].tolist() == [5, 6]


def test_public_data_arrives_with_its_credit_and_its_cohort_can_be_deleted(page, workspace):
    page.goto("/records")
    press(page, "Get public data")
    page.locator(".records-data-set", has_text="Challenge 2015").get_by_role("button").click()
    expect(page.locator("#records-report")).to_contain_text("Imported 1 record.")
    expect(page.locator(".records-credit")).to_contain_text("Clifford")
    press(page, "Delete cohort")
    page.get_by_label("Type challenge-2015").fill("challenge-2015")
    press(page, "Delete for good")
    expect(page.get_by_text("Deleted the cohort")).to_be_visible()
    assert "a1" not in [record.name for record in list_records(workspace)]


def test_stopwatch_times_can_be_counted_from_the_start_but_times_of_day_are_left(page, workspace):
    cohorts = {}
    for name, clocks in {"Stopwatch": ("00:02:00", "00:05:00"), "Wall clock": ("10:30:00", "10:35:00")}.items():
        cohorts[name] = cohort_with(workspace, name, {"rest": 1})
        record = list_records(workspace, cohorts[name])[0]
        add_readings(workspace, cohorts[name], [Reading(record_id=record.id, clock=c, sbp_mmhg=120) for c in clocks])
    accept = page.get_by_role("button", name="Count from the start")
    with page.expect_response(lambda answer: "records-elapsed-offer.hidden" in (answer.request.post_data or "")) as ask:
        page.goto(f"/records?cohort={cohorts['Wall clock']}&tab=readings")
    assert ask.value.json()["response"]["records-elapsed-offer"]["hidden"]
    page.goto(f"/records?cohort={cohorts['Stopwatch']}&tab=readings")
    accept.click()
    expect(accept).to_be_hidden()
    assert cohort_readings(workspace, cohorts["Stopwatch"])["time_s"].tolist() == [2, 5]
