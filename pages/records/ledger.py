"""An import's changes and its ledger, before and after it: what became of each file, sheet, column and row."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import html

from components.widgets.buttons import choices
from core.io.batch import Failure
from core.io.ledger import IGNORE, Entry, line_ranges, meaning_key
from core.io.study_tables.beat_headings import BEAT_ROLES
from core.io.study_tables.kinds import BEATS, RECORDING, ROLES, TABLE_KINDS
from core.io.study_tables.table import LABEL
from core.wording import counted, some_of
from core.workflows.import_reports import ImportReport
from core.workflows.merging import VERBS, Changes

MEANING = "records-meaning"
KIND_TITLES = {name: kind.title for name, kind in TABLE_KINDS.items()} | {RECORDING: "Recording", IGNORE: "Leave out"}
ROLE_TITLES = ROLES | {LABEL: "Keep under its heading", IGNORE: "Leave out"}
BEAT_TITLES = {name: role.title for name, role in BEAT_ROLES.items()}
MOST_LISTED = 200
MOST_CHOICES = 60
"""Of one list. More controls would make the page slow to draw."""
SHOWN_AT_ONCE = 3


def changes_table(changes: Changes, done: bool) -> html.Table | html.P:
    rows = [
        html.Tr(
            [html.Th(past if done else present, scope="row"), html.Td([summary, *_details(changes, action)])],
            className=f"records-{action}",
        )
        for action, (present, past) in VERBS.items()
        if (summary := changes.summary(action))
    ]
    return html.Table(html.Tbody(rows), className="records-changes") if rows else html.P("Nothing changes.")


def _details(changes: Changes, action: str) -> list[Any]:
    items = [html.Li(detail) for detail in changes.details.get(action, [])]
    if len(items) <= SHOWN_AT_ONCE:
        return [html.Ul(items)] if items else []
    more = html.Details(
        [html.Summary(f"{len(items) - SHOWN_AT_ONCE:,} more"), html.Ul(items[SHOWN_AT_ONCE:], tabIndex=0)]
    )
    return [html.Ul(items[:SHOWN_AT_ONCE]), more]


def failure_table(
    failures: Sequence[Failure], offered: set[str] | None = None, name: str = "records-failures"
) -> html.Div:
    """With `offered`, the keys that have a control already, a file that may be a table gets one here."""
    rows = []
    for number, (file, reason, key) in enumerate(failures[:MOST_LISTED]):
        asks = offered is not None and key and key not in offered and number < MOST_CHOICES
        control = _select("table", key, f"What {file} is", KIND_TITLES, None) if asks else None
        rows.append(html.Tr([html.Th(file, scope="row"), html.Td(reason), html.Td(control)]))
    table = html.Table(html.Tbody(rows))
    return html.Div([table, _more(len(failures))], id=name, className="records-failures", tabIndex=0)


def ledger_view(report: ImportReport, editable: bool, changed: str = "") -> html.Div:
    """A fold for each set of tables with the same headings, one for what was not used, and two for the recordings.

    `changed` is the key of what the user has just given a meaning, whose fold stays open.
    """
    tables = table_entries(report.ledger)
    whole = [entry for entry in report.ledger if (entry.file, entry.sheet) not in tables]
    unused = sorted((entry for entry in whole if not entry.used), key=lambda entry: not entry.doubtful)
    used = [entry for entry in whole if entry.used]
    groups = similar_tables(tables)
    folds = [_table_fold(group, editable, changed) for group in groups[:MOST_CHOICES]]
    if rest := [entries[0] for group in groups[MOST_CHOICES:] for entries in group]:
        folds.append(_fold(f"{counted(len(rest), 'more table')}", _entry_table(rest, editable=False)))
    if unused:
        title = f"Not used: {some_of([entry.table for entry in unused], 3)}"
        folds.append(_fold(title, _entry_table(unused, editable), opened=editable and unused[0].doubtful))
    if used:
        title = f"Recordings: {counted(len({entry.file for entry in used}), 'file')}"
        folds.append(_fold(title, _entry_table(used, editable and len(used) < 20)))
    if lines := report.recording_lines():
        listed = html.Ul([html.Li(line) for line in lines[:MOST_LISTED]])
        body = html.Div([listed, _more(len(lines))], className="records-entries", tabIndex=0)
        title = f"Columns and rows of the recordings: {counted(len(lines), 'note')}"
        folds.append(_fold(title + (", from the first minute of each" if editable else ""), body))
    return html.Div(folds, className="records-ledger")


def alike_keys(ledger: Sequence[Entry], key: str) -> list[str]:
    """A column's key, and those of the same column in the tables that have the same headings."""
    for group in similar_tables(table_entries(ledger)):
        if column := next((entry.column for entry in group[0] if entry.column and meaning_key(entry) == key), None):
            return [meaning_key(entry) for entries in group for entry in entries if entry.column == column]
    return [key]


