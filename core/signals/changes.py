"""What changes in the course of a channel: its polarity, gain, level or lead. And the notes that say when."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.beats import ANCHORS, BeatTable, Grading, define_flag, has_flag, is_good, regraded
from core.record import Mask, Samples, Seconds, Span
from core.signals.analyzer import Block
from core.signals.dsp import (
    TINY,
    Step,
    displacements,
    find_steps,
    nearest_samples,
    over_spans,
    runs,
    standardised,
    waves_round,
)
from core.signals.overview import beat_extents
from core.signals.plausibility import AUGMENTED
from core.wording import clock_times

RECALIBRATED = define_flag(
    "recalibrated", "The pressure is displaced by a step, as of the gain or the zero", "Size of the step", "mmHg"
)

QRS_S, QRS_STEP_S = (-0.1, 0.1), 0.01
GAIN_STEP, SLOW_GAIN = 1.4, 3.0
"""The least factor by which the beats' size is said to have changed: at once, and in the course of the record."""
PRESSURE_STEP_MMHG = 12.0
GROUP_BEATS = 12
ONE_SHAPE, OTHER_SHAPE, TURNED_OVER = 0.88, 0.8, -0.85
"""Correlations: of a group's beats with their mean, and between the means of two groups."""
FEWEST_BEATS = 5
OF_SIZE = {"amplitude", "size_outlier", "activity"}
"""The flags that a change of gain itself sets off. Beats with no others show where it happened."""


class Findings(NamedTuple):
    """What one block shows beside its beats, on the record's clock."""

    good_s: Seconds
    sizes: Samples
    shapes: Samples
    """ECG only: a row for each good beat."""
    n_coded: int
    coded_s: list[float]
    overflow_s: list[float]
    mirrored: list[Span]


def findings(beats: BeatTable, kind: str, block: Block, filtered: Samples, core: Span) -> Findings:
    """Of the part of the block that lies in `core`. The beats are on the block's clock."""
    fs_hz, repairs = block.fs_hz, block.repairs
    first, stop = (max(round((time_s - block.start_s) * fs_hz), 0) for time_s in core)
    anchors_s = beats[ANCHORS[kind]].to_numpy()
    sound = is_good(beats)
    sound[~sound] = [set(flags.split(";")) <= OF_SIZE for flags in beats["flags"].to_numpy()[~sound]]
    good = sound & (anchors_s * fs_hz >= first) & (anchors_s * fs_hz < stop)
    extent = [nearest_samples(times_s[good], fs_hz) for times_s in beat_extents(beats, kind)]
    sizes = over_spans(np.maximum, filtered, *extent) - over_spans(np.minimum, filtered, *extent)
    shapes = waves_round(filtered, fs_hz, anchors_s[good] if kind == "ecg" else np.empty(0), QRS_S, QRS_STEP_S)

    def spans(mask: Mask | None) -> list[Span]:
        found = [] if mask is None else runs(mask[first:stop])
        return [Span(*(block.start_s + (first + index) / fs_hz for index in run)) for run in found]

    coded, overflows = spans(repairs.coded), sorted(spans(repairs.unwrapped) + spans(repairs.wrapped))
    return Findings(
        anchors_s[good] + block.start_s,
        sizes,
        standardised(shapes).astype(np.float32),
        round(sum(span.duration_s for span in coded) * fs_hz),
        [span.start_s for span in coded[:1]],
        [span.start_s for span in overflows[:1]],
        spans(repairs.mirrored),
    )


def with_lasting_flags(beats: BeatTable, kind: str) -> BeatTable:
    """Pressures after a step of the gain or the zero are flagged for as long as it lasts. It takes all beats."""
    if kind != "abp":
        return beats
    grading, peaks_s = Grading(len(beats)), beats["peak_s"].to_numpy()
    times_s, mmhg, steps = _pressure_steps(beats, is_good(beats))
    if steps:
        grading.check(RECALIBRATED, np.abs(displacements(peaks_s, times_s, mmhg, steps)), above=0, where=is_good(beats))
    return regraded(beats, grading)


def _pressure_steps(beats: BeatTable, usable: Mask) -> tuple[Seconds, Samples, list[Step]]:
    usable = usable & beats["map_mmhg"].notna().to_numpy()
    times_s, mmhg = beats["peak_s"].to_numpy()[usable], beats["map_mmhg"].to_numpy()[usable]
    return times_s, mmhg, find_steps(times_s, mmhg, PRESSURE_STEP_MMHG)


def change_notes(found: Sequence[Findings], beats: BeatTable, kind: str, duration_s: float) -> list[str]:
    """From the findings of all blocks in order, and all beats."""
    if not found:
        return []
    good_s, sizes, shapes = (np.concatenate(column) for column in list(zip(*found, strict=True))[:3])
    notes = _repair_notes(found, kind) + _polarity_notes(found, good_s, kind, duration_s)
    if kind == "abp":
        notes += _pressure_notes(beats)
    else:
        notes += _gain_notes(good_s, np.log(sizes + TINY))
    if len(shapes):
        notes += _lead_notes(good_s, shapes)
    if kind in ("abp", "ppg") and (augmented := has_flag(beats, AUGMENTED.name)).sum() >= GROUP_BEATS:
        notes.append(
            f"From {clock_times(beats['peak_s'][augmented][:1].tolist())}, {augmented.sum():,} pulses are a second "
            "wave that rises above the systolic peak, as with a balloon pump. They are flagged."
        )
    return notes


