"""The papers' rules for the points of a pulse."""

import numpy as np
from pydantic import Field

from core.parameters import Parameters
from core.signals.dsp import local_maxima, local_quantile
from core.signals.ppg.detectors.prominence import Prominence, prominences
from core.signals.ppg.points import point_rules
from core.signals.ppg.points.curvature import e_wave, systolic_waves, widest_swing
from core.signals.ppg.points.outline import LONGEST_PULSE_S, LONGEST_RISE_S, NEAR_S, Outline, Points
from core.signals.ppg.waves import Positions, Wave, Waves, Which

LONGEST_EJECTION_S = 0.3
"""From the steepest upslope. In a fast pulse an e wave this soon is not late, whatever its share of the pulse."""


class Finnegan(Parameters):
    latest_e_pct: float = Field(60, ge=30, le=90, description="Latest e wave, as a share of the pulse")
    latest_f_pct: float = Field(80, ge=40, le=100, description="Latest f wave and diastolic peak, likewise")


class WeberBoisvert(Parameters):
    onset_pct: float = Field(40, ge=5, le=95, description="Smallest third derivative at an onset, against the largest")
    latest_pct: float = Field(200 / 3, ge=40, le=100, description="Latest e and f waves, as a share of the pulse")
    highest_e_pct: float = Field(70, ge=30, le=100, description="Highest level of the pulse at e, against its peak")
    smallest_e_pct: float = Field(5, ge=0, le=50, description="Smallest e wave, against the a wave")


class Cisnal(Parameters):
    earliest_ms: float = Field(80, ge=0, le=250, description="Earliest diastolic peak, after the systolic one")
    latest_pct: float = Field(60, ge=30, le=100, description="Latest diastolic peak, as a share of the descent")


def _troughs(waves: Waves, pulses: Outline, which: Which) -> tuple[Positions, Positions]:
    """Onset and end as the last or the lowest trough before each upstroke."""
    before = np.maximum(np.append(0.0, pulses.mark[:-1]), pulses.upslope - LONGEST_PULSE_S * waves.fs_hz)
    onset = waves.ppg.trough(before, pulses.upslope, which)
    last_end = waves.ppg.trough(pulses.mark[-1:], pulses.end[-1:] + 1, which)
    return onset, np.where(np.isnan(pulses.end), np.nan, np.append(onset[1:], last_end))


@point_rules.register("finnegan-2023")
def finnegan(waves: Waves, pulses: Outline, params: Finnegan) -> Points:
    """The first turning point above half height as the peak, and the criteria of Charlton 2018 (Finnegan 2023).

    1. A pulse runs from the last trough before its upstroke to the next pulse's.
    2. The peak is its first crest above half height.
    3. On the second derivative, a and b are the upstroke's crest and the trough after it, and e is the notch.
    4. The c and d waves lie between b and e. Where they have merged, both are put at the shoulder.
    5. After e come f, the inflection point and the diastolic peak, for which the inflection point can stand in.

    Source: Sci Rep 13:986. Charlton counts crests to find e: the second, or the first where c is a mere shoulder. A
    tall tidal wave or a ripple upsets that count, so we take the crest nearest the expected end of ejection, as
    `curvature` does.
    """
    ppg, slope, second, stop = waves.ppg, waves.first, waves.second, pulses.stop
    # 1. Onset and end
    onset, end = _troughs(waves, pulses, "last")
    points = Points({"onset": onset, "upslope": pulses.upslope, "end": end})
    at = points.at
    begin = np.fmin(onset, pulses.start)
    duration = np.where(np.isnan(end), pulses.length, end - begin)
    latest_e, latest_f = (
        np.minimum(begin + pct / 100 * duration, stop) for pct in (params.latest_e_pct, params.latest_f_pct)
    )
    # 2. The peak
    half = (ppg(begin) + ppg(ppg.crest(begin, stop, "extreme"))) / 2
    peak = points.place("peak", ppg.crest(begin, stop, above=half), pulses.mark)
    # 3. a, b and e
    at["a"] = second.crest(begin - NEAR_S * waves.fs_hz, pulses.upslope, "extreme")
    b = at["b"] = second.trough(at["a"], stop)
    e = e_wave(waves, pulses)
    late = e > np.maximum(latest_e, pulses.upslope + LONGEST_EJECTION_S * waves.fs_hz)
    e = np.where(
        late | ~(e > b), second.crest(np.maximum(b, ppg.crest(begin, stop, "extreme")), latest_e, "extreme"), e
    )
    at["e"] = at["notch"] = e
    # 4. c and d
    shoulder = waves.third.trough(b, e)
    c = points.place("c", second.crest(b, e, "extreme"), shoulder)
    points.place("d", second.trough(c, e, "extreme"), c)
    # 5. Diastole
    at["f"] = second.trough(e, latest_f)
    at["inflection"] = slope.crest(e, latest_f)
    points.place("diastolic", ppg.crest(np.maximum(e, peak), latest_f), at["inflection"])
    return points


