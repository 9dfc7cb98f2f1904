"""Nothing that an import is given is dropped, doubled or overwritten in silence."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.errors import InputError
from core.io.batch import ChannelOverrides
from core.io.ledger import Meanings
from core.store.cohorts import subject_attributes
from core.store.readings import remove_readings, stored_readings
from core.store.records import list_records
from core.store.trash import delete_records
from core.store.workspace import Workspace
from core.workflows import grid_entry, record_details
from core.workflows.import_reports import plan_lines, undo_import
from core.workflows.importing import import_files
from core.workflows.joining import join_stored
from core.workflows.readings import cohort_readings
from tests.recording_files import FS_HZ, pulse_wave, write_recording
from tests.study_files import write_workbook


class Study:
    """A folder with two people's recordings of 10 s, and a workspace."""

    def __init__(self, root):
        self.folder, self.workspace = root / "study", Workspace(root / "workspace")
        for seed, name in enumerate(["P01_rest", "P02_rest"]):
            write_recording(self.folder / f"{name}.csv", seed)

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")
        return self.folder / name

    def run(self, *paths, cohort="study", **options):
        """Plans and imports, and holds that the plan came true."""
        arguments = (self.workspace, cohort, paths or [self.folder], ChannelOverrides())
        before = self.state()
        plan = import_files(*arguments, dry_run=True, **options)
        assert self.state() == before
        report = import_files(*arguments, **options)
        assert (plan.changes, plan.ledger, plan.failures) == (report.changes, report.ledger, report.failures)
        return report

    def readings(self, cohort_id=1):
        table = cohort_readings(self.workspace, cohort_id)
        assert set(table["problem"]) <= {""}
        return sorted(map(tuple, table[["subject", "time_s", "sbp_mmhg"]].fillna(-1).to_numpy().tolist()))

    def state(self):
        workspace = self.workspace
        return list_records(workspace), subject_attributes(workspace, 1), stored_readings(workspace, 1)


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


def unused(report):
    return {entry.place: entry.text for entry in report.ledger if not entry.used}


def test_every_tab_of_a_workbook_is_used_or_listed(study):
    samples = [["time_s", "PPG"], *([n / FS_HZ, float(value)] for n, value in enumerate(pulse_wave(7, 3)))]
    write_workbook(
        study.folder / "clinic.xlsx",
        People=[["ID", "Age"], ["P01", 44], ["P02", 45]],
        Cuff=[["ID", "time (s)", "BP", "Posture"], ["P01", 3, "120/80", "supine"]],
        P02=[["time (s)", "SBP", "DBP"], [4, 130, 85]],
        Protocol=[["Rest for ten minutes"], ["Then stand"]],
        Spare=[],
        P03=samples,
        P04=samples[:200],
    )
    report = study.run()
    assert study.readings() == [("P01", 3, 120), ("P02", 4, 130)]
    assert cohort_readings(study.workspace, 1)["labels"].tolist() == [{"Posture": "supine"}, {}]
    durations = {info.name: round(info.duration_s, 2) for info in list_records(study.workspace)}
    assert durations == {"clinic/P03": 3, "clinic/P04": 1.99, "P01_rest": 10, "P02_rest": 10}
    assert list(unused(report)) == ["clinic.xlsx, sheet Protocol", "clinic.xlsx, sheet Spare"]
    assert "sheet Protocol: it was not recognised" in report.notes[0]


def test_a_tab_per_person_needs_no_table_of_subjects(study):
    tabs = {name: [["time (s)", "BP"], [2, f"{sbp}/80"]] for name, sbp in (("P01", 120), ("P02", 130))}
    study.run(readings=write_workbook(study.folder / "cuff.xlsx", **tabs))
    assert study.readings() == [("P01", 2, 120), ("P02", 2, 130)]


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("BP,BP 2,BP 3\nP01,120/80,122/81,124/82", [-1] * 3),
        ("BP,BP,BP\nP01,120/80,122/81,124/82", [-1] * 3),
        ("SBP1,DBP1,SBP2,DBP2,SBP3,DBP3\nP01,120,80,122,81,124,82", [-1] * 3),
        ("Time 1 (s),1st BP,Time 2 (s),2nd BP,Time 3 (s),3rd BP\nP01,1,120/80,2,122/81,3,124/82", [1, 2, 3]),
    ],
)
def test_each_of_several_readings_in_a_row_counts(study, text, times):
    study.write("visit.csv", f"subject,{text}\n")
    study.run()
    assert study.readings() == list(zip(["P01"] * 3, times, [120, 122, 124], strict=True))


