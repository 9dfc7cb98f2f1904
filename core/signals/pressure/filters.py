"""From the recorded channel to a smooth pressure in mmHg."""

from core.record import Samples
from core.signals.analyzer import Block
from core.signals.dsp import band_pass
from core.signals.pressure.settings import PressureSettings


def condition(block: Block, settings: PressureSettings) -> Samples:
    scale = -block.survey.scale if block.survey.inverted else block.survey.scale
    return scale * band_pass(block.samples, block.fs_hz, 0, settings.low_pass_hz)
