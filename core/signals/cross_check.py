"""The signals of one record as each other's witnesses: beats that the others contradict, and rates that disagree.

Every verdict rests on the beats within 30 s, so a view of part of a record gets the rows of a full run. No delay
between the channels is assumed: it is read from the neighbours of each beat, and may change.
"""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from core.beats import (
    ANCHORS,
    GOOD_SQI,
    BeatTable,
    Flag,
    Grading,
    define_flag,
    has_flag,
    is_edited,
    is_good,
    regraded,
    without_flag,
)
from core.record import Mask, Samples, Seconds
from core.signals.dsp import Indices, local_mean, local_quantile, nearest, ratio, running_median, runs
from core.signals.ecg.quality import INTERPOLATED, UNUSUAL_QRS
from core.signals.icg.quality import ECG_QUALITY
from core.signals.quality import ECTOPIC
from core.wording import clock_times

NOT_A_BEAT = define_flag(
    "not_a_beat", "Nothing is ejected and the pulse keeps its rhythm, so this is no heartbeat", "Pulses that follow it"
)
MISSED_BEAT = define_flag(
    "missed_beat", "The pulse shows a beat just before this one that the ECG lacks", "Interval against the usual", "%"
)
NO_HEARTBEAT = define_flag("no_heartbeat", "The other signals show no heartbeat for this pulse", "Beats that fit it")
RATE_DISAGREES = define_flag("rate_disagrees", "The other signals show another heart rate", "Rate against theirs", "%")

NAMES = {"ecg": "ECG", "abp": "arterial pressure", "ppg": "PPG"}
"""The signals that have a detector of their own, the most trusted first."""

DELAYS_S = (-0.5, 2.0)
"""How long after a beat its pulse may come, with the delays that monitors add."""
NEIGHBOURS, NEIGHBOURS_S = 8, 15.0
SAME_DELAY_S, SIMILAR_DELAY_S = 0.05, 0.16
"""Pulses of ordinary beats agree to the first. That of an ectopic beat may stray by the second."""
LOCKED_SHARE = 0.7
"""Of the neighbours on one side. Over half, which a detector that counts every beat twice reaches."""
STEADY = 0.15
"""An interval within this share of the usual one leaves the rhythm undisturbed."""
ROOM_FOR_A_BEAT_PCT = 150.0
RATE_REACH_S = 5.0
RATE_LIMITS_PCT = (80.0, 120.0)
TRUSTED_SHARE = 0.85
"""A signal can vouch for the rate where this share of its beats is good."""
UNLOCKED_SHARE = 0.25
RATE_BIN_S, FEWEST_BINS = 10.0, 2
LONGEST_INTERVAL_S = 2.4


class Rhythm:
    """One signal's beats, at the point that keeps time best."""

    def __init__(self, beats: BeatTable, kind: str) -> None:
        anchors_s = beats[ANCHORS[kind]].to_numpy()
        sharpest_s = beats["upslope_s"].to_numpy() if kind == "ppg" else anchors_s
        self.times_s = np.maximum.accumulate(np.where(np.isnan(sharpest_s), anchors_s, sharpest_s))
        self.intervals_s = np.diff(self.times_s, prepend=np.nan)
        self.good = is_good(beats)

    @cached_property
    def rate_bpm(self) -> Samples:
        """The mean rate round each beat, pauses and gaps aside."""
        known = self.intervals_s <= LONGEST_INTERVAL_S
        return 60 * ratio(self.mean(known), self.mean(np.where(known, self.intervals_s, 0)))

    @cached_property
    def trusted(self) -> Mask:
        return self.mean(self.good & (self.intervals_s <= LONGEST_INTERVAL_S)) >= TRUSTED_SHARE

    def mean(self, values: Samples | Mask) -> Samples:
        return local_mean(self.times_s, values.astype(float), RATE_REACH_S)

    def at(self, times_s: Seconds, values: Samples | Mask) -> Samples:
        """The value of the beat nearest to each time, or NaN where there is none within a cycle."""
        rows = nearest(self.times_s, times_s)
        return np.where(np.abs(self.times_s[rows] - times_s) <= LONGEST_INTERVAL_S / 2, values[rows], np.nan)

    def usual_interval_s(self, among: Mask) -> Seconds:
        """The usual interval between neighbours that are both `among`, where the rhythm is steady; else NaN."""
        intervals_s = np.where(among & np.append(False, among[:-1]), self.intervals_s, np.nan)
        usual_s = running_median(self.times_s, intervals_s, NEIGHBOURS, NEIGHBOURS_S)
        steady = self.mean(np.abs(intervals_s / usual_s - 1) <= STEADY / 2)
        return np.where(steady >= np.maximum(0.7 * self.mean(np.isfinite(intervals_s)), 0.3), usual_s, np.nan)


