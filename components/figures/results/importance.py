"""What the model's estimates rest on."""

import textwrap

import numpy as np
import pandas as pd

from components.figures.results.dots import Trace, dots, line, row_axis, row_margin, short
from components.figures.results.view import ResultView
from components.figures.traces import axis
from components.theme import ACCENT, MUTED, SERIES_COLORS, Figure, blank_figure, figure, plot_text, translucent, typed
from core.features.catalogue import CATALOGUE
from core.models.results.methods_text import family_of
from core.models.results.ranking import family_importance
from core.models.results.run import Result
from core.models.tuning import some_rows
from core.wording import counted

FEATURES_SHOWN = 15
MOST_READINGS = 120
"""The most dots drawn per feature. Statistics use them all."""
MOST_DEPENDENCE_POINTS = 600
LONGEST_FAMILY = 36
WATERFALL_FEATURES = 8
SWARM_HALF_HEIGHT = 0.38
SWARM_BINS = 70
NOTHING_USED = "The model found no feature worth using"
LOW_TO_HIGH = [[0, ACCENT], [0.5, "#a9b0ba"], [1, SERIES_COLORS[1]]]


def beeswarm(view: ResultView) -> Figure:
    result = view.result
    if not (names := _leading(result)["feature"].tolist()):
        return blank_figure(NOTHING_USED)
    shap = result.shap_mmhg[names].iloc[some_rows(len(result.shap_mmhg), MOST_READINGS, seed=0)]
    bin_mmhg = np.ptp(shap.to_numpy()) / SWARM_BINS or 1.0
    traces = []
    for place, name in enumerate(names):
        values = result.feature_values.loc[shap.index, name]
        unit = unit_of(result, name)
        marker = {
            "color": typed(_low_to_high(values), "f4"),
            "symbol": np.where(values.isna(), "x-thin-open", "circle").tolist() if values.hasnans else "circle",
        }
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "x": typed(shap[name]),
                "y": typed(place + _swarm_offsets(shap[name], bin_mmhg), "f4"),
                "customdata": [[result.run.feature_names.index(name), row] for row in shap.index.tolist()],
                "text": ["missing" if np.isnan(value) else plot_text(f"{value:.4g} {unit}") for value in values],
                "hovertemplate": f"{_described(name)}<br>Value %{{text}}<br>%{{x:+.2f}} mmHg<extra></extra>",
                "marker": marker | {"size": 4.5, "opacity": 0.85, "coloraxis": "coloraxis"},
            }
        )
    colorbar = {
        "title": {"text": "Feature value", "side": "right", "font": {"size": 11}},
        "tickvals": [0, 1],
        "ticktext": ["Low", "High"],
        "tickfont": {"size": 11},
        "thickness": 7,
        "outlinewidth": 0,
        "xpad": 2,
        "len": 0.6,
    }
    return figure(
        traces,
        xaxis={"title": {"text": "SHAP value (mmHg)"}, "zeroline": True, "zerolinecolor": MUTED},
        yaxis=row_axis(names),
        margin=row_margin(names, right=56),
        coloraxis={"colorscale": LOW_TO_HIGH, "cmin": 0, "cmax": 1, "colorbar": colorbar},
        showlegend=False,
        uirevision=result.name,
    )


