"""Checks that hold for every signal and under every preset: what cannot be, or was not measured, is never good."""

from collections.abc import Mapping, Sequence

import numpy as np

from core.beats import BeatTable, Grading, define_flag, is_good, regraded
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Block
from core.signals.dsp import (
    TINY,
    at,
    band_pass,
    between,
    bin_edges,
    cut_beats,
    highest,
    is_local_maximum,
    local_maxima,
    local_quantile,
    moving_mean,
    nearest_samples,
    neighbours,
    running_median,
)
from core.signals.icg.points import LVET_AT_60_BPM_S
from core.signals.overview import beat_extents
from core.signals.point_order import OUT_OF_ORDER, disorder_ms
from core.signals.quality import RATE, time_within

IMPOSSIBLE_PRESSURE = define_flag(
    "impossible_pressure", "The mean pressure lies outside the beat's range", "Outside by", "mmHg"
)
OVERFLOW = define_flag("overflow", "The signal overflows its range and wraps round", "Time affected", "ms")
REVERSED = define_flag("reversed", "The signal's polarity changes, or has changed", "Time affected", "ms")
JUMP = define_flag("jump", "A spike or a step lies in the beat", "Its sharpness against the limit", "×")
AUGMENTED = define_flag(
    "augmented", "A second, higher wave rides on the pulse, as from a balloon pump", "Beats like this round it", "%"
)

ROUNDING_MS, ROUNDING_MMHG = 1.0, 0.01


def check_values(grading: Grading, columns: Mapping[str, Samples], kind: str, where: Mask | bool = True) -> None:
    """What a row shows by itself. The order of points is judged only `where` it is asked for."""
    grading.check(OUT_OF_ORDER, disorder_ms(kind, columns), above=ROUNDING_MS, where=where)
    if kind == "abp":
        sbp, dbp, mean = (columns[name] for name in ("sbp_mmhg", "dbp_mmhg", "map_mmhg"))
        grading.check(IMPOSSIBLE_PRESSURE, np.fmax(np.fmax(mean - sbp, dbp - mean), dbp - sbp), above=ROUNDING_MMHG)


FASTEST_BPM = 300.0
"""No detector here follows a faster heart."""
SEAM_S = 2.5
"""A change of polarity is known to about this."""
AFTER_JUMP_S, BEFORE_JUMP_S = {"ppg": 0.25, "icg": 0.25, "abp": 0.5}, 0.05
"""A spike may take this long to die away, and the filters spread it."""


def checked(beats: BeatTable, kind: str, block: Block, filtered: Samples) -> BeatTable:
    """A block's beats with those flagged that are good by their own rules and yet cannot be trusted."""
    grading, repairs, fs_hz = Grading(len(beats)), block.repairs, block.fs_hz
    starts, ends = beat_extents(beats, kind)

    def affected_ms(mask: Mask, reach_s: float = 0.0) -> Samples:
        return 1000 * time_within(mask, fs_hz, starts - reach_s, ends + reach_s)

    columns = {name: beats[name].to_numpy() for name in beats.columns.tolist() if name.endswith(("_s", "_mmhg"))}
    check_values(grading, columns, kind, is_good(beats))
    grading.check(RATE, block.survey.repeats_bpm or np.nan, above=FASTEST_BPM)
    if repairs.wrapped is not None:
        grading.check(OVERFLOW, affected_ms(repairs.wrapped), above=0)
    if repairs.mirrored is not None:
        grading.check(REVERSED, affected_ms(np.diff(repairs.mirrored, append=repairs.mirrored[-1]), SEAM_S), above=0)
    if kind == "abp":  # a repair restores the shape of the wave, but cannot vouch for its level
        for flag, repaired in ((OVERFLOW, repairs.unwrapped), (REVERSED, repairs.mirrored)):
            if repaired is not None:
                grading.check(flag, affected_ms(repaired), above=0)
    if kind == "ecg":  # whose beats are spikes themselves
        grading.check(JUMP, _one_sided_steps(block, beats["r_s"].to_numpy()), above=1, where=is_good(beats))
    else:
        reach_s = starts - AFTER_JUMP_S[kind], ends + BEFORE_JUMP_S
        steps = {max(round(length_s * fs_hz), 1) for length_s in (SHORT_BEND_S, BEND_S)}
        sharpness = np.max([_sharpest_bends(block, step, *reach_s, IMPOSSIBLE_BEND[kind]) for step in steps], axis=0)
        grading.check(JUMP, sharpness, above=1, where=is_good(beats))
    if kind in ("abp", "ppg"):
        share_pct = _augmented_pct(beats, filtered, fs_hz)
        grading.check(AUGMENTED, share_pct, above=np.where(is_good(beats), RECURRING_PCT[kind], RECURRING_PCT["ppg"]))
    return regraded(beats, grading)


