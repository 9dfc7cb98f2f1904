"""What is in a heap of files, folders and zips: recordings, and the tables that describe them."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from core.errors import InputError
from core.io import aurora, ppg_bp
from core.io.archive import is_archive, unpack
from core.io.companions import bids_subject
from core.io.export import safe_file_name
from core.io.formats import SUFFIXES, companions, find_recordings, header_of, record_name
from core.io.ledger import IGNORE, IGNORED, Entry, Meanings
from core.io.pieces import join_pieces
from core.io.reading import preview_record, read_record
from core.io.request import Request
from core.io.study_tables.kinds import (
    BEATS,
    FEWEST_SAMPLES,
    RECORDING,
    TABLE_SUFFIXES,
    TableFile,
    sheet_kinds,
    table_headings,
)
from core.io.timelines import Piece
from core.limits import limits
from core.phases import PhaseRule
from core.record import Channel, Kind, Record

_TABLE_NAME = re.compile(r"subjects|participants|patients|demographics|metadata|readings|phases|dataset", re.IGNORECASE)
"""Of the names that are never a recording's, those that may be a table's."""
SHORTEST_RECORDING_S = 1.0
"""Less holds no beat. Any small table with an evenly rising column reads as a recording of less."""
_HASHED_BYTES = 2**20


class Failure(NamedTuple):
    file: str
    reason: str
    key: str = ""
    """Its key in `Meanings`, if it may be a table."""


class ChannelSetting(NamedTuple):
    name: str
    kind: Kind
    unit: str
    fs_hz: float

    @staticmethod
    def of(channel: Channel) -> "ChannelSetting":
        return ChannelSetting(channel.name, channel.kind, channel.unit, channel.fs_hz)

    def overridden(self, overrides: "ChannelOverrides") -> "ChannelSetting":
        name = self.name
        kind, unit = overrides.kinds.get(name, self.kind), overrides.units.get(name, self.unit)
        return ChannelSetting(name, kind, unit, overrides.rates_hz.get(name) or self.fs_hz or overrides.fs_hz or 0.0)


@dataclass(frozen=True)
class FirstLook:
    """What the start of a recording shows: enough to plan its import."""

    file_digest: str
    start: datetime | None
    channels: tuple[ChannelSetting, ...]
    """With a rate of 0 if the file gives none."""
    piece: Piece
    notes: tuple[str, ...] = ()
    """The reader's, such as which columns it leaves out."""