class Partners(NamedTuple):
    """For each beat of one signal, its partner in another."""

    locked: Mask
    """It has one at the delay that its neighbours have."""
    row: Indices
    """That partner, or -1."""
    delay_s: Seconds
    """The delay of the nearest locked beat, or NaN."""
    lacking: Mask
    """Its neighbours have partners, and it has none, not even at a similar delay."""


def partners(times_s: Seconds, others_s: Seconds, delays_s: tuple[float, float]) -> Partners:
    """Try every other beat within the range of delays, and take the delay that most neighbours share."""
    first, stop = np.searchsorted(others_s, [times_s + delays_s[0], times_s + delays_s[1]])
    middles_s = (others_s[:-1] + others_s[1:]) / 2
    offsets = np.r_[-NEIGHBOURS:0, 1 : NEIGHBOURS + 1][:, None]
    neighbours_s = np.pad(times_s, NEIGHBOURS, constant_values=np.inf)[np.arange(len(times_s)) + NEIGHBOURS + offsets]
    near = np.abs(neighbours_s - times_s) <= NEIGHBOURS_S
    neighbours_s = np.where(near, neighbours_s, times_s)
    best_fit, row = np.zeros(len(times_s)), np.full(len(times_s), -1)
    for step in range(int((stop - first).max())):
        candidate = np.minimum(first + step, len(others_s) - 1)
        due_s = neighbours_s + others_s[candidate] - times_s
        errors_s = np.abs(others_s[np.searchsorted(middles_s, due_s)] - due_s)
        fits = np.maximum(1 - errors_s / SAME_DELAY_S, 0) * near
        shared = np.count_nonzero(fits.reshape(2, NEIGHBOURS, -1), axis=1).max(axis=0) >= LOCKED_SHARE * NEIGHBOURS
        better = shared & (first + step < stop) & (fits.sum(axis=0) > best_fit)
        best_fit[better], row[better] = fits.sum(axis=0)[better], candidate[better]
    locked = row >= 0
    # In a steady rhythm a delay fits as well a whole beat longer, which would find a partner for a beat that has none.
    usual_s = local_quantile(times_s[locked], (others_s[row] - times_s)[locked], NEIGHBOURS_S / 2, 0.5)
    due_s = times_s[locked] + usual_s
    kept = np.abs(others_s[np.searchsorted(middles_s, due_s)] - due_s) <= SIMILAR_DELAY_S
    row[np.flatnonzero(locked)[~kept]] = -1
    locked = row >= 0
    if not locked.any():
        return Partners(locked, row, np.full(len(times_s), np.nan), locked)
    locked_s, locked_delays_s = times_s[locked], usual_s[kept]
    after = np.searchsorted(locked_s, times_s)
    sides = np.clip([after - 1, after], 0, len(locked_s) - 1)
    flanked = (after > 0) & (after < len(locked_s)) & (np.abs(locked_s[sides] - times_s) <= LONGEST_INTERVAL_S).all(0)
    due_s = times_s + locked_delays_s[sides]
    similar = np.abs(others_s[np.searchsorted(middles_s, due_s)] - due_s).min(axis=0) <= SIMILAR_DELAY_S
    return Partners(locked, row, np.where(flanked, locked_delays_s[sides[0]], np.nan), ~locked & flanked & ~similar)


class Pair:
    """Two signals side by side. The leader is the more trusted."""

    def __init__(self, leader: Rhythm, follower: Rhythm, delays_s: tuple[float, float]) -> None:
        self.leader, self.follower = leader, follower
        self.of_beats = partners(leader.times_s, follower.times_s, delays_s)
        self.of_pulses = partners(follower.times_s, leader.times_s, (-delays_s[1], -delays_s[0]))

    def pulseless_beats(self) -> Mask:
        """The leader's beats that have no pulse, between two that have good ones a usual interval apart."""
        sound = self.of_beats.locked & self.leader.good & self.follower.good[self.of_beats.row]
        return interposed(self.leader, sound) & self.of_beats.lacking

    def pulses_alone(self) -> tuple[Mask, Indices]:
        """The follower's pulses that fall between two good beats, and the row of the later of those."""
        due_s = self.follower.times_s + self.of_pulses.delay_s
        after = np.clip(np.searchsorted(self.leader.times_s, due_s), 1, len(self.leader.good) - 1)
        seen = self.leader.good[after - 1] & self.leader.good[after] & self.leader.trusted[after]
        seen &= self.follower.mean(self.of_pulses.locked) >= 0.5
        return self.of_pulses.lacking & seen, after

    def pulses_in_rhythm(self) -> Mask:
        """The follower's good pulses that come a usual interval after one good pulse and before another."""
        follower = self.follower
        steady = np.abs(follower.intervals_s / follower.usual_interval_s(follower.good) - 1) <= STEADY
        steady &= follower.good & np.append(False, follower.good[:-1])
        return steady & np.append(steady[1:], False)


