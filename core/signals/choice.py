"""Which of several channels of one kind is analysed."""

from collections.abc import Sequence

import numpy as np

from core.beats import is_good
from core.record import Channel
from core.signals.blocks import live_excerpt_spans
from core.signals.channel import ChannelAnalysis

NEARLY_AS_GOOD = 0.03
"""In the share of the time that good beats cover."""
NEARLY_AS_GOOD_ICG = 0.15
"""The filter that delays an ICG also hides its noise, and a wrong time is worse than a few beats lost."""
SAME_TIME_MS = 8.0


def best_channel(candidates: Sequence[ChannelAnalysis]) -> tuple[Channel, list[str]]:
    """The first that is nearly as good as any, and notes on that choice.

    Among ICGs, one whose C wave comes later than another's is passed over. A device's dZ/dt output has often been
    through a causal low-pass, which delays C and X but hardly B, and so lengthens the ejection time.
    """
    shares = np.array([candidate.good_share() for candidate in candidates])
    delays_ms = np.zeros(len(candidates))
    if candidates[0].kind == "icg":
        delays_ms = np.array([_r_to_c_ms(candidate) for candidate in candidates])
        fit = (shares >= shares.max() - NEARLY_AS_GOOD_ICG) & np.isfinite(delays_ms)
        delays_ms = np.nan_to_num(delays_ms - np.min(delays_ms[fit], initial=np.inf), neginf=0)
    prompt = np.where(delays_ms <= SAME_TIME_MS, shares, -1)
    best = int(np.argmax(prompt >= prompt.max() - NEARLY_AS_GOOD))
    channel = candidates[best].channel
    if channel.kind != "icg":
        return channel, []
    late = [
        f"“{other.channel.name}” has its C wave {lag_ms:.0f} ms later, as after a device's low-pass filter, which "
        "makes the ejection time (LVET) too long."
        for other, lag_ms in zip(candidates, delays_ms - delays_ms[best], strict=True)
        if lag_ms > SAME_TIME_MS
    ]
    return channel, [" ".join([f"Of the ICG channels, “{channel.name}” was chosen.", *late])]


def _r_to_c_ms(icg: ChannelAnalysis) -> float:
    """The median over the good beats of the middle excerpt; NaN if it has none."""
    spans = live_excerpt_spans(icg.channel)
    beats = icg.beats(spans[len(spans) // 2])
    return 1000 * float((beats["c_s"] - beats["r_s"])[is_good(beats)].median())
