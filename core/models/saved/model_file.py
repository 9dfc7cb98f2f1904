"""A model as a file that every later release must open, and that runs no code when it is opened.

It is a zip of two entries:

    card.json       format version, settings, columns with their training range, and how well the model did
    fitted.skops    the fitted steps and estimator; absent for a transit-time model, which is only its settings

A new field needs a default. Any other change raises the version and keeps a reader for the old one. A card of
format 1 says nothing of the rival without a sensor, or of who the model was trained on.
"""

import hashlib
import json
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import IO, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, model_validator

from core.errors import InputError
from core.features.table.calibration import calibrate, holds_changes
from core.features.table.feature_table import BASELINES, CALIBRATION
from core.features.table.measuring import measure_record
from core.features.table.rows import assemble
from core.models.estimators import estimators
from core.models.estimators.personal import Personal
from core.models.preparation import Prepared, prepared_names
from core.models.recipe import Recipe
from core.models.results.run import Result, Run
from core.models.results.verdict import verdict_of
from core.models.saved.refit import FinalModel, refit
from core.models.validation.context import is_made_by_context
from core.models.validation.folds import half_width
from core.models.validation.readings import TEST_FOLD
from core.parameters import parse_parameters, with_values
from core.signals.preset import Preset
from core.version import code_version

FORMAT, FORMAT_VERSION = "dicrotic-model", 2
FILE_NAME, CARD, FITTED = "model.dicrotic", "card.json", "fitted.skops"
MOST_BYTES = 2 * 10**9
MOST_CARD_BYTES = 10**7
TRUSTED = (
    "core.models.steps.Average",
    "core.models.steps.ClipOutliers",
    "core.models.steps.FillGaps",
    "core.models.steps.Line",
    "core.models.steps.LstmStep",
    "core.models.steps.Rescaled",
    "core.models.steps.Tracker",
    "core.models.steps.WaveComponents",
    "sklearn.tree._tree.Tree",
)
"""Beyond what skops trusts by itself. These hold arrays only; a tree's indices are checked before it is used."""
USUAL_CALIBRATION_READINGS = 5
PROBE_SHARES = (0.25, 0.5, 0.75)
PROBE_TOLERANCE_MMHG = 0.01


class Card(BaseModel):
    """All that can be known of a saved model without loading it."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants", defer_build=True)

    format: str = FORMAT
    version: int = FORMAT_VERSION
    target: Literal["sbp", "map", "dbp"]
    model: str
    source: str
    simulated: bool
    recipe: dict[str, Any]
    preset: dict[str, Any] | None
    relative: list[str]
    versions: dict[str, str]
    verdict: str
    beats_baseline: bool
    caveats: list[str]
    calibrated: bool
    interval_pct: float
    half_width_mmhg: float
    columns: list[str]
    low: list[float]
    high: list[float]
    """With `low`, the range of each column in training; NaN for one that selection removed."""
    probe_mmhg: list[float] = []
    """The estimates for a few made-up rows. If they come out otherwise after loading, the model is not to be used."""
    beats_no_sensor: bool | None = None
    """None if its run had no rival without a sensor."""
    context_columns: list[str] = []
    """Those of `columns` that come from times, labels and earlier calibrations, and are not measured."""
    calibration_readings: int = USUAL_CALIBRATION_READINGS
    """How many a subject's first calibration typically had in training."""
    subject_digests: list[str] = []
    record_digests: list[str] = []
    """With `subject_digests`, by what it knows the names and the samples that it was trained on."""

    @model_validator(mode="after")
    def _a_range_for_each_column(self) -> Self:
        if not len(self.columns) == len(self.low) == len(self.high) > 0:
            raise ValueError("ranges do not match the columns")
        return self

    @property
    def settings(self) -> Recipe:
        return parse_parameters(Recipe, self.recipe)

    @property
    def curve(self) -> Personal | None:
        """The settings of a transit-time model."""
        own = self.settings.settings_of_model(self.model)
        return own if isinstance(own, Personal) else None


@dataclass(frozen=True)
class SavedModel:
    card: Card
    fitted: FinalModel | None
    """None for a transit-time model."""


def measuring_version(recipe: Recipe, preset: dict[str, Any] | None) -> str:
    """Of the code that measures this model's features. A preset that can no longer be read has none."""
    with suppress(InputError):
        return code_version(
            measure_record, assemble, calibrate, recipe.features, parse_parameters(Preset, preset or {})
        )
    return ""


