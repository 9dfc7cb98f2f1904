"""Who is in the cohort, and their pressures."""

from typing import Any

import pandas as pd
from dash import html

from components.figures.cohorts import histogram, readings_scatter, scatter_hint
from components.session import workspace
from components.widgets.links import href
from components.widgets.notices import link_button
from components.widgets.shell import card
from components.wording import TITLES, number
from core.features.describe import CLASSES, Observations, pressure_classes
from core.features.settings import FeatureSettings
from core.features.table.sources import subject_features
from core.pressures import PRESSURE_COLUMNS
from core.store.cohorts import subject_table
from core.store.records import list_records
from core.wording import counted
from pages.cohorts.view import CohortView, cohort_caveats, facts, plot

SMALL_PLOT = 190


def content(view: CohortView) -> list[Any]:
    seen = Observations.of(view.table())
    noun = "Readings" if seen.repeated else "Subjects"
    plots = [plot(name, histogram({"": seen.values[name]}, name, noun), SMALL_PLOT) for name in PRESSURE_COLUMNS]
    rows = [[TITLES[name], *_spread(seen.values[name]), _within(seen, name)] for name in PRESSURE_COLUMNS]
    classes = pressure_classes(seen).value_counts()
    summary = [
        facts(["", "Mean", "SD", "Range", "SD within a subject"], rows),
        html.H3("Subjects by ACC/AHA class of their mean pressures"),
        facts(list(CLASSES)[::-1], [[f"{classes.get(name, 0):,}" for name in CLASSES][::-1]]),
    ]
    pressures = card(
        "Reference pressure",
        html.Div(plots, className="columns cohorts-small"),
        html.Div(
            [html.Div(summary), plot("pressures", readings_scatter(seen, "dbp_mmhg", "sbp_mmhg"), 240)],
            className="columns",
        ),
        note=f"{counted(len(seen.places), 'usable reading')} of {counted(seen.n_subjects, 'subject')}. "
        + scatter_hint(seen),
    )
    return [*cohort_caveats(view.cohort), pressures, demographics(view)]


def demographics(view: CohortView) -> html.Section:
    """Age, sex and size. The card needs no signal, so it shows while the features are being measured."""
    records = list_records(workspace(), view.cohort.id)
    subjects = subject_table(workspace(), view.cohort.id)
    subjects = subjects[subjects.index.isin([info.subject for info in records])]
    known, _ = subject_features(subjects, FeatureSettings(families=("demographics",)))
    n_subjects = len({info.subject or info.id for info in records})
    note = f"{counted(n_subjects, 'subject')} with {counted(len(records), 'record')}."
    if known.isna().all(axis=None):
        add = link_button("Add subjects", href("/records", cohort=view.cohort.id, tab="subjects"), "light", "xs")
        return card("Demographics", note=f"{note} Age, sex, height and weight are not known.", actions=add)
    female, male = (int((known["sex_male"] == value).sum()) for value in (0, 1))
    note += f" Female: {female:,}; male: {male:,}; sex not known: {n_subjects - female - male:,}."
    plots = [
        html.Div(
            [
                plot(name, histogram({"": values}, name, "Subjects"), SMALL_PLOT),
                html.P("Mean {}, SD {}, range {}".format(*_spread(values)), className="soft cohorts-caption"),
            ]
        )
        for name in known
        if name in TITLES and (values := known[name]).count()
    ]
    return card("Demographics", html.Div(plots, className="columns cohorts-small"), note=note)


def _spread(values: pd.Series) -> list[str]:
    extremes = f"{number(values.min(), '.0f')} to {number(values.max(), '.0f')}"
    return [number(values.mean(), ".1f"), number(values.std(), ".1f"), extremes]


def _within(seen: Observations, name: str) -> str:
    return number(seen.values[name].groupby(seen.places["subject"]).var().mean() ** 0.5, ".1f")
