"""Learn: lessons, practice and the glossary."""

from dataclasses import replace

from dash import html

from components.widgets.links import href
from components.widgets.notices import empty_state, link_button
from components.widgets.shell import register
from core.errors import InputError
from pages.learn import contents, lesson, practice
from pages.learn.layout import PRACTICE, TITLES, LessonView


def open_lesson(**query: str) -> html.Div:
    if query.get("lesson") not in TITLES:
        return contents.lessons()
    view = LessonView(query["lesson"], query.get("record") or None, "1" if query.get("present") == "1" else None)
    try:
        view = view if view.info else replace(view, record=None)
    except InputError as error:  # a link from a teacher's own workspace, say
        way_on = link_button("Use the simulator", href("/learn", lesson=view.lesson, present=view.present))
        return empty_state("This lesson cannot use that record", str(error), way_on)
    return (practice if view.lesson == PRACTICE else lesson).layout(view, query)


register(__name__, "/learn", "Learn", open_lesson, order=8)
register(contents.__name__, "/learn/glossary", "Glossary", contents.glossary)
