"""What an import prints."""

from core.store.cohorts import cohort_by_id
from core.store.records import list_records
from core.store.workspace import Workspace
from core.workflows.cohort_checks import cohort_findings
from core.workflows.importing import ImportReport
from dicrotic.cli.terminal import fail_if_any, printable

MOST_RECORD_NOTES = 10


def print_report(workspace: Workspace, report: ImportReport) -> None:
    """The outcome and notes on stdout; a line for each failure on stderr, and then exit status 2."""
    if report.cohort_id is not None:
        cohort, records = cohort_by_id(workspace, report.cohort_id), list_records(workspace, report.cohort_id)
        n_subjects = len({record.subject or record.id for record in records})
        new = set(report.imported)
        warnings = [f"{record.name}: {text}" for record in records if record.id in new for text in record.warnings]
        if len(warnings) > MOST_RECORD_NOTES:
            warnings[MOST_RECORD_NOTES:] = ["More records have notes. The Records page shows them."]
        notes = [*warnings, *report.notes, *cohort_findings(workspace, cohort.id)]
        lines = [f"{report.outcome()} Cohort {cohort.name} has {len(records):,} in all; subjects: {n_subjects:,}."]
        for line in filter(None, [*lines, cohort.credit, *(f"Note: {note}" for note in notes)]):
            print(printable(line))
    fail_if_any([failure.reason for failure in report.failures])
