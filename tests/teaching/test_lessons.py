"""Each lesson's claim, against the simulator's truth or a closed form, and in the figure that is shown."""

import base64
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from plotly.utils import PlotlyJSONEncoder

from components.lessons import LESSONS
from components.lessons.lesson import Slider
from components.lessons.practice import exercise_figure
from components.widgets.glossary import ENTRIES, explained
from core.errors import InputError
from core.simulation import Scenario, simulate
from core.teaching.do_nothing import trial
from core.teaching.drug import infusion
from core.teaching.excerpts import excerpt
from core.teaching.faults import spoilt
from core.teaching.filtering import on_record, on_simulator
from core.teaching.heartbeat import at_age, at_pressure, heartbeat, pulse_shape
from core.teaching.practice import recorded_exercise, simulated_exercise
from core.teaching.small_runs import COPIED, RANDOM, attribution, validated

ON_RECORDS = [name for name, lesson in LESSONS.items() if lesson.needs]


def drawn(trace, axis):
    return np.frombuffer(base64.b64decode(trace[axis]["bdata"]), trace[axis]["dtype"])


@pytest.fixture(scope="module")
def steady():
    return simulate(Scenario(duration_s=30, age_years=25, variability=0))


def test_pep_and_ptt_add_up_to_pat_from_either_origin(steady):
    truth, from_q, from_r = steady.truth.iloc[10], heartbeat(steady.record, True), heartbeat(steady.record, False)
    assert from_r.pat_ms == pytest.approx(truth["pat_ms"], abs=3)
    assert (from_q.pep_ms, from_q.ptt_ms) == pytest.approx((truth["pep_ms"], truth["ptt_ms"]), abs=7)
    assert from_q.ptt_ms == from_r.ptt_ms
    for beat in (from_q, from_r):
        assert beat.pep_ms + beat.ptt_ms == pytest.approx(beat.pat_ms)
        assert beat.origin_ms + beat.pat_ms == pytest.approx(1000 * beat.details["ppg"].points["foot"])
        assert beat.origin_ms + beat.pep_ms == pytest.approx(1000 * beat.details["icg"].points["b"])


def test_pressure_shortens_transit():
    assert heartbeat(at_pressure(180), True).ptt_ms < heartbeat(at_pressure(90), True).ptt_ms - 20


def test_without_an_icg_only_pat_is_claimed(steady):
    record = replace(steady.record, channels=steady.record.channels[:2])
    assert [readout.label for readout in LESSONS["heartbeat"].run({}, record).readouts] == ["PAT"]


def test_age_and_stiffness_delay_the_peak_and_fill_the_notch():
    young, middle, old = (pulse_shape(at_age(years)) for years in (20, 55, 90))
    assert young.rise_ms < middle.rise_ms < old.rise_ms
    assert young.b_over_a < middle.b_over_a < old.b_over_a < 0
    assert (young.dawber_class, old.dawber_class >= 3) == (1, True)
    assert pulse_shape(at_age(20, stiffness=1.3)).rise_ms > young.rise_ms + 10
    assert old.gaussians.sum(axis=0) == pytest.approx(old.pulse, abs=0.06)


def test_a_low_cut_off_shifts_points_and_a_high_one_scatters_them():
    low, usual, high = (on_simulator(125, cutoff_hz) for cutoff_hz in (5, 12, 40))
    assert low.shift_ms("peak") > 15 > 4 > abs(usual.shift_ms("peak"))
    assert low.scatter_ms("peak") < 3
    assert high.scatter_ms("notch") > 3 * usual.scatter_ms("notch")


def test_points_are_far_finer_than_the_samples(steady):
    for slow in (on_simulator(25, 12), on_record(excerpt(steady.record, 50), 25, 12)):
        assert slow.fs_hz == 25
        assert np.median(np.abs(slow.errors_ms["peak"])) < 40 / 4


def test_each_fault_is_caught_by_its_own_rule():
    clean, moving, clipped, ectopic = (
        spoilt("motion", 0),
        spoilt("motion", 24),
        spoilt("clipping", 24),
        spoilt("ectopy", 24),
    )
    assert clean.n_good == clean.n_pulses > 20
    assert moving.caught["ppg"]["template"]
    assert moving.n_moving_good < moving.n_moving
    assert clipped.caught["ppg"]["clipped"] >= clipped.n_pulses - 1
    assert not clipped.caught["ppg"]["template"]
    assert ectopic.caught["ppg"]["ectopic"] >= 4
    assert ectopic.n_good == ectopic.n_pulses


def test_faults_are_added_to_a_copy_of_a_record(steady):
    record = excerpt(steady.record, 0)
    before = record.of_kind("ppg")[0].samples.copy()
    assert spoilt("clipping", 24, record).caught["ppg"]["clipped"] > 15
    assert spoilt("motion", 30, record).caught["ppg"]
    assert (record.of_kind("ppg")[0].samples == before).all()
    with pytest.raises(InputError, match="cannot be added"):
        spoilt("ectopy", 10, record)


@pytest.mark.parametrize("volunteer", [1, 2, 6])
def test_pat_understates_the_change_in_ptt(volunteer):
    found = infusion(100, volunteer)
    pep_ms, ptt_ms, pat_ms = (found.at_top_dose_ms[f"{name}_ms"] for name in ("pep", "ptt", "pat"))
    assert found.sbp_rise_mmhg > 10
    assert ptt_ms < pat_ms < 0 < pep_ms
    assert pep_ms + ptt_ms == pytest.approx(pat_ms)


