"""Formats whose signals come in packets or in files of their own. Each sample's value is its true time."""

import gzip
import json
import struct
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest

from core.errors import InputError
from core.io.batch import gather
from core.io.reading import RateNeeded, find_recordings, read_record

with warnings.catch_warnings(action="ignore"):
    import vitaldb

FS_HZ = 500
EPOCH_S = 1.7e9


def worst_error_s(channel, origin_s=0.0):
    return np.nanmax(np.abs(channel.samples - origin_s - np.arange(len(channel.samples)) / channel.fs_hz))


def vital_file(lost=(), jitter_s=0.0, true_hz=FS_HZ, sample_type=1, n_packets=500):
    """Two tracks in packets of 40 ms, of which the second loses some."""
    file, chance = vitaldb.VitalFile(), np.random.default_rng(0)
    gain, dtype = (1, "f") if sample_type == 1 else (1 / FS_HZ, {5: "<i2", 6: "<u2"}[sample_type])
    packets = np.arange(20 * n_packets).reshape(-1, 20) / true_hz
    for name, without in (("D/ECG_II", ()), ("D/PLETH", lost)):
        recs = [
            {"dt": EPOCH_S + times[0] + chance.normal(0, jitter_s), "val": np.round(times / gain, 5).astype(dtype)}
            for number, times in enumerate(packets)
            if number not in without
        ]
        track = file.add_track(name, recs, FS_HZ)
        track.fmt, track.gain = sample_type, gain
    file.add_track("EVENT", [{"dt": EPOCH_S + 3, "val": "Intubation"}])
    file.dtstart, file.dtend = EPOCH_S, EPOCH_S + packets.max()
    return file


def saved(file, folder, packed=False):
    file.to_vital(str(folder / "a.vital"), packed=packed)
    return folder / "a.vital"


@pytest.mark.parametrize(("packed", "sample_type"), [(False, 1), (False, 5), (True, 1), (True, 5), (True, 6)])
@pytest.mark.parametrize("lost", [[250], [1, 3, 4, 498], range(100, 200)])
def test_lost_vital_packets_are_a_gap_and_shift_nothing(tmp_path, packed, sample_type, lost):
    record = read_record(saved(vital_file(lost, sample_type=sample_type), tmp_path, packed))
    ecg, ppg = record.channels
    assert (ecg.fs_hz, ppg.fs_hz, np.isnan(ecg.samples).sum()) == (FS_HZ, FS_HZ, 0)
    assert np.flatnonzero(np.isnan(ppg.samples[::20])).tolist() == list(lost)
    assert worst_error_s(ecg) < 1e-5 and worst_error_s(ppg) < 1e-5
    assert f"{0.04 * len(lost):.4g} s in all, first at {0.04 * lost[0]:.2f} s" in record.warnings[0]


@pytest.mark.parametrize("lost", [[], [250]])
def test_jitter_of_vital_stamps_is_told_from_a_loss(tmp_path, lost):
    ecg, ppg = read_record(saved(vital_file(lost, jitter_s=0.007), tmp_path)).channels
    assert np.isnan(ecg.samples[2:]).sum() == 0
    assert np.isnan(ppg.samples[2:]).sum() == pytest.approx(20 * len(lost), abs=len(lost))
    assert worst_error_s(ecg) < 0.003 and worst_error_s(ppg) < 0.003


def test_a_device_whose_clock_runs_slow_keeps_its_times_without_gaps(tmp_path):
    ecg, _ = read_record(saved(vital_file(true_hz=499.5), tmp_path)).channels
    assert np.isfinite(ecg.samples).all() and worst_error_s(ecg) < 1e-4


def test_a_deidentified_vital_file_opens_and_says_so(tmp_path):
    record = read_record(saved(vital_file().anonymize(), tmp_path, packed=True))
    assert (record.start, record.annotations) == (datetime(2100, 1, 1), ((3, "Intubation", 0),))
    assert worst_error_s(record.channels[0]) < 1e-5 and "de-identified" in record.warnings[0]


def test_vital_events_that_were_deleted_stay_deleted(tmp_path):
    path = saved(vital_file(), tmp_path)
    path.write_bytes(gzip.compress(gzip.decompress(path.read_bytes()) + struct.pack("<BIB", 6, 1, 6)))
    assert vitaldb.VitalFile(str(path)).trks["EVENT"].recs == []
    assert read_record(path).annotations == ()


def test_a_packed_vital_file_that_is_cut_short_gives_its_first_samples(tmp_path):
    path = saved(vital_file(), tmp_path, packed=True)
    path.write_bytes(gzip.compress(gzip.decompress(path.read_bytes())[:-20_000]))
    record = read_record(path)
    assert 4990 < len(record.channels[1].samples) < 5010 and "cut short" in record.warnings[0]


