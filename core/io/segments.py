"""Rows of a matrix that are separate segments, and only look like channels that were recorded together."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from core.io.kinds import shape_of
from core.record import Channel, Samples
from core.wording import some_of

COMPARED_S, MOST_COMPARED = 30.0, 16
BEAT_BAND_HZ = (0.7, 6.0)
LEAST_RHYTHM = 0.3
MANY = 6
"""Fewer may be sites of which movement has spoilt some, so their names must also say that they are segments."""
SEGMENT_WORDS = re.compile(r"seg|trial|epoch|window|snippet|clip|subj|record", re.IGNORECASE)
USUAL_DELAY_S = 0.08
"""Among many channels, most neighbours are no further apart. Segments of a steady pulse meet at any delay."""
LEAST_CORRELATION = 0.5


def without_segments(channels: Sequence[Channel], chosen: Collection[str], notes: list[str]) -> list[Channel]:
    """Of numbered channels of one kind that do not beat together, only the first keeps its kind.

    Nothing is timed between the leads of an ECG, so those of several people may stay where there is no other signal.
    """
    families = defaultdict(list)
    for channel in channels:
        if channel.kind != "other" and (numbered := re.fullmatch(r"(.*?)\d+\)?", channel.name)):
            families[channel.kind, numbered[1], channel.fs_hz].append(channel)
    demoted: set[str] = set()
    for (kind, _, _), family in families.items():
        is_timed = kind == "ppg" or len({channel.kind for channel in channels} - {"other"}) > 1
        if len(family) > 1 and is_timed and not any(c.name in chosen for c in family[1:]) and _apart(family):
            demoted |= {channel.name for channel in family[1:]}
            notes.append(
                f"{some_of([channel.name for channel in family], 3)} do not beat together, so they seem to be separate "
                f"segments or people. Only {family[0].name} is analysed. Save each in a file of its own; or, if they "
                "were recorded together, choose their kind or pass --use NAME=KIND."
            )
    return [replace(channel, kind="other") if channel.name in demoted else channel for channel in channels]


def _apart(family: Sequence[Channel]) -> bool:
    """Only channels with a clear rhythm are compared: noise shows nothing either way."""
    fs_hz = family[0].fs_hz
    length = min(round(COMPARED_S * fs_hz), *(len(channel.samples) for channel in family))
    waves = []
    for channel in family[:MOST_COMPARED]:
        samples = np.array(channel.samples[:length], float)
        if np.isfinite(samples).all() and (shape := shape_of(samples, fs_hz)) and shape.rhythm > LEAST_RHYTHM:
            waves.append(_beating(np.diff(samples) ** 2 if channel.kind == "ecg" else np.diff(samples), fs_hz))
    if len(waves) < (2 if SEGMENT_WORDS.search(family[0].name) else MANY):
        return False
    reach = round(USUAL_DELAY_S * fs_hz)
    lags = np.arange(-reach, reach + 1)
    fits = [np.fft.irfft(one * other.conj())[lags] for one, other in pairwise(waves)]
    fits = [np.r_[fit, -fit[reach]] for fit in fits]  # a channel may be upside down
    return bool(np.quantile([fit.max() for fit in fits], 0.3) < LEAST_CORRELATION)


def _beating(slope: Samples, fs_hz: float) -> np.ndarray:
    """The spectrum in the band of the heart's rate, scaled so that the wave's correlation with itself is 1."""
    spectrum = np.fft.rfft(slope - slope.mean(), 2 * len(slope))
    hz = np.fft.rfftfreq(2 * len(slope), 1 / fs_hz)
    spectrum[(hz < BEAT_BAND_HZ[0]) | (hz > BEAT_BAND_HZ[1])] = 0
    return spectrum / np.linalg.norm(np.fft.irfft(spectrum))
