"""Records in the workspace. Samples are written first and listed last, so nothing half-written is ever seen."""

import json
import shutil
import sqlite3
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from core.errors import InputError
from core.parameters import fingerprint
from core.record import SIGNAL_KINDS, Annotation, Channel, Kind, Record, Span
from core.signals.analysis import with_primaries
from core.store.cohorts import require_cohort
from core.store.samples import holds_samples, read_samples, samples_digest, write_samples
from core.store.summaries import forget_good_shares
from core.store.workspace import Workspace, new_id

Detail = Literal["cohort_id", "name", "subject", "start", "cuff_offset_s", "channels"]
ALWAYS_CHECKED_SAMPLES = 2**15
"""So few are checked faster than it could be looked up whether they were."""
CHECK_LASTS_S = 7 * 86400
"""A failing disk changes a file without changing its dates."""
FOUND_DAMAGED = "records-found-damaged"


@dataclass(frozen=True)
class ChannelInfo:
    name: str
    kind: Kind
    unit: str
    fs_hz: float
    n_samples: int
    primary: bool
    digest: str
    """Of the samples alone."""
    beat_column: str = ""


@dataclass(frozen=True)
class RecordInfo:
    """All that is known of a record without reading its samples."""

    id: str
    cohort_id: int
    name: str
    subject: str | None
    start: datetime | None
    cuff_offset_s: float
    """Added to the cuff's clock to get the recorder's."""
    simulated: bool
    digest: str
    """Of the samples of all channels: equal for duplicate uploads."""
    channels: tuple[ChannelInfo, ...]
    warnings: tuple[str, ...]
    origin_s: float = 0.0
    """What the file's running clock read at time zero."""

    @property
    def has_waveform(self) -> bool:
        """False for a record that came as a table of beats."""
        return not any(channel.beat_column for channel in self.channels)

    @property
    def duration_s(self) -> float:
        return max((channel.n_samples / channel.fs_hz for channel in self.channels), default=0.0)

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """The signals that it has a channel of."""
        return tuple(kind for kind in SIGNAL_KINDS if any(channel.kind == kind for channel in self.channels))

    @cached_property
    def content_key(self) -> str:
        """Changes with anything that changes an analysis: samples, kinds, rates, units, the primary channels."""
        return fingerprint([asdict(channel) for channel in self.channels])


def add_record(workspace: Workspace, cohort_id: int, record: Record, subject: str | None = None) -> RecordInfo:
    record, record_id = with_primaries(record), new_id()
    try:
        channels = []
        for index, channel in enumerate(record.channels):
            digest = write_samples(samples_path(workspace, record_id, index), channel.samples)
            primary = channel is record.primary(channel.kind)
            described = channel.name, channel.kind, channel.unit, float(channel.fs_hz), len(channel.samples)
            channels.append(ChannelInfo(*described, primary, digest, channel.beat_column))
        row = {
            "id": record_id,
            "cohort_id": cohort_id,
            "name": record.name,
            "subject": subject,
            "start": start.isoformat() if (start := record.zoned_start) else None,
            "origin_s": record.origin_s,
            "simulated": record.simulated,
            "digest": fingerprint(sorted(channel.digest for channel in channels)),
            "channels": json.dumps([asdict(channel) for channel in channels]),
            "warnings": json.dumps(record.warnings),
            "created": time.time(),
        }
        with workspace.transaction() as db:
            require_cohort(workspace, cohort_id)
            db.execute(
                f"INSERT INTO records ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", list(row.values())
            )
            labels = ((record_id, float(a.time_s), a.label, float(a.duration_s)) for a in record.annotations)
            db.executemany("INSERT INTO annotations VALUES (?, ?, ?, ?)", labels)
    except BaseException as error:
        shutil.rmtree(workspace.folder("records", record_id), ignore_errors=True)
        if isinstance(error, OSError):
            raise InputError(
                f"{record.name} could not be stored: {error.strerror}. Free some disk space and try again."
            ) from None
        raise
    info = record_info(workspace, record_id)
    _note_intact(workspace, info, _files_state(workspace, info))
    return info


