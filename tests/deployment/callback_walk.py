"""A workspace with one of everything, and the calls that a browser could make to each callback."""

import base64

from core.jobs.runner import run_now
from core.models.recipe import Recipe
from core.parameters import with_values
from core.signals.preset import Preset
from core.simulation import draw_scenarios, simulate
from core.store import trash, uploads
from core.store.cohorts import cohort_by_id, ensure_cohort, update_subjects
from core.store.documents import save_document
from core.store.readings import Reading, add_readings
from core.store.records import add_record
from core.store.workspace import Workspace
from core.workflows.training import cohort_order, hold_table
from tests.recording_files import write_recording

COHORT = 700_001
"""No other number in a call looks like it."""
PRESSES = ("n_clicks", "n_submit", "n_intervals")


class Study:
    def __init__(self, folder):
        self.workspace = workspace = Workspace(folder / "workspace")
        ensure_cohort(workspace, "Study")
        with workspace.transaction() as db:
            db.execute("UPDATE cohorts SET id = ?", [COHORT])
        records = []
        for name, scenario in draw_scenarios(7, 1, {"duration_s": 40, "fs_hz": 125, "cuff_interval_s": 15}).items():
            made = simulate(scenario, name)
            records.append(add_record(workspace, COHORT, made.record, name).id)
            add_readings(workspace, COHORT, (Reading(name, records[-1], **r) for r in made.readings.to_dict("records")))
        update_subjects(workspace, COHORT, {"sim01": {"age_years": 30}})
        trash.delete_records(workspace, records[-1:])
        changes = {"models": "ridge", "validation.folds": 2, "validation.inner_folds": 2}
        recipe = with_values(Recipe(), changes)
        run = run_now(workspace, cohort_order(workspace, cohort_by_id(workspace, COHORT), recipe, Preset()))
        assert run.state == "done", run.message
        upload = uploads.begin_upload(workspace)
        write_recording(upload.files / "night.csv")
        upload.ledger.write_text("1\n")
        uploads.finish_upload(upload)
        self.ids = {
            "cohort": COHORT,
            "record": records[0],
            "deleted": records[-1],
            "run": run.id,
            "upload": upload.id,
            "table": hold_table(workspace, write_recording(folder / "table.csv")),
            "preset": save_document(workspace, "ourpreset", Preset()),
            "recipe": save_document(workspace, "ourrecipe", recipe),
        }

    def calls(self, tab):
        """A request for each callback and each of its buttons, as if all pages and dialogs were open at once."""
        tab.http.cookies.set("dicrotic-reviewer", "Ann")
        components = self._components(tab)
        for callback in tab.callbacks:
            first, *others = callback["inputs"]
            for changed in [first, *(each for each in others if each["property"] in PRESSES)]:
                tab.props = components
                for key in tab.matches(changed["id"]):
                    pressed = {changed["property"]: 1} if changed["property"] in PRESSES else {}
                    tab.props = components | {key: components.get(key, {}) | pressed}
                    for value in _commands(self.ids["record"]) if key == "review-command" else [None]:
                        tab.props |= {key: {"data": value}} if value else {}
                        yield tab.body(callback, f"{key}.{changed['property']}")

    def _components(self, tab):
        ids, components = self.ids, {}
        chosen = {name: ids[name] for name in ("cohort", "record", "run", "preset", "recipe")}
        views = [(path, chosen) for path in (*tab.paths(), "/apply", "/compare")]
        views += [("/records", {"upload": ids["upload"]}), ("/records", {"job": ids["run"]})]
        for path, query in [*views, ("/learn", {"lesson": "heartbeat", "record": ids["record"]})]:
            assert "cannot be shown" not in tab.open(path, **query), path
            components |= tab.props
        for name, value in _set_in_the_browser(**ids).items():
            key, prop = name.rsplit(".", 1)
            components[key] = components.get(key, {}) | {prop: value}
        return components


