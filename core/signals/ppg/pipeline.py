"""From a PPG to its beat table: what is decided once for the channel, and the steps for each block."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.beats import POINTS, BeatTable, Grading, beat_table, joined_names
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Block, Survey, Trace
from core.signals.dsp import TINY, band_pass, cutoff_notes, local_maxima, moving_mean
from core.signals.ppg.detectors import pulse_detectors
from core.signals.ppg.filters import Chebyshev, baseline_removers, chebyshev, pulse_filters
from core.signals.ppg.measures import PulseMeasures
from core.signals.ppg.movement import Movement
from core.signals.ppg.points import point_rules
from core.signals.ppg.points.curvature import e_wave
from core.signals.ppg.points.outline import dawber_class, foot, outline
from core.signals.ppg.quality import Rate, grade, rules
from core.signals.ppg.settings import PpgSettings
from core.signals.ppg.waves import LOWEST_RATE_HZ, Derivatives, Wave, Waves, resampled
from core.signals.quality import check_gaps, flat_samples

SHORTEST_S = 0.3
"""A block shorter than this holds no pulse."""
BEFORE_PEAK_S = np.linspace(0.02, 0.4, 8)
"""When the recorded signal is looked at, to see whether it rose to a peak at all."""
GAP_REACH_S = 0.1
"""The filter spreads the corner at a gap's edge this far."""
CANCELLED_SHARE = 0.9
"""Where the heart beats in step with the arms, the fit takes the pulse too. What is left is enough to find it."""


def condition(block: Block, settings: PpgSettings) -> Samples:
    filtered = pulse_filters.run(settings.filter, block)
    return baseline_removers.run(settings.baseline, -filtered if block.survey.inverted else filtered, block)


def derivatives(filtered: Samples, fs_hz: float, settings: PpgSettings) -> tuple[Samples, Samples]:
    """The first and second derivatives that the points are placed on, per second and per second squared.

    They have the rate and the length of `filtered`, even where the points are placed at another rate.
    """
    samples, rate_hz, _ = resampled(filtered, fs_hz, 0.0, 0.0) if fs_hz < LOWEST_RATE_HZ else (filtered, fs_hz, 0.0)
    waves = Waves(Wave(samples), rate_hz, settings.derivatives)
    if rate_hz == fs_hz:
        return waves.first.samples, waves.second.samples
    positions = np.arange(len(filtered)) * rate_hz / fs_hz
    return waves.first(positions), waves.second(positions)


def detect(block: Block, filtered: Samples, settings: PpgSettings) -> Seconds:
    if block.duration_s < SHORTEST_S:
        return np.empty(0)
    samples, rate_hz, offset_s = resampled(
        _for_detector(block, filtered, settings), block.fs_hz, block.start_s, settings.resample_hz
    )
    times = pulse_detectors.run(settings.detector, samples, rate_hz) + offset_s
    return times[_recorded(block, times)]


def trace(block: Block, filtered: Samples, settings: PpgSettings) -> Trace | None:
    draw = pulse_detectors.method_of(settings.detector).trace
    samples, rate_hz, _ = resampled(_for_detector(block, filtered, settings), block.fs_hz, 0.0, settings.resample_hz)
    return draw(samples, rate_hz, settings.detector) if draw else None


def _for_detector(block: Block, filtered: Samples, settings: PpgSettings) -> Samples:
    """Only the detector sees the wave with movement taken out. Points and quality keep to what was recorded."""
    if settings.cancel_movement and block.movement:
        filtered = filtered - CANCELLED_SHARE * Movement(block).artefact(filtered)
    return _without_ringing(block, filtered)


def _without_ringing(block: Block, filtered: Samples) -> Samples:
    """The wave held level in flat lines and gaps: an adaptive detector would take the filter's ringing for pulses."""
    dead = flat_samples(block) | block.missing
    if not dead.any():
        return filtered
    return filtered[0] + np.cumsum(np.where(dead, 0, np.diff(filtered, prepend=filtered[0])))


