"""Presets and recipes that people saved under a name."""

import json
import time
from collections.abc import Callable
from itertools import count
from pathlib import PurePath

from core.errors import InputError
from core.parameters import P, Parameters
from core.presets import files
from core.presets.built_in import load_preset
from core.signals.preset import Preset
from core.store.workspace import Workspace

LONGEST_NAME = 80


def save_document(workspace: Workspace, name: str, params: Parameters) -> str:
    """Save a preset or recipe, replacing one of the same name, and return the name as stored."""
    kind, name = params.stored_as, name.strip()
    if not name:
        raise InputError(f"A {kind} needs a name. Type one.")
    if name in files.built_in_names(type(params)) and saved_document(workspace, type(params), name) is None:
        raise InputError(f"{name} is built in and cannot be replaced. Choose another name.")
    with workspace.transaction() as db:
        db.execute(
            "INSERT OR REPLACE INTO documents VALUES (?, ?, ?, ?)", [kind, name, files.to_text(params), time.time()]
        )
    return name


def import_document(workspace: Workspace, model: type[Parameters], file_name: str, content: bytes) -> str:
    """Save an exported file under its name, numbered if that is taken, and return the name."""
    params = files.from_bytes(model, content, file_name)
    stem = PurePath(file_name).stem[: LONGEST_NAME - 8].strip() or "imported"
    with workspace.transaction():
        taken = document_names(workspace, model)
        names = (f"{stem} ({number})" if number > 1 else stem for number in count(1))
        return save_document(workspace, next(name for name in names if name not in taken), params)


def document_names(workspace: Workspace, model: type[Parameters]) -> list[str]:
    """The built-in names, then the saved ones."""
    rows = workspace.query("SELECT name FROM documents WHERE kind = ? ORDER BY name", [model.stored_as])
    return list(dict.fromkeys([*files.built_in_names(model), *(row["name"] for row in rows)]))


def saved_document(workspace: Workspace, model: type[P], name: str) -> P | None:
    rows = workspace.query("SELECT body FROM documents WHERE kind = ? AND name = ?", [model.stored_as, name])
    return files.from_document(model, json.loads(rows[0]["body"]), name) if rows else None


def delete_document(workspace: Workspace, model: type[Parameters], name: str) -> None:
    with workspace.transaction() as db:
        db.execute("DELETE FROM documents WHERE kind = ? AND name = ?", [model.stored_as, name])
        if model is Preset:
            db.execute("UPDATE cohorts SET preset = 'default' WHERE preset = ?", [name])


def named_document(workspace: Workspace, model: type[P], name: str, built_in: Callable[[str], P]) -> P:
    """A built-in or saved one. Never a file, so that a name from a browser cannot reach the disk."""
    found = saved_document(workspace, model, name)  # it may be older than a built-in of its name
    if found is None and name in files.built_in_names(model):
        found = built_in(name)
    if found is None:
        choices = ", ".join(document_names(workspace, model))
        raise InputError(f"There is no {model.stored_as} named {name}. Choose from {choices}.")
    return found


def named_preset(workspace: Workspace, name: str) -> Preset:
    return named_document(workspace, Preset, name, load_preset)
