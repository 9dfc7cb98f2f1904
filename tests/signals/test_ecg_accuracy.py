"""Floors on public recordings, against the labels of their annotators."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from benchmarks.tasks import ecg_waves
from core.beats import has_flag, is_good
from core.parameters import with_values
from core.record import Channel
from core.signals.channel import ChannelAnalysis
from core.signals.ecg import EcgSettings

TOLERANCE_S = 0.15
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


def beats_of(samples, fs_hz, **values):
    return ChannelAnalysis(Channel("ECG", "ecg", "", fs_hz, samples), with_values(EcgSettings(), values)).beats()


def distances(times, others):
    """From each time to the nearest of the others, and which that is."""
    after = np.clip(np.searchsorted(others, times), 1, len(others) - 1)
    nearest = after - (times - others[after - 1] < others[after] - times)
    return np.abs(others[nearest] - times), nearest


@pytest.fixture(scope="module")
def mitdb(data):
    import wfdb

    paths = [str(header.with_suffix("")) for header in sorted((data / "mitdb").glob("*.hea"))]
    return [(wfdb.rdrecord(path, channels=[0]).p_signal[:, 0], wfdb.rdann(path, "atr")) for path in paths]


def scored(records, noise=0.0, **values):
    """All detections, each with the label that it is the first to match, and the number of labelled beats."""
    tables, n_labels = [], 0
    for samples, labels in records:
        times, symbols = labels.sample / 360, np.array(labels.symbol)
        beats = beats_of(samples + noise * samples.std(), 360, **values)
        for start_s, end_s in zip(times[symbols == "["], times[symbols == "]"], strict=True):  # flutter has no labels
            beats = beats[~beats.r_s.between(start_s, end_s)]
        is_beat = np.isin(symbols, BEAT_SYMBOLS)
        error_s, nearest = distances(beats.r_s.to_numpy(), times[is_beat])
        true = error_s <= TOLERANCE_S
        true[true] = np.diff(nearest[true], prepend=-1) > 0
        tables.append(beats.assign(error_s=error_s, true=true, symbol=symbols[is_beat][nearest]))
        n_labels += is_beat.sum()
    return pd.concat(tables), n_labels


def f1_pct(beats, n_labels):
    return 200 * beats.true.sum() / (len(beats) + n_labels)


def test_beats_of_the_arrhythmia_database(mitdb):
    beats, n_labels = scored(mitdb)
    assert f1_pct(beats, n_labels) >= 99.7
    assert beats.error_s[beats.true].mean() <= 0.004
    assert beats.true[is_good(beats)].mean() >= 0.9995
    assert beats.true[is_good(beats)].sum() >= 0.95 * n_labels
    ventricular, normal = (beats[beats.true & (beats.symbol == symbol)] for symbol in "VN")
    assert is_good(ventricular).mean() > 0.85
    assert has_flag(ventricular, "ectopic").mean() > 0.7
    assert has_flag(normal, "ectopic").mean() < 0.03


def test_beats_under_electrode_motion_as_strong_as_the_ecg(mitdb, data):
    noise = np.load(data / "noise/electrode-motion.npy").astype(float)
    beats, n_labels = scored(mitdb, (noise - noise.mean()) / noise.std())
    assert f1_pct(beats, n_labels) >= 98
    assert beats.true[is_good(beats)].mean() >= 0.997
    assert beats.true[is_good(beats)].sum() >= 0.8 * n_labels


@pytest.mark.parametrize("detector", ["pan-tompkins", "length-transform"])
def test_the_published_detectors_find_nearly_every_beat(mitdb, detector):
    assert f1_pct(*scored(mitdb[::3], detector=detector)) >= 99


@pytest.mark.parametrize("fs_hz", [125, 1000])
def test_a_real_recording_gives_the_same_beats_at_another_rate(mitdb, fs_hz):
    samples = mitdb[11][0][: 300 * 360]
    resampled = signal.resample_poly(samples, fs_hz, 360, padtype="line")
    np.testing.assert_allclose(beats_of(resampled, fs_hz).r_s, beats_of(samples, 360).r_s, atol=0.01, rtol=0)


def test_q_onsets_of_ludb(data):
    import wfdb

    errors_s = []
    for path in [str(header.with_suffix("")) for header in sorted((data / "ludb").glob("*.hea"))]:
        labels = wfdb.rdann(path, "ii")
        symbols = np.array(labels.symbol)
        truth = labels.sample[:-1][(symbols[:-1] == "(") & (symbols[1:] == "N")] / 500
        found = beats_of(wfdb.rdrecord(path, channel_names=["ii"]).p_signal[:, 0], 500).q_onset_s.dropna()
        errors_s.extend(distances(truth, found.to_numpy())[0])
    errors_s = np.array(errors_s)
    assert np.mean(errors_s <= TOLERANCE_S) >= 0.99
    assert errors_s[errors_s <= TOLERANCE_S].mean() <= 0.009


def test_waves_of_ludb(data):
    figures = ecg_waves(data, lambda record, *_: beats_of(record.channels[0].samples, record.channels[0].fs_hz))
    for point, limit_ms in {"p_onset": 6.5, "p_peak": 4.5, "qrs_end": 9, "t_peak": 5, "t_end": 11.5}.items():
        assert figures[f"{point}_mae_ms"] <= limit_ms, point
        assert figures[f"{point}_found_pct"] >= 97, point
    assert figures["no_p_where_none_pct"] >= 90


def test_q_onsets_of_pepbench(data):
    truth = pd.read_csv(data / "icg/pepbench-001.points.csv").query("point == 'q_onset'").time_s.to_numpy()
    found = beats_of(pd.read_csv(data / "icg/pepbench-001.csv").ecg.to_numpy(), 500).q_onset_s.dropna()
    assert distances(truth, found.to_numpy())[0].mean() <= 0.009


def test_quality_tells_the_recordings_that_experts_found_too_noisy(data):
    from sklearn.metrics import roc_auc_score

    clips = np.load(data / "ecg-quality.npz")
    fs_hz = int(clips["fs"])
    means = [beats_of(samples.astype(float), fs_hz).sqi.mean() for samples in clips["signals"]]
    assert roc_auc_score(clips["bad"], -np.nan_to_num(means)) > 0.98
