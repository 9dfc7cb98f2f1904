"""Describing features: on one pulse, against pressure, and from one cohort to another."""

from core.features.describe.observations import (
    BLANK,
    CLASS_NAMES,
    CLASSES,
    PRESSURE_CLASS,
    Observations,
    counts_rows,
    features_of_family,
    groupings,
    pressure_class,
    pressure_classes,
)
from core.features.describe.one_pulse import Drawing, Line, beat_features, draw_feature, typical_row
from core.features.describe.phase_course import PhaseCourse, all_paired_tests, group_means
from core.features.describe.relations import HIGH_VIF, collinearity, pressure_relations, spearman
from core.features.describe.shift import KS_ALPHA, RELATED_Q, Comparison, compare, group_distances

__all__ = [
    "BLANK",
    "CLASSES",
    "CLASS_NAMES",
    "HIGH_VIF",
    "KS_ALPHA",
    "PRESSURE_CLASS",
    "RELATED_Q",
    "Comparison",
    "Drawing",
    "Line",
    "Observations",
    "PhaseCourse",
    "all_paired_tests",
    "beat_features",
    "collinearity",
    "compare",
    "counts_rows",
    "draw_feature",
    "features_of_family",
    "group_distances",
    "group_means",
    "groupings",
    "pressure_class",
    "pressure_classes",
    "pressure_relations",
    "spearman",
    "typical_row",
]
