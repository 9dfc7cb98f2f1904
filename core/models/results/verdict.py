"""What a result amounts to, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan

from core.features.table.feature_table import BASELINES
from core.models.results.changes import FLAT_SHARE, within_subjects
from core.models.results.metrics import Gain
from core.models.results.run import Result
from core.models.results.standards import ISO_SUBJECTS
from core.models.validation.context import in_words
from core.pressures import PRESSURE_TITLES
from core.wording import all_of, some_of

COVERAGE_SLACK_PCT = 10
"""About two standard errors of the coverage of a 90 % interval over 30 subjects."""
NARROW_SD_MMHG = 8
"""The limit of ISO 81060-2 on the SD of the error: pressures that vary less meet it with no model."""
MIN_SUBJECTS_FOR_A_CLAIM = 5
"""With fewer, even a gain in every subject happens by chance more than one time in twenty (sign test)."""
MOST_INPUTS_NAMED = 7
NO_RIVAL = (
    "This run lacks the rival without a sensor, so its gain may come from the calibration, the time or demographics "
    "alone. Train again to learn what the sensor adds."
)


@dataclass(frozen=True)
class Verdict:
    beats_baseline: bool
    beats_no_sensor: bool | None
    """None if the run has no rival."""
    headline: str
    explanation: str
    caveats: tuple[str, ...]

    @property
    def text(self) -> str:
        return f"{self.headline}. {self.explanation}"


def verdict_of(result: Result, stale: bool = False) -> Verdict:
    mae, baseline_mae = result.errors.mae_mmhg, result.baseline_errors.mae_mmhg
    enough = result.n_subjects >= MIN_SUBJECTS_FOR_A_CLAIM
    beats, adds = enough and result.gain.is_clear, sensor_adds(result)
    who = "In people it had not seen, once calibrated to each" if result.calibrated else "In people it had not seen"
    baseline = "assumes no change since calibration" if result.calibrated else "always predicts the mean"
    pressure = PRESSURE_TITLES[result.target].lower()
    sentences = [
        f"{'With shortcuts' if result.optimistic else who}, it missed {pressure} by {mae:.1f} mmHg on average."
    ]
    if rival := result.no_sensor_errors:
        sentences.append(
            f"The best estimate without a sensor{rival_inputs(result)} missed it by {rival.mae_mmhg:.1f} mmHg."
        )
        if enough and result.sensor_gain and not adds:
            sentences.append(_difference(result.sensor_gain))
    sentences.append(f"The baseline, which {baseline}, missed it by {baseline_mae:.1f} mmHg.")
    if enough:
        sentences.append(_against_baseline(result, beats, adds))
    if tested := result.test_cohort:
        without = f", the rival by {tested.no_sensor_errors.mae_mmhg:.1f}" if tested.no_sensor_errors else ""
        sentences.append(
            f"In the separate cohort {result.run.provenance.test_source} it missed by {tested.errors.mae_mmhg:.1f} "
            f"mmHg{without}, and the baseline by {tested.baseline_errors.mae_mmhg:.1f}."
        )
    headline = _headline(result, beats, adds, enough)
    return Verdict(beats, adds, headline, " ".join(filter(None, sentences)), _caveats(result, stale))


def sensor_adds(result: Result) -> bool | None:
    """A rival that does worse than the baseline by bad luck must not make the sensor's case, so both have to lose."""
    if result.sensor_gain is None:
        return None
    can_claim = result.n_subjects >= MIN_SUBJECTS_FOR_A_CLAIM and bool(result.run.signal_features)
    return can_claim and result.sensor_gain.is_clear and result.gain.mmhg > 0


def rival_inputs(result: Result) -> str:
    """A clause that says what the rival knew; empty if that was nothing."""
    inputs = list(result.run.no_sensor_inputs or ())
    words = in_words([*inputs, *BASELINES[:1]] if result.calibrated else inputs)
    if not words:
        return ""
    return f", from {all_of(words) if len(words) <= MOST_INPUTS_NAMED else some_of(words, MOST_INPUTS_NAMED)},"


