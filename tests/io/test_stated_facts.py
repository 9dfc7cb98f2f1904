"""Whatever a file of samples states is honoured, or a note says that it was not."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import scipy.io

from core.io.kinds import kind_from_name
from core.io.reading import read_record
from tests.io.conftest import write_wfdb
from tests.recording_files import FS_HZ, pulse_wave


@pytest.mark.parametrize(
    ("fs_hz", "unit_s", "digits", "lost"),
    [(125, 1, 5, 0), (360, 1, 5, 0), (128.3, 1, 5, 0), (250, 1e-3, 4, 0), (125, 1, 5, 300), (500, 60, 4, 0)],
)
def test_stamps_with_too_few_digits_leave_every_sample_in_its_place(tmp_path, fs_hz, unit_s, digits, lost):
    counts = np.arange(round(fs_hz * 130), dtype=float)
    counts[-2000 - lost : -2000] = np.nan
    times = [f"{count / fs_hz / unit_s:.{digits}g}" for count in counts]
    heading = {1: "time (s)", 1e-3: "time (ms)", 60: "time (min)"}[unit_s]
    pd.DataFrame({heading: times, "PPG": counts}).dropna().to_csv(tmp_path / "a.csv", index=False)
    (channel,) = read_record(tmp_path / "a.csv").channels
    assert channel.fs_hz == pytest.approx(fs_hz, rel=1e-5)
    np.testing.assert_array_equal(channel.samples, counts)


def test_stamps_in_single_precision_leave_every_sample_in_its_place(tmp_path):
    counts = np.arange(20_000, dtype=float)
    np.savez(tmp_path / "a.npz", time=(16_375 + counts / 1000).astype(np.float32), ppg=counts)
    np.testing.assert_array_equal(read_record(tmp_path / "a.npz").channels[0].samples, counts)


def test_missing_samples_are_counted_but_not_the_empty_cells_of_a_slower_channel(tmp_path):
    table = pd.DataFrame({"time": np.arange(1000) / FS_HZ, "PPG": pulse_wave(), "ECG": pulse_wave()})
    table.loc[1::2, "ECG"] = table.loc[300:349, "PPG"] = np.nan
    table.to_csv(tmp_path / "a.csv", index=False)
    assert read_record(tmp_path / "a.csv").warnings == (
        "Samples are missing, and stay gaps: PPG lacks 50 (0.5 s, first at row 302).",
    )


@pytest.mark.parametrize(
    ("written", "said"), [("1989", "malformed"), ("10:30:00", "no date"), ("25:99 1/1/2020", "malf")]
)
def test_a_wfdb_start_that_cannot_be_used_is_noted(tmp_path, written, said):
    write_wfdb(header := tmp_path / "a.hea")
    header.write_text(header.read_text().replace("\n", f" {written}\n", 1))
    record = read_record(header)
    assert (record.start, said in record.warnings[0]) == (None, True)


@pytest.mark.parametrize(
    ("above", "stamp"),
    [
        ("", lambda s: f"2024-03-01T12:00:{s:06.3f}+02:00"),
        ("", lambda s: f"{1709287200 + s:.3f}"),
        ("Start time: 2024-03-01 10:00:00\n", lambda s: f"{s:.3f}"),
    ],
)
def test_a_stated_start_and_its_offset_are_kept(tmp_path, above, stamp):
    rows = [f"{stamp(row / FS_HZ)},{value}" for row, value in enumerate(pulse_wave())]
    (tmp_path / "a.csv").write_text(above + "\n".join(["time,PPG", *rows]))
    assert read_record(tmp_path / "a.csv").zoned_start == datetime(2024, 3, 1, 10, tzinfo=None if above else UTC)


def test_rows_that_are_segments_are_not_timed_against_each_other_but_sites_are(tmp_path):
    wave = pulse_wave(duration_s=120)
    segments, sites = ([wave[first : first + 1000] for first in step * np.arange(8)] for step in (1030, 2))
    for name, rows, n_analysed in (("segments", segments, 1), ("sites", sites, 8)):
        scipy.io.savemat(tmp_path / f"{name}.mat", {"ppg": np.array(rows), "fs": FS_HZ})
        record = read_record(tmp_path / f"{name}.mat")
        assert (len(record.of_kind("ppg")), bool(record.warnings)) == (n_analysed, n_analysed == 1)


def test_a_monitors_figures_about_pressure_are_no_waveform():
    trends = ["ART (Sys)", "ART(Dia)", "ART [M]", "ABPm", "ABP_S", "IBP1 (Mean)", "NBPDias", "reSYS"]
    assert {kind_from_name(name) for name in trends} == {"other"}
    assert {kind_from_name(name) for name in ["ART", "ABP (mmHg)", "ART1", "reBAP"]} == {"abp"}
