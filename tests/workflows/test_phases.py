"""Phases from markers, names and tables, and their way through imports, corrections, undoing and exports."""

import zipfile
from datetime import datetime

import pandas as pd
import pytest

from core.errors import InputError
from core.features.settings import FeatureSettings
from core.io.batch import ChannelOverrides
from core.io.reading import read_record
from core.models.table_file import read_feature_table
from core.phases import Phase, PhaseRule
from core.record import Annotation, Channel, Record
from core.store.phases import record_phases
from core.store.records import list_records
from core.workflows import phases
from core.workflows.exporting import export_record
from core.workflows.importing import import_files
from tests.features.study import Study
from tests.recording_files import FS_HZ, pulse_wave, write_recording

MARKS = [(2, "Rest", 5), (9, "N", 0), (10, "Cold", 8), (20, "Rest", 0), (26, "End", 0)]


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path / "workspace")


def add(study, subject, name=None, **facts):
    channel = Channel("PPG", "ppg", "", FS_HZ, pulse_wave(len(list_records(study.workspace)), 30))
    return study.add(subject, Record("", (channel,), **facts), name or subject)


def load(study, text, paths=(), **options):
    (path := study.workspace.root.with_name("protocol.csv")).write_text(text)
    return import_files(study.workspace, "study", paths, ChannelOverrides(), phases=path, **options)


def stored(study):
    return {info.name: list(record_phases(study.workspace, info.id)) for info in list_records(study.workspace)}


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"method": "next-marker"}, [("Rest", 2, 10), ("Cold", 10, 20), ("Rest", 20, 30)]),
        ({"method": "next-marker", "stops": ["End"]}, [("Rest", 2, 10), ("Cold", 10, 20), ("Rest", 20, 26)]),
        ({"method": "own-duration"}, [("Rest", 2, 7), ("Cold", 10, 18)]),
        ({"method": "fixed-duration", "duration_s": 12}, [("Rest", 2, 14), ("Cold", 10, 22), ("Rest", 20, 30)]),
        ({"method": "file-name", "pattern": "*_{phase}"}, [("night", 0, 30)]),
    ],
)
def test_a_rule_finds_each_occurrence(study, rule, expected):
    add(study, "ann", "sub_01_night", annotations=tuple(Annotation(*mark) for mark in MARKS))
    phases.apply_rule(study.workspace, study.id, PhaseRule(markers=("Rest", "Cold"), **rule))
    assert stored(study) == {"sub_01_night": expected}


def test_a_rule_spares_edits_reaches_later_imports_and_is_undone_as_one(study, tmp_path):
    workspace, rule = study.workspace, PhaseRule(method="file-name", pattern="*_{phase}")
    edited, _ = add(study, "ann", "ann_rest"), add(study, "ann", "ann_task")
    drawn = phases.save_phase(workspace, edited, Phase(" Quiet ", -3, 12))
    assert phases.apply_rule(workspace, study.id, rule).kept == ["ann_rest"]
    write_recording(tmp_path / "bob_walk.csv", seed=9)
    import_files(workspace, "study", [tmp_path / "bob_walk.csv"], ChannelOverrides())
    by_rule = {"ann_rest": [("Quiet", 0, 12)], "ann_task": [("task", 0, 30)], "bob_walk": [("walk", 0, 10)]}
    assert stored(study) == by_rule

    phases.apply_rule(workspace, study.id, rule, keep_edited=False)
    with pytest.raises(InputError, match="changed meanwhile"):
        phases.save_phase(workspace, edited, drawn._replace(end_s=14), drawn)
    phases.take_back(workspace, cohort_id=study.id)
    assert stored(study) == by_rule
    phases.take_back(workspace, cohort_id=study.id, redo=True)
    assert stored(study)["ann_rest"] == [("rest", 0, 30)]
    with pytest.raises(InputError, match="finds no phase"):
        phases.apply_rule(workspace, study.id, PhaseRule(method="next-marker", markers=("Rest",)))


@pytest.mark.parametrize(
    "text",
    [
        "record,phase,start_s,end_s\nann,Rest,6,18\n",
        "Subject;Condition;Onset (min);Duration (s)\nANN;Rest;0,1;12\n",
        "id,phase,start (min),duration\nann,Rest,0.1,0.2\n",
        "subject,phase,start (mm:ss),end (mm:ss)\nann,Rest,0:06,0:18\n",
        "subject,phase,start,end\nann,Rest,23:59:56,00:00:08\n",
        "subject,phase,start,duration\nann,Rest,2024-03-01 23:59:56,0:00:12\n",
        "subject,phase,start_ms,end_ms\nann,Rest,1206000,1218000\n",
        "onset\tduration\ttrial_type\n6\t12\tRest\n",
    ],
)
def test_a_table_gives_the_same_phase_however_it_is_timed(study, text):
    add(study, "ann", start=datetime(2024, 3, 1, 23, 59, 50), origin_s=1200)
    assert not load(study, text).failures
    assert stored(study) == {"ann": [("Rest", pytest.approx(6), pytest.approx(18))]}


