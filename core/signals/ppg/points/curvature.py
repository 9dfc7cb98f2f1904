"""Our rules for the points of a pulse, which start from the sharpest bend of its descent."""

import numpy as np
from pydantic import Field

from core.parameters import Parameters
from core.signals.ppg.points import point_rules
from core.signals.ppg.points.outline import NEAR_S, Outline, Points, dawber_class
from core.signals.ppg.waves import Positions, Waves

E_DELAY_S = 0.3
"""From the steepest upslope to the e wave at 60 bpm. Like the ejection time, it goes with the interval's cube root."""
E_SPREAD = 0.2
"""The spread of that delay's logarithm. The c wave comes sooner and diastolic ripples later; either can be taller."""
E_CANDIDATES = 4
LATEST_E = 0.8
"""The latest e wave, as a share of the pulse."""
PLATEAU_S, PLATEAU_DIP = 0.15, 0.05
"""A tidal wave comes this soon. Dips are shares of the rise from the steepest upslope to the crest."""
NOTCH_DIP = 0.2
THIRD_WAVE = 0.3
"""An f wave of this share of the e wave shows a diastolic wave."""
SHOULDER_EDGE = 0.02
"""A shoulder ends where the third derivative has risen by this share of its range between b and e."""


class Curvature(Parameters):
    knee_pct: float = Field(
        75, ge=20, le=100, description="A notch with no clear trough is where the e wave has fallen to this share"
    )
    clear_trough_pct: float = Field(
        5, ge=0, le=20, description="Least rise from a clear trough to the diastolic peak, against the pulse's height"
    )


def e_wave(waves: Waves, pulses: Outline) -> Positions:
    """Of the upward bends in the descent, the one that is sharpest and nearest to the expected end of ejection."""
    ppg, second = waves.ppg, waves.second
    delay = E_DELAY_S * waves.fs_hz * np.cbrt(pulses.length / waves.fs_hz)
    latest = np.where(np.isnan(pulses.end), pulses.stop, pulses.start + LATEST_E * (pulses.stop - pulses.start))
    crest = ppg.crest(pulses.start - 1, pulses.stop)
    # A bend on the plateau lies before a late systolic peak, however near the expected time it comes.
    off_plateau = ppg.falls_to(ppg(crest) - PLATEAU_DIP * (ppg(crest) - ppg(pulses.start)), crest, latest)
    bend = np.fmax(crest, ppg.crest(crest, off_plateau, "last"))
    e, best = np.full(len(bend), np.nan), np.zeros(len(bend))
    for _ in range(E_CANDIDATES):
        bend = second.crest(bend, latest, above=0)
        lateness = np.log(np.maximum(bend - pulses.start, 1) / delay) / E_SPREAD
        score = second(bend) / (1 + lateness**2)
        e, best = np.where(score > best, bend, e), np.fmax(score, best)
    # What is left of a pulse that the record's end cuts off may hold only its c wave.
    e[(pulses.start + delay > waves.last) & (e < pulses.start + (1 - E_SPREAD) * delay)] = np.nan
    # A real trough is the notch however early it comes, if no bend after it is as sharp.
    trough = ppg.trough(crest, np.fmin(e, latest), below=ppg(crest) - NOTCH_DIP * (ppg(crest) - ppg(pulses.start)))
    at_trough = second.crest(crest, ppg.crest(trough, np.fmin(e, latest)), "extreme")
    # But where a further wave follows e, the crest after that trough is the tidal wave, and the notch comes after it.
    third_wave = second(second.trough(e, pulses.stop)) < -THIRD_WAVE * second(e)
    return np.where((second(at_trough) > np.nan_to_num(second(e))) & ~third_wave, at_trough, e)


def systolic_waves(points: Points) -> None:
    """The early and late systolic peaks, halfway from b to c and from c to d (Weber-Boisvert 2023)."""
    at = points.at
    at["g"], at["h"] = (at["b"] + at["c"]) / 2, (at["c"] + at["d"]) / 2
    points.estimated["g"] = points.estimated["h"] = points.estimated["c"]


def widest_swing(waves: Waves, b: Positions, e: Positions) -> tuple[Positions, Positions]:
    """Of the first two crests between b and e, the one with the deeper trough after it, and that trough."""
    second = waves.second
    c = second.crest(b, e)
    d = second.trough(c, e)
    later_c = second.crest(d, e)
    later_d = second.trough(later_c, e)
    later = second(later_c) - second(later_d) > second(c) - second(d)
    return np.where(later, later_c, c), np.where(later, later_d, d)


