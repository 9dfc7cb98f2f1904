"""What every registered method of every kind of signal must do. A new one is tested here with no change."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly

from core.beats import ANCHORS, columns_of, has_flag, is_good, reasons
from core.parameters import settings_of, with_values
from core.record import SIGNAL_KINDS, Span
from core.signals import blocks
from core.signals.analysis import channel_analysis
from core.signals.preset import Preset
from core.simulation import Scenario, simulate

TRUE_ANCHORS = {"ecg": "ecg.r", "ppg": "ppg.peak", "icg": "ecg.r", "abp": "abp.peak"}
MAIN_POINTS = {"ecg": ["r_s"], "ppg": ["peak_s"], "icg": ["c_s"], "abp": ["peak_s"]}
DURATION_S = 40
INSIDE = Span(2, DURATION_S - 2)


def methods():
    for kind in SIGNAL_KINDS:
        yield pytest.param((kind, Preset()), id=f"{kind}-default")
        for setting in settings_of(getattr(Preset(), kind), prefix=f"{kind}."):
            for name in setting.choices if setting.type == "method" else ():
                if name != setting.value:
                    preset = with_values(Preset(), {setting.key: name})
                    yield pytest.param((kind, preset), id=f"{setting.key}={name}")


@pytest.fixture(params=methods())
def method(request):
    return request.param


@cache
def clean():
    return simulate(Scenario(duration_s=DURATION_S, fs_hz=500, arterial=True, seed=3))


@cache
def eventful():
    return simulate(Scenario(duration_s=420, arterial=True, noise_pct=3, ectopy_pct=4, motion_pct=10, seed=4))


def analysis(method, change=lambda samples: samples, record=None, **fields):
    kind, preset = method
    record = record or clean().record
    channel = record.primary(kind)
    return channel_analysis(record, replace(channel, samples=change(channel.samples.copy()), **fields), preset)


def beats(method, *arguments, **fields):
    """The method's beats in a changed signal, once the table is seen to be well formed."""
    kind, found = method[0], analysis(method, *arguments, **fields)
    table = found.beats()
    anchors = table[ANCHORS[kind]].to_numpy()
    assert list(table) == columns_of(kind)
    assert (np.diff(anchors) > 0).all()
    assert ((anchors >= 0) & (anchors <= found.channel.duration_s)).all()
    assert table.sqi.between(0, 1).all()
    assert not np.isinf(table.select_dtypes("number").to_numpy()).any()
    assert all(any(r.flag.artefact for r in reasons(evidence)) for evidence in table.evidence[~is_good(table)])
    return table


def within(table, kind, span):
    return table[table[ANCHORS[kind]].between(*span)]


def assert_same_points(found, expected, tolerance_s, columns=None):
    assert len(found) == len(expected) > 0
    for name in columns or [name for name in expected if name.endswith("_s")]:
        np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=tolerance_s, err_msg=name)


def test_finds_each_true_beat_once(method):
    kind = method[0]
    found = within(beats(method), kind, INSIDE)[ANCHORS[kind]].to_numpy()
    truth = clean().times(TRUE_ANCHORS[kind])
    nearest = np.abs(found[:, None] - truth).argmin(axis=1)
    assert (np.diff(nearest) == 1).all()
    assert found[0] < INSIDE.start_s + 1 and found[-1] > INSIDE.end_s - 1
    np.testing.assert_allclose(found, truth[nearest], atol=0.03)


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (1e4, 0), (1, 1e6), (-1, 0)])
def test_scale_offset_and_sign_change_no_point(method, gain, offset):
    changed, expected = beats(method, lambda samples: gain * samples + offset), beats(method)
    assert_same_points(changed, expected, 0.001)
    if method[0] != "abp":  # whose values are judged in mmHg
        assert changed["flags"].tolist() == expected["flags"].tolist()


def test_inversion_is_noted(method):
    assert any("invert" in note.lower() for note in analysis(method, np.negative).survey.notes)
    assert not analysis(method).survey.inverted


@pytest.mark.parametrize("fs_hz", [125, 360, 1000])
def test_another_rate_gives_the_same_beats(method, fs_hz):
    kind = method[0]
    changed = beats(
        method, lambda samples: resample_poly(samples, fs_hz, 500, window=("kaiser", 12), padtype="line"), fs_hz=fs_hz
    )
    assert_same_points(within(changed, kind, INSIDE), within(beats(method), kind, INSIDE), 0.01, MAIN_POINTS[kind])


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_one_unknown_sample_is_bridged(method, value):
    changed, expected = beats(method, lambda x: np.where(np.arange(len(x)) == 10_000, value, x)), beats(method)
    assert_same_points(changed, expected, 0.002, MAIN_POINTS[method[0]])
    assert changed["flags"].tolist() == expected["flags"].tolist()


@pytest.mark.parametrize("idle", [np.nan, 0.0])
@pytest.mark.parametrize("kind", ["ecg", "ppg", "abp"])
def test_polarity_is_found_in_a_channel_that_records_only_now_and_then(kind, idle):
    def in_an_hour(samples):
        return np.r_[np.full(100 * 500, idle), -samples, np.full(3460 * 500, idle)]

    assert analysis((kind, Preset()), in_an_hour).survey.inverted


def test_a_gap_holds_no_good_beat_and_spares_the_others(method):
    kind, gap = method[0], Span(19, 21)
    changed = beats(method, lambda x: np.where(np.abs(np.arange(len(x)) / 500 - 20) < 1, np.nan, x))
    expected = beats(method)
    assert has_flag(within(changed, kind, gap), "gap").all()
    for span in (Span(0, gap.start_s - 2), Span(gap.end_s + 2, DURATION_S)):
        assert_same_points(within(changed, kind, span), within(expected, kind, span), 0.005, MAIN_POINTS[kind])


@pytest.mark.parametrize("level", [0, 87.3, np.nan])
def test_a_flat_line_has_no_good_beat(method, level):
    assert not is_good(beats(method, lambda samples: np.full(len(samples), float(level)))).any()


@pytest.mark.parametrize("n_samples", [0, 1, 2, 5, 50, 250, 1000, 1750])
def test_short_input_gives_only_beats_that_it_holds(method, n_samples):
    kind, record = method[0], clean().record
    record = replace(record, channels=tuple(replace(c, samples=c.samples[:n_samples]) for c in record.channels))
    found = beats(method, record=record)
    truth = clean().times(TRUE_ANCHORS[kind])
    assert all(np.abs(truth - time_s).min() < 0.05 for time_s in found[ANCHORS[kind]][is_good(found)])
    assert len(found) >= np.count_nonzero((truth > 0.5) & (truth < n_samples / 500 - 0.9))
    assert len(analysis(method, record=record).filtered(Span(0, 10))) == n_samples


def test_whole_and_chunked_records_give_the_same_beats(method, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_S", 1000.0)
    whole = beats(method, record=eventful().record)
    monkeypatch.setattr(blocks, "BLOCK_S", 97.0)
    chunked = beats(method, record=eventful().record)
    assert_same_points(chunked, whole, 0.001)
    assert chunked["flags"].tolist() == whole["flags"].tolist()
    np.testing.assert_allclose(chunked.sqi, whole.sqi, atol=0.005)
