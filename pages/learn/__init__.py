"""Learn: lessons, practice and the glossary."""

from dataclasses import replace

import dash
from dash import html

from components.widgets.links import href
from components.widgets.notices import empty_state, guarded, link_button
from core.errors import InputError
from pages.learn import contents, lesson, practice
from pages.learn.frame import PRACTICE, TITLES, LessonView


def layout(**query: str) -> html.Div:
    if query.get("lesson") not in TITLES:
        return contents.lessons()
    view = LessonView(query["lesson"], query.get("record") or None, "1" if query.get("present") == "1" else None)
    try:
        view = view if view.info else replace(view, record=None)
    except InputError as error:  # a link from a teacher's own workspace, say
        way_on = link_button("Use the simulator", href("/learn", lesson=view.lesson, present=view.present))
        return empty_state("This lesson cannot use that record", str(error), way_on)
    return (practice if view.lesson == PRACTICE else lesson).layout(view, query)


dash.register_page(__name__, path="/learn", name="Learn", title="Learn · Dicrotic", order=8, layout=guarded(layout))
dash.register_page(
    contents.__name__,
    path="/learn/glossary",
    name="Glossary",
    title="Glossary · Dicrotic",
    layout=guarded(contents.glossary),
)
