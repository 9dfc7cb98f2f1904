from dataclasses import replace

import numpy as np
import pytest

from core.errors import InputError
from core.jobs.queue import Order
from core.jobs.runner import run_now
from core.parameters import settings_of, with_values
from core.record import Span
from core.signals.preset import Preset
from core.signals.tuning.scoring import Reference, Score
from core.signals.tuning.search import auto_tune, split
from core.signals.tuning.trials import Objective, stretches_of, sweep
from core.store.documents import document_names
from core.workflows.labels import labelled_stretches
from core.workflows.tuning import comparison_request, job_result, tuning_request

R = Objective("ecg", "r")
DEAF = with_values(Preset(), {"ecg.detector": "pan-tompkins", "ecg.detector.refractory_ms": 600})
"""It misses the premature beats."""


def true_r_s(record):
    return np.array([mark.time_s for mark in record.annotations if mark.label == "ecg.r"])


def labelled(record, times_s=None, group=""):
    return stretches_of(record, Reference(true_r_s(record) if times_s is None else times_s, (Span(1, 119),)), group)


def test_a_sweep_shows_where_the_refractory_time_costs_beats(simulated):
    setting = next(s for s in settings_of(DEAF) if s.key == "ecg.detector.refractory_ms")
    steps = sweep(labelled(simulated), DEAF, R, setting, 250)
    assert (steps[0].value, steps[-1].value) == (setting.minimum, setting.maximum)
    shortest_ms = 1000 * np.diff(true_r_s(simulated)).min()
    harmless = [step for step in steps if step.value < shortest_ms - DEAF.ecg.detector.window_ms]
    assert {step.score.sensitivity_pct for step in harmless} == {100}
    assert steps[-1].score.sensitivity_pct < 99


def test_a_sweep_stops_below_half_the_rate(simulated):
    setting = next(s for s in settings_of(Preset()) if s.key == "ecg.filter.low_pass_hz")
    assert 100 < sweep(labelled(simulated), Preset(), R, setting, 250)[-1].value < 125


def test_auto_tune_mends_a_bad_setting_and_applies_nothing(simulated, workspace, store):
    info, presets = store(simulated), document_names(workspace, Preset)
    status = run_now(workspace, Order("auto_tune", "Tune", tuning_request(info, DEAF, R, None, ["detector"], 12)))
    result = job_result(workspace, status)
    before, after = (Score(*score) for score in result["held_out"])
    assert before.sensitivity_pct < after.sensitivity_pct == 100
    assert result["better"]
    assert result["simulated"]
    assert result["changes"]["ecg.detector.refractory_ms"] < 600
    assert document_names(workspace, Preset) == presets


def test_the_held_out_labels_do_not_steer_the_search(simulated):
    truth = true_r_s(simulated)
    [held_out] = split(labelled(simulated))[1]
    wrong = np.where(held_out.reference.within(held_out.span.widened(-2)).covers(truth), truth + 0.2, truth)
    honest, misled = (
        auto_tune(labelled(simulated, times), DEAF, R, ["detector"], 14, True) for times in (truth, wrong)
    )
    assert (misled.changes, misled.tuned) == (honest.changes, honest.tuned)
    assert misled.held_out[1].sensitivity_pct < 50 < honest.held_out[1].sensitivity_pct


@pytest.mark.parametrize(
    "objective", [Objective("ppg", "onset"), Objective("icg", "b"), Objective("ppg", "peak", good_only=True)]
)
def test_every_step_and_method_can_be_searched(simulated, workspace, store, objective):
    stretches = labelled_stretches(workspace, [store(simulated)], objective, None)
    steps = ["general", "filter", "detector", "points", "b_point", "c_point", "quality"]
    found = auto_tune(stretches, Preset(), objective, steps, 6, other_methods=True)
    assert found.tuned[1].f1_pct >= found.tuned[0].f1_pct - 1
    assert all(key.startswith(objective.kind) for key in found.changes)


def test_a_subject_is_never_on_both_sides(simulated):
    tuning, held_out, n_subjects = split([each for name in "abacbd" for each in labelled(simulated, group=name)])
    assert ({each.group for each in tuning}, {each.group for each in held_out}, n_subjects) == (set("acd"), {"b"}, 1)


def test_too_few_labels_are_refused(simulated):
    with pytest.raises(InputError, match="at least 30 labels"):
        split(labelled(simulated, true_r_s(simulated)[:10]))


def test_a_cohort_is_compared_record_by_record(simulated, workspace, store):
    info = store(simulated)
    store(replace(simulated, channels=simulated.of_kind("ppg")))
    hearing = with_values(DEAF, {"ecg.detector.refractory_ms": 200})
    status = run_now(
        workspace, Order("compare_presets", "Compare", comparison_request(info.cohort_id, hearing, DEAF, R))
    )
    [row] = job_result(workspace, status)["records"]
    a, b = (Score(*score) for score in row["scores"])
    assert row["counts"]["lost"] == b.n_missed - a.n_missed > 0
