"""The Compare tab: what A is, how its settings differ from B's, and both over the cohort."""

import json
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import Input, callback, html

from components.session import workspace
from components.theme import SIGNAL_NAMES
from components.widgets.buttons import button, choices, select
from components.widgets.notices import notify
from components.widgets.tuning_tables import differences_table, facts, scores_table
from core.jobs import queue
from core.jobs.queue import Order
from core.signals.tuning.comparison import CHANGES
from core.signals.tuning.scoring import Score, total
from core.store.cohorts import cohort_by_id
from core.store.jobs import JobStatus
from core.workflows.tuning import comparison_request, job_result, latest_job, packed
from pages.tune import ids
from pages.tune.bench import PINNED, PRESET_MARK, UNCHANGED, Bench, refill
from pages.tune.parts import BENCH, caveat, note, unfinished

TITLE = "Compare"
MOST_LISTED = 25


def options(presets: list[str], pinned: bool) -> dict[str, str]:
    own = {UNCHANGED: "The preset, without your changes"} | ({PINNED: "The pinned settings"} if pinned else {})
    return own | {PRESET_MARK + name: name for name in presets}


def panel(bench: Bench) -> list[Any]:
    return [
        html.H2("B is what the controls show. A is"),
        select(ids.AGAINST, "A", options(bench.presets, bool(bench.query.get("pinned"))), bench.against),
        dmc.Group([button("Pin B as A", ids.PIN), button("Compare over the cohort", ids.COMPARE_COHORT)], gap=6, mt=6),
        html.Div(id=ids.live("compare")),
    ]


def content(bench: Bench) -> tuple[list[Any], bool]:
    same = note("A and B are the same. Change a setting, or choose another A.")
    parts = [html.H2("Settings that differ"), differences_table(bench.a, bench.b, ("A", "B")) or same]
    if (status := _job(bench)) is None:
        return parts, False
    over_cohort = (
        _cohort_summary(bench, job_result(workspace(), status)) if status.state == "done" else [unfinished(status)]
    )
    return [html.H2("Over the cohort"), *over_cohort, *parts], status.active


def _request(bench: Bench) -> dict[str, Any]:
    return comparison_request(bench.info.cohort_id, bench.a, bench.b, bench.aim)


def _job(bench: Bench) -> JobStatus | None:
    """The last comparison of the cohort, if it was of these settings."""
    status = latest_job(workspace(), "compare_presets", bench.info.cohort_id, bench.kind)
    return status if status and status.request == _request(bench) else None


def cohort_result(bench: Bench) -> dict[str, Any] | None:
    status = _job(bench)
    return job_result(workspace(), status) if status and status.state == "done" else None


def start(bench: Bench) -> None:
    if not ((status := _job(bench)) and status.active):
        title = f"Compare {SIGNAL_NAMES[bench.kind]} settings in {cohort_by_id(workspace(), bench.info.cohort_id).name}"
        queue.submit(workspace(), Order("compare_presets", title, _request(bench), link=bench.path(tab="compare")))
    refill("compare")


def _cohort_summary(bench: Bench, result: dict[str, Any]) -> list[Any]:
    records = result["records"]
    differing = sorted((row for row in records if row["ends_s"]), key=lambda row: -sum(row["counts"].values()))
    rows: list[list[Any]] = [["All", *(f"{sum(row['counts'][change] for row in records):,}" for change in CHANGES)]]
    for row in differing[:MOST_LISTED]:
        at_s = row["ends_s"][0]
        link = bench.link(record=row["id"], start=round(at_s - 3, 3), at=at_s, scope="cohort", tab="compare")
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


@callback(Input(ids.COMPARE_COHORT, "n_clicks"), *BENCH, prevent_initial_call=True)
def compare_cohort(_clicks: int, source: dict, kept: dict) -> None:
    start(Bench(source, kept))


@callback(Input(ids.PIN, "n_clicks"), *BENCH, prevent_initial_call=True)
def pin(_clicks: int, source: dict, kept: dict) -> None:
    bench = Bench(source, kept)
    dash.set_props(ids.PINNED, {"data": json.dumps(packed(bench.finished()), separators=(",", ":"))})
    dash.set_props(ids.AGAINST, {"data": choices(options(bench.presets, True)), "value": PINNED})
    notify("These settings are now A. Change B to compare.")
