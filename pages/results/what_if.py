"""A reading's waterfall, and sliders that ask the model of its fold what other values would give."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import ALL, Input, Output, State, callback, ctx, html, set_props
from dash.exceptions import PreventUpdate

from components.figures.results.importance import unit_of, waterfall
from components.session import workspace
from components.widgets.job_tray import job_progress
from components.widgets.result_cards import note_id, plot_card
from core.models.estimators.personal import is_personal
from core.models.results.run import Result
from core.models.saved import Breakdown, FinalModel, breakdown, stored_breakdown
from core.models.validation.readings import TEST_FOLD
from core.store.jobs import JobStatus
from core.workflows.prediction import loaded_model, model_path, refit_job, start_refit
from pages.results import ids
from pages.results.drawing import find_result, result_with

SLIDERS = 6
SLIDER_STEPS = 100
SAME_MMHG = 0.05


@callback(
    Output(ids.WHAT_IF, "children"),
    Output(ids.WHAT_IF_TICK, "disabled"),
    Input(ids.READING, "data"),
    Input(ids.PICK_RESULT, "value"),
    Input(ids.WHAT_IF_TICK, "n_intervals"),
    Input(ids.START_WHAT_IF, "n_clicks", allow_optional=True),
    Input(ids.RESET, "n_clicks", allow_optional=True),
    State(ids.RUN, "data"),
    running=[(Output(ids.WHAT_IF_TICK, "max_intervals"), 0, -1)],  # or a slow answer would be dropped for a tick
)
def show(reading: int | None, name: str, _: Any, start: int | None, reset: int | None, run_id: str) -> Any:
    if ctx.triggered_id in (ids.START_WHAT_IF, ids.RESET) and not (start or reset):
        raise PreventUpdate
    if reading is None or (result := result_with(find_result(run_id, name), reading)) is None:
        return None, True
    fold = int(result.predictions.loc[reading, "fold"])
    if ctx.triggered_id == ids.START_WHAT_IF:
        start_refit(workspace(), run_id, result, fold)
    job = refit_job(workspace(), run_id, result, fold) if fold != TEST_FOLD else None
    model = _model(job)
    if job and job.active and ctx.triggered_id == ids.WHAT_IF_TICK:
        set_props(ids.WHAT_IF_ANSWER, {"children": job_progress(job)})
        raise PreventUpdate
    found = breakdown(result, reading, model, {}) if model else stored_breakdown(result, reading)
    parts = [plot_card(ids.WATERFALL, "Why this estimate?", _note(found), _figure(found))] if found else []
    if model and found:
        parts += _sliders(result, reading, found)
    elif job and job.active:
        parts.append(html.Div(job_progress(job), id=ids.WHAT_IF_ANSWER))
    elif fold != TEST_FOLD and not is_personal(result.model):
        parts += _offer(job, found is not None)
    elif not found:
        parts.append(html.P("This reading has no SHAP values.", className="soft"))
    return parts, not (job and job.active)


@callback(
    Input(ids.slider(ALL), "value"),
    State(ids.READING, "data"),
    State(ids.PICK_RESULT, "value"),
    State(ids.RUN, "data"),
    prevent_initial_call=True,
)
def move(values: list[float], reading: int | None, name: str, run_id: str) -> None:
    if reading is None or not values or (result := result_with(find_result(run_id, name), reading)) is None:
        raise PreventUpdate
    row, columns = result.predictions.loc[reading], result.run.features.columns
    moved = {columns[slider["id"]["feature"]]: slider["value"] for slider in ctx.inputs_list[0]}
    changes = {feature: value for feature, value in moved.items() if value != _start(result, reading, feature)}
    if model := _model(refit_job(workspace(), run_id, result, int(row["fold"]))):
        found = breakdown(result, reading, model, changes)
        set_props(ids.WATERFALL, {"figure": _figure(found)})
        set_props(note_id(ids.WATERFALL), {"children": ("With your changes. " if changes else "") + _note(found)})
        set_props(ids.WHAT_IF_ANSWER, {"children": _answer(found, row["estimate"])})


def _model(job: JobStatus | None) -> FinalModel | None:
    return loaded_model(model_path(workspace(), job.id)).fitted if job and job.state == "done" else None


def _figure(found: Breakdown) -> dict[str, Any]:
    return waterfall(found.base_mmhg, found.shap_mmhg, found.values)


def _note(found: Breakdown) -> str:
    return "SHAP waterfall, in mmHg." + (" Sampled, so approximate." if not found.exact else "")


def _answer(found: Breakdown, estimate_mmhg: float) -> list[Any]:
    change = f" ({found.estimate_mmhg - estimate_mmhg:+z.1f})".replace("-", "−")
    return [html.B(f"{found.estimate_mmhg:.1f} mmHg"), change]


def _offer(job: JobStatus | None, explained: bool) -> list[Any]:
    why = "" if explained else "The run explained a sample of the readings, and not this one. "
    return [
        html.P(job.message, className="caveat") if job and job.message else None,
        html.P(f"{why}This fits its fold's model again, which takes a moment.", className="soft"),
        dmc.Button(
            "Try what-if sliders" if explained else "Explain it", id=ids.START_WHAT_IF, size="xs", variant="light"
        ),
    ]


def _start(result: Result, reading: int, feature: str) -> float:
    """A missing value starts at the median, near which the model has filled it."""
    column = result.run.features[feature]
    return float(column.median() if np.isnan(column.iloc[reading]) else column.iloc[reading])


def _sliders(result: Result, reading: int, found: Breakdown) -> list[Any]:
    features, estimate_mmhg = result.run.features, result.predictions.loc[reading, "estimate"]
    leading = found.shap_mmhg[found.shap_mmhg.index.isin(features.columns)].abs().nlargest(SLIDERS)
    answer = html.Span(_answer(found, estimate_mmhg), id=ids.WHAT_IF_ANSWER, role="status")
    reset = dmc.Button("Reset", id=ids.RESET, size="compact-xs", variant="subtle")
    parts = [html.Div([html.H3("What if?"), answer, reset], className="results-what-if-heading")]
    if abs(found.estimate_mmhg - estimate_mmhg) > SAME_MMHG:
        parts.append(html.P("Dicrotic has changed since this run, so the model differs a little.", className="caveat"))
    for name in leading.index:
        start, unit = _start(result, reading, name), unit_of(result, name)
        low, high = (float(end) for end in features[name].quantile([0.01, 0.99]))
        low, high = min(low, start), max(high, start)
        decimals = int(np.clip(2 - np.floor(np.log10((high - low) or 1)), 0, 12))
        step = 1 if features[name].dropna().isin([0, 1]).all() else (high - low) / SLIDER_STEPS
        slider = dmc.Slider(
            id=ids.slider(features.columns.get_loc(name)),
            value=start,
            marks=[{"value": start}],
            thumbLabel=name,
            size="sm",
            min=low,
            max=high,
            step=step,
            precision=decimals,
        )
        label = html.Span([name, html.Small(f" {start:.4g} {unit}")], title=name)
        parts.append(html.Div([label, slider], className="results-slider"))
    advice = "This shows what the model does, not what the body would: real features change together."
    return [*parts, html.P(advice, className="soft")]
