"""From the recorded channel, Z or dZ/dt of either sign, to a filtered dZ/dt whose C wave points up."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.record import Samples
from core.signals.analyzer import Block, Survey
from core.signals.dsp.beat_matrix import cut_beats, nearest_samples, row_medians
from core.signals.dsp.filters import band_pass, cutoff_notes
from core.signals.dsp.running import running_median
from core.signals.dsp.windows import bin_edges
from core.signals.icg.cycles import EARLIEST_C_S, latest_c_s, usual_intervals
from core.signals.icg.settings import IcgSettings

PRECISE_FS_HZ = 100.0
SPIKE_BIN_S = 2.0
"""Long enough to hold a C wave at 30 bpm."""
SPIKE_RANGES = 3.0
SHAPE_CUTOFF_HZ = 12.0
"""Keeps the C wave and drops the noise that differentiating would magnify."""
SURVEY_CYCLE_S = 1.0
"""The survey looks no further into a slow cycle, the rest of which is only diastole."""

NO_ECG = "ICG beats start at R peaks, and this record has no ECG. Add one, or set a channel's kind to ECG."


def condition(block: Block, settings: IcgSettings) -> Samples:
    samples = block.samples
    if block.survey.differentiate:
        samples = np.gradient(samples) * block.fs_hz if len(samples) > 1 else np.zeros(1)
    band = settings.filter
    filtered = band_pass(
        _without_spikes(samples, block), block.fs_hz, band.low_hz, band.high_hz, band.order, mirror=True
    )
    return -filtered if block.survey.inverted else filtered


def _without_spikes(samples: Samples, block: Block) -> Samples:
    """Cut off what lies far outside the range of the seconds round it, or the high-pass would ring for many beats."""
    edges = bin_edges(len(samples), block.fs_hz, block.start_s, SPIKE_BIN_S)
    lows, highs = np.minimum.reduceat(samples, edges), np.maximum.reduceat(samples, edges)
    bins = np.arange(len(edges), dtype=float)
    low, high = (running_median(bins, levels, 2, np.inf) for levels in (lows, highs))
    slack = np.where(high > low, SPIKE_RANGES * (high - low), np.inf)
    if (highs <= high + slack).all() and (lows >= low - slack).all():
        return samples
    lengths = np.diff(edges, append=len(samples))
    return np.clip(samples, np.repeat(low - slack, lengths), np.repeat(high + slack, lengths))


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
            notes.append("The channel has the shape of the impedance Z, so it was differentiated to give dZ/dt.")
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
        wave = band_pass(_without_spikes(block.samples, block), fs_hz, 0.3, SHAPE_CUTOFF_HZ, mirror=True)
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
