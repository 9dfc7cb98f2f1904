"""What a column's heading says that it holds, and in which unit."""

import re
import unicodedata
from typing import NamedTuple

from core.io.cuff_trend import pressure_part

_ID = r"(?: ?(?:id|code|no|nr|number))?"
_SITE = r"(?:(?:cuff|ref|reference|nibp|brachial) )?"
_PRESSURE = r"(?: ?(?:blood pressure|arterial pressure|pressure|bp))?"
_ROLES = {
    "subject": rf"(?:subject|subj|sub|participant|patient|pat|person|volunteer|proband){_ID}|[sp]id|study id",
    "record": rf"(?:record|recording|rec|file|segment)(?: ?name)?{_ID}",
    "id": r"id|code|identifier",
    "age": r"age|alter|edad|age at \w+",
    "sex": r"(?:sex|gender|geschlecht|sexe|sexo)(?: m f| f m)?",
    "height": r"(?:body )?height|stature|gro(?:ss|s)e|taille",
    "weight": r"(?:body )?(?:weight|mass)|gewicht|poids|peso",
    "sbp": rf"{_SITE}(?:sbp|sap|sys\w*{_PRESSURE}|(?:bp|rr|blood pressure) sys\w*)",
    "dbp": rf"{_SITE}(?:dbp|dap|dia(?:st\w*|s)?{_PRESSURE}|(?:bp|rr|blood pressure) dia(?:st\w*|s)?)",
    "map": rf"{_SITE}(?:map|mbp|mean{_PRESSURE}|bp mean)",
    "pair": rf"{_SITE}(?:bp|nibp|cuff|blood pressure|pressure|reading|blutdruck|sbp dbp|sys\w* dia\w*)",
    "time": r"(?:(?:measurement|reading|cuff|elapsed) )?(?:time|t|clock(?: time)?|time ?stamp|date ?time|date and time)"
    r"|time of day|elapsed|seconds|minutes|zeit|uhrzeit|zeitpunkt|heure|hora|time (?:since|from) start",
    "date": r"(?:(?:measurement|reading) )?date|datum|fecha",
    "start": r"(?:record(?:ing)? )?start(?: ?time| date(?: ?time)?)?",
}
_UNITS = {
    "mmhg": r"mm ?hg|torr",
    "kpa": r"k ?pa",
    "cmh2o": r"cm ?h2o",
    "mbar": r"mbar|hpa",
    "cm": r"cm",
    "m": r"m|met(?:re|er)s?",
    "mm": r"mm",
    "in": r"in|inch(?:es)?",
    "ft": r"ft|feet|foot",
    "st": r"st|stones?",
    "kg": r"kgs?",
    "g": r"g",
    "lb": r"lbs?|pounds?",
    "years": r"y|yrs?|years?|jahre",
    "months": r"mo|months?",
    "weeks": r"wks?|weeks?",
    "days": r"days",
    "samples": r"samples",
    "us": r"[uμ]s|microseconds?",
    "ms": r"ms|msec|milliseconds?",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hours?",
    "mm:ss": r"(?:mm|min) (?:ss?|sec)",
    "hh:mm": r"hh? mm(?: ss)?",
}
PRESSURE_ROLES = ("pair", "sbp", "dbp", "map")
_ORDINALS = ("first", "second", "third", "fourth", "fifth")
_NUMBER = re.compile(
    rf"(?<!\d)(\d{{1,2}})(?:st|nd|rd|th)?(?!\d)|(?<![a-z])({'|'.join(_ORDINALS)})(?![a-z])", re.IGNORECASE
)


class Heading(NamedTuple):
    text: str
    role: str = ""
    unit: str = ""


def heading(text: str) -> Heading:
    """`Systolic Blood Pressure(mmHg)`, `sbp_mmhg` and `SYS` all have the role `sbp`."""
    if (trend := pressure_part(text)) and trend[1]:  # as a monitor writes it: `NIBP (Sys)`, `NBPDias`
        return Heading(text, trend[0], stated_unit(text))
    bare = _words(re.sub(r"[(\[].*?[)\]]", " ", text))
    unit = next(filter(None, map(unit_named, re.findall(r"[(\[](.*?)[)\]]", text))), "")
    if role := _role(bare):
        return Heading(text, role, unit or unit_named(bare) or ("elapsed" if "elapsed" in bare else ""))
    words = bare.split()
    for cut in range(len(words) - 1, 0, -1):
        unit = unit_named(re.sub(r"^in (?=\w)", "", " ".join(words[cut:])))
        if unit and (role := _role(" ".join(words[:cut]))):
            return Heading(text, role, unit)
    return Heading(text)


def numbered_heading(text: str) -> tuple[Heading, int] | None:
    """`BP 2`, `SBP2 (mmHg)` or `Second time`: one of several readings in a row, and its number."""
    found = list(_NUMBER.finditer(text))
    if len(found) != 1:
        return None
    _, role, unit = heading(f"{text[: found[0].start()]} {text[found[0].end() :]}")
    if role not in ("time", "date") and not (role in PRESSURE_ROLES and unit in ("", "mmhg", "kpa")):
        return None
    return Heading(text, role, unit), int(found[0][1] or _ORDINALS.index(found[0][2].lower()) + 1)


def stated_unit(text: str) -> str:
    """The unit in a heading of any wording: in brackets, or as its last word."""
    candidates = [*re.findall(r"[(\[](.*?)[)\]]", text), *_words(text).split()[1:][-1:]]
    return next(filter(None, map(unit_named, candidates)), "")


def hints_at(text: str) -> str:
    """`time` or `pressure`, if a heading that has no role has a word for one. Too weak to act on, but worth asking."""
    words = _words(text)
    if re.search(r"\b(?:[sd]?bp|nibp|map|sys|dia|systolic|diastolic)\d*\b|blood pressure", words):
        return "pressure"
    timed = re.search(
        r"time|stamp|clock|zeit|elapsed|epoch|\b(?:onset|offset|when|at|t|ts|mins?|secs?|hours?)\b", words
    )
    return "time" if timed else ""


def unit_named(text: str) -> str:
    """The unit in its usual spelling, or nothing."""
    words = _words(text)
    return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, words)), "")


def _role(words: str) -> str:
    squeezed = words.replace(" ", "")  # a heading in mIxEd case is split at the wrong places
    return next((role for role, known in _ROLES.items() if any(re.fullmatch(known, w) for w in (words, squeezed))), "")


def _words(text: str) -> str:
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))
