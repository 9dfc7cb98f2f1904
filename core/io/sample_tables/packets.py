"""When the samples of a stream were taken, from the stamps of its packets.

A stamp is off by the delay of its packet, which passes. After a loss, every later stamp is off by the same amount.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from core.io.joining import delayed
from core.io.sample_tables.spill import Spill
from core.record import Channel, Samples, Seconds

LASTING_PACKETS = 7
"""A shift is judged on this many packets before it and after it."""
LEAST_SHIFT_JITTERS = 3.0
LEAST_DRIFT_ERRORS = 5.0
"""In standard errors of the fitted rate."""
WORTH_A_NOTE_S = 0.002


@dataclass(frozen=True)
class Timing:
    """A stream as runs of evenly spaced samples."""

    fs_hz: float
    first_rows: NDArray[np.int64]
    """The first sample of each run, counted through all packets."""
    starts_s: Seconds
    """The time of that sample."""
    doubt_s: float
    """How far the stamps stray from these times."""

    def n_samples(self, n_rows: int, origin_s: float) -> float:
        """From the origin to the end, with the gaps."""
        return float(((self.starts_s - origin_s) * self.fs_hz + np.diff(self.first_rows, append=n_rows)).max())

    def place(self, channel: Channel, pieces: Iterable[Samples], origin_s: float) -> Channel:
        """The channel with these consecutive samples at their times. Where two runs overlap, the earlier is kept."""
        runs, spill, row, slot = dict(zip(self.first_rows.tolist(), self._slots(), strict=True)), Spill(), 0, 0
        for piece in pieces:
            within = self.first_rows[slice(*np.searchsorted(self.first_rows, [row + 1, row + len(piece)]))]
            for part in np.split(piece, within - row):
                slot = runs.get(row, slot)
                spill.pad_to(slot)
                spill.append(part[len(spill) - slot :])
                row, slot = row + len(part), slot + len(part)
        delay_s = float(self.starts_s[0] - origin_s)
        if self.doubt_s * self.fs_hz > 0.1:  # the stamps do not tell a fraction of a sample
            delay_s = round(delay_s * self.fs_hz) / self.fs_hz
        return delayed(replace(channel, fs_hz=self.fs_hz, samples=spill.samples()), delay_s)

    def notes(self, name: str, origin_s: float) -> list[str]:
        shifts_s = (np.diff(self._slots()) - np.diff(self.first_rows)) / self.fs_hz
        notes = []
        if (gaps := np.flatnonzero(shifts_s > 0)).size:
            first_s = self.starts_s[gaps[0] + 1] - shifts_s[gaps[0]] - origin_s
            notes.append(gap_note(name, len(gaps), shifts_s[gaps].sum(), first_s))
        if (shifts_s < 0).any():
            notes.append(f"{name}: packets overlap by {-shifts_s[shifts_s < 0].sum():.4g} s. The earlier were kept.")
        if self.doubt_s > WORTH_A_NOTE_S:
            notes.append(
                f"{name}: its time stamps stray by about {1000 * self.doubt_s:.0f} ms from an even "
                f"{self.fs_hz:.6g} Hz. Times between it and another stream are uncertain by as much."
            )
        return notes

    def _slots(self) -> list[int]:
        return np.round((self.starts_s - self.starts_s[0]) * self.fs_hz).astype(np.int64).tolist()


def gap_note(name: str, n_gaps: int, total_s: float, first_s: float) -> str:
    count = "1 gap" if n_gaps == 1 else f"{n_gaps:,} gaps"
    return f"{name} has {count}, {total_s:.4g} s in all, first at {first_s:.2f} s."


def packet_timing(first_rows: NDArray[np.int64], stamped_rows: Samples, stamps_s: Seconds, fs_hz: float) -> Timing:
    """Each packet has a first sample, and a stamp that holds for its `stamped_rows`.

    1. Cut the stream where the stamps shift for good, by more than their jitter and half a sample.
    2. Fit one rate to all runs. The stated rate stands unless the stamps can tell it from the fitted one.
    3. Take back the cuts that the whole runs do not bear out, and fit again.
    """
    late_s = stamps_s - stamps_s[0] - stamped_rows / fs_hz
    # Only jitter makes a packet earlier than the one before. One in six lies beyond a standard deviation.
    jitter_s = max(float(np.quantile(-np.diff(late_s, prepend=late_s[0]), 5 / 6)), 0.0) / np.sqrt(2)
    least_s = max(LEAST_SHIFT_JITTERS * jitter_s, half_s := 0.5 / fs_hz)
    drift = np.median(np.diff(late_s) / np.diff(stamped_rows)) if len(late_s) > 2 * LASTING_PACKETS else 0.0
    firsts = _shifts(late_s - drift * stamped_rows, least_s, jittery=least_s > half_s)
    _, offsets_s, doubt_s = _fit(stamped_rows, late_s, firsts, jitter_s, half_s)
    firsts = firsts[np.abs(np.diff(offsets_s, prepend=np.inf)) > max(least_s, LEAST_SHIFT_JITTERS * doubt_s)]
    slope, offsets_s, doubt_s = _fit(stamped_rows, late_s, firsts, jitter_s, half_s)
    step_s = 1 / fs_hz + slope
    starts_s = stamps_s[0] + offsets_s + first_rows[firsts] * step_s
    return Timing(1 / step_s if slope else fs_hz, first_rows[firsts], starts_s, doubt_s)


def _shifts(late_s: Seconds, least_s: float, jittery: bool) -> NDArray[np.intp]:
    """The first packet of each run. Among jittery stamps, one late packet at either end is no run."""
    side = LASTING_PACKETS
    padded = np.pad(late_s, 2 * side, mode="median", stat_length=side if jittery else 1)
    level, recent = median_filter(padded, 2 * side + 1), median_filter(padded, side)
    packets = np.arange(len(late_s)) + 2 * side
    sharp = np.abs(level[packets] - level[packets - 1]) > least_s
    rise_s = recent[packets + side // 2] - recent[packets - side // 2 - 1]
    steps_s = np.diff(late_s, prepend=late_s[0])
    # Jitter blunts the edge of a small shift. It then lies at the largest step of the stretch in which the level rises.
    for first, stop in np.flatnonzero(np.diff(np.abs(rise_s) > least_s, prepend=False, append=False)).reshape(-1, 2):
        if not sharp[first:stop].any():
            sharp[first + np.argmax(steps_s[first:stop] * np.sign(rise_s[first]))] = True
    sharp[0] = True
    return np.flatnonzero(sharp)


def _fit(
    rows: Samples, late_s: Seconds, firsts: NDArray[np.intp], jitter_s: float, half_s: float
) -> tuple[float, Seconds, float]:
    """The lateness that each sample adds, by least squares within the runs; each run's own; and the scatter left."""
    counts = np.diff(firsts, append=len(rows))
    centred = rows - np.repeat(np.add.reduceat(rows, firsts) / counts, counts)
    slope = float(centred @ late_s / (centred @ centred)) if centred.any() else 0.0
    if abs(slope) * np.ptp(rows) <= half_s or abs(slope) * np.linalg.norm(centred) <= LEAST_DRIFT_ERRORS * jitter_s:
        slope = 0.0
    left_s = late_s - slope * rows
    offsets_s = np.array([np.median(run) for run in np.split(left_s, firsts[1:])])
    return slope, offsets_s, float(np.sqrt(np.mean((left_s - np.repeat(offsets_s, counts)) ** 2)))
