"""Channels' names, what a name says about the kind, and what the shape says where the name says nothing."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.record import Channel, Kind, Samples

LONGEST_NAME = 200

_DERIVED = (
    "rate|bpm|hrv|rr|ibi|quality|sqi|status|flags?|peaks?|onsets?|offsets?|labels?|annotations?|markers?|events?|phase"
    "|sys|systolic|dia|dias|diastolic|mean|counter|count|battery|pct|index|timestamps?|time|ambient|gain|cuff"
)
"""Words that mark a figure about a signal, as in `ECG_Rate`, and not the signal."""

_WORDS: dict[Kind, str] = {
    "ecg": (
        r"e[ck]g\w*|electrocardio\w+|elektrokardio\w+|ml ?i{1,3}|mcl|av[rlf]|lead (?:i{1,3}|v|\d)"
        r"|экг|心电图?|心電図"
    ),
    "ppg": r"ppg\w*|\w*pleth\w*|bvp|blood volume pulse|pulse wave\w*|фпг|脉搏波|脈波",
    "icg": r"icg\w*|ikg|d ?z ?d ?t|dz|impedance cardio\w+|nico",
    "abp": r"abp|art|arterial|aobp|ao|ibp|bp|rebap|fiap|finap\w*|cnap|blood pres\w*|uap|fap|bap",
    "other": (
        r"eeg|eog|emg|egg|eda|gsr|resp\w*|rsp|breath\w*|flow|airflow|volume\w*|thor\w*|abdo\w*|snore|temp\w*|acc\w*"
        r"|gyr\w*|mag|sp ?o|sa ?o|co 2|etco|pap|cvp|icp|lap|rap|awp|paw|pcg|scg|trig\w*|stim\w*|gate|sync|n ?seq|id"
    ),
}
_WHOLE_NAMES: dict[Kind, str] = {
    "ecg": r"i{1,3}|v|v [1-9]r?|d (?:i{1,3})|di{2,3}|c[ms] [1-6]|mv [1-6]|v[xyz]",
    "other": r"[xyz]|(?:fp|af|f|fc|ft|c|cp|t|tp|p|po|o|i)z|(?:fp|af|f|fc|ft|cp|t|tp|p|po|o) \d+",
}
_PRESSURE_TREND = re.compile(
    r"(?<![a-z])(?:(?:a?bp|art(?:erial)?|aobp|ao|n?ibp|nbp|cuff|[ufbp]ap|cnap)\d?[\W_]*"
    r"(?:sys\w*|dia(?:s\w*)?|mean|map|[sdm]bp|[sdm])|[sdm]bp|(?:fi|re)?map|(?:fi|re)(?:sys|dia))(?![a-z])",
    re.IGNORECASE,
)
"""A figure per beat or per minute, as `ART (Sys)`, `ABPm` and `NBPDias` are, and no arterial waveform."""
_HINTS: dict[Kind, str] = {"ppg": r"red|ir|infrared|green", "icg": r"z 0|impedance|ebi"}

RATE_NAME = r"fs|sfreq|srate|sr|fsample|freq|samp\w*[ _-]?(?:rate|freq\w*)|abtastrate|messrate"


def names_a_rate(name: str) -> bool:
    """Whether a column or a variable of this name holds the sampling rate."""
    return bool(re.fullmatch(rf"(?:{RATE_NAME})(?:[ _]?hz)?", name.strip(), re.IGNORECASE))


def kind_from_name(name: str) -> Kind | None:
    """`other` where the name says that it is something else; None where it says nothing."""
    words = words_of(name.split(",")[0])
    if re.search(rf"\b(?:{_DERIVED}|(?:e[ck]g|ppg|pleth) (?:hr|pr|spo))\b", words) or _PRESSURE_TREND.search(name):
        return "other"
    for kind, pattern in _WHOLE_NAMES.items():
        if re.fullmatch(pattern, words):
            return kind
    words = re.sub(r"\bspo 2 (?=pleth|ppg|wave)", "pleth ", words_of(name))
    matches = [(found.start(), kind) for kind in _WORDS if (found := re.search(rf"\b(?:{_WORDS[kind]})\b", words))]
    return min(matches, key=lambda match: match[0])[1] if matches else None


def kind_hinted(name: str) -> Kind | None:
    """The kind of a raw channel, as a light's colour or an impedance, that serves if the record has no better."""
    return next((kind for kind, pattern in _HINTS.items() if re.search(rf"\b(?:{pattern})\b", words_of(name))), None)


def words_of(name: str) -> str:
    """`rawECG_2 (mV)` as `raw ecg 2`."""
    name = unicodedata.normalize("NFKC", name[:LONGEST_NAME])
    name = re.sub(r"(?<=\S)\s*[(\[][^()\[\]]{0,6}[)\]]\s*$", lambda m: m[0] if "G" in m[0] else "", name)
    name = re.sub(r"(?<=[a-z]{3})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", name.casefold()))


def unique_names(names: Sequence[str]) -> list[str]:
    """Names as written. A repeated one gets a number, and a missing one its position."""
    written = [tidy_name(name) or f"Channel {number}" for number, name in enumerate(names, 1)]
    unique: list[str] = []
    for name in written:
        candidate, copy = name, 1
        while candidate in unique or (copy > 1 and candidate in written):
            copy += 1
            candidate = f"{name} ({copy})"
        unique.append(candidate)
    return unique


