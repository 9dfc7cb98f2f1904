"""Runs on disk: a folder that every later release must open, with nothing in it that runs as code.

    run.json            format version, provenance, the planned folds, what was left out; written last
    readings.parquet    identifiers, references, groups and folds
    features.parquet    the features, row for row
    subjects.json       what is known of each subject
    folds/<target>-<model>-<fold>.npz    the arrays of a `FoldResult`, with its other fields as JSON in `facts`
    folds/<target>-<model>-<fold>.txt    instead, why that fold failed

The name of a fold that is not part of the nested test ends in its protocol, as in `sbp-ridge-0-as-published.npz`.

A new field needs a default, so that older runs still read. Any other change raises the version and keeps a reader
for the old one. Format 1 has no rival without a sensor, and its readings have no times but `time_s` and `hour`.
"""

import json
import shutil
import zipfile
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from core.errors import InputError
from core.io.export import safe_file_name
from core.models.results.run import Provenance, Run
from core.models.validation.folds import FoldResult
from core.models.validation.plan import NESTED, FoldId, Plan
from core.parameters import fingerprint
from core.store.atomic import atomic_file
from core.store.memory import kept_in_memory
from core.store.workspace import Workspace

FORMAT = "dicrotic-run"
FORMAT_VERSION = 2
MANIFEST = "run.json"


def run_folder(workspace: Workspace, run_id: str) -> Path:
    """A run's id is that of the job that makes it."""
    return workspace.folder("jobs", run_id) / "run"


def begin_run(folder: Path, plan: Plan, provenance: Provenance) -> None:
    """Folds that an interrupted attempt at the very same run left behind are kept."""
    manifest = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "provenance": asdict(provenance),
        "digest": plan.digest,
        "planned": plan.folds,
        "components": plan.components,
        "left_out": plan.left_out,
        "no_sensor_inputs": list(plan.context),
        "omitted": plan.omitted,
        "warnings": plan.warnings,
    }
    text = json.dumps(manifest, indent=1).encode()
    if (folder / MANIFEST).exists():
        if (folder / MANIFEST).read_bytes() == text:
            return
        (folder / MANIFEST).unlink()
    shutil.rmtree(folder, ignore_errors=True)
    for name, table in (("readings", plan.readings), ("features", plan.features)):
        with atomic_file(folder / f"{name}.parquet") as file:
            table.to_parquet(file, index=False)
    _write(folder / "subjects.json", plan.subjects.to_json(orient="split").encode())
    _write(folder / MANIFEST, text)


def has_fold(folder: Path, which: FoldId) -> bool:
    return _fold_path(folder, which, "npz").exists()


def save_fold(folder: Path, which: FoldId, result: FoldResult) -> None:
    arrays: dict[str, Any] = {name: value for name, value in vars(result).items() if isinstance(value, np.ndarray)}
    facts = {name: value for name, value in vars(result).items() if name not in arrays}
    with atomic_file(_fold_path(folder, which, "npz")) as file:
        np.savez(file, allow_pickle=False, facts=json.dumps(facts), **arrays)
    _fold_path(folder, which, "txt").unlink(missing_ok=True)


def save_failure(folder: Path, which: FoldId, reason: str) -> None:
    _write(_fold_path(folder, which, "txt"), reason.encode())


def run_revision(folder: Path) -> str:
    """Cheap, and changes whenever `read_run` would answer differently. Empty before the run has begun."""
    try:
        begun = (folder / MANIFEST).stat().st_mtime_ns
    except FileNotFoundError:
        return ""
    ended = sorted(path.name for path in (folder / "folds").glob("*") if path.suffix in (".npz", ".txt"))
    return f"{begun}-{fingerprint(ended)}"


def read_run(folder: Path) -> Run | None:
    """The run with the folds that have ended so far, or None before it has begun."""
    revision = run_revision(folder)
    try:
        return _read_revision(folder, revision) if revision else None
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"This run's files are damaged ({type(error).__name__}). Restore a backup, or delete it and train again."
        ) from None


@kept_in_memory(maxsize=2)
def _read_revision(folder: Path, revision: str) -> Run:
    run = _read_plan(folder, revision.partition("-")[0])
    finished, failed = {}, {}
    for which in run.planned:
        if has_fold(folder, which):
            finished[which] = _read_fold(_fold_path(folder, which, "npz"))
        elif (path := _fold_path(folder, which, "txt")).exists():
            failed[which] = path.read_text("utf-8")
    return replace(run, finished=finished, failed=failed)


@kept_in_memory(maxsize=2)
def _read_plan(folder: Path, begun: str) -> Run:
    """`begun` only tells attempts apart in the cache."""
    manifest = json.loads((folder / MANIFEST).read_bytes())
    if manifest["version"] > FORMAT_VERSION:
        raise InputError(f"This run was made by a newer Dicrotic (format {manifest['version']}). Upgrade to open it.")
    subjects = json.loads((folder / "subjects.json").read_bytes())
    return Run(
        Provenance(**_known_to(Provenance, manifest["provenance"])),
        pd.read_parquet(folder / "readings.parquet"),
        pd.read_parquet(folder / "features.parquet"),
        pd.DataFrame(subjects["data"], pd.Index(subjects["index"], name="subject"), subjects["columns"]),
        manifest["left_out"],
        tuple(manifest["warnings"]),
        tuple(FoldId(*which) for which in manifest["planned"]),
        components=tuple(manifest["components"]),
        no_sensor_inputs=tuple(manifest["no_sensor_inputs"]) if "no_sensor_inputs" in manifest else None,
        omitted=manifest.get("omitted", {}),
    )


def _read_fold(path: Path) -> FoldResult:
    with np.load(path, allow_pickle=False) as stored:
        return FoldResult(**_known_to(FoldResult, {**stored, **json.loads(stored["facts"].item())}))


def _known_to(kind: type, values: dict[str, Any]) -> dict[str, Any]:
    return {field.name: values[field.name] for field in fields(kind) if field.name in values}


def _fold_path(folder: Path, which: FoldId, suffix: str) -> Path:
    """The names come from the manifest, which in a restored backup may be anyone's."""
    protocol = "" if which.protocol == NESTED else f"-{which.protocol}"
    return folder / "folds" / safe_file_name(f"{which.target}-{which.model}-{which.fold}{protocol}.{suffix}")


def _write(path: Path, content: bytes) -> None:
    with atomic_file(path) as file:
        file.write(content)
