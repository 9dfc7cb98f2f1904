"""The formats that can be read, and which of them a file is. A new one is a module in `readers` and a line here."""

import importlib
import re
from dataclasses import dataclass

from core.io.request import Request
from core.record import Record

SIGNATURE_BYTES = 1024
EMPATICA_SIGNATURE = (
    rb"(\xef\xbb\xbf)?(1\d{9}(\.\d+)?|20\d\d-\d\d-\d\d [\d:]+)(, ?[\d.: -]*)*(\r\n?|\n)(1|4|32|64)(\.0+)?[,\r\n]"
)


@dataclass(frozen=True)
class Format:
    name: str
    module: str
    suffixes: tuple[str, ...] = ()
    signature: bytes = rb"(?!)"
    """A pattern for the first bytes."""

    def read(self, request: Request) -> Record:
        """Readers are imported when needed: their libraries would add seconds to every start."""
        return importlib.import_module(f"core.io.readers.{self.module}").read(request)


TEXT = Format("Text", "delimited", (".csv", ".tsv", ".txt", ".text", ".tab", ".asc", ".dat"))
FORMATS = (
    Format("WFDB", "wfdb_record", (".hea",)),
    Format("EDF and BDF", "edf", (".edf", ".bdf", ".rec"), rb"(0 {7}|\xffBIOSEMI)[^\n]{160}\d\d\D\d\d\D"),
    Format("MATLAB", "matlab", (".mat",), rb"MATLAB \d\.\d MAT-file"),
    Format("HDF5", "hdf5", (".h5", ".hdf5"), rb"\x89HDF\r\n"),
    Format("BIOPAC", "biopac", (".acq",)),
    Format("Vital Recorder", "vital", (".vital",), rb"VITA.\0\0\0"),
    Format("Parquet", "parquet", (".parquet", ".pq"), rb"PAR1\x15"),
    Format("NumPy", "numpy_file", (".npy", ".npz"), rb"\x93NUMPY|PK\x03\x04.{26}[ -~]{1,200}\.npy"),
    Format("Excel", "excel", (".xlsx", ".xlsm", ".xls"), rb"PK\x03\x04.{26}(xl/|docProps/app)"),
    Format("OpenSignals", "opensignals", (), rb"(\xef\xbb\xbf)?# OpenSignals"),
    Format("Empatica E4", "empatica", (), EMPATICA_SIGNATURE),
    Format("LabChart", "labchart", (), rb"(\xef\xbb\xbf)?Interval=\t"),
    Format("gzip", "gzipped", (".gz",), rb"\x1f\x8b\x08"),
    Format("zip", "zipped", (".zip",)),
    TEXT,
)
SUFFIXES = frozenset(suffix for entry in FORMATS for suffix in entry.suffixes)


def format_of(request: Request) -> Format:
    """By the first bytes, else by the suffix. Anything else may be text, whose reader says what it seems to be."""
    with request.path.open("rb") as file:
        head = file.read(SIGNATURE_BYTES)
    suffix = request.path.suffix.lower()
    signed = (entry for entry in FORMATS if suffix != ".zip" and re.match(entry.signature, head, re.DOTALL))
    return next(signed, None) or next((entry for entry in FORMATS if suffix in entry.suffixes), TEXT)
