"""How often the checks between signals, and those for changes and impossible values, fire on real recordings.

python -m benchmarks.warnings_on_records [--list]
"""

import os
import sys
from collections import Counter
from pathlib import Path

from core.beats import FLAGS, has_flag
from core.io.reading import read_record
from core.signals.analysis import analyze

SETS = {
    "Volunteers": ("icg/unlabelled/*", "ludb/*.hea"),
    "MIT-BIH": ("mitdb/*.hea",),
    "PERform": ("perform/*.hea",),
    "Bedside": ("icu/*.hea",),
}
COUNTED_FLAGS = (
    "not_a_beat", "missed_beat", "no_heartbeat", "rate_disagrees", "jump", "augmented", "reversed", "overflow",
    "out_of_order", "impossible_pressure", "recalibrated", "delay_changed",
)  # fmt: skip
NOTES = {
    "rates disagree": "disagree on the heart rate",
    "polarity changes": "polarity changes",
    "size steps": "size of the beats steps",
    "size drifts": "size of the beats has changed",
    "QRS changes": "has another shape",
    "pressure steps": "mean pressure steps",
    "interval jumps": "jumps at",
    "interval drifts": "drifts by",
    "code for no sample": "no sample",
    "overflow": "overflows",
    "balloon pump": "balloon",
    "pacing spikes": "Pacing spikes",
    "rate out of reach": "cannot be followed",
}


def count(paths: list[Path], listed: bool) -> Counter[str]:
    """Records by note, and by flag the beats that no older rule had made bad."""
    counts: Counter[str] = Counter()
    others = {name for name, flag in FLAGS.items() if flag.artefact and name not in COUNTED_FLAGS}
    for path in paths:
        record = read_record(path, fs_hz=1000 if path.suffix == ".mat" else None)
        analysis, own = analyze(record), Counter[str]()
        for kind, beats in analysis.tables.items():
            sound = beats[[others.isdisjoint(flags.split(";")) for flags in beats["flags"]]] if len(beats) else beats
            counts["beats"] += len(sound) if kind != "timing" else 0
            for name in COUNTED_FLAGS:
                if n_flagged := int(has_flag(sound, name).sum()):
                    counts[f"`{name}`"] += n_flagged
                    own[f"{kind}:{name}"] = n_flagged
        notes = [note for note in analysis.notes if any(words in note for words in NOTES.values())]
        counts.update(name for name, words in NOTES.items() if any(words in note for note in notes))
        counts["records"] += 1
        if listed and (own or notes):
            print(path.stem, dict(own), *(f"\n    {note[:130]}" for note in notes))
    return counts


def main() -> None:
    data = Path(os.environ["DICROTIC_DATA"])
    paths = {
        name: sorted(path for pattern in patterns for path in data.glob(pattern)) for name, patterns in SETS.items()
    }
    counts = {name: count(files, "--list" in sys.argv) for name, files in paths.items()}
    print("| |", " | ".join(counts), "|")
    for row in ("beats", *(f"`{name}`" for name in COUNTED_FLAGS), "records", *NOTES):
        print(f"| {row} |", " | ".join(f"{each[row]:,}" for each in counts.values()), "|")


if __name__ == "__main__":
    main()
