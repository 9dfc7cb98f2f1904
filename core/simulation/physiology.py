"""When the heart beats, and the pressure and time intervals of each beat. No waveform yet.

The sizes of the effects are round figures of the order seen in adults, not a fit to any data.
"""

from dataclasses import dataclass

import numpy as np

from core.record import Mask, Samples, Seconds
from core.simulation.scenario import Scenario, drug_effect

MARGIN_S = 10.0
"""The heart beats before and after the recording, so that its edges look like its middle."""
FIRST_R_S = 0.3
GRID_S = 0.25
SHORTEST_INTERVAL_S = 0.25
COUPLING = 0.66
"""A premature beat comes after this share of the usual interval."""
MAYER_WAVE_S = 10.0
STRAY_S = 200.0
STROKE_PER_BREATH = 0.03

# What the full dose of phenylephrine does to a typical subject.
SBP_RISE_MMHG, DBP_RISE_MMHG = 24.0, 14.0
RATE_FALL = 0.2
PEP_RISE_S = 0.006

SPEED_PER_MMHG = 0.0035
"""Relative rise of the pulse's speed with pressure."""
SPEED_PER_YEAR = 0.005
SPEED_PER_TONE = 0.04
PATH_PER_HEIGHT = 0.5
"""The path from heart to fingertip, as a share of body height."""
YOUNG_SPEED_M_PER_S = 5.0
"""Over that whole path, small vessels included, at 35 years and 118/74 mmHg."""


@dataclass(frozen=True, eq=False)
class Heartbeats:
    """The true times and pressures of the simulated beats, one value per beat in each field."""

    r_s: Seconds
    q_onset_s: Seconds
    opening_s: Seconds
    """When the aortic valve opens: the B point."""
    ejection_s: Seconds
    """For how long it stays open."""
    transit_s: Seconds
    usual_interval_s: Seconds
    ectopic: Mask
    stroke: Samples
    """Stroke volume against the usual one."""
    breath: Samples
    sbp_mmhg: Samples
    dbp_mmhg: Samples
    vascular_age: Samples
    """0 for a supple young artery and 1 for a stiff old one, whether age, pressure or the drug made it so."""
    dose: Samples
    tone: Samples


def slow_swing(random: np.random.Generator, times_s: Seconds, period_s: float) -> Samples:
    """A smooth random curve with an SD near 1, whose ups and downs last about `period_s`."""
    position = (times_s - times_s[0]) / (period_s / 2)
    index = position.astype(int)
    levels = 1.15 * random.standard_normal(index[-1] + 2)
    share = position - index
    return levels[index] + (levels[index + 1] - levels[index]) * share**2 * (3 - 2 * share)


def heartbeats(scenario: Scenario) -> Heartbeats:
    sensitivity, reflex, own_pep, own_speed, own_shape = np.clip(scenario.random("subject").normal(size=5), -2, 2)
    grid_s = np.arange(-MARGIN_S, scenario.duration_s + MARGIN_S, GRID_S)
    breath, mayer, drift = (scenario.variability * swing for swing in _swings(scenario, grid_s))
    sinus_arrhythmia = 0.035 * np.exp(-(scenario.age_years - 25) / 40) * min(1, 70 / scenario.heart_rate_bpm) ** 2
    slowing = RATE_FALL * (1 + 0.2 * reflex) * drug_effect(scenario, grid_s).pressure
    rate_hz = scenario.heart_rate_bpm / 60 * (1 - slowing) * (1 + sinus_arrhythmia * (breath + 0.4 * mayer))
    if scenario.baroreflex_gain:
        # The swing of systolic pressure, as the lines below make it.
        systolic_mmhg = 1.1 * _swing_mmhg(breath, mayer, drift)
        systolic_mmhg -= STROKE_PER_BREATH * breath * (scenario.sbp_mmhg - scenario.dbp_mmhg)
        intervals_s = 60 / scenario.heart_rate_bpm / (1 - slowing) + scenario.baroreflex_gain * systolic_mmhg / 1000
        rate_hz = 1 / np.maximum(intervals_s, SHORTEST_INTERVAL_S)
    r_s, ectopic = _rhythm(scenario, grid_s, rate_hz)
    usual_s, breath, mayer, drift = (np.interp(r_s, grid_s, curve) for curve in (1 / rate_hz, breath, mayer, drift))

    drug = drug_effect(scenario, r_s)
    rise = drug.pressure * (1 + 0.2 * sensitivity)
    expected_s = np.r_[usual_s[0], usual_s[:-1]] if scenario.baroreflex_gain else usual_s
    filling = np.clip(np.diff(r_s, prepend=r_s[0] - usual_s[0]) / expected_s, 0.5, 1.4) - 1
    stroke = (1 + 0.6 * filling - STROKE_PER_BREATH * breath) * np.where(ectopic, 0.75, 1)
    swing_mmhg = _swing_mmhg(breath, mayer, drift)
    dbp_mmhg = scenario.dbp_mmhg + DBP_RISE_MMHG * rise + 0.8 * swing_mmhg
    pulse_mmhg = scenario.sbp_mmhg - scenario.dbp_mmhg + (SBP_RISE_MMHG - DBP_RISE_MMHG) * rise + 0.3 * swing_mmhg
    load_mmhg = dbp_mmhg + pulse_mmhg / 2 - (118 + 74) / 2

    # Warmth and nerves change the hand's vessels and the heart's vigour without changing the pressure.
    stray_speed, stray_shape, stray_pep = (
        scenario.variability * np.interp(r_s, grid_s, slow_swing(scenario.random(purpose), grid_s, STRAY_S))
        for purpose in ("speed", "shape", "vigour")
    )
    stiffening = (
        np.log(scenario.stiffness)
        + SPEED_PER_YEAR * (scenario.age_years - 35)
        + SPEED_PER_MMHG * load_mmhg
        + SPEED_PER_TONE * drug.tone
    )
    speed_m_per_s = YOUNG_SPEED_M_PER_S * np.exp(stiffening + 0.05 * own_speed + 0.015 * stray_speed)
    vascular_age = 0.27 + 2.2 * stiffening + (0.02 if scenario.sex == "female" else -0.02)
    vascular_age += 0.06 * own_shape + 0.02 * stray_shape

    # Weissler 1968: both systolic intervals shorten with the heart rate, and a well-filled heart ejects sooner.
    resting_pep_s = (0.131 - 0.0004 * min(scenario.heart_rate_bpm, 160)) * (1 + 0.06 * own_pep)
    pep_s = resting_pep_s * (1 - 0.15 * filling + 0.012 * breath + 0.015 * stray_pep) + PEP_RISE_S * rise
    q_onset_s = r_s - np.where(ectopic, 0.066, 0.040)
    opening_s = q_onset_s + pep_s + np.where(ectopic, 0.035, 0)
    ejection_s = np.interp(60 / usual_s, (30, 130, 220), (0.362, 0.192, 0.135)) * stroke**0.3
    dbp_mmhg = dbp_mmhg - 0.3 * pulse_mmhg * filling  # pressure runs off for as long as the heart waits
    return Heartbeats(
        r_s=r_s,
        q_onset_s=q_onset_s,
        opening_s=opening_s,
        ejection_s=np.minimum(ejection_s, 0.65 * np.diff(opening_s, append=np.inf)),
        transit_s=PATH_PER_HEIGHT * scenario.height_cm / 100 / speed_m_per_s,
        usual_interval_s=usual_s,
        ectopic=ectopic,
        stroke=stroke,
        breath=breath,
        sbp_mmhg=dbp_mmhg + pulse_mmhg * stroke,
        dbp_mmhg=dbp_mmhg,
        vascular_age=np.clip(vascular_age, 0, 1.15),
        dose=drug.dose,
        tone=drug.tone,
    )


