"""What is doubtful in a cohort, found before it can spoil a result."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from core.pressures import PLAUSIBLE_MMHG
from core.store.cohorts import subject_table
from core.store.records import RecordInfo, list_records
from core.store.workspace import Workspace
from core.wording import some_of
from core.workflows.readings import cohort_readings

PLAUSIBLE = {
    "age_years": ("Age", 0, 115, "years"),
    "height_cm": ("Height", 40, 230, "cm"),
    "weight_kg": ("Weight", 2, 300, "kg"),
    "sbp_mmhg": ("Systolic pressure", *PLAUSIBLE_MMHG["sbp_mmhg"], "mmHg"),
    "dbp_mmhg": ("Diastolic pressure", *PLAUSIBLE_MMHG["dbp_mmhg"], "mmHg"),
    "map_mmhg": ("Mean pressure", *PLAUSIBLE_MMHG["map_mmhg"], "mmHg"),
}
PLAUSIBLE_BMI = (10, 80)
LOWEST_PULSE_PRESSURE_MMHG = 10


@dataclass(frozen=True)
class Finding:
    topic: Literal["records", "subjects", "readings"]
    title: str
    advice: str
    items: tuple[str, ...]
    spoils_results: bool = False
    """Whether a feature table must pass it on. It reports shared samples and missing references itself."""

    def __str__(self) -> str:
        return f"{self.title} ({len(self.items):,}): {some_of(self.items, 3)}. {self.advice}"


def cohort_findings(workspace: Workspace, cohort_id: int) -> list[Finding]:
    """The gravest first."""
    records = list_records(workspace, cohort_id)
    subjects = subject_table(workspace, cohort_id).to_dict("index")
    names = {record.id: record.name for record in records}
    readings = cohort_readings(workspace, cohort_id, records).to_dict("records")
    readings = [row for row in readings if pd.isna(row["record_id"]) or row["record_id"] in names]
    owners = {record.subject for record in records}
    measured = {row[key] for row in readings if not row["problem"] for key in ("subject", "record_id")} - {None}
    findings = [
        Finding(
            "records",
            "The same samples under two subjects",
            "A model could be tested on what it was trained on. Delete the copy, or correct the subject.",
            tuple(shared_samples(records)),
        ),
        Finding(
            "records",
            "Records with no subject",
            "Each counts as a subject of its own. If two are from one person, results will look better than they are.",
            tuple(record.name for record in records if record.subject is None),
            spoils_results=True,
        ),
        Finding(
            "readings",
            "Implausible readings",
            "Correct or delete them.",
            tuple(f"{_whose(row, names)}: {doubt}" for row in readings if (doubt := reading_doubt(row))),
            spoils_results=True,
        ),
        Finding(
            "subjects",
            "Implausible demographics",
            "Check the values and their units.",
            tuple(f"{name}: {doubt}" for name, values in subjects.items() if (doubt := subject_doubt(values))),
            spoils_results=True,
        ),
        Finding(
            "readings",
            "Readings that cannot be used",
            "Check the ids, the record's start time and the cuff's clock offset.",
            tuple(f"{_whose(row, names)}: {row['problem'].lower()}" for row in readings if row["problem"]),
            spoils_results=True,
        ),
        Finding(
            "subjects",
            "Subjects with no record",
            "Check that the table and the records spell the ids alike.",
            tuple(str(name) for name in subjects if name not in owners),
        ),
        Finding(
            "subjects",
            "Subjects that the table lacks",
            "Their demographics are unknown.",
            tuple(sorted(name for name in owners if name and name not in subjects)) if subjects else (),
        ),
        Finding(
            "readings",
            "Records with no reference pressure",
            "With no cuff reading and no arterial line, they are left out of training.",
            tuple(r.name for r in records if readings and not {r.id, r.subject} & measured and "abp" not in r.kinds),
        ),
    ]
    return [finding for finding in findings if finding.items]


def shared_samples(records: Sequence[RecordInfo]) -> list[str]:
    """Sets of records whose samples are equal, though their subjects are not."""
    copies = defaultdict(list)
    for record in records:
        copies[record.digest].append(record)
    return [
        " = ".join(record.name for record in same)
        for same in copies.values()
        if len({record.subject or record.id for record in same}) > 1
    ]


def reading_doubt(reading: Mapping[Any, Any]) -> str:
    """What is implausible in a reading, or nothing."""
    sbp, dbp, mean = (reading[name] for name in ("sbp_mmhg", "dbp_mmhg", "map_mmhg"))
    if sbp <= dbp:
        return f"Systolic {sbp:g} is not above diastolic {dbp:g}"
    if doubt := _out_of_range(reading):
        return doubt
    if sbp - dbp < LOWEST_PULSE_PRESSURE_MMHG:
        return f"Systolic and diastolic are only {sbp - dbp:g} mmHg apart"
    return f"Mean pressure {mean:g} is not between diastolic and systolic" if mean >= sbp or mean <= dbp else ""


def subject_doubt(attributes: Mapping[Any, Any]) -> str:
    if doubt := _out_of_range(attributes):
        return doubt
    bmi = attributes["weight_kg"] / (attributes["height_cm"] / 100) ** 2
    return f"Height and weight give a BMI of {bmi:.0f}" if bmi < PLAUSIBLE_BMI[0] or bmi > PLAUSIBLE_BMI[1] else ""


def _out_of_range(values: Mapping[Any, Any]) -> str:
    for name, (label, lowest, highest, unit) in PLAUSIBLE.items():
        if name in values and (values[name] < lowest or values[name] > highest):
            return f"{label} {values[name]:g} is outside {lowest}–{highest} {unit}"
    return ""


def _whose(reading: Mapping[Any, Any], record_names: Mapping[str, str]) -> str:
    owner = record_names.get(reading["record_id"]) or reading["subject"]
    if pd.notna(reading["clock"]):
        return f"{owner} at {reading['clock']}"
    return f"{owner}" if pd.isna(reading["time_s"]) else f"{owner} at {reading['time_s']:g} s"
