"""A workspace's recipes: by name, from an uploaded file, and as a command."""

import shlex
from pathlib import Path

from core.models.recipe import Recipe
from core.parameters import differences
from core.presets import files
from core.presets.recipe import load_recipe
from core.store.documents import import_document, named_document
from core.store.workspace import Workspace


def named_recipe(workspace: Workspace, name: str) -> Recipe:
    return named_document(workspace, Recipe, name, load_recipe)


def import_recipe(workspace: Workspace, path: Path) -> str:
    with path.open("rb") as file:
        return import_document(workspace, Recipe, path.name, file.read(files.LARGEST_FILE_BYTES + 1))


def train_command(source: list[str], recipe: Recipe, based_on: str) -> str:
    """A POSIX shell command for the same run, which needs no recipe file. `source` holds the options for the data."""
    base = based_on if based_on in files.BUILT_IN else "default"
    words = ["dicrotic", "train", *source, "--out", "run", *["--recipe", base] * (base != "default")]
    for key, value in differences(recipe, load_recipe(base)).items():
        words += ["--set", f"{key}=" + ",".join(map(str, value if isinstance(value, tuple) else [value]))]
    return shlex.join(words)
