import contextlib
from datetime import datetime, time
from types import SimpleNamespace

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.errors import InputError
from core.io.study_tables.matching import Names, subjects_by_pattern
from tests.study_files import read_table

SUBJECTS = {
    "007": {"age_years": 44, "sex": "female", "height_cm": 165.5, "weight_kg": 61, "site": "Zürich"},
    "012": {"age_years": 71, "sex": "male", "height_cm": 180, "weight_kg": 90.5, "site": "Leeds, UK"},
}
CLEAN = 'subject,age,sex,height,weight,site\n007,44,F,165.5,61,Zürich\n012,71,M,180,90.5,"Leeds, UK"\n'


def read_subjects(path):
    contents, notes = read_table(path, "subjects")
    known = {s: {k: v for k, v in own.items() if v is not None} for s, own in contents.subjects.attributes.items()}
    starts = contents.subjects.record_starts
    return SimpleNamespace(attributes=known, record_starts=starts, readings=contents.readings, notes=notes)


def read_readings(path):
    contents, notes = read_table(path, "readings")
    return SimpleNamespace(rows=contents.readings, notes=notes)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        "Study 12, visit one\n\n" + CLEAN.replace("\n007", "\n\n007") + ",,,,,\nTotal,115,,345.5,151.5,\n",
        CLEAN.replace("site\n", "site\n,years,,cm,kg,\n"),
        "Patient ID;Age (y);GENDER;Height [m];Weight [kg];site\n"
        "007;44;Woman;1,655;61;Zürich\n012;71;male;1,8;90,5;Leeds, UK",
        "ID\tAge\tSex (1=male, 2=female)\tHeight\tWeight\tsite\n"
        "007\t44\t2\t1.655\t61 kg\tZürich\n012\t71\t1\t1.80\t90.5 kg\tLeeds, UK",
    ],
    ids=["clean", "utf-16", "windows", "title and total", "units row", "continental", "codes and metres"],
)
def test_subjects_are_the_same_however_they_were_saved(saved, content):
    assert read_subjects(saved(content)).attributes == SUBJECTS


def test_imperial_units_are_converted(saved):
    table = read_subjects(saved("id,height,weight (lb)\na,5'10,200\n"))
    assert table.attributes["a"] == pytest.approx({"height_cm": 177.8, "weight_kg": 90.72}, abs=0.01)


def test_sex_as_bare_numbers_is_not_guessed(saved):
    table = read_subjects(saved("id,sex\na,1\nb,2\n"))
    assert table.attributes == {"a": {"sex code": "1"}, "b": {"sex code": "2"}}
    assert "as numbers" in table.notes[0]


def test_pressures_among_subjects_become_readings_and_no_attribute(saved):
    table = read_subjects(saved("id,age,Systolic Blood Pressure(mmHg),DBP\na,40,120,80\n"))
    assert table.attributes == {"a": {"age_years": 40}}
    assert [(row.subject, row.time_s, row.pressures) for row in table.readings] == [("a", None, (120, 80, None))]


@pytest.mark.parametrize(
    "content",
    [
        "subject,sbp,dbp\na,120,75",
        "Subject;BP\na;120/75",
        "subject,Blood pressure\na,120 / 75 mmHg",
        "subject;SYS (kPa);DIA (kPa)\na;16,0;10,0",
        "subject,bp\na,16.0/10.0 kPa",
        "subject,sbp,dbp\n,kPa,kPa\na,16,10",
        "subject,sbp,dbp\na,16,10",
    ],
)
def test_pressures_come_out_in_mmhg(saved, content):
    (row,) = read_readings(saved(content)).rows
    assert (row.sbp_mmhg, row.dbp_mmhg) == pytest.approx((120, 75), abs=0.02)


@pytest.mark.parametrize(
    ("heading", "cell", "time_s", "clock"),
    [
        ("time_s", "90", 90, None),
        ("Time (min)", "1.5", 90, None),
        ("time (mm:ss)", "01:30", 90, None),
        ("Time", "2:30 PM", None, "14:30:00"),
        ("Date,Time", "14.03.2024,14:30", None, "2024-03-14T14:30:00"),
        ("time (mm/dd/yyyy)", "03/04/2024 14:30", None, "2024-03-04T14:30:00"),
        ("timestamp", "1710426600", None, "2024-03-14T14:30:00+00:00"),
        ("timestampUnixMs", "1710426600000", None, "2024-03-14T14:30:00+00:00"),
        ("charttime", "2024-03-14 14:30", None, "2024-03-14T14:30:00"),
        ("Messung um", "14:30", None, "14:30:00"),
        ("time", "2024-03-14T14:30:00-05:30", None, "2024-03-14T14:30:00-05:30"),
        ("time", "14:30Z", None, "14:30:00+00:00"),
        ("Time (UTC+1)", "2024-03-14 14:30", None, "2024-03-14T14:30:00+01:00"),
        ("time (µs)", "1500000", 1.5, None),
        ("Date,Time", "45365,14:30", None, "2024-03-14T14:30:00"),
        ("time", "45365.604167", None, "2024-03-14T14:30:00"),
    ],
)
def test_times_in_their_usual_spellings(saved, heading, cell, time_s, clock):
    (row,) = read_readings(saved(f"subject,{heading},bp\na,{cell},120/80 (95)\n")).rows
    assert (row.time_s, row.clock, row.map_mmhg) == (time_s, clock, 95)


