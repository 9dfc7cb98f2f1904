"""Judging a detector's settings: against other settings, against labels, and by searching for better ones."""

from core.signals.tuning.comparison import (
    CHANGES,
    MAIN_POINTS,
    MATCH_S,
    MOVED_S,
    compare,
    count_changes,
    paired,
    trace_in,
)
from core.signals.tuning.feasibility import adapted_cutoffs, crossed_limits
from core.signals.tuning.scoring import Reference, Score, Verdicts, judge, merged, total
from core.signals.tuning.search import NEGLIGIBLE_PCT, auto_tune, step_of
from core.signals.tuning.trials import (
    SWEEP_BLOCKS,
    Objective,
    Stretch,
    SweepStep,
    can_sweep,
    is_wide,
    spread,
    stretches_of,
    sweep,
)

__all__ = [
    "CHANGES",
    "MAIN_POINTS",
    "MATCH_S",
    "MOVED_S",
    "NEGLIGIBLE_PCT",
    "SWEEP_BLOCKS",
    "Objective",
    "Reference",
    "Score",
    "Stretch",
    "SweepStep",
    "Verdicts",
    "adapted_cutoffs",
    "auto_tune",
    "can_sweep",
    "compare",
    "count_changes",
    "crossed_limits",
    "is_wide",
    "judge",
    "merged",
    "paired",
    "spread",
    "step_of",
    "stretches_of",
    "sweep",
    "total",
    "trace_in",
]
