"""Notes that cast doubt on a record's intervals. Each has a name that outlasts its wording, so they can be counted."""

from collections.abc import Iterable
from typing import Self

import numpy as np

from core.record import Mask, Samples
from core.signals.timing.settings import TimingSettings
from core.signals.timing.trends import Sawtooth

DOUBTS = {
    "no_good_pat": "no beat with both a good ECG and a good pulse",
    "implausible_pat": "an implausible PAT, probably from a delay in the device: use its changes, not its size",
    "uncertain_pairing": "a rhythm that does not show which pulse belongs to which beat",
    "sawtooth": "a PAT that drifts in a sawtooth, from slipping clocks",
    "sawtooth_removed": "a sawtooth that was removed from PAT",
    "delay_step": "an interval that jumps, probably with a device's delay or the ECG lead",
    "clock_drift": "an interval that drifts as if two clocks ran at different rates",
    "implausible_ptt": "an implausible PTT, probably from a delay in one sensor",
}
"""By name, what a record with that doubt has."""

BETWEEN_SITES_S = 0.25
"""No two sites on a body are further apart than this."""


class Doubt(str):
    """A note like any other, which also knows its name in `DOUBTS`."""

    name: str

    def __new__(cls, name: str, sentence: str) -> Self:
        doubt = super().__new__(cls, sentence)
        doubt.name = name
        return doubt

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.name, str(self))


def doubt_names(notes: Iterable[str]) -> list[str]:
    return [note.name for note in notes if isinstance(note, Doubt)]


def pat_doubts(
    to_foot_ms: Samples, good: Mask, certain: bool, sawtooth: Sawtooth | None, settings: TimingSettings
) -> list[Doubt]:
    """`certain` says whether the beat intervals showed which pulse is whose."""
    if not good.any():
        return [Doubt("no_good_pat", "No beat has a good ECG and one good pulse, so no PAT can be trusted.")]
    sentences = {}
    typical_ms = float(np.median(to_foot_ms[good]))
    if not settings.min_pat_ms <= typical_ms <= settings.max_pat_ms:
        late = "PPG" if typical_ms > settings.max_pat_ms else "ECG"
        sentences["implausible_pat"] = (
            f"PAT is implausible: {typical_ms:.0f} ms from R to the pulse's foot, where {settings.min_pat_ms:g} to "
            f"{settings.max_pat_ms:g} ms is expected. The device probably delays the {late}. Use changes in PAT and "
            "PTT, not their size."
        )
    if not certain:
        sentences["uncertain_pairing"] = (
            "The beat intervals do not show which pulse belongs to which beat, so the first plausible one was taken. "
            "If the device delays the PPG, PAT may be short by whole beats."
        )
    if sawtooth:
        ramps = f"jumping by {sawtooth.jump_ms:.0f} ms about every {sawtooth.period_s:.0f} s"
        if settings.remove_sawtooth:
            sentences["sawtooth_removed"] = f"A sawtooth, {ramps}, was removed from PAT and PTT."
        else:
            sentences["sawtooth"] = (
                f"PAT drifts in a sawtooth, {ramps}. The device's ECG and PPG clocks probably slip, so changes of "
                "that size say nothing about pressure. The setting timing.remove_sawtooth takes it out."
            )
    return [Doubt(name, sentence) for name, sentence in sentences.items()]


def ptt_doubts(between_sites_s: float) -> list[Doubt]:
    if between_sites_s <= BETWEEN_SITES_S:
        return []
    sentence = f"A PTT of {1000 * between_sites_s:.0f} ms is implausible: one sensor is probably delayed."
    return [Doubt("implausible_ptt", sentence)]
