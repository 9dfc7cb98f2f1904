"""Recordings that are several files: which files of a Polar folder or a BIDS data set belong together."""

import re
from collections import Counter
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from core.io.text.stamps import parse_start

POLAR_SIGNATURE = rb'(?i)(\xef\xbb\xbf)?[" ]*Phone timestamp[" ]*[;,\t]'
POLAR_SENSORS = {
    "ECG": r"\becg\b",
    "PPG": r"\bchannel 0\b|\bambient\b",
    "ACC": r"\[mg\]",
    "GYRO": r"\[dps\]",
    "MAG": r"\[g\]",
}
"""The waveforms of Polar Sensor Logger, each with what its header shows. A session is named after the first it has."""
POLAR_SIGNALS = ("ECG", "PPG")
EDGE_BYTES = 1024
_PHONE_TIME = re.compile(r'^[" ]*(\d[\d./-]{7,9}[T ]\d\d?:\d\d:\d\d(?:\.\d+)?)', re.MULTILINE)


class PolarFile(NamedTuple):
    path: Path
    sensor: str
    """One of `POLAR_SENSORS`, `MARKER`, or empty for a trend such as heart rate."""
    first: datetime
    last: datetime
    """Both by the phone's clock."""

    @property
    def device(self) -> str:
        """What its name has before the session's date and the sensor."""
        return re.sub(r"(_\d{8}_?\d{6})?_?[A-Za-z]*$", "", self.path.stem)


def polar_session(path: Path) -> list[PolarFile]:
    """This ECG or PPG and the files beside it that were logged at the same time. Empty if it leads no session."""
    try:
        if not _polar_file(path):
            return []
        beside = tuple((p, p.stat().st_mtime_ns) for p in sorted(path.parent.iterdir()) if p.suffix == path.suffix)
    except OSError:
        return []  # reading it will say why
    return _polar_sessions(beside).get(path, [])


@lru_cache(maxsize=2)
def _polar_sessions(beside: tuple[tuple[Path, int], ...]) -> dict[Path, list[PolarFile]]:
    """Two chest straps at once are two people. Each device is then a session of its own, with the markers."""
    files = [file for path, _ in beside if not path.name.startswith(".") and (file := _polar_file(path))]
    sessions: dict[Path, list[PolarFile]] = {}
    taken: set[PolarFile] = set()
    for lead in (file for sensor in POLAR_SIGNALS for file in files if file.sensor == sensor):
        if lead in taken:
            continue
        during = [f for f in files if f != lead and f.first <= lead.last and lead.first <= f.last]
        crowded = max(Counter(f.sensor for f in (lead, *during) if f.sensor in POLAR_SIGNALS).values()) > 1
        own = [
            file
            for file in during
            if file.sensor == "MARKER"
            or (file not in taken and file.sensor != lead.sensor and (file.device == lead.device or not crowded))
        ]
        sessions[lead.path] = [lead, *own]
        taken.update(own)
    return sessions


def _polar_file(path: Path) -> PolarFile | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        if not re.match(POLAR_SIGNATURE, head := file.read(EDGE_BYTES)):
            return None
        file.seek(max(file.seek(0, 2) - EDGE_BYTES, 0))
        text = (head + b"\n" + file.read()).decode(errors="replace").replace("\r", "\n")
    header = text.partition("\n")[0].lower()
    sensors = POLAR_SENSORS if "sensor timestamp" in header else {"MARKER": "marker"}
    sensor = next((name for name, shown in sensors.items() if re.search(shown, header)), "")
    stamps = [stamp for stamp in map(parse_start, _PHONE_TIME.findall(text)) if stamp]
    return PolarFile(path, sensor, stamps[0], max(stamps)) if stamps else None


BIDS_PHYSIO = re.compile(r"sub-[^_]+_(.*_)?physio\.tsv(\.gz)?")
BIDS_DEPTH = 3
"""From a file's own folder up to the data set's: the data type, the session, the subject."""


def bids_entities(path: Path) -> dict[str, str]:
    """`sub-01_task-rest_physio.json` gives `{"sub": "01", "task": "rest"}`."""
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_.]+)", path.name))


def bids_subject(path: Path) -> str | None:
    """As `participants.tsv` names it. None for any file but a physio one."""
    return path.name.partition("_")[0] if BIDS_PHYSIO.fullmatch(path.name) else None


def bids_recordings(path: Path) -> list[Path]:
    """The physio files of the same run, which differ in their `recording` label alone."""
    if not BIDS_PHYSIO.fullmatch(path.name):
        return []

    def run(file: Path) -> str:
        return re.sub(r"_recording-[^_]+", "", file.name)

    labelled = path.parent.glob("sub-*_physio.tsv*")
    return sorted({path, *(file for file in labelled if run(file) == run(path))})


def bids_inherited(path: Path, ending: str) -> list[Path]:
    """The files with this ending that apply to `path` by the inheritance principle, the most specific last."""
    folders = [path.absolute().parent, *path.absolute().parent.parents][: BIDS_DEPTH + 1]
    n_levels = next((level + 2 for level, folder in enumerate(folders) if folder.name.startswith("sub-")), 1)
    own = bids_entities(path).items()
    applying = []
    for folder in reversed(folders[:n_levels]):
        named = [file for file in (*folder.glob(ending), *folder.glob(f"[!.]*_{ending}")) if file.is_file()]
        fitting = [file for file in named if re.fullmatch(rf"([a-z]+-[^_]+_)*{ending}", file.name)]
        applying += sorted((file for file in fitting if bids_entities(file).items() <= own), key=lambda f: len(f.name))
    return applying


def bids_companions(path: Path) -> list[Path]:
    """What is read with the first physio file of a run."""
    recordings = bids_recordings(path)
    if recordings[:1] != [path]:
        return []
    endings = ("physio.json", "events.tsv", "physioevents.tsv.gz", "physioevents.json", "scans.tsv")
    described = (file for each in recordings for ending in endings for file in bids_inherited(each, ending))
    return list(dict.fromkeys([*recordings[1:], *described]))