def ranking(view: ResultView) -> Figure:
    """How much each feature moves an estimate, and beside it how steadily it ranks from fold to fold."""
    result = view.result
    if (top := _leading(result)).empty:
        return blank_figure(NOTHING_USED)
    median = top["ranking_coefficient"]
    shared = _feature_rows(result, top["feature"].tolist())
    bars = _bars(top["mean_abs_shap"], "%{hovertext}<br>Moves an estimate by %{x:.2f} mmHg on average")
    quartiles = {
        "array": (top["ranking_coefficient_q3"] - median).tolist(),
        "arrayminus": (median - top["ranking_coefficient_q1"]).tolist(),
    }
    steadiness = {
        "type": "scatter",
        "mode": "markers",
        "xaxis": "x2",
        "x": typed(median),
        "error_x": quartiles | {"color": MUTED, "thickness": 1.5, "width": 0},
        "marker": {"color": ACCENT, "size": 7},
        "hovertemplate": "%{hovertext}<br>Median ranking coefficient %{x:.2f} (1 is first)<extra></extra>",
    }
    return figure(
        [bars | shared, steadiness | shared],
        xaxis={"domain": [0, 0.52], "title": {"text": "Mean |SHAP| (mmHg)"}},
        xaxis2={"domain": [0.62, 1], "title": {"text": "Rank (1 is first)"}, "nticks": 3, "tickangle": 0},
        yaxis=row_axis(top["feature"].tolist()),
        margin=row_margin(top["feature"].tolist()),
        showlegend=False,
        uirevision=result.name,
    )


def ranks_over_folds(view: ResultView) -> Figure:
    result = view.result
    if not (names := _leading(result)["feature"].tolist()):
        return blank_figure(NOTHING_USED)
    ranks = result.ranking_by_fold[names]
    ends = dict(zip(("lowerfence", "q1", "median", "q3", "upperfence"), np.linspace(0, 1, 5), strict=True))
    boxes = {"type": "box", "orientation": "h", "y": list(range(len(names))), "hoverinfo": "skip"}
    boxes |= {key: ranks.quantile(share).tolist() for key, share in ends.items()}
    look = {"line": {"color": ACCENT, "width": 1.2}, "fillcolor": translucent(ACCENT, 0.2)}
    medians = {"type": "scatter", "mode": "markers", "x": typed(ranks.median()), "marker": {"color": ACCENT}}
    hover = {"hovertemplate": "%{hovertext}<br>Median ranking coefficient %{x:.2f}<extra></extra>"}
    axes = {"xaxis": axis("Ranking coefficient (1 is first)"), "yaxis": row_axis(names)}
    traces = [boxes | look, medians | hover | _feature_rows(result, names)]
    return figure(traces, showlegend=False, uirevision=result.name, **axes)


def kept_by_selection(view: ResultView) -> Figure:
    kept_pct = 100 * view.result.kept_share.nlargest(FEATURES_SHOWN)
    bars = _bars(kept_pct, "%{hovertext}<br>Kept in %{x:.0f} % of the folds")
    axes = {"xaxis": axis("Folds that kept it (%)", range=[0, 100]), "yaxis": row_axis(list(kept_pct.index))}
    return figure([bars | _feature_rows(view.result, list(kept_pct.index))], uirevision=view.result.name, **axes)


def families(view: ResultView) -> Figure:
    shap = view.result.shap_mmhg
    importance = family_importance(shap, [family_of(name) for name in shap])
    axes = {"xaxis": axis("Mean |summed SHAP| (mmHg)"), "yaxis": row_axis(list(importance.index), LONGEST_FAMILY)}
    return figure([_bars(importance, "%{x:.2f} mmHg")], uirevision=view.result.name, **axes)


def dependence(view: ResultView, feature: str) -> Figure:
    result = view.result
    values, unit = result.feature_values[feature].dropna(), unit_of(result, feature)
    shown = values.index[some_rows(len(values), MOST_DEPENDENCE_POINTS, seed=0)]
    return figure(
        dots(view, values, result.shap_mmhg[feature], shown),
        xaxis=axis(short(feature, 40) + (f" ({plot_text(unit)})" if unit else "")),
        yaxis=axis("SHAP value (mmHg)", zeroline=True, zerolinecolor=MUTED),
        showlegend=False,
        uirevision=plot_text(result.name + feature),
    )


