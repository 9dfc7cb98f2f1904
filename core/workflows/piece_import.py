"""An import's files as one timeline per person."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from core.errors import InputError
from core.io.batch import Batch, ChannelOverrides, RecordingFile, read_source
from core.io.study_tables.kinds import Contents, read_tables
from core.io.study_tables.matching import Names, subjects_by_pattern, without_common_folders
from core.io.timelines import timelines
from core.wording import counted, some_of

Source = tuple[RecordingFile, ChannelOverrides]


def with_timelines(batch: Batch, sources: Sequence[Source], subject_pattern: str | None) -> tuple[Batch, list[Source]]:
    """The batch and its sources with the pieces joined, if the batch asks for that."""
    if not batch.join_pieces:
        return batch, list(sources)
    seen, unseen = [], []
    for source, overrides in sources:
        try:
            seen.append((source if source.look else source.looked_at(read_source(source, overrides, True)), overrides))
        except InputError:
            unseen.append((source, overrides))  # importing it will say why
    described = read_tables([table for table in batch.tables if table.kind == "subjects"], batch.meanings)
    tables = [contents.subjects for _, contents, _ in described if isinstance(contents, Contents) and contents.subjects]
    listed = {record: subject for table in tables for record, subject in table.record_subjects.items()}
    joined, notes = as_timelines(seen, subject_pattern, listed)
    joined += unseen
    return replace(batch, sources=[source for source, _ in joined], notes=[*batch.notes, *notes]), joined


def as_timelines(
    sources: Sequence[Source],
    subject_pattern: str | None,
    record_subjects: Mapping[str, str],
    whole_lengths: bool = True,
) -> tuple[list[Source], list[str]]:
    """The sources, which have been looked at, with those that continue one clock as one; and notes.

    Whose a file is, a table of subjects says first, then the pattern, and else the folder that it lies in.
    """
    joined = [pair for pair in sources if pair[0].subject]  # of a data set, whose files are whole as they are
    sources = [pair for pair in sources if not pair[0].subject]
    files = [source for source, _ in sources]
    named, folders = _named_subjects(files, subject_pattern, record_subjects), _folders(files)
    owners = defaultdict(list)
    for index, source in enumerate(files):
        owners[named.get(index), None if index in named else folders[index]].append((index, source))
    notes = []
    for (subject, folder), own in owners.items():
        runs = _runs([sources[index] for index, _ in own], whole_lengths)
        if runs is None:
            joined += [sources[index] for index, _ in own]
            notes.append(
                f"{some_of([source.file for _, source in own], 3)} were not joined, since some begin at the same time "
                "with other samples. If they are several people's, give a subject pattern."
            )
            continue
        is_person = len(set(folders)) > 1 or any(len(run) > 1 for run in runs)
        subject = subject or (folder if is_person else None) or None
        for number, run in enumerate(runs, 1):
            source, overrides = sources[own[run[0]][0]]
            name = source.name
            if len(run) > 1 and subject:
                name = subject if sum(len(other) > 1 for other in runs) == 1 else f"{subject} ({number})"
            pieces = tuple(sources[own[place][0]] for place in run)
            source = replace(source, name=name, subject=subject, pieces=pieces)
            if source.look and len(run) > 1:
                source = replace(source, look=replace(source.look, file_digest=source.quick_digest()))
            joined.append((source, overrides))
    return joined, notes


def offer_to_join(sources: Sequence[Source], subject_pattern: str | None, record_subjects: Mapping[str, str]) -> str:
    """What joining would do with sources that have been looked at, or nothing."""
    joined, _ = as_timelines(sources, subject_pattern, record_subjects, whole_lengths=False)
    counts = [len(source.pieces) for source, _ in joined if len(source.pieces) > 1]
    return f"{sum(counts):,} files that continue one clock into {counted(len(counts), 'record')}" if counts else ""


def _runs(sources: Sequence[Source], whole_lengths: bool) -> list[list[int]] | None:
    def duration_s(place: int) -> float:
        try:
            return read_source(*sources[place]).duration_s
        except InputError:
            return 0.0  # importing it will say why

    return timelines([source.look.piece for source, _ in sources if source.look], duration_s if whole_lengths else None)


def _named_subjects(
    files: Sequence[RecordingFile], pattern: str | None, record_subjects: Mapping[str, str]
) -> dict[int, str]:
    """By the file's place."""
    found: dict[int, str] = {}
    if pattern:
        names = [source.name for source in files]
        names = without_common_folders([s.file for s in files], pattern) if "/" in pattern else names
        subjects = subjects_by_pattern(pattern, names)
        found = {index: subjects[name] for index, name in enumerate(names) if name in subjects}
    known = Names(source.name for source in files)
    listed = {known.find_record(record): subject for record, subject in record_subjects.items()}
    return found | {index: listed[source.name] for index, source in enumerate(files) if source.name in listed}


def _folders(files: Sequence[RecordingFile]) -> list[str]:
    """The highest folder in which the files part ways; or the one that holds them all. A zip counts as a folder."""
    paths = [[part.removesuffix(".zip") for part in source.file.split("/")[:-1]] for source in files]
    depth = 0
    while all(len(path) > depth + 1 for path in paths) and len({path[depth] for path in paths}) == 1:
        depth += 1
    return [path[depth] if path else source.folder for path, source in zip(paths, files, strict=True)]
