"""One row of pressures and quality for each pulse."""

from core.beats import BeatTable, beat_table
from core.record import Samples, Seconds
from core.signals.analyzer import Block
from core.signals.pressure.points import measure_pulses
from core.signals.pressure.quality import PressureBeats, grade
from core.signals.pressure.settings import PressureSettings

COLUMNS = ("peak_s", "onset_s", "sbp_mmhg", "dbp_mmhg", "map_mmhg")


def describe(block: Block, pressure: Samples, times: Seconds, settings: PressureSettings) -> BeatTable:
    pulses = measure_pulses(pressure, block.fs_hz, times)
    grading = grade(PressureBeats(block, pressure, pulses, settings.quality))
    return beat_table("abp", {name: getattr(pulses, name) for name in COLUMNS} | grading.columns())
