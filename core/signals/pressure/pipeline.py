"""From a pressure channel to its beat table: what is decided once for the channel, and the steps for each block."""

from collections.abc import Sequence

import numpy as np

from core.beats import BeatTable, beat_table
from core.record import Samples, Seconds
from core.signals.analyzer import Block, Survey
from core.signals.dsp import cutoff_notes
from core.signals.pressure.points import measure_pulses
from core.signals.pressure.quality import PressureBeats, grade
from core.signals.pressure.settings import PressureSettings

MMHG_PER_UNIT = {"mmhg": 1.0, "torr": 1.0, "kpa": 7.50062, "hpa": 0.750062, "pa": 0.00750062, "cmh2o": 0.735559}
MEAN_IN_KPA = (4.0, 25.0)
"""30 to 190 mmHg. No living artery has a mean pressure of so few mmHg."""
MEAN_IN_MMHG = (25.0, 250.0)
COLUMNS = ("peak_s", "onset_s", "sbp_mmhg", "dbp_mmhg", "map_mmhg")


def survey(excerpts: Sequence[Block], settings: PressureSettings) -> Survey:
    notes = list(cutoff_notes(settings.low_pass_hz, excerpts[0].fs_hz))
    # A line can be open to air for most of a record, so the level is read where it is highest.
    means = np.array([np.median(block.samples) for block in excerpts])
    inverted = bool(-np.median(means) > max(means.max(), np.median([np.ptp(block.samples) for block in excerpts])))
    level = float(np.quantile(-means if inverted else means, 0.8))
    unit = excerpts[0].unit if settings.unit == "auto" else settings.unit
    scale = MMHG_PER_UNIT.get("".join(filter(str.isalnum, unit.lower())))
    if scale is None:
        in_kpa = MEAN_IN_KPA[0] <= level < MEAN_IN_KPA[1]
        scale = MMHG_PER_UNIT["kpa"] if in_kpa else 1.0
        stated = f"The unit {unit} is no pressure" if unit else "The unit is not stated"
        if in_kpa or MEAN_IN_MMHG[0] <= level <= MEAN_IN_MMHG[1]:
            guess = "kPa" if in_kpa else "mmHg"
            notes.append(f"{stated}; values near {level:.3g} were read as {guess}. Set abp.unit if that is wrong.")
        else:
            notes.append(f"{stated}, and values near {level:.3g} fit neither mmHg nor kPa. Calibrate the channel.")
    elif scale != 1:
        notes.append(f"The pressure was converted from {unit} to mmHg.")
    # An idle transducer drifts a little below zero; only a whole arterial pressure below it is a reversed sign.
    inverted = inverted and level * scale >= MEAN_IN_MMHG[0]
    if inverted:
        notes.append("The pressure is negative throughout, so it was inverted.")
    return Survey(inverted=inverted, scale=scale, notes=tuple(notes))


def describe(block: Block, pressure: Samples, times: Seconds, settings: PressureSettings) -> BeatTable:
    pulses = measure_pulses(pressure, block.fs_hz, times)
    grading = grade(PressureBeats(block, pressure, pulses, settings.quality))
    return beat_table("abp", {name: getattr(pulses, name) for name in COLUMNS} | grading.columns())
