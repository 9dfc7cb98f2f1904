import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from core.errors import InputError
from core.io.reading import RateNeeded, preview_record, read_record

N = 3000
"""Enough rows that some are parsed in bulk and some cell by cell."""
TIMES = np.arange(N) / 100
ECG = np.round(np.sin(TIMES * 7) * 1.5, 3)
PPG = np.round(2000 + 1500 * np.sin(TIMES * 8))
ROWS = [f"{t:.2f},{e:.3f},{p:.0f}" for t, e, p in zip(TIMES, ECG, PPG, strict=True)]
BODY = "\n".join(ROWS) + "\n"
HEADER = "Time,ECG,PPG\n"
CLEAN = HEADER + BODY


@pytest.fixture
def read(tmp_path):
    def read_text(content, **options):
        (tmp_path / "night3.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_record(tmp_path / "night3.csv", **options)

    return read_text


def stamped(stamps, title="Time", values=PPG):
    return f"{title},PPG\n" + "".join(f"{stamp},{value:.0f}\n" for stamp, value in zip(stamps, values, strict=True))


def assert_ppg(record, expected=PPG, fs_hz=100):
    assert record.primary("ppg").fs_hz == fs_hz
    np.testing.assert_array_equal(record.primary("ppg").samples, expected)


def german(text):
    return text.replace(",", ";").replace(".", ",")


SAVED = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": re.sub(r"([^,\n]+),?", lambda cell: cell[1].rjust(10), CLEAN),
    "space after comma": CLEAN.replace(",", ", "),
    "decimal comma": german(CLEAN),
    "decimal comma and spaces": german(CLEAN).replace(";", " "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "quoted decimal comma": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN).replace(".", ","),
    "thousands": re.sub(r";(\d)(\d{3})\n", r";\1.\2\n", german(CLEAN)),
    "no-break spaces": re.sub(r";(\d)(\d{3})\n", ";\\1\xa0\\2\n", german(CLEAN)).replace(";", "\t"),
    "typographic minus": CLEAN.replace("-", "−"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "upper case": CLEAN.upper(),
    "empty rows": CLEAN.replace("\n1.00,", "\n\n,,\n1.00,") + ",,\n,,\n\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "title": "Study 12, visit 3\nExported: 2024-03-05 10:00\n\n" + CLEAN,
    "units row": HEADER + "s,mV,a.u.\n" + BODY,
    "commented header": "# " + CLEAN,
    "repeated header": CLEAN.replace("\n5.00,", f"\n{HEADER}5.00,"),
    "totals": CLEAN + "Total,12.5,6000000\n",
    "text column": CLEAN.replace("\n", ",rest\n"),
    "row names from R": HEADER + "".join(f'"{n}",{row}\n' for n, row in enumerate(ROWS, 1)),
    "zeros after a power cut": CLEAN + "\0" * 4096,
}


@pytest.mark.parametrize("way", SAVED)
def test_text_as_people_save_it_gives_the_clean_samples(read, way):
    record = read(SAVED[way])
    assert [channel.name for channel in record.channels] == ["ECG", "PPG"]
    np.testing.assert_array_equal(record.channels[0].samples, ECG)
    assert_ppg(record)


@pytest.mark.parametrize(
    "content",
    [
        BODY,
        "".join(f"{value}\n" for value in ECG),
        german("".join(f"{value}\n" for value in ECG)),
        "\t".join(map(str, ECG)) + "\t",
        ",".join(map(str, ECG)) + "\n" + ",".join(map(str, PPG)),
        german(",".join(map(str, ECG))),
        "[" + ", ".join(map(str, ECG)) + "]",
    ],
    ids=["table", "column", "column with decimal commas", "row", "two rows", "row with decimal commas", "list"],
)
def test_text_without_a_header(read, content):
    np.testing.assert_array_equal(read(content, fs_hz=100).channels[0].samples, ECG)


def test_a_row_longer_than_one_read(read):
    np.testing.assert_array_equal(
        read("\t".join(map(str, np.tile(ECG, 150))), fs_hz=100).channels[0].samples, np.tile(ECG, 150)
    )


START = datetime(2024, 1, 31, 23, 59, 50)


def spelled(form):
    return [(START + timedelta(seconds=t)).strftime(form) for t in TIMES]


@pytest.mark.parametrize(
    ("title", "stamps", "start"),
    [
        ("time (ms)", TIMES * 1000, None),
        ("time_us", TIMES * 1e6, None),
        ("t", np.arange(N) * 10, None),
        ("Minutes", TIMES / 60, None),
        ("timestamp", 1706745590 + TIMES, START),
        ("timestamp", 1706745590000 + np.arange(N) * 10, START),
        ("timestamp", 1706745590 * 10**9 + np.arange(N) * 10**7, START),
        ("Date", 45322 + (86390 + TIMES) / 86400, START),
        ("When", spelled("%Y-%m-%dT%H:%M:%S.%f"), START),
        ("When", spelled("%Y-%m-%d %H:%M:%S.%f+01:00"), START),
        ("When", spelled("%d.%m.%Y %H:%M:%S.%f"), START),
        ("When", spelled("%m/%d/%y %I:%M:%S.%f %p"), START),
        ("When", spelled("%d-%b-%Y %H:%M:%S.%f"), START),
        ("Date,Time", spelled("%d/%m/%Y,%H:%M:%S.%f"), START),
        ("When", spelled("%H:%M:%S.%f"), None),
        ("When", spelled("%M:%S.%f"), None),
        ("When", spelled("%Y-%m-%d %H:%M:%S"), START),
    ],
)
def test_time_in_any_spelling_and_past_midnight(read, title, stamps, start):
    record = read(stamped(stamps, title))
    assert_ppg(record)
    assert record.start == start


def test_day_and_month_that_could_be_swapped_give_no_start_until_midnight_tells(read):
    stamps = [stamp.replace("01-31", "03/04/2024").replace("02-01", "04/04/2024") for stamp in spelled("%m-%d %X.%f")]
    unsure = read(stamped(stamps[:900], values=PPG[:900]))
    assert unsure.start is None
    assert "either way round" in unsure.warnings[0]
    assert read(stamped(stamps)).start == datetime(2024, 4, 3, 23, 59, 50)


@pytest.mark.parametrize("content", ["PPG\n" + "1\n2\n3\n" * 99, stamped(range(N), "sample"), stamped(range(N))])
def test_a_rate_is_never_assumed(read, content):
    with pytest.raises(RateNeeded, match=r"night3\.csv .*--fs"):
        read(content)
    assert read(content, fs_hz=250).primary("ppg").fs_hz == 250


@pytest.mark.parametrize(
    "above",
    [
        "# Sampling rate: 100 Hz",
        "fs=100",
        "fs=1.0e+02",
        "Sample Rate,100",
        "Sample rate (kHz): 0.1",
        "10 msec/sample",
        "Freq: 50 Hz\nSampling rate: 100 Hz",
        "Notch freq: 50 Hz\nFS: 10 V\nfs: 100",
    ],
)
def test_a_rate_above_the_table_is_used(read, above):
    assert_ppg(read(f"{above}\nPPG\n" + "".join(f"{value}\n" for value in PPG)))


@pytest.mark.parametrize("row", ["{0}\n", "{0},{0}\n", "{0} "], ids=["column", "columns", "row"])
def test_no_name_or_birth_date_above_the_samples_becomes_a_channels_name(read, row):
    above = "Patient name,Erika Mustermann\nDate of birth,12 Aug 1964\n"
    record = read(above + "".join(map(row.format, PPG)), fs_hz=100)
    np.testing.assert_array_equal(record.channels[0].samples, PPG)
    assert not re.search("Mustermann|Aug", repr(record))


def test_a_trend_is_refused_as_too_slow(read):
    rates = np.random.default_rng(0).integers(60, 100, N)
    for content, fs_hz in ((stamped(np.arange(N) / 2, values=rates), None), ("\n".join(map(str, rates)), 2)):
        with pytest.raises(InputError, match=r"2 Hz, too slow for a waveform.*heart rate"):
            read(content, fs_hz=fs_hz)


@pytest.mark.parametrize("order", [(500, 501), (2998, 2999), (0, 1), (700, 720)])
def test_swapped_rows_are_sorted(read, order):
    rows = np.arange(N)
    rows[list(order)] = order[::-1]
    record = read(stamped(TIMES[rows], values=PPG[rows]))
    assert_ppg(record)
    assert "out of order" in record.warnings[0]


@pytest.mark.parametrize(
    ("times", "values"),
    [
        (np.where(np.arange(N) == 500, TIMES[499], TIMES), PPG),
        (np.insert(TIMES, 500, TIMES[500]), np.insert(PPG, 500, PPG[500])),
        (TIMES + np.random.default_rng(0).uniform(-0.004, 0.004, N), PPG),
        (np.floor(TIMES + 0.37), PPG),
        (TIMES[np.arange(N) // 32 * 32], PPG),
        (TIMES[np.arange(N) // 10 * 10] + np.arange(N) % 10 * 1e-5, PPG),
    ],
    ids=["repeated stamp", "repeated row", "jitter", "whole seconds", "packets", "bursts"],
)
def test_imperfect_stamps_give_the_true_rate_and_a_note(read, times, values):
    record = read(stamped(times, "time_s", values))
    assert_ppg(record)
    assert "even grid" in record.warnings[0]


@pytest.mark.parametrize("fs_hz", [128, 256, 360, 29.97])
def test_stamps_rounded_to_milliseconds_give_the_exact_rate(read, fs_hz):
    assert_ppg(read(stamped(np.round(np.arange(N) / fs_hz, 3))), fs_hz=fs_hz)


def test_a_wandering_frame_rate_is_interpolated(read):
    times = np.cumsum(np.where(np.arange(N) % 1000 < 500, 1 / 30, 1 / 24))
    channel = read(stamped(times, values=1e6 * np.sin(times))).channels[0]
    truth = 1e6 * np.sin(times[0] + np.arange(len(channel.samples)) / channel.fs_hz)
    np.testing.assert_allclose(channel.samples, truth, atol=300)


@pytest.mark.parametrize(
    ("times", "lost"),
    [
        (TIMES, slice(1000, 1200)),
        (TIMES, slice(7, N - 7, 23)),
        (np.floor(TIMES), slice(1000, 1300)),
        (TIMES[np.arange(N) // 32 * 32], slice(640, 672)),
    ],
    ids=["jump", "single samples", "whole seconds", "one packet"],
)
def test_a_clock_that_jumps_forward_leaves_a_gap(read, times, lost):
    record = read(stamped(np.delete(times, lost), "time_s", np.delete(PPG, lost)))
    expected = PPG.copy()
    expected[lost] = np.nan
    assert_ppg(record, expected)
    assert "gap" in record.warnings[-1]


@pytest.mark.parametrize("back_s", [0.5, 10, 500])
@pytest.mark.parametrize("row", [1000, 2990])
def test_a_clock_that_jumps_back_names_the_row(read, back_s, row):
    with pytest.raises(InputError, match=f"jumps back .* row {row + 2}"):
        read(stamped(TIMES - back_s * (np.arange(N) >= row)))


def test_a_column_filled_in_every_fourth_row_keeps_its_own_rate(read):
    rows = (row.rpartition(",")[0] + "," if n % 4 else row for n, row in enumerate(ROWS))
    record = read(HEADER + "\n".join(rows) + "\n")
    assert record.primary("ecg").fs_hz == 100
    assert_ppg(record, PPG[::4], fs_hz=25)


def test_signals_with_different_clocks_in_one_table_are_refused(read):
    with pytest.raises(InputError, match="two time columns"):
        read("time,ECG,time,PPG\n" + "".join(f"{t},{e},{t * 2},{e}\n" for t, e in zip(TIMES, ECG, strict=True)))


def test_a_time_column_can_be_overruled(read):
    assert_ppg(read(CLEAN, fs_hz=250, kinds={"Time": "other"}), fs_hz=250)


def test_cells_that_are_no_numbers_are_missing_samples(read):
    record = read(CLEAN.replace(f"\n{ROWS[5]}\n{ROWS[6]}\n", "\n0.05,0,lead off\n0.06,0,#N/A\n"))
    assert_ppg(record, np.where(np.isin(np.arange(N), (5, 6)), np.nan, PPG))
    assert "row 7" in record.warnings[0]


def test_commas_as_both_separator_and_decimal_mark_are_named(read):
    with pytest.raises(InputError, match="both separator and decimal mark"):
        read(CLEAN.replace(".", ","))


@pytest.mark.parametrize(("name", "encoding"), [("Größe", "cp1252"), ("Пульсовая волна", "cp1251"), ("脈波", "utf-8")])
def test_equal_and_foreign_names_are_kept_and_told_apart(read, name, encoding):
    record = read(f"Time,{name},{name}\n{BODY}".encode(encoding))
    assert [channel.name for channel in record.channels] == [name, f"{name} (2)"]


@pytest.mark.parametrize(
    ("content", "seems"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(99), "picture"),
        (b"%PDF-1.7\n1 0 obj", "PDF"),
        (bytes(range(256)) * 9, "binary"),
        ("Dear colleague,\nsee attached.\n", "no rows of numbers"),
    ],
)
def test_a_file_that_is_no_table_says_what_it_seems_to_be(read, content, seems):
    with pytest.raises(InputError, match=seems):
        read(content)


def test_a_long_file_is_memory_mapped_and_its_preview_reads_only_the_start(read, tmp_path):
    times, values = np.delete(np.arange(200 * N) / 100, slice(530_000, 530_100)), np.tile(PPG, 200)
    content = stamped(times, values=np.delete(values, slice(530_000, 530_100)))
    values[530_000:530_100] = np.nan
    record = read(content)
    assert_ppg(record, values)
    assert isinstance(record.channels[0].samples, np.memmap)
    with pytest.raises(InputError, match="jumps back"):
        read(content + stamped(TIMES))
    assert_ppg(preview_record(tmp_path / "night3.csv"), values[:6000])
