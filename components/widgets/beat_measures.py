"""What was measured on one beat, as a table."""

import numpy as np
from dash import html

from core.beats import ANCHORS, MEASURES, BeatTable, has_flag, is_good
from core.features.describe import beat_features
from core.features.measures import SUMMARY_MEASURES
from core.features.measures.ecg_intervals import ECG_INTERVALS, from_q_onset_ms
from core.signals.channel import ChannelAnalysis
from core.signals.cross_check import NOT_A_BEAT

LABELS = {
    "pep_ms": ("Pre-ejection period (PEP)", "ms"),
    "lvet_ms": ("Ejection time (LVET)", "ms"),
    "sbp_mmhg": ("Systolic", "mmHg"),
    "dbp_mmhg": ("Diastolic", "mmHg"),
    "map_mmhg": ("Mean", "mmHg"),
}


def interval_lines(beats: BeatTable, kind: str, row: int) -> list[tuple[str, str, str]]:
    """The time since the last heartbeat. It gives a rate only where the heart rate counts it: between good beats."""
    anchors_s, good = beats[ANCHORS[kind]].to_numpy(), is_good(beats)
    earlier = np.flatnonzero((good | ~has_flag(beats, NOT_A_BEAT.name))[:row])
    if not len(earlier):
        return []
    last = earlier[-1]
    interval_s = anchors_s[row] - anchors_s[last]
    rate = f"{60 / interval_s:.0f} bpm" if good[last : row + 1].all() else "not used"
    return [("Since the last beat", f"{1000 * interval_s:.0f} ms ({rate})", "")]


def beat_measures(analysis: ChannelAnalysis, beats: BeatTable, row: int) -> list:
    beat, lines = beats.iloc[row], interval_lines(beats, analysis.kind, row)
    for column in MEASURES[analysis.kind]:
        if column in LABELS and np.isfinite(beat[column]):
            lines.append((LABELS[column][0], f"{beat[column]:.0f} {LABELS[column][1]}", ""))
    for name, point in ECG_INTERVALS.items() if analysis.kind == "ecg" else ():
        length_ms, measure = from_q_onset_ms(beats, point)[row], SUMMARY_MEASURES[name]
        shown = f"{length_ms:.0f} ms" if np.isfinite(length_ms) else "missing"
        lines.append((measure.title, shown, measure.definition))
    if np.isfinite(beat.get("dawber_class", np.nan)):
        meaning = "From I, a distinct notch, to IV, no sign of one"
        lines.append(("Dawber class", ("I", "II", "III", "IV")[int(beat["dawber_class"]) - 1], meaning))
    for value in beat_features(analysis, beats, row).values():
        name = value.feature.definition.rstrip(".")
        lines.append((name, str(value), value.reason or f"{value.feature.name} ({value.feature.source})"))
    rows = [html.Tr([html.Td(name, title=meaning), html.Td(value)]) for name, value, meaning in lines]
    return [html.H2("Measured"), html.Table(html.Tbody(rows), className="facts")]
