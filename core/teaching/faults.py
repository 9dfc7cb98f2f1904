"""A recording spoilt on purpose, and the quality rules that notice."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from core.beats import is_good
from core.errors import InputError
from core.record import Record, Span
from core.signals.lane import Lane, analysed_lane
from core.simulation import Scenario, artefacts, simulate
from core.teaching.excerpts import EXCERPT_S, analysed

FAULTS = ("motion", "clipping", "ectopy")
SEED = 4
DRAWN_BUCKETS = 1500


@dataclass(frozen=True, eq=False)
class Spoilt:
    span: Span
    lanes: list[Lane]
    """The ECG, if there is one, and the PPG, as recorded."""
    motion: list[Span]
    caught: dict[str, Counter[str]]
    """By kind, how many beats each rule flagged."""
    n_pulses: int
    n_good: int
    n_moving: int
    """Pulses whose peak lies in a burst of motion."""
    n_moving_good: int


def spoilt(fault: str, amount_pct: float, record: Record | None = None) -> Spoilt:
    """The amount is a share of the time, of the pulse's height or of the beats. With no record one is simulated."""
    duration_s = max(record.duration_s, 1) if record else EXCERPT_S
    scenario = Scenario.model_validate({"duration_s": duration_s, "seed": SEED, f"{fault}_pct": amount_pct})
    motion = artefacts.motion_spans(scenario)
    found = analysed(_with_fault(record, scenario, motion) if record else simulate(scenario).record, ("ecg", "ppg"))
    span, pulses = Span(0, duration_s), found.tables["ppg"]
    moving = np.searchsorted(np.ravel(motion), pulses["peak_s"].to_numpy()) % 2 == 1
    caught = {
        kind: Counter(name for flags in beats["flags"] for name in flags.split(";") if name)
        for kind, beats in found.tables.items()
    }
    lanes = [analysed_lane(a, found.tables[kind], span, False, DRAWN_BUCKETS) for kind, a in found.analyses.items()]
    good = is_good(pulses)
    return Spoilt(span, lanes, motion, caught, len(pulses), int(good.sum()), int(moving.sum()), int(good[moving].sum()))


def _with_fault(record: Record, scenario: Scenario, motion: list[Span]) -> Record:
    if scenario.ectopy_pct:
        raise InputError("Ectopic beats cannot be added to a recording. Pick motion or clipping, or the simulator.")
    channels = []
    for channel in record.channels:
        samples = channel.samples.copy()
        if channel.kind in ("ecg", "ppg") and np.isfinite(samples).any():
            bottom, top = np.nanpercentile(samples, [0.5, 99.5])
            at_its_rate = scenario.model_copy(update={"fs_hz": channel.fs_hz})
            artefacts.add_motion(samples, channel.kind, top - bottom, motion, at_its_rate)
            if channel.kind == "ppg" and scenario.clipping_pct:
                samples = np.minimum(samples, top - (top - bottom) * scenario.clipping_pct / 100)
        channels.append(replace(channel, samples=samples))
    return replace(record, channels=tuple(channels))
