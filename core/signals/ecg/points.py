"""The R peak and the Q onset of each beat, and the settings of all its points."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from core.parameters import Parameters
from core.record import Mask, Samples, Seconds
from core.signals.dsp import (
    TINY,
    Indices,
    at,
    band_pass,
    between,
    cut_beats,
    local_quantile,
    row_medians,
    standardised,
    vertex,
    waves_round,
)

PEAK_REACH_S = 0.07
"""The R peak lies this near to where a detector marked the complex."""
FURTHER_S = 0.03
DOWNWARD = 1.6
"""A beat is marked at its trough if that is this many times deeper than its peak is high."""
FIRST_SWING = 0.6
"""R comes before S: of two opposite swings the first is the R wave, if it has this share of the second's size."""
POLARITY_REACH_S, CLEARLY_INVERTED = 5.0, 0.25
SAME_BALANCE, SAME_SIZE, SAME_SPACING_S = 0.5, 0.35, 0.008
"""How far a complex may be from its neighbours' and still have their shape. The first two are logarithms of ratios."""
SHIFTED_BALANCE = 1.3
"""A moving baseline changes the balance by no more than this. Beyond it the beat is another kind, as in bigeminy."""

STEP_S = 0.004
BEFORE_S, AFTER_S = 0.2, 0.08
"""The stretch round R in which the onset is sought, and the grid on which it is."""
QRS_COLUMN = round((BEFORE_S - 0.1) / STEP_S)
R_COLUMN = round(BEFORE_S / STEP_S)
ALIKE = 0.8
"""Beats whose slopes correlate this well are averaged."""
LONGEST_LEAD = 0.2
"""An onset more than this share of a cycle before R belongs to a P or T wave that runs into the complex."""
TYPICAL_ONSET_S = 0.04
"""From Q onset to R in a normal beat: the fallback."""


class EcgPoints(Parameters):
    smoothing_hz: float = Field(30, ge=15, le=150, description="Points are read from a copy with nothing above this")
    onset_slope_pct: float = Field(
        4.5, ge=1, le=30, description="The QRS starts where its slope first reaches this share of its steepest"
    )
    onset_quiet_ms: float = Field(12, ge=4, le=40, description="Length of the level stretch that must lie before it")
    onset_neighbours: int = Field(
        6, ge=0, le=12, description="The onset is read from the mean with like beats among this many on either side"
    )
    wave_neighbours: int = Field(
        8, ge=2, le=16, description="The same for the P wave, the end of the QRS complex and the T wave"
    )
    p_onset_slope_pct: float = Field(
        30, ge=5, le=90, description="The P wave starts where its slope reaches this share of its steepest"
    )
    p_height_pct: float = Field(2, ge=0, le=20, description="A P wave under this share of the QRS height is missing")
    p_likeness_pct: float = Field(
        52, ge=0, le=100, description="A P wave is missing unless it correlates this well from beat to beat"
    )
    qrs_end_slope_pct: float = Field(
        6.5, ge=1, le=40, description="The QRS ends where its slope stays under this share of its steepest"
    )
    t_end_slope_pct: float = Field(
        32, ge=5, le=90, description="The T wave ends where its slope has fallen to this share of its steepest"
    )
    t_height_pct: float = Field(1, ge=0, le=20, description="A T wave under this share of the QRS height is missing")


class Deflections(NamedTuple):
    """Each complex's largest swing up and down from the baseline: how far, and when."""

    up: Samples
    down: Samples
    up_s: Seconds
    down_s: Seconds


def smoothed(ecg: Samples, fs_hz: float, params: EcgPoints) -> Samples:
    return band_pass(ecg, fs_hz, 0, params.smoothing_hz, mirror=True)


def deflections(smooth: Samples, fs_hz: float, times: Seconds) -> Deflections:
    reach = max(round(PEAK_REACH_S * fs_hz), 1)
    first = np.rint(times * fs_hz).astype(int) - reach
    waves = cut_beats(smooth, first, 2 * reach + 1)
    baseline = row_medians(waves_round(smooth, fs_hz, times, (-0.16, 0.12), 0.02))
    top, bottom = waves.argmax(axis=1), waves.argmin(axis=1)
    up, down = np.maximum(at(waves, top) - baseline, TINY), np.maximum(baseline - at(waves, bottom), TINY)
    return Deflections(up, down, (first + vertex(waves, top)) / fs_hz, (first + vertex(waves, bottom)) / fs_hz)


def leaning(swings: Deflections) -> Samples:
    """Above 0 for each complex that looks upright. Turning the signal over turns the sign and nothing else."""
    return np.log(swings.up / swings.down) - np.log(FIRST_SWING) * np.sign(swings.down_s - swings.up_s)


