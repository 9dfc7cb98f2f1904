"""Delays between the heart's beat and the pulse."""

import numpy as np

from core.beats import GOOD_SQI, BeatTable, beats_in
from core.features.families import FINNEGAN_2021, KASBEKAR
from core.features.family import Feature, Window, WindowFamily
from core.record import Kind, Mask, Samples, Span
from core.signals.dsp import nearest
from core.signals.timing import QUALITY_OF, kalman

ARRIVAL: tuple[Kind, ...] = ("ecg", "ppg")
DEFINITIONS: dict[str, tuple[str, str, tuple[Kind, ...]]] = {
    "pat_ms": (
        "Pulse arrival time: from the R peak to the point of its pulse that the preset picks",
        FINNEGAN_2021,
        ARRIVAL,
    ),
    "pat_foot_ms": ("Pulse arrival time from the R peak to the foot of its pulse", FINNEGAN_2021, ARRIVAL),
    "pat_peak_ms": ("Pulse arrival time from the R peak to the systolic peak of its pulse", KASBEKAR, ARRIVAL),
    "pep_ms": ("Pre-ejection period: from the ECG to the B point of the ICG", FINNEGAN_2021, ("ecg", "icg")),
    "ptt_ms": (
        "Pulse transit time: from the B point of the ICG to the pulse, or between two PPG sites",
        FINNEGAN_2021,
        ("ppg",),
    ),
}
UNDEFINED_WHEN = {"ptt_ms": "there is neither an ECG with an ICG nor a second PPG site"}


def averaged_beats(interval_ms: Samples, sqi: Samples, n_beats: int, min_good_pct: float) -> Mask:
    """Which of a window's beats give its mean of an interval: the good ones, or none if they are too few."""
    good = (sqi > GOOD_SQI) & ~np.isnan(interval_ms)
    return good & (100 * good.sum() >= min_good_pct * n_beats)


def measure(window: Window) -> dict[str, float]:
    """The mean arrival, pre-ejection and transit times of a window (Finnegan 2021, Kasbekar 2023).

    1. Average each interval over the beats where it is good, if they are enough.
    2. For the same beats as PAT, time the foot and the peak of the pulse from R.
    """
    if "timing" not in window.tables:
        return {}
    beats = window.beats("timing")
    has_pulses = "ppg" in window.tables
    n_beats = max(len(beats), len(window.beats("ppg")) if has_pulses else 0)  # a lost ECG leaves pulses, but no rows

    def good(name: str) -> BeatTable:
        return beats[
            averaged_beats(beats[name].to_numpy(), beats[QUALITY_OF[name]].to_numpy(), n_beats, window.min_good_pct)
        ]

    def mean(name: str) -> float:
        rows = good(name)
        if window.tracked and len(rows):
            return float(kalman(rows[name].to_numpy(), rows[QUALITY_OF[name]].to_numpy()).mean())
        return rows[name].mean()

    means, paired = {name: mean(name) for name in QUALITY_OF}, good("pat_ms")
    if len(paired) and has_pulses:
        pat_s = paired["pat_ms"].to_numpy() / 1000
        arrivals_s = paired["r_s"].to_numpy() + pat_s
        near = Span(arrivals_s.min(), arrivals_s.max()).widened(1.0)
        pulses = beats_in(window.tables["ppg"], "ppg", near).dropna(subset="foot_s")
        # PAT ends at the foot or at the peak, give or take a sawtooth that was removed from it.
        own = {point: pulses.iloc[nearest(pulses[point].to_numpy(), arrivals_s)] for point in ("foot_s", "peak_s")}
        end = min(own, key=lambda point: np.abs(own[point][point].to_numpy() - arrivals_s).mean())
        for point in ("foot", "peak"):
            means[f"pat_{point}_ms"] = 1000 * (pat_s + own[end][f"{point}_s"] - own[end][end]).mean()
    return means


FAMILY = WindowFamily(
    "timing",
    "Arrival and transit times",
    tuple(
        Feature(name, "ms", "timing", definition, source, undefined_when=UNDEFINED_WHEN.get(name, ""), signals=signals)
        for name, (definition, source, signals) in DEFINITIONS.items()
    ),
    measure,
    table="ppg",
    fallback_table="ecg",
    signals=("ecg", "ppg", "icg"),
    undefined_when="too few beats have a good value of it",
)
