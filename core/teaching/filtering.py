"""How far a filter and a sampling rate move the points of a pulse."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from core.errors import InputError
from core.record import Channel, Record, Samples, Seconds, Span
from core.signals.dsp import band_pass
from core.signals.ppg import PpgSettings
from core.signals.ppg.filters import Chebyshev
from core.signals.preset import Preset
from core.signals.timing import nearest
from core.simulation import Scenario, simulate
from core.teaching.excerpts import EXCERPT_S, analysed, middle_row

POINTS = ("onset", "foot", "peak", "notch")
NOISE_PCT = 2.0
SAME_PULSE_S = 0.15
BEFORE_ONSET_S = 0.15


@dataclass(frozen=True, eq=False)
class Filtering:
    fs_hz: float
    errors_ms: dict[str, Samples]
    """For each point, found minus reference in every pulse that has both."""
    times_s: Seconds
    """Of one pulse, from its reference onset, like the two sets of points."""
    recorded: Samples
    filtered: Samples
    found_s: dict[str, float]
    reference_s: dict[str, float]

    def shift_ms(self, point: str) -> float:
        return float(np.median(self.errors_ms[point])) if len(self.errors_ms[point]) else np.nan

    def scatter_ms(self, point: str) -> float:
        return float(np.std(self.errors_ms[point], ddof=1)) if len(self.errors_ms[point]) > 1 else np.nan


def on_simulator(fs_hz: float, low_pass_hz: float) -> Filtering:
    """How far a sampling rate and a filter move the points from the simulator's true ones."""
    return _compare(*_simulated(fs_hz), low_pass_hz)


def on_record(record: Record, fs_hz: float, low_pass_hz: float) -> Filtering:
    """How far they move the points from those that the default preset finds at the record's own rate."""
    found = analysed(record, ("ppg",))
    beats, channel = found.tables["ppg"], found.analyses["ppg"].channel
    middle_row(beats, "ppg", ("onset_s", "end_s"))
    reference = {point: beats[f"{point}_s"].to_numpy() for point in (*POINTS, "end")}
    return _compare(_slower(channel, fs_hz), reference, low_pass_hz)


@cache
def _simulated(fs_hz: float) -> tuple[Channel, dict[str, Seconds]]:
    simulation = simulate(Scenario(duration_s=EXCERPT_S, fs_hz=fs_hz, age_years=25, noise_pct=NOISE_PCT))
    truth = {point: simulation.truth[f"ppg_{point}_s"].to_numpy() for point in (*POINTS, "end")}
    return simulation.record.of_kind("ppg")[0], truth


def _slower(channel: Channel, fs_hz: float) -> Channel:
    """As a slower recorder would have seen it, through its anti-aliasing filter."""
    if fs_hz >= channel.fs_hz:
        return channel
    own_s, known = np.arange(len(channel.samples)) / channel.fs_hz, np.isfinite(channel.samples)
    smooth = band_pass(np.interp(own_s, own_s[known], channel.samples[known]), channel.fs_hz, 0, 0.45 * fs_hz, order=6)
    samples = np.interp(np.arange(0, own_s[-1], 1 / fs_hz), own_s, np.where(known, smooth, np.nan))
    return replace(channel, fs_hz=fs_hz, samples=samples)


def _compare(channel: Channel, reference: dict[str, Seconds], low_pass_hz: float) -> Filtering:
    """The one cut-off stands in for all smoothing, the foot's own included."""
    settings = PpgSettings.model_validate(
        {"filter": Chebyshev.model_validate({"low_pass_hz": low_pass_hz, "smoothing_ms": 0})}
        | {"foot_low_pass_hz": low_pass_hz}
    )
    found = analysed(Record("", (channel,)), ("ppg",), Preset(ppg=settings))
    beats, analysis = found.tables["ppg"], found.analyses["ppg"]
    if beats.empty:
        raise InputError("No pulse survives these settings. Raise the sampling rate or the cut-off.")
    rows = nearest(beats["peak_s"].to_numpy(), np.nan_to_num(reference["peak"]))
    same = np.abs(beats["peak_s"].to_numpy()[rows] - reference["peak"]) < SAME_PULSE_S
    times_s = {point: np.where(same, beats[f"{point}_s"].to_numpy()[rows], np.nan) for point in POINTS}
    errors = {point: 1000 * (times_s[point] - reference[point]) for point in POINTS}

    whole = np.flatnonzero(np.isfinite(reference["end"] - reference["onset"]))
    shown = whole[len(whole) // 2]
    onset_s = reference["onset"][shown]
    span = Span(onset_s - BEFORE_ONSET_S, reference["end"][shown])
    first, stop = channel.indices(span)
    filtered = analysis.filtered(span)
    recorded = channel.samples[first:stop] * (-1 if analysis.survey.inverted else 1)
    return Filtering(
        channel.fs_hz,
        {point: values[np.isfinite(values)] for point, values in errors.items()},
        np.arange(first, stop) / channel.fs_hz - onset_s,
        recorded - np.nanmean(recorded - filtered),
        filtered,
        *({point: float(at[point][shown] - onset_s) for point in POINTS} for at in (times_s, reference)),
    )
