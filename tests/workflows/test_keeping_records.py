import time
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from core.errors import InputError
from core.jobs.queue import Order
from core.jobs.runner import run_now
from core.phases import Phase
from core.record import Channel, Record
from core.signals.edits import Edit
from core.store import trash
from core.store.cohorts import ensure_cohort, list_cohorts, subject_table
from core.store.edits import active_edits, add_edit
from core.store.phases import set_phases
from core.store.readings import Reading, add_readings
from core.store.records import add_record, list_records, load_record, record_info
from core.store.workspace import Workspace
from core.workflows import grid_entry, record_details
from core.workflows.exporting import check_export
from core.workflows.joining import join_stored
from core.workflows.readings import cohort_readings, record_readings
from core.workflows.record_details import move_records
from core.workflows.record_list import listed_records
from tests.recording_files import FS_HZ, pulse_wave


@pytest.fixture
def workspace(tmp_path):
    opened = Workspace(tmp_path)
    assert ensure_cohort(opened, "study").id == 1
    return opened


def stored(workspace, name="rest", seed=0, subject="a", kinds=("ppg",), start=None):
    channels = [Channel(f"c{i}", kind, "", FS_HZ, pulse_wave(seed + i), i == 0) for i, kind in enumerate(kinds)]
    return add_record(workspace, 1, Record(name, tuple(channels), start), subject)


def test_a_deleted_record_comes_back_with_its_edits_and_readings(workspace):
    info = stored(workspace)
    add_edit(workspace, info.id, Edit(action="delete_beat", time_s=1, kind="ppg"))
    add_readings(workspace, 1, [Reading(record_id=info.id, sbp_mmhg=120)])
    trash.delete_records(workspace, [info.id])
    trash.purge_expired(workspace)
    assert list_records(workspace) == grid_entry.entered_readings(workspace, 1) == []
    trash.restore_records(workspace, [info.id])
    assert (
        len(active_edits(workspace, info.id)) == len(record_readings(workspace, record_info(workspace, info.id))) == 1
    )


def test_after_a_week_a_deleted_record_is_gone_from_disk_and_cache(workspace, monkeypatch):
    gone, kept = stored(workspace), stored(workspace, seed=1)
    workspace.cache.put("beats", [1], tag=gone.digest)
    trash.delete_records(workspace, [gone.id])
    trash.purge_deleted(workspace, [kept.id])
    later = time.time() + 8 * 86400
    monkeypatch.setattr(time, "time", lambda: later)
    trash.purge_expired(workspace)
    assert [path.name for path in workspace.root.glob("records/*")] == [kept.id]
    assert "beats" not in workspace.cache


def test_deleting_a_cohort_leaves_nothing_of_it(workspace):
    stored(workspace)
    grid_entry.set_attribute(workspace, 1, "a", "diagnosis", "Marfan")
    trash.purge_cohort(workspace, 1)
    assert not any(b"Marfan" in path.read_bytes() for path in workspace.root.rglob("*") if path.is_file())
    assert list_cohorts(workspace) == list(workspace.root.glob("records/*")) == []
    assert subject_table(workspace, 1).empty


@pytest.mark.parametrize(
    "add",
    [
        stored,
        lambda workspace: add_readings(workspace, 1, [Reading("a", sbp_mmhg=120)]),
        lambda workspace: grid_entry.set_attribute(workspace, 1, "a", "sex", "F"),
    ],
    ids=["record", "reading", "subject"],
)
def test_adding_to_a_cohort_that_another_tab_deleted_says_so(workspace, add):
    trash.purge_cohort(workspace, 1)
    with pytest.raises(InputError, match="not in the workspace any more"):
        add(workspace)
    assert list(workspace.root.glob("records/*")) == []


def test_the_list_shows_review_status_and_duplicates(workspace):
    info, _, _ = stored(workspace), stored(workspace, "copy"), stored(workspace, "other", seed=1)
    for start_s, end_s in [(0, 3), (2, 4), (9, 99)]:
        add_edit(workspace, info.id, Edit(action="checked", time_s=start_s, end_s=end_s))
    add_edit(workspace, info.id, Edit(action="delete_beat", time_s=1, kind="ppg"))
    rows = [(row.checked_share, row.n_edits, row.twins) for row in listed_records(workspace, 1)]
    assert rows == [(0.5, 1, ("copy",)), (0, 0, ("rest",)), (0, 0, ())]


def test_rating_tells_a_clean_record_from_noise(workspace):
    stored(workspace)
    noise = np.random.default_rng(0).standard_normal(10 * FS_HZ)
    add_record(workspace, 1, Record("noise", (Channel("c", "ppg", "", FS_HZ, noise),)))
    assert run_now(workspace, Order("rate_beats", "Rate", {"cohort_id": 1})).state == "done"
    clean, noisy = (row.good_share for row in listed_records(workspace, 1))
    assert clean > 0.7
    assert noisy == 0


