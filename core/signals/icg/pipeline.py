"""One row of points and quality for each R peak."""

import numpy as np

from core.beats import BeatTable, beat_table, joined_names
from core.record import Samples, Seconds
from core.signals.analyzer import Block
from core.signals.dsp.beat_matrix import nearest_samples
from core.signals.icg.cycles import cut_cycles, latest_c_s, usual_intervals
from core.signals.icg.points import Chord, b_methods, c_methods, c_points, chord, x_points
from core.signals.icg.quality import IcgBeats, IcgWaves, grade_sensor, grade_waves
from core.signals.icg.settings import IcgSettings
from core.signals.quality import ECTOPIC, flat_samples, time_within

SAME_BEAT_S = 0.04


def detect(block: Block, dz_dt: Samples, settings: IcgSettings) -> Seconds:
    """The R peaks whose ejection was recorded: it lies before the end, and the signal is not dead throughout."""
    if block.ecg is None or block.ecg.empty:
        return np.empty(0)
    r_s = block.ecg["r_s"].to_numpy()
    span_s = latest_c_s(usual_intervals(r_s))
    dead_s = time_within(flat_samples(block), block.fs_hz, r_s, r_s + span_s)
    return r_s[(r_s + span_s <= block.duration_s) & (dead_s < span_s - 1 / block.fs_hz)]


def describe(block: Block, dz_dt: Samples, r_s: Seconds, settings: IcgSettings) -> BeatTable:
    q_onset_s, ecg_sqi, ecg_evidence = _from_ecg(block, r_s)
    cycles = cut_cycles(dz_dt, block.fs_hz, r_s)
    beats = IcgBeats(block, cycles, ecg_sqi, settings.quality)
    grading = grade_sensor(beats, ecg_evidence)

    c_curve = c_methods.run(settings.c_point, dz_dt, block.fs_hz)
    read, c_read = cycles, cycles if c_curve is dz_dt else cut_cycles(c_curve, block.fs_hz, r_s)
    if settings.ensemble_s:
        usable = grading.passed() & ~grading.failed(ECTOPIC)
        read, c_read = (each.averaged(settings.ensemble_s, usable) for each in (read, c_read))
    c = c_points(c_read)
    b = b_methods.run(settings.b_point, read, c)
    b_estimated = np.isnan(b) & ~np.isnan(c)
    if b_estimated.any():
        b = np.where(b_estimated, chord(read, c, Chord()), b)
    x, x_estimated = x_points(read, b, c, settings.x_point)
    b_s, c_s, x_s = (_outside_gaps(cycles.seconds(point), block) for point in (b, c, x))

    grade_waves(IcgWaves(beats, dz_dt, b_s, cycles.seconds(c)), grading)
    estimated = {"b": b_estimated & ~np.isnan(b_s), "x": x_estimated & ~np.isnan(x_s)}
    columns = {
        "r_s": r_s,
        "b_s": b_s,
        "c_s": c_s,
        "x_s": x_s,
        "pep_ms": 1000 * (b_s - np.where(np.isnan(q_onset_s), r_s, q_onset_s)),
        "lvet_ms": 1000 * (x_s - b_s),
        "estimated": joined_names(estimated, len(r_s)),
    }
    return beat_table("icg", columns | grading.columns())


def _from_ecg(block: Block, r_s: Seconds) -> tuple[Seconds, Samples, list[str]]:
    """The Q onset, quality and evidence of each beat in the ECG. A beat that a user added to the ICG alone has none."""
    if block.ecg is None or block.ecg.empty:
        return np.full(len(r_s), np.nan), np.full(len(r_s), np.nan), [""] * len(r_s)
    known_s = block.ecg["r_s"].to_numpy()
    rows = np.minimum(np.searchsorted(known_s, r_s - SAME_BEAT_S), len(known_s) - 1)
    same = np.abs(known_s[rows] - r_s) <= SAME_BEAT_S
    q_onset_s, sqi = (np.where(same, block.ecg[name].to_numpy()[rows], np.nan) for name in ("q_onset_s", "sqi"))
    return q_onset_s, sqi, np.where(same, block.ecg["evidence"].to_numpy()[rows], "").tolist()


def _outside_gaps(times: Seconds, block: Block) -> Seconds:
    in_gap = block.missing.take(nearest_samples(np.nan_to_num(times), block.fs_hz), mode="clip")
    return np.where(in_gap, np.nan, times)
