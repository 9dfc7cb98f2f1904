"""What an import's records bring besides their samples: phases, a cuff's trend, and a clock that did not start at 0."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

from core.io import aurora
from core.io.batch import ChannelOverrides, Failure, RecordingFile, read_source
from core.io.cuff_trend import trend_channels
from core.io.formats import companions
from core.io.ledger import Entry
from core.io.reading import RateNeeded
from core.io.study_tables.beats import BeatRecord
from core.io.study_tables.kinds import Contents, TableFile
from core.phases import Phase, in_order
from core.record import Record
from core.store.phases import record_phases, set_phases
from core.wording import all_of, counted, some_of
from core.workflows.cuff_trends import Trend, attach_trends, trend_of
from core.workflows.merging import Merge
from core.workflows.piece_import import offer_to_join

LATE_ORIGIN_S = 1.0
MOST_JOINED = 25
"""Of so many joined records, the gaps and overlaps are among the import's notes. The list of records has all."""
MOST_COUNTED_BYTES = 30 * 10**6
"""A plan is made anew after every choice, so it reads only this much to count the readings of cuff trends."""


def beat_sources(tables: Sequence[tuple[TableFile, Contents]]) -> list[tuple[RecordingFile, BeatRecord]]:
    """A source for each record. It is named as in its table, after the file's name where that is needed."""
    found = [(table, beats) for table, contents in tables for beats in contents.beats]

    def spellings(table: TableFile, beats: BeatRecord) -> list[str]:
        file, name = PurePosixPath(table.file), beats.record.name
        places = [(table.sheet or file.stem,), (file.stem, table.sheet), (str(file.with_suffix("")), table.sheet)]
        names = ["/".join(filter(None, [*place, name])) for place in places]
        return [name if name and name[0] != "(" else names[0], *names]

    options = [spellings(*pair) for pair in found]
    counts = Counter(name for names in options for name in set(names))
    names = [next((name for name in names if counts[name] == 1), names[-1]) for names in options]
    return [
        (RecordingFile(t.path, name, file=t.file, sheet=t.sheet, subject=beats.subject, of_beats=True), beats)
        for name, (t, beats) in zip(names, found, strict=True)
    ]


def _trend_names(source: RecordingFile, overrides: ChannelOverrides) -> list[str]:
    channels = [channel.overridden(overrides) for channel in source.look.channels] if source.look else []
    return [channel.name for channel in trend_channels(channels).values()]


