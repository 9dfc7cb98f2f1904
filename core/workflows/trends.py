"""Any measure or feature of one record over time, under its plain name."""

import numpy as np
import pandas as pd

from core.features.catalogue import CATALOGUE, FAMILIES, missing_reason, with_heights
from core.features.family import SubjectFamily
from core.features.measures import SUMMARY_MEASURES, MeasuredRecord
from core.features.settings import FeatureSettings
from core.features.table.measuring import measured_names
from core.features.table.windows import WindowPlan
from core.features.trends import Trend, measure_trend, window_middles
from core.signals.preset import Preset
from core.store.edits import active_edits
from core.store.records import RecordInfo
from core.store.workspace import Workspace
from core.workflows.feature_table import measuring_task
from core.workflows.summary import measured_record

MOST_FEATURE_WINDOWS = 150
"""Features cost far more to measure. In a long record their windows then lie apart."""
FEWEST_WINDOWS = 8
"""A short record gets shorter windows, so that it still has a course."""
SHORTEST_WINDOW_S = 2.0


def trend_titles(workspace: Workspace, info: RecordInfo, preset: Preset) -> dict[str, dict[str, str]]:
    """All that can be plotted: by group, each name with its plain name. No waveform is read."""
    if not info.has_waveform:
        return {"Measures": {m.name: m.title for m in measured_record(workspace, info, preset).measures().values()}}
    groups = {"Measures": {name: measure.title for name, measure in SUMMARY_MEASURES.items()}}
    for family in FAMILIES.values():
        if not isinstance(family, SubjectFamily) and family.name != "measures":
            groups[family.title] = {f.name: f.definition for f in family.features if f.name not in SUMMARY_MEASURES}
    return groups


def record_trends(
    workspace: Workspace, info: RecordInfo, preset: Preset, names: list[str], window_s: float, min_good_pct: float
) -> dict[str, Trend]:
    """Names that stand for nothing in this record are passed over."""
    measured = measured_record(workspace, info, preset)
    window_s = max(min(window_s, info.duration_s / FEWEST_WINDOWS), SHORTEST_WINDOW_S)
    measures, trends = measured.measures(), {}
    for name in names:
        if name in measures:
            trends[name] = measure_trend(measured, measures[name], window_s)
        elif name in CATALOGUE and not isinstance(FAMILIES[CATALOGUE[name].family], SubjectFamily):
            settings = FeatureSettings(families=(), include=(name,), window_s=window_s, min_good_pct=min_good_pct)
            trends[name] = _of_feature(workspace, info, measured, name, settings)
    return trends


def _of_feature(
    workspace: Workspace, info: RecordInfo, measured: MeasuredRecord, name: str, settings: FeatureSettings
) -> Trend:
    """The values that rows of the feature table would have at these times."""
    times_s = window_middles(info.duration_s, settings.window_s, settings.window_s, MOST_FEATURE_WINDOWS)
    plan = WindowPlan(info.duration_s, tuple(times_s.tolist()))
    task = measuring_task(workspace, info, active_edits(workspace, info.id), measured.preset, settings, plan)
    (features,) = workspace.cache.fetch(task.key, lambda: [task.function(*task.arguments())], task.tag)
    column, feature = measured_names(settings).index(name), CATALOGUE[name]
    means = [w.sums[column] / w.counts[column] if w.counts[column] else np.nan for w in features.timed.values()]
    heights_cm = [measured.subject.get("height_cm", np.nan)] * len(means)
    values = with_heights(pd.DataFrame({name: means}), heights_cm)[name].to_numpy()
    note = "" if np.isfinite(values).any() else missing_reason(name)
    return Trend(feature.definition, feature.unit, times_s, values, settings.window_s, note=note)
