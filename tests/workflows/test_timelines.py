"""A person's files as one timeline, two devices on one clock, and the pressures that files bring along."""

import warnings
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np
import pandas as pd
import pytest

import dicrotic
from core.beats import ANCHORS, is_good
from core.io.batch import ChannelOverrides
from core.phases import Phase
from core.signals.preset import Preset
from core.store.cohorts import ensure_cohort, subject_table
from core.store.phases import record_phases, set_phases
from core.store.records import add_record, list_records, load_record
from core.store.workspace import Workspace
from core.workflows import joining
from core.workflows.beats import record_analysis
from core.workflows.importing import import_files
from core.workflows.readings import cohort_readings, record_readings
from tests.recording_files import FS_HZ, pulse_wave, write_recording

with warnings.catch_warnings(action="ignore"):
    import vitaldb
    import wfdb

WAVE = pulse_wave(duration_s=120)


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace")


@pytest.fixture
def imported(workspace, tmp_path):
    return lambda **options: import_files(workspace, "study", [tmp_path / "in"], ChannelOverrides(), **options)


@pytest.fixture
def piece(tmp_path):
    """Writes a stretch of some signals, on a clock in milliseconds that read `zero_s` at their first sample."""

    def write(name, start_s, end_s, zero_s=0, fs_hz=FS_HZ, **signals):
        rows = np.arange(round(start_s * fs_hz), round(end_s * fs_hz))
        columns = {heading: values[rows] for heading, values in (signals or {"PPG": WAVE}).items()}
        (path := tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame({"time (ms)": np.round(1000 * (zero_s + rows / fs_hz))} | columns).to_csv(path, index=False)

    return write


def readings_of(workspace, report):
    return cohort_readings(workspace, report.cohort_id)[["time_s", "sbp_mmhg", "dbp_mmhg"]].to_numpy().tolist()


def test_pieces_of_a_real_record_give_the_beats_of_the_whole(workspace, imported, piece, data):
    whole = dicrotic.read_record(min((data / "perform").glob("*non_af*.hea")))
    signals = {channel.name: channel.samples for channel in whole.channels}
    spans = {"z": (30, 250), "10": (250, 400), "a": (431.2, 700), "9": (700.8, 1190)}
    for name, span in spans.items():
        piece(f"p1/{name}.csv", *span, fs_hz=125, **signals)
    imported(join_pieces=True)
    (info,) = list_records(workspace)
    joined, expected = record_analysis(workspace, info, Preset()).tables, dicrotic.analyze(whole).tables
    for kind in ("ecg", "ppg"):
        for start_s, end_s in [(32, 398), (433, 698), (703, 1188)]:
            ours, theirs = (t[kind][t[kind][ANCHORS[kind]].between(start_s, end_s)] for t in (joined, expected))
            np.testing.assert_allclose(ours[ANCHORS[kind]], theirs[ANCHORS[kind]], atol=0.002)
            assert (is_good(ours) == is_good(theirs)).mean() > 0.98


def test_each_folder_becomes_a_record_with_its_gaps_and_overlaps(workspace, imported, piece):
    for name, start_s, end_s in [("b", 20, 50), ("a", 48, 70), ("c", 80, 120)]:
        piece(f"anna/{name}.csv", start_s, end_s)
    piece("ben/only.csv", 0, 30, PPG=WAVE + 1)
    report = imported(join_pieces=True)
    anna, ben = list_records(workspace)
    assert (anna.name, anna.subject, ben.subject) == ("anna", "anna", "ben")
    expected = WAVE.copy()
    expected[: 20 * FS_HZ] = expected[70 * FS_HZ : 80 * FS_HZ] = np.nan
    np.testing.assert_array_equal(load_record(workspace, anna).channels[0].samples, expected)
    assert "1 gap between them, 10.0 s" in anna.warnings[0]
    assert "a by 2 s (the same samples)" in anna.warnings[1]
    assert sum(entry.used for entry in report.ledger) == 4
    assert not imported(join_pieces=True).imported


@pytest.mark.parametrize("join", [True, False])
@pytest.mark.parametrize("zero_s", [1200, 700_000])
def test_readings_and_phases_timed_on_the_files_clock_fall_in_place(workspace, imported, piece, tmp_path, zero_s, join):
    marked = np.where(np.arange(len(WAVE)) == 90 * FS_HZ, 9.0, WAVE)
    piece("anna/late.csv", 60, 120, zero_s, PPG=marked)
    piece("anna/early.csv", 0, 50, zero_s, PPG=marked)
    (tmp_path / "in" / "readings.csv").write_text(f"subject,time_s,sbp,dbp\nanna,{zero_s + 90},120,80\n")
    (tmp_path / "in" / "phases.csv").write_text(f"subject,phase,start_s,duration_s\nanna,Cold,{zero_s + 90},10\n")
    imported(join_pieces=join, subject_pattern="{subject}/*")
    ((info, time_s),) = [(i, t) for i in list_records(workspace) for t in record_readings(workspace, i)["time_s"]]
    assert load_record(workspace, info).channels[0].samples[round(time_s * FS_HZ)] == 9
    assert record_phases(workspace, info.id) == (Phase("Cold", time_s, time_s + 10),)


def test_a_pattern_finds_the_folder_of_every_file_and_the_import_offers_to_join(workspace, imported, piece):
    for seed, name in enumerate(["export/p1/same", "export/p2/same", "export/p1/own", "export/p2/other"]):
        piece(f"{name}.csv", 30 * (seed > 1), 20 + 30 * (seed > 1), PPG=WAVE + seed)
    report = imported(subject_pattern="{subject}/*")
    assert sorted(info.subject for info in list_records(workspace)) == ["p1", "p1", "p2", "p2"]
    assert any("--join-pieces" in note for note in report.notes)


def test_files_whose_clocks_each_start_at_zero_are_neither_joined_nor_one_person(workspace, imported, tmp_path):
    for seed in range(3):
        write_recording(tmp_path / "in" / f"person{seed}.csv", seed)
    assert "were not joined" in imported(join_pieces=True).notes[0]
    assert [info.subject for info in list_records(workspace)] == [None] * 3


def test_pieces_that_claim_one_time_with_other_samples_are_refused(imported, piece):
    piece("a.csv", 0, 60)
    piece("b.csv", 10, 70, PPG=-WAVE)
    assert "other samples for the same 50 s" in imported(join_pieces=True).failures[0].reason


def test_stored_pieces_are_joined_with_their_phases_and_readings(workspace, imported, piece, tmp_path):
    for number in range(3):
        piece(f"run_{number}.csv", 40 * number, 40 * number + 40)
    (tmp_path / "in" / "readings.csv").write_text("record,time_s,sbp,dbp\nrun_2,5,120,80\n")
    report, infos = imported(), list_records(workspace)
    set_phases(workspace, {infos[0].id: [Phase("Rest", 10, 40)], infos[1].id: [Phase("Rest", 0, 5)]}, "Drawn")
    joined = joining.join_stored_pieces(workspace, infos[::-1])
    assert list_records(workspace) == [joined]
    np.testing.assert_array_equal(load_record(workspace, joined).channels[0].samples, WAVE)
    assert record_phases(workspace, joined.id) == (Phase("Rest", 10, 45),)
    assert [85, 120, 80] in readings_of(workspace, report)


def test_two_devices_beats_show_their_offset_and_drift(workspace, data):
    whole, cohort = dicrotic.read_record(data / "mitdb" / "101.hea"), ensure_cohort(workspace, "two")
    other = dicrotic.read_record(max((data / "mitdb").glob("*.hea")))

    def stored(record, name, start_s, end_s, drift_ppm=0):
        lead = record.primary("ecg")
        samples, fs_hz = lead.samples[start_s * 360 : end_s * 360], 360 * (1 + drift_ppm / 1e6)
        channel = replace(lead, name=name, samples=samples, fs_hz=fs_hz)
        return add_record(workspace, cohort.id, dicrotic.Record(name, (channel,)))

    chest, patch = stored(whole, "chest", 0, 600), stored(whole, "patch", 137, 700, drift_ppm=200)
    assert joining.offer_from_beats(workspace, chest, stored(other, "stranger", 0, 300)) is None
    found = joining.offer_from_beats(workspace, chest, patch).alignment
    assert (found.offset_s, found.drift_ppm) == (pytest.approx(137, abs=0.002), pytest.approx(200, abs=3))
    joined = joining.join_stored(workspace, chest, patch, found.offset_s, found.drift_ppm)
    tables = dicrotic.analyze(load_record(workspace, joined), all_channels=True).tables
    late = [beats["r_s"][beats["r_s"].between(560, 590)].to_numpy() for beats in tables.values()]
    np.testing.assert_allclose(*late, atol=0.002)


@pytest.mark.parametrize("held", [True, False])
def test_a_cuff_trend_in_a_recording_gives_each_reading_once(workspace, imported, piece, held):
    sbp, dbp = np.full((2, len(WAVE)), np.nan)
    for time_s, pressures in {10.01: (120, 80), 50.03: (131, 80), 90.07: (125, 77)}.items():
        rows = slice(round(time_s * FS_HZ), None if held else round(time_s * FS_HZ) + 1)
        sbp[rows], dbp[rows] = pressures
    piece("a.csv", 0, 120, **{"PPG": WAVE, "ART (Sys)": 120 + WAVE, "NIBP (Sys)": sbp, "NIBP (Dia)": dbp})
    report = imported()
    assert list_records(workspace)[0].kinds == ("ppg",)
    assert readings_of(workspace, report) == [[10.01, 120, 80], [50.03, 131, 80], [90.07, 125, 77]]
    assert len(readings_of(workspace, imported())) == 3


def test_an_arterial_line_stays_the_reference_unless_the_cuff_is_asked_for(workspace, imported, piece):
    cuff = {name: np.full(len(WAVE), value) for name, value in {"NBPSys": 118, "NBPDias": 70}.items()}
    piece("a.csv", 0, 60, ABP=100 + 15 * WAVE, **cuff)
    report = imported()
    assert readings_of(workspace, report) == []
    assert any("--cuff-trend" in note for note in report.notes)
    assert readings_of(workspace, imported(cuff_trend=True)) == [[0, 118, 70]]


def test_wfdb_numerics_become_the_readings_of_the_record_beside_them(workspace, imported, tmp_path):
    (folder := tmp_path / "in").mkdir()
    start, trend = datetime(2104, 5, 4, 10, 44), np.repeat([[np.nan] * 2, [120, 80], [140, 85]], [10, 40, 40], axis=0)
    with warnings.catch_warnings(action="ignore"):
        wfdb.wrsamp("s1", FS_HZ, ["NU"], ["PLETH"], WAVE[:, None], fmt=["16"], base_datetime=start, write_dir=folder)
        wfdb.wrsamp(
            "s1n", 1, ["mmHg"] * 2, ["NBPSys", "NBPDias"], trend, fmt=["16"] * 2, adc_gain=[1, 1], baseline=[0, 0],
            base_datetime=start + timedelta(seconds=7), write_dir=folder,
        )  # fmt: skip
    report = imported()
    assert (report.failures, readings_of(workspace, report)) == ([], [[17, 120, 80], [57, 140, 85]])


def test_made_up_files_in_the_layout_of_aurora_bp(workspace, imported, tmp_path):
    folder, rows = tmp_path / "in", []
    for seed, (pid, phase, sbp) in enumerate(
        [("a000", "initial", 120), ("a000", "return", ""), ("a001", "initial", 140)]
    ):
        file = f"measurements_auscultatory/{pid}/{pid}.{phase}.Static_seated_1.tsv"
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        wave = pulse_wave(seed, 20)
        signals = {"t": np.arange(len(wave)) / FS_HZ, "ekg": wave**9, "optical": wave, "pressure": 100 + 20 * wave}
        pd.DataFrame(signals | {"accel_x": 0.0}).to_csv(folder / file, sep="\t", index=False)
        rows.append([pid, phase, "Static seated 1", f"2018-01-0{seed + 1} 10:00:00", sbp, sbp and 80, file])
    rows += [
        ["a000", "synthetic", "Calibration average values", "", 99, 66, ""],
        ["a001", "return", "x", "", 90, 60, ""],
    ]
    headings = ["pid", "phase", "measurement", "date_time", "sbp", "dbp", "waveform_file_path"]
    pd.DataFrame(rows, columns=headings).to_csv(folder / "measurements_auscultatory.tsv", sep="\t", index=False)
    (folder / "participants.tsv").write_text(
        "pid\tage\theight\tweight\tgender\thigh_blood_pressure\na000\t50\t70\t200\tM\t0\na001\t61\t60\t100\tF\t1\n"
    )
    (folder / "features.tsv").write_text("pid\tphase\tsbp\tdbp\na000\tinitial\t111\t71\n")
    report, infos = imported(), list_records(workspace)
    assert report.failures == []
    assert [(i.subject, i.start.day, i.kinds) for i in infos] == [
        (pid, day, ("ecg", "ppg")) for day, pid in enumerate(["a000", "a000", "a001"], 1)
    ]
    assert [record_phases(workspace, info.id)[0].name for info in infos] == ["initial", "return", "initial"]
    assert [record_readings(workspace, info)["sbp_mmhg"].tolist() for info in infos] == [[120], [], [140]]
    known = subject_table(workspace, report.cohort_id).loc["a000"]
    assert (known["height_cm"], known["weight_kg"], known["sex"]) == (177.8, pytest.approx(90.72, abs=0.01), "male")


def test_a_lone_cuff_value_survives_uneven_stamps(workspace, imported, tmp_path):
    times_s = np.cumsum(np.repeat([0.010, 0.013, 0.009], 1000))
    table = pd.DataFrame({"time_s": times_s - times_s[0], "PPG": WAVE[:3000]})
    table.loc[999, ["NIBP_SBP", "NIBP_DBP"]] = 120, 80
    (tmp_path / "in").mkdir()
    table.to_csv(tmp_path / "in" / "a.csv", index=False)
    assert readings_of(workspace, imported()) == [[pytest.approx(9.99, abs=0.01), 120, 80]]


def test_a_vital_files_cuff_trend_gives_each_reading_once(workspace, imported, tmp_path):
    file, start_s = vitaldb.VitalFile(), 1.7e9
    file.add_track("SNUADC/PLETH", [{"dt": start_s, "val": WAVE.astype("float32")}], FS_HZ)
    for name, values in {"NIBP_SBP": (120, 135), "NIBP_DBP": (80, 80), "ART_SBP": (99, 98)}.items():
        file.add_track(f"Solar8000/{name}", [{"dt": start_s + t, "val": values[t >= 70]} for t in range(10, 120, 2)])
    file.dtstart, file.dtend = start_s, start_s + 120
    (tmp_path / "in").mkdir()
    file.to_vital(str(tmp_path / "in" / "case.vital"))
    assert readings_of(workspace, imported()) == [[10, 120, 80], [70, 135, 80]]


def test_a_real_monitors_numerics_give_its_cuff_readings(workspace, data):
    folder = data / "formats" / "wfdb" / "s25047"
    with warnings.catch_warnings(action="ignore"):
        trends = wfdb.rdrecord(str(folder / "s25047-2704-05-04-10-44n"), channel_names=["NBPSys", "NBPDias"]).p_signal
    report = import_files(workspace, "icu", [folder], ChannelOverrides(), cuff_trend=True)
    given = [pressures for pressures, _ in groupby(trends.tolist()) if pressures[0] > 0]
    found = [reading[1:] for reading in readings_of(workspace, report) if reading[1] > 0]
    assert (report.failures, len(given) > 5, found) == ([], True, given)


@pytest.mark.parametrize("join", [True, False])
def test_a_value_that_is_held_across_pieces_counts_once(workspace, imported, piece, join):
    held = np.where(np.arange(len(WAVE)) >= 10 * FS_HZ, 1, np.nan)
    for name, span in {"a.csv": (0, 30), "b.csv": (80, 120)}.items():
        piece(name, *span, PPG=WAVE, NBPSys=120 * held, NBPDias=80 * held)
    assert readings_of(workspace, imported(join_pieces=join)) == [[10, 120, 80]]
