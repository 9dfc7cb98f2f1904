"""What is in a heap of files, folders and zips: recordings, and the tables that describe them."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from core.errors import InputError
from core.io import ppg_bp
from core.io.archive import is_archive, unpack
from core.io.export.file_names import safe_file_name
from core.io.formats import find_recordings, record_name
from core.io.kinds import kind_from_name
from core.io.reading import preview_record, read_record
from core.io.request import Request
from core.io.study_tables.readings import read_readings
from core.io.study_tables.subjects import read_subjects
from core.io.study_tables.table import read_table
from core.limits import limits
from core.record import Kind, Record
from core.wording import counted

_TABLE_NAME = re.compile(
    r"(subjects|participants|patients|demographics|metadata|readings|cuff).*\.(csv|tsv|txt|xlsx?)$"
)
_LARGEST_UNNAMED_TABLE_BYTES = 10**6


class Failure(NamedTuple):
    file: str
    reason: str


@dataclass(frozen=True)
class RecordingFile:
    path: Path
    name: str
    """The record's name: the file's, with its folders in front if another file has the same."""
    ppg_bp: bool = False


@dataclass(frozen=True)
class ChannelOverrides:
    """What a person knows better than the file. The mappings are by channel name."""

    fs_hz: float | None = None
    """For a file that gives no rate."""
    kinds: Mapping[str, Kind] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    rates_hz: Mapping[str, float] = field(default_factory=dict)
    """In place of the file's own."""
    picks_primary: bool = True
    """Whether the first channel that `kinds` names of each kind is the one to analyse. If not, the best one is."""


@dataclass
class Batch:
    sources: list[RecordingFile] = field(default_factory=list)
    subject_tables: list[Path] = field(default_factory=list)
    reading_tables: list[Path] = field(default_factory=list)
    table_contents: list[str] = field(default_factory=list)
    """A line on each table that was found among the files."""
    credit: str = ""
    failures: list[Failure] = field(default_factory=list)


def gather(paths: Iterable[Path], scratch: Path, subjects: Path | None = None, readings: Path | None = None) -> Batch:
    """Zips are unpacked under `scratch`. Tables are those given, and those whose name and headings say so."""
    batch = Batch()
    files = []
    for number, path in enumerate(inner for given in paths for inner in _with_archives(given)):
        try:
            files += _files_in(path, scratch / str(number))
        except InputError as error:
            batch.failures.append(Failure(path.name, str(error)))
    taken = {os.path.realpath(table) for table in (subjects, readings) if table}
    files = find_recordings(files)  # again, as the paths may overlap
    segments: set[Path] = set()
    for database in ppg_bp.find_databases(files):
        segments.update(database.segments)
        batch.credit = ppg_bp.CREDIT
        if os.path.realpath(database.spreadsheet) not in taken:
            add_table(batch, database.spreadsheet, "subjects")
        taken.update(map(os.path.realpath, (database.spreadsheet, *database.paperwork)))
    recordings = []
    for file in (file for file in files if os.path.realpath(file) not in taken):
        if kind := table_kind(file):
            add_table(batch, file, kind)
        else:
            recordings.append(file)
    batch.sources = [
        RecordingFile(f, name, f in segments) for f, name in zip(recordings, _names(recordings), strict=True)
    ]
    batch.subject_tables += [subjects] if subjects else []
    batch.reading_tables += [readings] if readings else []
    return batch


def add_table(batch: Batch, path: Path, kind: str) -> None:
    """A table that lay among the files. If it cannot be read, it fails like any other file and stops nothing."""
    try:
        subjects = read_subjects(path) if kind == "subjects" else None
        n_readings = len(subjects.readings if subjects else read_readings(path).rows)
    except InputError as error:
        batch.failures.append(Failure(path.name, str(error)))
        return
    (batch.subject_tables if subjects else batch.reading_tables).append(path)
    counts = {"subject": len(subjects.attributes) if subjects else 0, "cuff reading": n_readings}
    contents = " and ".join(counted(count, what) for what, count in counts.items() if count)
    batch.table_contents.append(f"{path.name}: {contents}")


