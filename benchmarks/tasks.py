"""The accuracy tasks. Each takes the folder of public recordings and a tool, and returns figures and their n."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from numpy.typing import ArrayLike
from sklearn.metrics import roc_auc_score

from benchmarks.matching import TOLERANCE_S, distances_ms, f1_pct, paired_errors_s, point_figures
from benchmarks.tools import Tool
from core.beats import ANCHORS, GOOD_SQI
from core.record import Channel, Kind, Record

Figures = dict[str, float]

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
"""The MIT-BIH annotations that stand for a beat."""
PULSE_DELAYS_S = np.arange(-0.5, 1.5, 0.04)
FEWEST_REFERENCE_BEATS = 100
MARKS_HZ = 64
ICG_RATES_HZ = {"pepbench": 500, "averaged": 1000}


def _record(name: str, fs_hz: float, *signals: tuple[Kind, ArrayLike]) -> Record:
    return Record(name, tuple(Channel(kind, kind, "", fs_hz, np.asarray(values, float)) for kind, values in signals))


def _wfdb_names(folder: Path) -> list[str]:
    return [str(header.with_suffix("")) for header in sorted(folder.glob("*.hea"))]


def ecg_beats(data: Path, tool: Tool, noisy: bool = False) -> Figures:
    """The first lead of MIT-BIH, as it is or with recorded electrode motion of the same power added."""
    errors, good, n_labels, names = [], [], 0, _wfdb_names(data / "mitdb")
    for name in names:
        recording, marks = wfdb.rdrecord(name, channels=[0]), wfdb.rdann(name, "atr")
        ecg, marked_s, symbols = recording.p_signal[:, 0], marks.sample / recording.fs, np.array(marks.symbol)
        if noisy:
            noise = np.load(data / "noise/electrode-motion.npy").astype(float)
            ecg = ecg + (noise - noise.mean()) * ecg.std() / noise.std()
        beats = tool(_record(name, recording.fs, ("ecg", ecg)), "ecg", ["r_s", "sqi"])
        for flutter in zip(
            marked_s[symbols == "["], marked_s[symbols == "]"], strict=False
        ):  # it has no labelled beats
            beats = beats[~beats.r_s.between(*flutter)]
        labels = marked_s[np.isin(symbols, BEAT_SYMBOLS)]
        n_labels += len(labels)
        errors += list(paired_errors_s(labels, beats.r_s.to_numpy()))
        good += list(beats.reindex(columns=["sqi"]).sqi > GOOD_SQI)
    errors_s = np.array(errors)
    figures = {"f1_pct": f1_pct(errors_s, n_labels), "timing_mae_ms": 1000 * np.nanmean(np.abs(errors_s))}
    if any(good):
        true = ~np.isnan(errors_s[good])
        figures |= {"good_beats_true_pct": 100 * true.mean(), "true_beats_kept_pct": 100 * true.sum() / n_labels}
    return figures | {"beats_n": n_labels, "records_n": len(names)}


def ecg_onsets(data: Path, tool: Tool) -> Figures:
    """The start of each labelled QRS complex in lead II of LUDB."""
    distances, names = [], _wfdb_names(data / "ludb")
    for name in names:
        recording, marks = wfdb.rdrecord(name, channel_names=["ii"]), wfdb.rdann(name, "ii")
        symbols = np.array(marks.symbol)
        labels = marks.sample[:-1][(symbols[:-1] == "(") & (symbols[1:] == "N")] / recording.fs
        beats = tool(_record(name, recording.fs, ("ecg", recording.p_signal[:, 0])), "ecg", ["q_onset_s"])
        distances += list(distances_ms(labels, beats.q_onset_s))
    return point_figures({"q_onset": distances}) | {"records_n": len(names)}


def ecg_waves(data: Path, tool: Tool) -> Figures:
    """The other labelled points in lead II of LUDB; and, in records with no P wave, the beats that are given none."""
    labelled = {"p_onset": "(p", "p_peak": "p", "qrs_end": ")N", "t_peak": "t", "t_end": ")t"}
    distances: dict[str, list[float]] = {point: [] for point in labelled}
    without_p, names = [], _wfdb_names(data / "ludb")
    for name in names:
        recording, marks = wfdb.rdrecord(name, channel_names=["ii"]), wfdb.rdann(name, "ii")
        symbols = np.array(marks.symbol)
        waves = np.select([symbols == "(", symbols == ")"], [np.roll(symbols, -1), np.roll(symbols, 1)], "")
        columns = [f"{point}_s" for point in labelled]
        beats = tool(_record(name, recording.fs, ("ecg", recording.p_signal[:, 0])), "ecg", columns)
        for point, label in labelled.items():
            labels = marks.sample[np.char.add(symbols, waves) == label] / recording.fs
            distances[point] += list(distances_ms(labels, beats[f"{point}_s"]))
        if "p" not in symbols:
            without_p += list(beats.p_onset_s.isna())
    return point_figures(distances) | {"no_p_where_none_pct": 100 * np.mean(without_p), "records_n": len(names)}


def _f1_at_best_delay(r_s: np.ndarray, unsure_windows: np.ndarray, peaks_s: np.ndarray) -> float:
    labels, *shifts = (t[~np.isin(t // 10, unsure_windows)] for t in (r_s, *(peaks_s - PULSE_DELAYS_S[:, None])))
    return max(f1_pct(paired_errors_s(labels, shifted), len(labels)) for shifted in shifts)


def ppg_beats(data: Path, tool: Tool) -> Figures:
    """Pulses in MIMIC PERform against the beats on which two ECG detectors agree, at each record's best delay."""
    scores = defaultdict(list)
    for name in _wfdb_names(data / "perform"):
        with np.load(f"{name}.beats.npz") as reference:
            r_s, unsure = reference["r_s"], reference["unsure_10s_windows"]
        if np.count_nonzero(~np.isin(r_s // 10, unsure)) < FEWEST_REFERENCE_BEATS:
            continue
        recording = wfdb.rdrecord(name, channels=[0])
        peaks = tool(_record(name, recording.fs, ("ppg", recording.p_signal[:, 0])), "ppg", ["peak_s"]).peak_s
        best = _f1_at_best_delay(r_s, unsure, peaks.to_numpy())
        scores["sinus" if "non_af" in Path(name).name else "af"].append(best)
    means = {f"{rhythm}_mean_f1_pct": float(np.mean(values)) for rhythm, values in scores.items()}
    return means | {f"{rhythm}_records_n": len(values) for rhythm, values in scores.items()}


def ppg_points(data: Path, tool: Tool) -> Figures:
    """One pulse per PPG-BP segment against the mean of two raters, and the notches claimed where neither saw one."""
    marks = pd.read_csv(data / "ppg-bp-points.csv").drop(columns="rater").groupby("record").mean()
    columns = list(marks.columns.drop("end_s"))
    distances, notchless = defaultdict(list), []
    for name, labels in marks.iterrows():
        ppg = np.loadtxt(data / f"ppg-bp/0_subject/{name}.txt")
        beats = tool(_record(str(name), 1000, ("ppg", ppg)), "ppg", columns)
        for column in columns:
            distances[column.removesuffix("_s")] += list(distances_ms([labels[column]], beats[column]))
        if np.isnan(labels.notch_s):
            claimed = beats[((beats.peak_s - labels.peak_s).abs() <= TOLERANCE_S) & beats.notch_s.notna()]
            notchless.append((len(claimed) > 0, any("notch" not in text.split(";") for text in claimed.estimated)))
    return point_figures(distances) | {
        "no_notch_n": len(notchless),
        "no_notch_but_claimed_n": sum(claimed for claimed, _ in notchless),
        "no_notch_but_claimed_as_seen_n": sum(seen for _, seen in notchless),
    }


def clip_quality(data: Path, tool: Tool, kind: Kind) -> Figures:
    """How well the mean quality of its beats ranks each clip that raters called good above a bad one."""
    with np.load(data / f"{kind}-quality.npz") as file:
        clips, bad, fs_hz = file["signals"], file["bad"].astype(bool), float(file["fs"])
    columns = [ANCHORS[kind], "sqi"]
    tables = (tool(_record(f"clip {i}", fs_hz, (kind, clip)), kind, columns) for i, clip in enumerate(clips))
    quality = [table.sqi.fillna(0).mean() if len(table) else 0 for table in tables]
    return {"auc": roc_auc_score(~bad, quality), "clips_n": len(bad), "bad_clips_n": bad.sum()}


def ppg_wrist(data: Path, tool: Tool, accelerometer: bool = True) -> Figures:
    """Wrists on a treadmill: pulses against the ECG, and quality against the raters' marks, by second and by pulse."""
    f1, seconds, pulses = [], [], []
    for path in sorted((data / "wrist").glob("*.npz")):
        file = dict(np.load(path))
        fs_hz, marks = float(file["fs"]), file["artefact_64hz"].astype(bool)
        axes = [Channel(f"ACC_{axis}", "other", "g", fs_hz, g) for axis, g in zip("XYZ", file["acc_g"], strict=True)]
        ppg = Channel("ppg", "ppg", "", fs_hz, file["ppg"][0].astype(float))
        beats = tool(Record(path.stem, (ppg, *axes) if accelerometer else (ppg,)), "ppg", ["peak_s", "sqi"])
        peaks, sqi = beats.peak_s.to_numpy(), beats.sqi.fillna(0).to_numpy()
        f1.append(_f1_at_best_delay(file["r_s"], file["unsure_10s_windows"], peaks))
        for second, mask in enumerate(marks.reshape(-1, MARKS_HZ)):
            near = sqi[np.abs(peaks - second - 0.5) <= 1]
            seconds.append((mask.mean() <= 0.5, near.mean() if len(near) else 0))
        rated = peaks < len(marks) / MARKS_HZ
        pulses += zip(marks[(peaks[rated] * MARKS_HZ).astype(int)], sqi[rated] > GOOD_SQI, strict=True)
    artefact, good = np.transpose(pulses)
    return {
        "mean_f1_pct": float(np.mean(f1)),
        "auc": roc_auc_score(*np.transpose(seconds)),
        "clean_kept_pct": 100 * good[~artefact].mean(),
        "artefact_flagged_pct": 100 - 100 * good[artefact].mean(),
        "pulses_n": len(good),
        "people_n": len(f1),
    }


def icg_points(data: Path, tool: Tool) -> Figures:
    """Q onsets and B points in single beats (PEPbench); B, C and X in ensemble averages (Sheikh's toolbox)."""
    distances = defaultdict(list)
    for path in sorted((data / "icg").glob("*.points.csv")):
        name = path.name.removesuffix(".points.csv")
        source, signals = name.split("-")[0], pd.read_csv(path.with_name(f"{name}.csv"))
        record = _record(name, ICG_RATES_HZ[source], ("ecg", signals.ecg), ("icg", signals.icg_der))
        for point, labels in pd.read_csv(path).groupby("point"):
            beats = tool(record, "ecg" if point == "q_onset" else "icg", [f"{point}_s"])
            distances[f"{source}_{point}"] += list(distances_ms(labels.time_s, beats[f"{point}_s"]))
    return point_figures(distances)


TASKS: dict[str, tuple[str, Callable[[Path, Tool], Figures]]] = {
    "ecg-beats": ("mitdb", ecg_beats),
    "ecg-noise": ("noise", partial(ecg_beats, noisy=True)),
    "ecg-onsets": ("ludb", ecg_onsets),
    "ecg-waves": ("ludb", ecg_waves),
    "ecg-quality": ("ecg-quality.npz", partial(clip_quality, kind="ecg")),
    "ppg-beats": ("perform", ppg_beats),
    "ppg-points": ("ppg-bp-points.csv", ppg_points),
    "ppg-quality": ("ppg-quality.npz", partial(clip_quality, kind="ppg")),
    "ppg-wrist": ("wrist", ppg_wrist),
    "ppg-wrist-alone": ("wrist", partial(ppg_wrist, accelerometer=False)),
    "icg-points": ("icg", icg_points),
}
"""Each task's files within the data folder, and its function."""
