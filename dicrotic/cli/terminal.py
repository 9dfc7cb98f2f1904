"""What commands print beside their results."""

import sys
from collections.abc import Iterable, Sequence
from typing import TypeVar

import typer

T = TypeVar("T")

BAD_INPUT = 2
"""The exit status."""


def printable(text: str) -> str:
    """One line, in which control characters from a file or a name are shown, not obeyed."""
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def complain(message: str) -> None:
    print(printable(message), file=sys.stderr)


def fail_if_any(problems: Sequence[str]) -> None:
    """After the good files have been processed: a line for each bad one."""
    for problem in problems:
        complain(problem)
    if problems:
        raise typer.Exit(BAD_INPUT)


def with_progress(items: Sequence[T], unit: str) -> Iterable[T]:
    """A progress bar, on a terminal only."""
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, unit=unit, leave=False, delay=1)