def _repair_notes(found: Sequence[Findings], kind: str) -> list[str]:
    notes = []
    coded_s, n_coded = [time_s for each in found for time_s in each.coded_s], sum(each.n_coded for each in found)
    if n_coded > 1:
        notes.append(
            f"{n_coded:,} samples, the first at {clock_times(coded_s[:1])}, hold a value "
            'that the signal jumps to and back from, as a code for "no sample". They count as missing.'
        )
    if overflow_s := [time_s for each in found for time_s in each.overflow_s]:
        outcome = "Those beats are flagged" if kind == "abp" else "It was unwrapped, or else the beats are flagged"
        notes.append(
            f"The signal overflows its range and wraps round, first at {clock_times(overflow_s[:1])}. {outcome}. "
            "Record with a lower gain."
        )
    return notes


def _polarity_notes(found: Sequence[Findings], good_s: Seconds, kind: str, duration_s: float) -> list[str]:
    """A stretch of noise may lean either way, so only one with good beats is worth a note. Pressure has none there."""
    edges_s = np.round([time_s for each in found for span in each.mirrored for time_s in span], 1)
    times_s, counts = np.unique(edges_s, return_counts=True)
    changes_s = [
        time_s
        for span in times_s[counts % 2 == 1].reshape(-1, 2)
        if (np.diff(np.searchsorted(good_s, span))[0] >= FEWEST_BEATS or (kind == "abp" and len(good_s)))
        for time_s in span.tolist()
        if 1 < time_s < duration_s - 1
    ]
    outcome = "flagged" if kind == "abp" else "turned back, and those at the change are flagged"
    return (
        [f"The polarity changes near {clock_times(changes_s)}. The inverted beats were {outcome}."] if changes_s else []
    )


def _pressure_notes(beats: BeatTable) -> list[str]:
    steps = _pressure_steps(beats, is_good(beats) | (beats["flags"] == RECALIBRATED.name).to_numpy())[2]
    if not steps:
        return []
    return [
        f"The mean pressure steps at {clock_times([step.time_s for step in steps])}, first from {steps[0].before:.0f} "
        f"to {steps[0].after:.0f} mmHg, as when the gain, the zero or the transducer's height changes. The displaced "
        "beats are flagged. If they are true, mark them as good in Review."
    ]


def _gain_notes(good_s: Seconds, log_sizes: Samples) -> list[str]:
    advice = "Times are unaffected, but do not compare amplitudes across it."
    if steps := find_steps(good_s, log_sizes, np.log(GAIN_STEP)):
        return [
            f"The size of the beats steps at {clock_times([step.time_s for step in steps])}, first by a factor of "
            f"{np.exp(steps[0].size):.2g}, as when the gain changes. {advice}"
        ]
    groups = np.median(_in_groups(log_sizes, 2 * GROUP_BEATS), axis=1)
    for first, _ in runs(np.abs(groups - groups[:1]) > np.log(SLOW_GAIN), 2)[:1]:
        return [
            f"By {clock_times([good_s[2 * GROUP_BEATS * first]])} the size of the beats has changed by a factor of "
            f"{np.exp(groups[first] - groups[0]):.2g}, through the gain or the sensor's contact. {advice}"
        ]
    return []


def _in_groups(values: Samples, size: int) -> Samples:
    n_groups = len(values) // size
    return values[: n_groups * size].reshape(n_groups, size, *values.shape[1:])


def _lead_notes(good_s: Seconds, shapes: Samples) -> list[str]:
    """Each group of like beats is set against the shape last noted, so a slow change is found too."""
    means = _in_groups(shapes, GROUP_BEATS).mean(axis=1)
    lengths = np.linalg.norm(means, axis=1)
    groups = np.flatnonzero(lengths > ONE_SHAPE)
    means = means[groups] / lengths[groups, None]
    turned_s: list[float] = []
    changed_s: list[float] = []
    known = 0
    for row in range(1, len(groups) - 1):
        if max(means[row] @ means[known], means[row + 1] @ means[known]) < OTHER_SHAPE:
            first, stop = groups[row - 1] * GROUP_BEATS, (groups[row] + 1) * GROUP_BEATS
            split = first + int(np.cumsum(shapes[first:stop] @ (means[row] - means[row - 1]))[:-1].argmin()) + 1
            (turned_s if means[row] @ means[known] < TURNED_OVER else changed_s).append(float(good_s[split]))
            known = row
    notes = []
    if turned_s:
        notes.append(
            f"The polarity changes at {clock_times(turned_s)}: the QRS complex is inverted. The marks follow it."
        )
    if changed_s:
        notes.append(
            f"The QRS complex has another shape from {clock_times(changed_s)}: the lead changed, or the heart's "
            "conduction did. The R peak may move within it, and PAT with it."
        )
    return notes
