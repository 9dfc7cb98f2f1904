"""A single pulse: its features, each with the reason if it is missing, and where their marks lie on it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.beats import POINTS, BeatTable, is_good
from core.features.catalogue import CATALOGUE, FAMILIES, needed_points
from core.features.families.finnegan_gaussians import bells, fit_pulses
from core.features.families.finnegan_pulse import PRESSURE_INDEX
from core.features.family import Feature, PulseFamily, Pulses
from core.features.marks import Mark, Shape, WaveName
from core.features.pulse_source import PulseSource
from core.features.pulses import Contour
from core.record import Samples, Span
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
    """The features of the first of these pulses, by name."""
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


BEFORE_S, AFTER_S = 0.08, 0.06
OPEN_END_S = 0.6
"""How much is drawn of a pulse whose end was not recorded."""
TANGENT_RISE = 0.35
N_DRAWN = 160


class Line(NamedTuple):
    shape: Shape
    wave: WaveName
    time_ms: Samples
    values: Samples


@dataclass(frozen=True, eq=False)
class Drawing:
    value: Value
    peak_s: float
    """When the pulse is, in its record."""
    time_ms: Samples
    waves: dict[WaveName, Samples]
    points: dict[tuple[str, WaveName], tuple[float, float]]
    lines: list[Line]


def typical_row(beats: BeatTable, name: str) -> int | None:
    """The pulse of the most usual length, among the good ones that have the feature's points if there are any."""
    has_points = beats[[f"{point}_s" for point in ("onset", "end", *needed_points(name))]].notna().all(axis=1)
    duration_s = beats["end_s"] - beats["onset_s"]
    usual = 1 / (1 + (duration_s - duration_s.dropna().median()).abs())
    merit = (usual.fillna(0) + 2 * has_points + 4 * is_good(beats)).where(beats["onset_s"].notna())
    return int(np.nanargmax(merit)) if merit.notna().any() else None


def draw_feature(analysis: ChannelAnalysis, beats: BeatTable, row: int, name: str) -> Drawing | None:
    """A pulse with the marks of a feature's sketch on it. Marks whose points the pulse lacks are left out."""
    feature, pulse = CATALOGUE[name], pulses_in_rows(analysis, beats, [row])
    with np.errstate(all="ignore"):
        if pulse is None or np.isnan(pulse.contour.top[0]):
            return None
        contour = pulse.unit_contour if getattr(FAMILIES[feature.family], "to_maximum", False) else pulse.contour
        onset_s = contour.onset_s[0]
        lines = [Line(mark.shape, mark.wave, *_place(mark, pulse, contour)) for mark in feature.sketch]
        lines = [line._replace(time_ms=1000 * (line.time_ms - onset_s)) for line in lines]
        lines = [line for line in lines if np.isfinite(line.time_ms + line.values).all()]
        reach_s = np.array([-BEFORE_S, np.nan_to_num(contour.duration_s[0], nan=OPEN_END_S) + AFTER_S])
        reach_ms = np.concatenate([1000 * reach_s, *(line.time_ms for line in lines)])
        time_ms = np.linspace(reach_ms.min(), reach_ms.max(), N_DRAWN)
        shown: list[WaveName] = ["ppg", *(mark.wave for mark in feature.sketch)]
        waves = {wave: contour.at(onset_s + time_ms / 1000, wave) for wave in shown}
        points = {
            (point, mark.wave): (1000 * (time_s[0] - onset_s), contour.at(time_s, mark.wave)[0])
            for mark in feature.sketch
            for point in mark.points
            if mark.shape != "width" and np.isfinite(time_s := pulse.time_of(point))[0]
        }
    value = pulse_features(pulse, [feature.family])[name]
    return Drawing(value, float(beats["peak_s"].iloc[row]), time_ms, waves, points, lines)


def _place(mark: Mark, pulse: Pulses, contour: Contour) -> tuple[Samples, Samples]:
    """A mark's times, on the pulse's clock, and its values."""
    times = contour.times(*mark.points).ravel()
    if mark.shape == "gaussian":
        phases = np.linspace(0, 1, N_DRAWN)
        return contour.onset_s + phases * contour.duration_s, bells(fit_pulses(pulse)[0][0], phases)[
            int(mark.amount) - 1
        ]
    if mark.shape == "width":
        crossings = contour.onset_s + np.ravel(contour.crossings(mark.amount)) * contour.duration_s
        return np.clip(crossings, *times), np.full(2, mark.amount / 100)
    if mark.shape == "tangent":
        rise = np.array([-TANGENT_RISE, TANGENT_RISE])
        return times + rise / contour.at(times, "vpg"), contour.at(times) + rise
    if mark.shape in ("area", "stretch"):
        times = np.linspace(times[0], times[1], N_DRAWN)
    elif mark.shape == "delay":
        times = times + mark.amount / 1000
    elif mark.shape == "phase":
        times = contour.onset_s + mark.amount * contour.duration_s
    return times, contour.at(times, mark.wave)
