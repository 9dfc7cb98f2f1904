"""The measures of the summary table as features, from their one declaration.

Their names have a prefix, since a user's table may well have a column such as `sv_ml`. Those that rest on the
pressure are left out: they would give a model its target.
"""

from dataclasses import dataclass

from core.features.family import Feature, Window, WindowFamily
from core.features.measures import SUMMARY_MEASURES, Measure, MeasuredRecord

PREFIX = "measure_"
SOURCE = "As in the summary table"


@dataclass(frozen=True)
class OverWindow:
    """The measures are a field, so that the code of each counts in the key of what is cached."""

    measures: tuple[Measure, ...]

    def __call__(self, window: Window) -> dict[str, float]:
        if (measured := window.measured) is None:
            return {}
        own = measured.once(MeasuredRecord.measures)
        return {PREFIX + each.name: own[each.name].value(measured, window.span).value for each in self.measures}


_OFFERED = tuple(measure for measure in SUMMARY_MEASURES.values() if not measure.from_pressure)
FAMILY = WindowFamily(
    "measures",
    "Measures of the summary table",
    tuple(
        Feature(PREFIX + m.name, m.unit, "measures", f"{m.title}: {m.definition}", SOURCE, signals=m.needs)  # type: ignore[arg-type]
        for m in _OFFERED
    ),
    OverWindow(_OFFERED),
    table="ecg",
    signals=("ecg",),
    whole_record=True,
    undefined_when="the window is too short for it, or Review withholds it there and says why",
)
