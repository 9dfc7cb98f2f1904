"""A result in cards: the verdict, the methods, and each plot and table with the buttons that save it."""

from typing import Any

from dash import dcc, html

from components.figures.results.result_table import ResultTable
from components.figures.results.tables import contenders
from components.theme import Figure, graph
from components.widgets.glossary import explained, term
from components.widgets.notices import folded_caveats
from components.widgets.shell import card
from core.models.estimators import model_title
from core.models.results.methods_text import methods_text
from core.models.results.run import Result, Run
from core.models.results.verdict import verdict_of

MOST_ROWS = 100
PLOT_TOOLS: dict[str, Any] = {"displayModeBar": "hover", "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d"]]}


def note_id(item_id: str) -> str:
    return f"{item_id}-note"


def plot_card(plot_id: str, title: str, note: str, content: Figure, wide: bool = False) -> html.Section:
    plot = html.Div(graph(plot_id, content=content, **PLOT_TOOLS), className="results-plot")
    return card(
        title, _note(plot_id, note), plot, actions=save_buttons(plot_id, title), kind="results-wide" if wide else ""
    )


def table_card(
    table_id: str, title: str, note: str, table: ResultTable, save_id: Any, wide: bool = False
) -> html.Section:
    """A callback on `save_id` sends the file."""
    reachable: dict[str, Any] = {"tabIndex": 0, "role": "region", "aria-label": title}
    body = html.Div(html_table(table), id=table_id, className="results-table", **reachable)
    kind = "results-wide" if wide else "results-text"
    return card(title, _note(table_id, note), body, actions=csv_button(save_id, title), kind=kind)


def save_buttons(plot_id: str, title: str) -> html.Div:
    def button(kind: str) -> html.Button:
        wiring: dict[str, Any] = {"data-save-plot": plot_id, "data-format": kind}
        return html.Button(kind.upper(), **wiring, **_label(f"Save as {kind.upper()}: {title}"))

    return html.Div([button("svg"), button("png")], className="results-save")


def csv_button(save_id: Any, title: str) -> html.Div:
    return html.Div(html.Button("CSV", id=save_id, **_label(f"Save as CSV: {title}")), className="results-save")


def csv_download(content: bytes, name: str) -> dict[str, Any]:
    return dcc.send_bytes(content, f"{name}.csv", type="text/csv")


def html_table(table: ResultTable) -> list[Any]:
    if not table.rows:
        return []
    kinds = ["words" if words else None for words in table.word_columns()]
    grouped = any(row[0] == "" for row in table.rows[:MOST_ROWS])
    seen: set[str] = set()
    columns = zip(table.heading, kinds, strict=True)
    heading = html.Tr([html.Th(explained(text, seen), scope="col", className=kind) for text, kind in columns])
    rows = [
        html.Tr(
            [html.Td(explained(text, seen), className=kind) for text, kind in zip(row, kinds, strict=True)],
            className="leads" if grouped and row[0] else None,
        )
        for row in table.shown(MOST_ROWS)
    ]
    rest = len(table.rows) - MOST_ROWS
    more = html.P(f"The CSV file has {rest:,} more rows.", className="soft") if rest > 0 else None
    return [
        html.Table([html.Thead(heading), html.Tbody(rows)], className="facts" + (" grouped" if grouped else "")),
        more,
    ]


def _note(item_id: str, note: str) -> html.P:
    return html.P(explained(note), id=note_id(item_id), className="soft results-note")


def _label(text: str) -> dict[str, Any]:
    return {"title": text, "aria-label": text}


def verdict_card(result: Result, stale: bool) -> html.Section:
    verdict = verdict_of(result, stale)
    tone = "pending" if not result.complete else "beats" if verdict.beats_no_sensor else "unproven"
    explanation = verdict.explanation.replace(" mmHg", "\N{NO-BREAK SPACE}mmHg")
    caveats = folded_caveats(verdict.caveats)
    return html.Section(
        [
            html.Div([html.H2(verdict.headline), html.P(explained(explanation))], className="verdict-words"),
            _error_bars(result),
            html.Div(caveats, className="verdict-caveats") if caveats else None,
        ],
        className=f"card verdict verdict-{tone}",
    )


def why_no_result(run: Run | None, name: str) -> str:
    """For a pressure and model that were asked for, named as in `Result.name`."""
    if run is None:
        return "A run has no result yet."
    target, _, model = name.partition("-")
    pressure, title = target.upper(), model_title(model)
    if own := [which for which in run.planned if (which.target, which.model) == (target, model)]:
        failures = [run.failed[which] for which in own if which in run.failed]
        return f"{pressure} by {title} has no result" + (f". {failures[0]}" if failures else " yet.")
    return run.omitted.get(name, f"{pressure} by {title} was left out of its run. The other results' caveats say why.")


def methods_card(result: Result) -> html.Section:
    text = methods_text(result)
    references = html.Ol([html.Li(reference) for reference in text.references])
    whole = "\n\n".join([*text.paragraphs, "\n".join(text.references)])
    return card(
        "Methods",
        html.Div([*map(html.P, text.paragraphs), references], className="results-method"),
        note="Written from the settings that this run used.",
        actions=dcc.Clipboard(content=whole, title="Copy the methods", className="results-copy"),
        kind="results-text",
    )


def _error_bars(result: Result) -> html.Div:
    errors = {name: found.mae_mmhg for name, found in contenders(result).items()}
    longest = max(errors.values()) or 1
    rows = [
        html.Div(
            [
                html.Span(name),
                html.Div(html.Div(style={"width": f"{100 * mmhg / longest:.1f}%"}), className="error-track"),
                html.Span([html.B(f"{mmhg:.1f}"), " mmHg"]),
            ],
            className="error-bar",
        )
        for name, mmhg in errors.items()
    ]
    caption = html.P([term("MAE", "Average error"), "; shorter is better"], className="soft")
    return html.Div([caption, html.Div(rows, className="error-bars")])