@pytest.mark.parametrize("cell", [timedelta(hours=13, minutes=30, seconds=44), timedelta(seconds=4)])
def test_a_start_by_subject_places_a_time_in_excels_format_for_durations(study, cell):
    people = [["Subject", "Start"], ["P01", "2024-03-15 13:30:40"]]
    path = write_workbook(study.folder / "a.xlsx", A=people, B=[["Subject", "Time", "BP"], ["P01", cell, "120/80"]])
    import_files(study.workspace, "study", [path.parent], ChannelOverrides())
    assert study.readings() == [("P01", 4, 120)]


@pytest.mark.parametrize(("start", "is_noted"), [("10:30:00+01:00", False), ("09:30:00", True)])
def test_an_offset_on_a_time_is_applied_or_said_not_to_be(study, start, is_noted):
    study.write("subjects.csv", f"subject,start\nP01,2024-03-15 {start}\n")
    study.write("cuff.csv", "subject,time,bp\nP01,2024-03-15T09:30:04Z,120/80\nP01,1710495006,130/80\n")
    notes = study.run().notes
    assert study.readings() == [("P01", 4, 120), ("P01", 6, 130)]
    assert any("offset was not applied" in note for note in notes) == is_noted


def test_small_tables_of_even_numbers_are_no_recordings(study):
    study.write("P01 cuff.csv", "time,sbp,dbp\n" + "".join(f"{n},{120 + n},80\n" for n in range(1, 6)))
    study.write("who.csv", "id,age,weight\n" + "".join(f"{n},{20 + 5 * n},70\n" for n in range(11, 16)))
    assert len(study.run().imported) == 2
    assert study.readings() == [("P01", n, 120 + n) for n in range(1, 6)]
    assert len(subject_attributes(study.workspace, 1)) == 5


@pytest.mark.parametrize(("heading", "n_subjects"), [("Name", 5), ("Probandin", 0)])
def test_a_sheet_of_ages_with_any_heading_for_the_ids_is_no_recording(study, heading, n_subjects):
    study.write("people.csv", f"{heading},Age\n" + "".join(f"P0{n},{20 + 5 * n}\n" for n in range(5)))
    study.write("other.csv", "a,b\n" + "".join(f"{20 + 5 * n},1.{n}\n" for n in range(5)))
    report = study.run()
    assert (len(report.imported), len(subject_attributes(study.workspace, 1))) == (2, n_subjects)
    assert len(report.failures) == (1 if n_subjects else 2)


def test_waveforms_beside_a_subject_or_pressures_are_no_tables(study):
    write_recording(study.folder / "line.csv", 5, name="BP")
    rows = "".join(f"P09,{n / FS_HZ},{value},120,80\n" for n, value in enumerate(pulse_wave(6)))
    study.write("long.csv", f"subject,time_s,A1,sbp,dbp\n{rows}")
    assert len(import_files(study.workspace, "study", [study.folder], ChannelOverrides()).imported) == 4


@pytest.mark.parametrize("starts", ["Start\nP01,10:30:00", "Start date,Start time\nP01,2024-03-15,10:30:00"])
def test_a_start_may_have_its_date_apart_or_none(study, starts):
    study.write("people.csv", f"subject,{starts}\n")
    study.write("cuff.csv", "subject,time,bp\nP01,10:30:04,120/80\np01,10:30:06,130/80\n")
    study.run()
    assert study.readings() == [("P01", 4, 120), ("P01", 6, 130)]


