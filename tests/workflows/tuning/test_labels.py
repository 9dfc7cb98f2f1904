from dataclasses import replace

import numpy as np
import pytest

from core.errors import InputError
from core.io.reading import read_record
from core.io.study_tables.labels import read_labels
from core.parameters import with_values
from core.record import Annotation, Channel
from core.signals.analysis import analyze
from core.signals.edits import Edit
from core.signals.preset import Preset
from core.signals.tuning.scoring import judge
from core.signals.tuning.trials import Objective
from core.store.cohorts import set_cohort_preset
from core.store.edits import add_edit
from core.workflows.documents import save_preset
from core.workflows.labels import reference, references, remove_labels, save_labels, seen_with

CHANNEL = Channel("II", "ecg", "mV", 250.0, np.zeros(2500))
R = Objective("ecg", "r")


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n2.25\n3\n",
        "\ufeffbeat,Time (s)\r\n1,3\r\n2,1.5\r\n3,2.25\r\n",
        "time_ms\n1500\n2250\n3000\n",
        "sample,symbol\n375,N\n562.5,N\n750,V\n",
        "Nr;time\n1;1,5\n2;2,25\n3;3\n",
        "1,5\n2,25\n3\n",
        "point,time_s\nr,1.5\nb,1.6\nR peak,2.25\nx,2.5\necg.r,3\n",
        "1.5,R\n1.6,C\n2.25,R\n3,R\n",
        "time,symbol\n1.5,R\n2.25,V\n3,R\n",
        "signal,time\nECG,1.5\nPPG,1.8\nII,2.25\necg,3\n",
        "sqi,r_s\n1,1.5\n1,2.25\n0,\n1,3\n",
    ],
)
def test_tables_of_times_are_read_as_people_write_them(text):
    assert read_labels("labels.csv", text.encode(), CHANNEL, "r")["r"].tolist() == [1.5, 2.25, 3]


@pytest.mark.parametrize(
    ("name", "content", "says"),
    [
        ("a.csv", b"time_s\n", "no beat"),
        ("a.csv", b"time\n1\nsoon\n", "line 3"),
        ("a.csv", b"375\n750\n", "record lasts 10 s"),
        ("a.csv", b"a,b\n1,2\n3,4\n", "several columns"),
        ("a.csv", b"point,time_s\nb,1\nx,2\n", "marks b, x"),
        ("a.csv", b"rater,time_s\nMG,1\nPC,1.01\n", "more than one rater"),
        ("a.atr", b"\xff\xfe\x00", "no WFDB annotation|no beat"),
    ],
)
def test_bad_labels_are_refused_with_the_cause(name, content, says):
    with pytest.raises(InputError, match=f"{name}.*({says})"):
        read_labels(name, content, CHANNEL, "r")


def test_a_column_of_points_divides_the_labels(data):
    record, notes = read_record(data / "icg/pepbench-001.csv"), []
    content = (data / "icg/pepbench-001.points.csv").read_bytes()
    for kind, point, counts in (("icg", "b", {"b": 75}), ("ecg", "r", {"q_onset": 82})):
        labels = read_labels("points.csv", content, record.primary(kind), point, record.name, notes)
        assert {own: len(times) for own, times in labels.items()} == counts
    assert notes[0].endswith("82 rows.")


def test_wfdb_annotations_give_the_published_number_of_beats(data, workspace, store):
    record = read_record(data / "mitdb/101.hea")
    uploaded = read_labels("101.atr", (data / "mitdb/101.atr").read_bytes(), record.channels[0], "r")["r"]
    assert len(uploaded) == 1865  # MIT-BIH Arrhythmia Database Directory
    assert reference(workspace, store(record), R, "file").times_s.tolist() == uploaded.tolist()


def test_flutter_and_gaps_in_uploaded_labels_are_not_scored(simulated, workspace, store):
    marks = [(1, "N"), (2, "+"), (10, "["), (12, "!"), (20, "]"), (100, "V")]
    info = store(replace(simulated, simulated=False, annotations=tuple(Annotation(*mark) for mark in marks)))
    assert reference(workspace, info, R).covers(np.array([0, 5, 15, 50, 110])).tolist() == [0, 1, 0, 1, 0]
    assert references(workspace, info, Objective("ppg", "peak")) == []
    save_labels(workspace, info.id, "ecg", {"r": np.array([1.0, 2, 90, 91])})
    assert references(workspace, info, R) == ["uploaded", "file"]
    assert reference(workspace, info, R).covers(np.array([1.5, 50, 90.5])).tolist() == [1, 0, 1]
    remove_labels(workspace, info.id, "ecg")
    assert references(workspace, info, R) == ["file"]


def test_the_simulators_points_are_marked_as_simulated(simulated, workspace, store):
    assert references(workspace, store(simulated), Objective("icg", "b")) == ["simulated"]


def test_a_checked_span_holds_the_beats_that_were_shown_as_edited(simulated, workspace, store):
    info, beats = store(simulated), analyze(simulated).tables["ecg"]
    shown = beats["r_s"][beats["r_s"].between(10, 40)].to_numpy()
    add_edit(workspace, info.id, Edit(action="delete_beat", kind="ecg", time_s=shown[3]))
    add_edit(workspace, info.id, Edit(action="mark_bad", time_s=30, end_s=45))
    add_edit(workspace, info.id, Edit(action="checked", time_s=10, end_s=40, text=seen_with(Preset())))
    deaf = with_values(Preset(), {"ecg.detector": "pan-tompkins", "ecg.detector.refractory_ms": 600})
    set_cohort_preset(workspace, info.cohort_id, save_preset(workspace, "deaf", deaf))
    labels = reference(workspace, info, R, "checked")
    assert labels.times_s.tolist() == np.delete(shown, 3)[np.delete(shown, 3) < 30].tolist()
    verdicts = judge(beats, "r", labels)
    assert (verdicts.false_s.tolist(), verdicts.missed_s.tolist()) == ([shown[3]], [])
