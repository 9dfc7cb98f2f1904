"""The tables of a study, as they are shown."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from dash import dcc, html

from components.figures.timing.marks import MODEL_TITLES, PROTOCOL_TITLES
from components.widgets.glossary import explained, term
from components.widgets.links import href
from components.wording import ABSENT, number
from core.models.estimators.transit import slope_warning
from core.models.transit import BASELINE, CHANGES, IN_SAMPLE, INTERVALS, TESTED, Study, at_highest_pressure
from core.pressures import PRESSURES
from core.wording import all_of, counted, some_of

MOST_ROWS = 200
FEW_READINGS = 10
ERROR_COLUMNS = (
    (IN_SAMPLE, "smoothed", "against smoothed"),
    (IN_SAMPLE, "reading", "against readings"),
    (TESTED, "reading", "against readings"),
)
KINDS_OF_MODEL = {"inverse": "Fitted to each subject", "poon": "Population models", BASELINE: "To compare with"}


def _rounded(value: float, decimals: int = 1) -> str:
    return number(value, f"z,.{decimals}f")


def _table(head: Sequence[Any], rows: Sequence[Sequence[Any]]) -> html.Div:
    body = [html.Tr([html.Th(row[0], scope="row"), *map(html.Td, row[1:])]) for row in rows]
    return _boxed([html.Thead(html.Tr([html.Th(name) for name in head])), html.Tbody(body)])


def _boxed(parts: list[Any]) -> html.Div:
    return html.Div(html.Table(parts, className="facts"), className="timing-table", tabIndex=0)


def _named(interval: str) -> html.Span:
    return term(interval.upper())


def errors_table(study: Study, interval: str, target: str) -> Any:
    """In-sample and tested errors side by side."""
    errors = study.select("errors", interval=interval, target=target).set_index(["protocol", "against", "model"])
    if errors.empty:
        return html.P(f"No model could be fitted: that takes three readings with a good {interval.upper()}.")
    rows = []
    for model, title in MODEL_TITLES.items():
        if model in KINDS_OF_MODEL:
            rows.append(html.Tr(html.Th(KINDS_OF_MODEL[model], colSpan=4), className="timing-group"))
        cells = [_error_cell(errors, protocol, against, model) for protocol, against, _ in ERROR_COLUMNS]
        rows.append(html.Tr([html.Th(title, scope="row"), *cells]))
    protocols = [html.Th(term(PROTOCOL_TITLES[IN_SAMPLE]), colSpan=2), html.Th(PROTOCOL_TITLES[TESTED])]
    head = [
        html.Tr([html.Th(explained("RMSE (MAE), mmHg"), rowSpan=2), *protocols], className="timing-protocols"),
        html.Tr([html.Th(name) for *_, name in ERROR_COLUMNS], className="timing-against"),
    ]
    problems = dict.fromkeys(study.problems.values(), "")
    for model, problem in study.problems.items():
        problems[problem] += f"{', ' if bool(problems[problem]) else ''}{MODEL_TITLES[model]}"
    notes = [html.P(f"{models}, where missing: {problem}", className="soft") for problem, models in problems.items()]
    if unmoved := study.unmoved.get((interval, target)):
        notes.insert(0, html.P(slope_warning(target, some_of(unmoved)), className="caveat"))
    return [_verdict(errors), _boxed([html.Thead(head), html.Tbody(rows)]), *notes]


def _error_cell(errors: pd.DataFrame, protocol: str, against: str, model: str) -> html.Td:
    if (protocol, against, model) not in errors.index:
        return html.Td(ABSENT)
    row, everyone = errors.loc[protocol, against, model], errors.loc[protocol, against, BASELINE]
    fewer = (
        f", {row['n_subjects']} of {everyone['n_subjects']} subjects"
        if row["n_subjects"] < everyone["n_subjects"]
        else ""
    )
    hint = f"{row['n_readings']} readings. Bias {_rounded(row['bias_mmhg'])}, SD {_rounded(row['sd_mmhg'])} mmHg"
    detail = html.Span(f" ({_rounded(row['mae_mmhg'])}){fewer}", className="soft")
    return html.Td([_rounded(row["rmse_mmhg"]), detail], title=hint)


def _verdict(errors: pd.DataFrame) -> html.P:
    tested = errors[errors.index.get_level_values("protocol") == TESTED].droplevel(["protocol", "against"])
    if tested.empty:
        return html.P("Nothing could be tested: every reading went into the calibration.", className="caveat")
    models = tested.drop(BASELINE)
    better = [MODEL_TITLES[model] for model in models.index[models["rmse_mmhg"] < models["baseline_rmse_mmhg"]]]
    names = all_of(better) or "none of the models"
    n_readings = tested.loc[BASELINE, "n_readings"]
    later = counted(n_readings, "later reading")
    doubt = " So few readings cannot tell that from chance." if n_readings < FEW_READINGS else ""
    if better and not doubt:
        doubt = " Train says whether the sensor deserves the credit."
    return html.P(f"Tested on {later}, {names} erred less than assuming no change.{doubt}", className="timing-verdict")


def record_lines_table(study: Study, target: str) -> html.Div:
    record, lines = study.tables["records"].iloc[0], study.select("subjects", target=target).set_index("interval")
    top = at_highest_pressure(study.tables["changes"], target)
    present = [interval for interval in INTERVALS if record[f"n_good_{interval}"]]
    lines = lines.reindex(present)
    measures = {
        "Good beats": [f"{record[f'n_good_{i}']:,} of {record['n_beats']:,}" for i in present],
        "Median (ms)": [_rounded(record[f"median_{i}_ms"]) for i in present],
        f"Change at the highest {target.upper()} (ms)": [_rounded(top[f"{i}_ms"].mean()) for i in present],
        "r, in-sample": [_rounded(r, 2) for r in lines["r"]],
        "r, readings as read and no lag": [_rounded(r, 2) for r in lines["r_unadjusted"]],
        "Slope (mmHg/ms)": [_rounded(slope, 2) for slope in lines["slope_mmhg_per_ms"]],
        "Its 95 % interval": [_between(row) for _, row in lines.iterrows()],
        "Lag (s)": [_rounded(lag_s, 0) for lag_s in lines["lag_s"]],
        "Readings": [_rounded(n, 0) for n in lines["n"]],
    }
    shares = study.tables["readings"]["pep_share_pct"].dropna()
    if len(shares):
        extent = f"{shares.min():.1f} to {shares.max():.1f}"
        measures["Share of PAT, from R (%)"] = [extent if i == "pep" else "" for i in present]
    known = [[name, *cells] for name, cells in measures.items() if set(cells) - {ABSENT}]
    return _table(["Measure", *map(_named, present)], known)


def _between(row: pd.Series) -> str:
    return (
        ABSENT if pd.isna(row["slope_low"]) else f"{_rounded(row['slope_low'], 2)} to {_rounded(row['slope_high'], 2)}"
    )


def correlations_table(study: Study) -> html.Div:
    found = study.tables["correlations"].set_index(["interval", "target"])
    present = [interval for interval in INTERVALS if interval in found.index.get_level_values(0)]
    found = found.reindex([(interval, target) for interval in present for target in PRESSURES])
    rows = []
    for ending, title in (("", "In-sample"), ("_unadjusted", "Readings as read, and no lag")):
        rows.append(html.Tr(html.Th(title, colSpan=len(present) + 1), className="timing-group"))
        for target in PRESSURES:
            pairs = (found.loc[(i, target), [f"median_r{ending}", f"iqr_r{ending}"]] for i in present)
            cells = [
                html.Td([_rounded(r, 2), html.Span(f" ({_rounded(iqr, 2)})", className="soft")]) for r, iqr in pairs
            ]
            rows.append(html.Tr([html.Th(target.upper(), scope="row"), *cells]))
    counts = [html.Td(_rounded(found.loc[interval, "n_subjects"].max(), 0)) for interval in present]
    head = html.Tr([html.Th("Median r (IQR)"), *(html.Th(_named(interval)) for interval in present)])
    return _boxed([html.Thead(head), html.Tbody([*rows, html.Tr([html.Th("Subjects", scope="row"), *counts])])])


def changes_table(study: Study, target: str) -> html.Div:
    top = at_highest_pressure(study.tables["changes"], target)
    titles = {name: f"{name[:3].upper()} ({'ms' if name.endswith('_ms') else 'mmHg'})" for name in CHANGES}
    titles["pep_share_pct"] = "PEP's share of PAT, as it is there (%)"
    rows = [
        [title, _rounded(top[name].mean()), _rounded(top[name].std()), top[name].count()]
        for name, title in titles.items()
        if top[name].count()
    ]
    return _table(["Change in", "Mean", "SD", "Subjects"], rows)


def subjects_table(study: Study, interval: str, target: str, **query: Any) -> list[Any]:
    """Each name leads to that subject's first record."""
    lines = study.select("subjects", interval=interval, target=target).set_index("subject")
    records = study.tables["records"].groupby("subject", sort=False)
    subjects = records.agg(record_id=("record_id", "first"), median=(f"median_{interval}_ms", "median")).join(lines)
    rows = [
        [
            dcc.Link(subject, href=href("/timing", record=row["record_id"], interval=interval, target=target, **query)),
            *(
                _rounded(row[name], decimals)
                for name, decimals in (("median", 0), ("n", 0), ("r", 2), ("r_unadjusted", 2))
            ),
            _rounded(row["slope_mmhg_per_ms"], 2),
            _between(row),
            _rounded(row["lag_s"], 0),
        ]
        for subject, row in subjects.head(MOST_ROWS).iterrows()
    ]
    head = ["Subject", f"Median {interval.upper()} (ms)", "Readings", "r, in-sample", "r, as read", "Slope (mmHg/ms)"]
    more = f"The first {MOST_ROWS} of {len(subjects):,} subjects. The export has them all."
    table = _table([*head, "95 % interval", "Lag (s)"], rows)
    return [table, html.P(more, className="soft") if len(subjects) > MOST_ROWS else None]
