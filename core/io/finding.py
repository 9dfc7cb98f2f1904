"""Which of many files are recordings."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from core.errors import InputError
from core.io.formats import EMPATICA_SIGNATURE, SIGNATURE_BYTES, SUFFIXES
from core.io.readers.wfdb_header import read_header

_PAPERWORK = re.compile(
    r"((readme|licen[cs]e|copying|changelog|citation|(sha\d+|md5)sums?|requirements)\b.*|changes|records|annotators"
    r"|.* dataset)\.(te?xt|asc|[ct]sv|xls[xm]?)"
    r"|(subjects|readings|demographics|metadata|participants)\.\w+|.*\.(truth|points|beats|labels)\.\w+",
    re.IGNORECASE,
)
_EMPATICA_FILES = ("ACC.csv", "EDA.csv", "TEMP.csv", "HR.csv", "IBI.csv", "tags.csv", "info.txt")


def find_recordings(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The recordings among files and in folders, in order, each once.

    The parts of a WFDB record give way to its header. Folders are searched for known suffixes, without hidden files
    and paperwork. A file that is named outright is kept whatever it is, so that reading it can say what is wrong.
    """
    found: dict[str, Path] = {}
    for path in map(Path, paths):
        for file in _walk(path) if os.path.isdir(path) else [header_of(path) or path]:  # noqa: PTH112 (never raises)
            found.setdefault(os.path.realpath(file), file)
    parts = {os.path.realpath(part) for file in found.values() if _is_header(file) for part in _parts(file)}
    parts |= {os.path.realpath(part) for file in found.values() for part in empatica_siblings(file)}
    return [file for key, file in found.items() if key not in parts]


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
