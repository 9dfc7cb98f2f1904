"""What the quality rules judge: noise, shape, size and timing, one value per beat. NaN where it cannot be had."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.parameters import Parameters
from core.record import Samples, Seconds
from core.signals.analyzer import Block
from core.signals.dsp import (
    TINY,
    Indices,
    band_pass,
    correlation_with_neighbours,
    cut_beats,
    local_mean,
    local_quantile,
    local_sum,
    nearest_samples,
    over_spans,
    ratio,
    running_median,
    standardised,
    waves_round,
)
from core.signals.ecg.detectors import qrs_detectors, thinned
from core.signals.ecg.detectors.adaptive import clearest_mix
from core.signals.ecg.detectors.length_transform import LengthTransform
from core.signals.ecg.detectors.pan_tompkins import PanTompkins

QRS_REACH_S = 0.06
BEFORE_QRS_S, AFTER_QRS_S = 0.1, 0.12
"""Noise is measured outside this stretch round R."""
CYCLE_S = (-0.25, 0.4)
"""From the P wave to the end of the T wave."""
T_WAVE_S, T_WAVE_PARTS = (0.08, 0.38), 6
STEP_S = 0.008
NOISE_REACH_S = 2.5
NEIGHBOURS = 8
"""A beat is compared with this many beats before it, and as many after it."""
USUAL_SHARE = 0.375
"""A shape is usual if this share of the neighbours have it: under half, so that both shapes of bigeminy are."""
SAME_BEAT_S = 0.15
"""Two detections this close are one beat (ANSI/AAMI EC57)."""
QRS_BAND_HZ, WIDE_BAND_HZ = (5.0, 14.0), (5.0, 50.0)


@dataclass(eq=False)
class Measures:
    """Each is worked out when a rule first asks for it."""

    block: Block
    ecg: Samples
    r_s: Seconds

    def __post_init__(self) -> None:
        self.intervals_s = np.diff(self.r_s, prepend=np.nan)
        self.next_intervals_s = np.diff(self.r_s, append=np.nan)
        self._thin, self._thin_hz = thinned(self.ecg, self.block.fs_hz)
        self._mix, (_, self._qrs_band, _) = clearest_mix(self._thin, self._thin_hz)

    @property
    def recorded_peaks(self) -> Samples:
        """Each QRS complex as recorded, turned so that its mark points up."""
        reach = max(round(QRS_REACH_S * self.block.fs_hz), 1)
        waves = cut_beats(self.block.samples, nearest_samples(self.r_s, self.block.fs_hz) - reach, 2 * reach + 1)
        return waves * np.sign(waves[:, reach] - waves.mean(axis=1))[:, None]

    @cached_property
    def size(self) -> Samples:
        """From the lowest to the highest point of the QRS complex."""
        return self._swing(self.ecg, self.block.fs_hz) + TINY

    @cached_property
    def relative_size(self) -> Samples:
        return self.size / local_quantile(self.r_s, self.size, 8.0, 0.5)

    @cached_property
    def own_t_wave(self) -> Samples:
        """For a beat squeezed in between two others: how far the line after it strays from that of the cycle before.

        As a share of the usual QRS complex. A heartbeat is followed by its T wave, and a spike is not.
        """
        cycle_s = np.append(np.nan, self.intervals_s[:-1])
        cycle_s[cycle_s < self.intervals_s + T_WAVE_S[1] / 2] = np.nan  # a cycle that was cut short is no guide
        earlier_s = self.r_s - np.nan_to_num(cycle_s)
        own, before = (waves_round(self.ecg, self.block.fs_hz, t, T_WAVE_S, STEP_S) for t in (self.r_s, earlier_s))
        before[np.isnan(cycle_s)] = 0
        parts = np.array([part.mean(axis=1) for part in np.array_split(own - before, T_WAVE_PARTS, axis=1)])
        to_next_qrs_s = np.fmin(self.next_intervals_s, cycle_s - self.intervals_s) - QRS_REACH_S
        clear = np.linspace(*T_WAVE_S, T_WAVE_PARTS + 1)[1:, None] <= to_next_qrs_s
        return np.ptp(np.where(clear, parts, parts[0]), axis=0) * self.relative_size / self.size

    @cached_property
    def sharpness(self) -> Samples:
        """The share of the recorded swing that lies at 10-20 Hz. One step of the converter does not count."""
        samples, fs_hz = self.block.samples, self.block.fs_hz
        steps = np.abs(np.diff(samples, prepend=samples[0]))
        steps[steps == 0] = np.inf
        quantum = over_spans(np.minimum, steps, *self._round_r(fs_hz, 0.5))
        in_band = np.maximum(self._swing(self._qrs_band, self._thin_hz) - quantum / 2, 0)
        return in_band / (self._swing(samples, fs_hz) + TINY)

    @cached_property
    def noise(self) -> Samples:
        """The RMS between the beats against the beat's height, in the clearest bands. What repeats is no noise."""
        r_s, mix, fs_hz = self.r_s, self._mix, self._thin_hz
        starts = np.concatenate([r_s - np.fmin(self.intervals_s - AFTER_QRS_S, 0.6), r_s + AFTER_QRS_S])
        ends = np.concatenate([r_s - BEFORE_QRS_S, r_s + np.fmin(self.next_intervals_s - BEFORE_QRS_S, 0.6)])
        first, stop = (np.clip(nearest_samples(times, fs_hz), 0, len(mix) - 1) for times in (starts, ends))
        power = over_spans(np.add, mix * mix, first, stop) / np.maximum(stop - first, 1)
        between = np.sqrt(power.reshape(2, -1).mean(axis=0))
        height = over_spans(np.maximum, np.abs(mix), *self._round_r(fs_hz, QRS_REACH_S))
        return np.minimum(between, self._unrepeated(mix, fs_hz)) / (height + TINY)

    @cached_property
    def local_noise(self) -> Samples:
        return local_mean(self.r_s, np.minimum(self.noise, 1), NOISE_REACH_S)

    @cached_property
    def merit(self) -> Samples:
        """From 1 down to 0 as noise hides first the P and T waves, in the whole band, and then the QRS complex."""
        whole_band = np.minimum(self._unrepeated(self.ecg, self.block.fs_hz) / self.size, 1)
        noise = np.sqrt(whole_band * self.noise)
        return 1 / (1 + (noise + 2 * local_mean(self.r_s, noise, NOISE_REACH_S)) / 0.3)

    @cached_property
    def _correlations(self) -> Samples:
        shapes = standardised(waves_round(self._mix, self._thin_hz, self.r_s, (-0.12, 0.12), STEP_S))
        return np.sort(correlation_with_neighbours(shapes, np.arange(len(shapes)), NEIGHBOURS), axis=1)

    @cached_property
    def correlation(self) -> Samples:
        """The correlation that the QRS complex reaches with a fair share of its neighbours."""
        n_peers = min(len(self.r_s) - 1, 2 * NEIGHBOURS)
        return self._correlations[:, -int(np.ceil(USUAL_SHARE * n_peers))] if n_peers else np.full(1, np.nan)

    @cached_property
    def best_correlation(self) -> Samples:
        return self._correlations[:, -1]

    @cached_property
    def median_interval_s(self) -> Samples:
        return running_median(self.r_s, self.intervals_s, 6, 10.0)

    @cached_property
    def usual_interval_s(self) -> Samples:
        """The mean, which an early beat and its pause leave unchanged. A long gap counts as a short one."""
        known = np.isfinite(self.intervals_s)
        capped = np.where(known, np.fmin(self.intervals_s, 2 * self.median_interval_s), 0.0)
        return ratio(local_mean(self.r_s, capped, 5.0), local_mean(self.r_s, known.astype(float), 5.0))

    @cached_property
    def disorder(self) -> Samples:
        """By what share an interval usually differs from the most similar of the three before it.

        Bigeminy and trigeminy repeat within three, and even fibrillation comes close. Random spikes do not.
        """
        logs = np.log(self.intervals_s[1:])
        if len(logs) < 12:
            return np.full(len(self.r_s), np.nan)
        change = np.min([np.abs(logs[3:] - logs[3 - back : -back]) for back in (1, 2, 3)], axis=0)
        return np.pad(np.expm1(local_mean(self.r_s[4:], np.minimum(change, np.log(2)), 15.0)), (4, 0), "edge")

    def agreement(self, detector: Parameters, window_s: float) -> Samples:
        """The beats that both this detector and one of another kind found, against those that either found (bSQI)."""
        other = PanTompkins() if isinstance(detector, LengthTransform) else LengthTransform()
        r_s, other_s = self.r_s, qrs_detectors.run(other, self.ecg, self.block.fs_hz)
        first, stop = np.searchsorted(other_s, [r_s - SAME_BEAT_S, r_s + SAME_BEAT_S])
        alone = np.ones(len(other_s) + 1, bool)
        alone[first[stop > first]] = False
        extra = np.diff(np.searchsorted(other_s[alone[:-1]], [r_s - window_s / 2, r_s + window_s / 2]), axis=0)[0]
        both = local_sum(r_s, (stop > first).astype(float), window_s / 2)
        return both / (local_sum(r_s, np.ones(len(r_s)), window_s / 2) + extra)

    def kurtosis(self, window_s: float) -> Samples:
        """3 for Gaussian noise, and more for a signal of sharp peaks on a quiet line (kSQI)."""
        ecg, square = self._thin, self._thin * self._thin
        m1, m2, m3, m4 = (
            self._window_means(x, self._thin_hz, window_s) for x in (ecg, square, square * ecg, square**2)
        )
        return ratio(m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4, (m2 - m1**2) ** 2)

    def qrs_power(self, window_s: float) -> Samples:
        """The power at 5-14 Hz as a share of that at 5-50 Hz (sSQI), from steep filters instead of a spectrum."""
        fs_hz = self.block.fs_hz
        bands = (band_pass(self.ecg, fs_hz, *band, order=8, mirror=True) for band in (QRS_BAND_HZ, WIDE_BAND_HZ))
        narrow, wide = (self._window_means(band**2, fs_hz, window_s) for band in bands)
        return narrow / (wide + TINY)

    def _round_r(self, fs_hz: float, reach_s: float) -> tuple[Indices, Indices]:
        return nearest_samples(self.r_s - reach_s, fs_hz), nearest_samples(self.r_s + reach_s, fs_hz) + 1

    def _swing(self, samples: Samples, fs_hz: float) -> Samples:
        span = self._round_r(fs_hz, QRS_REACH_S)
        return over_spans(np.maximum, samples, *span) - over_spans(np.minimum, samples, *span)

    def _unrepeated(self, samples: Samples, fs_hz: float) -> Samples:
        """The SD of each cycle's difference from the most similar of the two before it and the two after."""
        cycles = waves_round(samples, fs_hz, self.r_s, CYCLE_S, STEP_S)
        cycles -= cycles.mean(axis=1, keepdims=True)
        least = np.full(len(cycles), np.inf)
        for shift in (1, 2):
            difference = cycles[shift:] - cycles[:-shift]
            power = np.einsum("ij,ij->i", difference, difference) / cycles.shape[1]
            least[shift:] = np.minimum(least[shift:], power)
            least[:-shift] = np.minimum(least[:-shift], power)
        return np.sqrt(least)

    def _window_means(self, samples: Samples, fs_hz: float, window_s: float) -> Samples:
        edges_s = self.r_s - window_s / 2, self.r_s + window_s / 2
        first, stop = (np.clip(nearest_samples(times, fs_hz), 0, len(samples) - 1) for times in edges_s)
        return over_spans(np.add, samples, first, stop) / np.maximum(stop - first, 1)
