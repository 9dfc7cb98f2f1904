"""What a result amounts to, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan

from core.models.results.metrics import Gain
from core.models.results.run import Result
from core.models.results.standards import ISO_SUBJECTS
from core.pressures import PRESSURE_TITLES

COVERAGE_SLACK_PCT = 10
"""About two standard errors of the coverage of a 90 % interval over 30 subjects."""
NARROW_SD_MMHG = 8
"""The limit of ISO 81060-2 on the SD of the error: pressures that vary less meet it with no model."""
MIN_SUBJECTS_FOR_A_CLAIM = 5
"""With fewer, even a gain in every subject happens by chance more than one time in twenty (sign test)."""


@dataclass(frozen=True)
class Verdict:
    beats_baseline: bool
    headline: str
    explanation: str
    caveats: tuple[str, ...]

    @property
    def text(self) -> str:
        return f"{self.headline}. {self.explanation}"


def verdict_of(result: Result, stale: bool = False) -> Verdict:
    mae, baseline_mae = result.errors.mae_mmhg, result.baseline_errors.mae_mmhg
    enough = result.n_subjects >= MIN_SUBJECTS_FOR_A_CLAIM
    beats = enough and result.gain.is_clear
    who = "In people it had not seen, once calibrated to each" if result.calibrated else "In people it had not seen"
    baseline = "assumes no change since calibration" if result.calibrated else "always predicts the mean"
    pressure = PRESSURE_TITLES[result.target].lower()
    sentences = [
        f"{'With shortcuts' if result.optimistic else who}, it missed {pressure} by {mae:.1f} mmHg on average.",
        f"The baseline, which {baseline}, missed it by {baseline_mae:.1f} mmHg.",
    ]
    if enough:
        sentences.append(_difference(result.gain))
    if beats and result.demographic_errors and result.demographic_gain:
        adds = (
            "the model does clearly better" if result.demographic_gain.is_clear else "the model is not clearly better"
        )
        sentences.append(
            f"Age, sex and body size alone miss it by {result.demographic_errors.mae_mmhg:.1f} mmHg; {adds}."
        )
    if tested := result.test_cohort:
        sentences.append(
            f"In the separate cohort {result.run.provenance.test_source} it missed by {tested.errors.mae_mmhg:.1f} "
            f"mmHg, and the baseline by {tested.baseline_errors.mae_mmhg:.1f}."
        )
    headline = _headline(result, beats, enough)
    return Verdict(beats, headline, " ".join(filter(None, sentences)), _caveats(result, stale))


def _headline(result: Result, beats: bool, enough: bool) -> str:
    if beats:
        saved_pct = 100 * result.gain.mmhg / result.baseline_errors.mae_mmhg
        opening = "The model" if result.complete else "So far, the model"
        return f"{opening} beats the baseline, with {saved_pct:.{0 if saved_pct >= 1 else 1}f} % less error"
    if not result.complete:
        return "So far, there is no clear gain over the baseline"
    if not enough:
        return "The model has been tested on too few people to judge"
    return "The model is no better than the baseline" + (", once chance is allowed for" if result.gain.mmhg > 0 else "")


def _difference(gain: Gain) -> str:
    """Better and worse are said in words, so that no figure needs a sign."""
    low, high = gain.interval_mmhg
    if isnan(low):
        return ""
    size = f"{abs(gain.mmhg):.1f}"
    opening = f"The model is {'better' if gain.mmhg > 0 else 'worse'} by {size} mmHg"
    if low > 0 or high < 0:
        least, most = sorted((abs(low), abs(high)))
        return f"{opening} (95 % interval {least:.1f} to {most:.1f})."
    interval = f"(95 % interval: from {abs(low):.1f} mmHg worse to {high:.1f} better)"
    return f"The two are level {interval}." if size == "0.0" else f"{opening}, which chance can explain {interval}."


def _caveats(result: Result, stale: bool) -> tuple[str, ...]:
    run, caveats = result.run, []
    if run.provenance.simulated:
        caveats.append("The data are simulated. These figures say nothing about accuracy in real people.")
    if stale:
        caveats.append("Out of date: the cohort, its edits or Dicrotic's algorithms have changed since this run.")
    if result.optimistic:
        caveats.append("Optimistic: this protocol lets the test data influence the model.")
    if published := result.as_published:
        caveats.append(
            f"With the paper's shortcuts the error is {published.errors.mae_mmhg:.1f} mmHg. That protocol is "
            "optimistic, and the figures here do not use it."
        )
    if (tested := result.test_cohort) and not tested.gain.is_clear:
        caveats.append(f"In {run.provenance.test_source}, the model is not clearly better than the baseline.")
    if result.complete:
        caveats += _doubts_about_the_sample(result)
    caveats += [
        f"Fold {number} failed, and its subjects are not scored: {why}" for number, why in result.failures.items()
    ]
    return (*caveats, *run.warnings)


def _doubts_about_the_sample(result: Result) -> Iterator[str]:
    if result.n_subjects < ISO_SUBJECTS:
        yield f"Only {result.n_subjects} subjects were scored; device standards ask for {ISO_SUBJECTS}."
    spread = result.baseline_errors.rmse_mmhg if result.calibrated else result.predictions["reference"].std()
    if spread < NARROW_SD_MMHG:
        how = "hardly change after calibration (RMS" if result.calibrated else "hardly vary (SD"
        yield f"The pressures {how} {spread:.1f} mmHg), so errors are small with no model at all."
    if result.coverage_pct < result.interval_pct - COVERAGE_SLACK_PCT:
        yield f"The {result.interval_pct:g} % intervals held only {result.coverage_pct:.0f} % of the readings."
