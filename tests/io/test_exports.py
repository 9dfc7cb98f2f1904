import csv
import io
import zipfile
from dataclasses import replace
from datetime import datetime

import edfio
import numpy as np
import openpyxl
import pandas as pd
import pytest
import wfdb

from core.beats import beat_table
from core.errors import InputError
from core.io.export.records import EXPORTS, export
from core.io.export.spreadsheet import write_csv, write_excel
from core.io.joining import join_records
from core.io.reading import read_record
from core.record import Channel, Record

FORMULAS = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", " =1"]
START = datetime(2024, 3, 5, 10, 30)


def sine(fs_hz, duration_s=4.0, delay_s=0.0):
    return np.sin(2 * np.pi * (np.arange(round(duration_s * fs_hz)) / fs_hz + delay_s))


RECORD = Record(
    "night/3", (Channel("II", "ecg", "µV", 250, sine(250)), Channel("脈波", "ppg", "", 125, sine(125))), START
)
TABLES = {
    "ecg": beat_table("ecg", {"r_s": [1, 2], "q_onset_s": [0.96, np.nan], "sqi": [1, 0.4], "flags": ["", "noise"]}),
    "ppg": beat_table("ppg"),
    "timing": beat_table("timing", {"r_s": [1.0]}),
}


def test_text_like_a_formula_stays_text_in_csv():
    buffer = io.StringIO()
    write_csv(pd.DataFrame({"=name": [*FORMULAS, "a\r=1", "-5"], "value": -1.5}), buffer)
    rows = list(csv.reader(io.StringIO(buffer.getvalue(), newline="")))
    assert [row[0] for row in rows] == ["'=name", *(f"'{text}" for text in FORMULAS), "a\r=1", "-5"]
    assert {row[1] for row in rows[1:]} == {"-1.5"}


def test_text_like_a_formula_stays_text_in_excel(tmp_path):
    write_excel({"a/b": pd.DataFrame({"=name": FORMULAS, "value": np.nan})}, tmp_path / "t.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in ["=name", *FORMULAS]]


def test_csv_and_excel_hold_every_table(tmp_path):
    with zipfile.ZipFile(export("csv", RECORD, TABLES, tmp_path)) as archive:
        from_csv = {name[:-4]: pd.read_csv(archive.open(name)) for name in archive.namelist()}
    for tables in (from_csv, pd.read_excel(export("excel", RECORD, TABLES, tmp_path), sheet_name=None)):
        assert list(tables) == list(TABLES)
        np.testing.assert_array_equal(tables["ecg"][["r_s", "q_onset_s"]], [[1, 0.96], [2, np.nan]])


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_wfdb_reads_the_annotations_back(tmp_path):
    with zipfile.ZipFile(export("wfdb", RECORD, TABLES, tmp_path)) as archive:
        archive.extractall(tmp_path)
    marks = wfdb.rdann(str(tmp_path / "night_3"), "ecg")
    assert (marks.fs, marks.sample.tolist(), marks.symbol) == (250, [240, 250, 500], ['"', "N", "Q"])
    assert marks.aux_note == ["q_onset", "", "noise"]


def test_edf_holds_the_signals_the_marks_and_the_start(tmp_path):
    edf = edfio.read_edf(export("edf", RECORD, TABLES, tmp_path))
    assert (edf.startdatetime, edf.signals[0].physical_dimension) == (START, "uV")
    for signal, channel in zip(edf.signals, RECORD.channels, strict=True):
        np.testing.assert_allclose(signal.data, channel.samples, atol=1e-4)
    assert [(a.onset, a.text) for a in edf.annotations] == [(0.96, "ecg q_onset"), (1, "ecg r"), (2, "ecg r (poor)")]


@pytest.mark.parametrize(("fs_hz", "scale"), [(124.945, 1), (62.5, 1e-7), (100, 1e9)])
def test_edf_takes_odd_rates_extreme_units_and_gaps(tmp_path, fs_hz, scale):
    samples = sine(fs_hz) * scale
    samples[round(2 * fs_hz) : round(3 * fs_hz)] = np.nan
    edf = edfio.read_edf(export("edf", Record("r", (Channel("PPG", "ppg", "", fs_hz, samples),)), {}, tmp_path))
    signal = edf.signals[0]
    expected = sine(signal.sampling_frequency, 1.9)
    restored = signal.data[: len(expected)] * float(signal.physical_dimension or 1) / scale
    np.testing.assert_allclose(restored, expected, atol=2e-3)
    gap = edf.annotations[0]
    assert (gap.text, gap.onset, gap.duration) == (
        "No signal: PPG",
        pytest.approx(2, abs=0.02),
        pytest.approx(1, abs=0.02),
    )


@pytest.mark.parametrize("rates_hz", [[20_000] * 3, [1000] * 99, [2000, 2000, 3.90625], [19_999, 19_999, 1], [62.5]])
def test_edf_data_records_keep_within_the_advised_size(tmp_path, rates_hz):
    channels = tuple(Channel(f"c{i}", "other", "", hz, sine(hz, 4)) for i, hz in enumerate(rates_hz))
    path = export("edf", Record("r", channels), TABLES, tmp_path)
    edf = edfio.read_edf(path)
    assert (path.stat().st_size - edf.bytes_in_header_record) / edf.num_data_records <= 61_440
    back = read_record(path).channels[0]
    np.testing.assert_allclose(back.samples[: round(3 * back.fs_hz)], sine(back.fs_hz, 3), atol=1e-3)


@pytest.mark.parametrize("form", EXPORTS)
def test_a_simulated_record_is_marked_in_every_export(tmp_path, form):
    path = export(form, replace(RECORD, simulated=True), TABLES, tmp_path)
    assert "simulated" in path.name
    assert list(tmp_path.iterdir()) == [path]
    assert form != "edf" or read_record(path).simulated


@pytest.mark.parametrize("offset_s", [1.0, -1.0, 0.507])
def test_joined_devices_share_one_time_axis(offset_s):
    first = Record("chest", (Channel("x", "ecg", "", 250, sine(250)),), START)
    second = Record("wrist", (Channel("x", "ppg", "", 64, sine(64, delay_s=offset_s)),))
    joined = join_records(first, second, offset_s)
    assert [channel.name for channel in joined.channels] == ["x", "x (2)"]
    assert (joined.start - START).total_seconds() == min(offset_s, 0)
    for channel, delay_s in zip(joined.channels, (max(-offset_s, 0), max(offset_s, 0)), strict=True):
        times = np.arange(len(channel.samples)) / channel.fs_hz
        expected = np.where(times < delay_s, np.nan, np.sin(2 * np.pi * (times + min(offset_s, 0))))
        np.testing.assert_allclose(channel.samples, expected, atol=2e-3)


def test_records_that_do_not_overlap_are_not_joined():
    with pytest.raises(InputError, match="do not overlap"):
        join_records(RECORD, RECORD, 3600)
