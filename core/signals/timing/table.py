"""The timing table: a row for each R peak.

PAT runs from R to the pulse, PEP from Q onset (or R) to B, and PTT from B to the pulse, which is PAT less PEP when
both are counted from the same origin. `pat_sqi` and `pep_sqi` grade those two alone, and `sqi` the whole row.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.beats import (
    GOOD_SQI,
    BeatTable,
    Flag,
    Grading,
    beat_table,
    define_flag,
    is_edited,
    is_estimated,
    is_good,
    joined_names,
)
from core.record import Channel, Mask, Record, Samples, Seconds
from core.signals.dsp import local_mean, nearest, running_median
from core.signals.timing.clocks import FLAGGED_STEP_MS, NOTED_STEP_MS, clock_changes
from core.signals.timing.doubts import Doubt, pat_doubts, ptt_doubts
from core.signals.timing.pairing import FEWEST_INTERVALS, Pairs, followed_delays, pair
from core.signals.timing.pep import SAME_BEAT_S
from core.signals.timing.settings import TimingSettings
from core.signals.timing.trends import Sawtooth, find_sawtooth, sawtooth_ms, usual_range

NO_PULSE = define_flag("no_pulse", "No pulse was found for this beat", "Pulses", "", "Finnegan 2021")
EXTRA_PULSE = define_flag("extra_pulse", "Several pulses could belong to this beat", "Pulses", "", "Finnegan 2021")
NO_PEP = define_flag("no_pep", "The ICG has no B point for this beat", "B points")
FROM_BAD_ECG = define_flag("from_bad_ecg", "The ECG is poor at this beat", "Its quality", "", "Finnegan 2021")
FROM_BAD_PPG = define_flag("from_bad_ppg", "The PPG is poor at this beat", "Its quality", "", "Finnegan 2021")
FROM_BAD_ICG = define_flag("from_bad_icg", "The ICG is poor at this beat", "Its quality", "", "Finnegan 2021")
PAT_OUTLIER = define_flag("pat_outlier", "The arrival time is unlike its neighbours'", "PAT", "ms", "Finnegan 2021")
PTT_OUTLIER = define_flag("ptt_outlier", "The transit time is unlike its neighbours'", "PTT", "ms", "Finnegan 2021")
DELAY_CHANGED = define_flag("delay_changed", "A device's delay or clock has moved this interval", "Moved by", "ms")

QUALITY_OF = {"pat_ms": "pat_sqi", "pep_ms": "pep_sqi", "ptt_ms": "sqi"}
"""Each interval has a quality of its own, so that a poor ICG costs no arrival time."""

EARLIEST_PULSE_S = -0.5
"""Where a monitor delays the ECG more than the PPG, a pulse seems to come before its beat."""
SAME_SITE_MS = 5.0
SAME_PULSE_S, IN_STEP_SHARE = 0.02, 0.4
"""Between two sites on one body, the lag changes by less than this from one beat to the next, at least so often."""
BESIDE_A_STEP_S = 30.0
OVER_SAWTOOTH = 1.5
"""Beside a sawtooth, a step must be this many times as large as its jumps."""


class Arrivals(NamedTuple):
    """Each beat's pulse at one site. NaN where it has none."""

    foot_s: Seconds
    time_s: Seconds
    sqi: Samples