def table_kind(path: Path, whatever_its_name: bool = False) -> str:
    """`subjects`, `readings`, or nothing for a file that should be read as a recording."""
    if plain := re.fullmatch(r"(subjects|readings)\.(csv|tsv|txt|xlsx?)", path.name.lower()):
        return plain[1]
    if not (_TABLE_NAME.search(path.name.lower()) or whatever_its_name):
        return ""
    try:
        if whatever_its_name and path.stat().st_size > _LARGEST_UNNAMED_TABLE_BYTES:
            return ""
        table = read_table(path)
    except (InputError, OSError):
        return ""
    if any(kind_from_name(column.heading) in ("ecg", "ppg", "icg") and not column.role for column in table.columns[:4]):
        return ""
    roles = {column.role for column in table.columns}
    if table.has_pressures() and roles & {"subject", "record", "sbp"}:
        return "subjects" if roles & {"age", "sex", "height", "weight"} and "time" not in roles else "readings"
    return "subjects" if roles & {"subject", "record"} and "time" not in roles else ""


def read_source(source: RecordingFile, overrides: ChannelOverrides, preview: bool = False) -> Record:
    if source.ppg_bp:
        record = ppg_bp.read_segment(source.path)
        record = replace(
            record, channels=tuple(replace(c, kind=overrides.kinds.get(c.name, c.kind)) for c in record.channels)
        )
    else:
        read = preview_record if preview else read_record
        record = read(source.path, fs_hz=overrides.fs_hz, kinds=overrides.kinds)
    channels = tuple(
        replace(
            c,
            unit=overrides.units.get(c.name, c.unit),
            fs_hz=overrides.rates_hz.get(c.name, c.fs_hz),
            primary=c.primary and overrides.picks_primary,
        )
        for c in record.channels
    )
    if overrides.rates_hz:
        check_rates(source.name, [(c.name, c.kind, c.fs_hz, len(c.samples)) for c in channels])
    return replace(record, name=source.name, channels=channels)


def check_rates(record: str, channels: Sequence[tuple[str, Kind, float, int]]) -> None:
    """Hold typed kinds and rates to the limits on a file's own. A channel is (name, kind, rate, number of samples)."""
    slowest_hz = limits().min_waveform_fs_hz
    for name, kind, fs_hz, _ in channels:
        if not fs_hz > 0 or (kind != "other" and round(fs_hz, 1) < slowest_hz):
            raise InputError(
                f"{record}: {name} cannot have a rate of {fs_hz:g} Hz, as a waveform needs {slowest_hz} Hz or more. "
                "Check the rate and the kind."
            )
    Request(Path(record), record).check_size([(n_samples, fs_hz) for _, _, fs_hz, n_samples in channels])


def _with_archives(path: Path) -> list[Path]:
    """A path, and the zips in it if it is a folder. One that lies beside its unpacked self is left alone."""
    found = sorted(path.rglob("*.[zZ][iI][pP]")) if os.path.isdir(path) else []  # noqa: PTH112 (never raises)
    zips = [file for file in found if not file.name.startswith(".") and not file.with_suffix("").is_dir()]
    return zips if zips and not _loose_files(path) else [path, *zips]


def _files_in(path: Path, scratch: Path) -> list[Path]:
    found = _loose_files(unpack(path, scratch / safe_file_name(path.stem)) if is_archive(path) else path)
    if not found:
        raise InputError(f"{path.name or path} holds no recording. Choose WFDB, EDF, CSV or other signal files.")
    return found


def _loose_files(path: Path) -> list[Path]:
    """The recordings and tables in a folder, without its zips; or the file itself."""
    if not os.path.isdir(path):  # noqa: PTH112 (never raises)
        return find_recordings([path])
    recordings = [file for file in find_recordings([path]) if not is_archive(file)]
    return recordings + sorted(file for file in path.rglob("[!.~]*") if table_kind(file))


def _names(files: list[Path]) -> list[str]:
    """Where `anna/rest.csv` and `ben/rest.csv` meet, the folder is what tells them apart."""
    spellings = [[record_name(file), *reversed(file.absolute().parent.parts[1:])] for file in files]
    depths = [1] * len(files)
    while True:
        names = ["/".join(reversed(parts[:depth])) for parts, depth in zip(spellings, depths, strict=True)]
        homes = Counter(name for name, _ in {(name, file.parent) for name, file in zip(names, files, strict=True)})
        deeper = [i for i, name in enumerate(names) if homes[name] > 1 and depths[i] < len(spellings[i])]
        if not deeper:
            break
        for index in deeper:
            depths[index] += 1
    names = [name.encode(errors="replace").decode() for name in names]  # a file's name need not be valid Unicode
    counts = Counter(names)
    return [name if counts[name] == 1 else name + file.suffix for name, file in zip(names, files, strict=True)]
