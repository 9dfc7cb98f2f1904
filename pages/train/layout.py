"""The Train page: a few choices and one click, with every other setting a click further."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.session import workspace
from components.widgets.controls import changes_in, changes_store
from components.widgets.glossary import explained
from components.widgets.links import href
from components.widgets.notices import empty_state, link_button
from components.widgets.shell import card, page
from components.widgets.upload import upload_button, upload_status
from core.models.estimators import estimators, model_title, why_unavailable
from core.models.estimators.personal import is_personal
from core.models.recipe import Recipe
from core.presets.built_in import BUILT_IN_RECIPES
from core.pressures import PRESSURE_TITLES
from core.signals.preset import Preset
from core.store.cohorts import Cohort, list_cohorts
from core.store.documents import document_names
from core.workflows.documents import named_recipe
from core.workflows.training import held_table
from pages.train import ids

POLL_MS = 1000


def layout(cohort: str = "", test_cohort: str = "", recipe: str = "default", table: str = "", **query: str) -> html.Div:
    cohorts = [found for found in list_cohorts(workspace()) if found.n_records]
    if not cohorts and not table:
        advice = "A model learns from recordings of several people with their blood pressures, or from a table of them."
        actions = link_button("Upload recordings", href("/records")), _table_button("Upload a feature table")
        return html.Div([empty_state("Nothing to train on yet", advice, *actions), upload_status(ids.TABLE_UPLOAD)])
    newest = max(cohorts, key=lambda found: (not found.simulated, found.id), default=None)
    chosen, tested = _named(cohorts, cohort) or newest, _named(cohorts, test_cohort)
    base, path = named_recipe(workspace(), recipe), held_table(workspace(), table) if table else None
    targets = _listed(query.get("targets"), PRESSURE_TITLES) or base.targets
    models = _listed(query.get("models"), estimators.methods) or base.models
    preset = query["preset"] if query.get("preset") in document_names(workspace(), Preset) else preset_for(base, chosen)
    changes = changes_in(query.get("changes"))
    form = [
        _step(1, "Who to learn from", _source(cohorts, chosen, path)),
        _step(2, "What to estimate", _targets(targets)),
        _step(3, "By which recipe", [html.Div(_recipes(recipe), id=ids.RECIPES), _models(models)]),
        _step(4, "How to calibrate", html.Div(id=ids.CALIBRATION)),
    ]
    more = [
        html.Summary("All settings"),
        _sources(cohorts, tested, preset, path),
        html.Div(id=ids.SETTINGS),
    ]
    main = [
        html.Section(form, className="card train-form"),
        html.Details(
            more,
            className="card train-more",
            open=bool(tested or any(not key.startswith("features.calibration.") for key in changes)),
        ),
        html.Details([html.Summary("Save or share this recipe"), _sharing(recipe)], className="card train-more"),
    ]
    launch = card(
        "Before you start",
        html.Div(html.Div(id=ids.PREVIEW, role="status"), className="shows-progress train-preview"),
        dmc.Button("Train and test", id=ids.START, size="md", fullWidth=True),
    )
    runs = card("Runs", html.Div(id=ids.RUNS), note="A run goes on when you close this tab.")
    columns = [html.Div(main, className="train-main"), html.Div([launch, runs], className="train-side")]
    return page(
        "Train",
        "Learn blood pressure from the pulse, and test it on people the model has never seen.",
        changes_store(ids.SCOPE, changes),
        dcc.Store(id=ids.WANTED),
        dcc.Store(id=ids.BASE, data=recipe),
        dcc.Store(id=ids.TABLE, data=table),
        dcc.Store(id=ids.SETTING_KEYS),
        dcc.Store(id=ids.PHASES),
        dcc.Store(id=ids.RUNS_SHOWN),
        dcc.Download(id=ids.DOWNLOAD),
        dcc.Interval(id=ids.TICK, interval=POLL_MS),
        html.Div(columns, className="train-columns"),
    )


def preset_for(recipe: Recipe, cohort: Cohort | None) -> str:
    """The one that the recipe names, else the one that the cohort was reviewed with."""
    named = recipe.preset != "default" and recipe.preset in document_names(workspace(), Preset)
    return recipe.preset if named else cohort.preset if cohort else "default"


def recipe_tiles() -> html.Div:
    tiles = []
    for name in document_names(workspace(), Recipe):
        title, summary = BUILT_IN_RECIPES.get(name, (name, "Saved in this workspace."))
        advice = html.Span(" (recommended)", className=f"train-advice train-advice-{name}")
        label = html.Span([title, advice]) if name in ("default", "tracking") else title
        tiles.append(dmc.Radio(value=name, label=label, description=summary, className="train-choice"))
    return html.Div(tiles, className="train-choices")


def _named(cohorts: list[Cohort], name_or_id: str) -> Cohort | None:
    return next((found for found in cohorts if name_or_id in (str(found.id), found.name)), None)


def _listed(text: str | None, known: Collection[str]) -> list[str]:
    return [name for name in dict.fromkeys((text or "").split(",")) if name in known]


def _step(number: int, title: str, content: Any) -> html.Div:
    heading = html.H2([html.Span(number, className="train-number"), html.Span(explained(title))])
    return html.Div([heading, html.Div(content)], className="train-step")


def _cohort_choices(cohorts: list[Cohort]) -> list[dict[str, str]]:
    return [
        {"value": str(cohort.id), "label": cohort.name + (" (simulated)" if _unmarked(cohort) else "")}
        for cohort in cohorts
    ]


def _unmarked(cohort: Cohort) -> bool:
    return cohort.simulated and "simulated" not in cohort.name.lower()


def _table_button(label: str) -> html.Button:
    button = upload_button(label, ids.TABLE_UPLOAD)
    button.title = "A CSV file with a subject column, sbp_mmhg, map_mmhg or dbp_mmhg, and a column per feature"
    return button


def _source(cohorts: list[Cohort], chosen: Cohort | None, table: Path | None) -> list[html.Div]:
    value, label = str(chosen.id) if chosen else None, {"aria-label": "Cohort"}
    select = dmc.Select(id=ids.COHORT, data=_cohort_choices(cohorts), value=value, allowDeselect=False, **label)
    parts = [html.Div(select, hidden=bool(table))]
    if table:
        back = dcc.Link("Use a cohort instead", href=href("/train")) if cohorts else None
        parts.append(html.Div([html.Strong(table.name), back], className="train-table"))
    parts.append(_table_button("Upload another table" if table else "Or upload a feature table"))
    return [html.Div(parts, className="train-source"), upload_status(ids.TABLE_UPLOAD)]


def _targets(chosen: Sequence[str]) -> dmc.CheckboxGroup:
    boxes = [
        dmc.Checkbox(value=name, label=f"{title} ({name.upper()})", className="train-choice")
        for name, title in PRESSURE_TITLES.items()
    ]
    grid, label = html.Div(boxes, className="train-choices"), {"aria-label": "Pressures to estimate"}
    return dmc.CheckboxGroup(grid, id=ids.TARGETS, value=list(chosen), **label)


def _recipes(name: str) -> dmc.RadioGroup:
    return dmc.RadioGroup(recipe_tiles(), id=ids.RECIPE, value=name, **{"aria-label": "Recipe"})


def _models(chosen: Sequence[str]) -> dmc.MultiSelect:
    def items(personal: bool) -> list[dict[str, str]]:
        names = sorted((name for name in estimators.methods if is_personal(name) == personal), key=model_title)
        return [
            {"value": n, "label": model_title(n) + (" (not installed)" if why_unavailable(n) else "")} for n in names
        ]

    data = [
        {"group": "Learned from other people", "items": items(False)},
        {"group": "Fitted to each person's first readings", "items": items(True)},
    ]
    return dmc.MultiSelect(
        id=ids.MODELS, label="Models", data=data, value=list(chosen), searchable=True, className="train-models"
    )


def _sources(cohorts: list[Cohort], tested: Cohort | None, preset: str, table: Path | None) -> html.Div:
    presets = dmc.Select(
        id=ids.PRESET,
        label="Signal preset",
        description="How beats and their points are found",
        data=document_names(workspace(), Preset),
        value=preset,
        allowDeselect=False,
        size="xs",
    )
    test_cohort = dmc.Select(
        id=ids.TEST_COHORT,
        label="Separate test cohort",
        description="Also train on everyone, and test on these people",
        data=_cohort_choices(cohorts),
        value=str(tested.id) if tested else None,
        placeholder="None",
        clearable=True,
        clearButtonProps={"aria-label": "No test cohort"},
        size="xs",
    )
    return html.Div(html.Div([html.H3("Data"), presets, test_cohort], className="train-settings"), hidden=bool(table))


def _sharing(recipe: str) -> html.Div:
    saved = recipe not in BUILT_IN_RECIPES
    name = dmc.TextInput(
        id=ids.RECIPE_NAME,
        value=recipe if saved else "",
        placeholder="Name",
        size="xs",
        **{"aria-label": "Name of the recipe"},
    )
    buttons = [
        dmc.Button("Save", id=ids.SAVE, size="xs"),
        dmc.Button("Delete", id=ids.DELETE, size="xs", variant="default", disabled=not saved),
        dmc.Button("Export", id=ids.EXPORT, size="xs", variant="default"),
        upload_button("Import", ids.RECIPE_UPLOAD),
    ]
    copy = dmc.CopyButton(
        "Copy as a command", id=ids.COPY, value="", copiedChildren="Copied", size="xs", variant="default"
    )
    rows = [dmc.Group([name, *buttons, copy], gap=8), upload_status(ids.RECIPE_UPLOAD), html.Pre(id=ids.COMMAND)]
    return html.Div(rows, className="train-sharing")
