"""Our pulse detector: every rise is a candidate, and the likeliest sequence of them is kept."""

from typing import Annotated, NamedTuple

import numpy as np
from numba import njit
from pydantic import Field

from core.parameters import Common, Parameters
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Trace
from core.signals.dsp import TINY, local_maxima, local_quantile, local_sum
from core.signals.ppg.detectors import at_every_sample, pulse_detectors
from core.signals.ppg.waves import Positions, Wave

RISE_S = 0.08
"""The steep part of an upstroke."""
WHOLE_RISE_S = 0.18
"""An upstroke from foot to crest."""
SAME_RISE_S = 0.1
"""Two candidates this close are one."""
LONGEST_WAIT_S = 1.5
"""From any moment to the nearest pulse, at 20 bpm."""
SIZE_REACH_S = 4.0
"""The usual size of a pulse is taken from this far on either side of it."""
RHYTHM_REACH_S = 8.0
"""The same for the usual interval, and for the level of noise."""
LONGEST_UPSTROKE_S = 1.0
"""How far from its steepest point the foot and the crest of a rise are sought."""
CLEAR_SHARE = 0.4
"""A rise of this share of the usual one is taken for a pulse while the rhythm is still unknown."""
DIASTOLIC_DELAY_S = 0.45
"""The latest that a diastolic wave rises after its own upstroke, if that is as quick as usual."""
USUAL_UPSTROKE_S = 0.13
"""A pulse's height over its steepest slope."""
RAISED_FOOT = 0.15
"""A diastolic wave starts at least this share of the pulse's height above the feet on either side."""
PEERS = 8
"""How many clear pulses before a candidate, and how many after it, show what a diastolic wave looks like."""
LOW_QUANTILE = 0.35
"""Stands for the usual among neighbours, since an artefact or a missed pulse only ever adds to a rise."""
NOISY_SHARE = 0.1
"""Where unexplained rises add up to this share of the pulses, the rhythm counts double."""
SHORT_INTERVAL, SHORT_INTERVAL_COST = 0.6, 3.0
"""An interval under this share of the usual one leaves the heart no time to fill, and costs this much more."""
LONGEST_PAUSE = 3.0
"""In usual intervals. A longer pause is no less likely."""


class Upstrokes(Parameters):
    threshold_pct: Annotated[float, Common] = Field(
        12, ge=2, le=60, description="Smallest rise, against the usual one, that counts as a pulse on its own"
    )
    rhythm_weight: float = Field(0.25, ge=0, le=1, description="How much an even rhythm counts against a rise's size")
    refractory_ms: float = Field(170, ge=120, le=1000, description="Shortest time between two pulses")


class Candidates(NamedTuple):
    rise: Wave
    at: Positions
    usual: Samples
    """The rise of an ordinary pulse nearby."""


def upstrokes_trace(ppg: Samples, fs_hz: float, params: Upstrokes) -> Trace:
    rise, at, usual = _candidates(ppg, fs_hz)
    return Trace(rise.samples, at_every_sample(at, usual, len(ppg)) * params.threshold_pct / 100, fs_hz)


