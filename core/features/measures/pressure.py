"""Blood pressure: from the good beats of a pressure waveform or, where a record has none, from its cuff readings."""

from functools import partial

import numpy as np

from core.features.measures.registry import BeatValues, MeasuredRecord, Value, Withheld, sample_sd, span_measure
from core.phases import SAME_MOMENT_S
from core.pressures import PRESSURE_TITLES, pressure_column
from core.record import Span

FROM_CUFF = "From cuff readings, so n counts readings."


def _pressures(measured: MeasuredRecord, name: str) -> BeatValues:
    """One source serves all spans of a record, so that a change of source never passes for a change of pressure."""
    if "abp" in measured.tables and len((line := measured.column("abp", name)).in_span(Span(-np.inf, np.inf))):
        return line
    if measured.readings[name].isna().all():
        raise Withheld("It needs good beats of a pressure waveform, or cuff readings.")
    timed = measured.readings.dropna(subset=["time_s", name]).sort_values("time_s")
    return BeatValues(
        timed["time_s"].to_numpy(float), timed[name].to_numpy(float), np.ones(len(timed), bool), FROM_CUFF
    )


def _per_beat(name: str, measured: MeasuredRecord) -> BeatValues:
    return measured.once(_pressures, name)


def mean_pressure(name: str, measured: MeasuredRecord, span: Span) -> Value:
    """A reading with no time counts only where the span holds all that it stands for."""
    source = measured.once(_pressures, name)
    if source.note != FROM_CUFF:
        return source.mean(span)
    readings = measured.readings
    start_s, end_s = span.widened(SAME_MOMENT_S)
    untimed = readings["time_s"].isna() & (readings["start_s"] >= start_s) & (readings["end_s"] <= end_s)
    values = np.r_[source.in_span(span), readings[name][untimed].dropna().to_numpy(float)]
    if not len(values):
        raise Withheld("No cuff reading falls here.")
    return Value(float(values.mean()), len(values), sample_sd(values), FROM_CUFF)


for _target in ("sbp", "dbp", "map"):
    _name, _definition = pressure_column(_target), "The mean over good beats of a pressure waveform, else cuff readings"
    span_measure(
        _name, PRESSURE_TITLES[_target], "mmHg", _definition, per_beat=partial(_per_beat, _name), from_pressure=True
    )(partial(mean_pressure, _name))
