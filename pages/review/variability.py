"""The measures of a stretch with the plots and the settings behind them. It serves a table of beats as well."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, Output, State, callback, clientside_callback, ctx, dcc, html

from components.figures.time_axis import time_label
from components.figures.variability import poincare_figure, reflex_figure, series_figure, spectrum_figure
from components.session import chosen_preset, chosen_record, workspace
from components.theme import Figure, graph
from components.widgets.buttons import button, clicked_point, on_click, select
from components.widgets.controls import applied, changes_id, changes_in, changes_store, controls, problems_output
from components.widgets.links import go_to, href, review_href
from components.widgets.notices import caveat, link_button, notify, simulated_badge
from components.widgets.shell import card, page
from components.widgets.span_measures import measures_table
from components.widgets.viewer import chosen_span, no_records
from core.errors import InputError
from core.features.measures import MeasuredRecord, Value, Withheld
from core.features.measures.baroreflex import reflex_in
from core.features.measures.haemodynamics import ASKED
from core.features.measures.rhythm import normal_intervals, pacing_signal
from core.features.measures.spectrum import interval_spectrum
from core.features.summary import summarise_span
from core.parameters import settings_of
from core.phases import phase_titles
from core.record import Span
from core.signals.preset import Preset
from core.store.documents import document_names, named_preset
from core.store.edits import active_edits
from core.store.phases import record_phases
from core.store.records import RecordInfo, record_info
from core.workflows.measure_inputs import body_sizes, set_body_sizes, use_for_cohort
from core.workflows.summary import measured_record
from pages.review.selection import review_in

PATH, FORM = "/review/measures", "measures"
SOURCE, STRETCH, CONTENT, CONTROLS, SET, KEEP, SIZES, ENTERED, KIND = (
    f"measures-{part}"
    for part in ("source", "stretch", "content", "controls", "set", "keep", "sizes", "entered", "kind")
)
LEAD = "Heart-rate variability and the other measures of a stretch, for research. They make no diagnosis."
SECTIONS = {
    "variability": "Variability",
    "haemodynamics": "ICG",
    "baroreflex": "Baroreflex",
    "breathing": "Breathing",
    "qtc": "ECG",
}
OPENED_S = 4.0
"""Review opens on this much before and after a clicked beat."""


def _plot_id(name: Any) -> dict[str, Any]:
    return {"type": "measures-plot", "name": name}


def _own(changes: Mapping[str, Any] | None) -> dict[str, Any]:
    return {key: value for key, value in (changes or {}).items() if key.startswith("measures.")}


def layout(**query: str) -> html.Div:
    if (info := chosen_record(query)) is None:
        return no_records()
    preset, changes = (
        chosen_preset(info, query, document_names(workspace(), Preset)),
        _own(changes_in(query.get("changes"))),
    )
    phases, whole = record_phases(workspace(), info.id), Span(0, info.duration_s)
    stretches = {_key(whole): "Whole record"}
    stretches |= {_key(phase.span): title for phase, title in zip(phases, phase_titles(phases), strict=True)}
    span = chosen_span(info, query) if "end" in query else whole
    stretches.setdefault(_key(span), f"{time_label(span.start_s)} to {time_label(span.end_s)}")
    back = review_href(info.id, preset=preset) if info.has_waveform else href("/timing", record=info.id, preset=preset)
    actions = [
        simulated_badge() if info.simulated else None,
        select(STRETCH, "Stretch", stretches, _key(span), w=220),
        link_button("Back to Review" if info.has_waveform else "Back to Timing", back, "light", "xs"),
    ]
    settings = card(
        "Settings",
        html.Div(_form(preset, changes), id=CONTROLS),
        button("Use for the whole cohort", KEEP, mt=10, fullWidth=True),
        note=f"From the preset {preset}. A change holds only here until you use it for the cohort.",
    )
    content = html.Div(html.P("Measuring…", className="soft"), id=CONTENT, className="shows-progress")
    body = html.Div([content, html.Div([_sizes(info), settings], className="measures-side")], className="measures-page")
    stores = [
        dcc.Store(id=SOURCE, data={"record": info.id, "preset": preset}),
        dcc.Store(id=SET, data=changes.get("measures.variability")),
        *(dcc.Store(id=store) for store in (ENTERED, KIND)),
        changes_store(FORM, changes),
    ]
    return page(f"Measures of {info.name}", LEAD, body, *stores, actions=dmc.Group(actions, gap=8, wrap="nowrap"))


def _key(span: Span) -> str:
    return f"{float(span.start_s)!r} {float(span.end_s)!r}"


def _form(preset: str, changes: Mapping[str, Any]) -> list[Any]:
    base = named_preset(workspace(), preset)
    settings, parts = list(settings_of(applied(base, changes)[0].measures, base.measures, "measures.")), []
    for name, title in SECTIONS.items():
        own = controls(FORM, (setting for setting in settings if setting.key.split(".")[1] == name))
        parts.append(html.Details([html.Summary(title), *own], open=name == "variability"))
    return parts


def _sizes(info: RecordInfo) -> html.Section:
    known, has_icg = body_sizes(workspace(), info), "icg" in info.kinds and info.has_waveform
    fields = [
        dmc.NumberInput(
            id=f"measures-{name}",
            label=f"{asked.words[0].upper()}{asked.words[1:]} ({asked.unit})",
            description="Only if no channel records it" if name == "z0_ohm" else None,
            value="" if known[name] is None else known[name],
            decimalSeparator=".",
            allowedDecimalSeparators=[".", ","],
            size="xs",
        )
        for name, asked in ASKED.items()
    ]
    note = "Sramek-Bernstein's formula needs the height, and Kubicek's the distance between the sensing electrodes."
    save = button("Save for this subject", SIZES, mt=10, fullWidth=True)
    return card("For stroke volume", *fields, save, note=note, kind="" if has_icg else "measures-unasked")


def _figure_card(title: str, name: str, drawn: Figure | None, value: Value, note: str = "") -> html.Section:
    """Under each plot stand the settings of its measure, or why that is withheld."""
    words = html.P(value.note, className="soft span-remark") if value.count else caveat(value.note)
    return card(title, graph(_plot_id(name), 280, drawn) if drawn else None, words, note=note if drawn else "")


def _plots(measured: MeasuredRecord, span: Span, values: Mapping[str, Value]) -> list[html.Section]:
    found, click = normal_intervals(measured, span), "Click a dot to open its beat."
    poincare = poincare_figure(found, values["sd1_ms"].value, values["sd2_ms"].value)
    spectrum = spectrum_figure(measured.once(interval_spectrum, span)) if values["hf_ms2"].count else None
    cards = [
        _figure_card("Intervals", "series", series_figure(found, span), values["sdnn_ms"], click),
        _figure_card("Poincaré plot", "poincare", poincare, values["sd1_ms"], click),
        _figure_card("Spectrum", "spectrum", spectrum, values["hf_ms2"]),
    ]
    if "abp" in measured.tables:
        try:
            reflex = reflex_figure(measured.once(reflex_in, span))
        except Withheld:
            reflex = None
        cards.append(_figure_card("Baroreflex", "reflex", reflex, values["brs_ms_mmhg"]))
    return cards


@callback(
    Output(CONTENT, "children"),
    Output(KIND, "data"),
    problems_output(FORM),
    Input(STRETCH, "value"),
    Input(changes_id(FORM), "data"),
    Input(ENTERED, "data"),
    State(SOURCE, "data"),
)
def show(stretch: str, changes: dict, _entered: object, source: dict) -> tuple[Any, str | None, list]:
    info, base = record_info(workspace(), source["record"]), named_preset(workspace(), source["preset"])
    preset, problems = applied(base, _own(changes))
    edits, span = active_edits(workspace(), info.id, review_in(source)), Span(*map(float, stretch.split()))
    measured = replace(measured_record(workspace(), info, base, edits), preset=preset)  # the beats are the same
    summary = summarise_span(measured, span)
    try:
        kind, plots = measured.once(pacing_signal)[0], _plots(measured, span, summary.values)
    except Withheld as reason:
        kind, plots = None, [caveat(f"Variability: {reason}")]
    table = card("In numbers", *measures_table(measured.measures(), summary, folded=False), kind="measures-numbers")
    messages = [problems.get(output["id"]["key"]) for output in ctx.outputs_list[2]]
    return html.Div([*plots, table], className="columns"), kind, messages


@callback(
    Output(CONTROLS, "children"),
    Input(SET, "data"),
    State(changes_id(FORM), "data"),
    State(SOURCE, "data"),
    prevent_initial_call=True,
)
def redraw(_set: str, changes: dict, source: dict) -> list[Any]:
    return _form(source["preset"], _own(changes))


@callback(Input(_plot_id(ALL), "clickData"), State(KIND, "data"), State(SOURCE, "data"), prevent_initial_call=True)
def open_beat(_: list, kind: str, source: dict) -> None:
    if (time_s := clicked_point().get("customdata")) is None:
        return
    has_waveform = record_info(workspace(), source["record"]).has_waveform
    start_s, end_s = (round(each, 3) for each in Span(time_s, time_s).widened(OPENED_S * (1 if has_waveform else 5)))
    beat = {"beat": time_s, "of": kind} if has_waveform else {"show": "hr_bpm"}
    go_to(href("/review" if has_waveform else "/timing", **source, start=max(start_s, 0), end=end_s, **beat))


@on_click(
    SIZES, Output(ENTERED, "data"), State(SOURCE, "data"), *(State(f"measures-{name}", "value") for name in ASKED)
)
def save_sizes(source: dict, *typed: Any) -> dict:
    sizes = {name: None if value in ("", None) else value for name, value in zip(ASKED, typed, strict=True)}
    set_body_sizes(workspace(), record_info(workspace(), source["record"]), sizes)
    notify("Saved in the table of subjects.")
    return sizes


@on_click(KEEP, State(changes_id(FORM), "data"), State(STRETCH, "value"), State(SOURCE, "data"))
def keep(changes: dict, stretch: str, source: dict) -> None:
    info, base = record_info(workspace(), source["record"]), named_preset(workspace(), source["preset"])
    preset, problems = applied(base, _own(changes))
    for key, why in problems.items():
        raise InputError(f"{key} cannot work. {why} Correct or reset it first.")
    if preset == base:
        raise InputError(f"These are the settings of the preset {source['preset']}. Change one first.")
    name = use_for_cohort(workspace(), info.cohort_id, preset)
    notify(f"Saved as the preset {name}, which the cohort now uses.")
    go_to(href(PATH, record=info.id, preset=name, **dict(zip(("start", "end"), stretch.split(), strict=True))))


clientside_callback(
    ClientsideFunction("review", "measures"),
    Output(SET, "data"),
    Input(STRETCH, "value"),
    Input(changes_id(FORM), "data"),
    State(SOURCE, "data"),
    State(SET, "data"),
    prevent_initial_call=True,
)
