"""What the lines above a table say about it. Nothing else is kept of them: they may name a person."""

import re
from datetime import datetime

from core.io.kinds import RATE_NAME
from core.io.text.numbers import parse_number
from core.io.text.stamps import parse_start

NUMBER = r"(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)"
_RATE = re.compile(
    rf"(?<![^\W_])({RATE_NAME})(?: ?[(\[](k?)hz[)\]])?[\s\"':=,;]+{NUMBER} ?(khz)?(?![\d.,]* ?m?v\b)", re.IGNORECASE
)
_OF_A_FILTER = re.compile(r"(filter|notch|mains|line|power|cut.?off|pass|corner|stim\w*|carrier)[\s_.-]*$", re.I)
_INTERVAL = re.compile(
    rf"sampl\w+ (?:interval|period)[\s\":=,;]+{NUMBER} ?(m?s)|{NUMBER} (m?s)ec/sample", re.IGNORECASE
)
_START = re.compile(
    r"[\W_]*(?:(?:record\w*|acquisition|measurement)[ _])?(?:start(?:ed)?|recorded|beginn?)"
    r"(?:[ _]?(?:date|time|at|on))*[\s\"':=,;]+(\d[^\"]*?)[\s\",;]*",
    re.IGNORECASE,
)
_ABOUT_A_PERSON = re.compile(
    r"[\W_]*((patient|subject|participant|first|last|full)[ _]?)?(name|dob|(date of )?birth[ _]?(date|day)?|born)\W+\w",
    re.IGNORECASE,
)


def stated_rate(lines: list[str]) -> float | None:
    """A rate that is spelt out goes before one named `fs` or `freq`, which may be something else's."""
    stated = []
    for line in (line[:500] for line in lines):
        for found in _RATE.finditer(line):
            if (rate := number_in_preamble(found[3])) and not _OF_A_FILTER.search(line[: found.start()]):
                stated.append((len(found[1]) > len("freq"), rate * (1000 if found[2] or found[4] else 1)))
        if (step := _INTERVAL.search(line)) and (interval := number_in_preamble(step[1] or step[3])):
            stated.append((True, (1000 if (step[2] or step[4]).lower() == "ms" else 1) / interval))
    return max(stated, key=lambda entry: entry[0])[1] if stated else None


def stated_start(lines: list[str], notes: list[str]) -> datetime | None:
    """From a line such as `Start time: 2024-03-01 10:00:00`."""
    written = [found[1] for line in lines if (found := _START.fullmatch(line[:200]))]
    spellings = [*written, " ".join(written[:2])]  # the date and the time may have a line each
    start = next((start for text in spellings if ":" in text and (start := parse_start(text))), None)
    if written and start is None:
        notes.append(f"The start above the table ({written[0]}) is no clear date with a time, so it was not used.")
    return start


def is_about_a_person(line: str) -> bool:
    """A line such as `Name,Jane Roe`, which must not pass for the names of channels."""
    return bool(_ABOUT_A_PERSON.match(line))


def number_in_preamble(text: str) -> float | None:
    return parse_number(text, "." if re.fullmatch(r"\d\d?,000", text) or "." in text else ",")