def test_every_row_that_gives_no_phase_is_listed_with_the_reason(study):
    add(study, "ann"), add(study, "bob", "bob1"), add(study, "bob", "bob2")
    rows = {
        "ann,Long,20,99,": "was cut",
        "ann,Late,40,50,": "outside the record",
        "ann,Back,9,3,": "must end after",
        "ann,,1,2,": "no name",
        "ann,Open,1,,": "neither an end nor a duration",
        "ann,Both,1,5,9": "disagree",
        "ann,Clock,10:00:00,10:05:00,": "no start time",
        "ann,Vague,1,,5:00": "minutes or hours",
        "bob,Rest,1,2,": "several records",
        "eve,Rest,1,2,": "no record of eve",
    }
    report = load(study, "\n".join(["subject,phase,start,end,duration", *rows]))
    reasons = {line: entry.text for entry in report.ledger for line in entry.lines}
    assert [words for line, words in enumerate(rows.values(), 2) if words not in reasons[line]] == []
    assert stored(study) == {"ann": [("Long", 20, 30)], "bob1": [], "bob2": []}
    with pytest.raises(InputError, match="is no table of phases"):
        load(study, "subject,phase\nann,Rest\n")


def test_a_correction_outlasts_the_same_table_and_a_changed_table_replaces_its_own_phases(study):
    info, head = add(study, "ann"), "subject,phase,start_s,end_s\n"
    load(study, f"{head}ann,Rest,0,10\nann,Tsak,10,20\n")
    phases.save_phase(study.workspace, info, Phase("Rest", 1, 10), Phase("Rest", 0, 10))
    phases.save_phase(study.workspace, info, Phase("Cough", 22, 24))
    assert load(study, f"{head}ann,Rest,0,10\nann,Tsak,10,20\n").changes.n_corrections == 1
    assert stored(study)["ann"] == [("Rest", 1, 10), ("Tsak", 10, 20), ("Cough", 22, 24)]
    load(study, f"{head}ann,Rest,0,9\nann,Task,10,20\n")
    assert stored(study)["ann"] == [("Rest", 0, 9), ("Task", 10, 20), ("Cough", 22, 24)]


def test_a_preview_counts_the_phases_of_records_that_are_not_read_yet(study, tmp_path):
    write_recording(tmp_path / "ann.csv")
    plan = load(study, "record,phase,start_s,end_s\nann,Rest,0,5\n", [tmp_path / "ann.csv"], dry_run=True)
    assert plan.changes.counts["add"]["phase"] == 1 and not plan.failures and not stored(study)


def test_exported_phases_are_read_back_the_same(study, tmp_path):
    info = add(study, "ann", origin_s=3)
    drawn = [phases.save_phase(study.workspace, info, Phase("=Rest", *span)) for span in ((4, 10.25), (20, 30))]
    with zipfile.ZipFile(export_record(study.workspace, info, "csv", tmp_path)) as archive:
        text = archive.read("phases.csv").decode()
    marks = read_record(export_record(study.workspace, info, "edf", tmp_path)).annotations
    assert [mark for mark in marks if mark.duration_s] == [(4, "=Rest", 6.25), (20, "=Rest", 10)]
    phases.remove_phases(study.workspace, {info.id: drawn})
    load(study, text)
    assert stored(study) == {"ann": drawn}


def test_a_study_goes_from_its_files_to_its_table_in_a_terminal(cli, tmp_path):
    for seed, name in enumerate(("p1_rest", "p1_task", "p2_rest")):
        write_recording(tmp_path / f"{name}.csv", seed, duration_s=30)
    (tmp_path / "late.csv").write_text("record,phase,start_s,duration_s\np2_rest,late,20,10\n")
    patterns = "--subject-pattern", "{subject}_*", "--phase-pattern", "*_{phase}"
    cli("import", *sorted(tmp_path.glob("p?_*.csv")), "--cohort", "c", *patterns, "--phases", "late.csv")
    cli("summarize", "--cohort", "c", "--out", "table.csv", "--baseline", "rest")
    table = pd.read_csv(tmp_path / "table.csv")
    assert (table["subject"] + " " + table["phase"]).tolist() == ["p1 rest", "p1 task", "p2 rest", "p2 late"]
    assert table["hr_bpm_change"][1] == pytest.approx(table["hr_bpm"][1] - table["hr_bpm"][0], abs=1e-5)
    assert "Choose from rest" in cli("summarize", "--cohort", "c", "--out", "t.csv", "--baseline", "x", expect=2).stderr


def test_further_columns_of_readings_reach_the_feature_table_and_never_become_features(study, tmp_path):
    info = study.add("ann")
    phases.save_phase(study.workspace, info, Phase("Rest", 0, 40))
    rows = "subject,time_s,sbp,dbp,Posture,arm,Phase\nann,10,120,80,seated,31,\nann,30,130,85,standing,32,Tilt\n"
    (tmp_path / "cuff.csv").write_text(rows)
    import_files(study.workspace, "study", [], ChannelOverrides(), readings=tmp_path / "cuff.csv")
    table = study.table(window_s=10, families=("morphology",))
    labels = table.exported()[["phase", "Posture", "label_arm"]]
    assert labels.values.tolist() == [["Rest", "seated", "31"], ["Tilt", "standing", "32"]]
    table.exported().to_csv(tmp_path / "features.csv", index=False)
    assert set(read_feature_table(tmp_path / "features.csv", FeatureSettings())[0].features) <= set(table.features)
