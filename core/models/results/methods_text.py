"""A methods section with its references, written from the settings that a run recorded."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from core.beats import GOOD_SQI
from core.errors import InputError
from core.features.catalogue import CATALOGUE, FAMILIES, needed_signals
from core.features.settings import FeatureSettings, first_of
from core.models.estimators import estimators, model_title
from core.models.estimators.personal import Personal, is_personal
from core.models.recipe import Recipe
from core.models.results.metrics import RESAMPLES
from core.models.results.run import Result
from core.models.results.verdict import rival_inputs
from core.models.selection import KeepAll, selectors
from core.models.validation.context import CALIBRATIONS, TIMES, TITLES
from core.models.validation.readings import PHASE
from core.parameters import Parameters, Registry, parse_parameters, settings_of
from core.pressures import PRESSURE_TITLES
from core.signals.preset import Preset
from core.wording import all_of

REFERENCES = {
    "Bland and Altman 2007": "Bland JM, Altman DG. J Biopharm Stat 17:571–582 (2007).",
    "Charlton 2018": "Charlton PH et al. Physiol Meas 39:054001 (2018).",
    "Cisnal 2024": "Cisnal A et al. IEEE J Biomed Health Inform (2024), doi 10.1109/JBHI.2024.3411693.",
    "Finnegan 2021": "Finnegan E et al. Sci Rep 11:22767 (2021).",
    "Finnegan 2023": "Finnegan E et al. Sci Rep 13:986 (2023).",
    "Geurts 2006": "Geurts P, Ernst D, Wehenkel L. Mach Learn 63:3–42 (2006).",
    "Goda 2024": "Goda MÁ, Charlton PH, Behar JA. Physiol Meas 45:045001 (2024).",
    "Kasbekar 2023": "Kasbekar RS et al. Sci Rep 13:7750 (2023).",
    "Laird and Ware 1982": "Laird NM, Ware JH. Biometrics 38:963–974 (1982).",
    "Lee 2023": "Lee Y, Barber RF, Willett R. arXiv:2306.06342 (2023).",
    "Liang 2018": "Liang Y, Elgendi M, Chen Z, Ward R. Sci Data 5:180076 (2018).",
    "Lundberg and Lee 2017": "Lundberg SM, Lee SI. Adv Neural Inf Process Syst 30:4765–4774 (2017).",
    "Mukkamala 2023": "Mukkamala R et al. Hypertension 80:534–540 (2023).",
    "Nadeau and Bengio 2003": "Nadeau C, Bengio Y. Mach Learn 52:239–281 (2003).",
    "Pan and Tompkins 1985": "Pan J, Tompkins WJ. IEEE Trans Biomed Eng 32:230–236 (1985).",
    "Pedregosa 2011": "Pedregosa F et al. J Mach Learn Res 12:2825–2830 (2011).",
    "Weber-Boisvert 2023": "Weber-Boisvert G, Gosselin B, Sandberg F. Front Physiol 14:1126957 (2023).",
    "Zhang 2010": "Zhang ZM, Chen S, Liang YZ. Analyst 135:1138–1146 (2010).",
    "Zou 2013": "Zou GY. Stat Methods Med Res 22:630–642 (2013).",
}


def cited_in(text: str) -> list[str]:
    return [name for name in REFERENCES if name in text]


SIGNALS = {"ecg": "ECG", "ppg": "PPG", "icg": "ICG"}
OLD_SETTINGS = "This run's settings are from another release, and are listed as recorded at the end of its report."


@dataclass(frozen=True)
class MethodsText:
    paragraphs: tuple[str, ...]
    references: tuple[str, ...]


def methods_text(result: Result) -> MethodsText:
    made = result.run.provenance
    try:
        recipe = parse_parameters(Recipe, made.recipe)
        preset = parse_parameters(Preset, made.preset) if made.preset else None
        settings = [_signals(result, preset), _features(result, recipe.features), _model(result, recipe)]
    except InputError:
        settings = [iter([OLD_SETTINGS])]
    data, *rest = (" ".join(sentences) for sentences in (_data(result), *settings, _statistics(result)))
    return MethodsText((data, *filter(None, rest)), tuple(REFERENCES[name] for name in cited_in(" ".join(rest))))


def family_of(feature: str) -> str:
    """The title of a feature's family. A principal component belongs to that of its wave's samples."""
    known = CATALOGUE.get(feature) or CATALOGUE.get(f"{feature.rpartition('_pc')[0]}_sample_001")
    if known:
        return FAMILIES[known.family].title
    if feature in CALIBRATIONS:
        return "Calibration"
    return "Time and phase" if feature in TIMES or feature.startswith(f"{PHASE}=") else "Own columns"


def feature_title(feature: str) -> str:
    """What a feature is, in words. A user's own column keeps its name."""
    if feature in CATALOGUE:
        return CATALOGUE[feature].definition.partition(":")[0]
    wave, _, number = feature.rpartition("_pc")
    if number.isdecimal() and f"{wave}_sample_001" in CATALOGUE:
        return f"Principal component {number} of the {wave.upper()} wave"
    return TITLES.get(feature) or feature.replace("=", ": ", 1)


