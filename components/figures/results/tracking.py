"""Whether the estimates follow changes, and what a clinician would ask of them."""

from math import isfinite

import numpy as np
import pandas as pd

from components.figures.results.agreement import LOOKS, SMALL_LEGEND, contender_names, reading_figure
from components.figures.results.dots import Trace, dots, line, thinning_remark
from components.figures.results.result_table import Cell, Fine, Range, ResultTable
from components.figures.results.view import ResultView
from components.figures.traces import axis
from components.theme import ACCENT, MUTED, Figure, blank_figure, figure, plot_text, translucent, typed
from core.models.results import changes, clinical
from core.models.results.run import Result
from core.models.results.subgroups import errors_by

MAE_AXIS = "Mean absolute error (mmHg)"
MOST_PEOPLE = 500


def four_quadrants(view: ResultView) -> Figure:
    x, y, zone = view.result.changes["reference"], view.result.changes["estimate"], view.zone
    ends = [min(x.min(), y.min(), -zone), max(x.max(), y.max(), zone)]
    central = {"type": "rect", "x0": -zone, "x1": zone, "y0": -zone, "y1": zone}
    zero = {"zeroline": True, "zerolinecolor": MUTED}
    return reading_figure(
        view,
        [*dots(view, x, y), line(ends, ends, dash="dot")],
        xaxis=axis("Change of the reference (mmHg)", **zero),
        yaxis=axis("Change of the estimate (mmHg)", **zero),
        shapes=[central | {"fillcolor": translucent(MUTED, 0.25), "line": {"color": MUTED, "width": 1}}],
    )


def concordance_remark(view: ResultView) -> str:
    def figures(column: str) -> str:
        found = changes.following(view.result, column, view.zone)
        r = f"r = {found.r_of_changes:z.2f}".replace("-", "−") if isfinite(found.r_of_changes) else "no r"
        return f"{r}, concordance {found.concordance_pct:.0f} %" if found.n_outside_zone else r

    rival = f" (without a sensor: {figures('no_sensor')})" if view.result.no_sensor_errors else ""
    return f"Here {figures('estimate')}{rival}. {thinning_remark(view)}"


def following(view: ResultView) -> ResultTable:
    result, names = view.result, contender_names(view.result)
    columns = [name for name in names if name != "baseline"]
    found = [changes.following(result, name, view.zone) for name in columns]
    rows: list[list[Cell]] = [
        ["Correlation of the changes", *(Fine(each.r_of_changes) for each in found)],
        ["Slope, estimated on real change", *(Fine(each.slope) for each in found)],
        ["Correlation within a person, median", *(Fine(each.median_r_within) for each in found)],
        ["Slope within a person, median", *(Fine(each.median_slope_within) for each in found)],
        [f"Concordance beyond {view.zone:g} mmHg (%)", *(each.concordance_pct for each in found)],
        ["Its 95 % interval, from", *(each.concordance_interval_pct[0] for each in found)],
        ["Its 95 % interval, to", *(each.concordance_interval_pct[1] for each in found)],
        ["Changes beyond that zone", *(each.n_outside_zone for each in found)],
    ]
    return ResultTable(["Measure", *(names[name] for name in columns)], rows)


def within_people(view: ResultView) -> Figure:
    traces = []
    for column, name in contender_names(view.result).items():
        table = changes.within_subjects(view.result, column).dropna(subset="r").head(MOST_PEOPLE)
        if column != "baseline" and len(table):
            marker = {"color": LOOKS[column].color, "symbol": LOOKS[column].symbol, "size": 8, "opacity": 0.8}
            hover = {"hovertemplate": "Subject %{text}<br>r %{x:.2f}, slope %{y:.2f}<extra></extra>"}
            places = {
                "x": typed(table["r"]),
                "y": typed(table["slope"]),
                "text": [plot_text(str(s)) for s in table.index],
            }
            traces.append({"type": "scatter", "mode": "markers", "name": name, "marker": marker, **places, **hover})
    if not traces:
        return blank_figure("Nobody has three readings with an estimate that varies")
    zero = {"zeroline": True, "zerolinecolor": MUTED}
    axes = {"xaxis": axis("Correlation", range=[-1.05, 1.05], **zero), "yaxis": axis("Slope (mmHg per mmHg)", **zero)}
    whole = line([-1, 1], [1, 1], "", translucent(ACCENT, 0.5), "dot")
    return figure([*traces, whole], legend=SMALL_LEGEND, showlegend=True, uirevision=view.result.name, **axes)


