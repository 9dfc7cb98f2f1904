"""The finger PPG: a forward wave, two reflections and a run-off for each beat, summed over the beats."""

import numpy as np

from core.record import Samples, Seconds
from core.simulation.physiology import Heartbeats
from core.simulation.scenario import Scenario

REFERENCE_EJECTION_S = 0.3
"""The times below hold for a beat that ejects for this long. Other beats are stretched in proportion."""
FOOT_S = 0.03
LEAD_S = 0.15
"""No wave is felt earlier than this before its beat's start."""
SETTLED_S = 0.95
"""By now only the run-off is left."""
FILLING_S, FILLING_WIDTH_S = 0.068, 0.026
REACH = 2.0
"""A beat's run-off ends after this many usual intervals."""

VASCULAR_AGES = (0.0, 0.35, 0.7, 1.15)
WAVES = {  # height, time and width (SD) of each Gaussian wave, at each of those vascular ages
    "forward": ((0.56, 0.46, 0.30, 0.20), (0.125, 0.130, 0.135, 0.140), (0.042, 0.044, 0.046, 0.048)),
    "tidal": ((0.27, 0.36, 0.44, 0.48), (0.215, 0.222, 0.230, 0.238), (0.050, 0.054, 0.060, 0.068)),
    "diastolic": ((0.27, 0.21, 0.15, 0.125), (0.455, 0.440, 0.415, 0.375), (0.066, 0.072, 0.082, 0.095)),
}
RUN_OFF = (0.58, 0.68, 0.74, 0.74)


class PulseTrain:
    """The noise-free PPG, in units of about one pulse's height."""

    def __init__(self, beats: Heartbeats, scenario: Scenario) -> None:
        self.stretch = beats.ejection_s / REFERENCE_EJECTION_S
        foot_s = beats.opening_s + beats.transit_s + scenario.device_delay_ms / 1000
        self.start_s = foot_s - FOOT_S * self.stretch
        self._reach_s = REACH * beats.usual_interval_s
        size = beats.stroke * (1 - 0.25 * beats.tone)  # constricted vessels hold less blood
        own_heights = scenario.random("pulse").uniform(0.92, 1.08, len(WAVES))
        self._run_off = size * np.interp(beats.vascular_age, VASCULAR_AGES, RUN_OFF)
        self._waves = []
        for own_height, wave in zip(own_heights, WAVES.values(), strict=True):
            height, time_s, width_s = (np.interp(beats.vascular_age, VASCULAR_AGES, row) for row in wave)
            self._waves.append((own_height * size * height, time_s, width_s))

    def sample(self, first: int, stop: int, fs_hz: float) -> Samples:
        """The samples with these indices, at this rate."""
        near = np.flatnonzero((self.start_s + self._reach_s > first / fs_hz) & (self.start_s - LEAD_S < stop / fs_hz))
        width = int((self._reach_s[near].max() + LEAD_S) * fs_hz) + 2
        indices = np.ceil((self.start_s[near, None] - LEAD_S) * fs_hz).astype(int) + np.arange(width)
        levels = self._single(near, indices / fs_hz - self.start_s[near, None])
        bins = np.clip(indices - first + 1, 0, stop - first + 1)
        return np.bincount(bins.ravel(), levels.ravel(), stop - first + 2)[1:-1].astype(float, copy=False)

    def _single(self, beats: np.ndarray, since_s: Seconds) -> Samples:
        """Each of these beats on its own, a row each."""
        from scipy.special import ndtr

        spent = np.minimum(since_s / self._reach_s[beats, None], 1)
        levels = self._run_off[beats, None] * ((1 - spent) * (1 - spent**2)) ** 2
        felt = np.searchsorted(since_s[0], SETTLED_S * self.stretch[beats].max()) + 1
        phase_s, early = since_s[:, :felt] / self.stretch[beats, None], levels[:, :felt]
        early *= ndtr((phase_s - FILLING_S) / FILLING_WIDTH_S)
        for height, time_s, width_s in self._waves:
            distance = (phase_s - time_s[beats, None]) / width_s[beats, None]
            early += height[beats, None] * np.exp(-0.5 * np.minimum(distance**2, 100))
        return levels
