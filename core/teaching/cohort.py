"""The small simulated cohort of the model lessons, measured as any cohort is."""

import threading
from dataclasses import replace
from functools import cache

import pandas as pd

from core.features.settings import FeatureSettings
from core.features.table.feature_table import FeatureTable
from core.features.table.measuring import measure_record
from core.features.table.rows import assemble
from core.features.table.sources import Reading, Source
from core.pressures import PRESSURE_COLUMNS
from core.signals.preset import Preset
from core.simulation import simulate_cohort
from core.store.cohorts import DEMOGRAPHICS

N_SUBJECTS, N_READINGS, WINDOW_S = 20, 10, 6
FEATURES = ("pat_ms", "pulse_rate_bpm", "rise_time_ms", "width_50_ms", "upslope_per_s", "b_over_a", "d_over_a")

_making = threading.Lock()


def teaching_table() -> FeatureTable:
    """Made once in a process and only ever read. A class that asks all at once waits for the one copy."""
    with _making:
        return _table()


@cache
def _table() -> FeatureTable:
    settings = FeatureSettings.model_validate({"families": (), "include": tuple(FEATURES), "window_s": WINDOW_S})
    protocol = {"protocol": "phenylephrine", "duration_s": N_READINGS * WINDOW_S, "cuff_interval_s": WINDOW_S}
    sources: list[Source] = []
    measured = {}
    for simulation in simulate_cohort(N_SUBJECTS, 0, fs_hz=125, dose_pct=60, **protocol):
        name, cuff = simulation.record.name, simulation.readings[["time_s", *PRESSURE_COLUMNS]].to_numpy()
        readings = tuple(Reading(len(sources) * N_READINGS + n, row[0], tuple(row[1:])) for n, row in enumerate(cuff))
        record = replace(simulation.record, channels=tuple(c for c in simulation.record.channels if c.kind != "icg"))
        source = Source(name, name, name, record.duration_s, readings, dict.fromkeys(("ecg", "ppg"), name))
        sources.append(source)
        measured[name] = measure_record(record, Preset(), (), settings, source.plan(settings))
    subjects = pd.DataFrame(index=list(measured), columns=DEMOGRAPHICS)
    return replace(assemble(sources, measured, subjects, settings), simulated=True)
