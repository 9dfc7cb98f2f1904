"""A stored record as a viewer asks for it: any span, at a cost that does not grow with the record."""

import copy
from collections.abc import Sequence
from functools import cached_property

from core.beats import BeatTable, beats_in
from core.errors import InputError
from core.parameters import Parameters, fingerprint
from core.record import SIGNAL_KINDS, Channel, Record, Span
from core.signals.analysis import Analysis, primary_analyses, reconciled
from core.signals.blocks import BLOCK_S
from core.signals.channel import ChannelAnalysis
from core.signals.edits import Edit, replay_reach, whole_tiles
from core.signals.lane import Lane, analysed_lane
from core.signals.overview import Overview, overview
from core.signals.preset import Preset
from core.store.edits import active_edits
from core.store.memory import kept_in_memory
from core.store.records import RecordInfo, load_record, record_info, require_intact, samples_path
from core.store.samples import stored_waveform
from core.store.workspace import Workspace
from core.version import code_version
from core.workflows.beats import analysis_key, detection_key, record_beats, replay_memo

LONGEST_ANALYSED_S = 450.0
"""A wider view shows the raw outline alone: its beats would be under two pixels wide."""
EDIT_REACH_S = 30.0
"""How far an edit, or a beat of another signal, can bear on a beat."""
KEPT_BLOCKS = 6


@kept_in_memory(maxsize=24)
def _record(workspace: Workspace, info: RecordInfo, files_state: str) -> Record:
    """`files_state` only keeps a repaired record from being answered with its old files."""
    return load_record(workspace, info)


@kept_in_memory(maxsize=48)
def _analysis(
    channel: Channel, settings: Parameters, ecg: ChannelAnalysis | None, movement: tuple[Channel, ...]
) -> ChannelAnalysis:
    """Kept between requests, so that a pan finds its block done and a changed PPG setting leaves the ECG alone."""
    return ChannelAnalysis(channel, settings, ecg, KEPT_BLOCKS, movement=movement)


@kept_in_memory(maxsize=12)
def _full_run(workspace: Workspace, key: str) -> BeatTable | None:
    beats, _ = workspace.cache.get(key) or (None, None)
    return beats


@kept_in_memory(maxsize=3)
def _whole(workspace: Workspace, info: RecordInfo, preset: Preset, in_force: tuple[Edit, ...]) -> Analysis:
    return record_beats(
        workspace, info, preset, in_force, RecordView(workspace, info.id, preset, edited=False).analyses
    )


@kept_in_memory(maxsize=6)
def _edited_tiles(
    workspace: Workspace, info: RecordInfo, preset: Preset, tiles: Span, edits: tuple[Edit, ...]
) -> dict[str, BeatTable]:
    """The plot and the panels ask for much the same beats after every edit."""
    view, within = RecordView(workspace, info.id, preset, edited=False), tiles.widened(-1e-6)
    return view._reconciled(replay_reach(within, list(view.analyses)), within, edits)


class RecordView:
    """One record under one preset, with the edits as they stand now unless `edited` is false."""

    def __init__(self, workspace: Workspace, record_id: str, preset: Preset, *, edited: bool = True) -> None:
        self.workspace, self.preset = workspace, preset
        self.info = record_info(workspace, record_id)
        self._files_state = require_intact(workspace, self.info)
        self.edits = active_edits(workspace, record_id) if edited else ()

    def with_edits(self, edits: tuple[Edit, ...]) -> "RecordView":
        """The same record as it would be with these edits instead."""
        other = copy.copy(self)
        other.edits = edits
        return other

    @property
    def corrections(self) -> tuple[Edit, ...]:
        return tuple(edit for edit in self.edits if edit.is_correction)

    @cached_property
    def analyses(self) -> dict[str, ChannelAnalysis]:
        return primary_analyses(_record(self.workspace, self.info, self._files_state), self.preset, _analysis)

    def analysis(self, kind: str | None) -> ChannelAnalysis:
        if kind not in self.analyses:
            raise InputError("This channel has no beats. Pick an ECG, PPG, ICG or pressure channel.")
        return self.analyses[kind]

    def beats(self, span: Span, kinds: Sequence[str] = SIGNAL_KINDS) -> dict[str, BeatTable]:
        """The same rows as a full run gives for this span."""
        near = span.widened(EDIT_REACH_S)
        start_s, end_s = replay_reach(near, list(self.analyses))
        edits = tuple(e for e in self.corrections if e.time_s <= end_s and (e.end_s or e.time_s) >= start_s)
        if not edits:
            tables = self._reconciled(near, near, edits)
        elif self.info.duration_s <= BLOCK_S:
            tables = self.whole().tables
        else:
            tables = _edited_tiles(self.workspace, self.info, self.preset, whole_tiles(near), edits)
        return {
            kind: beats_in(beats, kind, span).reset_index(drop=True) for kind, beats in tables.items() if kind in kinds
        }

    def lanes(self, span: Span, filtered: bool, n_buckets: int, kinds: Sequence[str] = SIGNAL_KINDS) -> list[Lane]:
        """The primary channel of each of these kinds."""
        analyses = [analysis for kind, analysis in self.analyses.items() if kind in kinds]
        if span.duration_s > LONGEST_ANALYSED_S:
            return [self.raw_lane(analysis.channel.name, span, n_buckets) for analysis in analyses]
        tables = self.beats(span.widened(2.0), kinds)
        return [analysed_lane(analysis, tables[analysis.kind], span, filtered, n_buckets) for analysis in analyses]

    def raw_lane(self, name: str, span: Span, n_buckets: int) -> Lane:
        index = next((i for i, channel in enumerate(self._channels) if channel.name == name), None)
        if index is None:
            raise InputError(f"{self.info.name} has no channel named {name}. Pick another.")
        channel, path = self._channels[index], samples_path(self.workspace, self.info.id, index)
        return Lane(name, channel.kind, channel.unit, stored_waveform(path, channel, span, n_buckets))

    def whole(self) -> Analysis:
        """Every beat of the record. The first call on a long record takes seconds."""
        return _whole(self.workspace, self.info, self.preset, self.corrections)

    def overview(self) -> Overview:
        def summarise() -> Overview:
            whole = self.whole()
            return overview(
                whole.tables, self.info.duration_s, whole.notes, load_record(self.workspace, self.info).first_sample_s
            )

        key = fingerprint("overview", analysis_key(self.info, self.preset, self.edits), code_version(RecordView))
        return self.workspace.cache.fetch(key, summarise, tag=self.info.digest)

    def _reconciled(self, read: Span, within: Span, edits: Sequence[Edit]) -> dict[str, BeatTable]:
        detected = Analysis({kind: self._detected(analysis, read) for kind, analysis in self.analyses.items()}, ())
        memo = replay_memo(self.workspace, analysis_key(self.info, self.preset, ())) if edits else None
        return reconciled(detected, self.analyses, edits, self.preset, within=within, memo=memo).tables

    def _detected(self, analysis: ChannelAnalysis, span: Span) -> BeatTable:
        """From the full run if there has been one, so that a jump costs no detection."""
        if self.info.duration_s > BLOCK_S and (key := detection_key(self.info, analysis)) in self.workspace.cache:
            beats = _full_run(self.workspace, key)
            if beats is not None:
                return beats_in(beats, analysis.kind, span).reset_index(drop=True)
        return analysis.beats(span)

    @cached_property
    def _channels(self) -> tuple[Channel, ...]:
        return load_record(self.workspace, self.info).channels
