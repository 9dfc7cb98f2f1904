"""What the quality rules let through of movement: `python -m benchmarks.motion [KEY=VALUE ...]`.

Simulated bursts show what a rule does. Bedside records, in the folder that DICROTIC_DATA names, show what that is
worth: there a pulse counts as mistimed if its delay from a good ECG strays from that of the pulses round it.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from core.beats import ANCHORS, is_good
from core.io.reading import read_record
from core.parameters import parse_assignments, with_values
from core.signals.analysis import analyze
from core.signals.dsp.running import nearest, running_median
from core.signals.preset import Preset
from core.simulation import simulate_cohort

MISTIMED_S = 0.03
FEWEST_PAIRS = 50
SETS = {"fibrillation": "perform/*perform_af_*.hea", "sinus": "perform/*non_af_*.hea", "icu": "icu/*.hea"}


def simulated(preset: Preset) -> pd.DataFrame:
    """For eight subjects who move a fifth of the time: the share of good beats, and their errors."""
    parts = []
    for simulation in simulate_cohort(8, duration_s=300, motion_pct=20):
        tables, marks = analyze(simulation.record, preset).tables, simulation.record.annotations
        edges_s = np.ravel([(mark.time_s, mark.time_s + mark.duration_s) for mark in marks if mark.label == "motion"])
        for kind, point in (("ecg", "r"), ("ecg", "q_onset"), ("ppg", "foot"), ("icg", "b")):
            beats, true_s = tables[kind], simulation.times(f"{kind}.{point}")
            found_s, good = beats[f"{point}_s"].to_numpy(), is_good(beats)
            moving = np.searchsorted(edges_s, beats[ANCHORS[kind]]) % 2 == 1
            error_ms = np.where(good, 1000 * np.abs(found_s - true_s[nearest(true_s, found_s)]), np.nan)
            parts.append(pd.DataFrame({"point": point, "moving": moving, "good": 100 * good, "error": error_ms}))
    by_case = pd.concat(parts).groupby(["point", "moving"])
    return by_case.agg(n=("good", "size"), good_pct=("good", "mean"), median_error_ms=("error", "median"))


def judged_pulses(header: Path, preset: Preset) -> pd.DataFrame | None:
    """Whether each pulse beside three good R peaks is good, and whether it is mistimed."""
    tables = analyze(read_record(header), preset).tables
    if "timing" not in tables or tables["timing"]["pat_ms"].count() < FEWEST_PAIRS:
        return None
    ppg, r_s = tables["ppg"].dropna(subset="foot_s"), tables["ecg"]["r_s"].to_numpy()
    feet_s = ppg["foot_s"].to_numpy()
    rows = nearest(r_s, feet_s - tables["timing"]["pat_ms"].median() / 1000)
    delays_s = feet_s - r_s[rows]
    mistimed = np.abs(delays_s - running_median(feet_s, delays_s, 20, 20.0)) > MISTIMED_S
    sure = np.convolve(is_good(tables["ecg"]), np.ones(3), "same")[rows] == 3
    return pd.DataFrame({"good": is_good(ppg), "mistimed": mistimed})[sure]


def recorded(headers: list[Path], preset: Preset) -> dict[str, float]:
    records = [pulses for header in headers if (pulses := judged_pulses(header, preset)) is not None]
    pulses = pd.concat(records)
    return {
        "records": len(records),
        "pulses": len(pulses),
        "good_but_mistimed_pct": 100 * pulses["mistimed"][pulses["good"]].mean(),
        "well_timed_kept_pct": 100 * pulses["good"][~pulses["mistimed"]].mean(),
    }


def main() -> None:
    preset = with_values(Preset(), parse_assignments(sys.argv[1:]))
    print(simulated(preset).round(1).to_string())
    if folder := os.environ.get("DICROTIC_DATA"):
        figures = {name: recorded(sorted(Path(folder).glob(files)), preset) for name, files in SETS.items()}
        print(pd.DataFrame(figures).T.round(1).to_string())


if __name__ == "__main__":
    main()
