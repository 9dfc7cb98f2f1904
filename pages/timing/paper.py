"""A cohort's study beside Finnegan 2021: the paper's tables, and those figures that the page lacks above."""

from typing import Any

from dash import html

from components.figures.results.result_table import Cell, Fine, PValue, ResultTable, in_brackets, in_turn
from components.figures.timing.cohort import PAPERS_BEST, smoothing_figure, spread_figure
from components.figures.timing.marks import MODEL_TITLES
from components.session import workspace
from components.widgets.result_cards import html_table
from components.widgets.shell import card
from core.models.transit import IN_SAMPLE, TESTED, Study, at_highest_pressure, hysteresis_by_group
from core.presets.published import FINNEGAN_2021_CHANGES, FINNEGAN_2021_ERRORS, FINNEGAN_2021_R
from core.store.cohorts import subject_table
from core.workflows.timing_study import References
from pages.timing.view import TimingView, plot, row

PAPER = "finnegan-2021"
THREE_ERRORS = ["rmse_mmhg", "mae_mmhg", "sd_of_absolute_mmhg"]


def paper_cards(study: Study, view: TimingView) -> list[Any]:
    interval, target = view.interval, view.target
    other_preset = "" if view.preset == PAPER else f" For its beats and points too, choose the preset {PAPER}."
    lead = (
        "The paper had 27 healthy people under phenylephrine, so other studies need not come near it. Its figures "
        f"3 to 5 are “Each subject” above, 6 is “Change from baseline”, and 7a is “Agreement”.{other_preset}"
    )
    pair = f"{target.upper()} and {interval.upper()}"
    spread = card(
        f"Figure 7b–d: {MODEL_TITLES[PAPERS_BEST]}, {pair}",
        plot("spread", 260, spread_figure(study, interval, target)),
        note="In-sample, so optimistic, and against the readings as read. From PAT the paper has r = 0.93 for SBP and "
        "0.92 for DBP, which owes much to how people differ.",
    )
    smoothing = card(
        "Figure 11: smoothing the cuff readings",
        plot("smoothing", 260, smoothing_figure(References(workspace(), view.cohort).smoothing_errors())),
        note="A small p gives a straight line, and a large one meets every reading.",
    )
    loops = hysteresis_by_group(
        study.select("hysteresis", interval=interval, target=target), subject_table(workspace(), view.cohort)
    )
    slopes = ResultTable(
        ["Group", "Subjects", "Rising (mmHg/ms)", "Falling (mmHg/ms)", "Rank-sum p"],
        [[name, n, Fine(up), Fine(down), PValue(p)] for name, n, up, down, p in loops.itertuples(index=False)],
    )
    return [
        html.Div([html.H2("Beside Finnegan 2021"), html.P(lead, className="soft")], id="timing-paper"),
        row(
            _card("Table 2: correlation with pressure", _correlations(study), "The median (IQR) over subjects."),
            _card(
                "Figure 6: the changes at the peak", _changes(study), "The mean (SD), at each subject's highest SBP."
            ),
        ),
        _card(
            f"Table 3: {pair}",
            _errors(study, interval, target),
            "RMSE; MAE; MAD, in mmHg. MAD is the SD of the absolute errors. In-sample is against smoothed pressures.",
        ),
        spread,
        row(
            smoothing,
            _card(
                f"Rising and falling slopes, by sex and age: {pair}",
                slopes,
                "Median slopes. A test needs four subjects, and p is not corrected. The paper found no difference.",
            ),
        ),
    ]


def _card(title: str, table: ResultTable, note: str) -> html.Section:
    body = html_table(table) or html.P("This study has nothing to show here.", className="soft")
    return card(title, html.Div(body, className="results-table", tabIndex=0), note=note)


def _correlations(study: Study) -> ResultTable:
    rows: list[list[Cell]] = [
        [
            f"{found['target'].upper()} and {found['interval'].upper()}",
            in_brackets(found["median_r_unadjusted"], found["iqr_r_unadjusted"]),
            in_brackets(found["median_r"], found["iqr_r"]),
            in_brackets(*FINNEGAN_2021_R[found["interval"], found["target"]]),
        ]
        for found in study.tables["correlations"].to_dict("records")
    ]
    return ResultTable(["Between", "As read, no lag", "In-sample (optimistic)", "Published"], rows)


def _changes(study: Study) -> ResultTable:
    top = at_highest_pressure(study.tables["changes"], "sbp")
    rows: list[list[Cell]] = [
        [
            f"{name[:3].upper()} ({'ms' if name.endswith('_ms') else 'mmHg'})",
            in_brackets(top[name].mean(), top[name].std()),
            in_brackets(*published),
        ]
        for name, published in FINNEGAN_2021_CHANGES.items()
        if top[name].count()
    ]
    return ResultTable(["Change in", "This cohort", "Published"], rows)


def _errors(study: Study, interval: str, target: str) -> ResultTable:
    def figures(model: str, protocol: str, against: str) -> str:
        found = study.select(
            "errors", interval=interval, target=target, model=model, protocol=protocol, against=against
        )
        return in_turn(found[THREE_ERRORS].to_numpy(float).ravel())

    rows: list[list[Cell]] = [
        [
            title,
            figures(model, TESTED, "reading"),
            figures(model, IN_SAMPLE, "smoothed"),
            in_turn(FINNEGAN_2021_ERRORS.get((interval, model), {}).get(target, ())),
        ]
        for model, title in MODEL_TITLES.items()
        if interval != "pep"
    ]
    return ResultTable(["Model", "Calibrated, then tested", "In-sample (optimistic)", "Published"], rows)
