"""The features of a single pulse, each with the reason if it is missing."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from core.beats import POINTS, BeatTable
from core.features.catalogue import FAMILIES, needed_points
from core.features.families.finnegan_pulse import PRESSURE_INDEX
from core.features.family import Feature, PulseFamily, Pulses
from core.features.pulse_source import PulseSource
from core.record import Span
from core.signals.channel import ChannelAnalysis


class Value(NamedTuple):
    feature: Feature
    value: float
    """NaN if missing."""
    reason: str = ""
    """Why it is missing, as a sentence."""

    def __str__(self) -> str:
        if self.reason:
            return "missing"
        number = f"{self.value:,.0f}" if abs(self.value) >= 100 else f"{self.value:.3g}"
        return f"{number} {self.feature.unit.removeprefix('1')}".strip()


def beat_features(
    analysis: ChannelAnalysis, beats: BeatTable, row: int, families: Iterable[str] = ("morphology",)
) -> dict[str, Value]:
    """One beat's features by name, whether it is good or not. Only PPG pulses have any, and only in pulse families."""
    pulse = pulses_in_rows(analysis, beats, [row]) if analysis.kind == "ppg" else None
    return pulse_features(pulse, families) if pulse else {}


def pulses_in_rows(analysis: ChannelAnalysis, beats: BeatTable, rows: list[int]) -> Pulses | None:
    """Some pulses that lie close together, or None if no sample was recorded there."""
    peaks = beats["peak_s"].to_numpy()[rows]
    return PulseSource(analysis, beats).pulses(rows, Span(peaks.min(), peaks.max()))


def pulse_features(pulse: Pulses, families: Iterable[str]) -> dict[str, Value]:
    """Of the first of these pulses."""
    values = {}
    for family in (FAMILIES[name] for name in families):
        if isinstance(family, PulseFamily):
            with np.errstate(all="ignore"):
                measured = {name: float(np.asarray(value)[0]) for name, value in family.measure(pulse).items()}
            dropped = not np.isfinite(list(measured.values())).any()
            for feature in family.features:
                if feature.name == PRESSURE_INDEX and np.isfinite(measured[feature.name]):
                    values[feature.name] = Value(
                        feature, np.nan, "It needs the subject's height, so only the table has it."
                    )
                elif np.isfinite(measured[feature.name]):
                    values[feature.name] = Value(feature, measured[feature.name])
                else:
                    values[feature.name] = Value(feature, np.nan, _why_missing(feature, pulse, dropped))
    return values


def _why_missing(feature: Feature, pulse: Pulses, dropped: bool) -> str:
    for point in needed_points(feature.name):
        if np.isnan(pulse.time_of(point)[0]):
            return f"The pulse has no {POINTS['ppg'][point].lower()}."
    bounds = pulse.contour.times("onset", "end")[:, 0] * pulse.fs_hz
    if np.isfinite(bounds).all() and pulse.missing[max(int(bounds[0]), 0) : int(bounds[1]) + 1].any():
        return "Samples are missing in the pulse."
    rule = FAMILIES[feature.family].undefined_when
    if np.isfinite(bounds[0]) and np.isnan(pulse.contour.top[0]):
        cause = "the peak is not above the line from onset to end"
    else:
        cause = rule if dropped else feature.undefined_when
    cause = cause or "its formula divides by zero on this pulse"
    return f"{cause[0].upper()}{cause[1:]}."
