"""`dicrotic simulate`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from dicrotic.cli.options import SetOption
from dicrotic.cli.terminal import with_progress


def command(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where the files go.")],
    subjects: Annotated[int, typer.Option("--subjects", metavar="N", min=1, max=10_000, help="How many.")] = 12,
    seed: Annotated[int, typer.Option("--seed", metavar="N", min=0, help="The same seed gives the same cohort.")] = 0,
    assignments: SetOption = None,
) -> None:
    """Write a simulated cohort with its true values.

    Each subject has ECG, PPG, dZ/dt and cuff readings through 28 minutes of rest, phenylephrine and washout.
    Change that with --set, as in --set duration_s=300 --set protocol=rest --set motion_pct=10.
    """
    from core.parameters import parse_assignments
    from core.simulation import PROTOCOL_MIN, draw_scenarios, simulate, write_cohort

    values = {"protocol": "phenylephrine", "duration_s": 60 * PROTOCOL_MIN, **parse_assignments(assignments or [])}
    scenarios = list(draw_scenarios(subjects, seed, values).items())
    write_cohort((simulate(scenario, name) for name, scenario in with_progress(scenarios, "subject")), out)
    tables = ["--subjects", str(out / "subjects.csv"), "--readings", str(out / "readings.csv")]
    print(f"Wrote {subjects} simulated {'subject' if subjects == 1 else 'subjects'} to {out}. To import:")
    print(shlex.join(["dicrotic", "import", str(out), "--cohort", "simulated", *tables]))