def _swings_as_usual(swings: Deflections, times: Seconds) -> Mask:
    """Whether peak and trough lie as in the neighbours. A moving baseline changes their balance, but not this."""
    size, spacing_s = np.log(swings.up + swings.down), swings.down_s - swings.up_s
    usual_size, usual_s = (local_quantile(times, each, POLARITY_REACH_S, 0.5) for each in (size, spacing_s))
    return (np.abs(size - usual_size) < SAME_SIZE) & (np.abs(spacing_s - usual_s) < SAME_SPACING_S)


def r_peaks(smooth: Samples, fs_hz: float, times: Seconds, follow_polarity: bool = True) -> Seconds:
    """The peak of each complex, between samples; or the trough, of one that points clearly downwards.

    A beat that is shaped like its neighbours follows them, so that noise or a moving baseline cannot make the mark
    hop between R and S. Where most beats round it are clearly inverted, up and down change places.
    """
    swings = deflections(smooth, fs_hz, times)
    balance = np.log(swings.up / swings.down)
    usual = local_quantile(times, balance, POLARITY_REACH_S, 0.5)
    is_usual = np.abs(balance - usual) < np.where(_swings_as_usual(swings, times), SHIFTED_BALANCE, SAME_BALANCE)
    balance = np.where(is_usual, usual, balance)
    upward = balance > -np.log(DOWNWARD)
    if follow_polarity:
        inverted = local_quantile(times, leaning(swings), POLARITY_REACH_S, 0.5) < -CLEARLY_INVERTED
        # The channel's polarity chose between R and S. Usual beats keep to that until they clearly lean the other way.
        upward = np.where(is_usual, ~inverted | (balance >= np.log(DOWNWARD)), upward)
    # The peak of a wide complex can lie just beyond the stretch that was searched.
    reach = max(round(FURTHER_S * fs_hz), 1)
    first = np.rint(np.where(upward, swings.up_s, swings.down_s) * fs_hz).astype(int) - reach
    waves = cut_beats(smooth, first, 2 * reach + 1) * np.where(upward, 1, -1)[:, None]
    return (first + vertex(waves, waves.argmax(axis=1))) / fs_hz


def q_onsets(smooth: Samples, fs_hz: float, r_s: Seconds, params: EcgPoints) -> tuple[Seconds, Mask]:
    """Walk back from the steepest slope before R to the first level stretch. Also says where there was none.

    The result is the mean over three thresholds, so that a faint Q wave near one of them moves it only a little.
    """
    slopes = np.diff(waves_round(smooth, fs_hz, r_s, (-BEFORE_S, AFTER_S), STEP_S))
    slopes = np.abs(_with_like_beats(slopes, params.onset_neighbours))
    steepest = slopes[:, QRS_COLUMN:].max(axis=1)
    start = R_COLUMN - 20 + slopes[:, R_COLUMN - 20 : R_COLUMN].argmax(axis=1)
    ripple = np.sort(slopes[:, : R_COLUMN - 10], axis=1)[:, 12]
    threshold = np.maximum(params.onset_slope_pct / 100 * steepest, np.minimum(1.5 * ripple, 0.2 * steepest))
    n_quiet = max(round(params.onset_quiet_ms / 1000 / STEP_S), 1)
    columns = np.mean([_end_of_quiet(slopes, start, share * threshold, n_quiet) for share in (0.7, 1, 1.4)], axis=0)
    lead_s = BEFORE_S - (columns + 0.5) * STEP_S
    cycles_s = np.fmax(np.diff(r_s, prepend=np.nan), np.diff(r_s, append=np.nan))
    estimated = ~(lead_s > 0) | (lead_s > LONGEST_LEAD * cycles_s)
    onsets = r_s - np.where(estimated, TYPICAL_ONSET_S, lead_s)
    return np.where(onsets > 0, onsets, np.nan), estimated & (onsets > 0)


def _with_like_beats(slopes: Samples, n_neighbours: int) -> Samples:
    """Each row plus the rows near it that have its shape. Noise averages out, and an ectopic beat stays itself."""
    shapes, total = standardised(slopes[:, QRS_COLUMN:]), slopes.copy()
    for shift in range(1, n_neighbours + 1):
        alike = (np.einsum("ij,ij->i", shapes[shift:], shapes[:-shift]) > ALIKE).astype(float)[:, None]
        total[shift:] += alike * slopes[:-shift]
        total[:-shift] += alike * slopes[shift:]
    return total


def _end_of_quiet(slopes: Samples, start: Indices, threshold: Samples, n_quiet: int) -> Samples:
    """Where, before `start`, the slope last rises through the threshold after `n_quiet` columns under it; or NaN."""
    quiet = slopes[:, :R_COLUMN] <= threshold[:, None]
    ends = quiet & between(slopes[:, :R_COLUMN], n_quiet - 1, start - 1)
    for shift in range(1, n_quiet):
        ends[:, shift:] &= quiet[:, :-shift]
    last = R_COLUMN - 1 - ends[:, ::-1].argmax(axis=1)
    low, high = at(slopes, last), at(slopes, last + 1)
    return np.where(at(ends, last), last + np.clip((threshold - low) / np.maximum(high - low, TINY), 0, 1), np.nan)
