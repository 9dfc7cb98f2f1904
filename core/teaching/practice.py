"""A pulse on which to place the points by hand."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from core.record import Record, Samples, Seconds, Span
from core.simulation import Scenario, simulate
from core.teaching.excerpts import Analysed, analysed, middle_row

POINTS = ("onset", "upslope", "peak", "notch", "diastolic")
LEAD_S = (0.12, 0.3)
"""The plot starts at random before the onset, or the first answer would always be the same."""


@dataclass(frozen=True, eq=False)
class Exercise:
    """Times count from the start of the plot. A point that the pulse lacks is left out."""

    times_ms: Samples
    wave: Samples
    answers_ms: dict[str, float]
    detector_ms: dict[str, float]
    """Empty where the detector's points are themselves the answers."""

    def errors_ms(self, placed_ms: dict[str, float]) -> dict[str, float]:
        """How far each placed point lies after its answer."""
        return {point: placed_ms[point] - true_ms for point, true_ms in self.answers_ms.items() if point in placed_ms}


@lru_cache(maxsize=64)
def simulated_exercise(number: int) -> Exercise:
    """The wave is drawn as recorded, and the answers are the simulator's truth."""
    random = np.random.default_rng(number)
    age_years, rate_bpm = random.uniform(20, 50), random.uniform(55, 85)
    scenario = Scenario(duration_s=10, seed=number, age_years=age_years, heart_rate_bpm=rate_bpm, noise_pct=0.4)
    simulation = simulate(scenario)
    found = analysed(simulation.record, ("ppg",))
    truth = simulation.truth.iloc[len(simulation.truth) // 2]
    span = Span(truth["ppg_onset_s"] - random.uniform(*LEAD_S), truth["ppg_end_s"] + LEAD_S[0])
    beats, channel = found.tables["ppg"], found.analyses["ppg"].channel
    beat = beats.iloc[int((beats["peak_s"] - truth["ppg_peak_s"]).abs().argmin())]
    return Exercise(
        _times_ms(found, span),
        channel.samples[slice(*channel.indices(span))],
        _from_start({point: truth[f"ppg_{point}_s"] for point in POINTS}, span),
        _from_start({point: beat[f"{point}_s"] for point in POINTS}, span),
    )


def recorded_exercise(record: Record, number: int) -> Exercise:
    """The wave is filtered, and the answers are the detector's, without those that a fallback rule placed."""
    found = analysed(record, ("ppg",))
    beat = found.tables["ppg"].iloc[middle_row(found.tables["ppg"], "ppg", ("onset_s", "end_s"))]
    span = Span(beat["onset_s"] - np.random.default_rng(number).uniform(*LEAD_S), beat["end_s"] + LEAD_S[0])
    seen = {point: beat[f"{point}_s"] for point in POINTS if point not in beat["estimated"].split(";")}
    return Exercise(_times_ms(found, span), found.analyses["ppg"].filtered(span), _from_start(seen, span), {})


def _times_ms(found: Analysed, span: Span) -> Seconds:
    channel = found.analyses["ppg"].channel
    return 1000 * (np.arange(*channel.indices(span)) / channel.fs_hz - span.start_s)


def _from_start(times_s: dict[str, float], span: Span) -> dict[str, float]:
    return {point: 1000 * (time_s - span.start_s) for point, time_s in times_s.items() if np.isfinite(time_s)}
