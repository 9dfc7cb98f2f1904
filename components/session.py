"""The workspace that this server shows, its start-up, and the record that a browser has chosen."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cache
from urllib.parse import quote, unquote

import dash
import flask

from core.errors import InputError
from core.jobs.queue import watch_jobs
from core.limits import switched_on
from core.store.cohorts import cohort_by_id
from core.store.records import RecordInfo, list_records, record_info
from core.store.room import release_reserve
from core.store.workspace import Workspace, workspace_folder
from core.workflows.demo import ensure_demo
from core.workflows.editing import reviewer_name
from core.workflows.housekeeping import keep_house
from core.workflows.warm_up import warm_up

LAST_RECORD_COOKIE = "dicrotic-record"
REVIEWER_COOKIE, REMEMBERED_S = "dicrotic-reviewer", 400 * 86_400


@cache
def workspace() -> Workspace:
    release_reserve(workspace_folder())  # even opening the database takes room
    return Workspace(read_only=switched_on("DICROTIC_READ_ONLY"))


def prepare_workspace() -> None:
    """Give a first visit something to look at, take up jobs that were cut short, and keep the workspace tidy."""
    if not switched_on("DICROTIC_NO_DEMO"):
        ensure_demo(Workspace())
    watch_jobs(workspace())
    keep_house(workspace())
    warm_up()


def chosen_record(query: Mapping[str, str]) -> RecordInfo | None:
    """The record in the URL, else the one last looked at in this browser, else the first."""
    if "record" in query:
        info = record_info(workspace(), query["record"])
        dash.ctx.response.set_cookie(LAST_RECORD_COOKIE, info.id, httponly=True, samesite="Strict")
        return info
    with suppress(InputError):
        return record_info(workspace(), flask.request.cookies.get(LAST_RECORD_COOKIE, ""))
    return next(iter(list_records(workspace())), None)


def chosen_preset(info: RecordInfo, query: Mapping[str, str], presets: Collection[str]) -> str:
    """The preset in the URL if there is such a one, else the cohort's."""
    return query["preset"] if query.get("preset") in presets else cohort_by_id(workspace(), info.cohort_id).preset


def reviewer_here() -> str:
    """The name that was given in this browser, if one was."""
    return reviewer_name(unquote(flask.request.cookies.get(REVIEWER_COOKIE, "")))


def keep_reviewer() -> None:
    """From a callback. Safari forgets within a week a cookie that only a script has set."""
    dash.ctx.response.set_cookie(
        REVIEWER_COOKIE, quote(reviewer_here(), safe=""), max_age=REMEMBERED_S, samesite="Strict"
    )
