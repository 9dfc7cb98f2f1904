"""The Compare tab: what A is, how its settings differ from B's, and both over the cohort."""

import json
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import html

from components.session import workspace
from components.theme import SIGNAL_NAMES
from components.widgets.buttons import button, choices, on_click, select
from components.widgets.notices import caveat, note, notify
from components.widgets.tuning_tables import differences_table, facts, scores_table
from core.jobs import queue
from core.jobs.queue import Order
from core.signals.tuning import CHANGES, Score, total
from core.store.cohorts import cohort_by_id
from core.store.jobs import JobStatus
from core.workflows.tuning import comparison_request, job_result, latest_job, packed
from pages.tune import ids
from pages.tune.state import PINNED, PRESET_MARK, STATE, UNCHANGED, TuneState, refill, unfinished

TITLE = "Compare"
MOST_LISTED = 25


def options(presets: list[str], pinned: bool) -> dict[str, str]:
    own = {UNCHANGED: "The preset, without your changes"} | ({PINNED: "The pinned settings"} if pinned else {})
    return own | {PRESET_MARK + name: name for name in presets}


def panel(state: TuneState) -> list[Any]:
    return [
        html.H2("B is what the controls show. A is"),
        select(ids.AGAINST, "A", options(state.presets, bool(state.query.get("pinned"))), state.against),
        dmc.Group([button("Pin B as A", ids.PIN), button("Compare over the cohort", ids.COMPARE_COHORT)], gap=6, mt=6),
        html.Div(id=ids.live("compare")),
    ]


def content(state: TuneState) -> tuple[list[Any], bool]:
    same = note("A and B are the same. Change a setting, or choose another A.")
    parts = [html.H2("Settings that differ"), differences_table(state.a, state.b, ("A", "B")) or same]
    if (status := _job(state)) is None:
        return parts, False
    over_cohort = (
        _cohort_summary(state, job_result(workspace(), status)) if status.state == "done" else [unfinished(status)]
    )
    return [html.H2("Over the cohort"), *over_cohort, *parts], status.active


def _request(state: TuneState) -> dict[str, Any]:
    return comparison_request(state.info.cohort_id, state.a, state.b, state.objective)


def _job(state: TuneState) -> JobStatus | None:
    """The last comparison of the cohort, if it was of these settings."""
    status = latest_job(workspace(), "compare_presets", state.info.cohort_id, state.kind)
    return status if status and status.request == _request(state) else None


def cohort_result(state: TuneState) -> dict[str, Any] | None:
    status = _job(state)
    return job_result(workspace(), status) if status and status.state == "done" else None


def start(state: TuneState) -> None:
    if not ((status := _job(state)) and status.active):
        title = f"Compare {SIGNAL_NAMES[state.kind]} settings in {cohort_by_id(workspace(), state.info.cohort_id).name}"
        queue.submit(workspace(), Order("compare_presets", title, _request(state), link=state.path(tab="compare")))
    refill("compare")


def _cohort_summary(state: TuneState, result: dict[str, Any]) -> list[Any]:
    records = result["records"]
    differing = sorted((row for row in records if row["ends_s"]), key=lambda row: -sum(row["counts"].values()))
    rows: list[list[Any]] = [["All", *(f"{sum(row['counts'][change] for row in records):,}" for change in CHANGES)]]
    for row in differing[:MOST_LISTED]:
        at_s = row["ends_s"][0]
        link = state.link(record=row["id"], start=round(at_s - 3, 3), at=at_s, scope="cohort", tab="compare")
        rows.append([dmc.Anchor(row["name"], href=link, size="xs"), *(f"{row['counts'][c]:,}" for c in CHANGES)])
    listed = f" The {MOST_LISTED} that differ most are listed." if len(differing) > MOST_LISTED else ""
    parts = [
        note(f"They differ in {len(differing):,} of {len(records):,} records.{listed}"),
        html.Div(facts(["Record", *map(str.capitalize, CHANGES)], rows), id="tune-cohort-counts"),
    ]
    if labelled := [row for row in records if row["scores"]]:
        a, b = (total(Score(*row["scores"][side]) for row in labelled) for side in (0, 1))
        parts += [html.H2(f"Records with labels: {len(labelled):,}"), scores_table(a, b, ("A", "B"))]
        if any(row["simulated"] for row in labelled):
            parts.append(caveat("Simulated records are among them, so this says nothing of real accuracy."))
    if result["failed"]:
        parts.append(caveat(f"Left out, as the job's log explains: {', '.join(result['failed'][:MOST_LISTED])}."))
    return parts


@on_click(ids.COMPARE_COHORT, *STATE)
def compare_cohort(source: dict, kept: dict) -> None:
    start(TuneState(source, kept))


@on_click(ids.PIN, *STATE)
def pin(source: dict, kept: dict) -> None:
    state = TuneState(source, kept)
    dash.set_props(ids.PINNED, {"data": json.dumps(packed(state.finished()), separators=(",", ":"))})
    dash.set_props(ids.AGAINST, {"data": choices(options(state.presets, True)), "value": PINNED})
    notify("These settings are now A. Change B to compare.")
