"""The points between which one beat's intervals run."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.beats import GOOD_SQI, BeatTable
from core.signals.dsp import nearest
from core.signals.timing.settings import TimingSettings
from core.signals.timing.table import QUALITY_OF


class Point(NamedTuple):
    signal: str
    """ecg, icg, ppg, or `SECOND_SITE`."""
    name: str
    time_s: float


SECOND_SITE = "second site"


def best_beat_near(timing: BeatTable, time_s: float) -> pd.Series | None:
    """The nearest beat among those with the most good intervals."""
    if timing.empty:
        return None
    n_good = sum((timing[quality] > GOOD_SQI) & timing[name].notna() for name, quality in QUALITY_OF.items())
    best = timing[n_good == np.max(n_good)]
    return best.iloc[int(nearest(best["r_s"].to_numpy(), np.array([time_s]))[0])]


def interval_ends(
    beat: pd.Series, tables: Mapping[str, BeatTable], settings: TimingSettings
) -> dict[str, tuple[Point, Point]]:
    """For each interval that the beat has. `tables` holds the beats round it, and `SECOND_SITE` if PTT runs there."""
    r, point = Point("ecg", "r", beat["r_s"]), settings.arrival_point
    ends: dict[str, tuple[Point, Point]] = {}
    if "ecg" in tables:
        pulse = Point("ppg", point, r.time_s + beat["pat_ms"] / 1000)
        origin = settings.pep_origin.replace("-", "_")
        start = Point("ecg", origin, _of_nearest(tables["ecg"], "r_s", r.time_s, f"{origin}_s"))
        b = Point("icg", "b", start.time_s + beat["pep_ms"] / 1000)
        ends = {"pat": (r, pulse), "pep": (start, b), "ptt": (b, pulse)}
    else:
        pulse = Point("ppg", point, _of_nearest(tables["ppg"], "foot_s", r.time_s, f"{point}_s"))
    if SECOND_SITE in tables:
        other = Point(SECOND_SITE, point, _of_nearest(tables[SECOND_SITE], f"{point}_s", pulse.time_s, f"{point}_s"))
        ends["ptt"] = (pulse, other) if pulse.time_s <= other.time_s else (other, pulse)
    known = {name: pair for name, pair in ends.items() if np.isfinite(pair[0].time_s + pair[1].time_s)}
    return {name: pair for name, pair in known.items() if np.isfinite(beat[f"{name}_ms"])}


def _of_nearest(beats: BeatTable, column: str, time_s: float, wanted: str) -> float:
    distances = (beats[column] - time_s).abs().dropna()
    return float(beats.loc[distances.idxmin(), wanted]) if len(distances) else np.nan