def test_a_workbook_keeps_leading_zeros_and_clock_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet()
    for row in (["Subject", "Date", "Time", "SBP"], [7, datetime(2024, 3, 4), time(14, 30), 120]):
        sheet.append(row)
    sheet["A2"].number_format = "000"
    book.save(tmp_path / "cuff.xlsx")
    (row,) = read_readings(tmp_path / "cuff.xlsx").rows
    assert (row.subject, row.clock, row.sbp_mmhg) == ("007", "2024-03-04T14:30:00", 120)


def test_an_old_workbook_gives_its_ids_dates_and_times(written):
    assert [(row.subject, row.clock, row.sbp_mmhg) for row in read_readings(written("a.xls")).rows] == [
        ("7", "2024-03-04T14:30:00", 120),
        ("P2", "2024-03-04T14:31:00", 131.5),
    ]


def test_three_decimals_beside_a_pressure_are_no_thousands(saved):
    assert read_readings(saved("subject,time (min),sbp\na,1.500,120\n")).rows[0].time_s == 90


def test_a_comma_that_could_be_either_mark_is_noted(saved):
    assert "1,655" in read_subjects(saved("id;height\na;1,655\n")).notes[0]


def test_a_list_in_every_row_is_not_taken_for_the_separator(saved):
    table = read_subjects(saved("id,age,drugs\n" + "".join(f"s{n},44,a;b\n" for n in range(9))))
    assert table.attributes["s0"] == {"age_years": 44, "drugs": "a;b"}


def test_a_start_is_read_from_spreadsheet_days_and_one_without_a_time_is_noted(saved):
    table = read_subjects(saved("id,record,start\na,x,45365.604167\nb,y,2024-03-14\n"))
    assert table.record_starts == {"x": "2024-03-14T14:30:00"}
    assert "line 3" in table.notes[0]


def test_a_label_in_another_letter_case_is_the_same_label(saved):
    table = read_readings(saved("id,time_s,bp,posture\na,1,120/80,Supine\na,2,121/80,supine\na,3,122/80,supine\n"))
    assert {row.labels for row in table.rows} == {(("posture", "supine"),)}
    assert "line 2: posture 'Supine'" in table.notes[0]


@pytest.mark.parametrize("heading", ["pat_ms", "PAT (ms)", "PAT"])
def test_a_pulse_arrival_time_is_no_patient(saved, heading):
    (row,) = read_readings(saved(f"{heading},subject,bp\n230,a,120/80\n")).rows
    assert (row.subject, row.labels) == ("a", ((heading, "230"),))


def test_a_failed_measurement_is_left_out_and_named(saved):
    table = read_readings(saved("subject,time_s,sbp,dbp\na,10,Err,\na,,130,85\na,70,120,80\n"))
    assert [row.time_s for row in table.rows] == [70]
    assert sorted(note.split(":")[0] for note in table.notes) == ["table.csv, line 2", "table.csv, line 3"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("subject,time,sbp\na,03/04/2024 14:30,120", "line 2.*day or the month"),
        ("subject,sbp,dbp\na,120,5,80\nb,120,80\nc,120,80", "line 2.*more cells"),
        ('subject,sbp\n"a,120\nb,130\n', "never closed"),
        ("subject,pulse\na,60", "no column of pressures"),
        (b"%PDF-1.4", "PDF"),
        (b"PK\x03\x04 cut short", "damaged"),
        ("", "empty"),
    ],
)
def test_an_unusable_table_is_refused_with_the_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_readings(saved(content))


CELLS = ["subject", "time", "date", "bp", "sbp", "sex", "height", "start", "record", "120/80", "1e29", "-3", "10:30"]
CELLS += ["", '"', "F", "kPa", "1/2/2024", "99:99", "5'", "0,5", "\0", "9" * 400, "../..", "1.2.3/4"]


@given(st.lists(st.lists(st.sampled_from(CELLS), min_size=4, max_size=4), max_size=5), st.sampled_from(",;\t "))
def test_no_table_ends_in_a_traceback(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    path.write_text("\n".join(map(separator.join, [["subject", "time", "bp", "height"], *rows])))
    for read in (read_subjects, read_readings):
        with contextlib.suppress(InputError):
            assert all(note.startswith("fuzzed.csv") for note in read(path).notes)


@pytest.mark.parametrize(
    ("record", "subject"),
    [
        ("007_rest", "7"),
        ("17_rest", None),
        ("99_3", None),
        ("day3_subject07", "7"),
        ("anna_visit3", None),
        ("ppg_12", "12"),
        ("sub-12_run-3", "12"),
        ("p1b_walk", "P01b"),
        ("P1_a", "P01"),
    ],
)
def test_the_subject_in_a_name_is_a_whole_id(record, subject):
    assert Names(["3", "7", "12", "P01", "P01b"]).find_within(record) == subject


def test_ids_that_differ_only_in_zeros_are_kept_apart():
    names = Names(["7", "007"])
    assert [names.find(written) for written in ("7", "007", "07")] == ["7", "007", None]


def test_a_pattern_picks_the_id_out_of_a_name():
    names = ["day1/sub-04_rest", "day1/notes", "day2/sub-05_a_b"]
    assert subjects_by_pattern("*/sub-{subject}_*", names) == {names[0]: "04", names[2]: "05"}