def _headline(result: Result, beats: bool, adds: bool | None, enough: bool) -> str:
    gain = result.sensor_gain
    if result.complete and not enough:
        return "The model has been tested on too few people to judge"
    if gain is None:
        headline = _beats(result) if beats else "The model is no better than the baseline"
        headline += "; what the sensor adds is unknown" if beats else ""
    elif adds:
        digits = 1 if gain.interval_mmhg[0] >= 0.05 else 2
        low, high = (f"{end:.{digits}f}" for end in gain.interval_mmhg)
        headline = f"The sensor adds {gain.mmhg:.{digits}f} mmHg (95 % interval {low} to {high})"
    elif not result.complete:
        headline = "There is no clear gain from the sensor"
    else:
        headline = "The sensor adds nothing" + (", once chance is allowed for" if gain.mmhg >= 0.05 else "")
    return headline if result.complete else f"So far, {headline[0].lower()}{headline[1:]}"


def _beats(result: Result) -> str:
    saved_pct = 100 * result.gain.mmhg / result.baseline_errors.mae_mmhg
    return f"The model beats the baseline, with {saved_pct:.{0 if saved_pct >= 1 else 1}f} % less error"


def _against_baseline(result: Result, beats: bool, adds: bool | None) -> str:
    if adds is None:
        return _difference(result.gain)
    if beats:
        return f"{_beats(result)}." if adds else "Its gain over that baseline cannot be credited to the sensor."
    return f"The model is no better than the baseline{', once chance is allowed for' if result.gain.mmhg > 0 else ''}."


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
    if run.no_sensor_inputs is None:
        caveats.append(NO_RIVAL)
    elif not run.signal_features:
        caveats.append("None of the model's features comes from a sensor.")
    if result.complete:
        caveats += _flatness(result)
    if result.optimistic:
        caveats.append("Optimistic: this protocol lets the test data influence the model.")
    if published := result.as_published:
        caveats.append(
            f"With the paper's shortcuts the error is {published.errors.mae_mmhg:.1f} mmHg. That protocol is "
            "optimistic, and the figures here do not use it."
        )
    if (tested := result.test_cohort) and not tested.gain.is_clear:
        caveats.append(f"In {run.provenance.test_source}, the model is not clearly better than the baseline.")
    elif tested and sensor_adds(tested) is False:
        caveats.append(f"In {run.provenance.test_source}, the sensor adds nothing clear.")
    if result.complete:
        caveats += _doubts_about_the_sample(result)
    caveats += [
        f"Fold {number} failed, and its subjects are not scored: {why}" for number, why in result.failures.items()
    ]
    return (*caveats, *run.warnings)


def _flatness(result: Result) -> Iterator[str]:
    reference_sd, estimate_sd = result.changes[["reference", "estimate"]].std()
    flat = within_subjects(result).query("flat").index
    if estimate_sd < FLAT_SHARE * reference_sd:
        what = "their changes since calibration have" if result.calibrated else "they have"
        spreads = f"{estimate_sd:.1f} mmHg, against the reference's {reference_sd:.1f}"
        yield f"The estimates barely vary: {what} an SD of {spreads}."
    elif len(flat):
        yield (
            f"In {len(flat):,} of {result.n_subjects:,} people the estimates barely vary while the pressure does "
            f"({some_of(list(map(str, flat)))}). A small error there is no tracking."
        )


def _doubts_about_the_sample(result: Result) -> Iterator[str]:
    if result.n_subjects < ISO_SUBJECTS:
        yield f"Only {result.n_subjects} subjects were scored; device standards ask for {ISO_SUBJECTS}."
    spread = result.baseline_errors.rmse_mmhg if result.calibrated else result.predictions["reference"].std()
    if spread < NARROW_SD_MMHG:
        how = "hardly change after calibration (RMS" if result.calibrated else "hardly vary (SD"
        yield f"The pressures {how} {spread:.1f} mmHg), so errors are small with no model at all."
    if result.coverage_pct < result.interval_pct - COVERAGE_SLACK_PCT:
        yield f"The {result.interval_pct:g} % intervals held only {result.coverage_pct:.0f} % of the readings."
