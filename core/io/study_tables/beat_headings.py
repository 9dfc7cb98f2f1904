"""What the headings of a table of beats say that its columns hold."""

import re
from typing import NamedTuple

from core.io.kinds import words_of
from core.io.ledger import IGNORE
from core.io.study_tables.headings import heading, unit_named

_UNITS = ("ms", "s", "min", "h", "mmhg", "kpa")


class Role(NamedTuple):
    title: str
    name: str = ""
    """Its column in a record's beats."""
    headings: str = ""
    """A pattern for the words of a heading, without its unit."""


_FINAPRES = r"(?:re|fi|finger |beat )?"
BEAT_ROLES = {
    "subject": Role("Subject"),
    "record": Role("Record or session", "", r"session|visit"),
    "time": Role("Time of the beat", "r_s", r"(?:\w+ )*time ?(?:stamp)?|t|r|r peak|(?:beat|peak|r) times?"),
    "interval": Role(
        "Interval between beats",
        "interval_ms",
        r"(?:r ?r|n ?n|p ?p|ibi|rri|ppi|inter ?beat)(?: ?intervals?)?|intervals?",
    ),
    "phase": Role("Phase", "", r"phase|condition|task|stage|period|region"),
    "sbp": Role("Systolic pressure", "sbp_mmhg", rf"{_FINAPRES}(?:sys|sbp)"),
    "dbp": Role("Diastolic pressure", "dbp_mmhg", rf"{_FINAPRES}(?:dia|dbp)"),
    "map": Role("Mean pressure", "map_mmhg", rf"{_FINAPRES}map"),
    "pat": Role("Pulse arrival time", "pat_ms", r"pat|pulse arrival time"),
    "pep": Role("Pre-ejection period", "pep_ms", r"pep|pre ejection period"),
    "ptt": Role("Pulse transit time", "ptt_ms", r"ptt|pulse transit time"),
    "lvet": Role("Ejection time", "lvet_ms", r"lvet|(?:left ventricular )?ejection time"),
    "artefact": Role("Artefact, if not 0", "artefact", r"art[ei]facts?|blocker|no ?beat ?detected|physio ?cal ?active"),
    "label": Role("A further measure"),
    IGNORE: Role("Leave out"),
}


def guessed_role(text: str) -> str:
    """The role that a heading names, or nothing."""
    words = " ".join(words_and_unit(text)[0])
    # Backwards, so that `pulse transit time` is not taken for the time of the beat.
    own = (key for key, role in reversed(BEAT_ROLES.items()) if role.headings and re.fullmatch(role.headings, words))
    common = {"id": "subject"}.get(role := heading(text).role, role)
    return next(own, common if common in BEAT_ROLES else "")


def words_and_unit(text: str) -> tuple[list[str], str]:
    """`PAT ear (ms)` and `pat_ear_ms` both as `pat`, `ear` and `ms`."""
    bracketed = re.findall(r"[(\[](.*?)[)\]]", text)
    words = words_of(re.sub(r"[(\[].*?[)\]]|(?i:mm ?hg)", " ", text)).split()
    if re.search(r"mm ?hg", text, re.IGNORECASE):
        return words, "mmhg"
    if bracketed:
        return words, unit_named(bracketed[-1]) or bracketed[-1].strip()
    if len(words) > 1 and (unit := unit_named(words[-1])) in _UNITS:
        return words[:-1], unit
    return words, ""
