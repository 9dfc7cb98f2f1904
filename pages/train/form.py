"""What the form holds, as callbacks receive it, and its controls under All settings."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dash
from dash import Input, Output, State, callback, ctx, html, set_props

from components.session import workspace
from components.widgets.controls import applied, changes_id, controls, problems_output
from core.errors import InputError
from core.models.estimators import model_title, section_of
from core.models.recipe import Recipe
from core.parameters import Setting, settings_of, with_values
from core.store.cohorts import Cohort, cohort_by_id
from core.workflows.documents import named_recipe
from core.workflows.run_preview import study_design
from core.workflows.training import held_table
from pages.train import ids

GROUPS = {
    "Features": ("features.",),
    "Calibration": ("features.calibration.",),
    "Before the model": ("preparation.",),
    "Selecting features": ("selection",),
    "Testing": ("validation.", "seed"),
    "Explaining": ("shap.",),
}
"""Headings for the keys that start thus; the later heading wins. Each chosen model gets one too."""
CALIBRATION, PHASE_KEY = "Calibration", "features.calibration.phase"
FOR_TABLES = ("features.include", "features.exclude")
"""The other settings of features were spent when the table was made."""
_FIELDS = {
    "base": (ids.BASE, "data"),
    "changes": (changes_id(ids.SCOPE), "data"),
    "targets": (ids.TARGETS, "value"),
    "models": (ids.MODELS, "value"),
    "preset": (ids.PRESET, "value"),
    "cohort_id": (ids.COHORT, "value"),
    "test_cohort_id": (ids.TEST_COHORT, "value"),
    "table_id": (ids.TABLE, "data"),
}
AS_INPUTS = {name: Input(*place) for name, place in _FIELDS.items()}
AS_STATES = {name: State(*place) for name, place in _FIELDS.items()}


@dataclass(frozen=True)
class Form:
    base: str
    changes: dict[str, Any]
    targets: list[str]
    models: list[str]
    preset: str
    cohort_id: str | None
    test_cohort_id: str | None
    table_id: str | None

    def draft(self) -> tuple[Recipe, dict[str, str]]:
        """The recipe with every entry that can work, and by key why the others cannot."""
        chosen = {"preset": self.preset, "targets": self.targets, "models": self.models}
        base = with_values(named_recipe(workspace(), self.base), {key: value for key, value in chosen.items() if value})
        return applied(base, self.changes)

    def recipe(self) -> Recipe:
        if not self.targets or not self.models:
            raise InputError(f"Choose at least one {'model' if self.targets else 'pressure'}.")
        recipe, problems = self.draft()
        for setting in (setting for found in self.groups(recipe).values() for setting in found):
            if setting.key in problems:
                where = "" if setting.key.startswith(GROUPS[CALIBRATION]) else ", under All settings,"
                raise InputError(f"{setting.label}{where} cannot be used. {problems[setting.key]}")
        return recipe

    def groups(self, recipe: Recipe) -> dict[str, list[Setting]]:
        """Of the models, only the chosen ones are shown; one that is made of others gets a heading for each."""
        settings = list(settings_of(recipe, named_recipe(workspace(), self.base)))
        groups: dict[str, list[Setting]] = {title: [] for title in GROUPS}
        for setting in settings:
            titles = [title for title, starts in GROUPS.items() if setting.key.startswith(starts)]
            if titles and not (self.table_id and titles == ["Features"] and setting.key not in FOR_TABLES):
                groups[titles[-1]].append(setting)
        for name in recipe.models:
            prefix = f"estimators.{section_of(name)}."
            for setting in (s for s in settings if s.key.startswith(prefix)):
                members = setting.key.removeprefix(prefix).split(".")[:-1]
                title = ": ".join(model_title(part.replace("_", "-")) for part in (name, *members))
                groups.setdefault(title, []).append(setting)
        return groups

    def table(self) -> Path | None:
        return held_table(workspace(), self.table_id) if self.table_id else None

    def cohorts(self) -> tuple[Cohort, Cohort | None]:
        """The cohort to train on, and the separate test cohort if there is one."""
        if self.test_cohort_id == self.cohort_id:
            raise InputError("A cohort cannot be its own test cohort. Choose another under All settings.")
        tested = cohort_by_id(workspace(), self.test_cohort_id) if self.test_cohort_id else None
        return cohort_by_id(workspace(), self.cohort_id or ""), tested


@callback(
    Output(ids.RECIPES, "className"), Output(ids.PHASES, "data"), Input(ids.COHORT, "value"), State(ids.TABLE, "data")
)
def show_design(cohort_id: str | None, table_id: str | None) -> tuple[str, list[str]]:
    data = held_table(workspace(), table_id) if table_id else cohort_by_id(workspace(), cohort_id or "")
    design = study_design(workspace(), data)
    return f"train-recommends-{design.recommended_recipe}", design.phases


@callback(
    output=[Output(ids.SETTINGS, "children"), Output(ids.CALIBRATION, "children"), Output(ids.SETTING_KEYS, "data")],
    inputs={"fields": AS_INPUTS, "phases": Input(ids.PHASES, "data"), "drawn": State(ids.SETTING_KEYS, "data")},
)
def show_settings(fields: dict[str, Any], phases: list[str] | None, drawn: list[str] | None) -> list[Any]:
    """The controls are drawn again only when other ones are needed, so that typing keeps its place."""
    form = Form(**fields)
    recipe = form.draft()[0]
    groups, chosen = form.groups(recipe), recipe.features.calibration
    in_use = chosen.method != "none" or chosen.lacks_method
    classes = ["train-settings", f"train-on-{chosen.baseline if in_use else 'nothing'}"]
    set_props(ids.CALIBRATION, {"className": " ".join([*classes, *(["train-own-table"] if form.table_id else [])])})
    keys = [form.base, *(phases or ()), *(setting.key for found in groups.values() for setting in found)]
    if keys == drawn:
        return [dash.no_update] * 3
    calibration = [_with_phases(setting, phases) for setting in groups.pop(CALIBRATION)]
    sections = [
        html.Div([html.H3(title), *controls(ids.SCOPE, found)], className="train-settings")
        for title, found in groups.items()
    ]
    return [sections, controls(ids.SCOPE, calibration), keys]


def _with_phases(setting: Setting, phases: list[str] | None) -> Setting:
    """The phase is picked from those of the data, if it has any."""
    if setting.key != PHASE_KEY or not phases:
        return setting
    return replace(setting, type="choice", choices=tuple(dict.fromkeys([*phases, setting.value, ""])))


@callback(
    output=problems_output(ids.SCOPE),
    inputs={"_": Input(changes_id(ids.SCOPE), "data"), "fields": AS_STATES},
    prevent_initial_call=True,
)
def show_problems(_: dict[str, Any], fields: dict[str, Any]) -> list[str | None]:
    problems = Form(**fields).draft()[1]
    return [problems.get(output["id"]["key"]) for output in ctx.outputs_list]
