"""One beat close up: its waves, its neighbours' template, and the edit that a click on it means."""

from dataclasses import dataclass

import numpy as np

from core.beats import ANCHORS, POINTS, TIMED_BY, BeatTable, is_good
from core.errors import InputError
from core.record import Samples, Seconds, Span
from core.signals import ppg
from core.signals.channel import ChannelAnalysis
from core.signals.edits import Edit
from core.signals.overview import beat_extents

NEIGHBOURHOOD_S = 8.0
"""A beat is seen among those this near."""
CONTEXT_S = 0.08
"""Shown before and after the beat."""
POINT_REACH_S = 0.03
BEAT_REACH_S = 0.15
"""How far from a click a point, or a new beat's anchor, may land."""

DEFINED_ON: dict[str, dict[str, tuple[int, int]]] = {
    "ecg": {"r": (0, 0), "p_peak": (0, 0), "t_peak": (0, 0)},
    "ppg": {
        "onset": (0, -1),
        "end": (0, -1),
        "peak": (0, 1),
        "notch": (0, -1),
        "diastolic": (0, 1),
        "upslope": (1, 1),
        "inflection": (1, 1),
        **{wave: (2, 1 if wave in "ace" else -1) for wave in "abcdef"},
    },
    "icg": {"c": (0, 1), "x": (0, -1)},
    "abp": {"peak": (0, 1), "onset": (0, -1)},
}
"""For points that are extremes: of which derivative, and whether a maximum (1), a minimum (-1) or either (0)."""


@dataclass(frozen=True, eq=False)
class BeatDetail:
    """Times count from the beat's anchor."""

    kind: str
    times_s: Seconds
    waves: tuple[Samples, ...]
    """The filtered signal and, for a pulse, its first and second derivatives."""
    templates: tuple[Samples, ...]
    """The same for the median of its good neighbours. Empty if it has none."""
    points: dict[str, float]
    estimated: frozenset[str]


def _waves(analysis: ChannelAnalysis, span: Span) -> tuple[Seconds, tuple[Samples, ...]]:
    first, stop = analysis.channel.indices(span)
    fs_hz, filtered = analysis.channel.fs_hz, analysis.filtered(span)
    times = np.arange(first, stop) / fs_hz
    if not isinstance(analysis.settings, ppg.PpgSettings) or not np.isfinite(filtered).any():
        return times, (filtered,)
    slopes = ppg.derivatives(np.nan_to_num(filtered), fs_hz, analysis.settings)
    return times, (filtered, *(np.where(np.isnan(filtered), np.nan, slope) for slope in slopes))


def _cut(times: Seconds, wave: Samples, anchors: Seconds, offsets: Seconds) -> Samples:
    if not len(times):
        return np.full((len(anchors), len(offsets)), np.nan)
    return np.interp(anchors[:, None] + offsets, times, wave, left=np.nan, right=np.nan)


def _with_waves(start_s: float, end_s: float, beats: BeatTable) -> Span:
    """A window from the anchor, widened to hold an ECG's usual P and T waves: at a fast rate they reach beyond it."""
    if "p_onset_s" not in beats:
        return Span(start_s, end_s)
    first_s, last_s = ((beats[name] - beats["r_s"]).dropna().median() for name in ("p_onset_s", "t_end_s"))
    return Span(float(np.fmin(start_s, first_s)), float(np.fmax(end_s, last_s)))


def beat_detail(analysis: ChannelAnalysis, beats: BeatTable, row: int, window: Span | None = None) -> BeatDetail:
    """The beat in `row`, among the neighbours in `beats`. `window`, from its anchor, defaults to the beat itself."""
    kind, anchors = analysis.kind, beats[ANCHORS[analysis.kind]].to_numpy()
    starts, ends = beat_extents(beats, kind)
    window = window or _with_waves(starts[row] - anchors[row], ends[row] - anchors[row], beats.iloc[[row]]).widened(
        CONTEXT_S
    )
    offsets = np.arange(*window, 1 / np.clip(analysis.channel.fs_hz, 250, 500))
    times, waves = _waves(analysis, Span(anchors[0], anchors[-1]).widened(3.0))
    cuts = [_cut(times, wave, anchors, offsets) for wave in waves]
    neighbours = is_good(beats) & np.isfinite(cuts[0]).all(axis=1) & (np.arange(len(beats)) != row)
    beat = beats.iloc[row]
    return BeatDetail(
        kind,
        offsets,
        tuple(cut[row] for cut in cuts),
        tuple(np.median(cut[neighbours], axis=0) for cut in cuts if neighbours.any()),
        {point: beat[f"{point}_s"] - anchors[row] for point in POINTS[kind] if np.isfinite(beat[f"{point}_s"])},
        frozenset(beat["estimated"].split(";")),
    )


def overlaid_beats(analysis: ChannelAnalysis, beats: BeatTable) -> tuple[Seconds, Samples]:
    """Every beat on one axis from its anchor, a row each. There must be at least one."""
    anchors = beats[ANCHORS[analysis.kind]].to_numpy()
    starts, ends = beat_extents(beats, analysis.kind)
    offsets = np.linspace(np.median(starts - anchors) - CONTEXT_S, np.median(ends - anchors), 160)
    times, waves = _waves(analysis, Span(anchors[0], anchors[-1]).widened(3.0))
    return offsets, _cut(times, waves[0], anchors, offsets)


AVERAGED_S, MOST_AVERAGED = 60.0, 20
"""A long span's average beat is taken from this many stretches of this length, spread over it."""


