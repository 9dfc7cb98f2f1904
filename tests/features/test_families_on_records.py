"""Window families, one beat's features and sketches, on simulated records."""

import base64
import json
from dataclasses import replace

import numpy as np
import pytest

from components.widgets.feature_sketch import feature_sketch
from core.beats import beat_table
from core.features.catalogue import CATALOGUE, FAMILIES, FEATURE_SETS
from core.features.describe.one_pulse import beat_features, draw_feature
from core.features.family import Window
from core.record import Span
from core.signals.analysis import primary_analyses
from core.signals.preset import Preset
from core.simulation import Scenario, simulate
from core.store.cohorts import update_subjects
from core.workflows.record_view import RecordView
from tests.features.study import Study, simulated, with_ppg


def window_of(record, span=None):
    analyses = primary_analyses(replace(record, channels=(*record.of_kind("ecg"), *record.of_kind("ppg"))), Preset())
    return Window(span or Span(0, 40), {kind: analysis.beats() for kind, analysis in analyses.items()}, analyses)


@pytest.fixture(scope="module")
def window():
    return window_of(simulated().record)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return Study(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def view(study):
    study.read(record=(info := study.add("ann", name="<b>ann")))
    return RecordView(study.workspace, info.id, Preset())


def test_heart_rate_skips_bad_beats_and_variability_skips_ectopic_ones():
    r_s = np.cumsum([1, 0.8, 0.9, 0.8, 0.5, 1.0, 0.2, 0.3, 5])
    flags, sqi = ["", "", "", "", "ectopic", "", "noise", "", ""], [1, 1, 1, 1, 1, 1, 0.5, 1, 1]
    beats = beat_table("ecg", {"r_s": r_s, "sqi": sqi, "flags": flags})
    values = FAMILIES["heart_rate"].measure(Window(Span(0, 20), {"ecg": beats}, {}))
    assert values == pytest.approx({"heart_rate_bpm": 75, "sdnn_ms": 100 / np.sqrt(3), "rmssd_ms": 100})
    assert FAMILIES["heart_rate"].measure(Window(Span(0, 1.5), {"ecg": beats}, {})) == {}


def test_ecg_complexity_leaves_out_bad_beats_and_gaps(window):
    record, measure = simulated().record, FAMILIES["ecg_complexity"].measure
    ecg = record.primary("ecg")
    samples, times = np.array(ecg.samples), np.arange(len(ecg.samples)) / ecg.fs_hz
    noisy = (times > 15) & (times < 20)
    samples[noisy] += np.random.default_rng(0).normal(0, samples.std(), noisy.sum())
    samples[(times > 30) & (times < 31)] = np.nan
    damaged = replace(window, analyses=window_of(replace(record, channels=(replace(ecg, samples=samples),))).analyses)
    beats = window.tables["ecg"]
    marked = replace(damaged, tables={"ecg": beats.assign(sqi=beats["sqi"].mask(beats["r_s"].between(14, 21), 0))})
    assert measure(marked) == pytest.approx(measure(window), rel=0.1)
    assert measure(damaged) != pytest.approx(measure(window), rel=0.1)


def test_ecg_complexity_holds_across_sampling_rates_and_window_lengths():
    def mobility(fs_hz, end_s):
        record = simulate(Scenario(duration_s=end_s, fs_hz=fs_hz, heart_rate_bpm=60)).record
        values = FAMILIES["ecg_complexity"].measure(window_of(record, Span(0, end_s)))
        return values["ecg_hjorth_mobility_per_s"]

    assert mobility(1000, 20) == pytest.approx(mobility(250, 90), rel=0.05)


def test_spectrum_of_joined_pulses_peaks_at_the_heart_rate_with_or_without_bad_beats(window):
    beats = window.tables["ppg"]
    thinned = replace(window, tables={"ppg": beats.assign(sqi=np.arange(len(beats)) % 3 > 0)})
    for case in (window, thinned):
        assert FAMILIES["cisnal_segment"].measure(case)["c24_segment_fundamental_hz"] == pytest.approx(1, abs=0.05)
    assert FAMILIES["cisnal_segment"].measure(replace(window, tables={"ppg": beats.assign(sqi=0.0)})) == {}


def test_table_of_all_families_agrees_with_the_beat_panel(study, view):
    rows = study.table(families=tuple(FAMILIES)).rows
    beats = view.beats(Span(0, 40))["ppg"]
    panels = [
        beat_features(view.analysis("ppg"), beats, row, ["weber_boisvert"]) for row in np.flatnonzero(beats.sqi > 0.8)
    ]
    assert rows["w23_w50_ms"][0] == pytest.approx(np.nanmean([panel["w23_w50_ms"].value for panel in panels]))
    assert rows["heart_rate_bpm"][0] == pytest.approx(60, abs=1)
    assert rows["measure_hr_bpm"][0] == pytest.approx(60, abs=1) and "measure_sbp_mmhg" not in rows
    assert not np.isinf(rows[list(CATALOGUE)].to_numpy()).any()
    for family in set(FAMILIES) - {"demographics", "measures"}:
        assert rows[list(FAMILIES[family].names)].notna().to_numpy().mean() > 0.9, family
    assert beat_features(view.analysis("ecg"), view.beats(Span(0, 40))["ecg"], 3) == {}


@pytest.mark.parametrize("name", ["rise_time_ms", "w23_w70_ms", "c24_sbw_25_ms", "c24_dbw_90_ms", "w23_span_gf_ms"])
def test_drawn_span_is_as_long_as_the_value(window, name):
    drawing = draw_feature(window.analyses["ppg"], window.tables["ppg"], 10, name)
    assert np.ptp(drawing.lines[0].time_ms) == pytest.approx(drawing.value.value)


def test_drawn_area_sample_and_slope_are_the_values(window):
    def drawn(name):
        drawing = draw_feature(window.analyses["ppg"], window.tables["ppg"], 10, name)
        return drawing.lines[0].time_ms, drawing.lines[0].values, pytest.approx(drawing.value.value, rel=1e-3)

    x, y, value = drawn("c24_area_peak_end_ms")
    assert np.trapezoid(y, x) == value
    x, y, value = drawn("ppg_sample_030")
    assert y[0] == value
    for name in ("upslope_per_s", "w23_s_pe_per_s"):
        x, y, value = drawn(name)
        assert 1000 * (y[1] - y[0]) / (x[1] - x[0]) == value


def test_every_kind_of_sketch_is_drawn_on_the_pulse(view):
    kinds = {tuple((mark.shape, mark.wave) for mark in f.sketch): f for f in CATALOGUE.values() if f.sketch}
    for feature in kinds.values():
        figure = feature_sketch(view, feature.name)
        assert len(figure["data"]) > len(feature.sketch), feature.name
        for trace in figure["data"]:
            assert np.isfinite(np.frombuffer(base64.b64decode(trace["y"]["bdata"]), trace["y"]["dtype"])).all()
        assert "&lt;b&gt;ann" in json.dumps(figure, allow_nan=False)


def test_what_cannot_be_drawn_is_said_in_words(study, view):
    def words(view, name):
        figure = feature_sketch(view, name)
        assert not figure["data"]
        return figure["layout"]["annotations"][0]["text"].replace("<br>", " ")

    flat = study.add("bob", with_ppg(simulated().record, np.zeros(5000)))
    assert "no pulse to draw it on" in words(RecordView(study.workspace, flat.id, Preset()), "rise_time_ms")
    assert CATALOGUE["ecg_sample_entropy"].definition in words(view, "ecg_sample_entropy")
    assert CATALOGUE["rise_time_ms"].definition in words(None, "rise_time_ms")
    assert "Principal component 2" in words(view, "vpg_pc2")
    assert "&lt;i&gt;" in words(view, "<i>waist")


def test_a_measure_is_a_feature_that_follows_the_subjects_sizes_and_joins_no_older_set(study, view):
    def volume_ml(height_cm):
        update_subjects(study.workspace, study.id, {"ann": {"height_cm": height_cm, "z0_ohm": 25}})
        return study.table(families=(), include=("measure_sv_ml",)).rows["measure_sv_ml"][0]

    assert volume_ml(180) / volume_ml(150) == pytest.approx(1.2**3)
    assert not any("measures" in families for families in FEATURE_SETS.values())
