"""What a URL asks to see, the pickers that change it, and the tables, plots and links that show it.

Every choice on the page is a word of the URL.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

import dash_mantine_components as dmc
from dash import dcc, html

from components.session import workspace
from components.theme import Figure, graph
from components.widgets.buttons import select
from components.widgets.glossary import explained
from components.widgets.links import href
from components.widgets.notices import caveats
from components.wording import definition
from core.features.catalogue import CATALOGUE, FAMILIES, FEATURE_SETS
from core.features.describe import features_of_family
from core.features.settings import FeatureSettings
from core.features.table.feature_table import FeatureTable
from core.models.recipe import Recipe
from core.pressures import PRESSURE_TITLES, pressure_column
from core.signals.preset import Preset
from core.store.cohorts import Cohort, cohort_by_id, list_cohorts
from core.store.documents import document_names, named_preset
from core.store.jobs import JobStatus
from core.store.records import list_records
from core.workflows.documents import named_recipe
from core.workflows.feature_table import request_table
from pages.cohorts import ids

WORDS = (
    *("cohort", "tab", "recipe", "features", "target", "family", "feature", "against", "a", "b", "unit"),
    *("window", "baseline", "values", "measure", "repeats"),
)
SEARCH_FROM = 15


class NotReady(Exception):
    """A table that the view needs is being made, or could not be."""

    def __init__(self, job: JobStatus, controls: Any = None) -> None:
        self.job, self.controls = job, controls


@dataclass(frozen=True, eq=False)
class CohortView:
    query: Mapping[str, str]
    retry: bool = True
    """Whether to start a job again that has stopped."""

    def choice(self, word: str, choices: Collection[str]) -> str:
        """What the URL says, else the first choice: a link stays useful when the cohort under it has changed."""
        return self.query[word] if self.query.get(word) in choices else next(iter(choices))

    def url(self, **changes: str | None) -> str:
        words = {**self.query, "cohort": str(self.cohort.id), **changes}
        return href("/cohorts", **{word: words.get(word) or None for word in WORDS})

    def feature_url(self, name: str) -> str:
        return self.url(tab="features", feature=name)

    @cached_property
    def cohorts(self) -> list[Cohort]:
        return [cohort for cohort in list_cohorts(workspace()) if cohort.n_records]

    @cached_property
    def cohort(self) -> Cohort:
        if self.query.get("cohort"):
            return cohort_by_id(workspace(), self.query["cohort"])
        return max(self.cohorts, key=lambda cohort: (not cohort.simulated, cohort.id))

    @cached_property
    def recipes(self) -> list[str]:
        return document_names(workspace(), Recipe)

    @cached_property
    def recipe(self) -> Recipe:
        return named_recipe(workspace(), self.choice("recipe", self.recipes))

    @property
    def preset_name(self) -> str:
        """A recipe's own, else the one with which Review shows the cohort."""
        return self.cohort.preset if self.recipe.preset == "default" else self.recipe.preset

    @cached_property
    def preset(self) -> Preset:
        return named_preset(workspace(), self.preset_name)

    @cached_property
    def settings(self) -> FeatureSettings:
        chosen = self.choice("features", ["", *FEATURE_SETS])
        return self.recipe.features.model_copy(update={"feature_set": chosen} if chosen else {})

    @property
    def target(self) -> str:
        return pressure_column(self.choice("target", PRESSURE_TITLES))

    def table(self, cohort: Cohort | None = None) -> FeatureTable:
        """Another cohort is measured with this one's preset, or the presets' differences would pass for a shift."""
        link = "/cohorts?" + urlencode({**self.query, "cohort": self.cohort.id})
        found = request_table(workspace(), cohort or self.cohort, self.preset, self.settings, link, self.retry)
        if isinstance(found, JobStatus):
            raise NotReady(found)
        return found


def picker(view: CohortView, word: str, label: str, choices: Mapping[str, str], width: int = 190) -> dmc.Select:
    value, searchable = view.choice(word, choices), len(choices) >= SEARCH_FROM
    return select(ids.pick(word, value), label, choices, value, label=label, searchable=searchable, w=width)


def target_picker(view: CohortView) -> dmc.Select:
    return picker(view, "target", "Pressure", PRESSURE_TITLES, 160)


def family_choice(view: CohortView, names: Sequence[str]) -> tuple[dmc.Select, list[str]]:
    """A picker, and the features that it selects."""
    families = {CATALOGUE[name].family: None for name in names if name in CATALOGUE}
    usual = "All" if len(features_of_family(names)) == len(names) else "All but waveform samples"
    choices = {"any": usual} | {family: FAMILIES[family].title for family in families}
    family = view.choice("family", choices)
    return picker(view, "family", "Family", choices, 230), features_of_family(names, "" if family == "any" else family)


def toolbar(*controls: Any) -> html.Div:
    return html.Div(list(controls), className="cohorts-toolbar")


def plot(name: str, content: Figure, height: int | str = 320) -> html.Div:
    return html.Div(graph(ids.plot(name), height, content), id=f"cohorts-plot-{name}")


def facts(headings: Sequence[Any], rows: Iterable[Sequence[Any]], style: str = "") -> html.Div:
    words = [explained(heading) if isinstance(heading, str) else heading for heading in headings]
    head = html.Thead(html.Tr([html.Th(heading, scope="col") for heading in words]))
    body = html.Tbody([html.Tr([html.Td(cell) for cell in row]) for row in rows])
    return html.Div(html.Table([head, body], className="facts"), className=f"cohorts-table {style}", tabIndex=0)


def feature_link(view: CohortView, name: str, shown: bool = False) -> dcc.Link:
    return dcc.Link(
        name, href=view.feature_url(name), title=definition(name), className="cohorts-shown" if shown else ""
    )


def cohort_caveats(*cohorts: Cohort) -> list[html.P]:
    """What must stand beside any result on these cohorts."""
    notes = []
    for cohort in cohorts:
        if unnamed := sum(info.subject is None for info in list_records(workspace(), cohort.id)):
            notes.append(
                f"{cohort.name} has no patient ids for {unnamed:,} of its {cohort.n_records:,} records. Each counts "
                "as a subject, though two may be one person, so results may look more certain than they are."
            )
        if cohort.simulated:
            notes.append(f"{cohort.name} holds simulated records, which only follow the simulator's rules.")
    return caveats(notes)
