"""Tables with a row per beat, from the file to the summary and the feature table."""

import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.features.settings import FeatureSettings
from core.io.batch import ChannelOverrides, gather
from core.io.ledger import Meanings
from core.jobs.runner import unlisted_job
from core.signals.preset import Preset
from core.store.phases import record_phases
from core.store.records import list_records
from core.store.workspace import Workspace
from core.workflows.beats import record_analysis
from core.workflows.exporting import export_record
from core.workflows.feature_table import build_feature_table
from core.workflows.importing import import_files
from core.workflows.summary import CohortSummary

INTERVALS_MS = np.tile([800, 830, 860, 830], 60)
TIMES_S = 10 + np.cumsum(INTERVALS_MS) / 1000


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace")


@pytest.fixture
def imported(workspace, tmp_path):
    def run(table, beats=True, **roles):
        path = tmp_path / "beats.csv"
        path.write_text(table) if isinstance(table, str) else table.to_csv(path, index=False)
        meanings = Meanings(columns=roles)
        return import_files(workspace, "study", [path], ChannelOverrides(), meanings=meanings, beats=beats)

    return run


def summary(workspace, report):
    with unlisted_job(workspace) as job:
        return CohortSummary(workspace, report.cohort_id, Preset()).compute(job).exported()


def tables(workspace):
    return record_analysis(workspace, list_records(workspace)[-1], Preset()).tables


def test_a_stress_study_gives_the_means_of_pandas_for_each_person_and_phase(workspace, data):
    report = import_files(workspace, "stress", [data / "stress-beats.csv"], ChannelOverrides(), beats=True)
    rows = pd.read_csv(data / "stress-beats.csv", dtype={"subject": str})
    runs = (rows[["subject", "phase"]] != rows[["subject", "phase"]].shift()).any(axis=1).cumsum()
    measures = ["sbp_mmhg", "dbp_mmhg", "pat_ms", "pat_toe_ms"]
    expected = rows.groupby(runs).agg({"subject": "first", "phase": "first"} | dict.fromkeys(measures, "mean"))
    expected["occurrence"] = expected.groupby(["subject", "phase"]).cumcount() + 1
    both = expected.merge(summary(workspace, report), "outer", ["subject", "phase", "occurrence"])
    assert (both["subject"].nunique(), len(both)) == (22, len(expected))
    for name in measures:
        np.testing.assert_allclose(both[f"{name}_x"], both[f"{name}_y"], atol=1e-3)


@pytest.mark.parametrize(
    "table",
    [
        "\n".join(map(str, INTERVALS_MS)),
        pd.DataFrame({"IBI": INTERVALS_MS / 1000}),
        pd.DataFrame({"time (ms)": 1000 * TIMES_S}),
        pd.DataFrame({"time_s": np.delete(TIMES_S, np.r_[41:45, 101, 102, 181])}),
        pd.DataFrame({"Phone timestamp": pd.to_datetime(1.7e9 + np.ceil(TIMES_S), unit="s"), "RR [ms]": INTERVALS_MS}),
        pd.DataFrame({"Time(sec)": TIMES_S.round(2), "IBI (ms)": np.roll(INTERVALS_MS, -1)}),
    ],
    ids=["bare list", "seconds", "times", "beats missing", "stamps of packets", "interval that begins"],
)
def test_every_form_of_intervals_gives_their_rate_and_variability(workspace, imported, table):
    (row,) = summary(workspace, imported(table)).to_dict("records")
    assert (row["hr_bpm"], row["rmssd_ms"]) == pytest.approx((60_000 / 830, 30), abs=0.1)


def test_a_finapres_export_is_recognised_with_its_staggered_rows_and_calibrations(workspace, imported):
    lines = ["NOVAScope : 2021", "", "Time(sec);fiSYS(mmHg);reSYS(mmHg);reDIA(mmHg);PhysioCalActive(bool);IBI (ms)"]
    for beat, time_s in enumerate(TIMES_S[:-1]):
        pressures = "250;250;200;1" if beat == 7 else "110;120;81;0"
        lines += [f"{time_s:.3f};{pressures};", f"{time_s + 0.01:.3f};;;;;{INTERVALS_MS[beat + 1]}"]
    (row,) = summary(workspace, imported("\n".join(lines), beats=False)).to_dict("records")
    assert (row["sbp_mmhg"], row["map_mmhg"], row["sbp_mmhg_n"]) == (120, 94, len(TIMES_S) - 2)
    assert row["rmssd_ms"] == pytest.approx(30)


