"""Keeping presets and recipes: saving, importing and deleting them, and the commands that repeat them."""

import shlex
from pathlib import Path, PurePath
from typing import Any

from core.errors import InputError
from core.models.recipe import Recipe, changed_recipe
from core.parameters import differences, with_values
from core.presets import files
from core.presets.built_in import load_preset, load_recipe
from core.signals.preset import Preset
from core.store.cohorts import Cohort, list_cohorts, set_cohort_preset
from core.store.documents import (
    LONGEST_NAME,
    delete_document,
    import_document,
    named_document,
    save_document,
    saved_document,
)
from core.store.imports import record_origins
from core.store.records import RecordInfo
from core.store.workspace import Workspace


def cohorts_using(workspace: Workspace, name: str) -> list[Cohort]:
    return [cohort for cohort in list_cohorts(workspace) if cohort.preset == name]


def save_preset(workspace: Workspace, name: str, preset: Preset) -> str:
    """Save a preset, over any of the same name, and return the name. Cohorts that use it will be rated again."""
    if len(name.strip()) > LONGEST_NAME:
        raise InputError(f"A preset's name can have up to {LONGEST_NAME} characters. Shorten it.")
    with workspace.transaction():
        name = save_document(workspace, name, preset)
        for cohort in cohorts_using(workspace, name):
            set_cohort_preset(workspace, cohort.id, name)
    return name


def import_preset(workspace: Workspace, file_name: str, content: bytes) -> str:
    return import_document(workspace, Preset, file_name, content)


def delete_preset(workspace: Workspace, name: str) -> None:
    """Delete a saved preset. Cohorts that used it go back to the default."""
    if name in files.BUILT_IN:
        raise InputError(f"{name} is built in and cannot be deleted. Pick a preset that you saved.")
    with workspace.transaction():
        for cohort in cohorts_using(workspace, name):
            set_cohort_preset(workspace, cohort.id, "default")
        delete_document(workspace, Preset, name)


def source_file(workspace: Workspace, info: RecordInfo) -> str:
    """The name of the file that a record was imported from or, if that is not known, its own."""
    files = [origin.file for origin in record_origins(workspace, info.cohort_id) if origin.record_id == info.id]
    return PurePath(files[0]).name if files else info.name


def analyze_command(info: RecordInfo, preset: Preset, file: str = "", based_on: str = "default") -> str:
    """A POSIX shell command that finds the same beats in the record's file. It needs no workspace and no preset file.

    Every channel's kind is named, the primary ones first, which is how `--use` picks them.
    """
    file = file.strip() or info.name
    words = ["dicrotic", "analyze", f"./{file}" if file.startswith("-") else file, "--out", "beats"]
    if len(rates := {channel.fs_hz for channel in info.channels}) == 1:
        words += ["--fs", _text(rates.pop())]
    for channel in sorted(info.channels, key=lambda channel: not channel.primary):
        words += ["--use", f"{channel.name}={channel.kind}"]
    base = based_on if based_on in files.BUILT_IN else "default"
    if base != "default":
        words += ["--preset", base]
    for key, value in differences(preset, load_preset(base)).items():
        words += ["--set", f"{key}={_text(value)}"]
    return shlex.join(words)


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def named_recipe(workspace: Workspace, name: str) -> Recipe:
    return named_document(workspace, Recipe, name, load_recipe)


def import_recipe(workspace: Workspace, path: Path) -> str:
    with path.open("rb") as file:
        return import_document(workspace, Recipe, path.name, file.read(files.LARGEST_FILE_BYTES + 1))


def train_command(source: list[str], recipe: Recipe, based_on: str) -> str:
    """A POSIX shell command for the same run, which needs no recipe file. `source` holds the options for the data."""
    base = based_on if based_on in files.RECIPES else "default"
    words = ["dicrotic", "train", *source, "--out", "run"]
    if base != "default":
        words += ["--recipe", base]
    for key, value in differences(recipe, load_recipe(base)).items():
        words += ["--set", f"{key}=" + ",".join(map(str, value if isinstance(value, tuple) else [value]))]
    return shlex.join(words)


def chosen_settings(
    workspace: Workspace, recipe: str, preset: str | None, changes: dict[str, str]
) -> tuple[Recipe, Preset]:
    """The recipe and its preset, by name or file. Changes whose key starts with a signal go to the preset."""
    of_signals = {key: value for key, value in changes.items() if key.split(".")[0] in Preset.model_fields}
    others = {key: value for key, value in changes.items() if key not in of_signals}
    base = saved_document(workspace, Recipe, recipe) or load_recipe(recipe)
    chosen = changed_recipe(base, others | ({"preset": preset} if preset else {}))
    signals = saved_document(workspace, Preset, chosen.preset) or load_preset(chosen.preset)
    return chosen, with_values(signals, of_signals)