def _data(result: Result) -> Iterator[str]:
    made = result.run.provenance
    subjects = "simulated subjects" if made.simulated else "subjects"
    yield (
        f"{PRESSURE_TITLES[result.target]} was estimated for {len(result.predictions):,} readings of "
        f"{result.n_subjects:,} {subjects} from {made.source}, with Dicrotic {made.versions['dicrotic']}."
    )
    if len(result.folds) < len(result.planned):
        yield f"Only {len(result.folds)} of {len(result.planned)} folds gave a result."
    if made.credit:
        yield made.credit


def _signals(result: Result, preset: Preset | None) -> Iterator[str]:
    if preset is None:
        return
    kinds = {kind for name in result.run.features if name in CATALOGUE for kind in needed_signals(name)}
    if "ptt_ms" in result.run.features and preset.timing.ptt_from == "icg":
        kinds |= {"ecg", "icg"}
    for kind in (kind for kind in SIGNALS if kind in kinds):
        section = getattr(preset, kind)
        band = [getattr(section.filter, n, 0) for n in ("high_pass_hz", "low_hz", "low_pass_hz", "high_hz")]
        low_hz, high_hz = band[0] or band[1], band[2] or band[3]
        passed = f"filtered to {low_hz:g}–{high_hz:g} Hz" if high_hz else f"high-pass filtered at {low_hz:g} Hz"
        yield f"The {SIGNALS[kind]} was {passed}, and analysed with {all_of(list(_chosen_methods(section)))}."
    if "pat_ms" in result.run.features:
        yield f"Pulse arrival time ran from the R peak to the pulse's {preset.timing.arrival_point}."
    if kinds:
        yield f"Only beats with a quality index above {GOOD_SQI} were used."


def _chosen_methods(section: Parameters) -> Iterator[str]:
    for name, field in type(section).model_fields.items():
        for registry in (item for item in field.metadata if isinstance(item, Registry)):
            if (method := registry.method_of(getattr(section, name))).name != "none":
                yield f"the “{method.name}” {registry.step}{_citation(method.summary)}"


def _features(result: Result, settings: FeatureSettings) -> Iterator[str]:
    run, calibration = result.run, settings.calibration
    counts = [f"{family} {count}" for family, count in Counter(map(family_of, run.feature_names)).items()]
    if run.provenance.preset is None:
        yield f"The {len(run.feature_names):,} features were read from the table."
    else:
        yield f"There were {len(run.feature_names):,} features ({'; '.join(counts)})."
        timed = result.predictions["time_s"].notna()
        span = (
            f"the {settings.window_beats} beats nearest" if settings.window_beats else f"{settings.window_s:g} s round"
        )
        if timed.any():
            yield f"They were averaged over {span} each reading, if {_enough_good(settings)} good."
        if settings.arterial_windows:
            yield f"An arterial line gave at most {settings.arterial_windows} evenly spaced windows per record."
        if settings.track_beats:
            yield "Each feature's outliers were first removed, and its series Kalman-filtered (Finnegan 2023)."
        if not timed.all():
            yield f"For a reading with no time, the good beats of each {settings.pool} were pooled."
        if settings.fill != "none":
            yield "A missing value was taken from the subject's nearest row in time."
    if calibration.method != "none":
        yield f"Each subject's {calibration.in_words()} served as calibration, and only later readings were scored."
    if calibration.method == "hybrid":
        yield "The model worked on changes of pressure and features from there (Finnegan 2023)."
    if calibration.method == "resting":
        yield (
            "The calibration pressures were features too, as in Cisnal 2024. That paper learns the absolute pressure; "
            "this model learned its change from calibration."
        )
    if settings.smooth_cuff or settings.augment:
        added = f", with a further row every {settings.augment_every_s:g} s" if settings.augment else ""
        added += " clear of the readings' own windows" if settings.augment and settings.augment_apart else ""
        yield f"Training used a smoothing spline through the cuff readings{added} (Finnegan 2023); scores did not."


def _enough_good(settings: FeatureSettings) -> str:
    limits = [f"{settings.min_good_pct:g} % of the beats"] if settings.min_good_pct else []
    if settings.min_good_beats > 1:
        limits.append(f"at least {settings.min_good_beats} beats")
    return f"{' and '.join(limits)} were" if limits else "any beat was"