def test_no_drug_claims_no_effect():
    assert "Raise the dose" in LESSONS["phenylephrine"].run({"dose_pct": 0}).paragraphs[0]


def test_doing_nothing_meets_the_standards_only_at_rest():
    assert all(grading.meets for grading in trial(0, calibrated=True).gradings)
    assert not any(grading.meets for grading in trial(100, calibrated=True).gradings)
    assert "yet it meets" in LESSONS["agreement"].run({}).paragraphs[0]
    assert "it fails" in LESSONS["agreement"].run({"dose_pct": 100}).paragraphs[0]


def test_a_constant_estimate_draws_a_slope_of_minus_two():
    points = LESSONS["agreement"].run({"monitor": "group-mean"}).figures[0]["data"][0]
    assert np.polyfit(drawn(points, "x"), drawn(points, "y"), 1)[0] == pytest.approx(-2)


def test_rows_at_random_flatter_the_model_unless_each_subject_has_one():
    for readings in range(2, 11):
        assert validated(False, readings).mae_mmhg < 0.8 * validated(True, readings).mae_mmhg
        assert not validated(True, readings).known.any()
    assert validated(False, 1).mae_mmhg == validated(True, 1).mae_mmhg
    answer = LESSONS["leakage"].run({"split": "subject"})
    errors = np.concatenate([drawn(trace, "y") - drawn(trace, "x") for trace in answer.figures[0]["data"][1:]])
    assert answer.readouts[0].value == f"{np.abs(errors).mean():.1f}"


def test_copies_split_or_inflate_the_credit_and_leave_the_error_alone():
    alone, shared, inflated = attribution(0, "firm"), attribution(3, "firm"), attribution(3, "slight")
    assert (alone.place(COPIED), alone.place(RANDOM)) == (1, 4)
    assert alone.result.shap_mmhg[COPIED].corr(alone.result.feature_values[COPIED]) < -0.9
    assert shared.place(COPIED) > 1
    assert shared.importance_mmhg(COPIED) < alone.importance_mmhg(COPIED) / 2
    assert sum(map(inflated.importance_mmhg, inflated.group)) > 2 * inflated.importance_mmhg(*inflated.group)
    for run in (shared, inflated):
        assert run.result.errors.mae_mmhg == pytest.approx(alone.result.errors.mae_mmhg, rel=0.08)


def test_the_reflex_is_found_at_its_gain_and_not_in_shuffled_beats_of_the_same_spread():
    recorded, shuffled = (LESSONS["baroreflex"].run({"order": order}).readouts for order in ("recorded", "shuffled"))
    assert float(recorded[-1].value) == pytest.approx(12, rel=0.05) and shuffled[-1].value == "Withheld"
    assert float(shuffled[0].value) == pytest.approx(float(recorded[0].value), abs=2)


@pytest.mark.parametrize("name", LESSONS)
def test_the_ends_of_every_control_give_different_whole_answers(name):
    lesson = LESSONS[name]
    for control in lesson.controls:
        ends = ("-1e99", "1e99") if isinstance(control, Slider) else list(control.options)
        answers = [lesson.run({control.key: end}) for end in ends]
        assert len({json.dumps(answer.figures, cls=PlotlyJSONEncoder) for answer in answers}) == len(ends)
        assert not any(re.search(r"\b(nan|inf)\b", f"{a.paragraphs} {a.readouts}") for a in answers)


@pytest.mark.parametrize("name", ON_RECORDS)
@pytest.mark.parametrize("level", [0.0, np.nan])
def test_a_dead_stretch_gives_a_message_or_no_pulses(steady, name, level):
    dead = tuple(replace(c, samples=np.full(len(c.samples), level)) for c in steady.record.channels)
    record = excerpt(replace(steady.record, channels=dead), 50)
    if name == "artefacts":
        assert LESSONS[name].run({"amount_pct": 0}, record).readouts[0].value == "0"
    else:
        with pytest.raises(InputError, match="no good, complete beat"):
            LESSONS[name].run({}, record)


def test_practice_scores_against_the_truth_and_hides_it_until_asked(steady):
    exercise = simulated_exercise(1)
    assert exercise.answers_ms["peak"] == pytest.approx(exercise.times_ms[exercise.wave[:150].argmax()], abs=12)
    assert exercise.errors_ms({"peak": exercise.answers_ms["peak"] + 9}) == {"peak": pytest.approx(9)}
    assert "truth" not in str(exercise_figure(exercise, {}, checked=False))
    assert "simulator's truth" in str(exercise_figure(exercise, {}, checked=True))
    assert "detector's points" in str(exercise_figure(recorded_exercise(steady.record, 1), {}, checked=True))


def test_help_marks_the_first_mention_of_a_term_and_keeps_the_text():
    text = "A map of MAP, the notch, and MAP again <b>"
    parts = explained(text)
    assert [part.children for part in parts if not isinstance(part, str)] == ["MAP", "notch"]
    assert "".join(getattr(part, "children", part) for part in parts) == text


def test_the_glossary_links_only_to_lessons_that_exist():
    assert {entry.lesson for entry in ENTRIES} == {"", "practice", *LESSONS}
