"""A preset: every setting that turns a record into beat tables."""

from pydantic import Field

from core.beats import TIMED_BY
from core.parameters import Parameters
from core.signals.ecg import EcgSettings
from core.signals.icg import IcgSettings
from core.signals.measure_settings import MeasureSettings
from core.signals.ppg import PpgSettings
from core.signals.pressure import PressureSettings
from core.signals.timing import TimingSettings


class Preset(Parameters):
    """Each section but the last is named after the beat table that it makes. The defaults are the `default` preset."""

    stored_as = "preset"

    ecg: EcgSettings = Field(default_factory=EcgSettings, title="ECG")
    ppg: PpgSettings = Field(default_factory=PpgSettings, title="PPG")
    icg: IcgSettings = Field(default_factory=IcgSettings, title="ICG")
    abp: PressureSettings = Field(default_factory=PressureSettings, title="Arterial pressure")
    timing: TimingSettings = Field(default_factory=TimingSettings, title="Timing")
    measures: MeasureSettings = Field(default_factory=MeasureSettings, title="Measures")

    def part_for(self, kind: str) -> "Preset":
        """The defaults, but for the sections on which this kind's beats depend. It keys what is kept of them."""
        return Preset(**{name: getattr(self, name) for name in (kind, TIMED_BY.get(kind, kind))})