def test_a_second_table_below_the_first_is_listed(study):
    study.write("all.csv", "subject,age,sex\nP01,44,F\nP02,50,M\n\nsubject,time_s,bp\nP01,3,120/80\n")
    assert "second table" in unused(study.run())["all.csv, lines 5-6"]
    assert list(subject_attributes(study.workspace, 1)) == ["P01", "P02"]


def test_the_user_can_say_what_a_table_and_its_columns_are(study):
    study.write("log.csv", "Nummer,Stoppuhr,oben,unten,Raum\nP01,3,120,80,A\nP01,5,130,85,B\n")
    roles = {"nummer": "subject", "log.csv:Stoppuhr": "time", "oben": "sbp", "unten": "dbp", "Raum": "ignore"}
    report = study.run(meanings=Meanings({"log.csv": "readings"}, roles))
    assert study.readings() == [("P01", 3, 120), ("P01", 5, 130)]
    assert unused(report) == {"log.csv, column Raum": "left out, as you asked"}
    assert study.run().changes.counts == {"keep": {"record": 2, "cuff reading": 2}}
    with pytest.raises(InputError, match="named obne"):
        study.run(meanings=Meanings(columns={"obne": "sbp"}))


def test_a_column_that_may_hold_a_time_or_a_pressure_is_asked_about(study):
    study.write("cuff.csv", "subject,since_onset,sbp,SBP standing\nP01,3,120,110\nP01,5,130,115\n")
    notes = " ".join(study.run().notes)
    assert "If since_onset holds the time" in notes
    assert "SBP standing: kept as a label" in notes


@pytest.mark.parametrize("step_s", [0.1, 60])
def test_a_value_that_a_monitor_holds_counts_once(study, step_s):
    rows = "".join(f"P01,{n * step_s:g},{120 if n < 6 else 134},80\n" for n in range(12))
    study.write("trend.csv", f"subject,time (s),sbp,dbp\n{rows}")
    report = study.run()
    assert [reading.time_s for reading in stored_readings(study.workspace, 1).values()] == [0, round(6 * step_s, 6)]
    assert list(unused(report)) == ["trend.csv, lines 3-7, 9-13"]


def test_a_reading_whose_subject_and_record_disagree_is_listed(study):
    study.write("subjects.csv", "subject\nP01\nP02\n")
    study.write("cuff.csv", "subject,record,time_s,bp\nP01,P01_rest,2,120/80\nP01,P02_rest,2,130/80\n")
    assert "names subject P01, but P02_rest is subject P02's" in unused(study.run())["cuff.csv, line 3"]
    assert study.readings() == [("P01", 2, 120)]


CUFF = "subject,time_s,bp\nP01,2,120/80\nP01,5,125/82\nP02,3,140/90\n"


@pytest.mark.parametrize(("field", "typed"), [("sbp_mmhg", "121"), ("time", "2.5"), ("record", "P01_rest")])
def test_a_corrected_table_replaces_a_reading_that_was_edited(study, field, typed):
    study.write("cuff.csv", CUFF)
    study.run()
    grid_entry.change_reading(study.workspace, 1, 1, field, typed)
    study.run(study.write("corrected.csv", CUFF.replace("120/", "130/")))
    assert study.readings() == [("P01", 2, 130), ("P01", 5, 125), ("P02", 3, 140)]


def test_a_corrected_table_replaces_the_readings_of_a_record_that_was_moved(study):
    study.write("cuff.csv", CUFF)
    record_details.move_to_named(study.workspace, study.run().imported[:1], 1, "other")
    study.run(study.write("corrected.csv", "subject,time_s,bp\nP01,2,130/80\nP01,5,125/82\n"), cohort="other")
    assert study.readings(2) == [("P01", 2, 130), ("P01", 5, 125)]