def _model(result: Result, recipe: Recipe) -> Iterator[str]:
    own, validation, preparation = recipe.settings_of_model(result.model), recipe.validation, recipe.preparation
    summary = estimators.methods[result.model].summary
    acronym = summary[1:2].isupper()
    yield f"The model was “{model_title(result.model)}”: {summary if acronym else summary[:1].lower() + summary[1:]}"
    yield f"Its settings were: {_settings(own)}."
    one_each = "one subject each, " if validation.scheme == "leave-one-subject-out" else ""
    yield (
        f"The subjects were divided into {len(result.planned)} folds ({one_each}seed "
        f"{recipe.seed}), and each fold was estimated without any of its subjects in training."
    )
    if isinstance(own, Personal):
        chosen = recipe.features.calibration
        first = chosen.in_words() if chosen.is_placed else first_of(own.calibration_readings, "reading")
        yield f"Each subject's curve was fitted to their {first}, and scored on later ones."
        return
    steps = [
        f"dropping rows beyond {preparation.drop_beyond_sd:g} SD" if preparation.drop_beyond_sd else "",
        "filling gaps with the median",
        f"{preparation.components} principal components per waveform" if result.run.components else "",
        f"clipping near the {preparation.clip_pct:g} % tails" if preparation.clip_pct else "",
        f"{preparation.scaler} scaling",
    ]
    if not isinstance(recipe.selection, KeepAll):
        method = selectors.method_of(recipe.selection)
        steps += [f"“{method.name}” feature selection{_citation(method.summary)} with {_settings(recipe.selection)}"]
    by_sd = " by the SD of the error" if validation.tuning_error == "sd" else ""
    steps += [f"tuning{by_sd} in up to {validation.inner_folds} inner folds of whole subjects"]
    yield f"Only the training subjects informed {all_of(list(filter(None, steps)))} (scikit-learn; Pedregosa 2011)."


def _statistics(result: Result) -> Iterator[str]:
    made = result.run.provenance
    plain = "no change since calibration" if result.calibrated else "the mean of the training subjects"
    also = ", and with a ridge regression on age, sex and body size" if result.demographic_errors else ""
    yield f"The model was compared with {plain}{also}. An error is estimate minus reference."
    if result.no_sensor_errors:
        yield (
            f"The sensor was credited only with the gain over a rival{rival_inputs(result) or ','} which was "
            "fitted in the same folds (after Mukkamala 2023). It averaged those that did best in the inner folds among "
            "no change, ridge regressions, a mixed model of lines and curves (Laird and Ware 1982) and, if that was "
            "not linear and had such inputs too, the model's own kind."
        )
    if result.calibrated:
        yield (
            "Correlation, R² and agreement were taken on changes from calibration (Finnegan 2023), and concordance "
            f"outside a central zone of {result.validation.zone_mmhg:g} mmHg."
        )
    yield f"Confidence intervals (95 %) come from {RESAMPLES:,} resamples of whole subjects."
    if result.shares_training:
        yield "That of the gain was widened, because folds share training subjects (Nadeau and Bengio 2003)."
    yield (
        "Limits of agreement allow for repeated readings (Bland and Altman 2007), as do their intervals (Zou 2013). "
        "R² was weighted to count all parts of the pressure range alike (Weber-Boisvert 2023)."
    )
    if result.predictions["lower"].notna().any():
        yield f"Each estimate has a {result.interval_pct:g} % conformal interval (Lee 2023)."
    if result.test_cohort:
        yield f"A model trained on all subjects was also tested on {made.test_source}."
    if result.other_groups:
        yield "Each group was also estimated by a model of the other groups alone (Cisnal 2024)."
    if result.as_published:
        shortcuts = all_of([name.replace("-", " ") for name in made.recipe["validation"]["shortcuts"]])
        how = (
            "curves fitted to the readings that score them" if is_personal(result.model) else shortcuts or "no shortcut"
        )
        yield f"Figures marked as published ({how}) are optimistic."
        chosen = result.validation
        if not is_personal(result.model) and chosen.one_row_each:
            yield "For those, one row of each subject was drawn at random (Weber-Boisvert 2023)."
        if not is_personal(result.model) and "rows-at-random" in chosen.shortcuts and chosen.row_split != "folds":
            yield f"Their split of the rows was {chosen.row_split} (Kasbekar 2023)."
        beyond_sd = made.recipe["features"].get("drop_pulses_beyond_sd")
        if beyond_sd and made.preset and made.recipe["features"]["calibration"]["method"] != "hybrid":
            yield (
                f"For those, pulses with a feature over {beyond_sd:g} SD from the mean of all subjects were dropped "
                "(Weber-Boisvert 2023)."
            )
    yield (
        f"{'Exact' if result.shap_exact else 'Sampled'} SHAP values (Lundberg and Lee 2017) were computed for "
        f"{len(result.shap_mmhg):,} held-out readings, and features were ranked within each fold (Finnegan 2023)."
    )


def _settings(params: Parameters) -> str:
    def shown(value: object) -> str:
        if isinstance(value, tuple):
            return " or ".join(map(shown, value))
        return f"{value:g}" if isinstance(value, float) else str(value)

    return "; ".join(f"{s.key.replace('_', ' ').replace('.', ' ')} {shown(s.value)}" for s in settings_of(params))


def _citation(summary: str) -> str:
    return f" ({'; '.join(cited)})" if (cited := cited_in(summary)) else ""