def timing_table(tables: Mapping[str, BeatTable], settings: TimingSettings) -> tuple[BeatTable | None, tuple[str, ...]]:
    """The table and the notes on it. There is none without an ECG beside a PPG or an ICG, or two PPG sites."""
    ecg, ppg, icg = (tables.get(kind) for kind in ("ecg", "ppg", "icg"))
    sites = {name.removeprefix("ppg."): beats for name, beats in tables.items() if name.startswith("ppg.")}
    has_icg = ecg is not None and icg is not None and len(icg) > 0
    two_sites = settings.ptt_from == "two-sites" or (settings.ptt_from == "auto" and bool(sites) and not has_icg)
    site = (settings.second_site or next(iter(sites), "")) if two_sites else None
    second = sites.get(site) if site else None

    if ecg is None:
        return (None, ()) if ppg is None or second is None else _without_ecg(ppg, second, str(site), settings)
    if ppg is None and icg is None:
        return None, ()
    timing = _Timing(ecg["r_s"].to_numpy(), settings)
    if ecg.empty:
        return timing.table(), ("No time interval could be measured, because the ECG has no beats.",)

    timing.inherit(FROM_BAD_ECG, ecg["sqi"].to_numpy())
    timing.note_edits("ecg", ecg, np.arange(len(ecg)))
    arrivals = timing.add_pat(ecg, ppg) if ppg is not None else None
    b_s = timing.add_pep(ecg, icg) if icg is not None and has_icg else None
    if arrivals is None:
        timing.notes.append("PAT and PTT need a PPG, so only PEP is given.")
    elif second is not None:
        timing.add_ptt_between_sites(arrivals, second, str(site))
    elif two_sites:
        wanted = f"named {site}" if site else "at a second site"
        timing.notes.append(f"There is no PTT, because no other PPG channel {wanted} was analysed.")
    elif b_s is not None:
        timing.values["ptt_ms"] = 1000 * (arrivals.time_s - b_s) - timing.sawtooth_ms
    else:
        timing.notes.append("PEP and PTT need ICG beats, so only PAT is given. It includes the heart's own delay, PEP.")
    return timing.table(), tuple(timing.notes)


def _without_ecg(
    ppg: BeatTable, second: BeatTable, site: str, settings: TimingSettings
) -> tuple[BeatTable | None, tuple[str, ...]]:
    ppg = _with_feet(ppg)
    if ppg.empty:
        return None, ()
    first = Arrivals(*(ppg[name].to_numpy() for name in ("foot_s", f"{settings.arrival_point}_s", "sqi")))
    timing = _Timing(first.foot_s, settings)
    timing.estimated["r"] = np.ones(len(ppg), bool)
    timing.inherit(FROM_BAD_PPG, first.sqi)
    timing.note_edits("ppg", ppg, np.arange(len(ppg)))
    timing.add_ptt_between_sites(first, second, site)
    timing.notes.append("Without an ECG there is no PAT, and r_s is the foot of the primary PPG's pulse.")
    return timing.table(), tuple(timing.notes)


def _with_feet(ppg: BeatTable) -> BeatTable:
    return ppg[ppg["foot_s"].notna()].drop_duplicates("foot_s").sort_values("foot_s")


