"""An import or a download of public data while it runs, and what came of it."""

from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, dcc, html

from components.session import workspace
from components.widgets.buttons import button
from components.widgets.job_tray import job_progress
from components.widgets.links import go_to, href, review_href
from components.widgets.notices import folded_caveats, link_button
from components.widgets.shell import card
from core.io.archive import size_text
from core.io.public_data import DATA_SETS
from core.jobs import queue
from core.store.imports import list_imports
from core.store.jobs import JobStatus, find_job
from core.store.records import list_records
from core.store.uploads import idle_uploads
from core.wording import counted
from core.workflows.import_reports import ImportReport
from core.workflows.importing import fetch_order, import_report
from core.workflows.readings import cohort_readings
from pages.records.history import undo_button
from pages.records.ledger import changes_table, failure_table, ledger_view

WATCHED = "records-watched-job"
POLL_MS = 500


def job_card(job_id: str, tab: str | None = None) -> tuple[Any, int | None]:
    """The card for an import or a download, and the cohort that it has filled."""
    status = find_job(workspace(), job_id)
    if status is None:
        return None, None
    if status.state == "done" and (report := import_report(workspace(), status.id)):
        return _report_card(report), report.cohort_id
    # A view is drawn anew only if its address changes, so the end of a job needs an address of its own.
    return progress_card(status, href("/records", imported=status.id, tab=tab)), None


def progress_card(status: JobStatus, afterwards: str) -> html.Section:
    watched = dcc.Store(WATCHED, data={"id": status.id, "afterwards": afterwards})
    poll = dcc.Interval("records-poll", interval=POLL_MS, disabled=not status.active)
    action = button("Cancel" if status.active else "Try again", "records-job-action")
    return card(status.title, html.Div(_progress(status), id="records-progress"), watched, poll, actions=action)


def waiting_uploads() -> list[html.Div]:
    notices = []
    for upload in idle_uploads(workspace()):
        if upload.finished and upload.ledger.exists():
            sizes, names = upload.sizes(), [path.name for path in upload.chosen()]
            what = names[0] if len(names) == 1 else counted(len(sizes), "file")
            words = html.Span(f"Uploaded, and not yet imported: {what} ({size_text(sum(sizes))}).")
            action = link_button("Import or discard", href("/records", upload=upload.id), "light", "xs")
            notices.append(html.Div([words, action], className="records-banner"))
    return notices


def _progress(status: JobStatus) -> list[Any]:
    if not status.active:
        cancelled = "It was cancelled. Records that had arrived were kept."
        return [html.P(status.message or cancelled, className="caveat", role="alert")]
    return [job_progress(status)]


def _readings_outcome(cohort_id: int | None, is_study: bool) -> tuple[list[html.P], list[dmc.Anchor]]:
    """What became of a study's cuff readings, and the way on from there."""
    if cohort_id is None or not is_study:
        return [], []
    problems = cohort_readings(workspace(), cohort_id)["problem"]
    unusable, readings_url = problems[problems != ""], href("/records", cohort=cohort_id, tab="readings")
    train = link_button("Train a model", href("/train", cohort=cohort_id), size="xs")
    if problems.empty:
        has_line = any("abp" in info.kinds for info in list_records(workspace(), cohort_id))
        return [], [train if has_line else link_button("Add cuff readings", readings_url, "light", "xs")]
    words, actions = [], []
    if len(unusable):
        reason = f"The commonest reason: {unusable.mode()[0].lower()}."
        count = f"{len(unusable):,} of {counted(len(problems), 'cuff reading')} cannot be used."
        words.append(html.P(f"{count} {reason}", className="caveat"))
        actions.append(link_button("Mend the readings", readings_url, size="xs"))
    else:
        words.append(html.P(f"The cohort has {counted(len(problems), 'cuff reading')}.", className="soft"))
    if len(unusable) < len(problems):
        actions.append(train)
    return words, actions


