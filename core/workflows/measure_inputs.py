"""What people tell the measures: a subject's sizes, and the settings for a cohort."""

from collections.abc import Mapping
from typing import Any

from core.errors import InputError
from core.features.measures import Withheld
from core.features.measures.haemodynamics import ASKED, checked, column_for
from core.presets.files import to_text
from core.signals.preset import Preset
from core.store.cohorts import cohort_by_id, set_cohort_preset, subject_attributes, update_subjects
from core.store.records import RecordInfo
from core.store.workspace import Workspace
from core.workflows.documents import import_preset
from core.workflows.grid_entry import assign_subject


def body_sizes(workspace: Workspace, info: RecordInfo) -> dict[str, Any]:
    """Each of `ASKED`, or None."""
    subject = subject_attributes(workspace, info.cohort_id).get(info.subject or "", {})
    return {name: subject.get(column_for(subject, name)) for name in ASKED}


def set_body_sizes(workspace: Workspace, info: RecordInfo, sizes: Mapping[str, Any]) -> None:
    """None removes one. A record with no subject gets one of its own name."""
    try:
        values = {name: None if value is None else checked(name, value) for name, value in sizes.items()}
    except Withheld as reason:
        raise InputError(str(reason)) from None
    with workspace.transaction():
        name = info.subject or info.name
        assign_subject(workspace, [info.id], name)
        known = subject_attributes(workspace, info.cohort_id).get(name, {})
        update_subjects(workspace, info.cohort_id, {name: {column_for(known, key): values[key] for key in values}})


def use_for_cohort(workspace: Workspace, cohort_id: int, preset: Preset) -> str:
    """Save a preset under a new name, which is returned, and make it the cohort's. No other preset changes."""
    with workspace.transaction():
        file_name = f"{cohort_by_id(workspace, cohort_id).name.replace('/', ' ')} measures.json"
        name = import_preset(workspace, file_name, to_text(preset).encode())
        set_cohort_preset(workspace, cohort_id, name)
    return name