def average_beat(analysis: ChannelAnalysis, beats: BeatTable, window: Span | None = None) -> tuple[BeatDetail, int]:
    """The mean of the beats, of which there must be one, with each point at its median; and how many went into it."""
    kind, anchors = analysis.kind, beats[ANCHORS[analysis.kind]].to_numpy()
    starts, ends = beat_extents(beats, kind)
    earliest_s = -CONTEXT_S if kind == "icg" else np.median(starts - anchors)  # the ejection gets the room
    window = window or _with_waves(earliest_s, np.median(ends - anchors), beats).widened(CONTEXT_S / 2)
    offsets = np.arange(*window, 1 / np.clip(analysis.channel.fs_hz, 250, 1000))
    usual = is_good(beats) & (beats["flags"] == "").to_numpy()
    chosen = anchors[usual] if usual.any() else anchors
    stretches = np.split(chosen, np.flatnonzero(np.diff(chosen // AVERAGED_S)) + 1)
    cuts = []
    for own in stretches[:: -(-len(stretches) // MOST_AVERAGED)]:
        times, waves = _waves(analysis, Span(own[0], own[-1]).widened(3.0))
        cuts.append(np.array([_cut(times, wave, own, offsets) for wave in waves]))
    whole = np.concatenate(
        [cut[:, np.isfinite(cut[0]).all(axis=1)] for cut in cuts if len(cut) == max(map(len, cuts))], 1
    )
    if not whole.shape[1]:
        raise InputError("No beat here was recorded whole, so there is no average. Choose a longer span.")
    typical = beats[np.isin(anchors, chosen)]
    latencies = {point: (typical[f"{point}_s"] - chosen).dropna() for point in POINTS[kind]}
    points = {point: float(values.median()) for point, values in latencies.items() if 2 * len(values) >= len(chosen)}
    return BeatDetail(kind, offsets, tuple(whole.mean(axis=1)), (), points, frozenset()), whole.shape[1]


def snapped(analysis: ChannelAnalysis, point: str, time_s: float, reach_s: float = POINT_REACH_S) -> float:
    """The most marked extreme near a time that could be this point; failing that, the nearest sample."""
    times, waves = _waves(analysis, Span(time_s, time_s).widened(reach_s + 1.0))
    near = np.abs(times - time_s) <= reach_s
    order, sign = DEFINED_ON[analysis.kind].get(point, (len(waves), 0))
    if order < len(waves) and np.isfinite(waves[order][near]).any():
        wave = sign * waves[order] if sign else np.abs(waves[order] - np.nanmedian(waves[order]))
        tops = np.flatnonzero(near[1:-1] & (wave[1:-1] > wave[:-2]) & (wave[1:-1] >= wave[2:])) + 1
        if len(tops):
            return float(times[tops[wave[tops].argmax()]])
    return round(time_s * analysis.channel.fs_hz) / analysis.channel.fs_hz


SHORTEST_CYCLE_S = 0.24
"""One beat at 250 bpm."""
BEYOND_BEAT_S = 0.15


def closest_beats_s(anchors_s: Seconds) -> float:
    """How near to each other two beats may be put, among these."""
    return min(SHORTEST_CYCLE_S, float(np.median(np.diff(anchors_s))) / 2) if len(anchors_s) > 2 else SHORTEST_CYCLE_S


def clicked_beat(analysis: ChannelAnalysis, beats: BeatTable, time_s: float, snap: bool) -> Edit:
    """A beat added at a click. Snapping never draws it to a beat that is there already."""
    anchors = beats[ANCHORS[analysis.kind]].to_numpy()
    room_s = np.abs(anchors - time_s).min(initial=np.inf) - closest_beats_s(anchors)
    return added_beat(analysis, time_s, snap, float(np.clip(room_s, 0, BEAT_REACH_S)))


def added_beat(analysis: ChannelAnalysis, time_s: float, snap: bool = True, reach_s: float = BEAT_REACH_S) -> Edit:
    if analysis.kind in TIMED_BY:
        raise InputError("ICG beats are timed by the ECG. Add the R peak there, and the ICG beat follows.")
    anchor = ANCHORS[analysis.kind].removesuffix("_s")
    at_s = snapped(analysis, anchor, time_s, reach_s) if snap else time_s
    if not 0 <= at_s <= analysis.channel.duration_s:
        raise InputError("That lies outside the signal. Click on the waveform.")
    return Edit.model_validate({"action": "add_beat", "kind": analysis.kind, "time_s": at_s})


def missed_beat(analysis: ChannelAnalysis, beats: BeatTable, row: int) -> Edit:
    """The likeliest beat between this one and the next."""
    anchors = beats[ANCHORS[analysis.kind]].to_numpy()
    usual_s = float(np.median(np.diff(anchors))) if len(anchors) > 1 else 1.0
    room_s = anchors[row + 1] - anchors[row] if row + 1 < len(anchors) else np.inf
    if room_s < 2 * SHORTEST_CYCLE_S:
        raise InputError("There is no room for a beat before the next one. Select the beat before the pause.")
    step_s = min(usual_s, room_s / 2)
    return added_beat(analysis, anchors[row] + step_s, reach_s=max(step_s - SHORTEST_CYCLE_S, 0.02) / 2)


def placed_point(analysis: ChannelAnalysis, beats: BeatTable, row: int, point: str, to_s: float, snap: bool) -> Edit:
    starts, ends = beat_extents(beats, analysis.kind)
    if not starts[row] - BEYOND_BEAT_S <= to_s <= ends[row] + BEYOND_BEAT_S:
        name = POINTS[analysis.kind][point]
        raise InputError(f"{name} must stay within its own beat. Click inside the outlined beat, or press Escape.")
    target = {"kind": analysis.kind, "time_s": beats[ANCHORS[analysis.kind]].iloc[row], "point": point}
    return Edit.model_validate(
        {"action": "set_point", **target, "to_s": snapped(analysis, point, to_s) if snap else to_s}
    )