def xdf_stream(number, name, content, fs_hz, stamps_s, values, clock_offset_s=0.0):
    """A stamp that is NaN is left out, as within a packet."""

    def chunk(tag, body):
        return struct.pack("<BIHI", 4, len(body) + 6, tag, number) + body

    texts = isinstance(values[0], str)
    facts = {"name": name, "type": content, "channel_count": 1, "nominal_srate": fs_hz}
    facts["channel_format"] = "string" if texts else "double64"
    header = "".join(f"<{key}>{value}</{key}>" for key, value in facts.items())
    samples = [
        (b"\0" if np.isnan(stamp_s) else struct.pack("<Bd", 8, stamp_s - clock_offset_s))
        + (bytes([1, len(value)]) + value.encode() if texts else struct.pack("<d", value))
        for stamp_s, value in zip(stamps_s, values, strict=True)
    ]
    parts = (samples[first : first + 200] for first in range(0, len(samples), 200))
    return b"".join([
        chunk(2, f"<info>{header}</info>".encode()),
        *(chunk(4, struct.pack("<dd", at_s - clock_offset_s, clock_offset_s)) for at_s in (1000, 1010, 1020)),
        *(chunk(3, struct.pack("<BI", 4, len(part)) + b"".join(part)) for part in parts),
    ])  # fmt: skip


@pytest.mark.parametrize("stamped", ["each", "jittery", "first of each packet"])
def test_xdf_streams_and_markers_share_one_axis_across_a_loss(tmp_path, stamped):
    ecg_s, ppg_s = 1000 + np.arange(5000) / 250, np.delete(1001.003 + np.arange(2000) / 100.1, range(800, 820))
    stamps_s = ppg_s + np.random.default_rng(0).normal(0, 0.002 if stamped == "jittery" else 0, len(ppg_s))
    if stamped == "first of each packet":
        stamps_s[np.arange(len(ppg_s)) % 10 > 0] = np.nan
    (tmp_path / "a.xdf").write_bytes(
        b"XDF:"
        + xdf_stream(1, "Chest", "ECG", 250, ecg_s, ecg_s)
        + xdf_stream(2, "Finger", "PPG", 100, stamps_s, ppg_s, clock_offset_s=777)
        + xdf_stream(3, "Task", "Markers", 0, [1002.5, 1012], ["rest", "cold"], clock_offset_s=-5)
        + xdf_stream(4, "Strap", "RR", 0, [1001, 1002], [800.0, 900.0])
    )
    record = read_record(tmp_path / "a.xdf")
    assert worst_error_s(record.primary("ecg"), 1000) < 1e-4
    assert worst_error_s(record.primary("ppg"), 1000) < (0.005 if stamped == "jittery" else 1e-3)
    assert [(round(a.time_s, 3), a.label) for a in record.annotations] == [(2.5, "rest"), (12, "cold")]
    assert "Strap was left out" in record.warnings[0] and "Finger has 1 gap" in record.warnings[1]


@pytest.mark.parametrize(("ending", "said"), [(b"\x04\xff\xff\0\0\x03\0", "cut short"), (bytes(99), "damaged")])
def test_a_spoilt_xdf_file_gives_what_comes_before(tmp_path, ending, said):
    times_s = 1000 + np.arange(1000) / 250
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + xdf_stream(1, "Chest", "ECG", 250, times_s, times_s) + ending)
    record = read_record(tmp_path / "a.xdf")
    assert len(record.channels[0].samples) == 1000 and said in record.warnings[0]


