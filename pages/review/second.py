"""The second review, in the Edits panel: asking for it, finishing it, its agreement, and deciding each difference."""

import io
import math
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, callback, dcc, html, set_props

from components.figures.time_axis import time_label
from components.session import workspace
from components.theme import SIGNAL_NAMES
from components.widgets.buttons import button, on_click, opener, segments
from components.widgets.links import go_to, review_href
from components.widgets.notices import notify
from components.widgets.review_agreement import agreement_report
from core.beats import POINTS
from core.errors import InputError
from core.io.export import write_csv
from core.signals.reviews import Difference
from core.store.documents import named_preset
from core.store.records import record_info
from core.store.second_reviews import second_review, second_reviews
from core.wording import counted
from core.workflows.editing import review_of
from core.workflows.second_review import (
    ComparedReviews,
    agreement_tables,
    ask_for_second_review,
    cancel_second_review,
    finish_second_review,
)
from pages.review import ids
from pages.review.commands import Command, command_button, command_glyph, gives, handles
from pages.review.selection import RECORD, refresh, review_in

UNDER_WAY, ASKING, COLLEAGUE, ASK, DIALOG, POOL, AGREEMENT, EXPORT, DOWNLOAD = (
    ids.VIEWER.id(f"second-{part}")
    for part in ("state", "asking", "colleague", "ask", "dialog", "pool", "agreement", "export", "download")
)
POOLS = {"record": "This record", "cohort": "All finished in the cohort"}


def panel() -> list[Any]:
    """What stands at the foot of the Edits panel. Once a review is asked for, `UNDER_WAY` at its head takes over."""
    name = dmc.TextInput(
        id=COLLEAGUE, value="", placeholder="Colleague's name", size="xs", **{"aria-label": "Colleague"}
    )
    asking = [
        html.Div(name, style={"flex": 1}, **{"data-enter": ASK}),
        button("Ask", ASK, **gives("ask", typed=COLLEAGUE)),
    ]
    about = "A colleague reviews this record without seeing these edits. To choose several, tick them in Records."
    bar = dmc.Group([segments(POOL, "Records", POOLS), button("Export", EXPORT)], justify="space-between")
    report = [bar, html.Div(id=AGREEMENT, className="shows-progress"), dcc.Download(id=DOWNLOAD)]
    return [
        html.Div([html.H2("Second review"), dmc.Group(asking, gap=6), html.P(about, className="soft")], id=ASKING),
        dmc.Modal(
            report,
            id=DIALOG,
            title="Agreement of the two reviews",
            size="880px",
            opened=False,
            closeButtonProps={"aria-label": "Close"},
        ),
    ]


def _compared(source: dict, preset: str) -> ComparedReviews:
    return ComparedReviews(workspace(), source["record"], named_preset(workspace(), preset))


@callback(
    Output(UNDER_WAY, "children"),
    Output(ASKING, "hidden"),
    Input(ids.REVISION, "data"),
    Input(ids.DIFFERENCE, "data"),
    Input(ids.PRESET, "value"),
    State(ids.SOURCE, "data"),
)
def show(_revision: object, stored: list | None, preset: str, source: dict) -> tuple[list[Any], bool]:
    if (review := second_review(workspace(), source["record"])) is None:
        return [], False
    if review.finished:
        parts = _deciding(_compared(source, preset), stored)
    elif review_in(source) == "second":
        parts = [
            html.P("You see your own edits alone. They take effect only where they are accepted afterwards."),
            _asks("Finish my review", "You will then see the first review, and can add nothing to yours.", "finish"),
        ]
    else:
        actions = [
            button(f"Continue as {review.reviewer}", **{"data-ask-name": review.reviewer}),
            _asks("Call it off", f"What {review.reviewer} has done so far is withdrawn.", "call-off"),
        ]
        parts = [
            html.P(f"{review.reviewer} has yet to finish, and does not see these edits."),
            dmc.Group(actions, gap=6),
        ]
    box = html.Div([html.H2("Second review"), *parts], className="second-review")
    return [box, html.Span(**({} if review.finished else {"data-reload-on-name": ""}))], True


def _asks(label: str, warning: str, name: str) -> dmc.Popover:
    asking = [
        html.P(warning, className="question"),
        command_button(f"Yes, {label.lower()}", gives(name), variant="filled"),
    ]
    parts = [dmc.PopoverTarget(**opener(label)), dmc.PopoverDropdown(asking)]
    return dmc.Popover(parts, width=230, shadow="md", withArrow=True, trapFocus=True, withinPortal=False)


def _deciding(compared: ComparedReviews, stored: list | None) -> list[Any]:
    found, place = compared.differences, _place(compared, stored)
    n_open = sum(compared.decision(difference) is None for difference in found)
    count = f"{counted(len(found), 'difference')}, {n_open:,} undecided" if found else "The reviews do not differ"
    heading = [
        html.Span(count if place is None else f"{place + 1:,} of {count}", role="status"),
        command_glyph("left", "Previous difference", "J", gives("difference", way=-1, looks=True)),
        command_glyph("right", "Next difference", "j", gives("difference", way=1, looks=True)),
    ]
    parts: list[Any] = [html.Div(heading, className="beat-heading")]
    if place is not None:
        difference, decision = found[place], compared.decision(found[place])
        parts.append(html.P(_subject(difference)))
        for key, side, name, value in (
            ("1", "first", compared.first_names, difference.first),
            ("2", "second", compared.second_name, difference.second),
        ):
            look = {"variant": "filled" if decision == side else "default", "miw": 108}
            label = "Accepted" if decision == side else f"Accept {side}"
            accept = command_button(label, gives("accept", side=side), key, f"Accept the {side} review here", **look)
            said = html.Span([html.B(f"{name or 'First review'}: "), _value(difference, value)])
            parts.append(html.Div([said, accept], className="log-line"))
    elif n_open:
        parts.append(html.P("The first review stays in force until you accept the second.", className="soft"))
    return [*parts, command_button("Show the agreement", gives("agreement", looks=True), fullWidth=True, mt=6)]


