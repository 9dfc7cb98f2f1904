import json
import os
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import skops.io
from sklearn.preprocessing import FunctionTransformer

from core.errors import InputError
from core.features.table.sources import Source
from core.models.estimators import estimators, section_of, why_unavailable
from core.models.estimators.personal import is_personal
from core.models.recipe import Recipe
from core.models.saved.applying import check_source
from core.models.saved.model_file import final_model, read_model, write_model
from core.models.saved.what_if import breakdown, stored_breakdown
from core.parameters import values_of, with_values

FORMAT_1 = Path(__file__).with_name("model-format-1.dicrotic")
"""Never regenerate it: it stands for the files that people have saved."""


def small(model):
    keys = (key for key in values_of(Recipe()) if key.startswith(f"estimators.{section_of(model)}."))
    sizes = {"trees": 10, "epochs": "3", "units": 4, "iterations": 20}
    return {key: sizes[name] for key in keys if (name := key.rpartition(".")[2]) in sizes}


def saved_to(path, saved):
    with path.open("wb") as file:
        write_model(saved, file)
    return path


def rewritten(path, name, change):
    with zipfile.ZipFile(FORMAT_1) as old, zipfile.ZipFile(path, "w") as new:
        for entry in old.namelist():
            new.writestr(entry, change(old.read(entry)) if entry == name else old.read(entry))
    return path


@pytest.mark.parametrize("model", [name for name in estimators.methods if not is_personal(name)])
def test_every_kind_of_model_estimates_the_same_after_saving(model, train, people, tmp_path):
    if reason := why_unavailable(model):
        pytest.skip(reason)
    settings = {"validation.folds": 2, "shap.max_rows": 1, "shap.orderings": 2, **small(model)}
    saved, new = final_model(train(people(24), models=model, **settings).results[0]), people(10, seed=1)
    opened = read_model(saved_to(tmp_path / "m", saved))
    pd.testing.assert_frame_equal(opened.fitted.predict(new), saved.fitted.predict(new))
    assert not opened.fitted.background.size


@pytest.mark.parametrize(("table", "recipe"), [("hybrid", "none"), ("hybrid", "resting"), ("resting", "hybrid")])
def test_a_model_calibrates_new_records_as_its_table_was_whatever_the_recipe_said(train, people, table, recipe):
    how = {"features.calibration.method": table, "features.calibration.baseline": "first-readings"}
    run = train(people(6, readings=7), **how)
    said = with_values(Recipe(**run.provenance.recipe), {"features.calibration.method": recipe})
    run = replace(run, provenance=replace(run.provenance, recipe=said.model_dump(mode="json")))
    assert final_model(run.results[0]).card.settings.features.calibration.method == table


@pytest.mark.parametrize(("feature", "lacking"), [("pat_peak_ms", "no ECG channel"), ("pep_ms", "no ECG or ICG")])
def test_a_model_of_timing_refuses_a_record_without_the_channels(train, people, feature, lacking):
    card = final_model(train(people(6).rename(columns={"strong": feature})).results[0]).card
    with pytest.raises(InputError, match=lacking):
        check_source(Source("id", "night", "ann", 60, (), {"ppg": "digest"}), card)


def test_a_file_of_format_1_still_opens_and_knows_the_law_it_learned():
    found = read_model(FORMAT_1).fitted.predict(pd.DataFrame({"strong": [-1, 0, 1], "weak": [0, 0, 0]}))
    assert found["estimate"].tolist() == pytest.approx([108, 120, 132], abs=3)
    assert (found["lower"] < [108, 120, 132]).all()


def test_a_file_that_holds_an_untrusted_type_is_refused(tmp_path):
    foreign = skops.io.dumps({"steps": FunctionTransformer(os.getcwd), "kept": None, "model": None})
    with pytest.raises(InputError, match=r"holds \w+\.getcwd.*was not opened"):
        read_model(rewritten(tmp_path / "m", "fitted.skops", lambda _: foreign))


def test_a_tree_that_points_outside_itself_is_refused(tmp_path):
    saved = read_model(FORMAT_1)
    forest = next(member for member in saved.fitted.model.members if hasattr(member, "estimators_"))
    forest.estimators_[0].tree_.children_left[0] = 10**9
    with pytest.raises(InputError, match="damaged"):
        read_model(saved_to(tmp_path / "m", saved))


def test_a_model_that_no_longer_gives_its_estimates_is_refused(tmp_path):
    saved = read_model(FORMAT_1)
    fewer = replace(saved.fitted.model, members=saved.fitted.model.members[:1])
    with pytest.raises(InputError, match="does not give the estimates"):
        read_model(saved_to(tmp_path / "m", replace(saved, fitted=replace(saved.fitted, model=fewer))))


def test_newer_cut_and_foreign_files_are_named_as_such(tmp_path):
    newer = rewritten(tmp_path / "newer", "card.json", lambda text: json.dumps(json.loads(text) | {"version": 99}))
    (tmp_path / "cut").write_bytes(FORMAT_1.read_bytes()[:-200])
    (tmp_path / "text").write_text("subject,sbp\n")
    for path, words in (
        (newer, "newer Dicrotic"),
        ("cut", "damaged"),
        ("text", "no Dicrotic model"),
        ("x", "not exist"),
    ):
        with pytest.raises(InputError, match=words):
            read_model(tmp_path / path)


def test_what_if_starts_at_the_held_out_estimate_and_follows_the_law(train, people):
    result = train(people(60), **{"shap.max_rows": 5}).results[0]
    reading = next(row for row in result.predictions.index if row not in result.shap_mmhg.index)
    row, strong = result.predictions.loc[reading], result.run.features["strong"][reading]
    model = final_model(result, without_fold=row["fold"]).fitted
    assert stored_breakdown(result, reading) is None
    assert breakdown(result, reading, model, {}).estimate_mmhg == pytest.approx(row["estimate"])
    moved = breakdown(result, reading, model, {"strong": strong - np.sign(strong)})
    assert abs(moved.estimate_mmhg - row["estimate"]) == pytest.approx(12, abs=1.5)