@pulse_detectors.register("upstrokes", upstrokes_trace)
def upstrokes(ppg: Samples, fs_hz: float, params: Upstrokes) -> Seconds:
    """Weigh every rise by its size, by what the pulse before it explains, and by the rhythm.

    1. Every local maximum of the slope is a candidate, sized against the usual upstroke nearby.
    2. The large ones that are no diastolic wave are clear pulses.
    3. A diastolic wave comes at the same delay after every pulse, so take off each rise what the clear pulses nearby
       show at that delay. A small early pulse keeps its size and is found, which matters in atrial fibrillation.
    4. Choose the sequence with the largest sizes and the least uneven intervals, by dynamic programming.
    5. The rises that were passed over show how noisy it is. In noise, trust whole upstrokes and the rhythm more, and
       choose again.
    6. Follow each chosen rise to its crest.

    The method is Dicrotic's own; docs/accuracy.md scores it.
    """
    # 1. Candidates
    wave = Wave(ppg)
    rise, at, usual = _candidates(ppg, fs_hz)
    share = rise(at) / usual
    # 2. Clear pulses
    clear, delay_limit_s = _clear_pulses(wave, rise, at, share, fs_hz)
    if not clear.any():
        return np.empty(0)
    # 3. Less the diastolic wave
    own_share = np.where(clear, share, share - _explained(rise, at, clear, delay_limit_s, fs_hz) / usual)
    times, even = at / fs_hz, np.full(len(at), params.rhythm_weight)

    def choose(size: Samples, rhythm: Mask, weight: Samples) -> Mask:
        merit = np.minimum(size, 1) - params.threshold_pct / 100
        return _likeliest(times, merit, _usual_interval(times, rhythm), weight, params.refractory_ms / 1000)

    # 4. The likeliest sequence
    chosen = choose(own_share, clear, even)
    # 5. Again, allowing for noise
    passed_over = local_sum(times, np.where(chosen, 0, np.clip(own_share, 0, 1)), RHYTHM_REACH_S)
    noise = passed_over / np.maximum(local_sum(times, chosen.astype(float), RHYTHM_REACH_S), 1) / NOISY_SHARE
    whole = wave(at + WHOLE_RISE_S / 2 * fs_hz) - wave(at - WHOLE_RISE_S / 2 * fs_hz)
    usual_whole = np.interp(times, times[clear], local_quantile(times[clear], whole[clear], SIZE_REACH_S, 0.5))
    size = own_share + np.minimum(noise, 1) * np.clip(whole / np.maximum(usual_whole, TINY) - share, -1, 1)
    chosen = choose(size, choose(size, chosen, even), even * (1 + noise))
    # 6. Crests
    return _tops(wave, at[chosen], fs_hz) / fs_hz


def _candidates(ppg: Samples, fs_hz: float) -> Candidates:
    reach = max(1, round(RISE_S / 2 * fs_hz))
    rise = np.zeros(len(ppg))
    if len(ppg) > 2 * reach:
        np.subtract(ppg[2 * reach :], ppg[: -2 * reach], out=rise[reach:-reach])
        rise *= fs_hz / (2 * reach)
    at = local_maxima(rise, round(SAME_RISE_S * fs_hz)).astype(float)
    times, sizes = at / fs_hz, Wave(rise)(at)
    if not len(at):
        return Candidates(Wave(rise), at, sizes)
    bounds = np.searchsorted(times, times[:, None] + np.array([-LONGEST_WAIT_S, LONGEST_WAIT_S]))
    largest = np.maximum.reduceat(np.append(sizes, 0), bounds.ravel())[::2]
    return Candidates(Wave(rise), at, local_quantile(times, largest, SIZE_REACH_S, LOW_QUANTILE))


def _clear_pulses(wave: Wave, rise: Wave, at: Positions, share: Samples, fs_hz: float) -> tuple[Mask, Seconds]:
    """The large rises that are no diastolic wave, and for how long after each one such a wave could come."""
    large = np.flatnonzero(share > CLEAR_SHARE)
    here, level = at[large], np.zeros(len(large))
    foot = wave(np.fmax(rise.falls_to(level, here, here - LONGEST_UPSTROKE_S * fs_hz), 0))
    height = wave(np.fmin(rise.falls_to(level, here, here + LONGEST_UPSTROKE_S * fs_hz), len(wave.samples) - 1)) - foot
    delay_limit_s = DIASTOLIC_DELAY_S * np.maximum(1, height / rise(here) / USUAL_UPSTROKE_S)
    lowest_beside = np.maximum(foot[:-1], np.append(foot[2:], -np.inf)[: len(foot) - 1])
    diastolic = (np.diff(here) < delay_limit_s[:-1] * fs_hz) & (np.diff(share[large]) < 0)
    diastolic &= foot[1:] - lowest_beside > RAISED_FOOT * height[:-1]
    clear = np.zeros(len(at), bool)
    clear[large] = True
    clear[large[1:][diastolic]] = False
    return clear, delay_limit_s[clear[large]]