def _recorded(block: Block, times: Seconds) -> Mask:
    """The peaks that the recorded signal rose to."""
    before = np.clip((times[:, None] - BEFORE_PEAK_S) * block.fs_hz, 0, len(block.samples) - 1).astype(np.int64)
    rise = np.ptp(block.samples[before], axis=1)
    if len(times) == 1:  # With no other to go by, a small one may be all that a short record holds of a diastolic wave.
        upright = -block.samples if block.survey.inverted else block.samples
        rise = upright[before[:, 0]] - upright[before].min(axis=1) - np.ptp(upright) / 2
    return (rise > 0) & ~block.missing[before[:, 0]]


def describe(block: Block, filtered: Samples, times: Seconds, settings: PpgSettings) -> BeatTable:
    samples, rate_hz, offset_s = resampled(filtered, block.fs_hz, block.start_s, settings.resample_hz)
    waves = Waves(Wave(samples), rate_hz, settings.derivatives)
    bounds = outline(waves, np.clip((times - offset_s) * rate_hz, 0, waves.last))
    points = point_rules.run(settings.points, waves, bounds)
    at, missing = points.at, np.full(len(times), np.nan)
    at["foot"] = foot(wide_band(block, settings), at["onset"], at["upslope"])
    if "dawber_class" not in at:
        at["dawber_class"] = dawber_class(waves, bounds, at["peak"], e_wave(waves, bounds))

    def seconds(positions: Samples) -> Seconds:
        return positions / rate_hz + offset_s

    found = {name: seconds(at.get(name, missing)) for name in POINTS["ppg"]}
    start = seconds(np.fmin(bounds.onset, bounds.start))
    pulses = PulseMeasures(
        block, Wave(filtered), found, start, seconds(bounds.start), seconds(bounds.stop), bounds.length / rate_hz
    )
    columns = {f"{name}_s": values for name, values in found.items()}
    estimated = joined_names({name: points.estimated[name] for name in found if name in points.estimated}, len(times))
    described = {"dawber_class": at["dawber_class"], "estimated": estimated}
    return beat_table("ppg", columns | described | _quality(pulses, settings).columns())


def wide_band(block: Block, settings: PpgSettings) -> Waves:
    wide = band_pass(block.samples, block.fs_hz, 0, settings.foot_low_pass_hz, order=4)
    wide, rate_hz, _ = resampled(wide, block.fs_hz, block.start_s, settings.resample_hz)
    return Waves(Wave(-wide if block.survey.inverted else wide), rate_hz, Derivatives(window_ms=0))


def _quality(pulses: PulseMeasures, settings: PpgSettings) -> Grading:
    grading = Grading(len(pulses.peak))
    check_gaps(grading, pulses.block, pulses.start - GAP_REACH_S, pulses.stop + GAP_REACH_S)
    rules.apply(pulses, grading, settings.quality)
    grade(pulses, grading)
    return grading


FINE_POINTS_HZ = 60.0
"""Below this rate the waves of the second derivative are a sample or two apart."""
WORKING_RATE_HZ = 50.0
CHANCE_ASYMMETRY = 0.3
"""What an artefact can bring about in one second. It shrinks with the root of the time, and less inverts nothing."""
SHORTEST_JUDGED_S = 1.5
"""Polarity is not judged on a shorter excerpt, which may hold a fall and no rise."""
SHORTEST_RHYTHM_S = 8.0
REPEATS = 0.6
"""The autocorrelation at which a wave clearly repeats."""
MISCOUNT = 1.6
"""Pulses counted this many times too fast or too slow are halved or doubled, not merely uneven."""


