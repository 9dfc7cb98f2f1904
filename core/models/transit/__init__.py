"""How transit times relate to pressure, in one record and across a cohort (Finnegan 2021).

`series` turns beats into trends, `pairs` sets them beside the reference pressures, `relations` and `scoring` judge
one subject, and `study` gathers the tables. The six models themselves are in `estimators/transit.py`, and beats are
paired in `core/signals/timing/`.
"""

from core.models.transit.pairs import Pairs, cohort_p, lagged_column, pair_with_pressure, smoothed_column
from core.models.transit.relations import Line, fit_line, limb_lines, limbs
from core.models.transit.scoring import BASELINE, IN_SAMPLE, PROTOCOLS, TESTED, Fit, fit_models
from core.models.transit.series import INTERVALS, Series, StudySettings, measure_series, series_of
from core.models.transit.study import CHANGES, LIMBS, TABLES, Member, Study, make_study
from core.models.transit.summaries import at_highest_pressure, hysteresis_by_group

__all__ = [
    "BASELINE",
    "CHANGES",
    "INTERVALS",
    "IN_SAMPLE",
    "LIMBS",
    "PROTOCOLS",
    "TABLES",
    "TESTED",
    "Fit",
    "Line",
    "Member",
    "Pairs",
    "Series",
    "Study",
    "StudySettings",
    "at_highest_pressure",
    "cohort_p",
    "fit_line",
    "fit_models",
    "hysteresis_by_group",
    "lagged_column",
    "limb_lines",
    "limbs",
    "make_study",
    "measure_series",
    "pair_with_pressure",
    "series_of",
    "smoothed_column",
]
