"""Stretches in which a wave is the other way up than in the rest of its channel, and how they are turned back.

Which way a wave leans is its skewness: a pulse rises faster than it falls, and dZ/dt has one tall wave. Turning the
wave over turns the sign. A wave that hardly leans, as a fast pulse, is left as it is.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.record import Mask, Samples
from core.signals.analyzer import Block
from core.signals.dsp import TINY, Indices, band_pass, bin_edges, moving_mean, runs

BIN_S = 2.0
WORKING_RATE_HZ = 50.0
BAND_HZ = (0.5, 12.0)
LEAST_LEAN, FULL_LEAN = 0.3, 0.5
"""A channel must usually lean by the first to be judged. A bin that leans less than the second counts for less."""
FEWEST_BINS = 8
PRESUMPTION = 0.35
"""A bin counts from -1, if it leans the other way as far as is usual, to 1. This is added, in favour of no change."""
CHANGE_COST = 1.5
"""In those units. A reversal must last about 10 s to pay for its two ends, even where the record cuts one off."""


class Lean(NamedTuple):
    of_slope: bool
    usual: float


def usual_lean(excerpts: Sequence[Block], either: bool) -> tuple[Lean | None, list[Block]]:
    """How most of a channel leans, if it clearly does, and the excerpts that do not lean the other way.

    The slope is judged or, with `either`, the wave itself if that leans further.
    """
    if sum(block.duration_s for block in excerpts) < FEWEST_BINS * BIN_S:
        return None, list(excerpts)
    options = {of_slope: [_leans(block, of_slope)[0] for block in excerpts] for of_slope in {True, not either}}
    of_slope = max(options, key=lambda option: float(np.median(np.abs(np.concatenate(options[option])))))
    leans = np.concatenate(options[of_slope])
    size, sign = float(np.median(np.abs(leans))), np.sign(np.sign(leans).sum() + TINY)
    each = [sign * np.median(leans) for leans in options[of_slope]]
    if min(size, float(np.median(np.abs(each)))) < LEAST_LEAN:
        return None, list(excerpts)
    agreeing = [block for block, lean in zip(excerpts, each, strict=True) if lean > -size / 2]
    return Lean(of_slope, float(sign * size)), agreeing or list(excerpts)


def one_way_up(block: Block, lean: Lean, mirror: bool) -> Block:
    """The block with its reversed stretches marked and, if asked, mirrored so that no step is added."""
    leans, edges = _leans(block, lean.of_slope)
    full_lean = np.copysign(max(abs(lean.usual), FULL_LEAN), lean.usual)
    reversed_bins = _reversed_bins(np.clip(leans / full_lean, -1, 1) + PRESUMPTION)
    if not reversed_bins.any():
        return block
    mirrored = np.repeat(reversed_bins, np.diff(edges, append=len(block.samples)))
    samples = block.samples.copy()
    for first, stop in runs(mirrored) if mirror else ():
        change = 2 * (samples[first] - samples[first:stop])
        samples[first:stop] += change
        samples[stop:] += change[-1]
    return replace(block, samples=samples, repairs=replace(block.repairs, mirrored=mirrored))


def _leans(block: Block, of_slope: bool) -> tuple[Samples, Indices]:
    """The skewness in each bin of the record's clock, and the bins' first samples."""
    step = max(1, int(block.fs_hz // WORKING_RATE_HZ))
    wave = band_pass(moving_mean(block.samples, step // 2, step), block.fs_hz / step, *BAND_HZ, mirror=True)
    wave = np.diff(wave, prepend=wave[0]) if of_slope else wave
    edges = bin_edges(len(block.samples), block.fs_hz, block.start_s, BIN_S)
    firsts, squares = edges // step, wave * wave
    counts = np.maximum(np.diff(firsts, append=len(wave)), 1)
    mean, square, cube = (np.add.reduceat(powers, firsts) / counts for powers in (wave, squares, squares * wave))
    skewness = (cube - 3 * mean * square + 2 * mean**3) / (np.maximum(square - mean**2, 0) ** 1.5 + TINY)
    moves = np.maximum.reduceat(block.samples, edges) > np.minimum.reduceat(block.samples, edges)
    return np.where(moves & ~np.logical_or.reduceat(block.missing, edges), skewness, 0.0), edges


def _reversed_bins(evidence: Samples) -> Mask:
    """The states with the most evidence, less the cost of their changes (Viterbi). Evidence below 0 is for reversal."""
    reversed_bins = np.zeros(len(evidence), bool)
    if np.minimum(evidence, 0).sum() > -2 * CHANGE_COST:
        return reversed_bins
    leads, lead = [], CHANGE_COST  # of the best path that ends the usual way up, over the best that ends reversed
    for value in evidence.tolist():
        lead = min(max(lead, -CHANGE_COST), CHANGE_COST) + value
        leads.append(lead)
    state = False
    for row in range(len(leads) - 1, -1, -1):
        state = leads[row] < 0 if abs(leads[row]) > CHANGE_COST else state
        reversed_bins[row] = state
    return reversed_bins