def table_entries(ledger: Sequence[Entry]) -> dict[tuple[str, str], list[Entry]]:
    """By file and sheet: the table's own entry, then those of its columns and rows."""
    entries = defaultdict(list)
    for entry in ledger:
        entries[entry.file, entry.sheet].append(entry)
    return {place: own for place, own in entries.items() if any(entry.column for entry in own)}


def similar_tables(tables: Mapping[tuple[str, str], list[Entry]]) -> list[list[list[Entry]]]:
    groups = defaultdict(list)
    for entries in tables.values():
        groups[entries[0].meaning, *(entry.column for entry in entries if entry.column)].append(entries)
    return list(groups.values())


def _table_fold(group: list[list[Entry]], editable: bool, changed: str) -> html.Details:
    heads, everything = [entries[0] for entries in group], [entry for entries in group for entry in entries]
    n_rows = sum(len(entry.lines) for entry in everything if not entry.used)
    columns = [entry for entry in group[0] if entry.column]
    left_out = {"column": sum(not entry.used for entry in columns), "row": n_rows}
    title = f"{heads[0].table}: {heads[0].text}" if len(heads) == 1 else some_of([head.table for head in heads], 3)
    title += "".join(f" · {counted(count, what)} not used" for what, count in left_out.items() if count)
    rows = [entry for entry in everything if entry.lines]
    has_beats = heads[0].meaning == BEATS
    body = _entry_table([*heads, *columns, *rows], editable, len(heads) == 1, BEAT_TITLES if has_beats else ROLE_TITLES)
    needs_a_look = (
        has_beats
        or not heads[0].used
        or any(entry.doubtful for entry in columns)
        or changed in map(meaning_key, everything)
    )
    return _fold(title, body, opened=editable and needs_a_look)


def _fold(title: str, body: html.Div, opened: bool = False) -> html.Details:
    return html.Details([html.Summary(title), body], open=opened)


def _entry_table(
    entries: Sequence[Entry], editable: bool, within: bool = False, roles: Mapping[str, str] = ROLE_TITLES
) -> html.Div:
    """`within` says that all are of one table, whose name need not be repeated."""
    rows = []
    for number, entry in enumerate(entries[:MOST_LISTED]):
        place = entry.column or (line_ranges(entry.lines).capitalize() if within and entry.lines else entry.place)
        control = None
        if editable and entry.meaning is not None and number < MOST_CHOICES:
            what, titles = ("column", roles) if entry.column else ("table", KIND_TITLES)
            control = _select(what, meaning_key(entry), f"What {place} is", titles, entry.meaning)
        cells = [html.Td("Used" if entry.used else "Not used"), html.Td(entry.text[:1].upper() + entry.text[1:])]
        tone = "records-doubt" if entry.doubtful else "" if entry.used else "soft"
        rows.append(html.Tr([html.Th(place, scope="row"), *cells, html.Td(control)], className=tone))
    return html.Div([html.Table(html.Tbody(rows)), _more(len(entries))], className="records-entries", tabIndex=0)


def _select(what: str, key: str, name: str, titles: Mapping[str, str], value: str | None) -> dmc.Select:
    """The key goes into the id in hexadecimal, as Dash cannot take every character there."""
    named: dict[str, Any] = {"aria-label": name}
    select_id = {"type": MEANING, "what": what, "key": key.encode().hex(), "was": value or ""}
    return dmc.Select(
        id=select_id, data=choices(titles), value=value, placeholder="It is…", allowDeselect=False, size="xs", **named
    )


def _more(n_entries: int) -> html.P | None:
    words = f"And {n_entries - MOST_LISTED:,} more. In a terminal, dicrotic import --details lists them all."
    return html.P(words, className="soft") if n_entries > MOST_LISTED else None
