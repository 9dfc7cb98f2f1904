"""A whole record at a glance: how much is usable, why the rest is not, and where."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from core.beats import ANCHORS, FLAGS, BeatTable, has_flag, is_good
from core.record import Samples, Seconds, Span

LONGEST_CYCLE_S = 2.4
"""One beat at 25 bpm. A beat never answers for more time than this."""
SHARE_BEFORE_ANCHOR = 0.3
MOST_TRUSTED_FIRST = ("ecg", "abp", "ppg")
"""The signals that have a rate of their own."""
N_BINS = 720
SHORTEST_BIN_S = 0.25
NO_BEATS = "no_beats"
"""Stands beside the names of flags, as the reason for time in which no beat was found."""


def beat_extents(beats: BeatTable, kind: str) -> tuple[Seconds, Seconds]:
    """When each beat starts and ends. Neighbours meet unless a long pause lies between them."""
    anchors = beats[ANCHORS[kind]].to_numpy()
    intervals = np.diff(anchors)
    usual = float(np.median(intervals)) if len(intervals) else 1.0
    intervals = np.r_[usual, np.where(intervals > LONGEST_CYCLE_S, usual, intervals), usual][: len(anchors) + 1]
    intervals = np.minimum(intervals, LONGEST_CYCLE_S)
    starts = anchors - SHARE_BEFORE_ANCHOR * intervals[:-1]
    if "onset_s" in beats:
        onsets = beats["onset_s"].to_numpy()
        starts = np.where((onsets < anchors) & (onsets > np.r_[-np.inf, anchors[:-1]]), onsets, starts)
    ends = anchors + (1 - SHARE_BEFORE_ANCHOR) * intervals[1:]
    adjoining = np.diff(anchors) <= LONGEST_CYCLE_S
    ends[:-1] = np.where(adjoining, starts[1:], np.minimum(ends[:-1], starts[1:]))
    return starts, ends


def pauses(beats: BeatTable, kind: str, span: Span) -> tuple[Seconds, Seconds]:
    """When each stretch starts and ends in which no beat was found for longer than any cycle lasts."""
    starts, ends = (np.clip(times, *span) for times in beat_extents(beats, kind))
    first, last = np.r_[span.start_s, ends], np.r_[starts, span.end_s]
    anchors = np.r_[span.start_s, beats[ANCHORS[kind]].to_numpy().clip(*span), span.end_s]
    long = (last > first) & ((np.diff(anchors) > LONGEST_CYCLE_S) | beats.empty)
    return first[long], last[long]


class SignalSummary(NamedTuple):
    n_beats: int
    n_good: int
    usable_share: float
    """Of the record's time."""
    reasons: list[tuple[str, int]]
    """Flag names with their counts, commonest first."""
    unusable_s: list[tuple[str, float]]
    """The time that each reason makes unusable, longest first: a flag's name, or `NO_BEATS`. Reasons can overlap."""
    good_by_bin: Samples
    """The share of each bin that good beats cover; NaN where there is no beat at all."""


@dataclass(frozen=True, eq=False)
class Overview:
    duration_s: float
    signals: dict[str, SignalSummary]
    rate_s: Seconds
    rate_bpm: Samples
    rate_kinds: NDArray[np.str_]
    """The signal that each rate comes from."""
    notes: tuple[str, ...]


def overview(
    tables: Mapping[str, BeatTable], duration_s: float, notes: tuple[str, ...] = (), first_s: float = 0
) -> Overview:
    """The time before `first_s` was not recorded, and counts as neither usable nor lost."""
    edges = np.linspace(0, duration_s, int(np.clip(duration_s / SHORTEST_BIN_S, 1, N_BINS)) + 1)
    signals = {kind: _summary(beats, kind, edges, first_s) for kind, beats in tables.items()}
    return Overview(duration_s, signals, *_rate_trend(tables, edges), notes)


def _summary(beats: BeatTable, kind: str, edges: Seconds, first_s: float) -> SignalSummary:
    starts, ends = beat_extents(beats, kind)
    good = is_good(beats)
    good_s, any_s = (_covered(starts[rows], ends[rows], edges) for rows in (good, slice(None)))
    reasons: Counter[str] = Counter()
    pause_starts, pause_ends = pauses(beats, kind, Span(first_s, edges[-1]))
    unusable_s = defaultdict(float, {NO_BEATS: float((pause_ends - pause_starts).sum())})
    lost_s = pd.Series(np.where(good, 0, ends.clip(0, edges[-1]) - starts.clip(0, edges[-1])), beats.index)
    for flags, count, seconds in lost_s.groupby(beats["flags"]).agg(["size", "sum"]).itertuples():
        for name in filter(None, flags.split(";")):
            reasons[name] += count
            unusable_s[name] += seconds if FLAGS[name].artefact else 0
    longest_first = sorted((pair for pair in unusable_s.items() if pair[1] > 0), key=lambda pair: -pair[1])
    by_bin = np.where(any_s > 0, good_s / np.maximum(np.diff(edges), 1e-9), np.nan)
    usable_share = good_s.sum() / max(edges[-1] - first_s, 1e-9)
    return SignalSummary(len(beats), int(good.sum()), usable_share, reasons.most_common(), longest_first, by_bin)


