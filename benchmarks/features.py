"""The speed of the features, beside SciPy and antropy in the same run: `python -m benchmarks.features`.

DICROTIC_DATA names the folder that holds `ppg-bp`, `icu` and `mitdb`. Times are CPU times unless marked as wall time.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import resample_poly

from benchmarks.weber_boisvert import ppg_bp_folder
from core.beats import is_good
from core.features.catalogue import CATALOGUE, FAMILIES
from core.features.describe.one_pulse import pulses_in_rows
from core.features.families.ecg_complexity import PIECE_S, RATE_HZ, TOLERANCE_SD, entropies
from core.features.families.finnegan_gaussians import bells
from core.features.families.finnegan_pulse import SAMPLE_PHASES
from core.features.settings import FeatureSettings
from core.features.table.measuring import measure_record
from core.features.table.windows import WindowPlan
from core.io.reading import read_record
from core.record import Samples, Span
from core.signals.analysis import primary_analyses
from core.signals.ppg.gaussians import FIRST_GUESS, LOST_RMSE, NARROWEST, fit_gaussians
from core.signals.preset import Preset
from core.simulation import Scenario, simulate

COLD_TABLE_S, GAUSSIAN_SPEED_UP, LINEAR_WITHIN = 30, 20, 1.25
N_RECORDS, N_PULSES = 20, 15
HOURS = (0.25, 1.0)


def cpu_s(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least time of some runs, and the result."""
    times = []
    for _ in range(repeats):
        start_s = time.process_time()
        result = work()
        times.append(time.process_time() - start_s)
    return min(times), result


def cold_table(data: Path) -> bool:
    """The whole command, in a new workspace. With one worker, its CPU time bounds its time on two free cores."""
    with tempfile.TemporaryDirectory() as folder:

        def dicrotic(*words: Any) -> None:
            command = [sys.executable, "-m", "dicrotic", *map(str, words), "--cohort", "ppg-bp", "--workspace", folder]
            subprocess.run(command, check=True, capture_output=True, env=os.environ | {"DICROTIC_WORKERS": "1"})

        dicrotic("import", data / "ppg-bp")
        before = os.times()
        dicrotic("features", "--out", Path(folder, "all.csv"), "--set", f"features.families={','.join(FAMILIES)}")
        _, _, user_s, system_s, wall_s = np.subtract(os.times(), before)
    print(
        f"All {len(CATALOGUE)} features of PPG-BP from a cold cache: {user_s + system_s:.1f} s on one core,"
        f" {(user_s + system_s) / COLD_TABLE_S:.2f} × the limit of {COLD_TABLE_S} s; wall time {wall_s:.1f} s"
    )
    return bool(user_s + system_s <= COLD_TABLE_S)


def pulse_runs(data: Path) -> list[Samples]:
    """The first good pulses of some bedside records, scaled as the family scales them."""
    runs = []
    for header in sorted((data / "icu").glob("*.hea"))[:N_RECORDS]:
        analysis = primary_analyses(read_record(header), Preset())["ppg"]
        beats = analysis.beats(Span(0, 120))
        rows = np.flatnonzero(is_good(beats))[:N_PULSES].tolist()
        if rows and (pulses := pulses_in_rows(analysis, beats, rows)):
            scaled = pulses.contour.scaled(SAMPLE_PHASES[:, None]).T
            runs.append(scaled[np.isfinite(scaled).all(axis=1)])
    return runs


def scipy_errors(run: Samples) -> list[float]:
    """The same model, bounds and warm start, by numerical derivatives. SciPy is spared the order of the means."""
    guess, errors, bounds = FIRST_GUESS.ravel(), [], (np.tile([0, 0, NARROWEST], 4), 1)
    for pulse in run:
        fit = least_squares(
            lambda x, y: bells(x.reshape(4, 3), SAMPLE_PHASES).sum(axis=0) - y, guess, bounds=bounds, args=(pulse,)
        )
        errors.append(float(np.sqrt(np.mean(fit.fun**2))))
        guess = fit.x if errors[-1] < LOST_RMSE else FIRST_GUESS.ravel()
    return errors


def gaussian_fit(data: Path) -> bool:
    runs = pulse_runs(data)
    ours_s, ours = cpu_s(lambda: np.concatenate([fit_gaussians(run)[1] for run in runs]), repeats=3)
    theirs_s, theirs = cpu_s(lambda: np.concatenate([scipy_errors(run) for run in runs]))
    print(
        f"Four Gaussians on {len(ours)} pulses: SciPy {1000 * theirs_s / len(ours):.1f} ms each, Dicrotic"
        f" {1000 * ours_s / len(ours):.2f} ms, {theirs_s / ours_s:.0f} × as fast;"
        f" median RMSE {np.median(theirs):.5f} and {np.median(ours):.5f}"
    )
    return bool(theirs_s / ours_s >= GAUSSIAN_SPEED_UP and np.median(ours) <= np.median(theirs))


def sample_entropy(data: Path) -> bool:
    """antropy changes its method at 5,000 samples, so both a short and the paper's window are timed."""
    import antropy

    channel = read_record(min((data / "mitdb").glob("*.hea"))).channels[0]
    ecg = resample_poly(np.asarray(channel.samples, float), round(RATE_HZ), round(channel.fs_hz))
    holds = True
    for duration_s in (10, PIECE_S):
        x = ecg[: round(duration_s * RATE_HZ)]
        ours_s, (_, ours) = cpu_s(partial(entropies, x, TOLERANCE_SD * x.std()), repeats=4)
        theirs_s, theirs = cpu_s(partial(antropy.sample_entropy, x), repeats=4)
        holds &= bool(ours_s <= theirs_s and np.isclose(ours, theirs))
        print(
            f"Sample entropy of {duration_s:.0f} s of ECG: antropy {1000 * theirs_s:.1f} ms, Dicrotic"
            f" {1000 * ours_s:.1f} ms, {theirs_s / ours_s:.1f} × as fast; values {theirs:.6f} and {ours:.6f}"
        )
    return holds


def linear_time(data: Path) -> bool:
    """Detection and every family, a row each 30 s. The signals are simulated, so only the speed means anything."""
    settings, per_hour_s = FeatureSettings(families=tuple(FAMILIES)), []
    for hours in (1 / 60, *HOURS):  # the first is the warm-up
        record = simulate(Scenario(duration_s=3600 * hours)).record
        plan = WindowPlan(3600 * hours, tuple(np.arange(15, 3600 * hours, 30).tolist()))
        per_hour_s.append(cpu_s(partial(measure_record, record, Preset(), (), settings, plan))[0] / hours)
    _, short_s, long_s = per_hour_s
    print(
        f"All families, per hour of ECG, PPG and ICG: {short_s:.1f} s in a record of {HOURS[0]:g} h and"
        f" {long_s:.1f} s in one of {HOURS[1]:g} h, {long_s / short_s:.2f} × as long"
    )
    return long_s / short_s <= LINEAR_WITHIN


def main() -> int:
    data = ppg_bp_folder().parent
    # The table comes last, when the others have compiled the kernels that a first run after installing compiles.
    results = [target(data) for target in (gaussian_fit, sample_entropy, linear_time, cold_table)]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
