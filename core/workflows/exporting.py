"""Stored records as files for other programs: with the cohort's settings, and with the user's edits."""

import io
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from core.errors import InputError
from core.io.export import Tables, distinct_file_names, export
from core.parameters import fingerprint
from core.record import Annotation
from core.store.cohorts import cohort_by_id
from core.store.documents import named_preset
from core.store.phases import record_phases
from core.store.records import RecordInfo, annotated_record, record_info
from core.store.workspace import Workspace
from core.workflows.beats import record_analysis
from core.workflows.phases import phases_table

PIECE_BYTES = 2**20
WITH_SIGNALS = "edf"
"""The one form that is of use without beats."""


def export_record(workspace: Workspace, info: RecordInfo, form: str, folder: Path) -> Path:
    record, tables = annotated_record(workspace, info), _exported_tables(workspace, info, form)
    if phases := record_phases(workspace, info.id):
        marks = [Annotation(phase.start_s, phase.name, phase.span.duration_s) for phase in phases]
        record = replace(record, annotations=tuple(sorted({*record.annotations, *marks})))
        tables = {**tables, "phases": phases_table(workspace, info.cohort_id, [info]).drop(columns="record_id")}
    try:
        return export(form, record, tables, folder)
    except OSError as error:
        raise InputError(f"{info.name} could not be exported: {error.strerror}. Free some disk space.") from None


def _exported_tables(workspace: Workspace, info: RecordInfo, form: str) -> Tables:
    """Refused, with the reason, if the form holds only beats and the record has none."""
    if form != WITH_SIGNALS and not info.kinds:
        raise InputError(
            f"{info.name} has no beats to export, as no channel is ECG, PPG, ICG or pressure. Edit it to say which is."
        )
    preset = named_preset(workspace, cohort_by_id(workspace, info.cohort_id).preset)
    tables = record_analysis(workspace, info, preset).tables if info.kinds else {}
    if form != WITH_SIGNALS and not any(map(len, tables.values())):
        raise InputError(f"{info.name} has no beats to export: none was found. Review shows its signals, and why.")
    return tables


def check_export(workspace: Workspace, record_ids: Sequence[str], form: str) -> list[str]:
    """Refuse an export that would hold nothing, before a download begins. Returns the records known to be left out.

    Records are analysed only until one has something to export. The zip names any later one that has not.
    """
    infos, refusals = [record_info(workspace, record_id) for record_id in record_ids], {}
    for info in infos:
        try:
            _exported_tables(workspace, info, form)
        except InputError as error:
            refusals[info.id] = str(error)
        else:
            return [i.name for i in infos if i.id in refusals or (form != WITH_SIGNALS and not i.kinds)]
    raise InputError(" ".join(list(refusals.values())[:3]))


def note_selection(workspace: Workspace, record_ids: list[str]) -> str:
    """A short key for a link, which thousands of ids would not fit in."""
    key = fingerprint(record_ids)
    workspace.cache.put(f"selection-{key}", record_ids)
    return key


def recall_selection(workspace: Workspace, key: str) -> list[RecordInfo]:
    record_ids = workspace.cache.get(f"selection-{key}")
    if record_ids is None:
        raise InputError("This link has expired. Select the records, and export them again.")
    return [record_info(workspace, record_id) for record_id in record_ids]


def zipped_exports(workspace: Workspace, records: Sequence[RecordInfo], form: str) -> Iterator[bytes]:
    """A zip, made while it is sent, so that only one record is ever on disk. Failures go in `not exported.txt`."""
    outbox, problems = _Outbox(), []
    with zipfile.ZipFile(outbox, "w") as archive:
        for info, name in zip(records, distinct_file_names([info.name for info in records]), strict=True):
            with tempfile.TemporaryDirectory(prefix="dicrotic-") as folder:
                try:
                    path = export_record(workspace, replace(info, name=name), form, Path(folder))
                except InputError as error:
                    problems.append(f"{error}\n")
                    continue
                if path.suffix == ".zip":  # one level is easier to use than a zip of zips
                    with zipfile.ZipFile(path) as inner:
                        for member in inner.namelist():
                            archive.writestr(
                                f"{Path(path.stem).stem}/{member}", inner.read(member), zipfile.ZIP_DEFLATED
                            )
                else:
                    with path.open("rb") as source, archive.open(path.name, "w", force_zip64=True) as target:
                        while piece := source.read(PIECE_BYTES):
                            target.write(piece)
                            yield outbox.take()
            yield outbox.take()
        if problems:
            archive.writestr("not exported.txt", "".join(problems))
    yield outbox.take()


class _Outbox(io.RawIOBase):
    """A file that cannot be rewound, which makes zipfile write each entry once and in order."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        taken, self._pieces = b"".join(self._pieces), []
        return taken
