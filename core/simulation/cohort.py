"""Subjects who differ, and their recordings as files that `dicrotic import` reads back."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from core.errors import InputError
from core.parameters import with_values
from core.record import Record
from core.simulation.recording import Simulation, simulate
from core.simulation.scenario import MIN_PULSE_PRESSURE_MMHG, Scenario


def draw_scenarios(n_subjects: int, seed: int = 0, values: Mapping[str, Any] | None = None) -> dict[str, Scenario]:
    """A scenario for each subject, by name. What `values` sets holds for all; the other traits are drawn.

    A larger cohort with the same seed starts with the same subjects.
    """
    fixed = dict(values or {})
    if "seed" in fixed:
        raise InputError("seed cannot be set for all subjects, because each needs their own. Use --seed.")
    return {
        f"sim{number:02d}": _subject(np.random.default_rng([seed, number]), fixed)
        for number in range(1, n_subjects + 1)
    }


def simulate_cohort(n_subjects: int = 12, seed: int = 0, **values: Any) -> Iterator[Simulation]:
    """One record for each subject, named after them and made as it is asked for. `values` are `Scenario` fields."""
    return (simulate(scenario, name) for name, scenario in draw_scenarios(n_subjects, seed, values).items())


def _subject(random: np.random.Generator, fixed: Mapping[str, Any]) -> Scenario:
    """Pressure rises with age, weight and stiffness, but much of it is explained by nothing that can be seen."""
    build, bulk, wall, level, width, rate = np.clip(random.normal(size=6), -2.5, 2.5).tolist()
    drawn: dict[str, Any] = {
        "seed": int(random.integers(2**32)),
        "age_years": int(random.integers(20, 76)),
        "sex": str(random.choice(["female", "male"])),
        "stiffness": round(float(np.exp(0.06 * wall)), 2),
        "heart_rate_bpm": round(68 + 8 * rate),
    }
    # With the widest pressures standing in, one fixed pressure is valid before the other is drawn.
    person = with_values(Scenario(sbp_mmhg=220, dbp_mmhg=35), {**drawn, **fixed})
    height_cm = person.height_cm if "height_cm" in fixed else round((177 if person.sex == "male" else 164) + 7 * build)
    weight_kg = max(35, round((25 + 3 * bulk) * (height_cm / 100) ** 2))
    years = person.age_years - 45
    dbp_mmhg = round(75 + 0.1 * years + 2 * bulk + 6 * level)
    pulse_mmhg = max(MIN_PULSE_PRESSURE_MMHG, round(46 + 0.3 * years + 40 * np.log(person.stiffness) + 5 * width))
    if "dbp_mmhg" in fixed:
        pressures = {"sbp_mmhg": float(np.clip(person.dbp_mmhg + pulse_mmhg, 70, 220))}
    elif "sbp_mmhg" in fixed:
        pressures = {"dbp_mmhg": float(np.clip(person.sbp_mmhg - pulse_mmhg, 35, 130))}
    else:
        pressures = {"sbp_mmhg": max(70, dbp_mmhg + pulse_mmhg), "dbp_mmhg": dbp_mmhg}
    return with_values(person, {"height_cm": height_cm, "weight_kg": weight_kg, **pressures, **fixed})


MARK = "simulated by Dicrotic"
README = f"""Everything in this folder was {MARK}. No person was recorded.

sim*.hea, sim*.dat   the records, in WFDB format
subjects.csv         age, sex, height and weight
readings.csv         cuff readings, with a cuff's error
truth/               for each record, every beat's true points and pressures, and the scenario that made it
"""
OUTPUT = re.compile(r"(subjects|readings)\.csv|README\.txt|sim\d+\.(hea|dat|truth\.csv|scenario\.json)")
SUBJECT_COLUMNS = ("age_years", "sex", "height_cm", "weight_kg")
LARGEST_COUNT = 32_000
"""Of a 16-bit sample."""


def write_cohort(simulations: Iterable[Simulation], folder: Path) -> None:
    """An earlier simulation in the folder is replaced. Any other file of the same name is a reason to refuse."""
    _clear(folder)
    (folder / "truth").mkdir(parents=True, exist_ok=True)
    (folder / "README.txt").write_text(README, encoding="utf-8")
    subjects, readings = [], []
    for simulation in simulations:
        name, scenario = simulation.record.name, simulation.scenario
        _write_wfdb(simulation.record, folder)
        simulation.truth.round(5).assign(simulated=True).to_csv(folder / "truth" / f"{name}.truth.csv", index=False)
        (folder / "truth" / f"{name}.scenario.json").write_text(scenario.model_dump_json(indent=2), encoding="utf-8")
        names = {"subject": name, "record": name}
        subjects.append(names | {column: getattr(scenario, column) for column in SUBJECT_COLUMNS})
        readings += [names | row for row in simulation.readings.to_dict("records")]
    for name, rows in (("subjects.csv", subjects), ("readings.csv", readings)):
        pd.DataFrame(rows).to_csv(folder / name, index=False, float_format="%.10g")


def _clear(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and the simulation needs a folder. Choose another name.")
    existing = [path for path in sorted([*folder.glob("*"), *folder.glob("truth/*")]) if OUTPUT.fullmatch(path.name)]
    readme = folder / "README.txt"
    if existing and not (readme.is_file() and MARK.encode() in readme.read_bytes()):
        raise InputError(f"{existing[0]} is not from an earlier simulation and would be lost. Choose another folder.")
    for path in existing:
        path.unlink()


def _write_wfdb(record: Record, folder: Path) -> None:
    import wfdb

    channels = record.channels
    gains = [float(f"{LARGEST_COUNT / np.abs(channel.samples).max(initial=1):.3g}") for channel in channels]
    counts = [np.round(channel.samples * gain).astype(np.int16) for channel, gain in zip(channels, gains, strict=True)]
    wfdb.wrsamp(
        record.name,
        fs=channels[0].fs_hz,
        units=[channel.unit for channel in channels],
        sig_name=[channel.name for channel in channels],
        d_signal=np.column_stack(counts),
        fmt=["16"] * len(channels),
        adc_gain=gains,
        baseline=[0] * len(channels),
        comments=[MARK],
        write_dir=str(folder),
    )
