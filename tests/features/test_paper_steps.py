"""Steps that single papers ask for between the signal and a row, on made-up pulses whose truth is known."""

import numpy as np
import pytest

from core.beats import has_flag, is_good
from core.features.describe.one_pulse import draw_feature, pulses_in_rows
from core.features.settings import FeatureSettings
from core.features.table.pulse_outliers import means_of_usual_pulses, tracked
from core.models.validation.plan import AS_PUBLISHED, NESTED, make_plan
from core.models.validation.protocols import arguments_of
from core.parameters import with_values
from core.presets.built_in import load_preset, load_recipe
from core.record import Channel, Record
from core.signals.channel import ChannelAnalysis
from tests.features.pulses import measured, raised_cosine
from tests.features.study import Study

FS_HZ = 250
USUAL = ((1, 0.2, 0.07), (0.45, 0.47, 0.1))
TALL_TIDAL_WAVE = ((0.8, 0.15, 0.05), (1.2, 0.31, 0.06), (0.5, 0.55, 0.08))


def train_of(waves, duration_s=20):
    """A pulse a second, of Gaussians that are each given as height, centre and SD."""
    phase = np.arange(duration_s * FS_HZ) / FS_HZ % 1
    return sum(h * np.exp(-0.5 * ((phase + turn - at) / sd) ** 2) for h, at, sd in waves for turn in (-1, 0, 1))


def analysed(samples, preset):
    analysis = ChannelAnalysis(Channel("PPG", "ppg", "", FS_HZ, samples), load_preset(preset).ppg)
    return analysis, analysis.beats()


def record(samples):
    return Record("made up", (Channel("PPG", "ppg", "", FS_HZ, samples),))


@pytest.mark.parametrize(("preset", "within_s"), [("finnegan-2023", 0.04), ("default", 0.01)])
@pytest.mark.parametrize("tidal", [0.6, 0.9, 1.2, 1.5])
def test_the_notch_comes_after_the_tidal_wave(preset, within_s, tidal):
    samples = train_of(((1, 0.15, 0.05), (tidal, 0.31, 0.06), (0.5, 0.55, 0.08)))
    notch_s = 0.38 + samples[round(0.38 * FS_HZ) : round(0.52 * FS_HZ)].argmin() / FS_HZ
    beats = analysed(samples, preset)[1][2:-2]
    assert (beats.notch_s % 1).to_numpy() == pytest.approx(notch_s, abs=within_s)


def test_a_bend_on_the_plateau_is_no_notch():
    beats = analysed(train_of(((0.85, 0.16, 0.07), (1, 0.36, 0.1))), "default")[1][2:-2]
    assert (beats.e_s % 1 > 0.4).all() and not (beats.notch_s < beats.peak_s).any()


def test_finnegans_unit_amplitude_is_that_of_a_tall_tidal_wave():
    analysis, beats = analysed(train_of(TALL_TIDAL_WAVE), "finnegan-2023")
    pulse = pulses_in_rows(analysis, beats, [8])
    assert beats.peak_s[8] % 1 == pytest.approx(0.155, abs=0.01)
    heights = [value for name, value in measured("finnegan_samples", pulse).items() if name.startswith("ppg")]
    assert max(heights) == pytest.approx(1, abs=0.005)
    assert measured("finnegan_pulse", pulse)["f23_ri"] == pytest.approx(0.5 / 1.2, abs=0.05)
    gaussians = measured("finnegan_gaussians", pulse)
    assert gaussians["f23_g1_amplitude"] == pytest.approx(0.8 / 1.2, abs=0.07)
    assert draw_feature(analysis, beats, 8, "f23_ri").waves["ppg"].max() == pytest.approx(1, abs=0.01)


def test_finnegans_ecg_set_is_the_ten_of_table_3():
    def of_ecg(name):
        return len(FeatureSettings(feature_set=name).catalogue_names()) - 5

    assert (of_ecg("finnegan-ecg"), of_ecg("ecg-with-heart-rate")) == (10, 13)
    assert "heart_rate_bpm" not in load_recipe("finnegan-2023").features.catalogue_names()


def test_a_pulse_that_lacks_one_of_weber_boisverts_features_gives_none():
    assert np.isfinite(list(measured("weber_boisvert", raised_cosine()).values())).all()
    assert np.isnan(list(measured("weber_boisvert", raised_cosine(without=("f",))).values())).all()


