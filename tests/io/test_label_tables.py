import numpy as np
import pytest

from core.io.study_tables.labels import read_labels
from core.record import Channel
from tests.study_files import write_workbook

CHANNEL = Channel("II", "ecg", "mV", 500.0, np.zeros(2500))


@pytest.mark.parametrize(
    "text",
    [
        "Beat times\n\ntime_ms\n1500\n3000\n",
        "Marked on paper\nBeats\n1.5\n3\n",
        "# Source: lab 2\nsep=;\nTime;Symbol\nms;-\n1500;N\nn/a;N\n3000;V\nTotal;2\n",
        "rr_ms,Time (min)\n800,0.025\n1500,0.05\n",
        "R (ms),sqi\n1500,1\n3000,1\n",
        'sample\n750\n"1,500"\n',
        "1.5,N\n3,S\n",
    ],
    ids=["title", "unknown heading", "units and total", "minutes", "point in words", "thousands", "symbol like a unit"],
)
def test_labels_are_found_below_any_title_and_in_the_unit_that_it_names(text):
    assert read_labels("labels.csv", text.encode(), CHANNEL, "r")["r"] == pytest.approx([1.5, 3])


def test_of_a_tab_per_record_its_own_is_read_and_the_others_are_named(tmp_path):
    path, notes = write_workbook(tmp_path / "a.xlsx", rest=[["time_s"], [1]], walk=[["time_s"], [2]]), []
    assert read_labels(path.name, path.read_bytes(), CHANNEL, "r", "Walk", notes)["r"] == [2]
    assert "walk was read, and not rest" in notes[0]
