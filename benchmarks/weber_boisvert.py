"""Weber-Boisvert 2023 on PPG-BP, beside its published figures: `python -m benchmarks.weber_boisvert`.

DICROTIC_DATA names the folder that holds `ppg-bp`. The steps are the paper's: its preset, its 31 features per pulse,
its two outlier rules on all pulses at once, the mean per segment and then per subject, and Spearman's coefficient.
Then its estimate of systolic pressure, with one step changed at a time. `--search` also repeats its choice of
features, C and gamma on all subjects, which takes about a minute.
"""

import os
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.svm import SVR

from core.beats import has_flag, is_good
from core.features.describe.one_pulse import pulses_in_rows
from core.features.families.weber_boisvert import SMALLEST_IPA, unscreened
from core.io.ppg_bp import read_segment, subject_of
from core.models.preparation import usual_rows
from core.models.results.metrics import correlation, weighted_r2
from core.models.sampling import PRESSURE_BINS, bin_weights, deal_folds
from core.presets.built_in import load_preset, load_recipe
from core.presets.published import WEBER_BOISVERT_ERRORS, WEBER_BOISVERT_RHO
from core.signals.analysis import primary_analyses
from core.signals.preset import Preset

PUBLISHED_COUNTS = {
    "Segments rejected by criterion 1": 16,
    "Pulses": 742,
    "Pulses rejected as outliers": 22,
    "Valid segments": 533,
    "Subjects": 211,
}
SUBJECTS_WITHIN, SEGMENTS_WITHIN, RHO_WITHIN, FEWEST_CLOSE = 0.03, 0.10, 0.08, 10
PAPERS_FEATURES = [
    "w23_n_e", "w23_s_pf_per_s", "w23_w90_ms", "w23_span_gf_ms", "w23_span_gh_ms", "w23_span_pf_ms", "w23_ax",
    "w23_hr_bpm",
]  # fmt: skip
PAPERS_COST, PAPERS_GAMMA = 75, 0.1
PUBLISHED_ERRORS = dict(
    zip(
        ("mae_mmhg", "sd_of_absolute_mmhg", "r", "weighted_r2"),
        WEBER_BOISVERT_ERRORS["PPG-BP, leaving one out"],
        strict=True,
    )
)
SEARCH_FOLDS, FEWEST_FEATURES = 10, 4
COSTS, GAMMAS = (5, 10, 25, 50, 75, 150, 300), (0.01, 0.03, 0.05, 0.1, 0.2)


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
    return _reproduced(folder)[:2]


def _reproduced(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Also the features of each valid segment, with its subject's `sbp_mmhg`."""
    pulses, n_rapid = pulse_table(folder, load_preset("weber-boisvert-2023"))
    kept = pulses[pulses["w23_ipa"] >= SMALLEST_IPA]
    kept = kept[usual_rows(kept.to_numpy(), load_recipe("weber-boisvert-2023").preparation)]
    segments = kept.groupby(["subject", "segment"]).mean()
    subjects = segments.groupby("subject").mean()
    sheet = pd.read_excel(next(folder.rglob("PPG*.xlsx")), header=1, index_col="subject_ID")
    sbp_mmhg = sheet["Systolic Blood Pressure(mmHg)"].rename("sbp_mmhg").rename_axis("subject")
    rho = subjects[list(WEBER_BOISVERT_RHO)].corrwith(sbp_mmhg, method="spearman")
    ours = [n_rapid, len(pulses), len(pulses) - len(kept), len(segments), len(subjects)]
    counts = pd.DataFrame({"published": pd.Series(PUBLISHED_COUNTS), "ours": ours})
    return counts, pd.DataFrame({"published": pd.Series(WEBER_BOISVERT_RHO), "ours": rho}), segments.join(sbp_mmhg)


def held_out_errors(
    rows: pd.DataFrame,
    features: list[str],
    cost: float = PAPERS_COST,
    gamma: float = PAPERS_GAMMA,
    weighted: bool = True,
    n_folds: int | None = None,
) -> dict[str, float]:
    """Section 2.6.2, with a row per subject: standardise, weigh 12 bins of pressure alike, and leave one out."""
    values, sbp_mmhg = rows[features].to_numpy(), rows["sbp_mmhg"].to_numpy(float)
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    weights = bin_weights(sbp_mmhg, PRESSURE_BINS if weighted else 1)
    folds, estimates = deal_folds(np.arange(len(rows)), n_folds or len(rows), seed=0), np.zeros(len(rows))
    for number in np.unique(folds):
        kept = folds != number
        model = SVR(C=cost, gamma=gamma).fit(values[kept], sbp_mmhg[kept], weights[kept])
        estimates[~kept] = model.predict(values[~kept])
    misses = np.abs(estimates - sbp_mmhg)
    figures = misses.mean(), misses.std(ddof=1), correlation(sbp_mmhg, estimates), weighted_r2(sbp_mmhg, estimates)
    return dict(zip(PUBLISHED_ERRORS, figures, strict=True))


def search(rows: pd.DataFrame) -> tuple[list[str], float, float]:
    """Backward elimination at the paper's C and gamma, then a grid of both, by the weighted R² of all subjects."""

    def score(features: list[str], cost: float = PAPERS_COST, gamma: float = PAPERS_GAMMA) -> float:
        return held_out_errors(rows, features, cost, gamma, n_folds=SEARCH_FOLDS)["weighted_r2"]

    path = [list(rows.columns.drop("sbp_mmhg"))]
    while len(path[-1]) > FEWEST_FEATURES:
        path.append(max(([name for name in path[-1] if name != dropped] for dropped in path[-1]), key=score))
    features = max(path, key=score)
    return features, *max(product(COSTS, GAMMAS), key=lambda pair: score(features, *pair))


def estimation(segments: pd.DataFrame, with_search: bool) -> pd.DataFrame:
    subjects = segments.groupby("subject").mean()
    rows = {
        "Published": PUBLISHED_ERRORS,
        "Its eight features, C and gamma": held_out_errors(subjects, PAPERS_FEATURES),
        "The same, trained without weights": held_out_errors(subjects, PAPERS_FEATURES, weighted=False),
        "The same, on each subject's first segment": held_out_errors(
            segments.groupby("subject").first(), PAPERS_FEATURES
        ),
    }
    if with_search:
        features, cost, gamma = search(subjects)
        print(f"The search chose C = {cost}, gamma = {gamma} and {', '.join(features)}.", end="\n\n")
        rows["Its search, repeated on our features"] = held_out_errors(subjects, features, cost, gamma)
        rows["That choice, trained without weights"] = held_out_errors(subjects, features, cost, gamma, weighted=False)
    return pd.DataFrame(rows).T


def main() -> int:
    counts, rho, segments = _reproduced(ppg_bp_folder())
    print(estimation(segments, "--search" in sys.argv).round(2).to_string(), end="\n\n")
    off, n_close = counts["ours"] / counts["published"] - 1, int((rho.diff(axis=1)["ours"].abs() <= RHO_WITHIN).sum())
    print(counts.assign(difference=off.map("{:+.1%}".format)), end="\n\n")
    print(rho.assign(difference=rho["ours"] - rho["published"]).round(2), end="\n\n")
    print(f"{n_close} of {len(rho)} coefficients are within {RHO_WITHIN}; the target is {FEWEST_CLOSE}.")
    counts_hold = abs(off["Subjects"]) <= SUBJECTS_WITHIN and abs(off["Valid segments"]) <= SEGMENTS_WITHIN
    return int(not counts_hold or n_close < FEWEST_CLOSE)


if __name__ == "__main__":
    sys.exit(main())
