"""The pulse rate and eight morphology features of Kasbekar 2023. Its other inputs are `pat_peak_ms`, age and sex.

Its "volumes" are heights in the sensor's unit, so they compare only within one device and gain.
"""

from core.features.families import KASBEKAR
from core.features.family import Entry, PulseFamily, Pulses, features_of
from core.features.marks import chord, heights, span
from core.record import Samples

RISE, FALL, CYCLE = span("onset", "peak"), span("peak", "end"), span("onset", "end")

ENTRIES = {
    "k23_pulse_rate_bpm": Entry("bpm", "Pulses per minute, from the cycle time", CYCLE),
    "k23_tc_ms": Entry("ms", "Cycle time Tc: onset to end", CYCLE),
    "k23_ts_ms": Entry("ms", "Filling time Ts: onset to systolic peak", RISE),
    "k23_td_ms": Entry("ms", "Emptying time Td: systolic peak to end", FALL),
    "k23_vp": Entry("a.u.", "Peak volume Vp: rise from onset to systolic peak, in the sensor's unit", heights("peak")),
    "k23_systolic_volume": Entry("a.u.", "Systolic volume: Vp × Ts / Tc", heights("peak") + RISE),
    "k23_systolic_differential": Entry("a.u./s", "Systolic volume differential: Vp / Ts", chord("onset", "peak")),
    "k23_diastolic_volume": Entry("a.u.", "Diastolic volume: Vp × Td / Tc", heights("peak") + FALL),
    "k23_diastolic_differential": Entry("a.u./s", "Diastolic volume differential: Vp / Td", chord("peak", "end")),
}


def measure(pulses: Pulses) -> dict[str, Samples]:
    """The times and volumes of each pulse (Kasbekar 2023).

    1. Time its rise, its fall and the whole cycle, and take its height from onset to peak.
    2. Share the height out by those times, and divide it by them.
    """
    onset, peak, end = map(pulses.time_of, ("onset", "peak", "end"))
    tc, ts, td = end - onset, peak - onset, end - peak
    vp = pulses.at(pulses.ppg, peak) - pulses.at(pulses.ppg, onset)
    return {
        "k23_pulse_rate_bpm": 60 / tc,
        "k23_tc_ms": 1000 * tc,
        "k23_ts_ms": 1000 * ts,
        "k23_td_ms": 1000 * td,
        "k23_vp": vp,
        "k23_systolic_volume": vp * ts / tc,
        "k23_systolic_differential": vp / ts,
        "k23_diastolic_volume": vp * td / tc,
        "k23_diastolic_differential": vp / td,
    }


FAMILY = PulseFamily(
    "kasbekar", "Kasbekar 2023", features_of("kasbekar", KASBEKAR, ENTRIES), measure, needs=("onset", "end")
)
