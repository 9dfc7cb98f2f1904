"""What spoils a recording. Each function changes the samples in place."""

import numpy as np

from core.record import Channel, Kind, Samples, Span
from core.simulation.physiology import slow_swing
from core.simulation.scenario import Scenario

CHUNK = 2**15
"""Samples made at once, which bounds the memory."""
DRIFT_HEIGHT = 0.35
"""How far a drifting baseline rises, in pulse heights."""
BURST_S = 5.0
FADE_S = 0.3
WANDER_PER_NOISE = 3.0
MOTION: dict[Kind, tuple[tuple[float, float], ...]] = {  # (period in s, SD in beat heights) of each part
    "ecg": ((1.2, 0.45), (0.2, 0.25), (0.03, 0.1)),
    "ppg": ((1.8, 1.0), (0.45, 0.6), (0.15, 0.1)),
    "icg": ((0.8, 0.7), (0.2, 0.6)),
    "abp": ((0.5, 0.08), (0.1, 0.08)),
}


def motion_spans(scenario: Scenario) -> list[Span]:
    """Bursts of a few seconds that add up to the share asked for."""
    moving_s = scenario.duration_s * scenario.motion_pct / 100
    if not moving_s:
        return []
    random = scenario.random("motion")
    count = max(1, round(moving_s / BURST_S))
    lengths_s = moving_s * random.dirichlet(np.full(count, 8))
    pauses_s = (scenario.duration_s - moving_s) * random.dirichlet(np.full(count + 1, 3))[:-1]
    ends_s = np.cumsum(pauses_s + lengths_s)
    return [Span(end - length, end) for end, length in zip(ends_s.tolist(), lengths_s.tolist(), strict=True)]


def add_motion(samples: Samples, kind: Kind, height: float, spans: list[Span], scenario: Scenario) -> None:
    random = scenario.random(f"{kind} motion")
    for span in spans:
        first, stop = int(np.ceil(span.start_s * scenario.fs_hz)), min(int(span.end_s * scenario.fs_hz), len(samples))
        if stop > first:
            times_s = np.arange(first, stop) / scenario.fs_hz
            fade = np.minimum(np.minimum(times_s - span.start_s, span.end_s - times_s) / FADE_S, 1)
            shake = sum(size * slow_swing(random, times_s, period_s) for period_s, size in MOTION[kind])
            samples[first:stop] += height * fade * shake


def add_noise(samples: Samples, kind: Kind, height: float, scenario: Scenario) -> None:
    """White noise and a wandering baseline; on the ECG also mains hum and the f waves of fibrillation."""
    random = scenario.random(f"{kind} noise")
    noise = height * scenario.noise_pct / 100
    tones = [(random.uniform(0.05, 0.3), WANDER_PER_NOISE * noise) for _ in range(2)]
    if kind == "ecg":
        recorded = scenario.mains_hz < scenario.fs_hz / 2  # an anti-aliasing filter removes hum above half the rate
        tones.append((scenario.mains_hz, height * scenario.hum_pct / 100 if recorded else 0))
        tones += [(f_wave_hz, 0.015 * height if scenario.fibrillation else 0) for f_wave_hz in (5.3, 6.1, 7.4)]
    phases = random.uniform(0, 2 * np.pi, len(tones))
    for first in range(0, len(samples), CHUNK):
        part = samples[first : first + CHUNK]
        times_s = np.arange(first, first + len(part)) / scenario.fs_hz
        if noise:
            part += noise * random.standard_normal(len(part), dtype=np.float32)
        for (frequency_hz, size), phase in zip(tones, phases, strict=True):
            if size:
                cycles = frequency_hz * times_s
                part += size * np.sin((2 * np.pi * (cycles - np.floor(cycles)) + phase).astype(np.float32))


def clipping_level(clean: Samples, scenario: Scenario) -> float:
    """The sensor's ceiling: so far below the top of a typical pulse as the scenario asks."""
    if not scenario.clipping_pct:
        return np.inf
    length = min(len(clean), round(1.2 * 60 / scenario.heart_rate_bpm * scenario.fs_hz))
    cycles = clean[: len(clean) // length * length].reshape(-1, length)
    bottom, top = np.median(cycles.min(axis=1)), np.median(cycles.max(axis=1))
    return float(top - (top - bottom) * scenario.clipping_pct / 100)


def drift_into_ceiling(ppg: Channel, span: Span) -> None:
    """For a while the baseline rises, as when a hand is lowered, and the pulses reach the end of the sensor's range."""
    ceiling, stretch = ppg.samples.max(), ppg.samples[slice(*ppg.indices(span))]
    stretch[:] = np.minimum(stretch + DRIFT_HEIGHT * np.sin(np.linspace(0, np.pi, len(stretch))), ceiling)
