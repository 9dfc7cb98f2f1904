"""The simulated cohort that a new workspace starts with, so that every page has something to show."""

from dataclasses import replace
from typing import Any

import numpy as np
from filelock import FileLock

from core.models.recipe import Recipe
from core.parameters import with_values
from core.phases import Phase
from core.record import Span
from core.simulation import Scenario, draw_scenarios, drift_into_ceiling, simulate
from core.store.cohorts import DEMOGRAPHICS, ensure_cohort, list_cohorts, update_subjects
from core.store.phases import cohort_versions, set_phases
from core.store.readings import Reading, add_readings
from core.store.records import add_record, list_records, record_annotations
from core.store.workspace import Workspace

DEMO_NAME = "Simulated demo"
CREDIT = "Simulated by Dicrotic. No person was recorded, and no result on it says how accurate a method is."
FACT, STARTED, DONE = "demo", "started", "done"
PHASES_FACT = "demo phases"
PHASE_STARTS = {"rest": "rest", "drug": "dose increase", "washout": "washout"}
"""Each phase, and the stage of the simulator's protocol with which it starts."""

N_SUBJECTS = 12
SEED = 1
PROTOCOL = {"protocol": "phenylephrine", "duration_s": 720, "fs_hz": 250, "cuff_interval_s": 25}
"""The first five readings fall in the rest before the drug, and 24 are left to score."""
PARTICULARS: dict[str, dict[str, Any]] = {
    "sim01": {"age_years": 28, "stiffness": 0.95, "sbp_mmhg": 116, "dbp_mmhg": 72, "motion_pct": 2, "ectopy_pct": 0.5},
    "sim03": {"motion_pct": 12},
    "sim05": {"ectopy_pct": 6},
    "sim10": {"noise_pct": 2, "hum_pct": 8, "motion_pct": 4},
}
"""The first subject is young, so that the pulse has every point. The others give each kind of flag a place."""
CLIPPED_SUBJECT, CLIPPED_SPAN = "sim08", Span(160, 240)
"""For a minute only: clipped throughout, the record would be of no use for training."""


def ensure_demo(workspace: Workspace) -> None:
    """Make the demo cohort, once in a workspace's life. One that was interrupted is finished; one deleted stays so."""
    if workspace.fact(PHASES_FACT) == DONE:
        return
    with FileLock(workspace.root / "demo.lock"):
        state = workspace.fact(FACT)
        name_is_taken = state is None and any(cohort.name == DEMO_NAME for cohort in list_cohorts(workspace))
        if state != DONE and not name_is_taken:
            workspace.set_fact(FACT, STARTED)
            cohort = ensure_cohort(workspace, DEMO_NAME, CREDIT)
            present = {record.name for record in list_records(workspace, cohort.id)}
            for name, scenario in draw_scenarios(N_SUBJECTS, SEED, PROTOCOL).items():
                if name not in present:
                    _add_subject(workspace, cohort.id, name, with_values(scenario, PARTICULARS.get(name, {})))
        workspace.set_fact(FACT, DONE)
        _add_phases(workspace)


def _add_subject(workspace: Workspace, cohort_id: int, name: str, scenario: Scenario) -> None:
    simulation = simulate(scenario, name)
    if name == CLIPPED_SUBJECT:
        drift_into_ceiling(simulation.record.of_kind("ppg")[0], CLIPPED_SPAN)
    channels = tuple(replace(c, samples=c.samples.astype(np.float32)) for c in simulation.record.channels)
    with workspace.transaction():
        info = add_record(workspace, cohort_id, replace(simulation.record, channels=channels), subject=name)
        update_subjects(workspace, cohort_id, {name: scenario.model_dump(include=set(DEMOGRAPHICS))})
        rows = simulation.readings.to_dict("records")
        add_readings(workspace, cohort_id, (Reading(name, info.id, **row) for row in rows))


def demo_recipe() -> Recipe:
    """The demo cohort is a drug study of twelve people: too few to learn pressure from, but enough for its changes."""
    calibration = {"features.calibration.method": "hybrid", "features.calibration.baseline": "first-readings"}
    return with_values(Recipe(), {"features.families": ("morphology", "timing"), "models": ("ridge",), **calibration})


def _add_phases(workspace: Workspace) -> None:
    """From the stages that the simulator noted in each record. A demo made before there were phases gets them too."""
    for cohort in list_cohorts(workspace):
        if cohort.credit == CREDIT:
            given, found = cohort_versions(workspace, cohort.id), {}
            for info in list_records(workspace, cohort.id):
                noted = {mark.label: mark.time_s for mark in record_annotations(workspace, info.id)}
                if info.simulated and info.id not in given and noted.keys() >= set(PHASE_STARTS.values()):
                    edges_s = [*(noted[stage] for stage in PHASE_STARTS.values()), info.duration_s]
                    found[info.id] = list(map(Phase, PHASE_STARTS, edges_s, edges_s[1:]))
            set_phases(workspace, found, "The phases of the simulated study", "file")
    workspace.set_fact(PHASES_FACT, DONE)