@dataclass
class Extras:
    """Noted while the records are stored, and attached with the tables, so that it is undone with them."""

    cuff_trend: bool | None
    replaced: list[str] = field(default_factory=list)
    """The ids of records that new ones take the place of."""
    _sources: dict[str, RecordingFile] = field(default_factory=dict)
    _phases: dict[str, tuple[Sequence[Phase], str]] = field(default_factory=dict)
    _trends: list[Trend] = field(default_factory=list)
    _promised: list[Entry] = field(default_factory=list)
    """In a plan, the trends that were not read."""
    _counted: dict[tuple[str, str], list[Trend]] = field(default_factory=dict)
    """In a plan, those that were; by file and sheet."""
    _counted_bytes: int = 0

    def note_record(self, source: RecordingFile, record: Record, record_id: str) -> None:
        self._sources[record_id] = source if source.look or source.subject else source.looked_at(record)
        self._trends += trend_of(source, record, record_id)
        self._note_visit(source, record_id, record.duration_s)

    def count_trend(self, source: RecordingFile, overrides: ChannelOverrides) -> None:
        """Before a plan is made."""
        if self.cuff_trend is False or not _trend_names(source, overrides):
            return
        paths = [path for file in source.files() for path in (file.path, *companions(file.path))]
        n_bytes = self._counted_bytes + sum(path.stat().st_size for path in paths if path.is_file())
        if n_bytes <= MOST_COUNTED_BYTES:
            self._counted_bytes = n_bytes
            with suppress(RateNeeded):
                self._counted[source.file, source.sheet] = trend_of(source, read_source(source, overrides), None)

    def note_plan(self, source: RecordingFile, overrides: ChannelOverrides, record_id: str, is_new: bool) -> None:
        assert source.look
        if (trends := self._counted.get((source.file, source.sheet))) is not None:
            self._trends += [replace(trend, record_id=record_id) for trend in trends]
        elif is_new or self.cuff_trend:
            self._promise(source, _trend_names(source, overrides))
        if is_new:
            self._note_visit(source, record_id, source.look.piece.duration_s)

    def note_trend(self, source: RecordingFile, record: Record, record_id: str | None, planning: bool) -> None:
        if planning:
            self._promise(source, [channel.name for channel in trend_channels(record.channels).values()])
        else:
            self._trends += trend_of(source, record, record_id)

    def note_phases(self, record_id: str, phases: Sequence[Phase], file: str) -> None:
        if phases:
            self._phases[record_id] = phases, file

    def _note_visit(self, source: RecordingFile, record_id: str, duration_s: float) -> None:
        if measurement := aurora.measurement_of(source.path):
            self.note_phases(record_id, [Phase(measurement.phase, 0.0, duration_s)], source.file)

    def _promise(self, source: RecordingFile, names: list[str]) -> None:
        if names and self.cuff_trend is not False:
            unless = "" if self.cuff_trend else ", unless its record has other readings or an arterial line"
            text = f"each new value of {all_of(names[::-1])} becomes a cuff reading{unless}"
            self._promised.append(Entry(source.file, text, True, source.sheet))

    def attach_phases(self, merge: Merge) -> None:
        """Phases that a person has changed stay, unless the file's have changed too."""
        changed = {}
        for record_id, (phases, file) in self._phases.items():
            if record_id not in merge.records:
                continue
            stored, given = record_phases(merge.workspace, record_id), in_order(phases)
            repeats = merge.repeats(("file phases", record_id), given)
            merge.remember(("file phases", record_id), given)
            if stored != given and repeats:
                merge.changes.keep_correction("phase", f"The phases of {merge.records[record_id].name} stay as edited")
                continue
            for _ in given:
                merge.changes.count("keep" if stored == given else "replace" if stored else "add", "phase")
            if stored != given:
                changed[record_id], what = given, f"Read from {file}"
        if changed:
            set_phases(merge.workspace, changed, what if len(changed) == 1 else "Read from the files", "file")

    def attach_trends(self, merge: Merge) -> list[Entry]:
        files = {record_id: source.file for record_id, source in self._sources.items()}
        for entry in self._promised:
            merge.changes.count("add", "cuff trend", f"{entry.table}: {entry.text}. The import counts them")
        return [*self._promised, *(attach_trends(merge, self._trends, files, self.cuff_trend) if self._trends else ())]

    def homeless_trends(self) -> list[Failure]:
        files = [*(trend.source.file for trend in self._trends), *(entry.file for entry in self._promised)]
        advice = "Import it with the recording, or into its cohort"
        return [Failure(file, f"{file} holds only a monitor's trends, and no waveform. {advice}.") for file in files]

    def clock_notes(self, merge: Merge, subject_pattern: str | None, offer: bool) -> Iterator[str]:
        new = [info for info in merge.records.values() if info.id in merge.new]
        joined = [info for info in new if info.id in self._sources and len(self._sources[info.id].pieces) > 1]
        yield from (f"{info.name}: {note}" for info in joined[:MOST_JOINED] for note in info.warnings[:2])
        if late := [f"{info.name} at {info.origin_s:,.1f} s" for info in new if info.origin_s >= LATE_ORIGIN_S]:
            yield (
                f"The clock of {counted(len(late), 'record')} starts after zero ({some_of(late, 3)}). Times are shown "
                "from the first sample. Seconds in a table are taken on that clock if more of them fit it."
            )
        loose = [(source, info) for info in new if (source := self._sources.get(info.id)) and not source.pieces]
        owners = {source.name: info.subject for source, info in loose if info.subject}
        sources = [(source, ChannelOverrides()) for source, _ in loose]
        if offer and (joining := offer_to_join(sources, subject_pattern, owners)):
            yield (
                f"If they are one person's each, you can join {joining}: select them on the Records page and press "
                "Join records, or undo this import and repeat it with --join-pieces."
            )
