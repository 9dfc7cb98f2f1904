"""Floors under the accuracy of the PPG analysis on public recordings."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.tasks import TASKS
from benchmarks.tools import dicrotic
from core.beats import has_flag, is_good
from core.io.reading import read_record
from core.presets.built_in import load_preset
from core.record import Channel
from core.signals.channel import ChannelAnalysis
from core.signals.ppg import PpgSettings

TOLERANCE_S = 0.15
LARGEST_ERROR_MS = {"onset": 5, "upslope": 2, "peak": 4, "notch": 6, "a": 2, "b": 2, "c": 4, "d": 4, "e": 2, "f": 4}


def analysis(samples, fs_hz, settings=None):
    return ChannelAnalysis(Channel("PPG", "ppg", "", fs_hz, samples), settings or PpgSettings())


def complete(beats):
    return beats[is_good(beats) & beats.onset_s.notna() & beats.end_s.notna()]


@pytest.fixture(scope="module")
def segments(data):
    files = sorted((data / "ppg-bp/0_subject").glob("*.txt"))
    return {file.stem: np.array(file.read_text().split(), dtype=float) for file in files}


def test_points_agree_with_two_raters(data, segments):
    """Labels by Goda, Charlton and Behar 2024."""
    labels = pd.read_csv(data / "ppg-bp-points.csv").drop(columns="rater").groupby("record").mean()
    tables = {name: analysis(segments[name], 1000).beats() for name in labels.index}
    for point, limit_ms in LARGEST_ERROR_MS.items():
        truth = labels[f"{point}_s"].dropna()
        errors = np.array([(tables[name][f"{point}_s"] - time_s).abs().min() for name, time_s in truth.items()])
        found = errors <= TOLERANCE_S
        assert found.mean() >= 0.97, point
        assert 1000 * errors[found].mean() <= limit_ms, point


def test_finnegans_rules_do_not_take_an_earlier_wave_for_e(data, segments):
    labels = pd.read_csv(data / "ppg-bp-points.csv").groupby("record")["e_s"].mean()
    settings = load_preset("finnegan-2023").ppg
    errors_s = [
        (analysis(segments[name], 1000, settings).beats().e_s - e_s).abs().min() for name, e_s in labels.items()
    ]
    assert np.count_nonzero(~(np.array(errors_s) <= 0.06)) <= 2


def test_nearly_every_subject_has_a_complete_good_pulse_in_two_seconds(segments):
    subjects = set()
    for name, samples in segments.items():
        if (subject := name.split("_")[0]) not in subjects and len(complete(analysis(samples, 1000).beats())):
            subjects.add(subject)
    assert len(subjects) >= 215


def test_polarity_is_told_from_two_seconds(segments):
    some = list(segments.values())[::3]
    assert np.mean([analysis(samples, 1000).survey.inverted for samples in some]) <= 0.01
    assert np.mean([analysis(-samples, 1000).survey.inverted for samples in some]) >= 0.97


def test_the_weber_boisvert_preset_comes_near_the_published_counts(segments):
    """The paper has 16 segments rejected by its first criterion, and 742 pulses."""
    settings = load_preset("weber-boisvert-2023").ppg
    beats = pd.concat([analysis(x, 1000, settings).beats().assign(segment=name) for name, x in segments.items()])
    assert beats.segment[has_flag(beats, "rapid_change")].nunique() == pytest.approx(16, abs=2)
    assert len(complete(beats).dropna(subset=[f"{wave}_s" for wave in "abcdefgh"])) == pytest.approx(742, rel=0.05)


def f1_at_best_delay(label, peaks):
    def sure(times):
        return times[~np.isin(times // 10, label["unsure_10s_windows"])]

    truth, scores = sure(label["r_s"]), []
    for delay_s in np.arange(-0.5, 1.5, 0.04):
        found = sure(peaks - delay_s)
        first = np.minimum(np.searchsorted(found, truth - TOLERANCE_S), len(found) - 1)
        matched = np.unique(first[np.abs(found[first] - truth) <= TOLERANCE_S])
        scores.append(200 * len(matched) / (len(truth) + len(found)))
    return max(scores)


@pytest.mark.parametrize(("records", "floor_pct"), [("*perform_af_*.hea", 98), ("*non_af_*.hea", 93)])
def test_pulses_match_the_heartbeats_of_the_ecg(data, records, floor_pct):
    """MIMIC PERform, by Charlton et al. 2022."""
    scores = []
    for header in sorted((data / "perform").glob(records)):
        samples = read_record(header).channels[0].samples
        label = dict(np.load(header.with_suffix(".beats.npz")))
        scores.append(f1_at_best_delay(label, analysis(samples, 125).beats().peak_s.to_numpy()))
    assert np.mean(scores) >= floor_pct


def test_quality_ranks_phone_clips_as_raters_did(data):
    """51 clips rated by Nemcova et al. 2021: so few that this floor only catches a collapse."""
    clips = np.load(data / "ppg-quality.npz")
    quality = np.nan_to_num([analysis(samples, int(clips["fs"])).beats().sqi.mean() for samples in clips["signals"]])
    bad = clips["bad"].astype(bool)
    assert np.mean(quality[bad][:, None] < quality[~bad]) >= 0.78


@pytest.mark.parametrize(
    ("task", "floors"),
    [
        ("ppg-wrist", {"mean_f1_pct": 96, "auc": 0.86, "clean_kept_pct": 80, "artefact_flagged_pct": 75}),
        ("ppg-wrist-alone", {"mean_f1_pct": 92.5, "auc": 0.855, "clean_kept_pct": 80, "artefact_flagged_pct": 70}),
    ],
)
def test_running_wrists_are_judged_as_raters_did(data, task, floors):
    """Zhang, Pi and Liu 2015, with the masks of Guo et al. 2021."""
    figures = TASKS[task][1](data, dicrotic(load_preset()))
    assert {name: figures[name] for name, floor in floors.items() if figures[name] < floor} == {}
