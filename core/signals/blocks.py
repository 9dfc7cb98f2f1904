"""Fixed, overlapping blocks. They bound the memory, and make a preview give the same beats as a full run."""

import math
from itertools import pairwise

import numpy as np

from core.beats import BeatTable, beats_in, shifted
from core.record import SIGNAL_KINDS, Channel, Mask, Samples, Span
from core.signals.analyzer import Block, Repairs, Survey
from core.signals.dsp import held
from core.signals.repairs import coded_samples, overflow

BLOCK_S = 360.0
BRIDGED_GAP_S = 0.02
"""A dropout up to this long, or of one sample, hides no wave."""
EXCERPT_S = 16.0
N_EXCERPTS = 9
PROBE_STEP_S, MOST_PROBES = 0.37, 4000
"""Where signal is looked for, single samples are read this far apart, or further if they would be too many."""


def block_spans(duration_s: float, within: Span | None = None) -> list[Span]:
    """The blocks of a channel that touch a span. The grid depends on nothing but the time."""
    start_s, end_s = within or (0.0, duration_s)
    first, stop = int(max(start_s, 0) // BLOCK_S), math.ceil(min(end_s, duration_s) / BLOCK_S)
    return [Span(index * BLOCK_S, (index + 1) * BLOCK_S) for index in range(first, stop)]


def excerpt_spans(duration_s: float) -> list[Span]:
    """Stretches spread evenly over a channel, from which whole-record decisions are made at a fixed cost."""
    count = int(min(N_EXCERPTS, duration_s // EXCERPT_S))
    if count < 2:
        return [Span(0.0, duration_s)]
    return [Span(start, start + EXCERPT_S) for start in np.linspace(0, duration_s - EXCERPT_S, count).tolist()]


def live_excerpt_spans(channel: Channel) -> list[Span]:
    """The excerpts, of which one in a gap or a flat line moves to where its share of the channel has most signal.

    A wearable may record for a minute in every hour, and a sensor may be put on late. A share with no signal gives no
    excerpt, unless all are so. A long gap at the start, as where a clock's zero is kept, is not shared out.
    """
    lead_s, live_spans = _lead_in_s(channel), []
    spans = [Span(start_s + lead_s, end_s + lead_s) for start_s, end_s in excerpt_spans(channel.duration_s - lead_s)]
    shares = pairwise(np.linspace(lead_s, channel.duration_s, len(spans) + 1).tolist())
    for span, share in zip(spans, shares, strict=True):
        live = _live_probes(channel, span)[1]
        if 2 * live.sum() >= len(live):
            live_spans.append(span)
        elif liveliest := _liveliest(channel, Span(*share)):
            live_spans.append(liveliest)
    return live_spans or spans


def _lead_in_s(channel: Channel) -> float:
    """The time of the first sample, if a gap longer than an excerpt lies before it."""
    if np.isfinite(channel.samples[: math.ceil(EXCERPT_S * channel.fs_hz)]).any():
        return 0.0
    for first in range(0, len(channel.samples), step := math.ceil(BLOCK_S * channel.fs_hz)):
        if (known := np.isfinite(channel.samples[first : first + step])).any():
            return (first + int(known.argmax())) / channel.fs_hz
    return 0.0


def _live_probes(channel: Channel, span: Span) -> tuple[float, Mask]:
    """The seconds between probes, and whether the signal changes from each to the next."""
    first, stop = channel.indices(span)
    stride = math.ceil(max(PROBE_STEP_S, span.duration_s / MOST_PROBES) * channel.fs_hz)
    probes = np.asarray(channel.samples[first:stop:stride])
    known = np.isfinite(probes)
    return stride / channel.fs_hz, known[1:] & known[:-1] & (probes[1:] != probes[:-1])


def _liveliest(channel: Channel, share: Span) -> Span | None:
    step_s, live = _live_probes(channel, share)
    if not live.any():
        return None
    if share.duration_s < 2 * EXCERPT_S:
        return share
    counts = np.convolve(live, np.ones(math.ceil(EXCERPT_S / step_s)), "valid")
    start_s = share.start_s + step_s * (int(counts.argmax()) + 1)  # the probe before a change may still be dead
    return Span(start_s, start_s + EXCERPT_S)


def read_block(channel: Channel, span: Span, survey: Survey, ecg: BeatTable | None = None) -> Block | None:
    """The channel's samples in a span, or None if it has none there."""
    first, stop = channel.indices(span)
    samples = np.array(channel.samples[first:stop], dtype=np.float64)
    unknown = ~np.isfinite(samples)
    if unknown.all():
        return None
    repairs = _repair(samples, unknown, channel.fs_hz) if channel.kind in SIGNAL_KINDS else Repairs()
    missing = _bridge(samples, unknown, channel.fs_hz) if unknown.any() else unknown
    if repairs.coded is not None:  # what passes for a code may be an artefact, so only a lone one goes unflagged
        missing |= held(repairs.coded, 2)
    start_s = first / channel.fs_hz
    local_ecg = None if ecg is None else shifted(beats_in(ecg, "ecg", Span(start_s, stop / channel.fs_hz)), -start_s)
    return Block(samples, missing, channel.fs_hz, channel.unit, start_s, survey, local_ecg, repairs=repairs)


def _repair(samples: Samples, unknown: Mask, fs_hz: float) -> Repairs:
    """Add the codes for "no sample" to the unknown samples and undo overflow, both in place."""

    def known() -> tuple[Mask | slice, Samples]:
        where = ~unknown if unknown.any() else slice(None)
        return where, samples[where]

    def spread(mask: Mask) -> Mask | None:
        if not mask.any():
            return None
        whole = np.zeros(len(samples), bool)
        whole[where] = mask
        return whole

    where, values = known()
    if (coded := spread(coded_samples(values, fs_hz))) is not None:
        unknown |= coded
        where, values = known()
    if not (found := overflow(values)):
        return Repairs(coded)
    samples[where] = values + found.shifts
    return Repairs(coded, spread(found.shifts != 0), spread(found.doubtful))


def _bridge(samples: Samples, unknown: Mask, fs_hz: float) -> Mask:
    """Draw straight lines over unknown samples, in place, and return those that lie in real gaps."""
    known = np.flatnonzero(~unknown)
    samples[unknown] = np.interp(np.flatnonzero(unknown), known, samples[known])
    return held(unknown, math.floor(max(1, BRIDGED_GAP_S * fs_hz)) + 1)