@dataclass(frozen=True)
class RecordingFile:
    path: Path
    name: str
    """The record's name: the file's, with its folders in front if another file has the same."""
    ppg_bp: bool = False
    file: str = ""
    """What the ledger calls the file."""
    sheet: str = ""
    look: FirstLook | None = None
    subject: str | None = None
    """Whose it is, if its place among the files says so."""
    folder: str = ""
    """The name of the one that it lies in. Empty if it was uploaded on its own."""
    start: datetime | None = None
    """From a table that came with it."""
    pieces: tuple[tuple["RecordingFile", "ChannelOverrides"], ...] = ()
    """If it stands for a timeline: the files that continue its clock, itself among them."""
    of_beats: bool = False

    def looked_at(self, record: Record, has_rate: bool = True) -> "RecordingFile":
        channels = [ChannelSetting.of(channel) for channel in record.channels]
        channels = channels if has_rate else [channel._replace(fs_hz=0.0) for channel in channels]
        notes = record.warnings if has_rate else tuple(note for note in record.warnings if "left out" in note)
        look = FirstLook(self.quick_digest(), record.start, tuple(channels), Piece.of(record), notes)
        return replace(self, look=look)

    def files(self) -> list["RecordingFile"]:
        return [piece for piece, _ in self.pieces] or [self]

    def failure(self, reason: str) -> Failure:
        key = ":".join(filter(None, (self.file, self.sheet))) if self.path.suffix.lower() in TABLE_SUFFIXES else ""
        return Failure(self.path.name, reason, key)

    def entry(self, text: str, used: bool) -> Entry:
        meaning = RECORDING if self.path.suffix.lower() in TABLE_SUFFIXES and not self.ppg_bp else None
        return Entry(self.file or self.path.name, text, used, self.sheet, meaning=meaning)

    def entries(self, text: str, used: bool) -> list[Entry]:
        """One for each of its files. A table of beats has entries of its own."""
        if len(self.pieces) > 1:
            return [piece.entry(f"joined: {text}", used) for piece, _ in self.pieces]
        return [] if self.of_beats else [self.entry(text, used)]

    def quick_digest(self) -> str:
        """Of the size and both ends of its files: enough for a preview to tell a known file without reading it."""
        digest = hashlib.blake2b(self.sheet.encode(), digest_size=16)
        for path in (self.path, *companions(self.path), *(piece.path for piece, _ in self.pieces[1:])):
            with suppress(OSError), path.open("rb") as file:
                digest.update(b"%d" % (size := path.stat().st_size) + file.read(_HASHED_BYTES))
                file.seek(max(size - _HASHED_BYTES, file.tell()))
                digest.update(file.read())
        return digest.hexdigest()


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
class Listing:
    names: dict[Path, str]
    """Every file, once, with what the ledger calls it."""
    candidates: list[Path]
    """Those that may be recordings."""
    failures: list[Failure]
    named: dict[str, Path] = field(default_factory=dict)
    """The tables that the user named, by kind."""
    beats: bool = False
    """Whether the user said that the tables have a row per beat."""


@dataclass
class Batch:
    sources: list[RecordingFile] = field(default_factory=list)
    tables: list[TableFile] = field(default_factory=list)
    ledger: list[Entry] = field(default_factory=list)
    """The files and sheets that are none of these. Sources and tables get their entries when they are read."""
    meanings: Meanings = field(default_factory=Meanings)
    credit: str = ""
    phase_rule: PhaseRule | None = None
    failures: list[Failure] = field(default_factory=list)
    trends: list[RecordingFile] = field(default_factory=list)
    """Files that are read only for a cuff's trend."""
    cuff_trend: bool | None = None
    """Whether such trends become readings. None: unless their record has another reference."""
    join_pieces: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def makes_records(self) -> bool:
        return bool(self.sources) or any(table.kind == BEATS for table in self.tables)


def gather(
    paths: Iterable[Path],
    scratch: Path,
    subjects: Path | None = None,
    readings: Path | None = None,
    meanings: Meanings | None = None,
    beats: bool = False,
    phases: Path | None = None,
) -> Batch:
    """Sort every file and sheet into recordings, tables, failures and the ledger. Zips are unpacked under `scratch`."""
    given = {"subjects": subjects, "readings": readings, "phases": phases}
    named = {kind: path for kind, path in given.items() if path}
    return sort_files(replace(list_files(list(paths), scratch), named=named, beats=beats), meanings or Meanings())


