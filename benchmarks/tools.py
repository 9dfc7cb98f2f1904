"""Dicrotic and its peers behind one interface: a record and the columns wanted in, a table of beats out."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from core.record import Record
from core.signals.analysis import analyze
from core.signals.preset import Preset

Tool = Callable[[Record, str, Sequence[str]], pd.DataFrame]
"""Takes a record, a kind of signal and columns of that kind's beat table. Leaves out those that it cannot give."""


def dicrotic(preset: Preset) -> Tool:
    return lambda record, kind, columns: analyze(record, preset).tables[kind]


def sleepecg(record: Record, kind: str, columns: Sequence[str]) -> pd.DataFrame:
    from sleepecg import detect_heartbeats

    channel = record.channels[0]
    return pd.DataFrame({"r_s": detect_heartbeats(channel.samples, channel.fs_hz) / channel.fs_hz})


def neurokit2(**methods: str) -> Tool:
    """NeuroKit2 with these methods for `peaks`, `waves` and `quality`, and its defaults otherwise.

    A record that it raises an error on counts as one without beats.
    """

    def tool(record: Record, kind: str, columns: Sequence[str]) -> pd.DataFrame:
        channel = record.channels[0]
        samples = pd.Series(channel.samples).interpolate(limit_direction="both").to_numpy()
        with warnings.catch_warnings(action="ignore"):
            try:
                return pd.DataFrame({"ecg": _ecg, "ppg": _ppg}[kind](samples, round(channel.fs_hz), columns, **methods))
            except (ValueError, IndexError, ZeroDivisionError) as error:
                print(f"NeuroKit2 failed on {record.name}: {error}")
                return pd.DataFrame(columns=list(columns), dtype=float)

    return tool


def _ecg(
    samples: np.ndarray,
    fs_hz: int,
    columns: Sequence[str],
    peaks: str = "neurokit",
    waves: str = "dwt",
    quality: str = "averageQRS",
) -> dict[str, Any]:
    import neurokit2 as nk

    clean = nk.ecg_clean(samples, fs_hz)
    found = np.asarray(nk.ecg_peaks(clean, fs_hz, peaks)[1]["ECG_R_Peaks"], int)
    if "q_onset_s" in columns:
        return {"q_onset_s": np.array(nk.ecg_delineate(clean, found, fs_hz, waves)[1]["ECG_R_Onsets"], float) / fs_hz}
    return {"r_s": found / fs_hz} | ({"sqi": nk.ecg_quality(clean, found, fs_hz, quality)[found]} if quality else {})


def _ppg(
    samples: np.ndarray, fs_hz: int, columns: Sequence[str], peaks: str = "elgendi", quality: str = "templatematch"
) -> dict[str, Any]:
    import neurokit2 as nk

    clean = nk.ppg_clean(samples, fs_hz)
    found = nk.ppg_findpeaks(clean, fs_hz, peaks)["PPG_Peaks"]
    sign = -1 if quality == "dissimilarity" else 1
    graded = {"sqi": sign * nk.ppg_quality(clean, found, fs_hz, quality)[found]} if "sqi" in columns else {}
    return {"peak_s": found / fs_hz, **graded}


_R_PEAKS = {"SleepECG": sleepecg, "NeuroKit2 templatematch": neurokit2(quality="templatematch")}
_PULSES = {"NeuroKit2": neurokit2(), "NeuroKit2 charlton": neurokit2(peaks="charlton")}
PEERS: dict[str, dict[str, Tool]] = {
    "ecg-beats": _R_PEAKS | {"NeuroKit2 khamis2016": neurokit2(peaks="khamis2016", quality="")},
    "ecg-noise": _R_PEAKS | {"NeuroKit2 kalidas2017": neurokit2(peaks="kalidas2017", quality="")},
    "ecg-onsets": {"NeuroKit2 prominence": neurokit2(waves="prominence")},
    "ecg-quality": {"NeuroKit2 templatematch": neurokit2(quality="templatematch")},
    "ppg-beats": _PULSES,
    "ppg-quality": {"NeuroKit2 dissimilarity": neurokit2(quality="dissimilarity")},
    "ppg-wrist": _PULSES,
}
"""For each task, the peers' methods that lead on at least one of its figures."""
