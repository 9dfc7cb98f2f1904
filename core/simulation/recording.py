"""A scenario to a record, with its true points and its cuff readings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from operator import itemgetter

import numpy as np
import pandas as pd

from core.record import Annotation, Channel, Kind, Record, Samples, Seconds, Span
from core.simulation import artefacts, outlines
from core.simulation.physiology import Heartbeats, heartbeats
from core.simulation.pulse import PulseTrain, pulse_points
from core.simulation.scenario import Scenario, stages

CHANNELS: dict[Kind, tuple[str, str]] = {
    "ecg": ("ECG", "mV"),
    "ppg": ("PPG", "NU"),
    "icg": ("dZ/dt", "Ohm/s"),
    "abp": ("ABP", "mmHg"),
}
ANNOTATED = {
    "ecg": ("q_onset", "r"),
    "ppg": ("onset", "foot", "upslope", "peak", "notch", "diastolic"),
    "icg": ("b", "c", "x"),
    "abp": ("onset", "peak"),
}
LONG_RECORD = 2**22
"""Channels of more samples than this are kept in single precision."""
ALIAS_FREE_HZ = 100
"""Below this rate a QRS could fall between two samples, so each sample is a mean over its period."""
CUFF_S = 20.0
"""A cuff reading reflects the beats of about this long."""


@dataclass(frozen=True, eq=False)
class Simulation:
    scenario: Scenario
    record: Record
    truth: pd.DataFrame
    """A row for each beat whose R peak is in the record.

    Points are `<kind>_<point>_s`, NaN if the pulse lacks one or the record does not reach it. `pat_ms` is R to foot,
    `pep_ms` Q onset to B, and `ptt_ms` B to foot; a device delay is part of the first and the last. Also `lvet_ms`,
    `sbp_mmhg`, `dbp_mmhg`, `map_mmhg`, `dawber_class`, `dose_pct`, `ectopic` and `in_motion`.
    """
    readings: pd.DataFrame
    """The cuff: `time_s`, `sbp_mmhg`, `dbp_mmhg`, `map_mmhg`."""

    def times(self, label: str) -> Seconds:
        """Every true time of a point, such as `ppg.peak`, even of a pulse whose R peak came before the record."""
        return np.array([mark.time_s for mark in self.record.annotations if mark.label == label])


def simulate(scenario: Scenario | None = None, name: str = "simulated") -> Simulation:
    """Make ECG, PPG and dZ/dt whose true points are known. The same scenario always gives the same samples."""
    scenario = scenario or Scenario()
    beats = heartbeats(scenario)
    pulses = PulseTrain(beats, scenario)
    arterial = outlines.arterial_outline(beats)
    motion = artefacts.motion_spans(scenario)
    channels = (
        _channel("ecg", partial(_sampled, outlines.ecg_outline(beats, scenario)), motion, scenario),
        _channel("ppg", pulses.sample, motion, scenario),
        _channel("icg", partial(_sampled, outlines.icg_outline(beats, scenario)), motion, scenario),
        *([_channel("abp", partial(_sampled, arterial), motion, scenario)] if scenario.arterial else []),
    )

    points = {
        "ecg": {"r": beats.r_s, "q_onset": beats.q_onset_s},
        "ppg": pulse_points(pulses),
        "icg": outlines.icg_points(beats),
        "abp": outlines.arterial_points(beats),
    }
    onset_s = points["abp"]["onset"]
    mean_mmhg = np.diff(arterial.antiderivative()(onset_s)) / np.diff(onset_s)
    pressures = {
        "sbp_mmhg": beats.sbp_mmhg,
        "dbp_mmhg": beats.dbp_mmhg,
        "map_mmhg": np.append(mean_mmhg, mean_mmhg[-1]),
    }
    if not scenario.arterial:
        del points["abp"]
    measures = {**pressures, "dawber_class": points["ppg"].pop("dawber_class")}
    events = [*stages(scenario), *(Annotation(span.start_s, "motion", span.duration_s) for span in motion)]
    annotations = tuple(sorted([*events, *_marks(points, scenario.duration_s)], key=itemgetter(0)))
    return Simulation(
        scenario,
        Record(name, channels, annotations=annotations, simulated=True),
        _truth(beats, points, measures, motion, scenario.duration_s),
        _readings(beats.r_s, pressures, scenario),
    )


def _sampled(curve: Callable[[Seconds], Samples], first: int, stop: int, fs_hz: float) -> Samples:
    times_s = np.arange(first, stop) / fs_hz
    if fs_hz >= ALIAS_FREE_HZ:
        return curve(times_s)
    return curve(times_s[:, None] + np.linspace(-0.4, 0.4, 5) / fs_hz).mean(axis=1)


def _channel(
    kind: Kind, source: Callable[[int, int, float], Samples], motion: list[Span], scenario: Scenario
) -> Channel:
    count = round(scenario.duration_s * scenario.fs_hz)
    samples: Samples = np.empty(count, np.float32 if count > LONG_RECORD else np.float64)
    for first in range(0, count, artefacts.CHUNK):
        stop = min(first + artefacts.CHUNK, count)
        samples[first:stop] = source(first, stop, scenario.fs_hz)
    height = scenario.sbp_mmhg - scenario.dbp_mmhg if kind == "abp" else 1.6 if kind == "icg" else 1.0
    ceiling = artefacts.clipping_level(samples, scenario) if kind == "ppg" else np.inf
    artefacts.add_noise(samples, kind, height, scenario)
    artefacts.add_motion(samples, kind, height, motion, scenario)
    np.minimum(samples, ceiling, out=samples)
    name, unit = CHANNELS[kind]
    return Channel(name, kind, unit, scenario.fs_hz, samples)


def _marks(points: dict[str, dict[str, Seconds]], duration_s: float) -> list[Annotation]:
    marks: list[Annotation] = []
    for kind, of_kind in points.items():
        for point in ANNOTATED[kind]:
            times_s = of_kind[point]
            marks += map(
                Annotation, times_s[(times_s >= 0) & (times_s < duration_s)].tolist(), repeat(f"{kind}.{point}")
            )
    return marks


def _truth(
    beats: Heartbeats,
    points: dict[str, dict[str, Seconds]],
    measures: dict[str, Samples],
    motion: list[Span],
    duration_s: float,
) -> pd.DataFrame:
    foot_s = points["ppg"]["foot"]
    columns = {
        **{
            f"{kind}_{point}_s": np.where((times_s >= 0) & (times_s < duration_s), times_s, np.nan)
            for kind, of_kind in points.items()
            for point, times_s in of_kind.items()
        },
        "pat_ms": 1000 * (foot_s - beats.r_s),
        "pep_ms": 1000 * (beats.opening_s - beats.q_onset_s),
        "ptt_ms": 1000 * (foot_s - beats.opening_s),
        "lvet_ms": 1000 * beats.ejection_s,
        **measures,
        "dose_pct": 100 * beats.dose,
        "ectopic": beats.ectopic,
        "in_motion": np.searchsorted(np.sort(np.ravel(motion)), beats.r_s) % 2 == 1,
    }
    inside = np.isfinite(columns["ecg_r_s"])
    return pd.DataFrame({name: values[inside] for name, values in columns.items()})


def _readings(r_s: Seconds, pressures: dict[str, Samples], scenario: Scenario) -> pd.DataFrame:
    """Whole mmHg, as a cuff shows them. A record too short for the interval gets one reading, in its middle."""
    interval_s = min(scenario.cuff_interval_s, scenario.duration_s)
    times_s = np.arange(interval_s / 2, scenario.duration_s, interval_s)
    first, stop = np.searchsorted(r_s, [times_s - CUFF_S / 2, times_s + CUFF_S / 2])
    shared, of_sbp, of_dbp = scenario.cuff_error_mmhg * scenario.random("cuff").normal(size=(3, len(times_s)))
    # A cuff measures the mean pressure and infers the other two, so their errors have a part in common.
    errors = {
        "sbp_mmhg": 0.6 * shared + 0.8 * of_sbp,
        "dbp_mmhg": 0.6 * shared + 0.5 * of_dbp,
        "map_mmhg": 0.6 * shared,
    }
    readings = {"time_s": times_s}
    for name, values in pressures.items():
        sums = np.append(0, np.cumsum(values))
        readings[name] = np.round((sums[stop] - sums[first]) / (stop - first) + errors[name])
    return pd.DataFrame(readings)
