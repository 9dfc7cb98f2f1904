import gzip
import re
from datetime import datetime

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

from core.errors import InputError
from core.io.kinds import kind_from_name
from core.io.reading import RateNeeded, find_recordings, preview_record, read_record
from core.simulation import Scenario, simulate


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    return path


def notes(record):
    return " ".join(record.warnings)


def test_every_reader_gives_the_samples_the_rate_and_the_kind_and_no_name(any_format, ppg):
    for record in (read_record(any_format), preview_record(any_format)):
        channel = record.primary("ppg")
        np.testing.assert_array_equal(channel.samples, ppg)
        assert (channel.fs_hz, record.duration_s) == (64, 10)
        assert "Mustermann" not in repr(record)


def test_every_reader_reports_a_rate_that_the_file_contradicts(any_format):
    record = read_record(any_format, fs_hz=250)
    assert record.primary("ppg").fs_hz == 64
    assert re.search("250 Hz.* 64 Hz", notes(record))


@pytest.mark.parametrize(("variable", "value"), [("MAX_RECORD_S", 9), ("MAX_FS_HZ", 63), ("MAX_UNPACKED_BYTES", 1000)])
def test_every_reader_names_the_limit_that_a_file_is_over(any_format, monkeypatch, variable, value):
    monkeypatch.setenv(f"DICROTIC_{variable}", str(value))
    with pytest.raises(InputError, match=f"DICROTIC_{variable}"):
        read_record(any_format)


@pytest.mark.parametrize("name", ["wfdb.hea", "packed.hea", "a.edf", "a.bdf", "a.csv", "a.csv.gz", "a.vital"])
def test_a_file_missing_its_last_bytes_gives_its_complete_samples(written, ppg, name):
    path = written(name)
    damaged = path.with_suffix(".dat") if name.endswith(".hea") else path
    damaged.write_bytes(damaged.read_bytes()[: -20 if name.endswith(("gz", "vital")) else -7])
    record = read_record(path)
    samples = record.channels[0].samples
    assert len(ppg) / 2 < len(samples) < len(ppg)
    np.testing.assert_array_equal(samples, ppg[: len(samples)])
    assert "cut short" in notes(record)


def test_wfdb_with_a_malformed_date_loads_with_no_start(written):
    record = read_record(edit(written("wfdb.hea"), b"64 640", b"64 640 10:00:00 45/13/2020"))
    assert (record.start, record.duration_s) == (None, 10)
    assert "malformed" in notes(record)


def test_wfdb_names_its_missing_signal_file(written):
    path = written("wfdb.hea")
    path.with_suffix(".dat").unlink()
    with pytest.raises(InputError, match=r"wfdb\.dat, which is missing"):
        read_record(path)


def test_wfdb_reads_no_file_outside_its_folder(written):
    with pytest.raises(InputError, match="outside its folder"):
        read_record(edit(written("wfdb.hea"), b"wfdb.dat", b"../wfdb.dat"))


def test_wfdb_keeps_annotations_a_foreign_name_and_the_mark_of_simulation(written):
    path = edit(edit(written("wfdb.hea"), b"PPG", "脈波".encode()), b"Erika Mustermann", b"simulated by Dicrotic")
    words = [1 << 10 | 32, 5 << 10 | 96, 0]  # each is a code, N then V, and the samples since the last
    path.with_suffix(".atr").write_bytes(np.array(words, "<u2").tobytes())
    record = read_record(path)
    assert (record.channels[0].name, record.simulated) == ("脈波", True)
    assert [mark[:2] for mark in record.annotations] == [(0.5, "N"), (2, "V")]


@pytest.mark.parametrize(
    ("form", "content"),
    [
        ("8", bytes([0, 1, 253])),
        ("16", np.array([0, 1, -2], "<i2").tobytes()),
        ("61", np.array([0, 1, -2], ">i2").tobytes()),
        ("80", bytes([128, 129, 126])),
        ("160", np.array([32768, 32769, 32766], "<u2").tobytes()),
        ("24", bytes([0, 0, 0, 1, 0, 0, 254, 255, 255])),
        ("32", np.array([0, 1, -2], "<i4").tobytes()),
        ("310", np.array([0b11110 << 11, 0b11111 << 11 | 1 << 1], "<u2").tobytes()),
        ("311", np.array([1022 << 20 | 1 << 10], "<u4").tobytes()),
    ],
)
def test_wfdb_sample_formats(tmp_path, form, content):
    (tmp_path / "my record.hea").write_text(f"r 1 100\nr.1.dat {form} 2/mV 0 0 0 0 0 II\n")
    (tmp_path / "r.1.dat").write_bytes(content)
    assert read_record(tmp_path / "my record.hea").channels[0].samples.tolist() == [0, 0.5, -1]