def sort_files(listing: Listing, meanings: Meanings) -> Batch:
    batch = Batch(meanings=meanings, failures=list(listing.failures))
    names, candidates, named = listing.names, listing.candidates, dict(listing.named)
    if "readings" in named and named["readings"].suffix.lower() in SUFFIXES - {*TABLE_SUFFIXES, ".text", ".asc"}:
        path = named.pop("readings")
        batch.trends, batch.cuff_trend = [RecordingFile(path, path.stem, file=path.name)], True
    taken = {os.path.realpath(path) for path in named.values()}
    starts = _take_aurora_tables(batch, names, named, taken)
    segments: set[Path] = set()
    for database in ppg_bp.find_databases(candidates):
        segments.update(database.segments)
        batch.credit = ppg_bp.CREDIT
        if (sheet := os.path.realpath(database.spreadsheet)) not in taken:
            taken.add(sheet)
            _sort_sheets(batch, database.spreadsheet, names.get(database.spreadsheet, database.spreadsheet.name))
        candidates = [file for file in candidates if file.absolute() not in database.paperwork]
    recordings: list[tuple[Path, str]] = []
    parts = {os.path.realpath(part): names[file] for file in candidates for part in companions(file)}
    may_record = set(candidates)
    for path in dict.fromkeys([*candidates, *names]):
        if (real := os.path.realpath(path)) in taken:
            continue
        said, is_candidate = batch.meanings.kind(names[path]), path in may_record
        is_table = path.suffix.lower() in TABLE_SUFFIXES and path not in segments
        if said == IGNORE:
            batch.ledger.append(Entry(names[path], IGNORED, meaning=IGNORE))
        elif real in parts and not said:
            batch.ledger.append(Entry(names[path], f"part of {parts[real]}", used=True))
        elif (
            not (said or is_candidate)
            and (header := header_of(path))
            and header in may_record
            and path == _annotations_of(header)
        ):
            batch.ledger.append(Entry(names[path], f"the annotations of {names[header]}", used=True))
        elif is_candidate and not said and (measurement := aurora.measurement_of(path)):
            if measurement.phase == aurora.SYNTHETIC:
                batch.ledger.append(Entry(names[path], "it was computed from other files, not measured"))
            else:
                recordings.append((path, ""))
        elif (
            listing.beats
            and is_table
            and not (said or _TABLE_NAME.search(path.name))
            and (is_candidate or "beats" in path.name)
        ):
            _sort_beat_sheets(batch, path, names[path])
        elif said or (is_table and (is_candidate or _TABLE_NAME.search(path.name)) and path.name[0] not in ".~"):
            sheets = _sort_sheets(batch, path, names[path], may_record=is_candidate or said == RECORDING)
            recordings += [(path, sheet) for sheet in sheets]
        elif is_candidate:
            recordings.append((path, ""))
        else:
            batch.ledger.append(Entry(names[path], _why_unused(path), meaning=IGNORE if is_table else None))
    files = Counter(path for path, _ in recordings)
    record_names = dict(zip(files, _names(list(files)), strict=True))
    for path, sheet in recordings:
        name = f"{record_names[path]}/{sheet}" if files[path] > 1 else record_names[path]
        measurement = aurora.measurement_of(path)
        subject = ppg_bp.subject_of(path) if path in segments else measurement.subject if measurement else None
        subject = subject or bids_subject(path)
        source = RecordingFile(path, name, path in segments, names[path], sheet, subject=subject)
        batch.sources.append(replace(source, folder=path.resolve().parent.name, start=starts.get(path.name)))
    for kind, path in named.items():
        _sort_sheets(batch, path, path.name, named_as=kind)
    return batch


def _take_aurora_tables(
    batch: Batch, names: Mapping[Path, str], named: dict[str, Path], taken: set[str]
) -> dict[str, datetime]:
    """Put those of Aurora-BP among the tables, and return the starts that they give, by the waveform's file name."""
    starts: dict[str, datetime] = {}
    files = {
        os.path.realpath(path): (path, file) for path, file in (*((p, p.name) for p in named.values()), *names.items())
    }
    for real, (path, file) in files.items():
        if batch.meanings.kind(file) or not (kind := aurora.table_kind(path)):
            continue
        taken.add(real)
        if kind in named and os.path.realpath(named[kind]) == real:
            del named[kind]
        batch.credit = aurora.CREDIT
        if kind == "derived":
            batch.ledger.append(Entry(file, "it holds the features that the data set's authors computed"))
            continue
        batch.tables.append(TableFile(path, file, kind, aurora=True))
        starts |= aurora.start_times(path) if kind == "readings" else {}
    return starts


