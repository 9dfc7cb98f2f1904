"""One channel under one preset: its beats, its filtered signal and what its detector sees, for any span."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from core.beats import ANCHORS, TIMED_BY, BeatTable, beat_table, beats_in, is_good, shifted
from core.parameters import Parameters
from core.record import Channel, Samples, Seconds, Span
from core.signals import ecg, icg, ppg, pressure
from core.signals.analyzer import Analyzer, Block, Survey, Trace
from core.signals.blocks import block_spans, excerpt_spans, live_excerpt_spans, read_block
from core.signals.changes import Findings, change_notes, findings, with_lasting_flags
from core.signals.plausibility import FASTEST_BPM, checked, rate_beyond_reach_bpm
from core.signals.polarity import Lean, one_way_up, usual_lean

ANALYZERS: dict[str, Analyzer] = {a.kind: a for a in (ecg.ANALYZER, ppg.ANALYZER, icg.ANALYZER, pressure.ANALYZER)}

SEAM_S = 0.04
"""Two blocks can place one beat this far apart; no two real beats are so close."""


class ChannelAnalysis:
    """Reads only the blocks that a question needs.

    An ICG takes the analysis of the ECG that times its beats, and a PPG the channels that show movement.
    """

    def __init__(
        self,
        channel: Channel,
        settings: Parameters,
        ecg: "ChannelAnalysis | None" = None,
        kept_blocks: int | None = None,
        *,
        movement: tuple[Channel, ...] = (),
    ) -> None:
        self.channel, self.settings, self.ecg, self.movement = channel, settings, ecg, movement
        self.kind = channel.kind
        self.analyzer = ANALYZERS[channel.kind]
        self._kept_blocks = kept_blocks
        self._tables: dict[Span, BeatTable] = {}
        self._findings: dict[Span, Findings] = {}

    @cached_property
    def survey(self) -> Survey:
        return self._surveyed[0]

    @cached_property
    def _surveyed(self) -> tuple[Survey, Lean | None]:
        excerpts, lean = self._excerpts(live_excerpt_spans(self.channel), Survey()), None
        if not excerpts:
            return Survey(notes=("No samples were found in the stretches that decide its polarity.",)), None
        # An ECG turns over with every run of ventricular beats, so there it is the marks that follow, not the samples.
        if self.kind != "ecg" and getattr(self.settings, "polarity", "auto") == "auto":
            lean, excerpts = usual_lean(excerpts, either=self.kind == "icg")
        survey = self.analyzer.survey(excerpts, self.settings)
        if self.kind not in TIMED_BY and (rate_bpm := rate_beyond_reach_bpm(excerpts, spiky=self.kind == "ecg")):
            note = (
                f"The wave repeats about {rate_bpm:.0f} times a minute. A rate above {FASTEST_BPM:.0f} bpm, as in a "
                "small animal, cannot be followed, so no beat counts as good. Check the sampling rate."
            )
            survey = replace(survey, repeats_bpm=rate_bpm, notes=(*survey.notes, note))
        return survey, lean

    def beats(self, span: Span | None = None) -> BeatTable:
        """The beats in a span, or all.

        The rows are the same whichever way they are asked for, but for the flag `recalibrated`, which takes all blocks.
        """
        reach = span.widened(SEAM_S) if span else None
        tables = [self._block_beats(core) for core in block_spans(self.channel.duration_s, reach)]
        tables = [table for table in tables if len(table)] or [beat_table(self.kind)]
        beats = pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]
        distinct = np.diff(beats[ANCHORS[self.kind]].to_numpy(), prepend=-np.inf) > SEAM_S
        beats = beats if distinct.all() else beats[distinct]
        if block_spans(self.channel.duration_s, reach) == block_spans(self.channel.duration_s):
            beats = with_lasting_flags(beats, self.kind)
        return (beats_in(beats, self.kind, span) if span else beats).reset_index(drop=True)

    def changes(self, beats: BeatTable) -> list[str]:
        """Notes on what was repaired and what changes in the channel, given all its beats."""
        found = [self._findings[core] for core in sorted(self._findings)]
        return change_notes(found, beats, self.kind, self.channel.duration_s)

    def describe(self, block: Block, filtered: Samples, times: Seconds) -> BeatTable:
        """The points and quality of the beats at these times in a block, by the kind's rules and those for all."""
        if not len(times):
            return beat_table(self.kind)
        return checked(self.analyzer.describe(block, filtered, times, self.settings), self.kind, block, filtered)

    def block(self, span: Span, ecg: BeatTable | None = None) -> tuple[Block, Samples] | None:
        """The samples in a span with a margin on either side, and their filtered form. `ecg` overrides the beats."""
        wide = span.widened(self.analyzer.margin_s)
        block = self._read(wide, self.ecg.beats(wide) if self.ecg and ecg is None else ecg)
        return None if block is None else (block, self.analyzer.condition(block, self.settings))

    def filtered(self, span: Span) -> Samples:
        """The filtered, upright samples that `channel.indices(span)` selects. Gaps stay NaN."""
        first, stop = self.channel.indices(span)
        block = self._read(span.widened(self.analyzer.margin_s))
        if block is None:
            return np.full(stop - first, np.nan)
        offset = round(block.start_s * block.fs_hz)
        filtered = np.where(block.missing, np.nan, self.analyzer.condition(block, self.settings))
        return filtered[first - offset : stop - offset]

    def trace(self, span: Span) -> tuple[float, Trace] | None:
        """What the detector decides on round a span, and the time of its first sample."""
        found = self.block(span)
        trace = found and self.analyzer.trace(*found, self.settings)
        return (found[0].start_s, trace) if found and trace else None

    def good_share(self) -> float:
        """The share of the excerpts' time that good beats cover, at most a typical beat each."""
        covered, spans = 0.0, excerpt_spans(self.channel.duration_s)
        for block in self._excerpts(spans, self.survey):
            beats = self._analyze(block)[0]
            intervals = np.diff(beats[ANCHORS[self.kind]].to_numpy())
            if len(intervals):
                covered += float(np.minimum(intervals, np.median(intervals))[is_good(beats)[1:]].sum())
        return covered / max(sum(span.duration_s for span in spans), 1e-9)

    def _read(self, span: Span, ecg: BeatTable | None = None) -> Block | None:
        block = read_block(self.channel, span, self.survey, ecg)
        if block and (lean := self._surveyed[1]):
            block = one_way_up(block, lean, mirror=self.kind != "abp")  # mirroring would move a pressure's level
        axes = (read_block(axis, span, Survey()) for axis in self.movement)
        return block and replace(block, movement=tuple(filter(None, axes)))

    def _block_beats(self, core: Span) -> BeatTable:
        beats = self._tables.get(core)
        if beats is None:
            if self._kept_blocks and len(self._tables) >= self._kept_blocks:
                self._tables.clear()
            beats = self._tables[core] = self._detect_block(core)
        return beats

    def _detect_block(self, core: Span) -> BeatTable:
        wide = core.widened(self.analyzer.margin_s)
        block = self._read(wide, self.ecg.beats(wide) if self.ecg else None)
        if block is None:
            return beat_table(self.kind)
        beats, filtered = self._analyze(block)
        self._findings[core] = findings(beats, self.kind, block, filtered, core)
        return beats_in(shifted(beats, block.start_s), self.kind, core.widened(SEAM_S / 2))

    def _analyze(self, block: Block) -> tuple[BeatTable, Samples]:
        filtered = self.analyzer.condition(block, self.settings)
        return self.describe(block, filtered, self.analyzer.detect(block, filtered, self.settings)), filtered

    def _excerpts(self, spans: list[Span], survey: Survey) -> list[Block]:
        blocks = [block for span in spans if (block := read_block(self.channel, span, survey))]
        return [replace(block, ecg=self.ecg._beats_during(block)) for block in blocks] if self.ecg else blocks

    def _beats_during(self, other: Block) -> BeatTable:
        """This channel's beats in another's excerpt, on that excerpt's clock, without reading whole blocks."""
        block = read_block(self.channel, Span(other.start_s, other.start_s + other.duration_s), self.survey)
        return shifted(self._analyze(block)[0], block.start_s - other.start_s) if block else beat_table(self.kind)
