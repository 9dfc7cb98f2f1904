"""What one more edit costs after 1,000, against the first: `python -m benchmarks.edits`.

The records repeat five simulated minutes of ECG, PPG and ICG at 250 Hz. An edit is timed in CPU seconds, from its
check to all that Review then draws: the view, the beat, the log and the summary of the whole record. Two copies of a
record take turns, one with 1,000 edits of every kind spread over it, and one from which each new edit is withdrawn.
"""

import argparse
import statistics
import tempfile
import time
from dataclasses import replace

import numpy as np

from components.figures.beat import beat_figure
from components.figures.overview import overview_figure
from components.figures.waveform import waveform_figure
from core.record import Span
from core.signals.analysis import Analysis
from core.signals.edits import Edit
from core.signals.inspection import beat_detail
from core.signals.preset import Preset
from core.simulation import Scenario, simulate
from core.store.cohorts import ensure_cohort
from core.store.edits import add_edit, latest_edits, undo_edit
from core.store.records import add_record
from core.store.workspace import Workspace
from core.workflows.editing import Reviewer, save_edit
from core.workflows.record_view import RecordView

N_EDITS, LARGEST_RATIO = 1000, 1.5
REVIEWER = Reviewer("Benchmark", "tab")


def some_edit(found: Analysis, number: int, share: float) -> Edit:
    """One of five kinds, at this share of the record."""
    ecg, ppg, icg = (found.tables[kind].iloc[int(share * len(found.tables[kind]))] for kind in ("ecg", "ppg", "icg"))
    return [
        Edit(action="delete_beat", kind="ecg", time_s=ecg.r_s),
        Edit(action="delete_beat", kind="ppg", time_s=ppg.peak_s),
        Edit(action="set_point", kind="ppg", time_s=ppg.peak_s, point="onset", to_s=ppg.onset_s - 0.01),
        Edit(action="set_point", kind="icg", time_s=icg.r_s, point="b", to_s=icg.b_s + 0.004),
        Edit(action="mark_bad", time_s=ecg.r_s, end_s=ecg.r_s + 2),
    ][number % 5]


def edit_cpu_s(workspace: Workspace, record_id: str, edit: Edit) -> float:
    began, span, kind = time.process_time(), Span(edit.time_s - 4, edit.time_s + 4), edit.kind or "ecg"
    save_edit(RecordView(workspace, record_id, Preset()), edit, REVIEWER)
    plot, panel, summary = (RecordView(workspace, record_id, Preset()) for _ in range(3))
    waveform_figure(plot.lanes(span.widened(2), True, 1500), span)
    beat_figure([beat_detail(panel.analysis(kind), panel.beats(span.widened(4))[kind], 2)])
    overview_figure(summary.overview())
    latest_edits(workspace, record_id, ["first"], 20)
    return time.process_time() - began


def compare(workspace: Workspace, hours: float, repeats: int) -> float:
    short = simulate(Scenario(duration_s=300, fs_hz=250, protocol="rest")).record
    ids = []
    for gain in (1, 2):  # two copies that share no cache entry
        channels = tuple(replace(c, samples=np.tile(gain * c.samples, round(12 * hours))) for c in short.channels)
        record = replace(short, name=f"{hours} h {gain}", channels=channels, annotations=())
        ids.append(add_record(workspace, ensure_cohort(workspace, "benchmark").id, record).id)
    found = [RecordView(workspace, record_id, Preset()).whole() for record_id in ids][-1]
    with workspace.transaction():
        for number, share in enumerate(np.linspace(0.01, 0.99, N_EDITS)):
            add_edit(workspace, ids[1], some_edit(found, number, share))
    RecordView(workspace, ids[1], Preset()).overview()
    first_s, later_s = [], []
    for number, share in enumerate(np.random.default_rng(0).uniform(0.05, 0.95, 5 * repeats)):
        edit = some_edit(found, number, share)
        for record_id, laps_s in zip(ids, (first_s, later_s), strict=True):
            RecordView(workspace, record_id, Preset()).beats(edit.span.widened(8))  # it is on the screen
            laps_s.append(edit_cpu_s(workspace, record_id, edit))
        undo_edit(workspace, ids[0], REVIEWER.tab)
    first, later = statistics.median(first_s), statistics.median(later_s)
    print(f"{hours:g} h: the first edit {first:.3f} s, after {N_EDITS:,} {later:.3f} s, ratio {later / first:.2f}")
    return later / first


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[1, 24])
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        ratios = [compare(Workspace(folder), hours, options.repeats) for hours in options.hours]
    if max(ratios) > LARGEST_RATIO:
        raise SystemExit(f"Above the target of {LARGEST_RATIO}.")


if __name__ == "__main__":
    main()
