"""Pieces that the tabs share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.session import workspace
from components.theme import Figure, graph
from components.widgets.buttons import select
from components.widgets.glossary import explained
from components.widgets.notices import caveats
from components.wording import definition
from core.features.catalogue import CATALOGUE, FAMILIES
from core.features.describe.observations import features_of_family
from core.pressures import PRESSURE_TITLES
from core.store.cohorts import Cohort
from core.store.records import list_records
from pages.cohorts import ids
from pages.cohorts.view import CohortView

SEARCH_FROM = 15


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
    return picker(view, "family", "Family", choices, 230), features_of_family(names, family * (family != "any"))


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
    return dcc.Link(name, href=view.feature_url(name), title=definition(name), className="cohorts-shown" * shown)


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
