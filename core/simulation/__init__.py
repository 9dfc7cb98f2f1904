"""The teaching simulator. What it makes is always marked as simulated."""

from core.simulation.artefacts import drift_into_ceiling
from core.simulation.cohort import draw_scenarios, simulate_cohort, write_cohort
from core.simulation.physiology import heartbeats
from core.simulation.recording import Simulation, simulate
from core.simulation.scenario import PROTOCOL_MIN, STAGES_MIN, Scenario

__all__ = [
    "PROTOCOL_MIN",
    "STAGES_MIN",
    "Scenario",
    "Simulation",
    "draw_scenarios",
    "drift_into_ceiling",
    "heartbeats",
    "simulate",
    "simulate_cohort",
    "write_cohort",
]
