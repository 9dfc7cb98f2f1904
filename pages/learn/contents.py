"""The list of lessons, and the glossary."""

from itertools import groupby
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, callback, dcc, html

from components.lessons import LESSONS
from components.widgets.glossary import ENTRIES, Term
from components.widgets.links import href
from components.widgets.notices import link_button
from components.widgets.shell import page
from pages.learn import ids
from pages.learn.layout import PRACTICE, TITLES
from pages.learn.lesson import warm_up
from pages.learn.practice import QUESTION

SIGNAL_LESSONS = 4
"""The first so many are about signals, and the rest about pressure."""


def lessons() -> html.Div:
    tiles = [
        _tile(str(number), lesson.title, lesson.question, href("/learn", lesson=name))
        for number, (name, lesson) in enumerate(LESSONS.items(), 1)
    ]
    more = [
        _tile("✓", TITLES[PRACTICE], QUESTION, href("/learn", lesson=PRACTICE)),
        _tile("Aa", "Glossary", f"{len(ENTRIES)} terms in plain words", href("/learn/glossary")),
    ]
    parts = {
        "Reading the signals": ("On the simulator, or on any of your records.", tiles[:SIGNAL_LESSONS]),
        "From signals to pressure": ("On simulated volunteers, whose true pressure is known.", tiles[SIGNAL_LESSONS:]),
        "On your own": ("Test your eye, or look up a word.", more),
    }
    return page(
        "Learn",
        "Short lessons, computed as you move the controls. They need no data, and change nothing in the workspace.",
        *(
            html.Section([html.H2([title, html.Span(note)]), html.Div(part, className="learn-tiles")])
            for title, (note, part) in parts.items()
        ),
        dcc.Store(id=ids.OPENED, data=True),
        actions=link_button("Present from the start", href("/learn", lesson=next(iter(LESSONS)), present=1), "light"),
        kind="learn-contents",
    )


def _tile(mark: str, title: str, question: str, url: str) -> dcc.Link:
    number = html.Span(mark, className="learn-number", **{"aria-hidden": "true"})
    return dcc.Link([number, html.H3(title), html.P(question)], href=url, className="card learn-tile")


@callback(Input(ids.OPENED, "data"))
def warm_up_while_choosing(_: Any) -> None:
    warm_up()


def glossary(**query: str) -> html.Div:
    label: dict[str, Any] = {"aria-label": "Find a term"}
    search = dmc.TextInput(id=ids.SEARCH, value=query.get("find", ""), placeholder="Find a term", debounce=150, **label)
    return page(
        "Glossary",
        "A word with a dotted line under it explains itself on any page: point at it, tap it or tab to it.",
        html.Div(id=ids.ENTRIES),
        actions=dmc.Group([search, link_button("Lessons", href("/learn"), "light")], gap="xs", justify="flex-end"),
        kind="learn-contents",
    )


@callback(Output(ids.ENTRIES, "children"), Input(ids.SEARCH, "value"))
def find(text: str | None) -> list[Any]:
    wanted = (text or "").strip().lower()
    named = [entry for entry in ENTRIES if wanted in " ".join([entry.name, entry.full, *entry.also]).lower()]
    found = named or [entry for entry in ENTRIES if wanted in entry.means.lower()]
    topics = [
        html.Section([html.H2(topic), html.Dl([_entry(entry) for entry in entries])], className="glossary-topic")
        for topic, entries in groupby(found, lambda entry: entry.topic)
    ]
    return topics or [html.P("No term has those letters. Try fewer.", role="status")]


def _entry(entry: Term) -> html.Div:
    lesson = entry.lesson and dcc.Link(f"See it: {TITLES[entry.lesson]}", href=href("/learn", lesson=entry.lesson))
    return html.Div([html.Dt([entry.name, html.Span(entry.full)]), html.Dd([entry.means, lesson])], className="card")
