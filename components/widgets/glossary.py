"""The terms of the field in plain words, for the glossary page and for hover help anywhere."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dash import html


@dataclass(frozen=True)
class Term:
    name: str
    topic: str
    means: str
    full: str = ""
    """What an abbreviation stands for."""
    also: tuple[str, ...] = ()
    lesson: str = ""

    @property
    def title(self) -> str:
        return f"{self.name}: {self.full.lower() if self.full[1:].islower() else self.full}" if self.full else self.name


ENTRIES = tuple(
    Term(name, topic, **fields | {"also": tuple(fields.get("also", ()))})
    for topic, terms in tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")).items()
    for name, fields in terms.items()
)
_BY_SPELLING = {spelling: entry for entry in ENTRIES for spelling in (entry.name, *entry.also)}
_BY_LOWER_CASE = {spelling.lower(): entry for spelling, entry in _BY_SPELLING.items()}
_PATTERNS = [
    re.escape(spelling) if spelling.isupper() else f"(?ai:{re.escape(spelling)})"  # MAP is a term, and a map is not
    for spelling in sorted(_BY_SPELLING, key=len, reverse=True)
]
_MENTION = re.compile(rf"(?<![\w-])({'|'.join(_PATTERNS)})(?![\w-])")


def term(name: str, label: str | None = None) -> html.Span:
    """A word that explains itself on hover, focus or touch. Not for use inside a button, link or tab."""
    entry = _BY_LOWER_CASE[name.lower()]
    help_text: dict[str, Any] = {"data-term": entry.title, "aria-description": entry.means}
    return html.Span(label or name, className="term", tabIndex=0, role="button", **help_text)


def explained(text: str, seen: set[str] | None = None) -> list[Any]:
    """Children for a paragraph, with help on the first mention of each term. Paragraphs may share `seen`."""
    seen = set() if seen is None else seen
    children: list[Any] = []
    for index, part in enumerate(_MENTION.split(text)):
        if index % 2 and (name := _BY_LOWER_CASE[part.lower()].name) not in seen:
            seen.add(name)
            children.append(term(part))
        elif part:
            children.append(part)
    return children
