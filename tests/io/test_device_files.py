"""Files as devices and programs wrote them. The expected figures come from each format's own library or header."""

from collections import Counter

import numpy as np
import pytest

from core.errors import InputError
from core.io.reading import find_recordings, read_record

FILES = [
    # path, channels, then one of them: name, kind, rate, samples
    ("wfdb/a103l.hea", 3, "PLETH", "ppg", 250, 82500),
    ("wfdb/v102s.hea", 4, "V", "ecg", 250, 75000),
    ("wfdb/03700181.hea", 3, "MCL1", "ecg", 500, 300000),
    ("wfdb/mixedsignals.hea", 6, "ABP", "abp", 124.945, 28800),
    ("wfdb/test01_00s.hea", 4, "ECG 2", "ecg", 500, 4000),
    ("wfdb/3000003_0003.hea", 2, "II", "ecg", 125, 1028),
    ("wfdb/041s/041s.hea", 7, "III", "ecg", 500, 8000),
    ("wfdb/s25047/s25047-2704-05-04-10-44.hea", 3, "ABP", "abp", 125, 543240),
    ("edf/supine_1min.edf", 1, "ECG", "ecg", 1000, 60000),
    ("edf/sample_actiwave.edf", 4, "Z", "other", 32, 5792),
    ("edf/example.edf", 2, "ECG Channel 2", "ecg", 256, 265536),
    ("edf/MB0400FU.EDF", 25, "EEG Fp2-Ref", "other", 200, 5800),
    ("edf/short_psg.edf", 7, "Temp rectal", "other", 1, 300),
    ("bdf/multiple_annotation_chans.bdf", 19, "ECG", "ecg", 125, 30875),
    ("bdf/test_bdf_stim_channel.bdf", 4, "Status", "other", 500, 5000),
    ("matlab/Sample_PPG_MAT_125Hz.mat", 1, "Data", "ppg", 125, 15001),
    ("matlab/example_recording.mat", 10, "ABP", "abp", 250, 10000),
    ("matlab/EA_Sample_1_N.mat", 2, "icg", "icg", None, 5667),
    ("matlab/data2.mat", 1, "hr", "ppg", 116.988, 15000),
    ("matlab/raw_v73.mat", 61, "Iz", "other", 1450, 218),
    ("biopac/267Task1_RAW.acq", 4, "dz/dt - Magnitude, EBI100C", "icg", 1000, 180001),
    ("biopac/r42_test.acq", 4, "ECG (.05 - 150 Hz)", "ecg", 1000, 7901),
    ("biopac/nojournal-3.8.1.acq", 3, "RESP - RSP100C", "other", 3.90625, 241),
    ("biopac/nojournal-5.0.1-c.acq", 3, "EKG - ERS100C", "ecg", 1000, 61893),
    ("opensignals/SampleECG.txt", 6, "A2", "ecg", 1000, 22350),
    ("opensignals/OSmontage1A.txt", 8, "A3", "ecg", 100, 6000),
    ("opensignals/bvp_sample.txt", 3, "CH1", "ppg", 1000, 27300),
    ("opensignals/ecg_sample.txt", 3, "CH1", "ecg", 200, 2370),
    ("opensignals/ecg_sample.h5", 1, "CH1", "ecg", 200, 2370),
    ("opensignals/signal_sample_single_hub_bvp_2017_1_17.h5", 1, "CH1", "ppg", 1000, 27300),
    ("empatica/1635148245_A00204.zip", 7, "HR", "other", 1, 10 + 3361),
    ("empatica/BVP.csv", 1, "BVP", "ppg", 64, 9998),
    ("shimmer/pair_consensys.csv", 1, "SEEMOO_PPG_A13_UNCAL", "ppg", 504.1, 1482 + 2),
    ("labchart/labchart_file.example.txt", 9, "PushSWE", "other", 100, 2000),
    ("csv/ppg_smartcare.csv", 10, "PLETH", "ppg", 100, 6000 + 173),
    ("csv/NOM_PLETHWaveExport.csv", 1, "Channel 1", "ppg", 125, 7680),
    ("csv/bidmc_01_Signals.csv", 5, "AVR", "ecg", 125, 7500),
    ("csv/welltory_PPG.csv", 3, "R", "ppg", 28.26, 3155),
    ("csv/heartpy_data3.csv", 1, "hr", "ppg", 100.58, 6000),
    ("polar/Polar_Sense_PPG.txt", 7, "channel 0", "ppg", 54.75, 28143),
    ("bids/sub-01/func/sub-01_task-cuedSGT_run-01_physio.tsv.gz", 2, "cardiac", "ppg", 50, 26000),
    ("../icg/unlabelled/217Task1_DZ.acq", 4, "dZ/dt", "icg", 1000, 180001),
    ("../icg/unlabelled/EcgIcg_Sample_1_N.mat", 2, "ecg", "ecg", None, 426290),
    ("../icg/unlabelled/EcgIcg_Sample_2_N.mat", 2, "icg", "icg", None, 338436),
    ("../ppg-bp/0_subject/231_1.txt", 1, "Channel 1", "ppg", None, 4200),
]


