"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from core.errors import InputError
from core.record import KINDS, Kind

WorkspaceOption = Annotated[
    Path | None,
    typer.Option("--workspace", metavar="DIR", help="Else DICROTIC_WORKSPACE, else the user's data folder."),
]
RateOption = Annotated[float | None, typer.Option("--fs", metavar="HZ", help="Sampling rate, if the file gives none.")]
UseOption = Annotated[
    list[str] | None,
    typer.Option("--use", metavar="NAME=KIND", help="Take this channel as ecg, ppg, icg, abp or other."),
]
SubjectsOption = Annotated[
    Path | None, typer.Option("--subjects", metavar="TABLE", help="Subjects, their records and demographics.")
]
PresetOption = Annotated[str | None, typer.Option("--preset", metavar="NAME|FILE", help="Signal settings.")]
SetOption = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one setting.")]


def parse_kinds(uses: list[str] | None) -> dict[str, Kind]:
    """`NAME=KIND` words, as typed after `--use`."""
    kinds: dict[str, Kind] = {}
    for text in uses or []:
        name, _, wanted = text.rpartition("=")
        kind = next((kind for kind in KINDS if kind == wanted.strip().lower()), None)
        if not name.strip() or kind is None:
            raise InputError(f"--use {text} is not understood. Write NAME=KIND, with one of {', '.join(KINDS)}.")
        kinds[name.strip()] = kind
    return kinds
