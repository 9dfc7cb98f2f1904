"""`dicrotic train`"""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from core.errors import InputError
from core.models.estimators import model_title
from core.models.recipe import changed_recipe
from core.models.results.changes import following
from core.models.results.run import Result, Run
from core.models.results.verdict import verdict_of
from core.models.validation.plan import NESTED
from core.parameters import parse_assignments
from core.presets.built_in import load_recipe
from core.pressures import PRESSURE_COLUMNS
from core.store.cohorts import cohort_by_name
from core.store.runs import read_run, run_folder
from core.store.workspace import Workspace
from core.workflows.documents import chosen_settings
from core.workflows.run_preview import has_repeats
from core.workflows.training import cohort_order, table_order
from dicrotic.cli.jobs import SchedulerOption, run_in_terminal, temporary_workspace
from dicrotic.cli.options import PresetOption, SetOption, WorkspaceOption
from dicrotic.cli.run_files import check_out_folder, write_run
from dicrotic.cli.terminal import complain

MOST_LISTED = 10
READING = ["subject", "time_s", *PRESSURE_COLUMNS]


def command(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Gets predictions, metrics, ranking and report.")],
    cohort: Annotated[str | None, typer.Option("--cohort", metavar="NAME", help="A cohort of the workspace.")] = None,
    table: Annotated[Path | None, typer.Option("--table", metavar="FILE.csv", help="Or a feature table.")] = None,
    recipe: Annotated[str, typer.Option("--recipe", metavar="NAME|FILE", help="Model settings.")] = "default",
    targets: Annotated[
        list[str] | None, typer.Option("--target", metavar="sbp|map|dbp", help="What to estimate; repeat for several.")
    ] = None,
    test_cohort: Annotated[
        str | None, typer.Option("--test-cohort", metavar="NAME", help="Also train on all, and test on this cohort.")
    ] = None,
    save_model: Annotated[
        bool, typer.Option("--save-model", help="Also refit on all subjects, and write model.dicrotic for predict.")
    ] = False,
    preset: PresetOption = None,
    assignments: SetOption = None,
    scheduler: SchedulerOption = None,
    workspace_dir: WorkspaceOption = None,
) -> None:
    """Train models and test them on subjects that they have not seen."""
    if (cohort is None) == (table is None):
        raise InputError("Training needs one source of data. Pass either --cohort NAME or --table FILE.csv.")
    if table and test_cohort:
        raise InputError("--test-cohort needs --cohort, since both must have their features measured alike.")
    changes = parse_assignments(assignments or [])
    if targets:
        changes["targets"] = ",".join(targets).lower()
    with ExitStack() as stack:
        if table:
            workspace = stack.enter_context(temporary_workspace())
            chosen = changed_recipe(load_recipe(recipe), changes)
            if preset:
                complain("--preset has no effect on a table, whose features are already computed.")
            order = table_order(table, chosen)
        else:
            workspace = Workspace(workspace_dir)
            chosen, signals = chosen_settings(workspace, recipe, preset, changes)
            tested = None if test_cohort is None else cohort_by_name(workspace, test_cohort)
            order = cohort_order(workspace, cohort_by_name(workspace, cohort or ""), chosen, signals, tested)
        check_out_folder(out)
        status = run_in_terminal(workspace, order, scheduler)
        run = read_run(run_folder(workspace, status.id))
    if run is None:
        raise InputError("This run's files are gone from the workspace. Delete the run in the dashboard, and repeat.")
    write_run(run, out, one_folder_each=len(chosen.targets) * len(chosen.models) > 1, save_models=save_model)
    _say(run, out)


def _say(run: Run, out: Path) -> None:
    verdicts = [verdict_of(result) for result in run.results]
    left_out = [f"Left out: {name} {reason}." for name, reason in run.left_out.items()]
    if len(left_out) > MOST_LISTED:
        left_out[MOST_LISTED:] = [f"Left out: {len(left_out) - MOST_LISTED} more columns, which metrics.json lists."]
    failures = [f"The {w.protocol} test failed: {why}" for w, why in run.failed.items() if w.protocol != NESTED]
    for note in dict.fromkeys([*left_out, *failures, *(caveat for verdict in verdicts for caveat in verdict.caveats)]):
        complain(note)
    for result, verdict in zip(run.results, verdicts, strict=True):
        print(f"{result.target.upper()} by {model_title(result.model)}: {verdict.text}")
        for line in _comparisons(result):
            print(f"  {line}")
    if not any(result.calibrated for result in run.results) and has_repeats(
        run.readings.drop_duplicates(READING)["subject"]
    ):
        print("Most subjects have repeated readings. To follow their changes, try --recipe tracking.")
    print(f"Report: {out / 'report.html'}")


def _comparisons(result: Result) -> Iterator[str]:
    if not math.isnan(result.coverage_pct):
        reach = result.interval_width_mmhg / 2
        yield f"Its {result.interval_pct:g} % intervals (±{reach:.1f} mmHg) held {result.coverage_pct:.0f} %."
    if result.calibrated:
        found = following(result)
        figures = {
            f"r {found.r_of_changes:z.2f}": found.r_of_changes,
            f"median r within a person {found.median_r_within:z.2f}": found.median_r_within,
            f"slope {found.slope:z.2f}": found.slope,
            f"concordance {found.concordance_pct:.0f} %": found.concordance_pct,
        }
        if known := [words for words, value in figures.items() if not math.isnan(value)]:
            yield f"Changes since calibration: {', '.join(known)}."
    others = {
        f"On {result.run.provenance.test_source}": result.test_cohort,
        "With one model per group": result.per_group,
        "As published (optimistic)": result.as_published,
    }
    for title, other in others.items():
        if other:
            rival = f"; without a sensor {other.no_sensor_errors.mae_mmhg:.1f}" if other.no_sensor_errors else ""
            yield f"{title}: {other.errors.mae_mmhg:.1f} mmHg{rival}; baseline {other.baseline_errors.mae_mmhg:.1f}."
    for row in result.audit:
        yield f"Audit. {row.title}: {row.leaky_mae_mmhg:.1f} mmHg, against {row.honest_mae_mmhg:.1f} without the leak."