def interposed(rhythm: Rhythm, sound: Mask) -> Mask:
    """The other beats between two sound ones that are a usual interval apart, in a steady rhythm."""
    sound_s = np.r_[-np.inf, rhythm.times_s[sound], np.inf]
    spans_s = np.diff(sound_s)[np.cumsum(sound)]
    return ~sound & (np.abs(spans_s / rhythm.usual_interval_s(sound) - 1) <= STEADY)


def cross_checked(tables: Mapping[str, BeatTable]) -> dict[str, BeatTable]:
    """The tables with the good beats flagged that the other signals contradict. No beat is removed."""
    rhythms = _rhythms(tables)
    gradings = {kind: Grading(len(rhythm.good)) for kind, rhythm in rhythms.items()}

    def check(kind: str, flag: Flag, values: Samples | float, where: Mask, **limits: float) -> None:
        if where.any():
            gradings[kind].check(flag, values, where=where & _open_to_doubt(tables[kind]), **limits)

    pairs = {
        (a, b): Pair(rhythms[a], rhythms[b], DELAYS_S if a == "ecg" else (-DELAYS_S[1], DELAYS_S[1]))
        for a, b in combinations(rhythms, 2)
    }
    # 1. Peaks in the ECG that eject nothing and disturb nothing. A ventricular beat can too, but has a T wave.
    if "ecg" in rhythms:
        pulseless = [pair.pulseless_beats() for (leader, _), pair in pairs.items() if leader == "ecg"]
        pulseless.append(_without_ejection(rhythms["ecg"], tables.get("icg")))
        suspects = np.any(pulseless, axis=0)
        for (leader, _), pair in pairs.items():
            if leader == "ecg":
                suspects &= ~pair.of_beats.locked
        if suspects.any():
            check("ecg", NOT_A_BEAT, 0, suspects & ~has_flag(tables["ecg"], INTERPOLATED.name), below=1)

    for (leader, follower), pair in pairs.items():
        beats, pulses = rhythms[leader], rhythms[follower]
        # The third signal, where it is good, sides with the one that it keeps time with.
        seconded = _seconded(pairs, follower, leader, rhythms)
        # 2. A pulse with no beat: the leader missed one if the pulse is in rhythm or seconded, else the pulse is false.
        alone, after = pair.pulses_alone()
        if alone.any():
            true_pulses = alone & (pair.pulses_in_rhythm() | seconded)
            median_s = running_median(beats.times_s, beats.intervals_s, NEIGHBOURS, NEIGHBOURS_S)
            no_room = (100 * beats.intervals_s < ROOM_FOR_A_BEAT_PCT * median_s)[after]
            check(follower, NO_HEARTBEAT, 0, alone & no_room & ~true_pulses, below=1)
            if leader == "ecg":
                late = np.isin(np.arange(len(beats.good)), after[true_pulses])
                usual_s = np.fmin(median_s, 60 / pulses.at(beats.times_s, pulses.rate_bpm))
                check("ecg", MISSED_BEAT, 100 * beats.intervals_s / usual_s, late, above=ROOM_FOR_A_BEAT_PCT)
        # 3. Stretches in which the pulses keep a time of their own.
        adrift = pulses.mean(pair.of_pulses.locked) < UNLOCKED_SHARE
        if adrift.any():
            low, high = RATE_LIMITS_PCT
            rate_pct = 100 * pulses.rate_bpm / beats.at(pulses.times_s, np.where(beats.trusted, beats.rate_bpm, np.nan))
            outvoted = pulses.mean(seconded) >= TRUSTED_SHARE
            check(follower, RATE_DISAGREES, rate_pct, adrift & (pulses.mean(seconded) < 0.5), below=low, above=high)
            theirs_pct = pulses.at(beats.times_s, np.where(adrift & outvoted, 100**2 / rate_pct, np.nan))
            check(leader, RATE_DISAGREES, theirs_pct, np.isfinite(theirs_pct), below=low, above=high)

    checked = {**tables, **{kind: regraded(tables[kind], grading) for kind, grading in gradings.items()}}
    if "ecg" in gradings and not gradings["ecg"].passed().all():
        checked |= _after_false_beats(checked, gradings["ecg"])
    return checked