def test_a_correction_of_channels_reaches_only_similar_records(workspace):
    info, similar = (stored(workspace, kinds=("ppg", "other"), seed=seed) for seed in (0, 2))
    different = stored(workspace)
    wanted = [replace(info.channels[0], fs_hz=125), replace(info.channels[1], kind="ppg", primary=True, fs_hz=125)]
    record_details.change_channels(workspace, info, wanted, record_details.similar_records(workspace, info))
    for record in (info, similar):
        corrected = record_info(workspace, record.id)
        assert (load_record(workspace, corrected).primary("ppg").name, corrected.duration_s) == ("c1", 8)
        assert corrected.content_key != record.content_key
    assert record_info(workspace, different.id) == different


def test_a_new_rate_under_phases_is_warned_of(workspace):
    plain, phased = (stored(workspace, seed=seed) for seed in (0, 2))
    set_phases(workspace, {phased.id: [Phase("Rest", 0, 5)]}, "Added Rest")
    assert not record_details.change_channels(workspace, plain, [replace(plain.channels[0], fs_hz=125)])
    assert not record_details.change_channels(workspace, phased, [replace(phased.channels[0], unit="V")])
    assert "other beats" in record_details.change_channels(workspace, phased, [replace(phased.channels[0], fs_hz=125)])


@pytest.mark.parametrize("fs_hz", [0, 2, 1e6, float("nan")])
def test_an_impossible_rate_changes_nothing(workspace, fs_hz):
    info = stored(workspace)
    with pytest.raises(InputError, match="Hz"):
        record_details.change_channels(workspace, info, [replace(info.channels[0], fs_hz=fs_hz)])
    assert record_info(workspace, info.id) == info


def test_start_time_and_cuff_offset_place_a_clock_reading(workspace):
    info = stored(workspace)
    grid_entry.add_typed_reading(workspace, 1, "a", "23:59:31", "120", "80")
    assert "no start time" in cohort_readings(workspace, 1)["problem"][0]
    record_details.set_start(workspace, info.id, "14 Mar 2024 23:59:58")
    assert "outside" in cohort_readings(workspace, 1)["problem"][0]
    record_details.set_cuff_offset(workspace, [info.id], 30)
    assert cohort_readings(workspace, 1)["time_s"].tolist() == [3]


def test_typed_cells_are_parsed_or_refused(workspace):
    stored(workspace)
    for name, typed in {"sex": "F", "weight_kg": "61,5", "bed": "007", "dose": "2"}.items():
        grid_entry.set_attribute(workspace, 1, "a", name, typed)
    grid_entry.add_typed_reading(workspace, 1, "rest", "2", "120", "80")
    grid_entry.change_reading(workspace, 1, 1, "sbp_mmhg", "125")
    with pytest.raises(InputError, match="no plain number"):
        grid_entry.set_attribute(workspace, 1, "a", "weight_kg", "heavy")
    with pytest.raises(InputError, match="no plain number"):
        grid_entry.change_reading(workspace, 1, 1, "sbp_mmhg", "16 kPa")
    known = subject_table(workspace, 1).loc["a"].dropna().to_dict()
    assert known == {"sex": "female", "weight_kg": 61.5, "bed": "007", "dose": 2}
    assert cohort_readings(workspace, 1)["sbp_mmhg"].tolist() == [125]


def test_joining_keeps_samples_and_readings_on_their_beats(workspace):
    wrist = stored(workspace, "wrist", start=datetime(2024, 3, 14, 10, 0, 2))
    chest = stored(workspace, "chest", seed=1, subject=None, kinds=("ecg",))
    add_readings(
        workspace, 1, [Reading(None, wrist.id, time_s=3, sbp_mmhg=120), Reading(None, wrist.id, clock="10:00:06")]
    )
    joined = join_stored(workspace, wrist, chest, offset_s=-2)
    assert list_records(workspace) == [record_info(workspace, joined.id)]
    np.testing.assert_allclose(load_record(workspace, joined).primary("ppg").samples[2 * FS_HZ :], pulse_wave(0))
    assert record_readings(workspace, joined)["time_s"].tolist() == [5, 6]


def test_joining_keeps_each_edit_on_its_own_signal_and_time(workspace):
    wrist, chest = stored(workspace, "wrist"), stored(workspace, "chest", seed=1, kinds=("ecg",))
    add_edit(workspace, wrist.id, Edit(action="mark_bad", time_s=0, end_s=3))
    add_edit(workspace, chest.id, Edit(action="set_point", kind="ecg", point="q_onset", time_s=4, to_s=3.5))
    assert active_edits(workspace, join_stored(workspace, wrist, chest, offset_s=-2).id) == (
        Edit(action="mark_bad", kind="ppg", time_s=2, end_s=5),
        Edit(action="set_point", kind="ecg", point="q_onset", time_s=4, to_s=3.5),
    )


