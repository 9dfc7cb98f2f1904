"""The formats that are read, and which files are recordings. A new format is a module in `readers` and a line here."""

import importlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from core.errors import InputError
from core.io.companions import BIDS_PHYSIO, POLAR_SIGNATURE, bids_companions, polar_session
from core.io.readers.wfdb_header import read_header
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
BIDS = Format("BIDS physio", "bids")
FORMATS = (
    Format("WFDB", "wfdb_record", (".hea",)),
    Format("EDF and BDF", "edf", (".edf", ".bdf", ".rec"), rb"(0 {7}|\xffBIOSEMI)[^\n]{160}\d\d\D\d\d\D"),
    Format("MATLAB", "matlab", (".mat",), rb"MATLAB \d\.\d MAT-file"),
    Format("HDF5", "hdf5", (".h5", ".hdf5"), rb"\x89HDF\r\n"),
    Format("BIOPAC", "biopac", (".acq",)),
    Format("Vital Recorder", "vital", (".vital",), rb"VITA.\0\0\0"),
    Format("XDF", "xdf", (".xdf",), rb"XDF:"),
    Format("Parquet", "parquet", (".parquet", ".pq"), rb"PAR1\x15"),
    Format("NumPy", "numpy_file", (".npy", ".npz"), rb"\x93NUMPY|PK\x03\x04.{26}[ -~]{1,200}\.npy"),
    Format("Excel", "excel", (".xlsx", ".xlsm", ".xls"), rb"PK\x03\x04.{26}(xl/|docProps/app)"),
    Format("OpenSignals", "opensignals", (), rb"(\xef\xbb\xbf)?# OpenSignals"),
    Format("Empatica E4", "empatica", (), EMPATICA_SIGNATURE),
    Format("LabChart", "labchart", (), rb"(\xef\xbb\xbf)?Interval=\t"),
    Format("Polar Sensor Logger", "polar", (), POLAR_SIGNATURE),
    Format("gzip", "gzipped", (".gz", ".xdfz"), rb"\x1f\x8b\x08"),
    Format("zip", "zipped", (".zip",)),
    TEXT,
)
SUFFIXES = frozenset(suffix for entry in FORMATS for suffix in entry.suffixes)


def format_of(request: Request) -> Format:
    """By the first bytes, else by the suffix. Anything else may be text, whose reader says what it seems to be."""
    if BIDS_PHYSIO.fullmatch(request.path.name):  # only its name tells
        return BIDS
    with request.path.open("rb") as file:
        head = file.read(SIGNATURE_BYTES)
    suffix = request.path.suffix.lower()
    signed = (entry for entry in FORMATS if suffix != ".zip" and re.match(entry.signature, head, re.DOTALL))
    return next(signed, None) or next((entry for entry in FORMATS if suffix in entry.suffixes), TEXT)


_PAPERWORK = re.compile(
    r"((readme|licen[cs]e|copying|changelog|citation|(sha\d+|md5)sums?|requirements)\b.*|changes|records|annotators"
    r"|.* dataset)\.(te?xt|asc|[ct]sv|xls[xm]?)"
    r"|(subjects|readings|demographics|metadata|participants)\.\w+|.*\.(truth|points|beats|labels)\.\w+"
    r"|((sub|task)-.*_(events|physioevents|stim|scans|sessions|channels|electrodes))\.tsv(\.gz)?",
    re.IGNORECASE,
)
_EMPATICA_FILES = ("ACC.csv", "EDA.csv", "TEMP.csv", "HR.csv", "IBI.csv", "tags.csv", "info.txt")


def find_recordings(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The recordings among files and in folders, in order, each once.

    A recording's `companions` give way to it. Folders are searched for known suffixes, without hidden files and
    paperwork. A file that is named outright is kept whatever it is, so that reading it can say what is wrong.
    """
    found: dict[str, Path] = {}
    for path in map(Path, paths):
        for file in _walk(path) if os.path.isdir(path) else [header_of(path) or path]:  # noqa: PTH112 (never raises)
            found.setdefault(os.path.realpath(file), file)
    parts = {os.path.realpath(part) for file in found.values() for part in companions(file)}
    return [file for key, file in found.items() if key not in parts]


def companions(path: Path) -> list[Path]:
    """The other files that are read with this one, or that its notes account for."""
    if _is_header(path):
        return _parts(path)
    return empatica_siblings(path) or bids_companions(path) or [file.path for file in polar_session(path)[1:]]


def record_name(path: Path) -> str:
    """The file's name without its suffix, or without both of `.csv.gz`. An Empatica export has its folder's name."""
    if empatica_siblings(path):
        return path.absolute().parent.name or path.stem
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def empatica_siblings(path: Path) -> list[Path]:
    """The other files of the Empatica E4 export whose `BVP.csv` this is."""
    try:
        if path.name == "BVP.csv":
            with path.open("rb") as file:
                if re.match(EMPATICA_SIGNATURE, file.read(SIGNATURE_BYTES)):
                    return [part for name in _EMPATICA_FILES if (part := path.with_name(name)).is_file()]
    except OSError:
        pass  # reading it will say why
    return []


def header_of(path: Path) -> Path | None:
    """The WFDB header that stands for a signal file, an annotation file, or a record's bare name."""
    if not path.name or (path.suffix.lower() in SUFFIXES and path.suffix.lower() not in (".mat", ".dat")):
        return None
    stem = path.stem if os.path.isfile(path) else path.name  # noqa: PTH113 (never raises)
    headers = (path.parent / f"{stem}{suffix}" for suffix in (".hea", ".HEA"))
    header = next(filter(os.path.isfile, headers), None)
    if header and path.suffix.lower() == ".mat" and path not in _parts(header):
        return None
    return header


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted((name for name in folders if not name.startswith((".", "__MACOSX"))), key=_natural)
        for name in sorted(names, key=_natural):
            path = Path(parent, name)
            hidden = name.startswith((".", "~$"))
            if not hidden and path.suffix.lower() in SUFFIXES and not _PAPERWORK.fullmatch(name) and path.is_file():
                yield path


def _natural(name: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name.casefold())]


def _is_header(path: Path) -> bool:
    return path.suffix.lower() == ".hea"


def _parts(path: Path, nested: bool = False) -> list[Path]:
    """The signal files and segments that a header names."""
    try:
        header = read_header(path)
        parts = [header.beside(signal.file) for signal in header.signals]
        segments = [header.beside(f"{name}.hea") for name, _ in header.segments if name != "~" and not nested]
    except (InputError, OSError):
        return []
    parts += [part for segment in segments for part in (segment, *_parts(segment, nested=True))]
    return [part for part in parts if part != path]