def _covered(starts: Seconds, ends: Seconds, edges: Seconds) -> Samples:
    """Seconds of each bin that the extents cover."""
    if not len(starts):
        return np.zeros(len(edges) - 1)
    total = np.cumsum(ends - starts)
    so_far = np.column_stack([total - (ends - starts), total]).ravel()
    return np.diff(np.interp(edges, np.column_stack([starts, ends]).ravel(), so_far))


def _rate_trend(tables: Mapping[str, BeatTable], edges: Seconds) -> tuple[Seconds, Samples, NDArray[np.str_]]:
    """The rate of the most trusted signal that has one, with a break wherever none has for a while or it changes."""
    times, bpm, kinds = np.empty(0), np.empty(0), np.empty(0, str)
    reach_s = max(3 * edges[1], 2 * LONGEST_CYCLE_S)
    for kind in [kind for kind in MOST_TRUSTED_FIRST if kind in tables]:
        own_s, own_bpm = _binned_rates(tables[kind], kind, edges)
        between_s = np.diff(np.r_[-np.inf, times, np.inf])[np.searchsorted(times, own_s)]
        alone = between_s > reach_s
        order = np.argsort(np.r_[times, own_s[alone]])
        times, bpm = np.r_[times, own_s[alone]][order], np.r_[bpm, own_bpm[alone]][order]
        kinds = np.append(kinds, np.full(alone.sum(), kind))[order]
    breaks = np.flatnonzero((np.diff(times) > reach_s) | (kinds[1:] != kinds[:-1])) + 1
    return (
        np.insert(times, breaks, times[breaks]),
        np.insert(bpm, breaks, np.nan),
        np.insert(kinds, breaks, kinds[breaks]),
    )


def _binned_rates(beats: BeatTable, kind: str, edges: Seconds) -> tuple[Seconds, Samples]:
    """The median time and rate between good neighbours, for each bin that has any."""
    anchors, good = beats[ANCHORS[kind]].to_numpy(), is_good(beats)
    pairs = good[1:] & good[:-1] & (np.diff(anchors) <= LONGEST_CYCLE_S)
    rates = pd.DataFrame({"time_s": anchors[1:][pairs], "bpm": 60 / np.diff(anchors)[pairs]})
    times, bpm = rates.groupby(np.searchsorted(edges, rates["time_s"])).median().to_numpy().T
    return times, bpm


def flagged_runs(
    tables: Mapping[str, BeatTable], reason: str | None = None, duration_s: float | None = None
) -> pd.DataFrame:
    """Runs of flagged beats in order of time: `kind`, `time_s` of the first, `end_s`, `n_beats`, lowest `sqi`.

    `reason` keeps one flag of one signal, written `ppg:clipped`. Given the record's duration, each pause is a run
    too, of no beats.
    """
    wanted_kind, _, flag = (reason or "").partition(":")
    runs: list[tuple] = []
    for kind, beats in tables.items():
        if wanted_kind in ("", kind):
            rows = np.flatnonzero(has_flag(beats, flag) if flag else beats["flags"] != "")
            anchors, sqi = beats[ANCHORS[kind]].to_numpy()[rows], beats["sqi"].to_numpy()[rows]
            first = np.flatnonzero(np.diff(rows, prepend=-2) > 1)
            stop = np.r_[first[1:], len(rows)][: len(first)]
            columns = anchors[first], anchors[stop - 1], stop - first, np.minimum.reduceat(sqi, first)
            runs += [(kind, *run) for run in zip(*columns, strict=True)]
            if duration_s and flag in ("", NO_BEATS):
                found = zip(*pauses(beats, kind, Span(0, duration_s)), strict=True)
                runs += [(kind, start_s, end_s, 0, 0.0) for start_s, end_s in found]
    table = pd.DataFrame(runs, columns=["kind", "time_s", "end_s", "n_beats", "sqi"])
    return table.sort_values(["time_s", "kind"], ignore_index=True)


def worst_first(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.sort_values(["sqi", "n_beats"], ascending=[True, False], kind="stable", ignore_index=True)
