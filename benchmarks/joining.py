"""Pieces against the whole record, and two devices aligned by their beats, on MIMIC PERform (Charlton et al. 2022).

python -m benchmarks.joining
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

import dicrotic
from core.beats import ANCHORS
from core.io.pieces import join_pieces
from core.record import Record, Seconds, Span
from core.signals.dsp.running import nearest
from core.signals.timing.alignment import align

PIECES = (Span(700.8, 1190), Span(30, 400), Span(431.2, 700))
EDGE_S, SAME_BEAT_S = 2.0, 0.002
OFFSET_S, DRIFT_PPM = 200.0, 150.0


def cut(record: Record, span: Span) -> Record:
    channels = tuple(replace(c, samples=c.samples[slice(*c.indices(span))]) for c in record.channels)
    return Record(record.name, channels, origin_s=span.start_s)


def inside(times_s: Seconds) -> Seconds:
    return times_s[np.any([(times_s > start + EDGE_S) & (times_s < end - EDGE_S) for start, end in PIECES], axis=0)]


def n_found(times_s: Seconds, among_s: Seconds) -> int:
    return int((np.abs(among_s[nearest(among_s, times_s)] - times_s) <= SAME_BEAT_S).sum())


def main() -> None:
    counts, series = {"ecg": np.zeros(3, int), "ppg": np.zeros(3, int)}, []
    for path in sorted((Path(os.environ["DICROTIC_DATA"]) / "perform").glob("*.hea")):
        record = dicrotic.read_record(path)
        whole = dicrotic.analyze(record).tables
        joined = dicrotic.analyze(join_pieces([cut(record, span) for span in PIECES], record.name)[0]).tables
        for kind, count in counts.items():
            theirs, ours = (tables[kind][ANCHORS[kind]].to_numpy() for tables in (whole, joined))
            count += (
                len(inside(theirs)),
                n_found(inside(theirs), ours),
                len(inside(ours)) - n_found(inside(ours), theirs),
            )
        series.append((whole["ecg"]["r_s"].to_numpy(), np.unique(whole["ppg"]["foot_s"].dropna())))
    for kind, (n_beats, n_same, n_other) in counts.items():
        print(f"{kind}: {n_same:,} of {n_beats:,} beats within 2 ms after joining; {n_other:,} others")
    errors = []
    for r_s, feet_s in series:
        as_recorded = align(r_s, feet_s)
        moved = align(r_s[r_s < 1000], (feet_s[feet_s > OFFSET_S] - OFFSET_S) / (1 + DRIFT_PPM / 1e6))
        if as_recorded and moved:
            errors.append((1000 * (moved.offset_s - as_recorded.offset_s - OFFSET_S), moved.drift_ppm - DRIFT_PPM))
    offset_ms, drift_ppm = np.abs(errors).max(axis=0)
    print(f"Aligned {len(errors)} of {len(series)}; worst errors {offset_ms:.0f} ms and {drift_ppm:.0f} ppm")
    strangers = [align(r_s, series[i - step][1]) for i, (r_s, _) in enumerate(series) for step in (1, 2, 5)]
    print(f"Different people aligned: {sum(found is not None for found in strangers)} of {len(strangers)}")


if __name__ == "__main__":
    main()
