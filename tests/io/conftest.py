"""One small recording in every format, written by the format's library or from its description."""

import gzip
import json
import shutil
import struct
import warnings
import zipfile
from pathlib import Path

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

with warnings.catch_warnings(action="ignore"):
    import wfdb

FS_HZ = 64
SAMPLES = np.round(500 + 300 * np.sin(2 * np.pi * 1.2 * np.arange(10 * FS_HZ) / FS_HZ))
TIMES = np.arange(len(SAMPLES)) / FS_HZ
TABLE = pd.DataFrame({"time_s": TIMES, "PPG": SAMPLES})
PRIVATE = "Erika Mustermann"


def write_wfdb(path, form="16"):
    digital = SAMPLES.astype(int)[:, None]
    with warnings.catch_warnings(action="ignore"):
        wfdb.wrsamp(
            path.stem, FS_HZ, ["NU"], ["PPG"], d_signal=digital, fmt=[form], adc_gain=[1], baseline=[0],
            comments=[PRIVATE], write_dir=str(path.parent),
        )  # fmt: skip


def write_edf(path, file=edfio.Edf, signal=edfio.EdfSignal):
    ranges = {"physical_range": (0, 1000), "digital_range": (0, 1000)}
    patient = edfio.Patient(name=PRIVATE.replace(" ", "_"))
    file([signal(SAMPLES, FS_HZ, label="PPG", **ranges)], patient=patient, annotations=()).write(path)


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file["ppg"] = SAMPLES
        file.attrs["fs"] = FS_HZ


def write_vital(path, starts_s=range(10)):
    def packet(kind, body):
        return struct.pack("<BI", kind, len(body)) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode()

    content = b"VITA" + struct.pack("<IHhII", 3, 10, -540, 0, 0)
    content += packet(9, struct.pack("<I", 7) + text("SNUADC") + text("SNUADC") + text(""))
    calibration = struct.pack("<ffIfddBI", 0, 1, 0, FS_HZ, 0.5, 100, 0, 7)
    content += packet(0, struct.pack("<HBB", 1, 1, 5) + text("PLETH") + text("") + calibration)
    for start_s, second in zip(starts_s, SAMPLES.reshape(-1, FS_HZ), strict=True):
        counts = ((second - 100) * 2).astype("<i2").tobytes()
        content += packet(1, struct.pack("<HdHI", 10, 1.7e9 + start_s, 1, FS_HZ) + counts)
    path.write_bytes(gzip.compress(content))


def lines(*parts):
    return lambda path: path.write_text("\n".join(parts) + "\n", encoding="utf-8")


def write_zip(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("BVP.csv", "\n".join(["1700000000.00", "64.000000", *map(str, SAMPLES)]))
        archive.writestr("EDA.csv", "1700000000.00\n4.000000\n" + "0.5\n" * 40)


OPENSIGNALS = {
    "a": {"sensor": ["BVP"], "column": ["nSeq", "A1"], "label": ["A1"], "sampling rate": FS_HZ, "resolution": [4, 10]}
}
ROWS = list(enumerate(zip(TIMES, SAMPLES, strict=True)))
WRITERS = {
    "wfdb.hea": write_wfdb,
    "packed.hea": lambda path: write_wfdb(path, "212"),
    "flac.hea": lambda path: write_wfdb(path, "516"),
    "a.edf": write_edf,
    "a.bdf": lambda path: write_edf(path, edfio.Bdf, edfio.BdfSignal),
    "a.mat": lambda path: scipy.io.savemat(path, {"ppg": SAMPLES, "Fs": FS_HZ, "name": PRIVATE}),
    "a.h5": write_hdf5,
    "a.vital": write_vital,
    "a.parquet": TABLE.to_parquet,
    "stamped.parquet": TABLE[["PPG"]].set_index(pd.to_datetime(1.7e9 + TIMES, unit="s")).to_parquet,
    "a.npz": lambda path: np.savez(path, ppg=SAMPLES, fs=FS_HZ),
    "a.npy": lambda path: np.save(path, TABLE.to_records(index=False).astype([("time_s", float), ("PPG", float)])),
    "a.xlsx": TABLE.to_excel,
    "a.xls": lambda path: shutil.copy(Path(__file__).with_name("made-up.xls"), path),  # written by xlwt
    "a.csv": TABLE.to_csv,
    "a.csv.gz": TABLE.to_csv,
    "e4.zip": write_zip,
    "row.txt": lines("# fs = 64", "PPG\t" + "\t".join(map(str, SAMPLES))),
    "BVP.csv": lines("1700000000.00", "64.000000", *map(str, SAMPLES)),
    "opensignals.txt": lines(
        "# OpenSignals Text File Format",
        f"# {json.dumps(OPENSIGNALS)}",
        "# EndOfHeader",
        *(f"{n % 16}\t{value:.0f}\t" for n, (_, value) in ROWS),
    ),
    "labchart.txt": lines("Interval=\t0.015625 s", "ChannelTitle=\tPPG", *(f"{t}\t{value}" for _, (t, value) in ROWS)),
    "polar.txt": lines(
        "Phone timestamp;sensor timestamp [ns];channel 0;ambient",
        *(f"2024-03-05T10:00:{t // 1:06.3f};{599616000000000000 + n * 15625000};{v:.0f};-9" for n, (t, v) in ROWS),
    ),
}


@pytest.fixture(params=WRITERS)
def any_format(request, tmp_path):
    """The path of the same PPG in each format."""
    WRITERS[request.param](tmp_path / request.param)
    return tmp_path / request.param


@pytest.fixture
def written(tmp_path):
    def write(name, **options):
        WRITERS[name](tmp_path / name, **options)
        return tmp_path / name

    return write


@pytest.fixture
def ppg():
    """What those files hold, at 64 Hz."""
    return SAMPLES.copy()
