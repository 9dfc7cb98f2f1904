"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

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
