"""Auto-tune: a search for the settings that best match labels, judged on labels that it never saw."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from core.errors import InputError
from core.parameters import Setting, differences, settings_of, with_values
from core.signals.preset import Preset
from core.signals.tuning.scoring import Score
from core.signals.tuning.trials import (
    Objective,
    Stretch,
    beats_of,
    is_wide,
    rounded,
    score_of,
    spread,
    usable_range,
    workable,
)

FEWEST_LABELS = 30
HELD_OUT_EVERY = 3
MOST_TUNING_BLOCKS, MOST_HELD_OUT_BLOCKS = 10, 60
"""Every trial analyses the tuning blocks; the held-out ones are analysed twice in all."""
F1_PCT_PER_MS = 0.02
"""The exchange rate of the two aims: 50 ms of timing error weigh as much as one point of F1."""
NEGLIGIBLE_PCT = 0.005
SEED = 0


@dataclass(frozen=True)
class SearchResult:
    changes: dict[str, Any]
    """From the starting preset. Empty if nothing better was found."""
    tuned: tuple[Score, Score]
    held_out: tuple[Score, Score]
    """Before and after."""
    held_out_subjects: int
    """0 if stretches of the same subjects were held out."""

    @property
    def gain_pct(self) -> float:
        return merit_pct(self.held_out[1]) - merit_pct(self.held_out[0])


def merit_pct(score: Score) -> float:
    return float(np.nan_to_num(score.f1_pct) - F1_PCT_PER_MS * np.nan_to_num(score.error_ms))


def step_of(setting: Setting) -> str:
    """The step that a setting belongs to, such as `filter`; `general` for one that stands alone."""
    _, name, *deeper = setting.key.split(".")
    return name if deeper or setting.type == "method" else "general"


def split(stretches: Sequence[Stretch]) -> tuple[list[Stretch], list[Stretch], int]:
    """Tuning and held-out stretches, and how many subjects are held out. Every third subject is, if there are three;
    else the middle third of each stretch."""
    n_labels = sum(int(each.reference.covers(each.reference.times_s).sum()) for each in stretches)
    if n_labels < FEWEST_LABELS:
        raise InputError(
            f"Auto-tune needs at least {FEWEST_LABELS} labels, to hold some out, and there are {n_labels}. "
            "Check a longer span in Review, or upload labels."
        )
    groups = list(dict.fromkeys(each.group for each in stretches))
    if len(groups) >= HELD_OUT_EVERY:
        unseen = set(groups[1::HELD_OUT_EVERY])
        tuning, held_out = ([each for each in stretches if (each.group in unseen) == side] for side in (False, True))
        held_out = spread(held_out, MOST_HELD_OUT_BLOCKS)
        return spread(tuning, MOST_TUNING_BLOCKS), held_out, len({each.group for each in held_out})
    thirds = [each.cut(HELD_OUT_EVERY) for each in spread(stretches, MOST_TUNING_BLOCKS)]
    held_out = [part for parts in thirds for part in parts[1:2]]
    if not held_out:
        raise InputError("The labels are too scattered to hold any out. Label some beats in a row.")
    return [part for parts in thirds for part in parts[::2]], held_out, 0


def auto_tune(
    stretches: Sequence[Stretch],
    start: Preset,
    objective: Objective,
    steps: Collection[str],
    n_trials: int,
    other_methods: bool = False,
    on_trial: Callable[[int], None] = lambda done: None,
) -> SearchResult:
    """Search the numbers and switches of these steps with Optuna's tree-structured Parzen estimator.

    Afterwards each change is taken back if it made no difference, so that those proposed can be read and trusted.
    """
    import optuna

    tuning, held_out, n_subjects = split(stretches)
    fs_hz = min(channel.fs_hz for each in stretches if (channel := each.record.primary(objective.kind)))  # type: ignore[arg-type]

    def score(preset: Preset, on: Sequence[Stretch]) -> Score:
        return score_of(on, beats_of(on, preset, objective.kind), objective)

    def searched(preset: Preset) -> list[Setting]:
        return [s for s in settings_of(preset) if s.key.startswith(f"{objective.kind}.") and step_of(s) in steps]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=SEED))
    study.enqueue_trial(_as_trial(searched(start), fs_hz))
    before = score(start, tuning)
    best, best_merit = start, merit_pct(before)
    for done in range(n_trials):
        on_trial(done)
        trial = study.ask()
        methods = [setting for setting in searched(start) if setting.type == "method" and other_methods]
        chosen = with_values(start, {s.key: trial.suggest_categorical(s.key, s.choices) for s in methods})
        if (tried := workable(chosen, _suggested(trial, searched(chosen), fs_hz))) is None:
            study.tell(trial, state=optuna.trial.TrialState.PRUNED)
            continue
        merit = merit_pct(score(tried, tuning))
        study.tell(trial, merit)
        if merit > best_merit + NEGLIGIBLE_PCT:
            best, best_merit = tried, merit
    on_trial(n_trials)
    for setting in settings_of(best, start):
        if setting.type != "method" and setting.value != setting.default:
            simpler = workable(best, {setting.key: setting.default})
            if simpler and (merit := merit_pct(score(simpler, tuning))) >= best_merit - NEGLIGIBLE_PCT:
                best, best_merit = simpler, max(merit, best_merit)
    unseen = score(start, held_out), score(best, held_out)
    return SearchResult(differences(best, start), (before, score(best, tuning)), unseen, n_subjects)


def _names(settings: Sequence[Setting]) -> dict[str, str]:
    """Optuna's name for each key. Two methods may share a key and give it different ranges."""
    methods = {setting.key: setting.value for setting in settings if setting.type == "method"}
    return {s.key: f"{s.key} {methods.get(s.key.rpartition('.')[0], '')}".rstrip() for s in settings}


def _as_trial(settings: Sequence[Setting], fs_hz: float) -> dict[str, Any]:
    names = _names(settings)
    return {names[s.key]: min(s.value, usable_range(s, fs_hz)[1]) if s.type == "number" else s.value for s in settings}


def _suggested(trial: Any, settings: Sequence[Setting], fs_hz: float) -> dict[str, Any]:
    values, names = {}, _names(settings)
    for setting in settings:
        name, (low, high) = names[setting.key], usable_range(setting, fs_hz)
        if setting.type == "switch":
            values[setting.key] = trial.suggest_categorical(name, [False, True])
        elif setting.type == "integer":
            values[setting.key] = trial.suggest_int(name, int(low), int(high))
        elif setting.type == "number":
            values[setting.key] = rounded(trial.suggest_float(name, low, high, log=is_wide(low, high)), setting)
    return values