def final_model(result: Result, without_fold: int = TEST_FOLD) -> SavedModel:
    """Fitted to all subjects. Without a fold, it is the model that estimated that fold, and can explain."""
    run, made, verdict = result.run, result.run.provenance, verdict_of(result)
    recipe = parse_parameters(Recipe, made.recipe)
    if isinstance(curve := recipe.settings_of_model(result.model), Personal):
        scored, fitted = result.predictions, None
        errors, transit_ms = (scored["estimate"] - scored["reference"]).to_numpy(), scored[curve.transit_time]
        margin_mmhg = half_width(errors, pd.factorize(scored["group"])[0], result.interval_pct)
        columns, low, high = [str(curve.transit_time)], [transit_ms.min()], [transit_ms.max()]
    else:
        fitted = refit(run, result.target, result.model, without_fold)
        columns, margin_mmhg = fitted.columns, fitted.half_width_mmhg
        removed = np.isin(columns, np.array(prepared_names(columns, recipe.preparation))[~fitted.preparation.kept])
        low, high = (np.where(removed, np.nan, bound).tolist() for bound in (fitted.low, fitted.high))
    counts = run.readings["subject"][run.readings["role"] == CALIBRATION].value_counts()
    card = Card(
        target=result.target,
        model=result.model,
        **{name: getattr(made, name) for name in ("source", "simulated", "preset", "relative")},
        recipe=_recipe_as_calibrated(run, recipe),
        versions=made.versions | {"measuring": measuring_version(recipe, made.preset)},
        verdict=verdict.text,
        beats_baseline=verdict.beats_baseline,
        caveats=list(verdict.caveats),
        calibrated=result.calibrated,
        interval_pct=result.interval_pct,
        half_width_mmhg=margin_mmhg,
        columns=columns,
        low=low,
        high=high,
        beats_no_sensor=verdict.beats_no_sensor,
        context_columns=[name for name in columns if is_made_by_context(name, run.readings)],
        calibration_readings=int(np.ceil(counts.median())) if len(counts) else USUAL_CALIBRATION_READINGS,
        subject_digests=subject_digests(run),
        record_digests=made.record_digests,
    )
    return SavedModel(card.model_copy(update={"probe_mmhg": _probe(card, fitted)}) if fitted else card, fitted)


def name_digest(subject: str) -> str:
    return hashlib.blake2b(subject.encode(), digest_size=8).hexdigest()


def subject_digests(run: Run) -> list[str]:
    return sorted(map(name_digest, run.readings["subject"][run.readings["fold"] != TEST_FOLD].unique()))


def _recipe_as_calibrated(run: Run, recipe: Recipe) -> dict[str, Any]:
    """A table may have been calibrated before it was read, whatever the recipe says. New records must follow it."""
    if run.provenance.preset is not None or not any(name in run.readings for name in BASELINES):
        return run.provenance.recipe
    hybrid = holds_changes(run.features[run.signal_features], run.readings["subject"], run.readings["role"].to_numpy())
    method = "hybrid" if hybrid or run.provenance.relative else "resting"
    return with_values(recipe, {"features.calibration.method": method}).model_dump(mode="json")


