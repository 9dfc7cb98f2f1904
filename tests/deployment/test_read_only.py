import pytest

from core.errors import InputError
from core.jobs import queue
from core.jobs.queue import Order
from core.signals.edits import Edit
from core.signals.preset import Preset
from core.store import trash
from core.store.cohorts import ensure_cohort, rename_cohort
from core.store.documents import save_document
from core.store.edits import add_edit
from core.store.jobs import add_job, update_job
from core.store.uploads import begin_upload, open_upload
from core.store.workspace import Workspace
from core.workflows.beats import save_summary
from core.workflows.record_view import RecordView
from tests.deployment.contents import files_of, rows_of, stored


def test_no_change_gets_through_and_each_is_told_why(workspace):
    record, deleted, upload = stored(workspace), stored(workspace, "deleted", 1), begin_upload(workspace)
    trash.delete_records(workspace, [deleted.id])
    stopped, waiting = (add_job(workspace, "train", "A run", {}, None, "long", "") for _ in range(2))
    update_job(workspace, stopped, state="cancelled")
    update_job(workspace, waiting, state="queued")
    (queue.job_folder(workspace, stopped) / "run.json").touch()

    def everything():
        return rows_of(workspace), [files_of(workspace.root / area) for area in ("records", "jobs", "uploads")]

    before, shown = everything(), Workspace(workspace.root, read_only=True)
    for change, *arguments in [
        (add_edit, record.id, Edit(action="note", time_s=1, text="Hello")),
        (stored, "another", 2),
        (ensure_cohort, "Mine"),
        (rename_cohort, 1, "Mine"),
        (save_document, "Mine", Preset()),
        (trash.delete_records, [record.id]),
        (trash.purge_deleted, [deleted.id]),
        (trash.purge_cohort, 1),
        (begin_upload,),
        (open_upload, upload.id),
        (queue.submit, Order("train", "A run", {})),
        (queue.retry, stopped),
        (queue.delete, stopped),
        (queue.cancel, waiting),
    ]:
        with pytest.raises(InputError, match="read-only"):
            change(shown, *arguments)
    assert everything() == before


def test_looking_works_and_others_may_still_write(workspace):
    shown = Workspace(workspace.root, read_only=True)
    assert queue.create(shown, Order("rate_beats", "Rate the beats", {}))
    view = RecordView(shown, stored(workspace).id, Preset())
    save_summary(shown, view.info.id, view.whole().tables)
    assert workspace.query("SELECT good_share FROM summaries")[0][0] > 0.5
