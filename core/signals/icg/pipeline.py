"""From an ICG to its beat table: what is decided once for the channel, and the steps for each block."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.beats import BeatTable, beat_table, joined_names
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Block, Survey
from core.signals.dsp import band_pass, cut_beats, cutoff_notes, nearest_samples, row_medians
from core.signals.icg.cycles import EARLIEST_C_S, Cycles, cut_cycles, latest_c_s, usual_intervals
from core.signals.icg.filters import unit_of_derivative, without_spikes
from core.signals.icg.points import Chord, b_methods, c_methods, c_points, chord, x_points
from core.signals.icg.quality import IcgBeats, IcgWaves, grade_sensor, grade_waves
from core.signals.icg.settings import IcgSettings
from core.signals.quality import ECTOPIC, flat_samples, time_within

SAME_BEAT_S = 0.04
PRECISE_FS_HZ = 100.0
SHAPE_CUTOFF_HZ = 12.0
"""Keeps the C wave and drops the noise that differentiating would magnify."""
SURVEY_CYCLE_S = 1.0
"""The survey looks no further into a slow cycle, the rest of which is only diastole."""

NO_ECG = "ICG beats start at R peaks, and this record has no ECG. Add one, or set a channel's kind to ECG."


def survey(excerpts: Sequence[Block], settings: IcgSettings) -> Survey:
    """Decide from the typical cycle whether the channel is Z or dZ/dt, and which way up. Names often lie."""
    fs_hz = excerpts[0].fs_hz
    notes = list(cutoff_notes(settings.filter.high_hz, fs_hz))
    if fs_hz < PRECISE_FS_HZ:
        notes.append(f"At {fs_hz:g} Hz the B and X points are imprecise. Record the ICG at 200 Hz or more.")
    if excerpts[0].ecg is None:
        notes.append(NO_ECG)
    found = Survey(differentiate=settings.signal == "z", inverted=settings.polarity == "inverted")
    if typical := typical_cycle(excerpts, settings):
        cycle, ejection = typical
        if settings.signal == "auto" and _is_impedance(cycle):
            found = replace(found, differentiate=True)
            unit = f" in {unit_of_derivative(excerpts[0].unit)}" if excerpts[0].unit else ""
            notes.append(f"The channel has the shape of the impedance Z, so it was differentiated to give dZ/dt{unit}.")
        wave = np.gradient(cycle) if found.differentiate else cycle
        wave = wave[ejection] - np.median(wave)
        if settings.polarity == "auto" and -wave.min() > wave.max():
            found = replace(found, inverted=True)
            notes.append("The signal falls during ejection, so it was inverted to make the C wave point up.")
    return replace(found, notes=tuple(notes))


def typical_cycle(excerpts: Sequence[Block], settings: IcgSettings) -> tuple[Samples, slice] | None:
    """The median of the recorded cycles from their R peaks on, and the part of it in which C can lie."""
    fs_hz = excerpts[0].fs_hz
    timed = [(block, block.ecg["r_s"].to_numpy()) for block in excerpts if block.ecg is not None and len(block.ecg)]
    if not timed:
        return None
    rr_s = np.median(np.concatenate([usual_intervals(r_s) for _, r_s in timed]))
    length = max(round(min(rr_s, SURVEY_CYCLE_S) * fs_hz), 4)
    cycles = []
    for block, r_s in timed:
        wave = band_pass(without_spikes(block.samples, block), fs_hz, 0.3, SHAPE_CUTOFF_HZ, mirror=True)
        first = nearest_samples(r_s, fs_hz)
        first = first[first + length <= len(wave)]
        cycles.append(cut_beats(wave, first, length)[np.ptp(cut_beats(block.samples, first, length), axis=1) > 0])
    rows = np.vstack(cycles)
    if not len(rows):
        return None
    ejection = slice(int(EARLIEST_C_S * fs_hz), int(latest_c_s(np.asarray(rr_s)) * fs_hz) + 1)
    return row_medians((rows - rows.mean(axis=1, keepdims=True)).T), ejection


def _is_impedance(cycle: Samples) -> bool:
    """dZ/dt has one narrow, tall wave, so its values are skewed. Z is a sawtooth: it is its slope that is skewed."""
    return _lopsidedness(np.gradient(cycle)) > _lopsidedness(cycle)


def _lopsidedness(wave: Samples) -> float:
    centred = wave - wave.mean()
    return float(abs(np.mean(centred**3)) / max(centred.std() ** 3, np.finfo(float).tiny))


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
    b, b_estimated = _b_points(read, c, settings)
    x, x_estimated = x_points(read, b, c, settings.x_point)
    b_s, c_s, x_s = (_outside_gaps(cycles.seconds(point), block) for point in (b, c, x))

    grade_waves(IcgWaves(beats, dz_dt, b_s, cycles.seconds(c), x_s), grading)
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


def _b_points(cycles: Cycles, c: Samples, settings: IcgSettings) -> tuple[Samples, Mask]:
    """B by the chosen method, or by the chord where that finds none, and which of them are estimates."""
    found = b_methods.run(settings.b_point, cycles, c)
    b, estimated = found if isinstance(found, tuple) else (found, False)
    lost = np.isnan(b) & ~np.isnan(c)
    return np.where(lost, chord(cycles, c, Chord()), b) if lost.any() else b, lost | estimated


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