def samples_path(workspace: Workspace, record_id: str, channel_index: int) -> Path:
    return workspace.folder("records", record_id) / f"{channel_index:d}.npy"


def record_info(workspace: Workspace, record_id: str) -> RecordInfo:
    rows = workspace.query("SELECT * FROM records WHERE id = ? AND deleted IS NULL", [str(record_id)])
    if not rows:
        raise InputError("This record is not in the workspace any more. Pick another on the Records page.")
    return _info(rows[0])


def find_record(workspace: Workspace, record_id: str) -> tuple[RecordInfo, bool] | None:
    """A record, deleted or not, and whether it is."""
    rows = workspace.query("SELECT * FROM records WHERE id = ?", [record_id])
    return (_info(rows[0]), bool(rows[0]["deleted"])) if rows else None


def list_records(workspace: Workspace, cohort_id: int | None = None, deleted_too: bool = False) -> list[RecordInfo]:
    """The records of a cohort, or of all, in the order of their import."""
    sql = "SELECT * FROM records WHERE (?2 OR deleted IS NULL) AND (?1 IS NULL OR cohort_id = ?1) ORDER BY rowid"
    return [_info(row) for row in workspace.query(sql, [cohort_id, deleted_too])]


def stored_digests(workspace: Workspace) -> set[str]:
    """The digests of all records, deleted ones too."""
    return {row["digest"] for row in workspace.query("SELECT digest FROM records")}


def records_with_copies(workspace: Workspace) -> list[RecordInfo]:
    """The records, in any cohort, whose samples another has too."""
    repeated = "SELECT digest FROM records WHERE deleted IS NULL GROUP BY digest HAVING COUNT(*) > 1"
    return list(map(_info, workspace.query(f"SELECT * FROM records WHERE deleted IS NULL AND digest IN ({repeated})")))


def load_record(workspace: Workspace, info: RecordInfo) -> Record:
    """The record with its samples memory-mapped. Annotations are asked for separately."""
    require_intact(workspace, info)
    try:
        channels = tuple(
            Channel(
                c.name,
                c.kind,
                c.unit,
                c.fs_hz,
                read_samples(samples_path(workspace, info.id, index)),
                c.primary,
                c.beat_column,
            )
            for index, c in enumerate(info.channels)
        )
    except (OSError, ValueError, EOFError):
        raise _damaged(info) from None
    return Record(info.name, channels, info.start, info.warnings, simulated=info.simulated, origin_s=info.origin_s)


def require_intact(workspace: Workspace, info: RecordInfo) -> str:
    """Refuse damaged samples, and return what changes whenever the record's files do.

    A long record is read through only if its files have changed since it last was, or that is a week ago.
    """
    state = _files_state(workspace, info)
    checked = workspace.cache.get(f"intact-{state}") if _is_long(info) else None
    if not (checked and time.time() - checked < CHECK_LASTS_S) and damaged_channels(workspace, info):
        raise _damaged(info)
    return state


def damaged_channels(workspace: Workspace, info: RecordInfo) -> list[int]:
    """The indices of the channels whose samples are not the ones that were stored. It reads them all."""
    state = _files_state(workspace, info)
    paths = (samples_path(workspace, info.id, index) for index in range(len(info.channels)))
    damaged = [i for i, path in enumerate(paths) if not holds_samples(path, info.channels[i].digest)]
    if damaged:
        workspace.cache.put(f"intact-{state}", 0, info.digest)
        workspace.cache.put(FOUND_DAMAGED, (workspace.cache.get(FOUND_DAMAGED) or {}) | {info.id: state})
    else:
        _note_intact(workspace, info, state)
    return damaged


def found_damaged(workspace: Workspace, infos: Iterable[RecordInfo]) -> set[str]:
    """The ids of those that were found damaged and have not changed since. No sample is read."""
    states = workspace.cache.get(FOUND_DAMAGED) or {}
    return {info.id for info in infos if info.id in states and states[info.id] == _files_state(workspace, info)}