def _sort_beat_sheets(batch: Batch, path: Path, file: str) -> None:
    """Every sheet has a row per beat, unless it is empty, or its name or the user says otherwise."""
    for sheet, kind in sheet_kinds(path, file, batch.meanings).items():
        if not (kind == IGNORE or _TABLE_NAME.search(sheet) or batch.meanings.kind(file, sheet)):
            batch.meanings.tables[":".join(filter(None, (file, sheet)))] = BEATS
    _sort_sheets(batch, path, file)


def check_meanings(batch: Batch, said: Meanings) -> None:
    """Refuse a meaning that was given to nothing, as its name must be misspelt."""
    entries = [*batch.ledger, *(source.entry("", True) for source in batch.sources)]
    for table in batch.tables:
        headings = table_headings(table, batch.meanings) if said.columns else []
        entries += [Entry(table.file, "", sheet=table.sheet, column=heading) for heading in ("", *headings)]
    if unmatched := said.unmatched(entries):
        raise InputError(
            f"No file, sheet or column of a table is named {unmatched[0]}. Without it, --dry-run --details lists them."
        )


def _sort_sheets(batch: Batch, path: Path, file: str, may_record: bool = False, named_as: str = "") -> list[str]:
    """Put a file's sheets among the tables or in the ledger, and return those that are recordings."""
    kinds = sheet_kinds(path, file, batch.meanings, named_as)
    if may_record and set(kinds.values()) <= {"", IGNORE} and not any(batch.meanings.kind(file, s) for s in kinds):
        return [""]  # its reader finds a short recording, or says what is wrong
    recordings = []
    for sheet, kind in kinds.items():
        if may_record and (kind == RECORDING or not (sheet or kind)):
            recordings.append(sheet)
        elif kind not in ("", IGNORE, RECORDING):
            table = TableFile(path, file, kind, sheet, named=kind == named_as)
            if not any((t.path, t.sheet, t.kind) == (path, sheet, kind) for t in batch.tables):
                batch.tables.append(table)
        else:
            asked = batch.meanings.kind(file, sheet) == IGNORE
            text = IGNORED if asked else "it is empty" if kind == IGNORE else _UNRECOGNISED
            text = "it holds samples, and the file was given as a table" if kind == RECORDING else text
            batch.ledger.append(Entry(file, text, sheet=sheet, doubtful=kind != IGNORE, meaning=IGNORE))
    return recordings


_UNRECOGNISED = "it was not recognised as a table of the study, so it was not used. If it is one, say which kind"


def _annotations_of(header: Path) -> Path | None:
    """The one annotation file that is read with a WFDB record."""
    from core.io.readers.wfdb_record import ANNOTATORS

    return next((file for name in ANNOTATORS if (file := header.with_suffix(f".{name}")).is_file()), None)


def _why_unused(path: Path) -> str:
    if path.name.startswith((".", "~$", "__MACOSX")):
        return "hidden and system files are passed over"
    if os.path.isdir(path):  # noqa: PTH112 (never raises)
        return "a link to a folder is not followed"
    if is_archive(path):
        return "the folder beside it was taken instead" if path.suffix.lower() == ".zip" else "only zips are unpacked"
    if header_of(path):
        return "it is no signal file of the WFDB record of its name, and only one annotation file is read"
    return (
        "by its name, it is no recording" if path.suffix.lower() in SUFFIXES else "its format is not one that is read"
    )


