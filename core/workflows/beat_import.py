"""Tables of beats into a cohort."""

from pathlib import Path

from core.io.beat_tables import read_beat_table
from core.store.cohorts import ensure_cohort
from core.store.phases import set_phases
from core.store.records import RecordInfo, add_record
from core.store.workspace import Workspace


def import_beat_table(workspace: Workspace, cohort_name: str, path: Path) -> list[RecordInfo]:
    """A record for each subject, with the phases that the table gives."""
    found, cohort = read_beat_table(path), ensure_cohort(workspace, cohort_name)
    infos = [add_record(workspace, cohort.id, each.record, each.subject) for each in found.records]
    phases = {info.id: each.phases for info, each in zip(infos, found.records, strict=True) if each.phases}
    set_phases(workspace, phases, f"Read from {path.name}", "file")
    return infos