def repair_record(workspace: Workspace, info: RecordInfo, record: Record) -> bool:
    """Put back damaged samples from a record that has the same ones. Returns whether there were any to put back."""
    if not (damaged := damaged_channels(workspace, info)):
        return False
    workspace.require_writable()
    originals = {samples_digest(channel.samples): channel.samples for channel in record.channels}
    repairable = [index for index in damaged if info.channels[index].digest in originals]
    try:
        for index in repairable:
            write_samples(samples_path(workspace, info.id, index), originals[info.channels[index].digest])
    except OSError as error:
        raise InputError(f"{info.name} could not be repaired: {error.strerror}. Free some disk space.") from None
    forget_good_shares(workspace, [info.id])
    return bool(repairable)


def _damaged(info: RecordInfo) -> InputError:
    return InputError(
        f"The samples of {info.name} are missing or damaged. Import its file into the same cohort again, which keeps "
        "its subject and edits, or restore a backup."
    )


def _is_long(info: RecordInfo) -> bool:
    return sum(channel.n_samples for channel in info.channels) > ALWAYS_CHECKED_SAMPLES


def _note_intact(workspace: Workspace, info: RecordInfo, state: str) -> None:
    if _is_long(info):
        workspace.cache.put(f"intact-{state}", time.time(), info.digest)


def _files_state(workspace: Workspace, info: RecordInfo) -> str:
    try:
        stats = {path.name: path.stat() for path in workspace.folder("records", info.id).iterdir()}
    except OSError:
        stats = {}
    return fingerprint(
        info.id, sorted((n, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for n, s in stats.items())
    )


def annotated_record(workspace: Workspace, info: RecordInfo) -> Record:
    return replace(load_record(workspace, info), annotations=tuple(record_annotations(workspace, info.id)))


def record_annotations(workspace: Workspace, record_id: str, span: Span | None = None) -> list[Annotation]:
    """All, or those that reach into a span."""
    reaching = "time_s + duration_s >= ? AND time_s <= ?"
    sql = f"SELECT time_s, label, duration_s FROM annotations WHERE record_id = ? AND {reaching} ORDER BY 1"
    return [Annotation(*row) for row in workspace.query(sql, [record_id, *(span or (-1e18, 1e18))])]


def annotation_times(workspace: Workspace, record_id: str, labels: Sequence[str]) -> list[float]:
    sql = f"SELECT time_s FROM annotations WHERE record_id = ? AND label IN ({', '.join('?' * len(labels))})"
    return [row["time_s"] for row in workspace.query(sql, [record_id, *labels])]


def replace_annotations(workspace: Workspace, record_id: str, label: str, times_s: Iterable[float]) -> None:
    with workspace.transaction() as db:
        db.execute("DELETE FROM annotations WHERE record_id = ? AND label = ?", [record_id, label])
        db.executemany("INSERT INTO annotations VALUES (?, ?, ?, 0)", [(record_id, t, label) for t in times_s])


def update_records(workspace: Workspace, column: Detail, values: Mapping[str, Any]) -> None:
    """Set one detail, by record id. A start is in ISO 8601."""
    with workspace.transaction() as db:
        db.executemany(f"UPDATE records SET {column} = ?2 WHERE id = ?1", values.items())


def set_channels(workspace: Workspace, record_id: str, channels: Iterable[ChannelInfo]) -> None:
    with workspace.transaction():
        update_records(workspace, "channels", {record_id: json.dumps([asdict(channel) for channel in channels])})
        forget_good_shares(workspace, [record_id])


def set_subjects(workspace: Workspace, subjects: Mapping[str, str | None]) -> None:
    """Say whose each record is, by record id. Without a subject, a record counts as a subject of its own."""
    update_records(workspace, "subject", {id_: (name or "").strip() or None for id_, name in subjects.items()})


def _info(row: sqlite3.Row) -> RecordInfo:
    return RecordInfo(
        id=row["id"],
        cohort_id=row["cohort_id"],
        name=row["name"],
        subject=row["subject"],
        start=datetime.fromisoformat(row["start"]) if row["start"] else None,
        cuff_offset_s=row["cuff_offset_s"],
        simulated=bool(row["simulated"]),
        digest=row["digest"],
        channels=tuple(ChannelInfo(**channel) for channel in json.loads(row["channels"])),
        warnings=tuple(json.loads(row["warnings"])),
        origin_s=row["origin_s"],
    )
