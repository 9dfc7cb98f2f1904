"""Weber-Boisvert 2023 on PPG-BP, beside its published figures: `python -m benchmarks.weber_boisvert`.

DICROTIC_DATA names the folder that holds `ppg-bp`. The steps are the paper's: its preset, its 31 features per pulse,
its two outlier rules on all pulses at once, the mean per segment and then per subject, and Spearman's coefficient.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from core.beats import has_flag, is_good
from core.features.describe.one_pulse import pulses_in_rows
from core.features.families.weber_boisvert import SMALLEST_IPA, unscreened
from core.io.ppg_bp import read_segment, subject_of
from core.models.preparation import usual_rows
from core.presets.built_in import load_preset, load_recipe
from core.signals.analysis import primary_analyses
from core.signals.preset import Preset

PUBLISHED_COUNTS = {
    "Segments rejected by criterion 1": 16,
    "Pulses": 742,
    "Pulses rejected as outliers": 22,
    "Valid segments": 533,
    "Subjects": 211,
}
PUBLISHED_RHO = {
    "w23_ai_gh": -0.50,
    "w23_y_gh": 0.50,
    "w23_s_pf_per_s": -0.48,
    "w23_d_over_a": -0.46,
    "w23_span_up_ms": 0.44,
    "w23_n_p": 0.44,
    "w23_ax": 0.42,
    "w23_span_0p_ms": 0.41,
    "w23_span_pf_ms": -0.39,
    "w23_w90_ms": 0.36,
    "w23_b_over_a": 0.29,
    "w23_c_over_a": -0.28,
}
"""Spearman's coefficient with systolic pressure."""
SUBJECTS_WITHIN, SEGMENTS_WITHIN, RHO_WITHIN, FEWEST_CLOSE = 0.03, 0.10, 0.08, 10


def ppg_bp_folder() -> Path:
    folder = Path(os.environ.get("DICROTIC_DATA", "")) / "ppg-bp"
    if not folder.is_dir():
        sys.exit("PPG-BP was not found. Set DICROTIC_DATA to the folder that holds ppg-bp.")
    return folder


def pulse_table(folder: Path, preset: Preset) -> tuple[pd.DataFrame, int]:
    """The good pulses that have all 31 features, by subject and segment, and how many segments fail criterion 1."""
    tables, n_rapid = {}, 0
    for path in sorted(folder.rglob("*_*.txt")):
        analysis = primary_analyses(read_segment(path), preset)["ppg"]
        beats = analysis.beats()
        n_rapid += int(has_flag(beats, "rapid_change").any())
        if (rows := np.flatnonzero(is_good(beats)).tolist()) and (pulses := pulses_in_rows(analysis, beats, rows)):
            with np.errstate(all="ignore"):
                tables[int(subject_of(path)), path.stem] = pd.DataFrame(unscreened(pulses))
    table = pd.concat(tables, names=["subject", "segment", "pulse"])
    return table[np.isfinite(table).all(axis=1)], n_rapid


def reproduce(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The counts and the coefficients, each with the columns `published` and `ours`."""
    pulses, n_rapid = pulse_table(folder, load_preset("weber-boisvert-2023"))
    kept = pulses[pulses["w23_ipa"] >= SMALLEST_IPA]
    kept = kept[usual_rows(kept.to_numpy(), load_recipe("weber-boisvert-2023").preparation)]
    segments = kept.groupby(["subject", "segment"]).mean()
    subjects = segments.groupby("subject").mean()
    sheet = pd.read_excel(next(folder.rglob("PPG*.xlsx")), header=1, index_col="subject_ID")
    rho = subjects[list(PUBLISHED_RHO)].corrwith(sheet["Systolic Blood Pressure(mmHg)"], method="spearman")
    ours = [n_rapid, len(pulses), len(pulses) - len(kept), len(segments), len(subjects)]
    counts = pd.DataFrame({"published": pd.Series(PUBLISHED_COUNTS), "ours": ours})
    return counts, pd.DataFrame({"published": pd.Series(PUBLISHED_RHO), "ours": rho})


def main() -> int:
    counts, rho = reproduce(ppg_bp_folder())
    off, n_close = counts["ours"] / counts["published"] - 1, int((rho.diff(axis=1)["ours"].abs() <= RHO_WITHIN).sum())
    print(counts.assign(difference=off.map("{:+.1%}".format)), end="\n\n")
    print(rho.assign(difference=rho["ours"] - rho["published"]).round(2), end="\n\n")
    print(f"{n_close} of {len(rho)} coefficients are within {RHO_WITHIN}; the target is {FEWEST_CLOSE}.")
    counts_hold = abs(off["Subjects"]) <= SUBJECTS_WITHIN and abs(off["Valid segments"]) <= SEGMENTS_WITHIN
    return int(not counts_hold or n_close < FEWEST_CLOSE)


if __name__ == "__main__":
    sys.exit(main())
