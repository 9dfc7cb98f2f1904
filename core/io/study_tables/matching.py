"""Which subject or record a table means, however the id is spelt."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

from core.errors import InputError
from core.io.formats import SUFFIXES

_BEFORE_AN_ID = frozenset({"s", "sub", "subj", "subject", "p", "pt", "pat", "patient", "participant", "id", "case"})
_BEFORE_A_COUNT = frozenset({"day", "night", "visit", "v", "run", "ses", "session", "trial", "take", "part", "test"})


class Names:
    """Known names. Letter case, punctuation and leading zeros count only where they tell two names apart."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._loose: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for name in self._exact:
            self._loose[_parts(name)].append(name)

    def find(self, written: str) -> str | None:
        if written in self._exact:
            return written
        alike = self._loose.get(_parts(written), [])
        return alike[0] if len(alike) == 1 else None

    def find_record(self, written: str) -> str | None:
        """The same for a record, which a table may name with its folder and suffix."""
        stem = re.sub(r"\.gz$", "", written.replace("\\", "/"), flags=re.IGNORECASE)
        if (suffix := re.search(r"\.\w+$", stem)) and suffix[0].lower() in {*SUFFIXES, ".dat"}:
            stem = stem[: suffix.start()]
        folders = stem.split("/")
        spellings = [written, *("/".join(folders[depth:]) for depth in range(len(folders)))]
        return next(filter(None, map(self.find, spellings)), None)

    def find_within(self, record_name: str) -> str | None:
        """The subject in a record's name: `7` in `007_rest` and `day1_sub07`, but not in `17_rest` or `12_7`."""
        parts = _parts(record_name)
        announced = [first for first in range(1, len(parts)) if parts[first - 1] in _BEFORE_AN_ID]
        announced = [first for first in announced if parts[first].isdecimal()]
        n_numbers = sum(part.isdecimal() for part in parts)
        for first, part in enumerate(parts):
            alone = n_numbers == 1 and parts[first - 1] not in _BEFORE_A_COUNT
            if part.isdecimal() and not (first == announced[0] if announced else first == 0 or alone):
                continue
            for stop in range(len(parts), first, -1):  # the longest wins
                alike = self._loose.get(parts[first:stop], [])
                if len(alike) > 1:
                    alike = [name for name in alike if re.search(rf"(?<!\d){re.escape(name)}(?!\d)", record_name)]
                if len(alike) == 1:
                    return alike[0]
        return None


def subjects_by_pattern(pattern: str, record_names: Iterable[str]) -> dict[str, str]:
    """The subject of each name that fits a pattern such as `{subject}_*`, in which `*` stands for anything."""
    before, marker, after = pattern.strip().partition("{subject}")
    if not marker or "{subject}" in after:
        raise InputError("The pattern needs {subject} once, where the id stands in the name: {subject}_* for 12_rest.")
    if pattern.count("*") > 3:
        raise InputError("The pattern has more than three stars. Use fewer, as in *_{subject}_*.")
    start, end = (".*?".join(map(re.escape, part.split("*"))) for part in (before, after))
    expression = re.compile(f"{start}([^/]+?){end}", re.IGNORECASE)
    fits = {name: expression.fullmatch(name) for name in record_names}
    return {name: fit[1].strip() for name, fit in fits.items() if fit and fit[1].strip()}


def without_common_folders(files: Sequence[str], pattern: str) -> list[str]:
    """The files' paths without their suffixes, from the folder at which a pattern such as `{subject}/*` begins."""
    paths = [re.sub(r"\.zip(?=/)|(\.\w+)?\.gz$|\.\w+$", "", file, flags=re.IGNORECASE).split("/") for file in files]
    depth = pattern.count("/") + 1
    deep = [path for path in paths if len(path) >= depth]
    while deep and all(len(path) > depth and path[0] == deep[0][0] for path in deep):
        for path in deep:
            del path[0]
    return ["/".join(path) for path in paths]


def _parts(name: str) -> tuple[str, ...]:
    name = re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFKC", name).casefold())
    parts = re.findall(r"\d+|[^\W\d_]+", name)
    return tuple(part.lstrip("0") or "0" for part in parts) or (name,)
