"""The cuff readings that came inside an import's recordings, or in a monitor's file of trends beside them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from core.io.batch import RecordingFile
from core.io.cuff_trend import ONE_READING_S, CuffReading, cuff_readings, trend_channels
from core.io.ledger import Entry
from core.io.timelines import Piece
from core.record import Record
from core.store.readings import Reading, add_readings, stored_readings
from core.store.records import RecordInfo
from core.wording import all_of, counted
from core.workflows.merging import Merge
from core.workflows.readings import cohort_readings

HELD_FROM_BEFORE = "The first stood there when the file began, so it may have been measured earlier"


@dataclass(frozen=True)
class Trend:
    source: RecordingFile
    record_id: str | None
    """None for a file that has no waveform."""
    piece: Piece
    columns: str
    readings: list[CuffReading]
    beside_line: bool
    """Whether its file has an arterial waveform."""


def trend_of(source: RecordingFile, record: Record, record_id: str | None) -> list[Trend]:
    """One, or none if the record has no channel that is named like a cuff's pressure."""
    names = [channel.name for channel in trend_channels(record.channels).values()]
    readings = cuff_readings(record.channels)
    has_line = bool(record.of_kind("abp"))
    return [Trend(source, record_id, Piece.of(record), all_of(names[::-1]), readings, has_line)] if names else []


def attach_trends(merge: Merge, trends: Sequence[Trend], files: dict[str, str], wanted: bool | None) -> Iterator[Entry]:
    """Store the readings, and say what became of each trend. `files` names the file of each record that arrived.

    Unless they are `wanted` outright, a record with other readings or an arterial line keeps those as its reference.
    """
    placed = cohort_readings(merge.workspace, merge.cohort_id)
    placed = placed[placed["problem"] == ""]
    referenced = {*placed["record_id"].dropna(), *placed["subject"][placed["record_id"].isna()]}
    present = set(stored_readings(merge.workspace, merge.cohort_id).values())
    for trend in _without_held_over(trends):
        new, n_known, reasons = [], 0, []
        for info, reading in _owners(merge, trend, files):
            if info is None:
                reasons.append("it is not clear on which record they lie")
            elif wanted is False:
                reasons.append("you asked to leave cuff trends out")
            elif reading in present or merge.repeats(("trend", info.id, reading.time_s), reading.pressures):
                n_known += 1
            elif not wanted and (referenced & {info.id, info.subject} or _has_line(info, trend)):
                has = "other readings" if referenced & {info.id, info.subject} else "an arterial line"
                reasons.append(
                    f"the record has {has}. To use them too, choose Always in the preview, or pass --cuff-trend"
                )
            else:
                merge.remember(("trend", info.id, reading.time_s), reading.pressures)
                merge.changes.count("add", "cuff reading")
                new.append(reading)
        present.update(new)
        add_readings(merge.workspace, merge.cohort_id, new)
        yield _entry(trend, len(new) + n_known, reasons, doubtful=wanted is not False)
    merge.save()


def _has_line(info: RecordInfo, trend: Trend) -> bool:
    """A record that is only planned has no channels."""
    return "abp" in info.kinds if info.channels else trend.beside_line


def _without_held_over(trends: Sequence[Trend]) -> Iterator[Trend]:
    """A piece that is not joined may begin with the reading that an earlier piece in its folder ended with."""
    endings = defaultdict(list)
    for trend in (trend for trend in trends if trend.readings):
        endings[trend.source.path.parent, trend.readings[-1][1:]].append(trend.piece)
    for trend in trends:
        first = trend.readings[0] if trend.readings and trend.readings[0].time_s < ONE_READING_S else None
        alike = endings.get((trend.source.path.parent, first[1:]), []) if first else []
        if any(trend.piece.has_device_of(piece) and (trend.piece.seconds_after(piece) or 0) > 0 for piece in alike):
            yield replace(trend, readings=trend.readings[1:])
        else:
            yield trend


def _owners(merge: Merge, trend: Trend, files: dict[str, str]) -> Iterator[tuple[RecordInfo | None, Reading]]:
    """A file of trends belongs to the record that it is named after, else to the one in its folder at that time."""
    records = list(merge.records.values())
    if trend.record_id:
        candidates = [(info, 0.0) for info in records if info.id == trend.record_id]
    else:
        stem, folder = trend.source.path.stem, PurePosixPath(trend.source.file).parent
        own = [
            info for info in records if stem.removeprefix(info.name.rpartition("/")[2])[:1] in ("", "n", "_", "-", ".")
        ]
        own = [info for info in own if stem.startswith(info.name.rpartition("/")[2])]
        beside = [info for info in records if info.id in files and PurePosixPath(files[info.id]).parent == folder]
        near = [info for info in own if info in beside] or own or beside or (records if len(records) == 1 else [])
        clocks = ((info, Piece(info.start, info.origin_s, info.duration_s, {}, "")) for info in near)
        candidates = [(info, at_s) for info, its in clocks if (at_s := trend.piece.seconds_after(its)) is not None]
    for time_s, sbp, dbp, mean in trend.readings:
        reading = Reading(None, None, time_s, None, sbp, dbp, mean)
        lies_on = [
            (info, time_s + at_s)
            for info, at_s in candidates
            if 0 <= time_s + at_s <= info.duration_s or (trend.record_id and not info.channels)
        ]
        if len(lies_on) == 1:
            info, at_s = lies_on[0]
            yield info, replace(reading, record_id=info.id, time_s=round(at_s - info.cuff_offset_s, 3))
        else:
            yield None, reading


def _entry(trend: Trend, n_used: int, reasons: list[str], doubtful: bool) -> Entry:
    parts = []
    if n_used:
        parts.append(f"{counted(n_used, 'cuff reading')}, each at the time when its values first appear")
        if trend.readings[0].time_s < ONE_READING_S:
            parts.append(HELD_FROM_BEFORE)
    if reasons:
        parts.append(f"{counted(len(reasons), 'cuff reading')} not used: {reasons[0]}")
    text = ". ".join(parts) or "no cuff reading: it has no new values, or they change faster than a cuff measures"
    doubtful = doubtful and bool(reasons or HELD_FROM_BEFORE in parts)
    return Entry(trend.source.file, f"{trend.columns}: {text}", bool(n_used), trend.source.sheet, doubtful=doubtful)
