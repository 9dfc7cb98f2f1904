"""Plots and tables in cards, each with the buttons that save it."""

from typing import Any

from dash import dcc, html

from components.glossary import explained
from components.results.sheet import Sheet
from components.shell import card
from components.theme import Figure, graph

MOST_ROWS = 100
PLOT_TOOLS: dict[str, Any] = {"displayModeBar": "hover", "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d"]]}


def note_id(piece_id: str) -> str:
    return f"{piece_id}-note"


def plot_card(plot_id: str, title: str, note: str, content: Figure, wide: bool = False) -> html.Section:
    plot = html.Div(graph(plot_id, content=content, **PLOT_TOOLS), className="results-plot")
    return card(title, _note(plot_id, note), plot, actions=save_buttons(plot_id, title), kind="results-wide" * wide)


def table_card(table_id: str, title: str, note: str, sheet: Sheet, save_id: Any, wide: bool = False) -> html.Section:
    """A callback on `save_id` sends the file."""
    reachable: dict[str, Any] = {"tabIndex": 0, "role": "region", "aria-label": title}
    body = html.Div(sheet_table(sheet), id=table_id, className="results-table", **reachable)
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


def sheet_table(sheet: Sheet) -> list[Any]:
    if not sheet.rows:
        return []
    kinds = ["words" if words else None for words in sheet.word_columns()]
    grouped = any(row[0] == "" for row in sheet.rows[:MOST_ROWS])
    seen: set[str] = set()
    columns = zip(sheet.heading, kinds, strict=True)
    heading = html.Tr([html.Th(explained(text, seen), scope="col", className=kind) for text, kind in columns])
    rows = [
        html.Tr(
            [html.Td(explained(text, seen), className=kind) for text, kind in zip(row, kinds, strict=True)],
            className="leads" if grouped and row[0] else None,
        )
        for row in sheet.shown(MOST_ROWS)
    ]
    rest = len(sheet.rows) - MOST_ROWS
    more = html.P(f"The CSV file has {rest:,} more rows.", className="soft") if rest > 0 else None
    return [html.Table([html.Thead(heading), html.Tbody(rows)], className="facts" + " grouped" * grouped), more]


def _note(piece_id: str, note: str) -> html.P:
    return html.P(explained(note), id=note_id(piece_id), className="soft results-note")


def _label(text: str) -> dict[str, Any]:
    return {"title": text, "aria-label": text}
