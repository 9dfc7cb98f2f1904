"""The versioned JSON form of presets and recipes."""

import json
from pathlib import Path
from typing import Any

from core.errors import InputError
from core.parameters import P, Parameters, parse_parameters

FORMAT_VERSION = 2
"""Version 2 only adds settings, so a file of version 1 is read as it is, and they take their defaults."""
LARGEST_FILE_BYTES = 1_000_000
PAPERS = ("finnegan-2021", "finnegan-2023", "weber-boisvert-2023", "kasbekar-2023", "cisnal-2024")
BUILT_IN = ("default", *PAPERS)
"""Each is a preset and a recipe."""
RECIPES = ("default", "tracking", *PAPERS)


def built_in_names(model: type[Parameters]) -> tuple[str, ...]:
    return RECIPES if model.stored_as == "recipe" else BUILT_IN


def _format_of(model: type[Parameters]) -> str:
    return f"dicrotic-{model.stored_as}"


def to_document(params: Parameters) -> dict[str, Any]:
    """Every value is written, so that the file means the same when a default changes."""
    return {"format": _format_of(type(params)), "version": FORMAT_VERSION, "settings": params.model_dump(mode="json")}


def to_text(params: Parameters) -> str:
    return json.dumps(to_document(params), indent=2) + "\n"


def from_document(model: type[P], document: Any, source: str) -> P:
    what = model.stored_as
    if not isinstance(document, dict) or document.get("format") != _format_of(model):
        raise InputError(f"{source} is not a Dicrotic {what}. Choose a file that was exported as one.")
    version = document.get("version")
    if not isinstance(version, int) or version < 1:
        raise InputError(
            f'{source} needs a whole number as its format version. Write "version": {FORMAT_VERSION}, with no quotes '
            "or decimals, or export it again."
        )
    if version > FORMAT_VERSION:
        raise InputError(f"{source} was written by a newer Dicrotic (format {version}). Upgrade to open it.")
    try:
        return parse_parameters(model, document.get("settings", {}))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def from_bytes(model: type[P], content: bytes, source: str) -> P:
    """JSON in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    advice = f"Correct it, or export the {model.stored_as} again."
    if len(content) > LARGEST_FILE_BYTES:
        raise InputError(f"{source} is too large to be a {model.stored_as}. Choose the exported JSON file.")
    try:
        document = json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(f"{source} is not valid JSON at line {error.lineno}: {error.msg}. {advice}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{source} is not JSON text in Unicode. {advice}") from None
    return from_document(model, document, source)


def load(model: type[P], name_or_file: str, folder: str) -> P:
    """A built-in from this folder of the package, else a file."""
    if name_or_file == "default":
        return model()
    names = built_in_names(model)
    path = Path(__file__).parent / folder / f"{name_or_file}.json" if name_or_file in names else Path(name_or_file)
    if not path.is_file():
        what = model.stored_as
        raise InputError(f"There is no {what} or file named {name_or_file}. Built in are {', '.join(names)}.")
    with path.open("rb") as file:
        return from_bytes(model, file.read(LARGEST_FILE_BYTES + 1), path.name)
