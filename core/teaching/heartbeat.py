"""One simulated beat: followed through ECG, ICG and PPG, and with its pulse shaped by age and stiffness."""

from dataclasses import dataclass, replace

import numpy as np

from core.beats import ANCHORS
from core.record import Record, Samples, Seconds, Span
from core.signals.inspection import BeatDetail, beat_detail
from core.signals.ppg.gaussians import PULSE_SAMPLES, fit_gaussians
from core.signals.timing import TimingSettings, timing_table
from core.simulation import Scenario, simulate
from core.teaching.excerpts import analysed, middle_row

DBP_PER_SBP = 0.63
BEFORE_R_S, AFTER_FOOT_S = 0.2, 0.56


@dataclass(frozen=True, eq=False)
class Heartbeat:
    details: dict[str, BeatDetail]
    """By kind. All times count from the R peak."""
    origin_ms: float
    """Where PEP and PAT start."""
    pat_ms: float
    pep_ms: float
    ptt_ms: float
    """Like PEP, NaN without an ICG."""
    notes: tuple[str, ...]


def at_pressure(sbp_mmhg: float) -> Record:
    pressures = {"sbp_mmhg": sbp_mmhg, "dbp_mmhg": DBP_PER_SBP * sbp_mmhg}
    return simulate(Scenario.model_validate({"duration_s": 12, "age_years": 25, "variability": 0, **pressures})).record


def heartbeat(record: Record, from_q_onset: bool) -> Heartbeat:
    found = analysed(record, ("ecg", "icg", "ppg"))
    timing, notes = timing_table(found.tables, TimingSettings(pep_origin="r", ptt_from="icg"))
    assert timing is not None  # the record has an ECG and a PPG
    beat = timing.iloc[middle_row(timing, "timing", ("pat_ms",))]
    foot_s = beat["r_s"] + beat["pat_ms"] / 1000
    window = Span(min(beat["r_s"], foot_s) - BEFORE_R_S, foot_s + AFTER_FOOT_S)
    details = {}
    for kind, column, time_s in (("ecg", "r_s", beat["r_s"]), ("icg", "r_s", beat["r_s"]), ("ppg", "foot_s", foot_s)):
        if (beats := found.tables.get(kind)) is not None and len(beats):
            row = int(np.nanargmin(np.abs(beats[column].to_numpy() - time_s)))
            anchor_s = beats[ANCHORS[kind]].iloc[row]
            own_window = Span(window.start_s - anchor_s, window.end_s - anchor_s)
            details[kind] = later(beat_detail(found.analyses[kind], beats, row, own_window), anchor_s - beat["r_s"])
    origin_ms = 1000 * details["ecg"].points.get("q_onset", 0.0) if from_q_onset else 0.0
    return Heartbeat(details, origin_ms, beat["pat_ms"] - origin_ms, beat["pep_ms"] - origin_ms, beat["ptt_ms"], notes)


def later(detail: BeatDetail, by_s: float) -> BeatDetail:
    points = {point: time_s + by_s for point, time_s in detail.points.items()}
    return replace(detail, times_s=detail.times_s + by_s, points=points)


YOUNGEST_YEARS = 20


@dataclass(frozen=True, eq=False)
class PulseShape:
    detail: BeatDetail
    """Times count from the onset."""
    times_s: Seconds
    pulse: Samples
    """From onset to end, at unit height, with both ends at zero."""
    gaussians: Samples
    """A row each, at `times_s`."""
    fit_rmse: float
    dawber_class: int
    """0 where it has none."""

    @property
    def rise_ms(self) -> float:
        return 1000 * self.detail.points["peak"]

    @property
    def b_over_a(self) -> float:
        times_s = [self.detail.points.get(wave, np.nan) for wave in "ab"]
        a, b = np.interp(times_s, self.detail.times_s, self.detail.waves[2])
        return float(b / a)


def at_age(age_years: float, stiffness: float = 1.0) -> Record:
    """Pressure and heart rate are held, so that only the arteries differ."""
    return simulate(
        Scenario(duration_s=10, age_years=age_years, stiffness=stiffness, variability=0, noise_pct=0)
    ).record


def pulse_shape(record: Record) -> PulseShape:
    found = analysed(record, ("ppg",))
    beats = found.tables["ppg"]
    row = middle_row(beats, "ppg", ("onset_s", "end_s"))
    detail = beat_detail(found.analyses["ppg"], beats, row)
    detail = later(detail, -detail.points["onset"])
    phase = np.linspace(0, 1, PULSE_SAMPLES)
    times_s = phase * detail.points["end"]
    pulse = np.interp(times_s, detail.times_s, detail.waves[0])
    pulse -= pulse[0] + phase * (pulse[-1] - pulse[0])
    pulse /= pulse.max()
    fits, errors = fit_gaussians(pulse[None])
    height, mean, sd = fits[0].T[:, :, None]
    gaussians = height * np.exp(-0.5 * ((phase - mean) / sd) ** 2)
    dawber_class = int(np.nan_to_num(beats["dawber_class"].iloc[row]))
    return PulseShape(detail, times_s, pulse, gaussians, float(errors[0]), dawber_class)