def test_another_person_of_the_same_id_stays_apart_after_a_move(workspace):
    info, other = stored(workspace), ensure_cohort(workspace, "other").id
    for cohort_id, age in ((1, "44"), (other, "71")):
        grid_entry.set_attribute(workspace, cohort_id, "a", "age_years", age)
        add_readings(workspace, cohort_id, [Reading("a", sbp_mmhg=100 + int(age))])
    move_records(workspace, [info.id], other, same_person=False)
    assert subject_table(workspace, other)["age_years"].to_dict() == {"a": 71, "a (study)": 44}
    assert record_readings(workspace, record_info(workspace, info.id))["sbp_mmhg"].tolist() == [144]


def test_slips_in_the_grids_are_refused(workspace):
    first, second = stored(workspace, subject="P04"), stored(workspace, "walk", seed=1, subject="p5")
    grid_entry.add_typed_reading(workspace, 1, "p04", "2", "120", "80")
    grid_entry.change_reading(workspace, 1, 1, "sbp_mmhg", "")
    for cause, slip in {
        "needs a systolic or a diastolic": lambda: grid_entry.change_reading(workspace, 1, 1, "dbp_mmhg", ""),
        "no subject named 'P40'": lambda: grid_entry.change_reading(workspace, 1, 1, "subject", "P40"),
        "has a subject P04, and p04": lambda: grid_entry.assign_subject(workspace, [second.id], "p04"),
        "already has a subject P04": lambda: grid_entry.add_subject(workspace, 1, "p4"),
        "another record named walk": lambda: record_details.rename_record(workspace, first.id, "Walk"),
    }.items():
        with pytest.raises(InputError, match=cause):
            slip()
    grid_entry.assign_subject(workspace, [second.id], "P05")
    assert [(info.name, info.subject) for info in list_records(workspace)] == [("rest", "P04"), ("walk", "P05")]
    assert cohort_readings(workspace, 1)[["subject", "dbp_mmhg"]].to_numpy().tolist() == [["P04", 80]]


def test_an_export_with_no_beats_is_refused_before_it_begins(workspace):
    unnamed, pulse = stored(workspace, "unnamed", kinds=("other",)), stored(workspace, seed=1)
    flat = add_record(workspace, 1, Record("flat", (Channel("c", "ppg", "", FS_HZ, np.zeros(10 * FS_HZ)),)))
    for info, cause in ((unnamed, "no channel is ECG"), (flat, "none was found")):
        with pytest.raises(InputError, match=cause):
            check_export(workspace, [info.id], "csv")
    assert check_export(workspace, [flat.id, pulse.id, unnamed.id], "wfdb") == ["flat", "unnamed"]
    assert check_export(workspace, [unnamed.id], "edf") == []


def test_two_subjects_records_are_not_joined(workspace):
    with pytest.raises(InputError, match="same subject"):
        join_stored(workspace, stored(workspace), stored(workspace, subject="b", seed=1), 0)


def test_moved_records_take_their_readings_and_their_subject_along(workspace):
    day, night = (stored(workspace, start=datetime(2024, 3, 14, hour), seed=hour) for hour in (10, 22))
    other = ensure_cohort(workspace, "other").id
    for cohort_id, name, typed in [(1, "age_years", "44"), (1, "sex", "F"), (other, "age_years", "45")]:
        grid_entry.set_attribute(workspace, cohort_id, "a", name, typed)
    add_readings(workspace, 1, [Reading("a", sbp_mmhg=110), Reading("a", clock="22:00:05", sbp_mmhg=120)])
    add_readings(workspace, 1, [Reading(None, day.id, time_s=3, sbp_mmhg=130)])

    def usable(cohort_id):
        return sorted(cohort_readings(workspace, cohort_id).query("problem == ''")["sbp_mmhg"])

    with pytest.raises(InputError, match=r"a \(here age 44, sex female; there age 45\)"):
        move_records(workspace, [night.id], other)
    move_records(workspace, [night.id], other, same_person=True)
    assert (usable(1), usable(other)) == ([110, 130], [110, 120])
    assert subject_table(workspace, 1).loc["a", "age_years"] == 44
    assert subject_table(workspace, other).loc["a"].dropna().to_dict() == {"age_years": 45, "sex": "female"}
    move_records(workspace, [day.id, night.id], other, same_person=True)
    assert usable(other) == [110, 120, 130]
    assert cohort_readings(workspace, 1).empty and subject_table(workspace, 1).empty
    with pytest.raises(InputError, match="not in the workspace"):
        move_records(workspace, [day.id], 99)