def _report_card(report: ImportReport) -> html.Section | None:
    stored = next((each for each in list_imports(workspace(), report.cohort_id) if each.id == report.import_id), None)
    if stored and stored.undone:
        return None
    arrived = [*report.imported, *report.already_there]
    review = "Review the first" if len(arrived) > 1 else "See which parts are usable"
    actions = [link_button(review, review_href(arrived[0]), size="xs")] if arrived else []
    if arrived and not any(info.has_waveform for info in list_records(workspace(), report.cohort_id)):
        actions = [link_button("See the summary", href("/cohorts", cohort=report.cohort_id, tab="summary"), size="xs")]
    on_readings, next_steps = _readings_outcome(report.cohort_id, len(arrived) > 1 or report.n_tables > 0)
    actions += next_steps
    if stored and stored.can_undo:
        actions.append(undo_button(stored.id, "report"))
    actions.append(link_button("Close", href("/records", cohort=report.cohort_id), "light", "xs"))
    notes = [*on_readings, *folded_caveats(report.notes)]
    heading = html.Div(
        [html.H2(report.outcome(), role="status"), dmc.Group(actions, gap="xs")], className="card-heading"
    )
    failures = failure_table(report.failures) if report.failures else None
    tone = "records-report-failed" if report.failures else ""
    changes = changes_table(report.changes, done=True) if report.changes.counts.keys() - {"add"} else None
    n_unused = sum(len(entry.lines) or 1 for entry in report.ledger if not entry.used)
    counts = [f"{n_unused:,} not used"] if n_unused else []
    counts += [f"{counted(len(report.recording_notes), 'note')} on the recordings"] if report.recording_notes else []
    title = "What became of each file, sheet, column and row" + (f": {', '.join(counts)}" if counts else "")
    ledger = html.Details([html.Summary(title), ledger_view(report, editable=False)], className="records-account")
    body = [heading, failures, changes, html.Div(notes, className="records-notes") if notes else None, ledger]
    return html.Section(body, id="records-report", className=f"card records-report {tone}")


@callback(
    Output("records-progress", "children"),
    Output("records-poll", "disabled"),
    Output("records-job-action", "children"),
    Input("records-poll", "n_intervals"),
    State(WATCHED, "data"),
    prevent_initial_call=True,
)
def follow(_: int, watched: dict[str, str]) -> tuple[list[Any], bool, str]:
    status = find_job(workspace(), watched["id"])
    if status is None or status.state == "done":
        go_to(watched["afterwards"] if status else href("/records"))
        return [html.Div("Done", className="soft")], True, "Cancel"
    return _progress(status), not status.active, "Cancel" if status.active else "Try again"


@callback(
    Input("records-job-action", "n_clicks"),
    State("records-job-action", "children"),
    State(WATCHED, "data"),
    prevent_initial_call=True,
)
def cancel_or_retry(clicks: int | None, label: str, watched: dict[str, str]) -> None:
    if clicks:
        (queue.cancel if label == "Cancel" else queue.retry)(workspace(), watched["id"])
        dash.set_props("records-poll", {"disabled": False})


def public_data_button() -> html.Button:
    return html.Button("Get public data", id="records-public", className="upload-button")


def public_data_dialog() -> dmc.Modal:
    entries = [
        html.Div(
            [
                html.Div([html.Strong(entry.title), html.P(entry.about), html.P(entry.credit, className="soft")]),
                button(f"Download ({entry.size})", {"type": "records-fetch", "name": name}, variant="filled"),
            ],
            className="records-data-set",
        )
        for name, entry in DATA_SETS.items()
    ]
    note = html.P("The server downloads these from their publishers. Please cite what you use.", className="soft")
    close = {"aria-label": "Close"}
    return dmc.Modal(
        [*entries, note], id="records-public-dialog", title="Public data", size=720, closeButtonProps=close
    )


@callback(Input("records-public", "n_clicks"), prevent_initial_call=True)
def show_public_data(clicks: int | None) -> None:
    if clicks:
        dash.set_props("records-public-dialog", {"opened": True})


@callback(Input({"type": "records-fetch", "name": ALL}, "n_clicks"), prevent_initial_call=True)
def fetch(clicks: list[Any]) -> None:
    if any(clicks):
        name = dash.ctx.triggered_id["name"]
        running = [
            job.id for job in queue.list_jobs(workspace(), "fetch") if job.active and job.request["name"] == name
        ]
        job_id = running[0] if running else queue.submit(workspace(), fetch_order(name))
        dash.set_props("records-public-dialog", {"opened": False})
        go_to(href("/records", job=job_id))