SHORT_BEND_S, BEND_S = 0.004, 0.016
"""Second differences are taken over both, as a recorder's filter may have rounded the spike."""
BEND_BIN_S, BEND_BINS = 2.0, 4.0
OVER_USUAL_BEND = 5.0
"""A bend is a spike's if it is this many times the sharpest of the beats round it."""
LEAST_BEND, IMPOSSIBLE_BEND = 0.15, {"ppg": 0.5, "abp": 1.0, "icg": 2.0}
"""Of the beats' height. The first moves no point. No beat shows the second, so it holds if every beat has a spike."""
OVER_NOISE = 10.0


def _sharpest_bends(block: Block, step: int, starts: Seconds, ends: Seconds, impossible: float) -> Samples:
    """Each beat's largest second difference between samples `step` apart, as a multiple of the limit."""
    skipped = -round(block.start_s * block.fs_hz) % step  # onto the record's clock
    wave, fs_hz, worst = block.samples[skipped::step], block.fs_hz / step, np.zeros(len(starts))
    if len(wave) < 3 * BEND_BIN_S * fs_hz:
        return worst
    bends = np.abs(np.diff(wave, 2, prepend=wave[0], append=wave[-1]))
    bends[[0, -1]] = 0
    edges = bin_edges(len(wave), fs_hz, block.start_s + skipped / block.fs_hz, BEND_BIN_S)
    lengths = np.diff(edges, append=len(wave))

    def usual(by_bin: Samples) -> Samples:
        """The lower third of the bins round each, so that spikes in most of them do not count as usual."""
        moving, values = np.flatnonzero(by_bin > 0), np.full(len(by_bin), np.nan)
        values[moving] = local_quantile(moving.astype(float), by_bin[moving], BEND_BINS, 0.3)
        return values

    height = usual(np.maximum.reduceat(wave, edges) - np.minimum.reduceat(wave, edges))
    limits = OVER_USUAL_BEND * usual(np.maximum.reduceat(bends, edges))
    coarseness = max(1 / (fs_hz * BEND_S), 1) ** 2
    noise = usual(np.add.reduceat(bends, edges) / lengths)
    limits = np.fmin(limits, np.fmax(impossible * coarseness * height, OVER_NOISE * noise))
    shares = bends / np.repeat(np.fmax(limits, LEAST_BEND * height), lengths)
    for sample in np.flatnonzero(shares > 1).tolist():
        time_s = sample / fs_hz + skipped / block.fs_hz
        rows = slice(np.searchsorted(ends, time_s), np.searchsorted(starts, time_s))
        worst[rows] = np.maximum(worst[rows], shares[sample])
    return worst


POP_REACH_S, ONE_SIDED, WHOLE_SWING, OVER_USUAL_STEP = 0.06, 2.0, 0.7, 2.5
"""An electrode's pop makes most of its swing in one sample, or is far steeper than a beat. It comes back slowly, so
its steepest step stands further above the steepest the other way than the beats' do."""
USUAL_REACH_S = 10.0


def _one_sided_steps(block: Block, r_s: Seconds) -> Samples:
    """The steepest step near each R peak, as a multiple of the limit, where nothing goes back nearly as steeply."""
    reach = max(round(POP_REACH_S * block.fs_hz), 2)
    waves = cut_beats(block.samples, nearest_samples(r_s, block.fs_hz) - reach, 2 * reach + 1)
    steps = np.diff(waves)
    gentler, steeper = np.sort([steps.max(axis=1), -steps.min(axis=1)], axis=0)
    share = steeper / (np.ptp(waves, axis=1) + TINY)
    lopsided = steeper / (np.maximum(gentler, 0) + TINY)
    one_sided = lopsided > ONE_SIDED * local_quantile(r_s, lopsided, USUAL_REACH_S, 0.5)
    steep = steeper / (OVER_USUAL_STEP * local_quantile(r_s, steeper, USUAL_REACH_S, 0.5) + TINY)
    return np.where(one_sided, np.maximum(share / WHOLE_SWING, steep), 0)


SYSTOLE_BEFORE_S, UPSTROKE_S = (0.5, 0.12), 0.25
"""The systolic peak lies this long before a balloon's, and its own trough this long before it."""
LEAST_FIRST_WAVE, LEAST_DIP = 0.45, 0.03
"""Of the height from that trough to the second wave's peak: the first wave's height, and the dip after it."""
UNEVEN, HIGH_DIP = 0.85, 0.45
"""Two heartbeats are evenly spaced, or at least the pressure falls far between them. So the second wave must follow the
first within this share of the time to the next, or the dip must stay above this share of the height."""
SAME_TIMING_S, RECURRING_BEATS = 0.04, 12
RECURRING_PCT = {"abp": 20.0, "ppg": 40.0}
"""A pump assists every beat, every second or every third. A PPG's baseline can mimic the last."""


