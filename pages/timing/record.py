"""One record: its trends, one beat, and its intervals against pressure."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import Input, Output, State, callback, ctx, dcc, html
from dash.exceptions import PreventUpdate

from components.figures.phases import add_phases
from components.figures.time_axis import time_label
from components.figures.timing.marks import PROTOCOL_TITLES
from components.figures.timing.record import (
    beat_figure,
    lag_figure,
    loop_figure,
    models_figure,
    stages_figure,
    trends_figure,
)
from components.session import workspace
from components.theme import Figure
from components.widgets import timing_tables
from components.widgets.buttons import glyph_button, segments
from components.widgets.notices import caveat, caveats, note
from components.widgets.shell import card
from components.widgets.viewer import within
from core.models.transit import fit_models
from core.record import Span
from core.signals.timing import QUALITY_OF, best_beat_near, doubt_names
from core.store.phases import record_phases
from core.store.records import RecordInfo, load_record, record_info
from core.workflows.timing_study import NEEDS, RecordStudy, beat_lanes
from core.workflows.trends import record_trends
from pages.timing import ids
from pages.timing.sawtooth import sawtooth_offer
from pages.timing.view import NO_REFERENCE, TimingView, errors_card, in_review, plot, row

NO_BEAT_TO_DRAW = "This record came as a table of beats, so it has no waveform to draw. Its values stand as given."


def _recorded(info: RecordInfo) -> Span:
    return Span(load_record(workspace(), info).first_sample_s, info.duration_s)


def record_content(found: RecordStudy, view: TimingView, duration_s: float) -> list[Any]:
    member, study, target, interval = found.member, found.study, view.target, view.interval
    info = record_info(workspace(), member.record_id)
    drawn, remarks = _trends(found, view, within(Span(*view.span), duration_s) if view.span else _recorded(info))
    trends = card(
        "Trends",
        plot("trends", "var(--timing-tall)", drawn, doubleClick=False),
        *(note(remark) for remark in remarks),
        note="Drag to zoom." + (" Click a point to open its beat in Review." if info.has_waveform else ""),
        actions=glyph_button(ids.WHOLE, "whole", "Show the whole record", "w"),
    )
    if found.beats.empty:
        return [caveat(f"{member.record} has nothing to time, which needs beats in {NEEDS}."), trends]
    moment = dmc.Slider(
        id=ids.MOMENT, min=0, max=round(duration_s), value=round(duration_s / 2), label=None, size="sm", mt=4,
        thumbLabel="Time of the beat shown, in seconds", persistence=member.record_id, persistence_type="memory",
    )  # fmt: skip
    one_beat = [html.P(id=ids.BEAT_NOTE, className="timing-beat-note"), plot("beat", "100%"), moment]
    top = row(
        trends,
        card("One beat", *(one_beat if info.has_waveform else [html.P(NO_BEAT_TO_DRAW, className="soft")])),
        kind="wide",
    )
    notes = caveats([*member.series.notes, *([] if member.pairs.reference else [NO_REFERENCE])])
    notes += sawtooth_offer(doubt_names(member.series.notes))
    facts = card("The intervals in numbers", timing_tables.record_lines_table(study, target))
    stages = card(
        f"From beats to the trend of {interval.upper()}",
        plot("stages", 440, stages_figure(member, found.beats, interval)),
        note="The Kalman filter trusts a beat by its quality. Its good beats are then joined and low-pass filtered.",
    )
    if not member.pairs.reference:
        return [*notes, top, facts, stages]
    loop = loop_figure(member.pairs.readings, interval, target, member.record_id)
    middle = row(
        card(
            f"{target.upper()} against {interval.upper()}",
            segments(ids.PROTOCOL, "How the curves are fitted", PROTOCOL_TITLES),
            plot("models", 310),
        ),
        card("Hysteresis", plot("loop", 322, loop), note="The readings in the order of time, with no lag."),
        card(
            "Lag",
            plot("lag", 322, lag_figure(member.pairs, target)),
            note="The shift that fits best. Only in-sample figures use it.",
        ),
        kind="thirds",
    )
    return [*notes, top, middle, row(errors_card(study, view), facts), stages]


def _trends(found: RecordStudy, view: TimingView, span: Span) -> tuple[Figure, list[str]]:
    """The figure, and what to say of its lanes. A record with no interval opens on its heart rate."""
    info, settings = record_info(workspace(), str(view.record)), view.settings
    intervals = [name for name in QUALITY_OF if found.beats[name].notna().any()]
    names = list(view.shown) or intervals or ["hr_bpm"]
    others = [name for name in names if name not in intervals]
    windows = settings.window_s, settings.min_good_pct
    trends = record_trends(workspace(), info, view.signal_preset(), others, *windows) if others else {}
    lanes = [name if name in intervals else trends[name] for name in names if name in (*intervals, *trends)]
    drawn = trends_figure(found.member, found.beats, view.target, span, lanes)
    remarks = [f"{trend.title}: {trend.note}" for trend in trends.values() if trend.note]
    return add_phases(drawn, record_phases(workspace(), info.id), span, width_px=700), remarks


@callback(
    Output(ids.plot("beat"), "figure"),
    Output(ids.BEAT_NOTE, "children"),
    Input(ids.MOMENT, "value"),
    State(ids.VIEW, "data"),
)
def show_beat(time_s: float, stored: dict) -> tuple[Figure, Any]:
    view = TimingView(**stored)
    beat, info = best_beat_near(view.record_study().beats, time_s), record_info(workspace(), str(view.record))
    if beat is None:
        raise PreventUpdate
    lanes, ends = beat_lanes(workspace(), info, view.signal_preset(), beat)
    link = dcc.Link(f"At {time_label(beat['r_s'], decimals=1)}", href=in_review(info.id, beat["r_s"], view))
    return beat_figure(lanes, ends, beat["r_s"], info.id), [link, ". Slide to see another."]


@callback(Output(ids.plot("models"), "figure"), Input(ids.PROTOCOL, "value"), State(ids.VIEW, "data"))
def show_models(protocol: str, stored: dict) -> Figure:
    view = TimingView(**stored)
    member, case = view.record_study().member, (view.interval, view.target, protocol)
    readings = {name: column.to_numpy() for name, column in member.pairs.readings.items()}
    fit = None if view.interval == "pep" else fit_models(readings, *case, member.height_cm, view.settings)
    return models_figure(member.pairs.readings, fit, case, member.record_id)


@callback(
    Output(ids.plot("trends"), "figure"),
    Input(ids.plot("trends"), "relayoutData"),
    Input(ids.WHOLE, "n_clicks"),
    State(ids.VIEW, "data"),
    prevent_initial_call=True,
)
def zoom(change: dict | None, _: int | None, stored: dict) -> Figure:
    """A long record shows only some of its beats until the view is narrow enough."""
    ends = [(change or {}).get(f"xaxis.range[{end}]") for end in (0, 1)]
    whole = ctx.triggered_id == ids.WHOLE
    if None in ends and not whole:
        raise PreventUpdate
    view = TimingView(**stored)
    info = record_info(workspace(), str(view.record))
    span = _recorded(info) if whole else within(Span(*np.array(ends, float).tolist()), info.duration_s)
    return _trends(view.record_study(), view, span)[0]