def _rhythms(tables: Mapping[str, BeatTable]) -> dict[str, Rhythm]:
    """Of the signals with enough good beats to check or be checked. A lone one has no witness."""
    kinds = [
        kind for kind in NAMES if kind in tables and len(tables[kind]) > NEIGHBOURS and is_good(tables[kind]).any()
    ]
    return {kind: Rhythm(tables[kind], kind) for kind in kinds} if len(kinds) + ("icg" in tables) > 1 else {}


def _open_to_doubt(beats: BeatTable) -> Mask:
    """A person's verdict stands."""
    return is_good(beats) & ~is_edited(beats, "marked_good")


def _without_ejection(ecg: Rhythm, icg: BeatTable | None) -> Mask:
    """The R peaks with a bad ICG cycle, between two with good ones a usual interval apart."""
    if icg is None or icg.empty:
        return np.zeros(len(ecg.good), bool)
    return interposed(ecg, np.isin(ecg.times_s, icg["r_s"].to_numpy()[is_good(icg)]))


def _seconded(pairs: Mapping[tuple[str, str], Pair], kind: str, opponent: str, rhythms: Mapping[str, Rhythm]) -> Mask:
    """The beats of one signal that keep time with good ones of the signal that is neither it nor its opponent."""
    for (leader, follower), pair in pairs.items():
        if opponent not in (leader, follower):
            found, third = (pair.of_beats, follower) if kind == leader else (pair.of_pulses, leader)
            return found.locked & rhythms[third].good[found.row]
    return np.zeros(len(rhythms[kind].good), bool)


def _after_false_beats(tables: Mapping[str, BeatTable], ecg_grading: Grading) -> dict[str, BeatTable]:
    """Neither a false peak nor the beat after it is early, and an ICG cycle shares the verdict on its R peak."""
    false, r_s = ecg_grading.failed(NOT_A_BEAT), tables["ecg"]["r_s"].to_numpy()
    on_time = false | np.append(False, false[:-1])
    changed = {"ecg": without_flag(without_flag(tables["ecg"], ECTOPIC, on_time), UNUSUAL_QRS, false)}
    if (icg := tables.get("icg")) is not None:
        grading, icg_r_s = Grading(len(icg)), icg["r_s"].to_numpy()
        doubted = np.isin(icg_r_s, r_s[ecg_grading.failed(NOT_A_BEAT, RATE_DISAGREES)])
        doubted &= _open_to_doubt(icg)
        grading.check(
            ECG_QUALITY, tables["ecg"]["sqi"].to_numpy()[nearest(r_s, icg_r_s)], below=GOOD_SQI, where=doubted
        )
        changed["icg"] = without_flag(regraded(icg, grading), ECTOPIC, np.isin(icg_r_s, r_s[on_time]))
    return changed


def rate_notes(tables: Mapping[str, BeatTable]) -> list[str]:
    """Where two signals, each good by its own rules, give different rates for some time."""
    rhythms, notes = _rhythms(tables), []
    n_bins = int(max((rhythm.times_s[-1] for rhythm in rhythms.values()), default=0) // RATE_BIN_S) + 1
    rates_bpm = {kind: _binned_rate_bpm(rhythm, n_bins) for kind, rhythm in rhythms.items()}
    for a, b in combinations(rhythms, 2):
        rate_pct = 100 * rates_bpm[b] / rates_bpm[a]
        if found := runs((rate_pct < RATE_LIMITS_PCT[0]) | (rate_pct > RATE_LIMITS_PCT[1]), FEWEST_BINS):
            bins = np.concatenate([np.arange(*run) for run in found])
            middle = bins[np.argsort(rate_pct[bins])[len(bins) // 2]]
            cause = "One of them is miscounted" + (", or some beats eject no pulse" if rate_pct[middle] < 100 else "")
            notes.append(
                f"The {NAMES[a]} and the {NAMES[b]} disagree on the heart rate ({rates_bpm[a][middle]:.0f} against "
                f"{rates_bpm[b][middle]:.0f} bpm) for {len(bins) * RATE_BIN_S:.0f} s in all, from "
                f"{clock_times([first * RATE_BIN_S for first, _ in found])}. {cause}."
            )
    return notes


def _binned_rate_bpm(rhythm: Rhythm, n_bins: int) -> Samples:
    """From the intervals between good neighbours, where they fill over half of a bin."""
    usable = rhythm.good & np.append(False, rhythm.good[:-1]) & (rhythm.intervals_s <= LONGEST_INTERVAL_S)
    bins = (np.maximum(rhythm.times_s[usable], 0) // RATE_BIN_S).astype(int)
    covered_s = np.bincount(bins, rhythm.intervals_s[usable], n_bins)
    return np.where(covered_s > RATE_BIN_S / 2, 60 * ratio(np.bincount(bins, minlength=n_bins), covered_s), np.nan)