@pytest.mark.parametrize(
    ("name", "rows", "times"),
    [
        ("cuff.csv", "P01,2,120/80\nP01,6,125/82", [2, 6]),
        ("fixed.csv", "P01,2,120/80\nP01,6,125/82", [2, 6]),
        ("cuff.csv", "P01,3,120/80\nP01,6,125/82", [3, 6]),
        ("cuff.csv", "P01,2,120/80", [2]),
        ("fixed.csv", "P01,2,122/80", [2, 5]),
        ("cuff.csv", "P01,7,120/80\nP01,8,150/95", [2, 5, 7, 8]),
    ],
    ids=["a time", "a time, renamed", "all times", "a row less", "only corrections", "another day"],
)
def test_a_new_version_of_a_table_is_told_from_another_table(study, name, rows, times):
    study.write("cuff.csv", CUFF)
    study.run()
    study.run(study.write(name, f"subject,time_s,bp\n{rows}\n"))
    assert [time_s for _, time_s, _ in study.readings()] == [*times, 3]


def test_corrections_outlast_the_same_folder_unless_it_is_to_overwrite(study):
    write_recording(study.folder / "P02_walk.csv", 4)
    study.write("subjects.csv", "subject,age\nP01,440\nP02,71\n")
    study.write("cuff.csv", "record,time_s,bp\nP01_rest,2,120/80\nP01_rest,5,12/82\nP01_rest,6,0/0\nP02_walk,1,99/60\n")
    workspace, walk = study.workspace, study.run().imported[2]
    info = list_records(workspace)[0]
    grid_entry.set_attribute(workspace, 1, "P01", "age_years", "44")
    record_details.rename_record(workspace, info.id, "first")
    record_details.change_channels(workspace, info, [replace(info.channels[0], fs_hz=125)])
    grid_entry.change_reading(workspace, 1, 2, "sbp_mmhg", "125")
    remove_readings(workspace, [3])
    delete_records(workspace, [walk])
    corrected = study.state()
    report = study.run()
    assert study.state() == corrected
    assert (report.changes.n_corrections, report.changes.alter_anything) == (5, False)
    report = study.run(overwrite=True)
    assert subject_attributes(workspace, 1)["P01"] == {"age_years": 440}
    assert [(i.name, round(i.channels[0].fs_hz)) for i in list_records(workspace)][::2] == [
        ("first", 100),
        ("P02_walk", 100),
    ]
    assert "stayed" not in undo_import(workspace, report.import_id)
    assert study.state() == corrected


def test_records_that_were_all_deleted_come_in_anew_and_joined_ones_do_not(study):
    delete_records(study.workspace, study.run().imported)
    assert len(study.run().imported) == 2
    join_stored(study.workspace, *list_records(study.workspace), 0)
    assert study.run().imported == []


def test_an_undo_spares_later_edits_and_goes_latest_first(study):
    first = study.run()
    second = study.run(study.write("cuff.csv", CUFF))
    grid_entry.change_reading(study.workspace, 1, 2, "sbp_mmhg", "126")
    with pytest.raises(InputError, match="later import"):
        undo_import(study.workspace, first.import_id)
    assert "1 change stayed" in undo_import(study.workspace, second.import_id)
    assert [reading.sbp_mmhg for reading in stored_readings(study.workspace, 1).values()] == [126]
    with pytest.raises(InputError, match="has been undone"):
        undo_import(study.workspace, second.import_id)


def test_the_same_import_twice_at_once_adds_each_record_once(study):
    study.write("cuff.csv", CUFF)
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(import_files, study.workspace, "study", [study.folder], ChannelOverrides()) for _ in "ab"]
    assert sorted(len(run.result().imported) for run in runs) == [0, 2]
    assert len(study.readings()) == 3


CELLS = {
    "subject": ["P01", "P02", "p1", "P09", ""],
    "record": ["P01_rest", "P02_rest", "lost", ""],
    "time (s)": ["1", "2", "3", "late", ""],
    "BP": ["120/80", "130/85", "Err", ""],
    "BP 2": ["122/81", ""],
    "age": ["44", "old", ""],
    "arm": ["left", "right", ""],
}


