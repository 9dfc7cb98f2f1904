"""What the lessons and the practice share: the steps, the choice of a record, presenting, and the address."""

from dataclasses import asdict, dataclass
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, State, callback, clientside_callback, ctx, dcc, html

from components.lessons import LESSONS
from components.session import workspace
from components.widgets.buttons import glyph, keyed
from components.widgets.links import go_to, href
from components.widgets.notices import simulated_badge
from core.errors import InputError
from core.record import Kind, Record, no_waveform
from core.store.cohorts import list_cohorts
from core.store.records import RecordInfo, list_records, load_record, record_info
from core.teaching.excerpts import excerpt
from pages.learn import ids

PRACTICE = "practice"
TITLES = {**{name: lesson.title for name, lesson in LESSONS.items()}, PRACTICE: "Practice"}
SIMULATOR = "simulator"
RECORDS_LISTED = 60


@dataclass(frozen=True)
class LessonView:
    """With the controls' values, all the state that there is. The browser holds it, and the URL repeats it."""

    lesson: str
    record: str | None = None
    present: str | None = None

    @property
    def needs(self) -> tuple[Kind, ...]:
        return ("ppg",) if self.lesson == PRACTICE else LESSONS[self.lesson].needs

    @property
    def info(self) -> RecordInfo | None:
        if not (self.record and self.needs):
            return None
        info = record_info(workspace(), self.record)
        if not info.has_waveform:
            raise InputError(no_waveform(info.name))
        if not _has(info, self.needs):
            signals = " and ".join(kind.upper() for kind in self.needs)
            raise InputError(f"This lesson needs {signals}, which {info.name} does not have. Pick another record.")
        return info

    def excerpt(self, position_pct: float) -> Record | None:
        return excerpt(load_record(workspace(), info), position_pct) if (info := self.info) else None


def _has(info: RecordInfo, kinds: tuple[Kind, ...]) -> bool:
    return info.has_waveform and set(kinds) <= set(info.kinds)


def control_values() -> dict[str, Any]:
    """From a callback whose first input, or else first state, is all of the controls."""
    controls = next(group for group in (*ctx.inputs_list, *ctx.states_list) if isinstance(group, list))
    return {control["id"]["key"]: control.get("value") for control in controls}


def frame(view: LessonView, question: str, stage: Any, *panel: Any) -> html.Div:
    info = view.info
    place = list(TITLES).index(view.lesson) + 1
    eyebrow = TITLES[view.lesson] if view.lesson == PRACTICE else f"Lesson {place} · {TITLES[view.lesson]}"
    badge = simulated_badge() if info is None or info.simulated else None
    heading = html.Div([html.Div([html.P(eyebrow), badge], className="eyebrow"), html.H1(question)])
    present = dmc.Button(
        "Stop presenting" if view.present else "Present",
        id=ids.PRESENT,
        variant="light",
        size="xs",
        **keyed("p", "Switch presentation mode"),
    )
    copy = html.Button("Copy link", className="learn-copy", **{"data-copy-link": "", "aria-live": "polite"})
    return html.Div(
        [
            dcc.Store(id=ids.VIEW, data=asdict(view)),
            html.Div(
                [heading, html.Div([_steps(view, info), copy, present], className="learn-tools")], className="learn-top"
            ),
            stage,
            html.Section(
                [_source(view, info), *panel], className="learn-panel card", **{"aria-label": "Controls and notes"}
            ),
        ],
        className="learn presenting" if view.present else "learn",
    )


def _steps(view: LessonView, info: RecordInfo | None) -> html.Nav:
    names = list(TITLES)
    place = names.index(view.lesson)

    def link(label: Any, name: str, **more: Any) -> dmc.Anchor:
        step = LessonView(name)
        record = info.id if info and step.needs and _has(info, step.needs) else None
        return dmc.Anchor(label, href=href("/learn", lesson=name, record=record, present=view.present), **more)

    steps: list[Any] = []
    for index, name in enumerate(names):
        label = TITLES[name] if name == PRACTICE else str(index + 1)
        key = {place - 1: ("PageUp", "Previous lesson"), place + 1: ("PageDown", "Next lesson")}.get(index)
        named = {
            "aria-label": TITLES[name] if name == PRACTICE else f"{label}: {TITLES[name]}",
            "data-title": TITLES[name],
        }
        current: dict[str, Any] = {"aria-current": "step"}
        steps.append(
            html.Span(label, **current)
            if index == place
            else link(label, name, **named, **(keyed(*key) if key else {}))
        )
    every = dmc.Anchor(glyph("list"), href=href("/learn"), **{"aria-label": "All lessons", "data-title": "All lessons"})
    return html.Nav([every, *steps], className="learn-steps", **{"aria-label": "Lessons"})


def _source(view: LessonView, info: RecordInfo | None) -> html.Div:
    """It is there even when hidden, since the callback that switches presenting reads it."""
    choices = [{"value": SIMULATOR, "label": "The simulator"}]
    if view.needs:
        cohorts = {cohort.id: cohort.name for cohort in list_cohorts(workspace())}
        suitable = (each for each in list_records(workspace()) if _has(each, view.needs))
        choices += [{"value": each.id, "label": f"{each.name} · {cohorts.get(each.cohort_id)}"} for each in suitable]
    picker = dmc.Select(
        id=ids.SOURCE,
        label="Signal from",
        data=choices,
        value=info.id if info else SIMULATOR,
        searchable=len(choices) > RECORDS_LISTED,
        limit=RECORDS_LISTED,
        allowDeselect=False,
    )
    return html.Div(picker, className="learn-source", hidden=len(choices) == 1)


@callback(
    Input(ids.SOURCE, "value"),
    Input(ids.PRESENT, "n_clicks"),
    State(ids.control(ALL), "value"),
    State(ids.VIEW, "data"),
    prevent_initial_call=True,
)
def change_view(source: str, clicks: int | None, _: list[Any], view: dict[str, Any]) -> None:
    record = None if source == SIMULATOR else source
    if ctx.triggered_id == ids.PRESENT and clicks:
        go_to(href("/learn", **view | {"present": None if view["present"] else "1"}, **control_values()))
    elif record != view["record"]:
        kept = {} if view["lesson"] == PRACTICE else control_values()
        go_to(href("/learn", **view | {"record": record}, **kept))


clientside_callback(ClientsideFunction("learn", "address"), Input(ids.control(ALL), "value"), State(ids.VIEW, "data"))