def waterfall(base_mmhg: float, shap_mmhg: pd.Series, values: pd.Series) -> Figure:
    """From the usual estimate, one feature at a time, to this reading's."""
    top = shap_mmhg[shap_mmhg[shap_mmhg != 0].abs().nlargest(WATERFALL_FEATURES).index]
    names, steps = list(top.index), top.tolist()
    hovers = [f"{_described(name)}<br>Value {values.get(name, np.nan):.4g}" for name in names]
    if n_others := int(np.count_nonzero(shap_mmhg)) - len(top):
        names.append(counted(n_others, "other feature"))
        steps.append(float(shap_mmhg.sum() - top.sum()))
        hovers.append(names[-1])
    ends = base_mmhg + np.cumsum([0, *steps])
    bars = _bars(pd.Series(steps, dtype=float), "%{hovertext}") | {
        "y": list(range(1, len(steps) + 1)),
        "base": ends[:-1].tolist(),
        "hovertext": hovers,
        "text": [f"{step:+.1f}".replace("-", "−") for step in steps],
        "textposition": "outside",
        "cliponaxis": False,
        "marker": {"color": [SERIES_COLORS[1] if step > 0 else ACCENT for step in steps]},
    }
    rows = np.arange(len(ends))
    path = line(np.repeat(ends, 3), np.column_stack([rows, rows + 1, rows * np.nan]).ravel(), width=1)
    totals = {"type": "scatter", "mode": "markers", "x": typed(ends[[0, -1]]), "y": [0, len(steps) + 1]}
    margin = 0.22 * np.ptp(ends) or 1
    return figure(
        [path, bars, totals | {"marker": {"color": MUTED, "size": 9}, "hoverinfo": "x"}],
        xaxis=axis("mmHg", range=[float(ends.min() - margin), float(ends.max() + margin)]),
        yaxis=row_axis([f"Start {ends[0]:.1f}", *names, f"Estimate {ends[-1]:.1f}"]),
        showlegend=False,
    )


def unit_of(result: Result, feature: str) -> str:
    """Under hybrid calibration a signal's feature is a change from its baseline."""
    if feature in result.run.provenance.relative:
        return "relative change"
    return CATALOGUE[feature].unit if feature in CATALOGUE else ""


def _leading(result: Result) -> pd.DataFrame:
    """The top of the ranking, without features that no fold's model used."""
    return result.ranking[result.ranking["mean_abs_shap"] > 0].head(FEATURES_SHOWN)


def _low_to_high(values: pd.Series) -> pd.Series:
    """By rank, so that an outlier cannot take the whole colour scale."""
    rank = values.rank(method="dense") - 1
    return (rank / rank.max()).fillna(0.5)


def _swarm_offsets(shap_mmhg: pd.Series, bin_mmhg: float) -> np.ndarray:
    """Readings of about the same value stack up alternately above and below the line."""
    place = shap_mmhg.groupby((shap_mmhg / bin_mmhg).round()).cumcount().to_numpy()
    offsets = (place + 1) // 2 * np.where(place % 2, 1, -1)
    return offsets * SWARM_HALF_HEIGHT / max(4, np.abs(offsets).max())


def _feature_rows(result: Result, names: list[str]) -> Trace:
    """A feature's custom data is a list: its position, and a reading if the point stands for one."""
    places = [[result.run.feature_names.index(name)] for name in names]
    return {"y": list(range(len(names))), "hovertext": [_described(name) for name in names], "customdata": places}


def _bars(values: pd.Series, hover: str) -> Trace:
    look = {"width": 0.62, "marker": {"color": translucent(ACCENT, 0.85)}, "hovertemplate": f"{hover}<extra></extra>"}
    return {"type": "bar", "orientation": "h", "x": typed(values), "y": list(range(len(values))), **look}


def _described(name: str) -> str:
    definition = textwrap.wrap(CATALOGUE[name].definition, 48) if name in CATALOGUE else []
    return "<br>".join([f"<b>{plot_text(name)}</b>", *map(plot_text, definition)])