def read_source(source: RecordingFile, overrides: ChannelOverrides, preview: bool = False) -> Record:
    if source.pieces:
        return join_pieces([read_source(*piece, preview) for piece in source.pieces], source.name)[0]
    if source.ppg_bp:
        record = ppg_bp.read_segment(source.path)
        record = replace(
            record, channels=tuple(replace(c, kind=overrides.kinds.get(c.name, c.kind)) for c in record.channels)
        )
    else:
        read = preview_record if preview else read_record
        published = aurora.published_channels(source.path)
        kinds = {name: kind for name, (kind, _) in published.items()} | dict(overrides.kinds)
        record = read(source.path, fs_hz=overrides.fs_hz, kinds=kinds, sheet=source.sheet)
        overrides = replace(
            overrides, units={name: unit for name, (_, unit) in published.items()} | dict(overrides.units)
        )
    channels = tuple(
        replace(
            c,
            unit=overrides.units.get(c.name, c.unit),
            fs_hz=overrides.rates_hz.get(c.name, c.fs_hz),
            primary=c.primary and overrides.picks_primary,
        )
        for c in record.channels
    )
    is_short = max(len(channel.samples) for channel in channels) < FEWEST_SAMPLES
    if is_short and record.duration_s < SHORTEST_RECORDING_S and source.path.suffix.lower() in TABLE_SUFFIXES:
        raise InputError(
            f"{source.path.name} has too few rows for a recording, and was not recognised as a table of the study. "
            "If it is one, say which kind."
        )
    if overrides.rates_hz:
        check_rates(source.name, [(c.name, c.kind, c.fs_hz, len(c.samples)) for c in channels])
    return replace(record, name=source.name, channels=channels, start=source.start or record.start)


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


def list_files(paths: list[Path], scratch: Path) -> Listing:
    names: dict[Path, str] = {}
    candidates, failures = [], []
    folders = {path.resolve().parent for path in paths if os.path.isfile(path) and not is_archive(path)}  # noqa: PTH113
    for number, (path, prefix) in enumerate(_with_archives(paths)):
        try:
            root = unpack(path, scratch / str(number) / safe_file_name(path.stem)) if is_archive(path) else path
        except InputError as error:
            failures.append(Failure(path.name, str(error)))
            names.pop(path, None)
            continue
        if not os.path.isdir(root):  # noqa: PTH112 (never raises)
            header = header_of(root) or root
            above = f"{root.resolve().parent.name}/" if len(folders) > 1 and root.resolve().parent in folders else ""
            names |= {file: above + file.name for file in (header, root) if file is header or os.path.isfile(file)}  # noqa: PTH113
            candidates.append(header)
            continue
        names.pop(path, None)
        inside = {file: prefix + file.relative_to(root).as_posix() for file in _walk(root)}
        names |= inside
        found = [file for file in find_recordings([root]) if not is_archive(file)]
        candidates += found
        if not (found or any(file.suffix.lower() in (*TABLE_SUFFIXES, ".zip") for file in inside)):
            reason = f"{path.name or path} holds no recording. Choose WFDB, EDF, CSV or other signal files."
            failures.append(Failure(path.name, reason))
    candidates = find_recordings(candidates)  # again, as the paths may overlap
    distinct = {os.path.realpath(file): file for file in (*names, *candidates)}.values()
    counts = Counter(names.get(file, file.name) for file in distinct)
    shown = {file: name if counts[name := names.get(file, file.name)] == 1 else file.as_posix() for file in distinct}
    return Listing({file: name.encode(errors="replace").decode() for file, name in shown.items()}, candidates, failures)


def _with_archives(paths: list[Path]) -> Iterator[tuple[Path, str]]:
    """Each path and the zips in it, with what stands before their files' names. An unpacked zip is left alone."""
    for path in paths:
        prefix = f"{path.name}/" if len(paths) > 1 else ""
        yield path, prefix
        for file in sorted(path.rglob("*.[zZ][iI][pP]")) if os.path.isdir(path) else []:  # noqa: PTH112
            if not file.name.startswith(".") and not file.with_suffix("").is_dir():
                yield file, f"{prefix}{file.relative_to(path).as_posix()}/"


def _walk(folder: Path) -> Iterator[Path]:
    """Every file. A folder that is not entered counts as one."""
    for parent, folders, files in os.walk(folder):
        closed = [name for name in folders if name.startswith((".", "__MACOSX")) or Path(parent, name).is_symlink()]
        folders[:] = sorted(set(folders) - set(closed))
        yield from (Path(parent, name) for name in sorted(files + closed))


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