def _commands(record):
    """One of each that Review's script queues."""
    gesture = {"kind": "ppg", "times": [5.4, 5.4], "dragged": False, "secondsPerPx": 0.01}
    arguments = {"action": "note", "edit": 1, "time_s": 1, "way": 1, "steps": 1, "side": "second", "tool": "add"}
    names = "mark go withdraw reinstate undo redo walk nudge delete-point add-after delete-beat gesture outlier average"
    for name in f"{names} difference accept ask call-off finish agreement dismiss pick-point".split():
        yield {
            "name": name,
            "record": record,
            "view": [0, 8],
            "stamp": name,
            "gesture": gesture,
            "typed": "30",
            "point": "peak",
            **arguments,
        }


def _set_in_the_browser(cohort, record, deleted, run, upload, table, preset, recipe):
    """What a person, a dialog or a script would have put there."""
    point = {"points": [{"customdata": [1, record]}]}
    stores = ["apply-upload", "records-uploaded", "records-reading-table", "records-subject-table"]
    texts = ["records-colleague", "tune-name", "records-name", "records-subject", "records-added", "records-new-name"]
    texts.append("records-move-to")
    return {
        **{f"{store}.data": {"id": upload} for store in (*stores, "train-table-upload", "train-recipe-upload")},
        **{f"{field}.value": "Typed" for field in texts},
        **{f'{{"action":"{action}","job":"{run}","type":"job-action"}}.n_clicks': None for action in ("log", "delete")},
        f'{{"run":"{run}","type":"train-cancel"}}.n_clicks': None,
        '{"name":"models","type":"timing-plot"}.clickData': point,
        "jobs-drawer.opened": True,
        "jobs-log-dialog.opened": True,
        "jobs-open-log.data": run,
        "records-list.selectedRows": [{"id": record, "name": "A record"}],
        "records-list.cellValueChanged": [{"rowId": record, "colId": "subject", "value": "Typed"}],
        "records-deleted.selectedRows": [{"id": deleted, "name": "A record"}],
        "records-last-deleted.data": [deleted],
        "records-edited.data": [record],
        "records-joined.data": [record, deleted],
        "records-join-offset.value": 0,
        "records-doomed-name.value": "Study",
        "records-pattern.value": "sim{subject}",
        "records-subjects.columnDefs": [],
        "records-subjects.selectedRows": [{"id": "sim01"}],
        "records-subjects.cellValueChanged": [{"rowId": "sim01", "colId": "a:age_years", "value": 40}],
        "records-readings.selectedRows": [{"id": "1"}],
        "records-readings.cellValueChanged": [{"rowId": "1", "colId": "sbp_mmhg", "value": 133}],
        "records-reading-whose.value": "sim01",
        "records-reading-time.value": "",
        "records-reading-sbp.value": "120",
        "records-reading-dbp.value": "80",
        "review-beat.data": {"kind": "ppg", "time": 5, "point": "peak"},
        "review-tool.value": "add",
        "review-gesture.data": {"kind": "ppg", "times": [5.4, 5.4], "dragged": False, "secondsPerPx": 0.01},
        "tune-upload-labels.contents": _file(b"r_s\n1\n2\n"),
        "tune-upload-labels.filename": "labels.csv",
        "tune-import.contents": _file(b"{}"),
        "tune-import.filename": "preset.json",
        "timing-view.data": {
            "cohort": cohort, "record": record, "preset": preset, "target": "sbp", "interval": "pat", "changes": {},
        },
        "timing-job.data": run,
        "timing-moment.value": 5,
        "train-preset.value": preset,
        "results-reading.data": 0,
        "compare-pick.value": [f"{run}:sbp-ridge"],
        "apply-jobs.data": {"model": table, "estimates": run},
        "apply-save.disabled": False,
    }  # fmt: skip


def _file(content):
    return f"data:text/plain;base64,{base64.b64encode(content).decode()}"