@point_rules.register("curvature")
def curvature(waves: Waves, pulses: Outline, params: Curvature) -> Points:
    """Find the e wave near the expected end of ejection, and the other points from there.

    1. The e wave is the upward bend of the descent that is sharpest and nearest to the expected end of ejection.
    2. The systolic peak is the highest crest of the plateau at the detector's mark.
    3. The a, b, c, d and f waves are turns of the second derivative before and after e (Takazawa 1998).
    4. The notch is a trough where there is one, else the knee of the descent, and missing in a pulse of class IV
       (Dawber 1973). The inflection point and the diastolic peak follow it.

    The names are those of the papers; the rules are Dicrotic's own.
    """
    second, stop = waves.second, pulses.stop
    points = Points({"onset": pulses.onset, "upslope": pulses.upslope, "end": pulses.end})
    at = points.at
    # 1. The e wave
    e = at["e"] = e_wave(waves, pulses)
    # 2. The systolic peak
    points.place("peak", _systolic_peak(waves, pulses), pulses.mark)
    # 3. The other waves of the second derivative
    at["a"] = second.crest(pulses.onset - NEAR_S * waves.fs_hz, pulses.upslope, "extreme")
    at["b"] = second.trough(pulses.upslope, np.fmin(e, stop))
    at["f"] = second.trough(e, stop)
    _c_and_d(waves, points)
    systolic_waves(points)
    # 4. Diastole
    _diastole(waves, pulses, points, params)
    return points


def _systolic_peak(waves: Waves, pulses: Outline) -> Positions:
    """The crest at the mark, or a higher one on the same plateau."""
    ppg, near = waves.ppg, NEAR_S * waves.fs_hz
    earliest = np.maximum(pulses.start - 1, pulses.mark - 2 * near)
    crest = ppg.crest(earliest, np.minimum(pulses.mark + near, pulses.stop), "last")
    crest = np.where(
        np.isnan(crest), ppg.crest(pulses.mark, np.minimum(pulses.mark + PLATEAU_S * waves.fs_hz, pulses.stop)), crest
    )
    level = ppg(crest) - PLATEAU_DIP * (ppg(crest) - ppg(pulses.start))
    plateau_end = np.minimum(crest + PLATEAU_S * waves.fs_hz, pulses.stop)
    plateau_end = np.fmin(ppg.falls_to(level, crest, plateau_end), plateau_end)
    return ppg.crest(np.maximum(pulses.start - 1, crest - PLATEAU_S * waves.fs_hz), plateau_end, "extreme")


def _c_and_d(waves: Waves, points: Points) -> None:
    """Where the two waves have merged into a shoulder between b and e, they are put at its edges."""
    third, b, e = waves.third, points.at["b"], points.at["e"]
    c, d = widest_swing(waves, b, e)
    shoulder = third.trough(b, e, "extreme")
    edge = third(shoulder) + SHOULDER_EDGE * (third(third.crest(b, e, "extreme")) - third(shoulder))
    for name, found, towards in (("c", c, b), ("d", d, e)):
        beside = third.rises_to(edge, shoulder, towards)
        points.place(name, found, np.where(np.isnan(beside), shoulder, beside))


def _diastole(waves: Waves, pulses: Outline, points: Points, params: Curvature) -> None:
    ppg, slope, at = waves.ppg, waves.first, points.at
    classes = at["dawber_class"] = dawber_class(waves, pulses, at["peak"], at["e"])
    distinct = classes == 1
    e, f = (np.where(classes <= 3, at[name], np.nan) for name in "ef")
    flattest = slope.crest(e, np.where(distinct, pulses.stop, f))
    inflection = points.place("inflection", flattest, f)
    diastolic = points.place("diastolic", ppg.crest(np.where(distinct, inflection, np.nan), pulses.stop), inflection)
    trough = ppg.trough(at["peak"], np.where(distinct, inflection, np.nan), "last")
    knee = waves.second.falls_to(params.knee_pct / 100 * waves.second(e), e, pulses.stop)
    # The bottom of a shallow trough wanders with the baseline, and people mark the knee there too.
    clear = ppg(diastolic) - ppg(trough) > params.clear_trough_pct / 100 * (ppg(at["peak"]) - ppg(pulses.stop))
    points.place("notch", np.where(clear | (trough < knee), trough, np.nan), knee)
