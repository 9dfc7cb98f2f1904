"""Which of an import's recordings a cohort has already, whatever has been done to them since."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.errors import InputError
from core.record import Seconds
from core.store.cohorts import list_cohorts
from core.store.imports import record_origins
from core.store.records import RecordInfo, found_damaged, list_records, load_record
from core.store.samples import samples_digest
from core.store.workspace import Workspace

RUN_INTERVALS, LEAST_SHARED = 8, 1 / 3
"""Two tables hold the same beats if this share of the shorter's runs of so many intervals is in both, to the ms."""


class Known(NamedTuple):
    info: RecordInfo
    name: str
    """Under which it was imported."""
    samples_digest: str
    file_digest: str
    """Empty if its origin is not known."""
    gone: str
    """What took it out of the cohort, or nothing."""


class KnownRecords:
    """A recording is known by its samples together with its file's name: data sets do hold copies under two names."""

    def __init__(self, workspace: Workspace, cohort_id: int | None, batch_names: Iterable[str]) -> None:
        self._workspace = workspace
        self._batch_names, self._claimed = set(batch_names), set[tuple[str, str]]()
        present = {info.id: info for info in list_records(workspace, cohort_id)} if cohort_id else {}
        self.names = {info.name for info in present.values()}
        self.by_samples = {info.digest: info for info in present.values()}
        origins = record_origins(workspace, cohort_id) if cohort_id else []
        gone = _whereabouts(workspace, {origin.record_id for origin in origins} - present.keys())
        known = []
        for record_id, name, _, digest, file_digest in origins:
            info, why = gone.get(record_id) or (present[record_id], "")
            known.append(Known(info, name, digest, file_digest, why))
        self._with_origin = {origin.record_id for origin in origins}
        known += [Known(info, info.name, info.digest, "", "") for info in present.values()]
        if not any(entry.name in self._batch_names and not entry.gone for entry in known):
            known = [entry for entry in known if not entry.gone]  # whoever deleted them all means to import them anew
        self._by_name, self._by_digest = defaultdict(list), defaultdict(list)
        for entry in sorted(known, key=lambda entry: bool(entry.gone)):
            self._by_name[entry.name.rpartition("/")[2]].append(entry)
            self._by_digest[entry.samples_digest].append(entry)

    def __bool__(self) -> bool:
        return bool(self._by_name)

    def find(self, name: str, samples_digest: str) -> Known | None:
        """Each is found once. A record that came in before origins were kept may have had any name."""
        alike = self._by_digest[samples_digest]
        unnamed = [e for e in alike if e.info.id not in self._with_origin and e.name not in self._batch_names]
        return self._claim([*self._named(name, alike), *unnamed])

    def expect(self, name: str, file_digest: str) -> Known | None:
        """What `find` will answer, without reading the samples. A record of unknown origin is judged by its name."""
        entries = self._named(name, self._by_name[name.rpartition("/")[2]])
        return self._claim([e for e in entries if e.file_digest == file_digest or e.info.id not in self._with_origin])

    def of_file(self, name: str, file_digest: str) -> Known | None:
        """A record in the cohort that came from this very file, whole or as one of its pieces."""
        entries = self._named(name, self._by_name[name.rpartition("/")[2]])
        return next((entry for entry in entries if entry.file_digest == file_digest and not entry.gone), None)

    def same_beats(self, name: str, times_s: Seconds, file_digest: str) -> RecordInfo | None:
        """A record of this name from a table of beats: from the same file, or the same beats but for some rows."""
        times_digest = samples_digest(times_s)
        for entry in self._by_name[name.rpartition("/")[2]]:
            if entry.name != name or entry.gone or entry.info.has_waveform:
                continue
            if file_digest == entry.file_digest or times_digest == entry.info.channels[0].digest:
                return entry.info
            with suppress(InputError):  # a damaged record cannot be compared
                if _share_beats(times_s, load_record(self._workspace, entry.info).channels[0].samples):
                    return entry.info
        return None

    def _named(self, name: str, entries: list[Known]) -> list[Known]:
        """The folders in front of a name depend on which files were imported together."""
        others = (entry for entry in entries if entry.name not in self._batch_names)
        deeper = [e for e in others if e.name.endswith(f"/{name}") or name.endswith(f"/{e.name}")]
        return [*(entry for entry in entries if entry.name == name), *deeper]

    def _claim(self, entries: list[Known]) -> Known | None:
        found = next((e for e in entries if (e.info.id, e.samples_digest) not in self._claimed), None)
        if found:
            self._claimed.add((found.info.id, found.samples_digest))
        return found


def _share_beats(ours_s: Seconds, theirs_s: Seconds) -> bool:
    """Judged by runs of intervals, which outlast a shift of the clock. A rhythm that repeats itself proves nothing."""
    if (n_runs := min(len(ours_s), len(theirs_s)) - RUN_INTERVALS) < RUN_INTERVALS:
        return False
    ours, theirs = (
        {run.tobytes() for run in sliding_window_view(np.rint(np.diff(times_s) * 1000), RUN_INTERVALS)}
        for times_s in (ours_s, theirs_s)
    )
    return len(ours & theirs) > LEAST_SHARED * n_runs


def cohort_to_repair(workspace: Workspace, names: Iterable[str]) -> str | None:
    """The cohort in which a damaged record came in under one of these names, if there is one."""
    infos, wanted = list_records(workspace), {name.rpartition("/")[2] for name in names}
    damaged = found_damaged(workspace, infos)
    for cohort in list_cohorts(workspace) if damaged else ():
        own = {info.id: info.name for info in infos if info.id in damaged and info.cohort_id == cohort.id}
        earlier = [origin.name for origin in record_origins(workspace, cohort.id) if origin.record_id in own]
        if any(name.rpartition("/")[2] in wanted for name in (*own.values(), *earlier)):
            return cohort.name
    return None


def _whereabouts(workspace: Workspace, record_ids: set[str]) -> dict[str, tuple[RecordInfo, str]]:
    if not record_ids:
        return {}
    cohorts = {cohort.id: cohort.name for cohort in list_cohorts(workspace)}
    listed = {info.id for info in list_records(workspace)}
    return {
        info.id: (info, f"moved to {cohorts[info.cohort_id]}" if info.id in listed else "deleted")
        for info in list_records(workspace, deleted_too=True)
        if info.id in record_ids
    }