def write_model(saved: SavedModel, file: IO[bytes], with_background: bool = False) -> None:
    """The background is the training rows, which only explaining needs. Leave it out of a file that is passed on."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(CARD, saved.card.model_dump_json(indent=1))
        if fitted := saved.fitted:
            import skops.io

            parts = {"steps": fitted.preparation.steps, "kept": fitted.preparation.kept, "model": fitted.model}
            archive.writestr(
                FITTED, skops.io.dumps(parts | ({"background": fitted.background} if with_background else {}))
            )


def read_card(path: Path) -> Card:
    try:
        fields = json.loads(_entry(path, path.name, CARD, MOST_CARD_BYTES))
        if fields["format"] != FORMAT:
            raise ValueError(fields["format"])
        if fields["version"] > FORMAT_VERSION:
            raise InputError(f"{path.name} was saved by a newer Dicrotic. Upgrade to open it.")
        card = Card.model_validate(fields)
    except FileNotFoundError:
        raise InputError(f"{path.name} does not exist. Check the path.") from None
    except InputError:
        raise
    except Exception:  # zip, zlib, JSON and Pydantic each have errors of their own
        raise InputError(
            f"{path.name} is no Dicrotic model, or is damaged. Save one on the Results page, or with "
            "`dicrotic train --save-model`."
        ) from None
    if card.model not in estimators.methods:
        raise InputError(
            f"{path.name} holds a kind of model, {card.model}, that this Dicrotic lacks. Upgrade to use it."
        )
    return card


def read_model(path: Path, shown_name: str = "") -> SavedModel:
    card, name = read_card(path), shown_name or path.name
    if card.curve:
        return SavedModel(card, None)
    try:
        parts = _load(path, name)
        low, high = np.array(card.low), np.array(card.high)
        preparation = Prepared(parts["steps"], parts["kept"], {})
        rest = parts["model"], card.half_width_mmhg, card.calibrated, parts.get("background", np.zeros((0, 0)))
        fitted = FinalModel(card.columns, low, high, preparation, *rest)
        for part in _parts_of([fitted.model, preparation.steps], set()):
            _check_indices(part, int(np.count_nonzero(preparation.kept)))
        np.testing.assert_allclose(_probe(card, fitted), card.probe_mmhg, rtol=0, atol=PROBE_TOLERANCE_MMHG)
    except InputError:
        raise
    except Exception:  # whatever a damaged estimator raises
        raise InputError(
            f"{name} does not give the estimates that it gave when saved: it is damaged, or needs scikit-learn "
            f"{card.versions.get('scikit-learn', 'of its time')}. Save the model again."
        ) from None
    return SavedModel(card, fitted)


def _entry(path: Path, name: str, entry: str, most_bytes: int) -> bytes:
    with zipfile.ZipFile(path) as archive:
        if archive.getinfo(entry).file_size > most_bytes:
            raise InputError(f"{name} unpacks to more than a model can need. Save the model again.")
        return archive.read(entry)


def _load(path: Path, name: str) -> dict[str, Any]:
    import skops.io
    from sklearn.exceptions import InconsistentVersionWarning

    data = _entry(path, name, FITTED, MOST_BYTES)
    with zipfile.ZipFile(BytesIO(data)) as inner:
        if sum(entry.file_size for entry in inner.infolist()) > MOST_BYTES:
            raise InputError(f"{name} unpacks to more than a model can need. Save the model again.")
    if foreign := sorted(set(skops.io.get_untrusted_types(data=data)) - set(TRUSTED)):
        raise InputError(
            f"{name} holds {foreign[0]}, which no Dicrotic model needs and which could run code, so it was not "
            "opened. Ask for a file saved by Dicrotic."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)  # the probe shows whether it matters
        return skops.io.loads(data, trusted=list(TRUSTED))


def _parts_of(value: Any, seen: set[int]) -> Iterator[Any]:
    if id(value) in seen:
        return
    seen.add(id(value))
    yield value
    if isinstance(value, np.ndarray):
        members: Iterable[Any] = value.flat if value.dtype == object else ()
    elif isinstance(value, list | tuple | set):
        members = value
    else:
        members = (value if isinstance(value, dict) else getattr(value, "__dict__", {})).values()
    for member in members:
        yield from _parts_of(member, seen)


def _check_indices(part: Any, n_features: int) -> None:
    """scikit-learn's compiled code follows these without looking, and would read outside its memory."""
    from sklearn.tree._tree import Tree

    sound = True
    if isinstance(part, Tree):
        sound = 0 < part.node_count == part.capacity
        if sound:
            forks = np.flatnonzero(part.children_left != -1)
            children, features = np.array([part.children_left, part.children_right])[:, forks], part.feature[forks]
            sound = ((children > forks) & (children < part.node_count)).all()
            sound = sound and ((features >= 0) & (features < n_features)).all()
    elif hasattr(part, "support_vectors_"):
        n = len(part.support_)
        sound = part.support_vectors_.shape == (n, n_features) and part._dual_coef_.shape == (1, n)
    if not sound:
        raise ValueError("index out of range")


def _probe(card: Card, fitted: FinalModel) -> list[float]:
    low, high = np.array(card.low), np.array(card.high)
    rows = pd.DataFrame([low + share * (high - low) for share in PROBE_SHARES], columns=card.columns)
    return fitted.predict(rows, 0.0)["estimate"].tolist()
