"""Our pulse detector: every rise is a candidate, and the likeliest sequence of them is kept."""

from typing import Annotated, NamedTuple

import numpy as np
from numba import njit
from pydantic import Field

from core.parameters import Common, Parameters
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Trace
from core.signals.dsp.running import local_quantile, local_sum
from core.signals.dsp.windows import TINY, local_maxima
from core.signals.ppg.waves import Positions, Wave

RISE_S = 0.08
"""The steep part of an upstroke."""
WHOLE_RISE_S = 0.18
SAME_RISE_S = 0.1
"""Two candidates this close are one."""
LONGEST_WAIT_S = 1.5
"""From any moment to the nearest pulse, at 20 bpm."""
SIZE_REACH_S = 4.0
RHYTHM_REACH_S = 8.0
CLEAR_SHARE = 0.4
"""A rise of this share of the usual one is taken for a pulse while the rhythm is still unknown."""
ECHO_S = 0.45
"""The latest that a diastolic wave rises after its own upstroke, if that is as quick as usual."""
USUAL_UPSTROKE_S = 0.13
"""A pulse's height over its steepest slope."""
RAISED_FOOT = 0.15
"""A diastolic wave starts at least this share of the pulse's height above the feet on either side."""
PEERS = 8
"""On either side."""
LOW_QUANTILE = 0.35
"""Stands for the usual among neighbours, since an artefact or a missed pulse only ever adds to a rise."""
NOISY_CLUTTER = 0.1
"""Where unexplained rises add up to this share of the pulses, the rhythm counts double."""
HASTY, HASTE_COST = 0.6, 3.0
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


def upstrokes(ppg: Samples, fs_hz: float, params: Upstrokes) -> Seconds:
    """Weigh every rise by its size, by what the pulse before it explains, and by the rhythm.

    A diastolic wave comes at the same delay after every pulse, so what the neighbours show at that delay is taken
    off a rise first. A small early pulse keeps its size and is found, which matters in atrial fibrillation.
    """
    wave = Wave(ppg)
    rise, at, usual = _candidates(ppg, fs_hz)
    share = rise(at) / usual
    clear, echo_s = _clear_pulses(wave, rise, at, share, fs_hz)
    if not clear.any():
        return np.empty(0)
    own_share = np.where(clear, share, share - _explained(rise, at, clear, echo_s, fs_hz) / usual)
    times, even = at / fs_hz, np.full(len(at), params.rhythm_weight)

    def choose(size: Samples, rhythm: Mask, weight: Samples) -> Mask:
        merit = np.minimum(size, 1) - params.threshold_pct / 100
        return _likeliest(times, merit, _usual_interval(times, rhythm), weight, params.refractory_ms / 1000)

    chosen = choose(own_share, clear, even)
    # The rises that were passed over show how noisy it is. In noise, trust whole upstrokes and the rhythm more.
    passed_over = local_sum(times, np.where(chosen, 0, np.clip(own_share, 0, 1)), RHYTHM_REACH_S)
    clutter = passed_over / np.maximum(local_sum(times, chosen.astype(float), RHYTHM_REACH_S), 1) / NOISY_CLUTTER
    whole = wave(at + WHOLE_RISE_S / 2 * fs_hz) - wave(at - WHOLE_RISE_S / 2 * fs_hz)
    usual_whole = np.interp(times, times[clear], local_quantile(times[clear], whole[clear], SIZE_REACH_S, 0.5))
    size = own_share + np.minimum(clutter, 1) * np.clip(whole / np.maximum(usual_whole, TINY) - share, -1, 1)
    chosen = choose(size, choose(size, chosen, even), even * (1 + clutter))
    return _tops(wave, at[chosen], fs_hz) / fs_hz


def upstrokes_trace(ppg: Samples, fs_hz: float, params: Upstrokes) -> Trace:
    rise, at, usual = _candidates(ppg, fs_hz)
    level = np.interp(np.arange(len(ppg)), at, usual) if len(at) else np.zeros(len(ppg))
    return Trace(rise.samples, level * params.threshold_pct / 100, fs_hz)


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
    foot = wave(np.fmax(rise.falls_to(level, here, here - fs_hz), 0))
    height = wave(np.fmin(rise.falls_to(level, here, here + fs_hz), len(wave.samples) - 1)) - foot
    echo_s = ECHO_S * np.maximum(1, height / rise(here) / USUAL_UPSTROKE_S)
    lowest_beside = np.maximum(foot[:-1], np.append(foot[2:], -np.inf)[: len(foot) - 1])
    echo = (np.diff(here) < echo_s[:-1] * fs_hz) & (np.diff(share[large]) < 0)
    echo &= foot[1:] - lowest_beside > RAISED_FOOT * height[:-1]
    clear = np.zeros(len(at), bool)
    clear[large] = True
    clear[large[1:][echo]] = False
    return clear, echo_s[clear[large]]


def _explained(rise: Wave, at: Positions, clear: Mask, echo_s: Seconds, fs_hz: float) -> Samples:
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
    before_any = (delay < 0) & (at < ECHO_S * fs_hz)
    # A rise that comes too late for a diastolic wave is a pulse even if it always comes, as in bigeminy.
    may_be_echo = (delay > 0) & (delay < echo_s[own] * fs_hz)
    return np.select([before_any, may_be_echo], [rise(at), explained], np.minimum(explained, 0))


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
                score = total[j] - weight * (abs(ratio) + HASTE_COST * max(np.log(HASTY) - ratio, 0.0))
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
    tops = wave.crest(at - 1, np.minimum(following, at + fs_hz))
    tops = np.where(np.isnan(tops) & np.isfinite(following), at, tops)
    return np.unique(tops[np.isfinite(tops)])