@pytest.mark.parametrize(("path", "n_channels", "name", "kind", "fs_hz", "n_samples"), FILES)
def test_a_real_file_opens_with_its_channels_rates_and_lengths(data, path, n_channels, name, kind, fs_hz, n_samples):
    record = read_record(data / "formats" / path, fs_hz=None if fs_hz else 1000)
    channel = next(channel for channel in record.channels if channel.name == name)
    assert (len(record.channels), channel.kind, len(channel.samples)) == (n_channels, kind, n_samples)
    assert channel.fs_hz == pytest.approx(fs_hz or 1000, rel=1e-3)


@pytest.mark.parametrize(
    ("path", "reason"),
    [
        ("edf/PPG_EDF_sample.edf", "not valid EDF"),
        ("csv/oximeter_trends_100001.csv", "trend"),
        ("wfdb/s25047/s25047-2704-05-04-10-44n.hea", "trend"),
    ],
)
def test_an_invalid_file_or_one_with_only_trends_is_refused(data, path, reason):
    with pytest.raises(InputError, match=reason):
        read_record(data / "formats" / path)


def test_wfdb_samples_are_those_that_the_wfdb_package_reads(data):
    import wfdb

    for path in find_recordings([data / "formats/wfdb"]):
        if not path.stem.endswith("n"):
            expected = wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False).e_p_signal
            for channel, samples in zip(read_record(path).channels, expected, strict=True):
                np.testing.assert_allclose(channel.samples, samples)


def test_biopac_samples_are_those_that_bioread_reads(data):
    import bioread

    for path in find_recordings([data / "formats/biopac"]):
        for channel, expected in zip(read_record(path).channels, bioread.read(str(path)).channels, strict=True):
            np.testing.assert_allclose(channel.samples, expected.data)


def test_labchart_blocks_stand_at_their_own_times_with_their_comments(data):
    record = read_record(data / "formats/labchart/raw_test_data.txt")
    edges = np.flatnonzero(np.diff(np.isfinite(record.channels[0].samples), prepend=False, append=False))
    assert (edges[1::2] - edges[::2]).tolist() == [8362, 7932, 7712]
    assert edges[4] / 100 == pytest.approx((53 - 32) * 60 + 1.233 - 35.513, abs=0.01)
    assert record.annotations[0].label == "Normal Tidal Breathing"
    assert record.annotations[0].time_s == pytest.approx(edges[2] / 100 + 29.06, abs=0.01)


def test_nearly_every_ppg_bp_segment_is_known_by_its_shape(data):
    paths = find_recordings([data / "ppg-bp/0_subject"])[::6]
    kinds = Counter(read_record(path, fs_hz=1000).channels[0].kind for path in paths)
    assert kinds["ppg"] >= 0.99 * len(paths) > 100


def test_a_biopac_file_that_is_cut_short_gives_its_first_samples(data, tmp_path):
    whole = data / "formats/biopac/nojournal-3.8.1.acq"
    (tmp_path / "cut.acq").write_bytes(whole.read_bytes()[:200_000])
    record = read_record(tmp_path / "cut.acq")
    samples = record.channels[0].samples
    assert len(samples) > 20_000
    np.testing.assert_array_equal(samples, read_record(whole).channels[0].samples[: len(samples)])
    assert "cut short" in record.warnings[0]


def test_xdf_streams_have_the_samples_and_times_that_pyxdf_gives(data):
    import pyxdf

    streams, _ = pyxdf.load_xdf(path := data / "formats/xdf/five_ecgs.xdf")
    origin_s = min(stream["time_stamps"][0] for stream in streams)
    for channel, stream in zip(read_record(path).channels, streams, strict=True):
        rows = np.flatnonzero(np.isfinite(channel.samples))
        np.testing.assert_array_equal(channel.samples[rows], stream["time_series"][:, 0])
        np.testing.assert_allclose(rows / channel.fs_hz, stream["time_stamps"] - origin_s, atol=0.02)


def test_a_polar_folder_is_one_record_with_its_movement_and_markers(data):
    (path,) = find_recordings([data / "formats/polar"])
    record = read_record(path)
    assert [channel.name for channel in record.channels[4:]] == ["ACC_X", "ACC_Y", "ACC_Z"]
    assert [(a.label, round(a.time_s, 3)) for a in record.annotations] == [
        ("MARKER_START", 26.354),
        ("MARKER_STOP", 507.369),
    ]
    assert "Polar_Sense_PPI.txt" in record.warnings[-1]
