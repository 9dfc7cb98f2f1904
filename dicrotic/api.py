"""The Python interface. Import these names from `dicrotic`."""

import os
from collections.abc import Mapping
from typing import Any

from core.io.reading import read_record
from core.parameters import with_values
from core.presets import built_in as presets
from core.record import Channel, Record
from core.signals import analysis
from core.signals.analysis import Analysis
from core.signals.preset import Preset

__all__ = ["Analysis", "Channel", "Record", "analyze", "load_preset", "read_record"]


def load_preset(name: str | os.PathLike[str] = "default", changes: Mapping[str, Any] | None = None) -> Preset:
    """A built-in preset or a preset file, with changes keyed as for `--set`."""
    return with_values(presets.load_preset(os.fspath(name)), changes or {})


def analyze(record: Record, preset: Preset | None = None, *, all_channels: bool = False) -> Analysis:
    """The beat tables that `dicrotic analyze` writes: of each kind's primary channel, or of all channels."""
    return analysis.analyze(record, preset, all_channels=all_channels)
