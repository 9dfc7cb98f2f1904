"""R-peak detection beside SleepECG on the same samples: `python -m benchmarks.r_peaks`.

The target compares like with like: from the recorded samples to a time for each beat, each detector with its own
filters. The second figure adds what SleepECG does not do: removing drift and pacing spikes, and placing each R peak
between samples. The ECG is simulated, so only the speed means anything.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
from sleepecg import detect_heartbeats

from core.record import Samples, Seconds
from core.signals.ecg import EcgSettings, qrs_detectors
from core.signals.ecg.filters import filtered
from core.signals.ecg.points import r_peaks, smoothed
from core.simulation import Scenario, simulate

RATES_HZ = (250.0, 360.0, 1000.0)
DURATION_S = 1800
REPEATS = 9
SETTINGS = EcgSettings()


def detect(samples: Samples, fs_hz: float) -> Seconds:
    return qrs_detectors.run(SETTINGS.detector, samples, fs_hz)


def filter_detect_and_place(samples: Samples, fs_hz: float) -> Seconds:
    ecg = filtered(samples, fs_hz, None, SETTINGS.filter)
    return r_peaks(smoothed(ecg, fs_hz, SETTINGS.points), fs_hz, detect(ecg, fs_hz))


def cpu_ms(method: Callable[[Samples, float], Seconds], samples: Samples, fs_hz: float) -> float:
    start_s = time.process_time()
    method(samples, fs_hz)
    return 1000 * (time.process_time() - start_s)


def main() -> int:
    ratios = []
    for fs_hz in RATES_HZ:
        channel = simulate(Scenario(duration_s=DURATION_S, fs_hz=fs_hz)).record.of_kind("ecg")[0]
        samples = np.array(channel.samples, dtype=float)
        # Taking turns gives both the same share of whatever else the machine does; the first turn is the warm-up.
        methods = (detect_heartbeats, detect, filter_detect_and_place)
        turns = [[cpu_ms(method, samples, fs_hz) for method in methods] for _ in range(REPEATS + 1)]
        theirs_ms, ours_ms, whole_ms = np.median(turns[1:], axis=0)
        ratios.append(theirs_ms / ours_ms)
        print(
            f"30 min at {fs_hz:4.0f} Hz: SleepECG {theirs_ms:.1f} ms, Dicrotic {ours_ms:.1f} ms,"
            f" {ratios[-1]:.2f} × as fast; with filtering and placing {theirs_ms / whole_ms:.2f} ×"
        )
    return int(min(ratios) < 1)


if __name__ == "__main__":
    sys.exit(main())
