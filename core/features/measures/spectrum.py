"""The spectrum of the normal intervals, and its power by band (Task Force, Circulation 93:1043, 1996)."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from core.features.measures.registry import MeasuredRecord, Value, Withheld, span_measure
from core.features.measures.rhythm import NormalIntervals, regular_intervals, unbroken_runs, variability_note
from core.record import Mask, Samples, Seconds, Span
from core.signals.measure_settings import RESAMPLED_HZ, Variability


class Band(NamedTuple):
    low_hz: float
    high_hz: float
    least_s: float
    """The shortest stretch that can show it."""


BANDS = {"VLF": Band(0.0033, 0.04, 300), "LF": Band(0.04, 0.15, 120), "HF": Band(0.15, 0.4, 60)}
LEAST_FOR_RATIO_S = 300
EDGES_S = 5.0
"""A span's series starts at its second beat and ends at its last, so it may be this much shorter than the span."""
N_FFT = 8192
FREQUENCIES_HZ = np.fft.rfftfreq(N_FFT, 1 / RESAMPLED_HZ)


class Spectrum(NamedTuple):
    density: Samples
    """In ms²/Hz at `FREQUENCIES_HZ`. NaN in a band for which no window was long enough."""
    counts: dict[str, int]
    """By band, the intervals in its windows."""
    seconds: dict[str, float]
    note: str

    def power(self, name: str) -> float:
        band = BANDS[name]
        if not self.counts[name]:
            raise Withheld(f"It needs {band.least_s / 60:g} min of normal intervals with few and short gaps.")
        return float(self.density[in_band(band)].sum() * FREQUENCIES_HZ[1])


def in_band(band: Band) -> Mask:
    return (band.low_hz <= FREQUENCIES_HZ) & (band.high_hz > FREQUENCIES_HZ)


def _windows(found: NormalIntervals, settings: Variability) -> Iterator[tuple[Seconds, Samples, Mask]]:
    """Even times, the series at them, and where it is bridged. They overlap by at least half, and fill each run.

    An interval stands at its middle: at its end, its own length would shift it in time, and so blur the bands.
    """
    from scipy.interpolate import CubicSpline

    for rows in unbroken_runs(found.times_s, found.normal_ms, settings.longest_bridge_s):
        times_s, values = found.times_s[rows] - found.measured_ms[rows] / 2000, found.normal_ms[rows]
        if times_s[-1] - times_s[0] < BANDS["HF"].least_s - EDGES_S:
            continue
        even_s = np.arange(times_s[0], times_s[-1], 1 / RESAMPLED_HZ)
        bridged = (np.diff(rows) > 1)[np.searchsorted(times_s[:-1], even_s, "right") - 1]
        series = np.where(bridged, np.interp(even_s, times_s, values), CubicSpline(times_s, values)(even_s))
        length = min(round(settings.window_s * RESAMPLED_HZ), len(even_s))
        room = len(even_s) - length
        for first in np.linspace(0, room, math.ceil(2 * room / length) + 1).astype(int):
            own = slice(first, first + length)
            if 100 * bridged[own].mean() <= settings.most_bridged_pct:
                yield even_s[own], series[own], bridged[own]


def _density(series: Samples) -> Samples:
    ramp, taper = np.linspace(-1, 1, len(series)), np.hanning(len(series))
    level = series - series.mean() - ramp * (series @ ramp) / (ramp @ ramp)
    return 2 * np.abs(np.fft.rfft(level * taper, N_FFT)) ** 2 / (RESAMPLED_HZ * taper @ taper)


def _spline_gain(interval_s: float) -> Samples:
    """The share of each frequency's power that a cubic spline keeps. Beats show none above half their rate."""
    cycles = FREQUENCIES_HZ * interval_s
    return np.where(cycles < 0.5, (3 * np.sinc(cycles) ** 4 / (2 + np.cos(2 * np.pi * cycles))) ** 2, 1)


def interval_spectrum(measured: MeasuredRecord, span: Span) -> Spectrum:
    """Welch's mean over Hann windows, each less its straight line. A window counts in the bands that it can show."""
    settings, found = measured.preset.measures.variability, measured.once(regular_intervals, span)
    corrected = getattr(settings, "correct_spline", False)
    sums, weights = np.zeros((2, len(FREQUENCIES_HZ)))
    used = {name: np.zeros(len(found.times_s), bool) for name in BANDS}
    bridged_shares = []
    for even_s, series, bridged in _windows(found, settings):
        rows, lowest_hz = slice(*np.searchsorted(found.times_s, even_s[[0, -1]] + [0, series[-1] / 1000])), np.inf
        for name, band in BANDS.items():
            if len(series) / RESAMPLED_HZ >= band.least_s - EDGES_S - 1 / RESAMPLED_HZ:
                used[name][rows], lowest_hz = True, min(lowest_hz, band.low_hz)
        weight = len(series) * (lowest_hz <= FREQUENCIES_HZ)
        sums += weight * _density(series) / (_spline_gain(series.mean() / 1000) if corrected else 1)
        weights += weight
        bridged_shares.append(bridged.mean())
    bridged_pct = 100 * float(np.mean(bridged_shares or [0]))
    note = (
        f"{variability_note(measured, found)} Cubic spline at {RESAMPLED_HZ:g} Hz"
        f"{', corrected for its loss' if corrected else ''}; Welch over up to {settings.window_s:g} s."
    )
    if bridged_pct >= 0.5:
        note += f" Lines bridge {bridged_pct:.0f} % of the time, which lowers HF by about as much."
    return Spectrum(
        sums / np.where(weights > 0, weights, np.nan),
        {name: int(np.isfinite(found.normal_ms[rows]).sum()) for name, rows in used.items()},
        {name: float(np.diff(found.times_s, prepend=found.times_s[:1])[rows].sum()) for name, rows in used.items()},
        note,
    )


def band_power(name: str, measured: MeasuredRecord, span: Span) -> Value:
    spectrum = measured.once(interval_spectrum, span)
    return Value(spectrum.power(name), spectrum.counts[name], note=spectrum.note)


for _name, _band in BANDS.items():
    span_measure(
        f"{_name.lower()}_ms2",
        f"{_name} power",
        "ms²",
        f"Power of the normal intervals from {_band.low_hz:g} to {_band.high_hz:g} Hz. "
        f"It needs {_band.least_s / 60:g} min",
        counts="interval",
        decimals=0,
        trend_window_s=_band.least_s,
        detail=_name == "VLF",
    )(partial(band_power, _name))


@span_measure(
    "lf_hf_ratio",
    "LF/HF",
    "",
    "LF power over HF power. It needs 5 min",
    counts="interval",
    decimals=2,
    trend_window_s=LEAST_FOR_RATIO_S,
    detail=True,
)
def band_ratio(measured: MeasuredRecord, span: Span) -> Value:
    spectrum = measured.once(interval_spectrum, span)
    if spectrum.seconds["LF"] < LEAST_FOR_RATIO_S - EDGES_S:
        raise Withheld("It needs 5 min of normal intervals with few and short gaps.")
    if spectrum.power("HF") < 1e-6:
        raise Withheld("The intervals do not vary.")
    return Value(spectrum.power("LF") / spectrum.power("HF"), spectrum.counts["LF"], note=spectrum.note)
