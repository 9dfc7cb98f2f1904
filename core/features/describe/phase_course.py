"""One measure over the phases: each person's course, the group's mean, and paired tests against a baseline."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.features.summary import Summary
from core.phases import phase_title

CONFIDENCE = 0.95
TEST_COLUMNS = ("phase", "against", "n_pairs", "change", "change_low", "change_high", "t", "p", "p_holm", "p_wilcoxon")


@dataclass(frozen=True, eq=False)
class PhaseCourse:
    """The person is the unit: however many beats or records they have, each counts once in a step."""

    values: pd.DataFrame
    """A row for each subject, and a column for each step, which is an occurrence of a phase."""
    rows: pd.DataFrame
    """In the same places, the index of the summary's row. Where repeats are averaged, that of the first."""
    baseline: str

    @classmethod
    def of(cls, summary: Summary, name: str, average_repeats: bool = False) -> "PhaseCourse":
        """Repeats of a phase are counted through all of a person's records, and are separate steps unless averaged."""
        whole = summary.whole_phases().dropna(subset="phase")
        repeats = whole.groupby(["subject", "phase"]).cumcount() + 1
        steps = whole["phase"] if average_repeats else list(map(phase_title, whole["phase"], repeats))
        table = pd.DataFrame({"subject": whole["subject"], "step": steps, "value": whole[name], "row": whole.index})
        firsts = table.drop_duplicates(["subject", "step"])
        turns = firsts.groupby("subject").cumcount().groupby(firsts["step"], sort=False).mean()
        order, cells = turns.sort_values(kind="stable").index, table.groupby(["subject", "step"], sort=False)
        values, rows = (each.unstack().reindex(columns=order) for each in (cells["value"].mean(), cells["row"].first()))
        return cls(values, rows, summary.baseline or next(iter(order), ""))

    def changes(self) -> pd.DataFrame:
        return self.values.sub(self.values[self.baseline], axis=0)

    def paired_tests(self) -> pd.DataFrame:
        """Each other step against the baseline, in the people who have both.

        1. Student's paired t test, two-sided, with the interval of the mean change.
        2. Holm's adjustment of its p for the number of steps tested.
        3. Wilcoxon's signed-rank test, which assumes no normal distribution.
        """
        from scipy import stats

        changes, rows = self.changes().drop(columns=self.baseline), []
        for step, (n_pairs, *interval) in group_means(changes).iterrows():
            own = changes[step].dropna().to_numpy()
            testable = len(own) > 1 and np.ptp(own) > 1e-9 * np.abs(own).max()
            t, p = stats.ttest_1samp(own, 0) if testable else (np.nan, np.nan)
            ranked = stats.wilcoxon(own[own != 0]).pvalue if testable else np.nan
            rows.append((step, self.baseline, int(n_pairs), *interval, t, p, np.nan, ranked))
        tests = pd.DataFrame(rows, columns=TEST_COLUMNS)
        rising = tests["p"].dropna().sort_values()
        return tests.assign(p_holm=(rising * np.arange(len(rising), 0, -1)).cummax().clip(upper=1))


def group_means(values: pd.DataFrame) -> pd.DataFrame:
    """For each column: `n`, the `mean`, and the `low` and `high` ends of its interval by Student's t."""
    from scipy import stats

    n, mean = values.count(), values.mean()
    margin = values.sem() * stats.t.ppf((1 + CONFIDENCE) / 2, (n - 1).clip(lower=1))
    return pd.DataFrame({"n": n, "mean": mean, "low": mean - margin, "high": mean + margin})


def all_paired_tests(summary: Summary, average_repeats: bool = False) -> pd.DataFrame:
    """Of every measure that there is. Holm's adjustment is within each measure."""
    if not summary.phase_names() or not summary.available():
        return pd.DataFrame(columns=["measure", *TEST_COLUMNS])
    tests = {name: PhaseCourse.of(summary, name, average_repeats).paired_tests() for name in summary.available()}
    return pd.concat(tests, names=["measure"]).reset_index(level=0).reset_index(drop=True)