def test_edf_channel_without_a_range_is_left_out_with_a_note(tmp_path, ppg):
    signals = [edfio.EdfSignal(ppg, 64, label=name, digital_range=(-n, n)) for name, n in (("II", 1111), ("PPG", 2222))]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    record = read_record(edit(tmp_path / "a.edf", b"-1111", b"1111 "))
    assert [channel.name for channel in record.channels] == ["PPG"]
    assert "II was left out" in notes(record)


def test_discontinuous_edf_keeps_its_gap(written, ppg):
    path = edit(written("a.edf"), b"EDF+C", b"EDF+D")
    content = path.read_bytes()
    path.write_bytes(content[: content.rindex(b"+6\x14\x14") + 6].replace(b"+6\x14\x14", b"+9\x14\x14"))
    path.write_bytes(path.read_bytes().ljust(768 + (len(content) - 768) * 7 // 10, b"\0"))
    expected = np.r_[ppg[: 6 * 64], np.full(3 * 64, np.nan), ppg[6 * 64 : 7 * 64]]
    np.testing.assert_array_equal(read_record(path).channels[0].samples, expected)


def test_vital_keeps_its_gap_and_its_local_start(written, ppg):
    record = read_record(written("a.vital", starts_s=[0, 1.01, 2, 3, 4, 7, 8, 9, 10, 11]))
    np.testing.assert_array_equal(record.channels[0].samples, np.insert(ppg, 320, np.full(128, np.nan)))
    assert (record.channels[0].name, record.start) == ("SNUADC/PLETH", datetime(2023, 11, 15, 7, 13, 20))


def test_opensignals_shows_lost_packets_as_a_gap(written, ppg):
    path = written("opensignals.txt")
    rows = path.read_text().splitlines()
    path.write_text("\n".join(rows[:103] + rows[108:]) + "\n")
    ppg[100:105] = np.nan
    np.testing.assert_array_equal(read_record(path).primary("ppg").samples, ppg)


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("Sample Rate,512 hertz", "-{}.125"),
        ("Messrate,512 Hertz", "-{},125"),
        ("Sample Rate,512 hertz", "-{}.125,"),
        ("サンプルレート,512ヘルツ", "-{}.125"),
        ("샘플률,512Hz", "-{}.125"),
    ],
)
def test_apple_watch_ecg_is_read_without_its_owner(tmp_path, rate, value):
    above = ["Name,Erika Mustermann", 'Date of Birth,"Aug 12, 1964"', "Recorded Date,2024-03-05 10:30:00 +0100"]
    above += ["Classification,Sinus Rhythm", "Symptoms,", "Software Version,1.90", 'Device,"Watch6,2"', rate]
    rows = [*above, "", "", "Lead,Lead I", "Unit,µV", "", *map(value.format, range(1, 900))]
    (tmp_path / "ecg.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    record = read_record(tmp_path / "ecg.csv")
    assert (record.primary("ecg").fs_hz, record.start) == (512, datetime(2024, 3, 5, 10, 30))
    np.testing.assert_array_equal(record.primary("ecg").samples, -np.arange(1, 900) - 0.125)
    assert not re.search("Mustermann|1964", repr(record))


@pytest.mark.parametrize(("name", "separator"), [("labchart.txt", "\t"), ("BVP.csv", ",")])
def test_a_device_file_is_the_same_after_a_spreadsheet_padded_its_rows(written, ppg, name, separator):
    path = written(name)
    path.write_text(path.read_text().replace("00.00\n", "00\n").replace("\n", f"{separator}\n"))
    (channel,) = read_record(path).channels
    assert (channel.kind, channel.fs_hz, channel.samples.tolist()) == ("ppg", 64, ppg.tolist())


def test_matlab_channels_keep_their_own_rates(tmp_path, ppg):
    data = {"ppg": {"v": ppg, "fs": 64}, "ekg": {"v": np.repeat(ppg, 4), "fs": 256}}
    scipy.io.savemat(tmp_path / "a.mat", {"data": data})
    assert [(c.kind, c.fs_hz) for c in read_record(tmp_path / "a.mat").channels] == [("ppg", 64), ("ecg", 256)]


def test_matlab_exports_of_acqknowledge_and_labchart(tmp_path, ppg):
    biopac = {"data": np.c_[ppg, -ppg], "labels": ["PPG", "ECG"], "isi": 10, "isi_units": "ms"}
    labchart = {"data": np.r_[ppg, -ppg], "titles": ["PPG", "ECG"], "datastart": [1, 641], "dataend": [640, 1280]}
    for variables in (biopac, {**labchart, "samplerate": [100, 100]}):
        scipy.io.savemat(tmp_path / "a.mat", variables)
        record = read_record(tmp_path / "a.mat")
        assert [(c.name, c.fs_hz) for c in record.channels] == [("PPG", 100), ("ECG", 100)]
        np.testing.assert_array_equal(record.primary("ecg").samples, -ppg)


def test_excel_skips_a_cover_sheet_and_a_title(tmp_path, ppg):
    stamps = pd.date_range("2024-03-05 10:00", periods=len(ppg), freq="10ms")
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["A study"]}).to_excel(book, sheet_name="Cover", index=False)
        pd.DataFrame({"When": stamps, "Pleth": ppg}).to_excel(book, sheet_name="Data", startrow=2, index=False)
        book.sheets["Data"]["A1"] = "Visit 1"
    record = read_record(tmp_path / "a.xlsx")
    assert (record.start, record.primary("ppg").fs_hz) == (stamps[0], 100)
    np.testing.assert_array_equal(record.primary("ppg").samples, ppg)