def test_a_bids_run_is_one_record_with_inherited_descriptions_and_events(tmp_path):
    (folder := tmp_path / "sub-01/ses-a/func").mkdir(parents=True)
    run = "sub-01_ses-a_task-cold"
    for label, fs_hz, start_s in (("ecg", 250, -10), ("ppg", 50, -8.01)):
        rows = "".join(f"{start_s + n / fs_hz:.4f}\t{7000 + n}\n" for n in range(30 * fs_hz))
        (folder / f"{run}_recording-{label}_physio.tsv.gz").write_bytes(gzip.compress(rows.encode()))
        general = {"SamplingFrequency": fs_hz, "StartTime": 0, "Columns": [label, f"{label} timestamp"]}
        (tmp_path / f"task-cold_recording-{label}_physio.json").write_text(json.dumps(general))
        own = {"StartTime": start_s, label: {"Units": "mV"}}
        (folder / f"{run}_recording-{label}_physio.json").write_text(json.dumps(own))
    (tmp_path / "task-rest_physio.json").write_text("{ of another task")
    (folder / f"{run}_events.tsv").write_text("onset\tduration\ttrial_type\n2\t5\tice\n9\tn/a\tn/a\nn/a\t1\tlost\n")
    (folder / f"{run}_recording-ecg_physioevents.tsv.gz").write_bytes(gzip.compress(b"7250\tReady\n"))
    described = {"Columns": ["onset", "message"], "OnsetSource": "ecg timestamp"}
    (folder / f"{run}_recording-ecg_physioevents.json").write_text(json.dumps(described))
    (folder.parent / "sub-01_ses-a_scans.tsv").write_text(
        f"filename\tacq_time\nfunc/{run}_bold.nii\t2024-03-05T10:00:10"
    )

    (source,) = gather([tmp_path], tmp_path / "unpacked").sources
    record = read_record(source.path)
    assert source.subject == "sub-01"
    assert [(c.name, c.unit, c.fs_hz) for c in record.channels[::2]] == [("ecg", "mV", 250), ("ppg", "mV", 50)]
    assert worst_error_s(record.primary("ecg"), -10) < 1e-4 and worst_error_s(record.primary("ppg"), -10) < 1e-4
    assert record.annotations == ((1, "Ready", 0), (12, "ice", 5), (19, "Event", 0))
    assert record.start == datetime(2024, 3, 5, 10) and "1 of its rows have no onset" in record.warnings[0]


def test_a_bids_file_without_a_fitting_description_says_what_is_missing(tmp_path):
    (path := tmp_path / "sub-01_task-a_physio.tsv.gz").write_bytes(gzip.compress(b"1\t5\n3\t2\n2\t4\n" * 99))
    with pytest.raises(RateNeeded, match=r"no _physio\.json"):
        read_record(path)
    assert read_record(path, fs_hz=50).duration_s == 297 / 50
    (tmp_path / "sub-01_physio.json").write_text('{"SamplingFrequency": 50, "Columns": ["cardiac"]}')
    with pytest.raises(InputError, match=r"2 columns, but its _physio\.json names 1"):
        read_record(path)


NOON = datetime(2024, 3, 5, 12)
POLAR_COLUMNS = {"ECG": "ecg [uV]", "PPG": "channel 0;ambient", "ACC": "X [mg];Y [mg];Z [mg]"}


def write_polar(folder, device, sensor, fs_hz, start_s, delay_s=0.0, clock_s=6e8):
    rows = [f"Phone timestamp;sensor timestamp [ns];{POLAR_COLUMNS[sensor]}"]
    for time_s in start_s + np.arange(10 * fs_hz) / fs_hz:
        arrived = (NOON + timedelta(seconds=time_s + delay_s)).isoformat(timespec="milliseconds")
        rows.append(f"{arrived};{round((clock_s + time_s) * 1e9)}" + f";{time_s:.5f}" * (rows[0].count(";") - 1))
    (folder / f"{device}_20240305_12{int(start_s) // 60:02}00_{sensor}.txt").write_text("\n".join(rows) + "\n")


def test_polar_files_are_joined_by_session_and_timed_by_the_best_clock(tmp_path):
    write_polar(tmp_path, "Polar_H10_A1", "ECG", 125, 0)
    write_polar(tmp_path, "Polar_H10_A1", "ACC", 50, 0.4, delay_s=0.9)
    write_polar(tmp_path, "Polar_Sense_B2", "PPG", 50, 2, clock_s=7e8)
    write_polar(tmp_path, "Polar_H10_A1", "ECG", 125, 600)
    (tmp_path / "MARKER.txt").write_text("Phone timestamp;Marker start/stop\n2024-03-05T12:00:04.500;MARKER_START \n")
    first, later = map(read_record, find_recordings([tmp_path]))
    assert [channel.name for channel in first.channels] == ["ecg", "ACC_X", "ACC_Y", "ACC_Z", "channel 0", "ambient"]
    assert max(map(worst_error_s, first.channels)) < 1e-3
    assert (first.start, first.annotations) == (NOON, ((4.5, "MARKER_START", 0),))
    assert "two devices" in first.warnings[-1] and (len(later.channels), later.annotations) == (1, ())


def test_two_polar_straps_at_once_are_two_records(tmp_path):
    for device in ("Polar_H10_A1", "Polar_H10_B2"):
        write_polar(tmp_path, device, "ECG", 125, 0)
        write_polar(tmp_path, device, "ACC", 50, 0)
    assert [len(read_record(path).channels) for path in find_recordings([tmp_path])] == [4, 4]