def survey(excerpts: Sequence[Block], settings: PpgSettings) -> Survey:
    fs_hz = excerpts[0].fs_hz
    notes = list(cutoff_notes(getattr(settings.filter, "low_pass_hz", 0), fs_hz))
    if fs_hz < FINE_POINTS_HZ:
        notes.append(
            f"At {fs_hz:g} Hz the fine points (notch, a to f) are imprecise. Record at 100 Hz or more for them."
        )
    moving = [block for block in excerpts if block.duration_s >= SHORTEST_S and np.ptp(block.samples) > 0]
    slopes = [_slope(block) for block in moving]
    inverted = settings.polarity == "inverted"
    if settings.polarity == "auto":
        judged = [(slope, rate_hz) for slope, rate_hz in slopes if len(slope) >= SHORTEST_JUDGED_S * rate_hz]
        judged_s = sum(len(slope) / rate_hz for slope, rate_hz in judged)
        inverted = sum(_uprightness(slope) for slope, _ in judged) * judged_s**0.5 < -CHANCE_ASYMMETRY * len(judged)
    if inverted:
        notes.append("The pulses point downwards, so the signal was inverted.")
    decided = Survey(inverted=inverted)
    rhythms = [(rate, block) for block, slope in zip(moving, slopes, strict=True) if (rate := _repetition_bpm(*slope))]
    if 2 * len(rhythms) > len(moving):
        rate_bpm, block = sorted(rhythms, key=lambda pair: pair[0])[len(rhythms) // 2]
        notes += _rate_notes(rate_bpm, replace(block, survey=decided), settings)
    return replace(decided, notes=tuple(notes))


def _slope(block: Block) -> tuple[Samples, float]:
    """The slope and its sampling rate, under one filter whatever the preset, so that presets agree on polarity."""
    step = max(1, int(block.fs_hz // WORKING_RATE_HZ))
    coarse = replace(block, samples=moving_mean(block.samples, step // 2, step), fs_hz=block.fs_hz / step)
    return np.diff(chebyshev(coarse, Chebyshev(smoothing_ms=0, low_pass_hz=15))), coarse.fs_hz


def _uprightness(slope: Samples) -> float:
    """Positive if the wave rises quickly and falls slowly and, less surely, is narrower at the top than the bottom."""
    values = np.sort([slope, np.cumsum(slope)], axis=1)
    low, middle, high = values[:, (len(slope) * np.array([0.04, 0.5, 0.96])).astype(int)].T
    steepness, narrowness = (high + low - 2 * middle) / (high - low + TINY)
    return float(steepness + narrowness / 2)


def _repetition_bpm(slope: Samples, fs_hz: float) -> float | None:
    """How often the wave repeats, if it clearly does. No detector is involved, so this can check one."""
    if len(slope) < SHORTEST_RHYTHM_S * fs_hz:
        return None
    lags = len(slope) // 2
    products = np.fft.irfft(np.abs(np.fft.rfft(slope, 2 * len(slope))) ** 2)[:lags] / (len(slope) - np.arange(lags))
    correlation = products / (products[0] + TINY)
    crests = local_maxima(correlation, 1)
    crests = crests[np.minimum.accumulate(correlation)[crests] < 0]  # ripples on a slow swing are no repeats
    if not len(crests) or correlation[crests].max() < REPEATS:
        return None
    return 60 * fs_hz / float(crests[np.argmax(correlation[crests] > REPEATS * correlation[crests].max())])


def _rate_notes(rate_bpm: float, block: Block, settings: PpgSettings) -> list[str]:
    limits: Rate = dict(settings.quality)["rate"]
    intervals = np.diff(detect(block, condition(block, settings), settings))
    counted_bpm = 60 / float(intervals.mean()) if len(intervals) else rate_bpm
    repeats = f"The wave repeats about {rate_bpm:.0f} times a minute"
    if not 1 / MISCOUNT < counted_bpm / rate_bpm < MISCOUNT:
        return [
            f"{repeats}, but {counted_bpm:.0f} pulses a minute were found. Check the rate and the detector's marks."
        ]
    if limits.enabled and not limits.lowest_bpm <= counted_bpm <= limits.highest_bpm:
        plausible = f"{limits.lowest_bpm:g} to {limits.highest_bpm:g} bpm"
        return [f"{repeats}, outside the plausible rate of {plausible}. Check the sampling rate, or widen the limits."]
    return []