def over_time(view: ResultView) -> Figure:
    table = changes.errors_over_time(view.result)
    return _error_lines(view.result, table, table.index.to_numpy(), axis("Time since calibration (min)"))


def by_interval(view: ResultView) -> Figure:
    table = changes.errors_by_interval(view.result)
    if len(table) < 2:
        return blank_figure("The readings lie too far apart to calibrate more often")
    labels = [f"{minutes:,.0f}" if isfinite(minutes) else "As run" for minutes in table.index]
    places = list(range(len(table)))
    x_axis = axis("Calibrated again every (min)", tickvals=places, ticktext=labels)
    return _error_lines(view.result, table, np.array(places, float), x_axis)


def by_phase(view: ResultView) -> ResultTable:
    result = view.result
    table = errors_by(result, result.predictions["phase"]).reindex(result.predictions["phase"].dropna().unique())
    others = list(contender_names(result).items())[1:]
    columns = ["n_readings", "bias_mmhg", "mae_mmhg", *(f"{column}_mae_mmhg" for column, _ in others)]
    heading = ["Phase", "Readings", "Bias", "Mean absolute error", *(name for _, name in others)]
    return ResultTable(heading, [list(row) for row in table[columns].itertuples(name=None)])


def between_phases(view: ResultView) -> ResultTable:
    table, others = clinical.phase_changes(view.result), list(contender_names(view.result).items())[1:]
    columns = {
        "label": "Label",
        "from": "From",
        "to": "To",
        "n_subjects": "Subjects",
        "reference_change_mmhg": "Real change",
        "estimated_change_mmhg": "Estimated",
        "bias_mmhg": "Bias",
        "sd_mmhg": "SD of the error",
        "mae_mmhg": "Mean absolute error",
        **{f"{column}_mae_mmhg": name for column, name in others},
    }
    rows = table.reindex(columns=list(columns)).itertuples(index=False, name=None)
    return ResultTable(list(columns.values()), [list(row) for row in rows])


def dipping(view: ResultView) -> ResultTable:
    names = {"reference": "Reference"} | contender_names(view.result)
    rows: list[list[Cell]] = [
        [names[column], *figures] for column, *figures in clinical.dipping(view.result).itertuples(name=None)
    ]
    return ResultTable(["By", "Subjects", "Mean dip", "Bias", "SD of the error", "Dippers", "Classed alike"], rows)


def hypertension(view: ResultView) -> ResultTable:
    names, rows = contender_names(view.result), []
    for row in clinical.hypertension(view.result).to_dict("records"):
        threshold = f"{row['threshold_mmhg']} mmHg ({row['guideline']}): {row['n_above']:,} at or above"
        sensitivity = row["sensitivity_pct"], Range(*row["sensitivity_interval_pct"])
        specificity = row["specificity_pct"], Range(*row["specificity_interval_pct"])
        rows.append([threshold if row["by"] == "estimate" else "", names[row["by"]], *sensitivity, *specificity])
    return ResultTable(
        ["Threshold", "By", "Sensitivity (%)", "95 % interval", "Specificity (%)", "95 % interval"], rows
    )


def _error_lines(result: Result, table: pd.DataFrame, x: np.ndarray, x_axis: Trace) -> Figure:
    traces = []
    for column, name in contender_names(result).items():
        look, counts = LOOKS[column], [f"{count:,.0f}" for count in table["n_readings"]]
        marks = {"mode": "lines+markers", "marker": {"symbol": look.symbol, "size": 7}, "text": counts}
        hover = {"hoverinfo": "all", "hovertemplate": "%{y:.1f} mmHg over %{text} readings<extra></extra>"}
        traces.append(line(x, table[column], name, look.color, look.dash, 2) | marks | hover)
    y_axis = axis(MAE_AXIS, rangemode="tozero")
    return figure(traces, xaxis=x_axis, yaxis=y_axis, legend=SMALL_LEGEND, uirevision=result.name)
