"""Counts, scores and differing settings, as small tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from dash import html

from components.theme import SIGNAL_NAMES
from core.parameters import Setting, settings_of
from core.signals.preset import Preset
from core.signals.tuning import CHANGES, MATCH_S, MOVED_S, Score

MEASURES = {
    "sensitivity_pct": ("Sensitivity", "%", f"The share of the labels with a point within {1000 * MATCH_S:g} ms"),
    "precision_pct": ("Precision", "%", f"The share of the points with a label within {1000 * MATCH_S:g} ms"),
    "error_ms": ("Timing error", "ms", "The mean distance of a found point from its label"),
}
CHANGE_HELP = {
    "gained": "Beats that only B finds",
    "lost": "Beats that only A finds",
    "moved": f"Beats whose point lies more than {1000 * MOVED_S:g} ms apart, or is placed by only one",
    "regraded": "Beats that are good in one and flagged in the other",
}


def shown_measure(score: Score, measure: str) -> str:
    value, unit = getattr(score, measure), MEASURES[measure][1]
    return "–" if math.isnan(value) else f"{value:.{2 if unit == '%' else 1}f} {unit}"


def readout_heading() -> html.Tr:
    changes = [html.Th(change.capitalize(), title=CHANGE_HELP[change]) for change in CHANGES]
    measures = [html.Th(name, title=meaning) for name, _, meaning in MEASURES.values()]
    return html.Tr([html.Th("B against A"), html.Th("Beats"), *changes, *measures])


def readout_texts(n_beats: int, counts: Mapping[str, int], scores: Sequence[Score]) -> list[str]:
    """A row's cells. `scores` are those of A and B, if there are labels; A's is shown where it differs."""
    texts = [f"{count:,}" for count in (n_beats, *(counts[change] for change in CHANGES))]
    for measure in MEASURES:
        a, b = [shown_measure(score, measure) for score in scores] or ["–", "–"]
        texts.append(b if a == b else f"{a.split()[0]} → {b}")
    return texts


def scores_table(before: Score, after: Score, headings: Sequence[str]) -> html.Table:
    rows = [[name, *(shown_measure(s, measure) for s in (before, after))] for measure, (name, *_) in MEASURES.items()]
    rows.append(["Missed, false", *(f"{score.n_missed:,}, {score.n_false:,}" for score in (before, after))])
    return facts([f"{before.n_labels:,} labels", *headings], rows)


def facts(headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> html.Table:
    head = html.Thead(html.Tr([html.Th(heading) for heading in headings]))
    return html.Table([head, html.Tbody([html.Tr([html.Td(cell) for cell in row]) for row in rows])], className="facts")


def section_name(key: str) -> str:
    """Where a setting lies within its signal: `ppg.quality.slow_rise.enabled` in "Quality · slow rise"."""
    return " · ".join(key.split(".")[1:-1]).replace("_", " ").capitalize()


def full_label(setting: Setting) -> str:
    return ": ".join(filter(None, (section_name(setting.key), setting.label)))


def differences_table(a: Preset, b: Preset, headings: Sequence[str]) -> html.Table | None:
    """Every setting in which two presets differ, or None. A setting of one side's method alone has no other value."""
    sides = [{setting.key: setting for setting in settings_of(preset)} for preset in (a, b)]
    rows = []
    for key, setting in (sides[1] | sides[0]).items():
        own = [side.get(key) for side in sides]
        if not (own[0] and own[1] and own[0].value == own[1].value):
            kind = key.partition(".")[0]
            name = html.Span(f"{SIGNAL_NAMES.get(kind, kind.capitalize())} · {full_label(setting)}", title=key)
            rows.append([name, *map(_shown_value, own)])
    return facts(["Setting", *headings], rows) if rows else None


def _shown_value(setting: Setting | None) -> str:
    match value := setting.value if setting else "–":
        case bool():
            return "on" if value else "off"
        case tuple():
            return ", ".join(map(str, value)) or "none"
        case float() | int() if setting:
            return f"{value:g} {setting.unit}".rstrip()
    return str(value)