def _explained(rise: Wave, at: Positions, clear: Mask, delay_limit_s: Seconds, fs_hz: float) -> Samples:
    """The rise that the pulse before each candidate would show at that delay, if it were like its neighbours."""
    pulses = at[clear]
    own = np.maximum(np.searchsorted(pulses, at, side="right") - 1, 0)
    delay = at - pulses[own]
    peers = own[:, None] + np.r_[-PEERS:0, 1 : PEERS + 1]
    known = (peers >= 0) & (peers < len(pulses))
    peers = np.clip(peers, 0, len(pulses) - 1)
    known &= delay[:, None] < np.diff(pulses, append=len(rise.samples))[peers] - RISE_S * fs_hz
    shares = np.where(known, rise(pulses[peers] + delay[:, None]) / rise(pulses)[peers], np.inf)
    typical = np.sort(shares, axis=1)[np.arange(len(at)), (LOW_QUANTILE * known.sum(axis=1)).astype(int)]
    # With no neighbour to go by, as in a very short record, a rise that may be a diastolic wave is taken for one.
    explained = np.where(known.any(axis=1), typical * rise(pulses)[own], rise(at))
    before_any = (delay < 0) & (at < DIASTOLIC_DELAY_S * fs_hz)
    # A rise that comes too late for a diastolic wave is a pulse even if it always comes, as in bigeminy.
    may_be_diastolic = (delay > 0) & (delay < delay_limit_s[own] * fs_hz)
    return np.select([before_any, may_be_diastolic], [rise(at), explained], np.minimum(explained, 0))


def _usual_interval(times: Seconds, clear: Mask) -> Seconds:
    pulses = times[clear]
    if len(pulses) < 2:
        return np.full(len(times), 2 * LONGEST_WAIT_S)
    middles = (pulses[1:] + pulses[:-1]) / 2
    return np.interp(times, middles, local_quantile(middles, np.diff(pulses), RHYTHM_REACH_S, 0.5))


@njit(cache=True, nogil=True)
def _likeliest(times: Seconds, merit: Samples, usual_s: Seconds, weights: Samples, refractory_s: float) -> Mask:
    """The sequence with the most merit, less a cost for each interval that grows with its ratio to the usual one."""
    total, parent = np.empty(len(times)), np.full(len(times), -1)
    far, best_far, last = 0, -1, 0
    for i in range(len(times)):
        weight = weights[i]
        while times[i] - times[far] > max(LONGEST_PAUSE * usual_s[i], refractory_s):
            if best_far < 0 or total[far] > total[best_far]:
                best_far = far
            far += 1
        best = -weight * np.log(min(max(times[i] / usual_s[i], 1.0), LONGEST_PAUSE))
        if best_far >= 0 and total[best_far] - weight * np.log(LONGEST_PAUSE) > best:
            best, parent[i] = total[best_far] - weight * np.log(LONGEST_PAUSE), best_far
        for j in range(far, i):
            if times[i] - times[j] >= refractory_s:
                ratio = np.log((times[i] - times[j]) / (usual_s[i] + TINY))
                score = total[j] - weight * (
                    abs(ratio) + SHORT_INTERVAL_COST * max(np.log(SHORT_INTERVAL) - ratio, 0.0)
                )
                if score > best:
                    best, parent[i] = score, j
        total[i] = best + merit[i]
        if total[i] > total[last]:
            last = i
    chosen = np.zeros(len(times), np.bool_)
    while last >= 0:
        chosen[last] = True
        last = parent[last]
    return chosen


def _tops(wave: Wave, at: Positions, fs_hz: float) -> Positions:
    """The crest that each rise leads to. One that the record's end cuts off has none."""
    following = np.append(at[1:], np.inf)
    tops = wave.crest(at - 1, np.minimum(following, at + LONGEST_UPSTROKE_S * fs_hz))
    tops = np.where(np.isnan(tops) & np.isfinite(following), at, tops)
    return np.unique(tops[np.isfinite(tops)])