def test_cisnals_template_ignores_size_and_measures_distance_as_at_500_hz():
    samples, odd = train_of(USUAL, 30), train_of(((1, 0.2, 0.07), (0.8, 0.47, 0.1)), 1)
    samples[10 * FS_HZ : 11 * FS_HZ] *= 1.4
    samples[20 * FS_HZ : 21 * FS_HZ] = odd
    settings = with_values(load_preset().ppg, {"quality.template_distance.enabled": True, "filter.high_pass_hz": 0})
    beats = ChannelAnalysis(Channel("PPG", "ppg", "", FS_HZ, samples), settings).beats()
    flagged = beats[has_flag(beats, "template_distance")]
    assert list(flagged.peak_s // 1) == [20]
    one, other = ((wave - wave.mean()) / wave.std() for wave in (samples[:FS_HZ], odd))
    distance = float(flagged.evidence.iloc[0].split("=")[1].split(">")[0])
    assert distance == pytest.approx(np.linalg.norm(one - other) * (500 / FS_HZ) ** 0.5, rel=0.15)
    assert is_good(analysed(train_of(USUAL, 30), "cisnal-2024")[1])[2:-2].all()


@pytest.mark.parametrize(("n_pulses", "n_rows"), [(10, 2), (3, 1)])
def test_cisnals_window_needs_five_good_pulses_and_no_share(tmp_path, n_pulses, n_rows):
    study, samples = Study(tmp_path), train_of(USUAL, 90)
    samples[(45 + n_pulses) * FS_HZ :] = np.nan
    study.add("ann", record(samples)), study.read("ann", 15), study.read("ann", 60)
    needs = load_recipe("cisnal-2024").features
    table = study.table(min_good_pct=needs.min_good_pct, min_good_beats=needs.min_good_beats)
    assert len(table.rows) == n_rows


def test_tracking_drops_an_outlier_and_follows_a_step_at_the_filters_gain():
    times_s, perfect = np.arange(60.0), np.ones(60)
    wavering = 1e-9 * (1 + 0.01 * np.sin(times_s))
    wavering[20] *= 1.2
    cleaned = tracked(times_s, wavering[:, None], perfect)[:, 0]
    assert np.flatnonzero(np.isnan(cleaned)).tolist() == [20]
    stepped = tracked(times_s, (times_s >= 30)[:, None] * 1.0, perfect, drop_outliers=False)[:, 0]
    assert stepped[30] == pytest.approx((5**0.5 - 1) / 2)  # the steady gain where Q = R = 1


def test_tracked_rows_ignore_odd_pulses_and_count_each_pulse_once_across_blocks(tmp_path):
    study, samples = Study(tmp_path), train_of(USUAL, 400)
    for second in (350, 357, 365):
        samples[second * FS_HZ : (second + 1) * FS_HZ] *= 1.8
    study.add("ann", record(samples)), study.read("ann", 100), study.read("ann", 360)
    plain, filtered = (study.table(families=("kasbekar",), track_beats=on) for on in (False, True))
    assert plain.rows.k23_vp[1] / plain.rows.k23_vp[0] == pytest.approx(1 + 0.8 * 3 / 30, abs=0.02)
    assert filtered.rows.k23_vp[1] / filtered.rows.k23_vp[0] == pytest.approx(1, abs=0.01)
    assert list(filtered.windows.n_beats) == list(plain.windows.n_beats)


def test_one_feature_beyond_the_limit_takes_its_whole_pulse_out_of_the_mean():
    usual = np.tile([[1.0, 10.0], [3.0, 12.0]], (20, 1))
    means = means_of_usual_pulses([usual, np.array([[2.0, 11.0], [3.0, 500.0]]), np.empty((0, 2))], 4)
    np.testing.assert_allclose(means, [[2, 11], [2, 11], [np.nan, np.nan]])


def test_only_the_test_as_published_sees_pulses_screened_across_the_cohort(tmp_path):
    study = Study(tmp_path)
    for number, name in enumerate(("ann", "bob", "cy", "di")):
        samples = train_of(USUAL) * (1 + number / 100)
        if name == "ann":
            samples[10 * FS_HZ : 11 * FS_HZ] *= 2
        study.add(name, record(samples)), study.read(name, sbp=110 + 10 * number)
    table = study.table(families=("kasbekar",), drop_pulses_beyond_sd=4)
    changes = {"models": ("ridge",), "selection": "none", "validation.as_published": True, "validation.folds": 2}
    plan = make_plan(table, with_values(load_recipe(), changes), "made up")
    column = list(plan.features).index("k23_vp")
    published = arguments_of(plan, next(fold for fold in plan.folds if fold.protocol == AS_PUBLISHED))[0].features
    assert published[0, column] / published[1, column] == pytest.approx(1 / 1.01, abs=0.01)
    honest = [arguments_of(plan, fold)[2] for fold in plan.folds if fold.protocol == NESTED]
    ann = next(held_out.features[list(held_out.rows).index(0)] for held_out in honest if 0 in held_out.rows)
    assert ann[column] / published[0, column] == pytest.approx(1.05, abs=0.015)
