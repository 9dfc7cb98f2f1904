from concurrent.futures import ThreadPoolExecutor

import pytest

from core.beats import has_flag, is_good
from core.signals.analysis import analyze
from core.store.cohorts import cohort_by_name, ensure_cohort, subject_table
from core.store.phases import record_phases
from core.store.records import list_records, load_record
from core.store.trash import purge_cohort
from core.store.workspace import Workspace
from core.workflows import demo
from core.workflows.readings import cohort_readings


@pytest.fixture
def small(monkeypatch, tmp_path):
    monkeypatch.setattr(demo, "N_SUBJECTS", 3)
    monkeypatch.setitem(demo.PROTOCOL, "duration_s", 50)
    return Workspace(tmp_path)


def names(workspace):
    return [record.name for record in list_records(workspace)]


def test_the_demo_has_something_for_every_page(tmp_path):
    workspace = Workspace(tmp_path)
    demo.ensure_demo(workspace)
    cohort = cohort_by_name(workspace, "Simulated demo")
    records = {record.name: record for record in list_records(workspace, cohort.id)}
    assert len(records) == 12 and all(record.simulated for record in records.values())
    assert subject_table(workspace, cohort.id).notna().all(axis=None)
    readings = cohort_readings(workspace, cohort.id).groupby("subject")["sbp_mmhg"]
    assert readings.count().min() >= 25 and (readings.max() - readings.min()).min() > 15

    rest, drug, washout = record_phases(workspace, records["sim07"].id)
    assert (rest.name, drug.name, washout.name, rest.start_s, washout.end_s) == ("rest", "drug", "washout", 0, 720)
    assert drug.span == pytest.approx((720 * 5 / 28, 720 * 20 / 28))

    first, ectopic, clipped = (analyze(load_record(workspace, records[n])).tables for n in ("sim01", "sim05", "sim08"))
    assert all(is_good(beats).mean() > 0.85 for beats in first.values())
    assert not is_good(first["ppg"]).all()
    assert has_flag(ectopic["ecg"], "ectopic").sum() > 20
    assert has_flag(clipped["ppg"], "clipped").sum() > 20 and is_good(clipped["ppg"]).mean() > 0.8


def test_a_deleted_demo_stays_deleted(small):
    demo.ensure_demo(small)
    purge_cohort(small, list_records(small)[0].cohort_id)
    demo.ensure_demo(Workspace(small.root))
    assert names(small) == []


def test_two_starts_at_once_make_one_demo(small):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(demo.ensure_demo, [small, Workspace(small.root)]))
    assert names(small) == ["sim01", "sim02", "sim03"]


def test_an_interrupted_demo_is_finished_at_the_next_start(small, monkeypatch):
    add_readings = demo.add_readings

    def die_at_the_second_subject(workspace, *arguments):
        if len(names(workspace)) == 2:
            raise KeyboardInterrupt
        add_readings(workspace, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(demo, "add_readings", die_at_the_second_subject)
        demo.ensure_demo(small)
    demo.ensure_demo(small)
    assert names(small) == ["sim01", "sim02", "sim03"]
    readings = cohort_readings(small, cohort_by_name(small, demo.DEMO_NAME).id)
    assert readings["subject"].value_counts().tolist() == [2, 2, 2]


def test_a_users_cohort_of_the_same_name_gets_no_simulated_records(small):
    ensure_cohort(small, demo.DEMO_NAME)
    demo.ensure_demo(small)
    assert names(small) == []