@st.composite
def sheets(draw):
    headings = draw(st.lists(st.sampled_from(list(CELLS)), min_size=2, max_size=5, unique=True))
    row = st.tuples(*(st.sampled_from(CELLS[heading]) for heading in headings))
    return [headings, *map(list, draw(st.lists(row | st.just(("Total",)), min_size=1, max_size=5)))]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(sheets(), min_size=1, max_size=3), st.sets(st.sampled_from(["a.pdf", "README.txt", "b.csv", ".hidden"]))
)
def test_everything_is_accounted_for_once_and_can_be_undone(tmp_path_factory, tabs, strays):
    study = Study(root := tmp_path_factory.mktemp("property"))
    study.write("first.csv", "subject,time (s),BP,age\nP01,1,150/95,50\n")
    study.run()
    (study.folder / "first.csv").unlink()
    before, tabs = study.state(), {f"Tab{number}": rows for number, rows in enumerate(tabs)}
    write_workbook(study.folder / "book.xlsx", Ids=[["subject", "site"], ["P01", "A"], ["P02", "B"]], **tabs)
    for name in strays:
        study.write(name, "Nothing of use")
    report = study.run()

    files = {entry.file for entry in report.ledger} | {failure.file for failure in report.failures}
    assert files >= {path.name for path in study.folder.iterdir()}
    stored = {reading.pressures[:2] for reading in stored_readings(study.workspace, 1).values()}
    for sheet, (headings, *rows) in tabs.items():
        own, *parts = [entry for entry in report.ledger if entry.sheet == sheet]
        if not own.used:
            continue
        assert [entry.column for entry in parts if entry.column] == headings
        listed = {line for entry in parts for line in entry.lines}
        for line, row in enumerate(rows, 2):
            pairs = {tuple(map(float, cell.split("/"))) for cell in row if "/" in cell}
            assert line in listed or not any(row) or (pairs <= stored and (pairs or own.meaning == "subjects"))
    n_added, n_removed = (report.changes.counts.get(action, {}).get("cuff reading", 0) for action in ("add", "remove"))
    assert len(stored_readings(study.workspace, 1)) == len(before[2]) + n_added - n_removed

    after = study.state()
    again = study.run()
    assert (study.state(), again.changes.alter_anything) == (after, False)
    undo_import(study.workspace, report.import_id)
    assert study.state() == before
    shutil.rmtree(root)


def test_a_plan_counts_a_cuff_trend_and_lists_a_recordings_own_columns(study, monkeypatch):
    rows = [
        f"{n / FS_HZ},{value:.4f},{120 + n // (40 * FS_HZ):.0f},80,ok" for n, value in enumerate(pulse_wave(9, 100))
    ]
    path = study.write("bed.csv", "\n".join(["time_s,PPG,NIBP_SBP,NIBP_DBP,comment", *rows]))
    with monkeypatch.context() as patch:
        patch.setattr("core.workflows.import_extras.MOST_COUNTED_BYTES", 0)
        plan = import_files(study.workspace, "study", [path], ChannelOverrides(), dry_run=True)
    assert plan.changes.counts == {"add": {"record": 1, "cuff trend": 1}}
    assert "Note: bed: These columns hold text and were left out: comment." in plan_lines(plan)
    assert study.run(path, cohort="other").changes.counts == {"add": {"record": 1, "cuff reading": 3}}
    assert import_files(study.workspace, "study", [path], ChannelOverrides(), cuff_trend=False).recording_lines()
    assert study.run(path, cuff_trend=True).changes.counts["add"] == {"cuff reading": 3}
    assert "add" not in study.run(path).changes.counts


def test_a_table_of_beats_that_was_cleaned_replaces_its_record_and_another_day_does_not(study):
    def load(times_s):
        path = study.write("beats.csv", "subject,time_s,sbp\n" + "".join(f"P09,{t:.3f},120\n" for t in times_s))
        return study.run(path, beats=True).changes.counts

    first_day, second_day = np.random.default_rng(0).normal(0.8, 0.03, (2, 300)).cumsum(axis=1)
    load(first_day)
    assert load(np.delete(first_day, np.s_[::25])) == {"replace": {"record": 1}}
    assert load(second_day) == {"add": {"record": 1}}
