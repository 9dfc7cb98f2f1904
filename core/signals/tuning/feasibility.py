"""Values that lie within their own range and still cannot work, because of another value or of the record."""

from collections.abc import Iterable

from core.parameters import Setting
from core.signals.dsp import usable_cutoff_hz

OPPOSITES = (
    ("high_pass", "low_pass"),
    ("low_hz", "high_hz"),
    ("min_", "max_"),
    ("lowest", "highest"),
    ("shortest", "longest"),
    ("earliest", "latest"),
)
"""How the names of a lower and an upper limit of the same thing begin."""


def is_cutoff(setting: Setting) -> bool:
    return setting.unit == "Hz" and not setting.key.endswith("resample_hz")


def crossed_limits(settings: Iterable[Setting]) -> dict[str, str]:
    """By key, for both of a pair: a lower limit that is not below its upper one. An upper limit of 0 means none."""
    by_key = {setting.key: setting for setting in settings if setting.type in ("number", "integer")}
    problems = {}
    for key, lower in by_key.items():
        section, _, name = key.rpartition(".")
        for low, high in OPPOSITES:
            upper = by_key.get(f"{section}.{high}{name.removeprefix(low)}") if name.startswith(low) else None
            if upper and 0 < upper.value <= lower.value:
                problems[key] = f"Nothing would be left: it must be below {_named(upper)}."
                problems[upper.key] = f"Nothing would be left: it must be above {_named(lower)}."
    return problems


def _named(setting: Setting) -> str:
    return f"“{setting.label}”, which is {setting.value:g} {setting.unit}".rstrip()


def adapted_cutoffs(settings: Iterable[Setting], fs_hz: float) -> dict[str, str]:
    """By key: a cut-off that this sampling rate cannot carry. The preset keeps it, for faster records."""
    return {
        setting.key: (
            f"This channel is sampled at {fs_hz:.5g} Hz and holds nothing above {fs_hz / 2:.5g} Hz. A filter needs "
            f"some room below that, so {usable:.4g} Hz is used here."
        )
        for setting in settings
        if is_cutoff(setting) and (usable := usable_cutoff_hz(setting.value, fs_hz)) < setting.value
    }
