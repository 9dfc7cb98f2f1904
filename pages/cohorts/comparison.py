"""Two cohorts, or two groups of one."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from dash import html

from components.figures.cohorts import histogram, matrix_map, mean_pulses, shared_relations, shift_ranking
from components.widgets.links import href
from components.widgets.notices import caveat, empty_state, link_button
from components.widgets.shell import card
from components.wording import TITLES, correlation, number, p_value
from core.errors import InputError
from core.features.catalogue import CATALOGUE
from core.features.describe import (
    BLANK,
    KS_ALPHA,
    PRESSURE_CLASS,
    RELATED_Q,
    Comparison,
    Observations,
    compare,
    group_distances,
    groupings,
)
from core.pressures import PRESSURE_COLUMNS
from core.store.cohorts import Cohort
from core.wording import counted
from pages.cohorts.features import MOST_LISTED, MOST_MAPPED
from pages.cohorts.view import (
    CohortView,
    NotReady,
    cohort_caveats,
    facts,
    family_choice,
    feature_link,
    picker,
    plot,
    target_picker,
    toolbar,
)

BY = "by-"
GROUPING_TITLES = {PRESSURE_CLASS: "ACC/AHA class", "age_years": "age", "height_cm": "height", "weight_kg": "weight"}
UNITS = {"subjects": "Each subject once", "rows": "Every reading, as published"}
MOST_RANKED = 24
PLOT_HEIGHT = 290


def content(view: CohortView) -> list[Any]:
    table = view.table()
    seen = Observations.of(table)
    divisions = {BY + name: groups for name, groups in groupings(seen, table.subjects).items()}
    others = {str(cohort.id): cohort for cohort in view.cohorts if cohort.id != view.cohort.id}
    choices = {key: cohort.name for key, cohort in others.items() if not cohort.simulated}
    choices |= {key: f"Its groups by {GROUPING_TITLES.get(key[len(BY) :], key[len(BY) :])}" for key in divisions}
    choices |= {key: cohort.name for key, cohort in others.items()}
    if not choices:
        advice = "Import a second cohort, or a table of subjects with a column that divides this one."
        return [empty_state("Nothing to compare with yet", advice, link_button("Go to Records", href("/records")))]
    against = view.choice("against", choices)
    controls: list[Any] = [picker(view, "against", "Compare with", choices, 230)]
    if other := others.get(against):
        try:
            groups = sides = {view.cohort.name: seen, other.name: Observations.of(view.table(other))}
        except NotReady as waiting:
            raise NotReady(waiting.job, toolbar(*controls)) from None
    else:
        members = divisions[against].groupby(divisions[against], observed=True).groups
        groups = {str(label): seen.of_subjects(list(subjects)) for label, subjects in members.items()}
        first = view.choice("a", groups)
        order = [*reversed([label for label in groups if label != BLANK]), BLANK]
        rest = {label: label for label in order if label != first and label in groups}
        controls += [picker(view, "a", "From", {g: g for g in groups}, 150), picker(view, "b", "To", rest, 150)]
        sides = {label: groups[label] for label in (first, view.choice("b", rest))}
    family_picker, names = family_choice(view, seen.features)
    controls += [target_picker(view), family_picker]
    if any(side.repeated for side in groups.values()):
        controls.append(picker(view, "unit", "Count", UNITS, 200))
    head = [toolbar(*controls, _train_link(view, other)), *cohort_caveats(view.cohort, *filter(None, [other]))]
    if rest_of := [
        f"{label} ({counted(g.n_subjects, 'subject')})" for label, g in groups.items() if label not in sides
    ]:
        head.append(caveat(f"In neither of the two groups that are compared: {', '.join(rest_of)}."))
    try:
        credit = html.P(other.credit, className="soft") if other and other.credit else None
        return [*head, *_results(view, sides, groups, names), credit]
    except InputError as error:
        return [*head, empty_state("These cannot be compared", str(error))]


def _train_link(view: CohortView, other: Cohort | None) -> Any:
    if other is None:
        return None
    url = href("/train", cohort=view.cohort.id, test_cohort=other.id, recipe=view.query.get("recipe"))
    return link_button(f"Train on {view.cohort.name}, test on {other.name}", url, "light", "xs")


def _results(
    view: CohortView, sides: Mapping[str, Observations], groups: Mapping[str, Observations], names: list[str]
) -> list[Any]:
    by_subject = view.choice("unit", UNITS) == "subjects"
    (first, a), (second, b) = sides.items()
    found = compare(a, b, names, view.target, by_subject)
    shifts = found.shifts
    units = {label: group.by_subject(group.values) if by_subject else group.values for label, group in groups.items()}
    pressures = histogram(
        {s: units[s][view.target] for s in sides}, view.target, "Subjects" if by_subject else "Readings"
    )
    mapped = [name for name in found.correlation_difference if name in shifts.index[:MOST_MAPPED]]
    difference = matrix_map(found.correlation_difference.loc[mapped, mapped], "Δr")
    top = [
        card(
            "Mean pulse",
            plot("pulses", mean_pulses(sides), PLOT_HEIGHT),
            note="The band holds the middle half of the subjects.",
        ),
        card("Pressure", plot("pressure", pressures, PLOT_HEIGHT), note=_pressure_note(found, view.target)),
        card(
            "Related to pressure in both?",
            plot("shared", shared_relations(shifts, list(sides), view.feature_url), PLOT_HEIGHT),
            note=f"Spearman's ρ. In both: the same sign, and adjusted p < {RELATED_Q} in each.",
        ),
    ]
    middle = [
        card(
            "Largest shifts",
            plot("shifts", shift_ranking(shifts.head(MOST_RANKED), view.feature_url), 520),
            note=f"{second} less {first}. Compensation multiplies times by the heart rate and divides slopes by it.",
        ),
        card(
            "Difference in correlations",
            plot("difference", difference, 520),
            note=f"Pearson's r between features in {second}, less that in {first}.",
        ),
    ]
    return [
        _summary(found, sides, names, by_subject),
        html.Div(top, className="columns cohorts-thirds"),
        html.Div(middle, className="columns cohorts-wide"),
        _all_shifts(view, found, first, second),
        _distances({label: values[shifts.index] for label, values in units.items()}),
    ]


def _summary(found: Comparison, sides: Mapping[str, Observations], names: list[str], by_subject: bool) -> html.Div:
    shifts = found.shifts
    sizes = " and ".join(f"{label} ({counted(side.n_subjects, 'subject')})" for label, side in sides.items())
    plain, compensated = ((shifts[column] < KS_ALPHA).sum() for column in ("ks_p", "ks_p_hr"))
    words = (
        f"Between {sizes}, {plain} of {counted(len(shifts), 'feature')} differ (Kolmogorov-Smirnov, p < {KS_ALPHA}), "
        f"and {compensated} with heart rate compensated. Related to pressure in both: {shifts['in_both'].sum()}."
    )
    if lacking := len(names) - len(shifts):
        words += f" Left out, as constant or unknown on one side: {lacking}."
    overstated = not by_subject and any(side.repeated for side in sides.values())
    warning = html.P(
        "Readings of one subject are not independent, so these p-values are too small.", className="caveat"
    )
    with_gain = sum(name in CATALOGUE and "a.u." in CATALOGUE[name].unit for name in shifts.index)
    gain = f"In the sensor's own unit (a.u.), so not comparable between devices: {counted(with_gain, 'feature')}."
    notes = [warning if overstated else None, html.P(gain, className="caveat") if with_gain else None]
    return html.Div([html.P(words), *notes], className="card cohorts-summary", role="status")


def _pressure_note(found: Comparison, target: str) -> str:
    shift: Any = found.pressures.loc[target]
    if pd.isna(shift["ks_p"]):
        return "Too few values to compare."
    return f"Mean {shift['mean_a']:.0f} and {shift['mean_b']:.0f} mmHg; KS p {p_value(shift['ks_p'])}."


def _all_shifts(view: CohortView, found: Comparison, first: str, second: str) -> html.Section:
    shown = pd.concat([found.pressures.assign(in_both=False), found.shifts.head(MOST_LISTED)])
    rows = [
        [
            TITLES[str(name)] if name in PRESSURE_COLUMNS else feature_link(view, str(name)),
            *(number(row[column], "z.4g") for column in ("mean_a", "mean_b")),
            *(_with_compensated(row, column) for column in ("mean_shift_pct", "sd_shift_pct")),
            p_value(row["ks_p"]),
            number(row["wasserstein_sd"], ".2f"),
            correlation(row["rho_a"]),
            correlation(row["rho_b"]),
            "Yes" if row["in_both"] else "",
        ]
        for name, row in shown.to_dict("index").items()
    ]
    headings = ["", f"Mean, {first}", f"Mean, {second}", "Mean shift (%)", "SD shift (%)", "KS p", "Wasserstein (SD)"]
    rest = len(found.shifts) - MOST_LISTED
    return card(
        "Every shift",
        facts([*headings, f"ρ, {first}", f"ρ, {second}", "In both"], rows, "cohorts-ranking"),
        html.P(f"{rest:,} smaller shifts are not listed. Pick a family.", className="soft") if rest > 0 else None,
        note="Shifts are in per cent of the joint SD. In brackets: with heart rate compensated, where that changes it.",
    )


def _with_compensated(row: Mapping[Any, Any], column: str) -> str:
    plain, compensated = (number(row[name], "+z.0f") for name in (column, f"{column}_hr"))
    return plain if compensated == plain or pd.isna(row[f"{column}_hr"]) else f"{plain} ({compensated})"


def _distances(groups: Mapping[str, pd.DataFrame]) -> html.Section:
    pairs = group_distances(groups).to_dict("records")
    rows = [[f"{pair['a']} and {pair['b']}", f"{pair['distance']:.2f}", f"{pair['by_chance']:.2f}"] for pair in pairs]
    return card(
        "Wasserstein distance over all features",
        facts(["Between", "Distance (SD)", "By chance (SD)"], rows, "cohorts-narrow"),
        note="Samples of one population lie some way apart too. By chance is the distance with the members shuffled.",
    )
