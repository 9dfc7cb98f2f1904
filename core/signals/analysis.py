"""A whole record to its beat tables."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from core.beats import TIMED_BY, BeatTable
from core.record import SIGNAL_KINDS, Channel, Record, Span
from core.signals.channel import ChannelAnalysis
from core.signals.choice import best_channel
from core.signals.cross_check import cross_checked, rate_notes
from core.signals.edits import Edit, Memo, replay
from core.signals.given_beats import given_analyses, given_timing, is_given
from core.signals.preset import Preset
from core.signals.timing import pressure_delay_notes, second_site, timing_table, with_pep

MOVEMENT_NAME = re.compile(r"(?<![a-z])acc(el(eration|erometer)?)?[xyz]?(?![a-z])", re.IGNORECASE)
"""As in ACC_X, accel_x, AccY and "Wrist acceleration z"."""


@dataclass(frozen=True, eq=False)
class Analysis:
    tables: dict[str, BeatTable]
    """By kind for the primary channels, `timing` where it can be had, and `<kind>.<channel>` for other channels."""
    notes: tuple[str, ...]


def channel_analysis(record: Record, channel: Channel, preset: Preset) -> ChannelAnalysis:
    """The analysis that any channel would have if it were the primary one of its kind."""
    others = (other for other in record.channels if other.kind != channel.kind)
    return primary_analyses(replace(record, channels=(channel, *others)), preset)[channel.kind]


def primary_analyses(
    record: Record, preset: Preset, make: Callable[..., ChannelAnalysis] = ChannelAnalysis
) -> dict[str, ChannelAnalysis]:
    """One analysis for each kind that the record has. Nothing is computed until it is asked for.

    `make` is called as `ChannelAnalysis` is. It may hand out one that it has kept.
    """
    if not record.has_waveform:
        return given_analyses(record, preset)
    analyses: dict[str, ChannelAnalysis] = {}
    for kind in SIGNAL_KINDS:
        if channel := record.primary(kind):
            timed_by = analyses.get(TIMED_BY.get(kind, ""))
            movement = movement_channels(record) if kind == "ppg" else ()
            analyses[kind] = make(channel, getattr(preset, kind), timed_by, movement=movement)
    return analyses


def movement_channels(record: Record) -> tuple[Channel, ...]:
    return tuple(channel for channel in record.of_kind("other") if MOVEMENT_NAME.search(channel.name))


def only_analysed_channels(record: Record, preset: Preset) -> Record:
    """The record without the channels that change no beat table, so that a task carries no more than it needs."""
    kept = [*map(record.primary, SIGNAL_KINDS), second_site(record, preset.timing), *movement_channels(record)]
    return replace(
        record, channels=tuple(channel for channel in record.channels if channel in kept or channel.beat_column)
    )


def with_primaries(record: Record, preset: Preset | None = None) -> Record:
    """Of several channels of a kind with none picked, pick the best. Notes on that are added to the warnings."""
    for kind in SIGNAL_KINDS:
        candidates = record.of_kind(kind)
        if len(candidates) > 1 and not any(channel.primary for channel in candidates):
            best, notes = best_channel([channel_analysis(record, one, preset or Preset()) for one in candidates])
            channels = tuple(replace(c, primary=True) if c is best else c for c in record.channels)
            record = replace(record, channels=channels, warnings=(*record.warnings, *notes))
    return record


def analyze(
    record: Record, preset: Preset | None = None, *, all_channels: bool = False, edits: Sequence[Edit] = ()
) -> Analysis:
    """Find every beat, its points and its quality, on the primary channel of each kind or on all channels."""
    preset = preset or Preset()
    record = with_primaries(replace(record, warnings=()), preset)
    analyses = primary_analyses(record, preset)
    if all_channels:
        for channel in record.channels:
            if channel.kind in SIGNAL_KINDS and channel is not record.primary(channel.kind):
                analyses[f"{channel.kind}.{channel.name}"] = channel_analysis(record, channel, preset)
    tables = {name: analysis.beats() for name, analysis in analyses.items()}
    notes = [note for name, analysis in analyses.items() for note in channel_notes(analysis, tables[name])]
    return with_timing(reconciled(Analysis(tables, (*record.warnings, *notes)), analyses, edits, preset), preset)


def reconciled(
    detected: Analysis,
    analyses: Mapping[str, ChannelAnalysis],
    edits: Sequence[Edit],
    preset: Preset,
    *,
    within: Span | None = None,
    memo: Memo | None = None,
) -> Analysis:
    """The one way from each channel's own beats to those that count. `within` and `memo` are as for `replay`."""
    if is_given(detected.tables):
        return detected
    tables = replay(detected.tables, analyses, edits, within=within, memo=memo)
    tables = with_pep(tables, preset.timing)
    if not preset.timing.cross_check or is_given(tables):
        return Analysis(tables, detected.notes)
    return Analysis(cross_checked(tables), (*detected.notes, *rate_notes(tables)))


def channel_notes(analysis: ChannelAnalysis, beats: BeatTable) -> list[str]:
    notes = [*analysis.survey.notes, *analysis.changes(beats)]
    if beats.empty:
        notes.append("No beat was found: the signal is flat, too short, or not of this kind.")
    return [f"{analysis.channel.name}: {note}" for note in notes]


def with_timing(analysis: Analysis, preset: Preset) -> Analysis:
    """Add the `timing` table, if the record has the signals for one."""
    if is_given(analysis.tables):
        return Analysis(given_timing(analysis.tables), analysis.notes)
    timing, notes = timing_table(analysis.tables, preset.timing)
    tables = analysis.tables if timing is None else {**analysis.tables, "timing": timing}
    return Analysis(tables, (*analysis.notes, *notes, *pressure_delay_notes(analysis.tables, preset.timing)))
