"""The pulse itself, sampled round its steepest upslope: the one point that even a smooth or noisy pulse has."""

import numpy as np

from core.features.family import Feature, PulseFamily, Pulses
from core.features.marks import WaveName, delay
from core.record import Samples

OFFSETS_MS = np.arange(-100, 421, 13)
"""From before the foot to past the dicrotic notch, and finely enough for a signal filtered at 12 Hz."""

WAVES: dict[WaveName, str] = {
    "ppg": "Height of the pulse, from 0 at its trough to 1 at its peak,",
    "vpg": "Slope of the pulse, as a share of its steepest upslope,",
    "apg": "Second derivative of the pulse, as a share of its greatest size on the upstroke,",
}
UPSTROKE_MS = 100
"""The a and b waves lie within this of the steepest upslope."""
LATEST_PEAK_MS = 300
"""Beyond this, a fast heart's next pulse could pass for the peak of this one."""


def _name(wave: str, offset_ms: int) -> str:
    return f"shape_{wave}_{'m' if offset_ms < 0 else 'p'}{abs(offset_ms):03d}ms"


def measure(pulses: Pulses) -> dict[str, Samples]:
    """Each pulse and its two derivatives at fixed delays from its steepest upslope. The method is Dicrotic's own.

    1. Read the three waves every 13 ms. A pulse that the record cuts short counts if it has its upstroke.
    2. Scale each wave by its own size on the upstroke.
    """
    upslope_s = pulses.time_of("upslope")
    times = upslope_s[:, None] + OFFSETS_MS / 1000
    ppg, vpg, apg = (pulses.at(wave, times) for wave in (pulses.ppg, pulses.vpg, pulses.apg))
    trough = ppg[:, OFFSETS_MS < 0].min(axis=1, keepdims=True)
    peak = ppg[:, (OFFSETS_MS > 0) & (OFFSETS_MS <= LATEST_PEAK_MS)].max(axis=1, keepdims=True)
    scaled = {
        "ppg": (ppg - trough) / (peak - trough),
        "vpg": vpg / pulses.at(pulses.vpg, upslope_s)[:, None],
        "apg": apg / np.abs(apg[:, np.abs(OFFSETS_MS) <= UPSTROKE_MS]).max(axis=1, keepdims=True),
    }
    whole = np.isfinite(peak - trough)
    columns = np.hstack([np.where(whole, scaled[wave], np.nan) for wave in WAVES])
    return dict(zip(FAMILY.names, columns.T, strict=True))


FAMILY = PulseFamily(
    "shape",
    "Pulse shape",
    tuple(
        Feature(
            _name(wave, offset),
            "",
            "shape",
            f"{meaning} {abs(offset)} ms {'before' if offset < 0 else 'after'} the steepest upslope",
            "Dicrotic",
            delay("upslope", offset, wave),
            signed=True,
            undefined_when="the recording stops before this sample",
        )
        for wave, meaning in WAVES.items()
        for offset in OFFSETS_MS.tolist()
    ),
    measure,
    holds_waves=True,
    undefined_when="the recording stops within 0.1 s before or 0.3 s after the upslope",
)