@point_rules.register("weber-boisvert-2023")
def weber_boisvert(waves: Waves, pulses: Outline, params: WeberBoisvert) -> Points:
    """Onsets from the third derivative; e stands for the notch and f for the diastolic peak (Weber-Boisvert 2023).

    1. The peak is the crest at the detector's mark.
    2. An onset is the last large crest of the third derivative before a prominent upslope.
    3. On the second derivative, a and b are the extremes of the upstroke.
    4. Its first crest after the pulse has fallen far enough is e, and the trough after that is f.
    5. The c and d waves are its widest swing between b and e, or else turns of the fourth derivative; g and h follow.

    Source: Front Physiol 14:1126957. We count its limit of two thirds from the onset, and the pulse's level from its
    level there.
    """
    ppg, second = waves.ppg, waves.second
    # 1. The peak
    peak = ppg.crest(pulses.mark - NEAR_S * waves.fs_hz, pulses.mark + NEAR_S * waves.fs_hz, "extreme")
    points = Points({})
    at = points.at
    peak = points.place("peak", peak, pulses.mark)
    # 2. Onset and end
    upslopes, onsets = _upslopes_and_onsets(waves, params)
    own = np.searchsorted(upslopes[1:-1], peak)
    belongs = upslopes[own] > np.maximum(np.append(0.0, peak[:-1]), peak - LONGEST_RISE_S * waves.fs_hz)
    at["upslope"], onset = np.where(belongs, upslopes[own], np.nan), np.where(belongs, onsets[own], np.nan)
    end = onsets[own + 1]
    ends_here = (end > peak) & (end < np.minimum(np.append(peak[1:], np.inf), peak + LONGEST_PULSE_S * waves.fs_hz))
    at["onset"], at["end"] = onset, np.where(ends_here, end, np.nan)
    # 3. a and b
    a = at["a"] = second.crest(onset - NEAR_S * waves.fs_hz, peak, "extreme")
    b = at["b"] = second.trough(a, peak, "extreme")
    b = points.place("b", b, second.trough(a, pulses.stop))
    # 4. e and f
    latest = onset + params.latest_pct / 100 * (at["end"] - onset)
    low_enough = ppg.falls_to(ppg(onset) + params.highest_e_pct / 100 * (ppg(peak) - ppg(onset)), peak, latest)
    e = at["e"] = at["notch"] = second.crest(low_enough, latest, above=params.smallest_e_pct / 100 * second(a))
    at["f"] = at["diastolic"] = second.trough(e, latest, below=0)
    # 5. c, d, g and h
    c, d = widest_swing(waves, b, e)
    fourth = Wave(np.gradient(waves.third.samples) if waves.last else waves.third.samples)
    bend = points.place("c", c, fourth.trough(b, fourth.crest(b, e, "extreme"), "extreme"))
    points.place("d", d, fourth.crest(bend, e, "extreme"))
    systolic_waves(points)
    return points


def _upslopes_and_onsets(waves: Waves, params: WeberBoisvert) -> tuple[Positions, Positions]:
    """Every prominent upslope and its onset, whether or not its peak was found. Both start and end with a NaN."""
    slope, third, window = waves.first, waves.third, Prominence()
    at, sizes, needed = prominences(slope.samples, waves.fs_hz, window)
    upslopes = slope.crest(at[sizes > needed] - 1.0, at[sizes > needed] + 1.0)
    crests = local_maxima(third.samples, 1)
    largest = local_quantile(crests / waves.fs_hz, third.samples[crests], window.window_s / 2, 1.0)
    floor = params.onset_pct / 100 * (np.interp(upslopes, crests, largest) if len(crests) else np.inf)
    earliest = np.maximum(np.append(0.0, upslopes)[:-1], upslopes - LONGEST_RISE_S * waves.fs_hz)
    onsets = third.crest(earliest, upslopes, "last", floor)
    onsets = np.fmax(onsets, waves.ppg.trough(onsets, upslopes, "last"))
    return np.r_[np.nan, upslopes, np.nan], np.r_[np.nan, onsets, np.nan]


@point_rules.register("cisnal-2024")
def cisnal(waves: Waves, pulses: Outline, params: Cisnal) -> Points:
    """Count the crests of the descent, and place notch, inflection and diastolic peak to suit (Cisnal 2024).

    1. A pulse runs between the lowest troughs on either side of its highest crest, the peak.
    2. The upslope, a and b are the extremes of the derivatives on the upstroke.
    3. If the descent has one crest, the inflection point is the rise to it; else it is where the slope is highest.
    4. The notch and the diastolic peak are the trough and the crest round that point. With none, they are estimated.

    As in the paper's text (doi 10.1109/JBHI.2024.3411693) and unlike its listing, the upslope is on the first
    derivative and b on the second.
    """
    ppg, slope, second = waves.ppg, waves.first, waves.second
    # 1. Onset, peak and end
    onset, end = _troughs(waves, pulses, "extreme")
    points = Points({"onset": onset, "end": end})
    at = points.at
    peak = points.place("peak", ppg.crest(pulses.start - 1, pulses.stop, "extreme"), pulses.mark)
    # 2. The upstroke
    at["upslope"] = slope.crest(onset, peak, "extreme")
    at["a"] = second.crest(onset - NEAR_S * waves.fs_hz, peak, "extreme")
    points.place("b", second.trough(at["a"], peak, "extreme"), second.trough(at["a"], pulses.stop))
    # 3. The inflection point
    zone = peak + params.earliest_ms / 1000 * waves.fs_hz, peak + params.latest_pct / 100 * (end - peak)
    crest = ppg.crest(*zone)
    only_one = np.isfinite(crest) & np.isnan(ppg.crest(crest, zone[1]))
    inflection = at["inflection"] = np.where(only_one, slope.crest(peak, crest, "last"), slope.crest(*zone, "extreme"))
    # 4. Notch and diastolic peak
    before_crest = np.where(np.isnan(crest), np.nan, inflection)
    points.place("diastolic", ppg.crest(before_crest, end), inflection)
    points.place("notch", ppg.trough(peak, before_crest, "last"), second.crest(peak, inflection, "last"))
    return points