class _Timing:
    """Collects the intervals of a run of beats. A beat is as good as the worst signal that it rests on."""

    def __init__(self, r_s: Seconds, settings: TimingSettings) -> None:
        self.r_s, self.settings = r_s, settings
        self.values: dict[str, Samples] = {}
        self.quality: dict[str, Samples] = {name: np.full(len(r_s), np.nan) for name in ("pat_sqi", "pep_sqi")}
        self.sqi = np.ones(len(r_s))
        self.grading = Grading(len(r_s))
        self.estimated: dict[str, Mask] = defaultdict(lambda: np.zeros(len(r_s), bool))
        self.edited: dict[str, Mask] = {}
        self.notes: list[str] = []
        self.sawtooth_ms: Samples = np.zeros(len(r_s))

    def note_edits(self, kind: str, beats: BeatTable, rows: np.ndarray) -> None:
        """`rows` has each beat's row in that signal's table, or -1."""
        lists = beats["edited"].unique() if "edited" in beats else ()
        for name in sorted({name for names in lists for name in names.split(";") if name}):
            self.edited[f"{kind}.{name}"] = np.append(is_edited(beats, name), False)[rows]

    def inherit(self, flag: Flag, sqi: Samples) -> Samples:
        """Take on a signal's quality, which is NaN for a beat that it lacks, and return what is left of it."""
        self.grading.check(flag, sqi, below=np.nextafter(GOOD_SQI, 1))
        sqi = np.nan_to_num(sqi)
        self.sqi = np.minimum(self.sqi, sqi)
        return sqi

    def add_pat(self, ecg: BeatTable, ppg: BeatTable) -> Arrivals:
        settings, ppg = self.settings, _with_feet(ppg)
        pairs, certain = _pulses_of(self.r_s, is_good(ecg), ppg["foot_s"].to_numpy(), is_good(ppg), settings)
        arrivals = self._paired(pairs, ppg)
        sqi = np.minimum(ecg["sqi"].to_numpy(), arrivals.sqi)
        good, to_foot_ms = sqi > GOOD_SQI, 1000 * (arrivals.foot_s - self.r_s)
        sawtooth = find_sawtooth(self.r_s[good], to_foot_ms[good]) if good.any() else None
        self.notes += pat_doubts(to_foot_ms, good, certain, sawtooth, settings)
        if sawtooth and settings.remove_sawtooth:
            self.sawtooth_ms = sawtooth_ms(self.r_s, self.r_s[good], to_foot_ms[good], sawtooth)
        pat_ms = self.values["pat_ms"] = 1000 * (arrivals.time_s - self.r_s) - self.sawtooth_ms
        moved = self._moved_by_devices("PAT", to_foot_ms, good, sawtooth)
        self.quality["pat_sqi"] = np.where(self._outliers(PAT_OUTLIER, pat_ms, good) | moved, 0.0, sqi)
        return arrivals

    def add_pep(self, ecg: BeatTable, icg: BeatTable) -> Seconds:
        icg_r_s = icg["r_s"].to_numpy()
        row = nearest(icg_r_s, self.r_s)
        found = (np.abs(icg_r_s[row] - self.r_s) < SAME_BEAT_S) & icg["b_s"].notna().to_numpy()[row]
        pairs = Pairs(found.astype(np.intp), np.where(found, row, -1))
        self.grading.check(NO_PEP, pairs.n_found, below=1)
        sqi = self.inherit(FROM_BAD_ICG, pairs.take(icg["sqi"].to_numpy()))
        origin = self.settings.pep_origin.replace("-", "_")
        b_s = pairs.take(icg["b_s"].to_numpy())
        pep_ms = self.values["pep_ms"] = 1000 * (b_s - ecg[f"{origin}_s"].to_numpy())
        sqi = np.where(np.isfinite(pep_ms), np.minimum(ecg["sqi"].to_numpy(), sqi), 0.0)
        # The ICG's own rules take the beats beside a step for outliers, which would hide where it is.
        usable = is_good(ecg) & (local_mean(self.r_s, (sqi > GOOD_SQI).astype(float), BESIDE_A_STEP_S) > 0)
        moved = self._moved_by_devices("PEP", pep_ms, usable)
        self.quality["pep_sqi"] = np.where(moved, 0.0, sqi)
        self.estimated[origin] = is_estimated(ecg, origin)
        self.note_edits("icg", icg, pairs.row)
        self.estimated["b"] = pairs.has(is_estimated(icg, "b"))
        return b_s

    def add_ptt_between_sites(self, first: Arrivals, second: BeatTable, site: str) -> None:
        """From whichever site the pulse reaches first to the other (Kasbekar 2023)."""
        second = _with_feet(second)
        known = np.isfinite(first.foot_s)
        if second.empty or not known.any():
            self.notes.append(f"There is no PTT, because {site} and the primary PPG have no pulses in common.")
            return
        feet_s = second["foot_s"].to_numpy()
        lags_s = feet_s[nearest(feet_s, first.foot_s[known])] - first.foot_s[known]
        lag_s = float(np.median(lags_s))
        if len(lags_s) > 1 and np.mean(np.abs(np.diff(lags_s)) < SAME_PULSE_S) < IN_STEP_SHARE:
            self.notes.append(f"There is no PTT, because the pulses of {site} do not keep time with the primary PPG's.")
            return
        if abs(lag_s) * 1000 < SAME_SITE_MS and self.settings.ptt_from == "auto":
            self.notes.append(f"There is no PTT, because {site} seems to be at the same site as the primary PPG.")
            return
        delays_s = running_median(self.r_s, first.foot_s - self.r_s, FEWEST_INTERVALS, np.inf)
        delays_s = np.nan_to_num(delays_s, nan=float(np.median((first.foot_s - self.r_s)[known])))
        other = self._paired(pair(self.r_s, feet_s, delays_s + lag_s), second)
        ptt_ms = self.values["ptt_ms"] = 1000 * np.copysign(1, lag_s) * (other.time_s - first.time_s)
        self._moved_by_devices("PTT", ptt_ms, self.sqi > GOOD_SQI)
        self._outliers(PTT_OUTLIER, ptt_ms, self.sqi > GOOD_SQI)
        route = f"the primary PPG to {site}" if lag_s >= 0 else f"{site} to the primary PPG"
        self.notes += [f"PTT is the delay from {route}.", *ptt_doubts(abs(lag_s))]

    def table(self) -> BeatTable:
        columns = {"r_s": self.r_s, **self.values, **self.grading.columns(), "sqi": self.sqi}
        names = {"estimated": self.estimated, "edited": self.edited}
        table: pd.DataFrame = beat_table(
            "timing", columns | {k: joined_names(v, len(self.r_s)) for k, v in names.items()}
        )
        return table.assign(**self.quality)

    def _paired(self, pairs: Pairs, ppg: BeatTable) -> Arrivals:
        point = self.settings.arrival_point
        self.grading.check(NO_PULSE, pairs.n_found, below=1)
        self.grading.check(EXTRA_PULSE, pairs.n_found, above=1)
        self.note_edits("ppg", ppg, pairs.row)
        self.estimated[point] |= pairs.has(is_estimated(ppg, point))
        foot_s, time_s, sqi = (pairs.take(ppg[name].to_numpy()) for name in ("foot_s", f"{point}_s", "sqi"))
        return Arrivals(foot_s, time_s, self.inherit(FROM_BAD_PPG, sqi))

    def _moved_by_devices(self, name: str, values_ms: Samples, good: Mask, sawtooth: Sawtooth | None = None) -> Mask:
        least_ms = max(NOTED_STEP_MS, OVER_SAWTOOTH * sawtooth.jump_ms) if sawtooth else NOTED_STEP_MS
        displaced_ms, doubts = clock_changes(name, self.r_s, values_ms, good, least_ms)
        self.notes += doubts
        moved = self.grading.check(DELAY_CHANGED, np.abs(displaced_ms), above=0, where=self.settings.flag_delay_changes)
        self.sqi[moved] = 0
        return moved

    def _outliers(self, flag: Flag, values_ms: Samples, good: Mask) -> Mask:
        low_ms, high_ms = usual_range(self.r_s, values_ms, good, self.settings)
        outliers = self.grading.check(flag, values_ms, below=low_ms, above=high_ms, where=self.settings.reject_outliers)
        self.sqi[outliers] = 0
        return outliers


