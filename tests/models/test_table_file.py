import numpy as np
import pytest

from core.errors import InputError
from core.features.settings import FeatureSettings
from core.models.table_file import read_feature_table


@pytest.fixture
def read(tmp_path):
    def run(content, encoding="utf-8", **settings):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read_feature_table(tmp_path / "t.csv", FeatureSettings(**settings))

    return run


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_european_spreadsheet_is_read_as_written(read, encoding):
    table, _ = read("Subject;SBP_mmHg;Größe x;sex\r\n007;120,5;1,25;F\r\nNA;131;n/a;male\r\n", encoding)
    assert table.rows.subject.tolist() == ["007", "NA"]
    assert table.rows.sbp_mmhg.tolist() == [120.5, 131]
    np.testing.assert_array_equal(table.rows[["Größe x", "sex_male"]], [[1.25, 0], [np.nan, 1]])


def test_identifiers_text_and_columns_derived_from_the_pressure_are_no_features(read):
    text = (
        ",subject,time_s,sbp_mmhg,Hypertension,site,record_id,baseline_sbp_mmhg,systolic_area\n0,a,1,120,1,x,7,110,2\n"
    )
    table, left_out = read(text)
    assert table.features == ("baseline_sbp_mmhg", "systolic_area")
    assert list(left_out) == ["Unnamed: 0", "Hypertension", "site", "record_id"]
    picked, _ = read(text, include=("Hypertension",))
    assert "Hypertension" in picked.features
    assert "derived from the pressure" in picked.warnings[0]


def test_text_that_varies_within_a_subject_labels_the_readings(read):
    table, _ = read("subject,sbp_mmhg,x,setting,site\na,120,1,clinic,A\n,1,1,x,A\na,125,2,home,A\nb,131,3,home,B\n")
    assert table.labels.to_dict("list") == {"setting": ["clinic", "home", "home"]}
    assert table.subjects["site"].to_dict() == {"a": "A", "b": "B"}


def test_the_mark_of_simulated_data_travels_and_is_no_feature(read):
    table, _ = read("subject,sbp_mmhg,x,simulated\na,120,1,1\nb,125,2,0\n")
    assert (table.simulated, table.features) == (True, ("x",))


def test_subjects_linked_by_identical_rows_form_one_group(read):
    one, two, three = (",".join(f"{first + n}.5" for n in range(5)) for first in (1, 2, 3))
    rows = f"a,120,{one}\nb,125,{one}\nb,125,{two}\nc,130,{two}\nd,135,{three}\n"
    assert read(f"subject,sbp_mmhg,v,w,x,y,z\n{rows}")[0].groups == {"a": "a", "b": "a", "c": "a"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (b"\x89PNG\r\n", "PNG picture"),
        ("subject,sbp_mmhg,x\n", "no row"),
        ("who,sbp_mmhg,x\na,120,1\n", "no column named subject"),
        ("subject,x\na,1\n", "no column named sbp_mmhg"),
        ("subject,sbp_mmhg,sbp_mmhg\na,1,2\n", "two columns named sbp_mmhg"),
        ("subject,sbp_mmhg,x\na,120,1\nb,120,1,5\n", "line 3"),
    ],
)
def test_a_file_that_is_no_feature_table_says_why(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_too_many_rows_are_refused_with_the_limit(read, monkeypatch):
    monkeypatch.setenv("DICROTIC_MAX_TABLE_ROWS", "2")
    with pytest.raises(InputError, match="3 rows, over the limit of 2"):
        read("subject,sbp_mmhg,x\n" + "a,120,1\n" * 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("title", ["", "sep=,\n", "Features by subject, 2024\r\n\r\n"])
def test_a_title_and_a_total_are_no_readings(read, title, encoding):
    table, _ = read(f"{title}subject,sbp_mmhg,x\na,120,1\nb,130,2\nTotal,250,3\n", encoding)
    assert table.rows[["subject", "sbp_mmhg", "x"]].to_numpy().tolist() == [["a", 120, 1], ["b", 130, 2]]
    assert "Total" in table.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        "subject;sbp_mmhg;x\na;120,5;1.011\nb;130;987,5\n",
        "subject\tsbp_mmhg\tx\na\t120,5\t1011\nb\t130\t987,5\n",
        "```csv\nSubject,SBP (mmHg),x\nid,mmHg,ms\na,120.5,1011\nSubject,SBP (mmHg),x\nb,130,987.5\n```\n",
    ],
    ids=["thousands points", "tabs and decimal commas", "pasted together"],
)
def test_a_table_is_the_same_however_it_was_saved(read, content):
    rows = read(content)[0].rows[["subject", "sbp_mmhg", "x"]]
    assert rows.to_numpy().tolist() == [["a", 120.5, 1011], ["b", 130, 987.5]]


def test_a_second_spelling_of_the_target_is_no_feature(read):
    table, left_out = read("subject,SBP (mmHg),sbp_mmhg,x\na,1,120,1\n")
    assert (table.rows.sbp_mmhg.item(), list(left_out)) == (120, ["SBP (mmHg)"])


def test_a_table_that_would_not_fit_in_memory_is_refused_before_it_is_read(read, monkeypatch):
    monkeypatch.setattr("core.io.request.free_memory_bytes", lambda: 1000)
    with pytest.raises(InputError, match="free memory"):
        read("subject,sbp_mmhg,x\n" + "a,120,1\n" * 100)


def test_codes_for_a_failed_reading_count_as_missing_and_doubtful_values_are_named(read):
    rows = ["a,0,80,1.5", "b,999,80,1.7", "c,55,35,-999", "d,80,120,1.6", *(f"s{n},12{n},80,1.{n}" for n in range(5))]
    table, _ = read("\n".join(["subject,sbp_mmhg,dbp_mmhg,x", *rows]))
    np.testing.assert_array_equal(table.rows.sbp_mmhg[:4], [np.nan, np.nan, 55, 80])
    for warning, words in zip(table.warnings, ["999 for subject b", "55 for", "swapped", "x (-999)"], strict=True):
        assert words in warning


def test_pressures_in_another_unit_are_kept_with_a_warning(read):
    table, _ = read("subject,dbp_mmhg,x\na,9.5,1\nb,10.7,2\n")
    assert table.rows.dbp_mmhg.tolist() == [9.5, 10.7]
    assert "kPa" in table.warnings[0]