def test_an_array_with_no_rate_asks_for_it_and_pickles_are_refused(tmp_path, ppg):
    np.save(tmp_path / "a.npy", ppg)
    with pytest.raises(RateNeeded):
        read_record(tmp_path / "a.npy")
    np.save(tmp_path / "a.npy", np.array([{"ppg": ppg}], dtype=object))
    with pytest.raises(InputError, match="pickled"):
        read_record(tmp_path / "a.npy", fs_hz=64)


def test_hdf5_reads_no_other_file(written):
    with h5py.File(path := written("a.h5").with_name("b.h5"), "w") as file:
        file["ppg"] = h5py.ExternalLink("a.h5", "ppg")
    with pytest.raises(InputError, match="other files"):
        read_record(path, fs_hz=64)


def test_gzip_inside_gzip_is_refused(written):
    path = written("a.csv.gz")
    path.write_bytes(gzip.compress(path.read_bytes()))
    with pytest.raises(InputError, match="Unpack it first"):
        read_record(path)


def test_a_folder_gives_its_recordings_and_not_their_parts(written, tmp_path):
    wanted = {written(name) for name in ("wfdb.hea", "a.csv", "BVP.csv")}
    wanted |= {written("a.edf").rename(tmp_path / "records-01.edf")}
    for name in ("wfdb.atr", ".hidden.csv", "README.txt", "subjects.csv", "photo.png", "IBI.csv"):
        (tmp_path / name).write_text("1")
    assert set(find_recordings([tmp_path])) == wanted
    assert find_recordings([tmp_path / "wfdb.dat", tmp_path / "wfdb.hea", tmp_path / "wfdb"]) == [tmp_path / "wfdb.hea"]


NAMES = {
    "ecg": ["II", "MLII", "aVF", "V5", "MCL1", "ECG0", "EKG - ERS100C", "Lead II", "rawECG", "SNUADC/ECG_II"],
    "ppg": ["PLETH", "BVP", "ppg_green", "NOM_PLETH", "SpO2 Pleth", "PPG, from a bedside monitor"],
    "icg": ["dZ/dt", "ICG", "icg_der", "dzdt"],
    "abp": ["ART", "ABP", "SNUADC/ART", "reBAP"],
    "other": ["RESP", "EEG Fpz-Cz", "ECG_Rate", "PULSE_BPM", "PAP", "ABPSys", "dz/dt - Phase", "PLETH_SPO2", "Z"],
    None: ["Data", "CH1", "hr", "start", "heart"],
}


@pytest.mark.parametrize("kind", NAMES)
def test_kinds_follow_from_names(kind):
    assert {name: kind_from_name(name) for name in NAMES[kind]} == dict.fromkeys(NAMES[kind], kind)


def test_a_chosen_kind_overrides_the_guess_and_a_wrong_name_lists_the_channels(written):
    path = written("a.csv")
    assert [(c.kind, c.primary) for c in read_record(path, kinds={"ppg": "abp"}).channels] == [("abp", True)]
    with pytest.raises(InputError, match=r"no channel named V9\. Choose from PPG"):
        read_record(path, kinds={"V9": "ecg"})


def test_nameless_channels_are_told_by_their_shape_with_a_warning(tmp_path):
    truth = simulate(Scenario(duration_s=20, fs_hz=250, arterial=True)).record.channels
    noise = np.random.default_rng(0).normal(size=len(truth[0].samples))
    np.save(tmp_path / "a.npy", [*(channel.samples for channel in truth), noise])
    record = read_record(tmp_path / "a.npy", fs_hz=250)
    assert [channel.kind for channel in record.channels] == [*(channel.kind for channel in truth), "other"]
    assert notes(record).count("from its shape") == len(truth)
