"""The average beat of a span or phase, in the Overlay panel. A point corrected on it goes to all its beats."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, ctx, dcc, html, set_props
from dash.exceptions import PreventUpdate

from components.figures.beat import beat_figure
from components.theme import Figure, blank_figure, graph
from components.widgets.buttons import choices
from components.widgets.edit_log import describe_edit, describe_span
from components.widgets.links import optional_number
from components.widgets.notices import notify
from core.beats import ANCHORS, POINTS, has_flag
from core.errors import InputError
from core.record import Span
from core.signals.edits import Edit
from core.signals.inspection import BeatDetail, average_beat
from core.signals.point_order import OUT_OF_ORDER
from core.signals.tuning import MAIN_POINTS
from core.wording import counted
from core.workflows.editing import beats_during
from core.workflows.record_view import RecordView
from pages.review import ids
from pages.review.commands import Command, command_button, gives, handles
from pages.review.selection import RECORD, record_view, selected_span

PLOT, ABOUT, POINT, OFFSET, CLICK, SHOWN = (
    ids.VIEWER.id(f"average-{part}") for part in ("plot", "about", "point", "offset", "click", "shown")
)


def panel() -> list[Any]:
    controls = [
        dmc.Select(id=POINT, label="Point", data=[], size="xs", allowDeselect=False, flex=1),
        dmc.NumberInput(id=OFFSET, label="At (ms)", value="", size="xs", decimalScale=1, w=96),
    ]
    return [
        html.P(id=ABOUT, className="soft", role="status"),
        html.Div(graph(PLOT, "clamp(260px, 44vh, 520px)"), className="average-plot", **{"data-gesture-store": CLICK}),
        dmc.Group(controls, gap=6),
        command_button("Apply to all its beats", gives("average", typed=OFFSET), variant="light", fullWidth=True, mt=6),
        html.P(
            "Click where the point belongs, or type its time. Every beat then has it at that time, so it no longer "
            "varies from beat to beat.",
            className="soft",
        ),
        *(dcc.Store(id=store, data=None) for store in (CLICK, SHOWN)),
    ]


def _details(record: RecordView, kind: str, span: Span) -> tuple[list[BeatDetail], int, int]:
    """The average beat, under the ECG's if it is an ICG; how many beats it rests on; and how many the span has."""
    tables = beats_during(record, span, None)
    if kind not in tables or tables[kind].empty:
        raise InputError("There is no beat here. Select another span.")
    detail, n_averaged = average_beat(record.analysis(kind), tables[kind])
    window = Span(detail.times_s[0], detail.times_s[-1])
    above = (
        [average_beat(record.analysis("ecg"), tables["ecg"], window)[0]] if kind == "icg" and len(tables["ecg"]) else []
    )
    return [*above, detail], n_averaged, len(tables[kind])


@callback(
    Output(PLOT, "figure"),
    Output(ABOUT, "children"),
    Output(SHOWN, "data"),
    Output(POINT, "data"),
    *(Input(store, "data") for store in (ids.OVERLAID, ids.RANGE, ids.PHASE, ids.REVISION)),
    *(Input(control, "value") for control in (ids.OVERLAY_MODE, ids.OVERLAY_KIND, POINT, OFFSET)),
    *RECORD,
    prevent_initial_call=True,
)
def show(
    view: list[float] | None,
    selected: dict | None,
    phase: list | None,
    _revision: object,
    mode: str,
    kind: str | None,
    point: str | None,
    offset: Any,
    preset: str,
    source: dict,
) -> tuple[Figure, str, dict | None, list[dict[str, str]]]:
    if not view or not kind or mode != "average":
        raise PreventUpdate
    span = selected_span(selected) or Span(*(phase[1:] if phase else view))
    over = "the selected span" if selected_span(selected) else f"the phase {phase[0]}" if phase else "the view"
    points = {name: title for name, title in POINTS[kind].items() if f"{name}_s" != ANCHORS[kind]}
    if point not in points:
        point, offset = MAIN_POINTS[kind] if MAIN_POINTS[kind] in points else next(iter(points)), None
        set_props(POINT, {"value": point})
    record = record_view(source, preset)
    try:
        details, n_averaged, n_beats = _details(record, kind, span)
    except InputError as error:
        return blank_figure(str(error)), "", None, choices(points)
    if (offset_ms := optional_number(offset)) is not None:
        details[-1].points[point] = offset_ms / 1000
    about = f"The mean of {n_averaged:,} of the {counted(n_beats, 'beat')} in {over}, {describe_span(span)}."
    advice = " Select a span or a phase to average that." if over == "the view" else ""
    shown = {"kind": kind, "span": list(span), "window": [details[-1].times_s[0], details[-1].times_s[-1]]}
    return beat_figure(details, record.preset.timing.pep_origin), about + advice, shown, choices(points)


@callback(Input(CLICK, "data"), Input(POINT, "value"), Input(ids.OVERLAY_KIND, "value"), prevent_initial_call=True)
def propose(click: dict | None, _point: str, _kind: str) -> None:
    """A click proposes a time. Another point starts from where it lies."""
    set_props(OFFSET, {"value": round(click["times"][0], 1) if click and ctx.triggered_id == CLICK else ""})


@handles("average", State(SHOWN, "data"), State(POINT, "value"))
def apply(command: Command) -> None:
    shown, point, offset_ms = command.page[SHOWN], command.page[POINT], optional_number(command.given["typed"])
    if not shown or point not in POINTS[shown["kind"]] or offset_ms is None:
        raise InputError("No point has been moved. Pick one, and click where it belongs on the average beat.")
    if not shown["window"][0] <= offset_ms / 1000 <= shown["window"][1]:
        raise InputError("A point must stay within its own beat. Click on the average beat.")
    kind, span = shown["kind"], Span(*shown["span"])
    place = {"kind": kind, "time_s": span.start_s, "end_s": span.end_s, "point": point, "offset_ms": offset_ms}
    command.save(edit := Edit.model_validate({"action": "set_average_point", **place}))
    beats = beats_during(command.record.with_edits((*command.record.edits, edit)), span, kind)[kind]
    n_flagged = int(has_flag(beats, OUT_OF_ORDER.name).sum())
    flagged = f" In {n_flagged:,} the points are now out of order, so they are flagged." if n_flagged else ""
    notify(
        f"Saved for {counted(len(beats), 'beat')}: {describe_edit(edit)}.{flagged}", "warning" if flagged else "done"
    )
    set_props(OFFSET, {"value": ""})
