"""From rows of a PPG beat table to the `Pulses` that families measure."""

import numpy as np

from core.beats import QUALITY_COLUMNS, BeatTable, is_good
from core.features.family import Pulses
from core.features.table.windows import LONGEST_INTERVAL_S
from core.record import Span
from core.signals.channel import ChannelAnalysis
from core.signals.ppg import derivatives


class PulseSource:
    def __init__(self, analysis: ChannelAnalysis, beats: BeatTable) -> None:
        numbers = beats.iloc[:, : -len(QUALITY_COLUMNS)]
        self._analysis = analysis
        self._columns = dict(zip(numbers.columns.tolist(), numbers.to_numpy(float).T, strict=True))
        self._columns["sqi"] = beats["sqi"].to_numpy()
        upslope_s = self._columns["upslope_s"]
        to_next_s = np.append(np.where(is_good(beats), upslope_s, np.nan)[1:], np.nan) - upslope_s
        # Across a gap in the signal, neighbours in the table are none.
        self._interval_s = np.where(to_next_s <= LONGEST_INTERVAL_S, to_next_s, np.nan)

    def pulses(self, rows: np.ndarray | list[int], span: Span) -> Pulses | None:
        """The pulses in these rows, which lie within the span. None if no sample was recorded there."""
        if not (found := self._analysis.block(span)):
            return None
        block, ppg = found
        vpg, apg = derivatives(ppg, block.fs_hz, self._analysis.settings)  # type: ignore[arg-type]
        own = {
            name: values[rows] - (block.start_s if name.endswith("_s") else 0) for name, values in self._columns.items()
        }
        return Pulses(own, self._interval_s[rows], ppg, vpg, apg, block.samples, block.missing, block.fs_hz)