def _swing_mmhg(breath: Samples, mayer: Samples, drift: Samples) -> Samples:
    return 1.2 * mayer + 2.0 * drift - 0.8 * breath


def _beat_by_beat(grid_s: Seconds, intervals_s: Seconds) -> Seconds:
    """R times of which each follows the last by the interval that held at that last one."""
    r_s = [float(grid_s[0])]
    while r_s[-1] < grid_s[-1]:
        index, share = divmod((r_s[-1] - grid_s[0]) / GRID_S, 1)
        r_s.append(r_s[-1] + (1 - share) * intervals_s[int(index)] + share * intervals_s[int(index) + 1])
    return np.array(r_s[:-1])


def _swings(scenario: Scenario, grid_s: Seconds) -> tuple[Samples, Samples, Samples]:
    """Breathing, Mayer waves and a drift over minutes."""
    random = scenario.random("breathing")
    breaths_hz = random.uniform(0.2, 0.28) * (1 + 0.1 * slow_swing(random, grid_s, 20))
    return (
        np.sin(2 * np.pi * GRID_S * np.cumsum(breaths_hz)),
        slow_swing(scenario.random("mayer"), grid_s, MAYER_WAVE_S),
        slow_swing(scenario.random("drift"), grid_s, 240),
    )


def _rhythm(scenario: Scenario, grid_s: Seconds, rate_hz: Samples) -> tuple[Seconds, Mask]:
    """The R times, and which beats are premature. The heart beats whenever its summed rate passes a threshold."""
    cycles = GRID_S * np.cumsum(rate_hz)
    cycles -= np.interp(FIRST_R_S, grid_s, cycles)
    thresholds = np.arange(np.ceil(cycles[0]), cycles[-1])
    if scenario.fibrillation:
        steps = np.clip(scenario.random("fibrillation").lognormal(-0.025, 0.22, 2 * len(thresholds)), 0.6, 1.7)
        thresholds = cycles[0] + np.cumsum(np.maximum(steps, SHORTEST_INTERVAL_S * rate_hz.max()))
        thresholds = thresholds[thresholds < cycles[-1]]
    by_reflex = scenario.baroreflex_gain and not scenario.fibrillation
    r_s = _beat_by_beat(grid_s, 1 / rate_hz) if by_reflex else np.interp(thresholds, cycles, grid_s)

    inside = np.flatnonzero((r_s >= 0) & (r_s < scenario.duration_s))
    candidates = inside[2:-1:2]  # never two in a row
    count = min(int(np.ceil(len(inside) * scenario.ectopy_pct / 100)), len(candidates))
    early = scenario.random("ectopy").choice(candidates, count, replace=False)
    # The sinus node is not reset, so a full compensatory pause follows.
    interval_s = r_s[early] - r_s[early - 1]
    r_s[early] = r_s[early - 1] + np.maximum(COUPLING * interval_s, np.minimum(interval_s, SHORTEST_INTERVAL_S))
    ectopic = np.zeros(len(r_s), bool)
    ectopic[early] = True
    return r_s, ectopic
