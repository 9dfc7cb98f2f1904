"""The time intervals through an infusion of phenylephrine."""

from dataclasses import dataclass

import pandas as pd

from core.beats import is_good
from core.signals.timing import TimingSettings, timing_table
from core.simulation import PROTOCOL_MIN, STAGES_MIN, Scenario, simulate
from core.teaching.excerpts import analysed

SECONDS_PER_MINUTE = 5
"""The protocol is run this fast, so that the answer comes at once."""
SETTLED_MIN = (16, STAGES_MIN["maximum infusion"][1])
SMOOTHED_BEATS = 9
INTERVALS = ["pep_ms", "ptt_ms", "pat_ms"]


@dataclass(frozen=True, eq=False)
class Infusion:
    """Intervals and pressure during a simulated infusion. Both tables are indexed by the protocol's minute."""

    changes_ms: pd.DataFrame
    """Of the measured intervals since rest, smoothed. PEP counts from R, so that the first two add up to the third."""
    sbp_mmhg: pd.Series
    """The simulator's own."""
    at_top_dose_ms: dict[str, float]
    sbp_rise_mmhg: float


def infusion(dose_pct: float, volunteer: int) -> Infusion:
    scenario = Scenario(
        duration_s=PROTOCOL_MIN * SECONDS_PER_MINUTE,
        protocol="phenylephrine",
        dose_pct=dose_pct,
        seed=volunteer,
        variability=0.2,
    )
    simulation = simulate(scenario)
    timing, _ = timing_table(analysed(simulation.record, ("ecg", "icg", "ppg")).tables, TimingSettings(pep_origin="r"))
    assert timing is not None
    good = timing[is_good(timing)]
    intervals = good[INTERVALS].set_index(good["r_s"] / SECONDS_PER_MINUTE)
    changes = intervals - intervals.loc[slice(*STAGES_MIN["rest"])].mean()
    sbp = simulation.truth["sbp_mmhg"].set_axis(simulation.truth["ecg_r_s"] / SECONDS_PER_MINUTE)
    return Infusion(
        changes.rolling(SMOOTHED_BEATS, center=True, min_periods=1).mean(),
        sbp,
        {name: float(changes[name].loc[slice(*SETTLED_MIN)].mean()) for name in INTERVALS},
        float(sbp.loc[slice(*SETTLED_MIN)].mean() - sbp.loc[slice(*STAGES_MIN["rest"])].mean()),
    )