def test_columns_are_mapped_by_the_users_word_and_the_rest_is_listed(workspace, imported):
    table = pd.DataFrame({"who": "a", "x": TIMES_S, "top (kPa)": 16, "delay (s)": 0.21, "remark": "fine"})
    report = imported(table, **{"who": "subject", "x": "time", "top (kPa)": "sbp", "delay (s)": "pat"})
    found = tables(workspace)
    assert (found["abp"]["sbp_mmhg"].mean(), found["timing"]["pat_ms"].mean()) == pytest.approx((120.01, 210), abs=0.01)
    assert [entry.column for entry in report.ledger if not entry.used] == ["remark"]


def test_a_second_import_adds_nothing_unless_the_columns_mean_something_else(workspace, imported):
    table = pd.DataFrame({"time_s": TIMES_S, "delay_ms": 200, "phase": np.repeat(["Rest", "Cold", "Rest"], 80)})
    table.loc[5, "phase"] = "REST."
    (record_id,) = imported(table).imported
    assert [phase.name for phase in record_phases(workspace, record_id)] == ["Rest", "Cold", "Rest"]
    assert imported(table).already_there == [record_id]
    imported(table, delay_ms="pat")
    assert [len(record_phases(workspace, info.id)) for info in list_records(workspace)] == [3]
    assert tables(workspace)["timing"]["pat_ms"].mean() == 200


def test_a_clock_that_starts_anew_is_not_shuffled_into_the_first_stretch(workspace, imported):
    imported(pd.DataFrame({"subject": "a", "time_s": np.r_[TIMES_S, TIMES_S + 0.4]}))
    assert [(info.name, info.subject) for info in list_records(workspace)] == [("a (1)", "a"), ("a (2)", "a")]


def test_features_are_the_tables_times_but_no_figure_that_may_come_from_pressure(workspace, imported):
    columns = {"time_s": TIMES_S, "sbp": 120, "dbp": 80, "pat_ms": 200, "pat_ear_ms": 110, "TPR": 1.1}
    report = imported(pd.DataFrame(columns))
    with unlisted_job(workspace) as job:
        table = build_feature_table(job, report.cohort_id, Preset(), FeatureSettings())
        picked = build_feature_table(
            job, report.cohort_id, Preset(), FeatureSettings(families=("heart_rate",), include=("tpr",))
        )
    assert table.rows[["sbp_mmhg", "pat_ms", "pat_ear_ms"]].drop_duplicates().to_numpy().tolist() == [[120, 200, 110]]
    assert "tpr" not in table.features
    assert picked.rows["tpr"].mean() == pytest.approx(1.1)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (pd.DataFrame({"time_s": np.arange(50) * 60, "sbp": 120}), "60 s apart"),
        (pd.DataFrame({"sbp": np.arange(50) % 7 + 120, "dbp": 80}), "no column of beat times"),
    ],
)
def test_rows_that_are_no_beats_are_refused(imported, table, cause):
    assert cause in imported(table).failures[0].reason


def test_what_needs_a_waveform_says_so(workspace, imported, tmp_path):
    imported(pd.DataFrame({"RR": INTERVALS_MS}))
    (info,) = list_records(workspace)
    assert export_record(workspace, info, "csv", tmp_path).exists()
    with pytest.raises(InputError, match="no waveform"):
        export_record(workspace, info, "edf", tmp_path)


@pytest.mark.parametrize(
    "columns",
    [
        {"time": 300 * TIMES_S[:30]},
        {"time (min)": TIMES_S[:30]},
        {"time_s": np.arange(30) * 300, "RR (ms)": INTERVALS_MS[:30]},
        {"subject": np.arange(30), "age": 50, "RR (ms)": INTERVALS_MS[:30]},
    ],
)
def test_cuff_readings_and_subjects_are_not_taken_for_beats(tmp_path, columns):
    pd.DataFrame(columns | {"sbp": 110 + np.arange(30), "dbp": 70}).to_csv(tmp_path / "study.csv", index=False)
    assert [table.kind for table in gather([tmp_path / "study.csv"], tmp_path).tables] in (["readings"], ["subjects"])
