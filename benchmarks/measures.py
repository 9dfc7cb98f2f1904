"""Variability beside NeuroKit2 on MIT-BIH's labelled beats, and breathing from beats against a respiration channel."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import neurokit2 as nk
import numpy as np
import pandas as pd
import wfdb

from core.beats import beat_table
from core.features.measures import SUMMARY_MEASURES, MeasuredRecord
from core.features.measures.breathing import respiration_channel
from core.io.reading import read_record
from core.record import Record, Span
from core.signals.analysis import analyze

PEERS_NAMES = {"sdnn_ms": "SDNN", "rmssd_ms": "RMSSD", "pnn50_pct": "pNN50", "sd1_ms": "SD1", "sd2_ms": "SD2"}
PEERS_NAMES |= {"lf_ms2": "LF", "hf_ms2": "HF", "dfa_alpha1": "DFA_alpha1"}
NOT_BEATS = list('+~|"x[]!')
STRETCH_S = 300


def _peer(samples: np.ndarray, fs_hz: float) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore"):
        parts = [nk.hrv_time(samples, fs_hz), nk.hrv_frequency(samples, fs_hz, normalize=False, interpolation_rate=4)]
        parts.append(nk.hrv_nonlinear(samples, fs_hz))
    found = pd.concat(parts, axis=1).iloc[0]
    return {name: found[f"HRV_{theirs}"] for name, theirs in PEERS_NAMES.items()}


def variability(data: Path) -> pd.DataFrame:
    """On every five minutes in which all beats are labelled normal, since NeuroKit2 would count the others in."""
    rows = []
    for header in sorted((data / "mitdb").glob("*.hea")):
        marks = wfdb.rdann(str(header.with_suffix("")), "atr")
        beats = ~np.isin(marks.symbol, NOT_BEATS)
        samples, symbols = marks.sample[beats], np.array(marks.symbol)[beats]
        for start_s in range(0, 1800, STRETCH_S):
            own = (samples >= start_s * marks.fs) & (samples < (start_s + STRETCH_S) * marks.fs)
            if own.any() and (symbols[own] == "N").all():
                table = beat_table("ecg", {"r_s": samples[own] / marks.fs, "sqi": 1})
                measured, span = MeasuredRecord(Record(header.stem, ()), {"ecg": table}), Span(0, np.inf)
                theirs = _peer(samples[own], marks.fs)
                ours = {name: SUMMARY_MEASURES[name].value(measured, span).value for name in theirs}
                rows.append({name: 100 * (ours[name] / theirs[name] - 1) for name in theirs if theirs[name]})
    return pd.DataFrame(rows).describe(percentiles=[0.5]).round(1)


def breathing(data: Path) -> pd.DataFrame:
    """By the minute, where breaths can be counted in the channel."""
    rate, rows, minutes = SUMMARY_MEASURES["breaths_per_min"], [], [Span(60 * n, 60 * n + 60) for n in range(20)]
    for header in sorted((data / "perform").glob("*.hea")):
        record = read_record(header)
        if respiration_channel(MeasuredRecord(record, {})):
            tables = analyze(record).tables
            sources = {"channel": MeasuredRecord(record, tables)}
            for kinds in (("ecg", "ppg"), ("ecg",), ("ppg",)):
                part = replace(record, channels=tuple(c for c in record.channels if c.kind in kinds))
                sources[" + ".join(kinds)] = MeasuredRecord(part, {kind: tables[kind] for kind in kinds})
            rows += [{name: rate.value(each, span).value for name, each in sources.items()} for span in minutes]
    rates = pd.DataFrame(rows).dropna(subset="channel")
    print(f"The channel gives a rate in {len(rates)} of {len(rows)} minutes.")
    errors = rates.drop(columns="channel").sub(rates["channel"], axis=0).abs()
    figures = {"given_pct": 100 * errors.notna().mean(), "mae_per_min": errors.mean()}
    return pd.DataFrame(figures | {"within_2_pct": 100 * (errors <= 2).sum() / errors.count()}).round(1)


if __name__ == "__main__":
    folder = Path(os.environ["DICROTIC_DATA"])
    print("Difference from NeuroKit2, %", variability(folder).to_string(), sep="\n")
    print(breathing(folder).to_string())