def tidy_name(name: str) -> str:
    return " ".join(name[:LONGEST_NAME].replace("\0", " ").split())


EXCERPT_S = 8.0
SHORTEST_S = 1.5
N_EXCERPTS = 7


class Shape(NamedTuple):
    slow: float
    """The share of the power from 0.6 to 40 Hz that lies under 5 Hz, where a pulse has most."""
    fast: float
    """The share above 12 Hz, where only a QRS complex has much."""
    spikiness: float
    """Kurtosis of the slope. Noise has 3."""
    skew: float
    """Skewness of the slope: a pulse rises faster than it falls."""
    rhythm: float
    """The highest autocorrelation at a lag that a heart beat can have."""
    breathing: float
    """The share of the slope's power under 0.6 Hz."""
    resting: float
    """The share of samples at one level. A trigger rests there between its pulses; a lead never does."""
    low: float
    high: float


def shape_of(samples: Samples, fs_hz: float) -> Shape | None:
    n = len(samples)
    low, high = np.quantile(samples, [0.02, 0.98])
    if n < SHORTEST_S * fs_hz or len(np.unique(samples)) < 8 or not 0 < high - low < 1e100:
        return None
    level = (samples - np.linspace(samples[0], samples[-1], n)) / (high - low)
    spectrum = np.fft.rfft(np.concatenate([level, -level[::-1]]))  # mirrored, so that the ends make no step
    hz = np.fft.rfftfreq(2 * n, 1 / fs_hz)
    power = np.abs(spectrum) ** 2
    total = power[(hz > 0.6) & (hz < 40)].sum()
    if not total > 1e-9:
        return None

    def slope(top_hz: float) -> Samples:
        values = np.fft.irfft(spectrum * 1j * hz / (1 + (hz / top_hz) ** 8))[:n]
        return (values - values.mean()) / values.std()

    sharp, smooth = slope(25), slope(8)
    echo = np.fft.irfft(np.abs(np.fft.rfft(smooth, 2 * n)) ** 2)[:n]
    lags = np.arange(round(0.27 * fs_hz), min(round(2 * fs_hz), int(0.6 * n)))
    trough = np.minimum.accumulate(echo)[lags] < 0
    rhythm = (trough * echo[lags] / (n - lags)).max()
    change = power * hz**2
    return Shape(
        power[(hz > 0.6) & (hz < 5)].sum() / total,
        power[(hz > 12) & (hz < 40)].sum() / total,
        (sharp**4).mean(),
        (smooth**3).mean(),
        rhythm,
        change[hz < 0.6].sum() / change[hz < 8].sum(),
        (np.abs(samples - np.median(samples)) < 0.004 * (high - low)).mean(),
        low,
        high,
    )


@np.errstate(all="ignore")
def kind_from_shape(channel: Channel, alone: bool = False) -> Kind | None:
    """The kind that most of a few excerpts look like. The limits were set by hand on public recordings.

    A channel that is `alone` in its file is surely meant to be analysed, so it need not be rhythmic to count.
    """
    length = min(round(EXCERPT_S * channel.fs_hz), len(channel.samples))
    count = min(N_EXCERPTS, len(channel.samples) // max(length, 1))
    votes: Counter[Kind | None] = Counter()
    for first in np.linspace(0, len(channel.samples) - length, count).astype(int):
        samples = np.array(channel.samples[first : first + length], dtype=float)
        known = np.flatnonzero(np.isfinite(samples))
        if len(known) > length / 2:
            samples = np.interp(np.arange(known[0], known[-1] + 1), known, samples[known])
            if shape := shape_of(samples, channel.fs_hz):
                whole_numbers = bool((samples % 1 == 0).mean() > 0.5)
                votes[_kind(shape, channel.unit, whole_numbers) if alone or _beats(shape) else None] += 1
    kind, most = next(((kind, n) for kind, n in votes.most_common() if kind), (None, 0))
    return kind if most >= 0.4 * votes.total() else None


def _beats(shape: Shape) -> bool:
    return shape.rhythm > 0.2 and shape.breathing < 0.15 and shape.resting < 0.6


def _kind(shape: Shape, unit: str, whole_numbers: bool) -> Kind | None:
    if shape.slow < 0.88 and shape.fast > 0.015 and 5.5 < shape.spikiness < 80:
        return "ecg"
    smooth = shape.slow > 0.8 and shape.fast < 0.012
    if not (smooth or (shape.slow > 0.8 and shape.rhythm > 0.6)):
        return None
    in_mmhg = "mmhg" in unit.lower().replace(" ", "")
    arterial = 20 < shape.low < 130 and 70 < shape.high < 260 and shape.high > 1.25 * shape.low
    if in_mmhg or (arterial and not unit and not whole_numbers):
        return "abp" if arterial else None
    # dZ/dt swings round zero, and its C wave falls as fast as it rises.
    if shape.low < 0 < shape.high and shape.slow < 0.965 and abs(shape.skew) < 1:
        return "icg" if shape.slow > 0.85 and shape.spikiness < 8 else "ecg"
    return "ppg"
