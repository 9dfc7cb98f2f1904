"""Each feature against pressure, and the features against one another."""

from typing import Any

import pandas as pd
from dash import html

from components.figures.cohorts import matrix_map, readings_scatter, scatter_hint
from components.session import workspace
from components.theme import Figure, blank_figure
from components.widgets.feature_sketch import feature_sketch
from components.widgets.shell import card
from components.wording import correlation, definition, number, p_value
from core.errors import InputError
from core.features.catalogue import CATALOGUE, missing_reason
from core.features.describe import HIGH_VIF, Observations, collinearity, pressure_relations
from core.record import Span
from core.wording import counted
from core.workflows.record_view import RecordView
from pages.cohorts.view import (
    CohortView,
    cohort_caveats,
    facts,
    family_choice,
    feature_link,
    picker,
    plot,
    target_picker,
    toolbar,
)

MOST_LISTED = 150
MOST_MAPPED = 130
LARGEST_VIF_SHOWN = 10_000


def against_pressure(view: CohortView) -> list[Any]:
    seen = Observations.of(view.table())
    family_picker, names = family_choice(view, seen.features)
    ranked = pressure_relations(seen, names, view.target)
    choices = {name: name for name in (*ranked.index, *seen.features)}
    name = view.choice("feature", choices)
    columns = ["rho", "rho_within"] if seen.repeated else ["rho"]
    rows = [
        [feature_link(view, str(other), other == name), *map(correlation, rhos)]
        for other, *rhos in ranked[columns].head(MOST_LISTED).itertuples()
    ]
    ranking = card(
        "Strongest first",
        facts(["Feature", *(["Between", "Within"] if seen.repeated else ["ρ"])], rows, "cohorts-ranking"),
        note="Spearman's ρ with pressure" + (", between subjects and within them." if seen.repeated else "."),
    )
    source = f" Source: {CATALOGUE[name].source}." if name in CATALOGUE else ""
    plots = [
        plot("feature", readings_scatter(seen, name, view.target), "max(340px, 46vh)"),
        plot("sketch", _sketch(view, seen, name), "max(340px, 46vh)"),
    ]
    relation = (ranked if name in ranked.index else pressure_relations(seen, [name], view.target)).loc[name]
    detail = card(
        name,
        html.Div(plots, className="cohorts-feature-plots"),
        html.P(_findings(seen, name, relation), className="soft"),
        note=f"{definition(name)}.{source}",
    )
    return [
        toolbar(target_picker(view), family_picker, picker(view, "feature", "Feature", choices, 280)),
        *cohort_caveats(view.cohort),
        html.Div([ranking, detail], className="cohorts-features"),
    ]


def _findings(seen: Observations, name: str, relation: Any) -> str:
    subjects = counted(int(relation["n"]), "subject")
    words = [f"Between {subjects}: ρ {correlation(relation['rho'])}, p {p_value(relation['p'])}."]
    if pd.isna(relation["rho"]):
        words = ["Too few subjects differ in it for a correlation between them."]
    if n_missing := int(seen.values[name].isna().sum()):
        words.append(f"{counted(n_missing, 'row')} of {len(seen.places):,} without it. {missing_reason(name)}")
    return " ".join([*words, scatter_hint(seen)])


def _sketch(view: CohortView, seen: Observations, name: str) -> Figure:
    """On a pulse of the row whose value is nearest the median."""
    distances = (seen.values[name] - seen.values[name].median()).abs() if seen.values[name].count() else None
    if distances is None:
        return feature_sketch(None, name)
    place = seen.places.iloc[int(distances.argmin())]
    try:
        record = RecordView(workspace(), place["record_id"], view.preset)
        return feature_sketch(record, name, Span(place["start_s"], place["end_s"]))
    except InputError as error:
        return blank_figure(str(error))


def correlations(view: CohortView) -> list[Any]:
    seen = Observations.of(view.table())
    family_picker, names = family_choice(view, seen.features)
    strongest = set(pressure_relations(seen, names, view.target).index[:MOST_MAPPED])
    found = collinearity(seen.values[[name for name in names if name in strongest]])
    cut = (
        f" Of {len(names):,} features, these are the {MOST_MAPPED} most related to pressure."
        if len(names) > MOST_MAPPED
        else ""
    )
    heat = card(
        "Correlation between features",
        plot("correlations", matrix_map(found.correlations, "r"), "max(460px, calc(100vh - 330px))"),
        note=f"Pearson's r over {counted(len(seen.places), 'row')}.{cut}",
    )
    if found.vif.isna().all():
        vif = card("Variance inflation (VIF)", note="It needs more rows than features. Pick a smaller family.")
    else:
        rows = [[feature_link(view, str(name)), _vif(v)] for name, v in found.vif.sort_values(ascending=False).items()]
        vif = card(
            "Variance inflation (VIF)",
            facts(["Feature", "VIF"], rows, "cohorts-ranking"),
            note=f"{(found.vif > HIGH_VIF).sum()} of {len(rows)} are above {HIGH_VIF}: the other features shown "
            f"explain over 90 % of them. Condition number: {number(found.condition_number, ',.0f')}.",
        )
    return [toolbar(family_picker), *cohort_caveats(view.cohort), html.Div([vif, heat], className="cohorts-features")]


def _vif(value: float) -> Any:
    text = f"> {LARGEST_VIF_SHOWN:,}" if value > LARGEST_VIF_SHOWN else f"{value:,.1f}"
    return html.B(text) if value > HIGH_VIF else text
