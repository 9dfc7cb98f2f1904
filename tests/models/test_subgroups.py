from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from core.features.table.sources import reading_labels
from core.jobs.runner import run_now
from core.models.recipe import Recipe
from core.models.results.comparison import generic_against_specific
from core.models.results.subgroups import HOUR, PRESSURE_CLASS, group_labels, groupings, subgroup_errors
from core.parameters import with_values
from core.signals.preset import Preset
from core.store.cohorts import cohort_by_id
from core.store.runs import read_run, run_folder
from core.workflows.training import cohort_order
from tests.features.study import Study, simulated


def test_readings_fall_into_the_hours_of_their_records_clock_also_past_midnight(tmp_path, monkeypatch):
    monkeypatch.setenv("DICROTIC_WORKERS", "1")
    study = Study(tmp_path)
    starts = {"ann": datetime(2024, 3, 1, 23, 59, 40), "bob": datetime(2024, 3, 1, 8, 0, 0), "cat": None}
    for rate_bpm, (subject, start) in zip((60, 80, 90), starts.items(), strict=True):
        study.add(subject, replace(simulated(rate_bpm).record, start=start))
        study.read(subject, 10, sbp=rate_bpm + 50), study.read(subject, 30, sbp=rate_bpm + 55)
    recipe = with_values(Recipe(), {"models": "ridge", "features.families": "morphology", "features.window_s": 16})
    order = cohort_order(study.workspace, cohort_by_id(study.workspace, study.id), recipe, Preset())
    (result,) = read_run(run_folder(study.workspace, run_now(study.workspace, order).id)).results

    labels = group_labels(result, HOUR)
    assert groupings(result)[HOUR] == "Hour of day"
    assert labels.tolist() == ["21:00 to 24:00", "00:00 to 03:00", *["06:00 to 09:00"] * 2, *["Unknown"] * 2]
    table, bob = subgroup_errors(result, labels), result.predictions.query("subject == 'bob'")
    assert table.index.tolist() == ["00:00 to 03:00", "06:00 to 09:00", "21:00 to 24:00", "Unknown"]
    assert table.mae_mmhg["06:00 to 09:00"] == pytest.approx((bob.estimate - bob.reference).abs().mean())


def test_a_table_without_a_clock_offers_no_hours(train, people):
    assert HOUR not in groupings(train(people(6)).results[0])


@pytest.mark.parametrize("model", ["ridge", "transit-inverse"])
def test_the_class_comes_from_the_first_readings_in_time_not_the_first_scored(train, people, model):
    rows = people(4, readings=7).assign(time_s=np.tile(np.arange(7.0)[::-1], 4), pat_ms=lambda t: 250 + t.strong)
    result = train(rows.assign(sbp_mmhg=np.where(rows.time_s < 5, 110, 150)), models=model).results[0]
    assert set(group_labels(result, PRESSURE_CLASS)) == {"Normal"}


def test_a_number_is_cut_at_its_quartiles_in_few_digits_and_a_row_counter_is_not_offered(train, people):
    rows = people(12)
    columns = {"Num.": range(1, 13), "age_years": range(20, 32), "bmi": 20.01234 + np.arange(12) / 3}
    result = train(rows, subjects=pd.DataFrame(columns, index=rows.subject)).results[0]
    assert [key for key in groupings(result) if key.startswith("column:")] == ["column:age_years", "column:bmi"]
    assert group_labels(result, "column:bmi").tolist()[2:4] == ["20 to 20.7", "21 to 21.7"]


def test_a_label_that_varies_within_subjects_divides_errors_and_models(train, people):
    rows = people(15, readings=4)
    rows.loc[::2, "strong"] *= -1
    texts = pd.DataFrame({"setting": ["clinic", "ambulatory"] * 30, "site": "A", "note": map(str, range(60))})
    labels = reading_labels(texts, rows.subject)
    assert (list(labels), reading_labels(texts[[]], rows.subject).shape) == (["setting"], (60, 0))
    result = train(rows, labels=labels, **{"validation.group_by": "setting"}).results[0]
    assert groupings(result)["label:setting"] == "setting"
    assert group_labels(result, "label:setting").tolist() == labels.setting.tolist()
    table = generic_against_specific(result, result.per_group)
    assert table.n_subjects.to_dict() == {"ambulatory": 15, "clinic": 15}
    assert (table.specific_mmhg < 0.5 * table.generic_mmhg).all()
    assert (table.p < 0.05).all()
