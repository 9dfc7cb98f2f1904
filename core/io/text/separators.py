"""What separates the cells of a table."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from core.io.text.numbers import parse_number

BLANKS = " "
"""As a separator: any run of spaces and tabs."""
SINGLE_COLUMN = "\x1f"
"""A separator that no text holds, so that each line is one cell."""
SAMPLED_LINES = 400


def declared_separator(line: str) -> str | None:
    """The separator in the `sep=;` line that Excel reads."""
    return found[1] if (found := re.fullmatch(r'"?sep=([\t;,| ])"?[\t;, ]*', line, re.IGNORECASE)) else None


def detect_separator(lines: Sequence[str]) -> str:
    """The separator that cuts most lines into the same number of cells.

    Tabs and semicolons come before commas, which may be decimal marks. Spaces separate only rows of numbers.
    """
    if lines and (declared := declared_separator(lines[0])):
        return declared
    filled = [line for line in lines if line.strip() and not line.startswith(("#", "```"))]
    sample = filled[:SAMPLED_LINES][len(filled[:SAMPLED_LINES]) // 3 :]  # past any title
    if not sample:
        return ","
    words = [_words(line) for line in sample]
    numeric = sum(len(row) > 1 and all(map(_is_value, row)) for row in words) > 0.6 * len(sample)
    for separator in "\t;|,":
        rows = split_rows(sample, separator)
        width, count = Counter(map(len, rows)).most_common(1)[0]
        padded = numeric and any(len(_words(cell)) > 1 and ":" not in cell for cell in rows[len(rows) // 2])
        if width > 1 and not padded and (count > 0.6 * len(rows) or all(len(row) > 1 for row in rows)):
            return SINGLE_COLUMN if separator == "," and _decimal_commas(filled, sample) else separator
    return BLANKS if numeric else SINGLE_COLUMN


def split_rows(lines: Iterable[str], separator: str) -> list[list[str]]:
    """Each line's cells, unquoted and trimmed. A stray quote spoils only its own line."""
    return [[cell.strip() for cell in _split(line, separator)] for line in lines]


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        text = line.replace("\t", " ").strip() if separator == BLANKS else line
        try:
            return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return _words(line) if separator == BLANKS else line.split(separator)


def _words(text: str) -> list[str]:
    """A no-break space, as in 1 234, parts no words."""
    return text.split() if text.isascii() else re.findall(r"[^ \t]+", text)


def _is_value(word: str) -> bool:
    word = word.strip('"')
    return parse_number(word) is not None or bool(re.fullmatch(r"\d[\d:./T-]+(,\d+)?Z?|nan|NaN|NA|[AP]M", word))


def _decimal_commas(lines: list[str], sample: list[str]) -> bool:
    """Whether rows like `3,25` are one number each, and not two."""
    number = re.compile(r"\s*[-−]?\d+(,\d+([eE][-+]?\d+)?)?\s*")
    if sum(bool(number.fullmatch(line)) for line in sample) < 0.9 * len(sample):
        return False
    if any(re.match(r"\s*(-0,|-?\d+,0\d)", line) for line in sample):
        return True
    titles = [line for line in lines[:SAMPLED_LINES] if re.search(r"[^\W\deE]", line)]
    return bool(titles) and not any("," in title for title in titles)