def _pulses_of(
    beats_s: Seconds, good: Mask, pulses_s: Seconds, good_pulses: Mask, settings: TimingSettings
) -> tuple[Pairs, bool]:
    """Each beat's pulse, and whether the rhythm showed which is whose."""
    good_s = beats_s[good] if good.sum() > FEWEST_INTERVALS else beats_s
    reach_s = EARLIEST_PULSE_S, settings.max_delay_ms / 1000
    delays_s, certain = followed_delays(beats_s, good_s, pulses_s, good_pulses, reach_s, settings.min_pat_ms / 1000)
    return pair(beats_s, pulses_s, delays_s), certain


def pressure_delay_notes(tables: Mapping[str, BeatTable], settings: TimingSettings) -> list[Doubt]:
    """No interval ends at the arterial pulse, but its clock decides which pressure is set beside which beat."""
    kind = next((kind for kind in ("ecg", "ppg") if kind in tables and is_good(tables[kind]).any()), None)
    if kind is None or "abp" not in tables:
        return []
    abp = tables["abp"].dropna(subset="onset_s")
    beats = tables["ecg"] if kind == "ecg" else _with_feet(tables["ppg"])
    if beats.empty or not is_good(abp).any():
        return []
    beats_s, onsets_s = beats["r_s" if kind == "ecg" else "foot_s"].to_numpy(), abp["onset_s"].to_numpy()
    pairs = _pulses_of(beats_s, is_good(beats), onsets_s, is_good(abp), settings)[0]
    name, good = f"The time from the {kind.upper()} to the arterial pulse", is_good(beats) & pairs.has(is_good(abp))
    return clock_changes(name, beats_s, 1000 * (pairs.take(onsets_s) - beats_s), good, least_ms=FLAGGED_STEP_MS).doubts


def second_site(record: Record, settings: TimingSettings) -> Channel | None:
    """The channel whose beats `timing_table` wants as `ppg.<name>` beside the primary ones, if there is one."""
    if settings.ptt_from == "icg":
        return None
    others = (channel for channel in record.of_kind("ppg") if channel is not record.primary("ppg"))
    return next((channel for channel in others if settings.second_site in ("", channel.name)), None)