def _augmented_pct(beats: BeatTable, filtered: Samples, fs_hz: float) -> Samples:
    """For each pulse whose peak is a second wave that overtops the first, how many round it are timed alike.

    The second wave must come after the end of ejection, which a late systolic peak does not. A premature beat comes as
    late, but stays lower. Amid mostly such pulses, the others get their share.
    """
    peaks_s, step = beats["peak_s"].to_numpy(), max(int(fs_hz // 100), 1)
    rate_hz = fs_hz / step
    peak = round((SYSTOLE_BEFORE_S[0] + UPSTROKE_S) * rate_hz)
    waves = cut_beats(filtered[::step], nearest_samples(peaks_s, rate_hz) - peak, peak + 1)
    crests = is_local_maximum(waves) & between(waves, *(peak - before_s * rate_hz for before_s in SYSTOLE_BEFORE_S))
    crests &= (waves < waves[:, -1:]) & between(waves, waves.argmin(axis=1), peak)
    crest = highest(waves, crests)
    trough, dip = (
        highest(-waves, between(waves, *ends)) for ends in ((crest - UPSTROKE_S * rate_hz, crest), (crest, peak))
    )
    low, height = at(waves, trough), waves[:, -1] - at(waves, trough)
    shaped = (at(waves, crest) - low > LEAST_FIRST_WAVE * height) & (
        at(waves, crest) - at(waves, dip) > LEAST_DIP * height
    )
    shaped &= highest(waves, between(waves, trough, dip)) == crest  # else it is the dicrotic wave of the beat before
    rise_s, to_next_s = (peak - trough) / rate_hz, np.diff(peaks_s, append=np.nan)
    late = rise_s > LVET_AT_60_BPM_S * np.sqrt(running_median(peaks_s, to_next_s, RECURRING_BEATS, np.inf))
    uneven, lift = (peak - crest) / rate_hz < UNEVEN * to_next_s, at(waves, dip) - low
    found = crests.any(axis=1) & shaped & late & (lift > np.where(uneven, 0, HIGH_DIP * height))
    timings_s = neighbours(peaks_s, np.where(found, rise_s, np.inf), RECURRING_BEATS, np.inf)
    alike = np.count_nonzero(np.abs(timings_s - rise_s[:, None]) <= SAME_TIMING_S, axis=1)
    counted = np.count_nonzero(~np.isnan(timings_s), axis=1)
    share_pct = np.where(found & (alike > 2), 100 * alike / counted, 0.0)
    return np.maximum(share_pct, running_median(peaks_s, share_pct, RECURRING_BEATS, np.inf))


SHORTEST_JUDGED_S, LONGEST_PERIOD_S, SHORTEST_PERIOD_S = 3.0, 1.5, 0.05
REPEATS = 0.5
"""The autocorrelation at which a wave clearly repeats."""
RHYTHM_BAND_HZ = (0.5, 20.0)


def rate_beyond_reach_bpm(excerpts: Sequence[Block], spiky: bool) -> float | None:
    """How often the wave repeats, if in most excerpts that is too fast to be detected, as a mouse's heart is.

    A detector would find every second or third beat, at a rate that looks plausible. Of a `spiky` wave, the size of
    the slope is judged.
    """
    rates_bpm = [_repetition_bpm(block, spiky) for block in excerpts if block.duration_s >= SHORTEST_JUDGED_S]
    fast_bpm = [rate for rate in rates_bpm if FASTEST_BPM < rate < 60 / SHORTEST_PERIOD_S]
    return float(np.median(fast_bpm)) if 2 * len(fast_bpm) > len(rates_bpm) else None


def _repetition_bpm(block: Block, spiky: bool) -> float:
    step = max(int(block.fs_hz // 125), 1)
    wave = moving_mean(np.abs(np.diff(block.samples)) if spiky else block.samples, step // 2, step)
    fs_hz = block.fs_hz / step
    wave = band_pass(wave, fs_hz, *RHYTHM_BAND_HZ, mirror=True)
    lags = round(LONGEST_PERIOD_S * fs_hz)
    products = np.fft.irfft(np.abs(np.fft.rfft(wave, 2 ** int(len(wave) + lags).bit_length())) ** 2)[:lags]
    correlation = products / (products[0] + TINY)
    crests = local_maxima(correlation, 1)
    crests = crests[np.minimum.accumulate(correlation)[crests] < 0]
    if not len(crests) or (best := correlation[crests].max()) < REPEATS:
        return np.nan
    return 60 * fs_hz / float(crests[np.argmax(correlation[crests] > 0.8 * best)])