def _place(compared: ComparedReviews, stored: list | None) -> int | None:
    return next((n for n, difference in enumerate(compared.differences) if list(difference[:4]) == stored), None)


def _subject(difference: Difference) -> str:
    what = {"beat": "beat", "verdict": "good or bad"}.get(difference.what) or POINTS[difference.kind][difference.what]
    beats = f" in {difference.n_beats:,} beats from" if difference.n_beats > 1 else " at"
    return f"{SIGNAL_NAMES[difference.kind]}: {what}{beats} {time_label(difference.time_s, decimals=2)}"


def _value(difference: Difference, value: float) -> str:
    if difference.what == "verdict":
        return "good" if value else "bad"
    if difference.what == "beat":
        return "no beat" if math.isnan(value) else "a beat"
    return "missing" if math.isnan(value) else f"{value:.3f} s" + (" in the first" if difference.n_beats > 1 else "")


def _open(command: Command, difference: Difference) -> None:
    """Select its beat, and have the plot show what each reviewer made of it."""
    shown = {
        "time": difference.time_s,
        "point": difference.what if difference.what in POINTS[difference.kind] else None,
    }
    times = [
        None if math.isnan(t) or difference.what == "verdict" else t for t in (difference.first, difference.second)
    ]
    set_props(ids.BEAT, {"data": {"kind": difference.kind, **shown, "reviews": times, "span": list(difference.span)}})
    set_props(ids.DIFFERENCE, {"data": list(difference[:4])})
    set_props(ids.TABS, {"value": "edits"})
    margin_s = 1.0 if shown["point"] else 3.0
    ids.VIEWER.show(
        difference.span._replace(end_s=min(difference.end_s, difference.time_s + 25)).widened(margin_s),
        command.record.info.duration_s,
    )


@handles("difference", State(ids.DIFFERENCE, "data"))
def step(command: Command) -> None:
    compared = _compared(command.page[ids.SOURCE], command.page[ids.PRESET])
    found, place, way = compared.differences, _place(compared, command.page[ids.DIFFERENCE]), command.given["way"]
    if found:
        first_open = next((difference for difference in found if not compared.decision(difference)), found[0])
        _open(command, first_open if place is None else found[(place + way) % len(found)])


@handles("accept")
def accept(command: Command) -> None:
    compared = _compared(command.page[ids.SOURCE], command.page[ids.PRESET])
    if (place := _place(compared, command.page[ids.DIFFERENCE])) is None:
        raise InputError("No difference is selected. Step to one first.")
    compared.accept(compared.differences[place], command.given["side"], command.reviewer)
    refresh()


@handles("ask")
def ask(command: Command) -> None:
    workspace().require_writable()
    ask_for_second_review(workspace(), [command.record.info.id], command.given["typed"], command.reviewer.name)
    refresh()


@handles("call-off")
def call_off(command: Command) -> None:
    cancel_second_review(workspace(), command.record.info.id, command.reviewer.name)
    refresh()


@handles("finish")
def finish(command: Command) -> None:
    """On to the reviewer's next record, so that they see no first review before their last is done."""
    info, name = command.record.info, command.reviewer.name
    finish_second_review(workspace(), info.id, command.reviewer)
    asked = (review.record_id for review in second_reviews(workspace(), info.cohort_id))
    left = [record_id for record_id in asked if review_of(workspace(), record_id, name) == "second"]
    notify(f"Finished {info.name}. {counted(len(left), 'record')} to go." if left else f"Finished {info.name}.")
    go_to(review_href(left[0]) if left else f"{review_href(info.id)}&tab=edits")


@handles("agreement")
def open_agreement(_: Command) -> None:
    set_props(DIALOG, {"opened": True})


def _pooled(pool: str, preset: str, source: dict) -> list[ComparedReviews]:
    if pool == "record":
        return [_compared(source, preset)]
    reviews = second_reviews(workspace(), record_info(workspace(), source["record"]).cohort_id)
    return [_compared({"record": review.record_id}, preset) for review in reviews if review.finished]


@callback(
    Output(AGREEMENT, "children"), Input(DIALOG, "opened"), Input(POOL, "value"), *RECORD, prevent_initial_call=True
)
def show_agreement(opened: bool, pool: str, preset: str, source: dict) -> list[Any]:
    if not opened:
        return []
    compared = _pooled(pool, preset, source)
    first = ", ".join(dict.fromkeys(each.first_names for each in compared if each.first_names)) or "no one named"
    second = ", ".join(dict.fromkeys(each.second_name for each in compared))
    simulated = " The data are simulated." if any(each.info.simulated for each in compared) else ""
    about = f"{counted(len(compared), 'record')} under the preset {preset}. First review: {first}. Second: {second}."
    return [html.P(about + simulated), *agreement_report(*agreement_tables(compared))]


@on_click(EXPORT, Output(DOWNLOAD, "data"), State(POOL, "value"), *RECORD)
def export(pool: str, preset: str, source: dict) -> dict[str, Any]:
    file = io.BytesIO()
    write_csv(pd.concat(agreement_tables(_pooled(pool, preset, source))).round(4), file)
    return dcc.send_bytes(file.getvalue(), "review-agreement.csv", type="text/csv")
