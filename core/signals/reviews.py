"""Two reviews of one record: how well they agree, where they differ, and the edits that turn one into the other."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from core.beats import ANCHORS, POINTS, TIMED_BY, BeatTable, is_edited, is_good
from core.record import Mask, Samples, Seconds, Span
from core.signals.dsp import Indices
from core.signals.edits import Edit, nearest_beat
from core.signals.overview import LONGEST_CYCLE_S, beat_extents
from core.signals.tuning import paired

Tables = Mapping[str, BeatTable]

SAME_PLACE_S = 1e-4
EDGE_S = 0.01
"""A span that is to hold some beats reaches this far beyond their anchors."""
LIMITS_Z = 1.96


class ReviewPair:
    """One signal's beats, as the first and the second reviewer left them."""

    def __init__(self, kind: str, first: BeatTable, second: BeatTable, duration_s: float) -> None:
        self.kind, self.tables, self.duration_s = kind, (first, second), duration_s
        self.anchors_s = [beats[ANCHORS[kind]].to_numpy() for beats in self.tables]
        self.rows = paired(*self.anchors_s)
        self.good = self.matched([is_good(beats) for beats in self.tables])

    def matched(self, columns: Sequence[Any]) -> np.ndarray:
        """Two rows, the first reviewer's and the second's, with a column for each beat that both have."""
        return np.array([np.asarray(values)[rows] for values, rows in zip(columns, self.rows, strict=True)])

    def times_s(self, point: str) -> Seconds:
        return self.matched([beats[f"{point}_s"] for beats in self.tables])

    def edited(self, *names: str) -> Mask:
        """The matched beats to which either did one of these things."""
        return np.any([self.matched([is_edited(beats, name) for beats in self.tables]) for name in names], axis=(0, 1))

    def alone_s(self, side: int) -> Seconds:
        return np.delete(self.anchors_s[side], self.rows[side])

    def usable_s(self) -> Samples:
        """Seconds by verdict: usable for both, for the first alone, for the second alone, and for neither."""
        extents = [np.column_stack(beat_extents(beats, self.kind))[is_good(beats)].ravel() for beats in self.tables]
        edges = np.unique(np.concatenate([[0, self.duration_s], *extents]).clip(0, self.duration_s))
        first, second = (np.searchsorted(own, (edges[:-1] + edges[1:]) / 2) % 2 == 1 for own in extents)
        return np.array(
            [np.diff(edges)[(first == a) & (second == b)].sum() for a, b in product((True, False), repeat=2)]
        )

    def latencies_ms(self, point: str) -> Samples:
        """The point in each matched beat, from the beat's anchor; the anchor itself, from that of the beat before."""
        origins_s = self.matched(self.anchors_s).mean(axis=0)
        if f"{point}_s" == ANCHORS[self.kind]:
            before_s = np.append(np.nan, origins_s)[:-1]
            origins_s = np.where(origins_s - before_s <= LONGEST_CYCLE_S, before_s, np.nan)
        return 1000 * (self.times_s(point) - origins_s)


def review_pairs(first: Tables, second: Tables, duration_s: float) -> dict[str, ReviewPair]:
    return {kind: ReviewPair(kind, first[kind], second[kind], duration_s) for kind in POINTS if kind in first}


def signal_agreement(pairs: Sequence[ReviewPair]) -> dict[str, float]:
    """On beats and usable time, over the same signal of one or more records."""
    n_both = sum(len(pair.rows[0]) for pair in pairs)
    n_first, n_second = (sum(len(pair.alone_s(side)) for pair in pairs) for side in (0, 1))
    seconds = np.sum([pair.usable_s() for pair in pairs], axis=0)
    both, first_alone, second_alone, neither = seconds / max(seconds.sum(), 1e-9)
    first, second = both + first_alone, both + second_alone
    by_chance = first * second + (1 - first) * (1 - second)
    return {
        "beats_both": n_both,
        "beats_first_only": n_first,
        "beats_second_only": n_second,
        "beats_f1_pct": 200 * n_both / (2 * n_both + n_first + n_second) if n_both + n_first + n_second else np.nan,
        "usable_first_pct": 100 * first,
        "usable_second_pct": 100 * second,
        "usable_agreed_pct": 100 * (both + neither),
        "usable_kappa": (both + neither - by_chance) / (1 - by_chance) if by_chance < 1 - 1e-9 else np.nan,
    }


def point_agreement(pairs: Sequence[ReviewPair], point: str, corrected_only: bool = False) -> dict[str, float]:
    """Second less first, over the beats that both call good (Bland and Altman 1986).

    A point that neither touched agrees by construction. `corrected_only` leaves those out.
    """
    chosen = [
        pair.good.all(axis=0) & (pair.edited(point, f"average_{point}", "added") if corrected_only else True)
        for pair in pairs
    ]
    times_s = np.hstack([pair.times_s(point)[:, rows] for pair, rows in zip(pairs, chosen, strict=True)])
    latencies_ms = np.hstack([pair.latencies_ms(point)[:, rows] for pair, rows in zip(pairs, chosen, strict=True)])
    placed = np.isfinite(times_s)
    differences_ms = 1000 * (times_s[1] - times_s[0])[placed.all(axis=0)]
    bias_ms = differences_ms.mean() if len(differences_ms) else np.nan
    reach_ms = LIMITS_Z * differences_ms.std(ddof=1) if len(differences_ms) > 1 else np.nan
    return {
        "n_beats": len(differences_ms),
        "n_placed_by_one": int((placed[0] != placed[1]).sum()),
        "bias_ms": bias_ms,
        "lower_limit_ms": bias_ms - reach_ms,
        "upper_limit_ms": bias_ms + reach_ms,
        "icc": intraclass_correlation(latencies_ms[:, np.isfinite(latencies_ms).all(axis=0)]),
    }


def intraclass_correlation(ratings: Samples) -> float:
    """ICC(2,1) of Shrout and Fleiss 1979: absolute agreement of single ratings. A row for each rater."""
    k, n = ratings.shape
    if n < 3 or np.ptp(ratings) < 1e-6:
        return np.nan
    targets, raters = ratings.mean(axis=0), ratings.mean(axis=1, keepdims=True)
    between_targets, between_raters = k * targets.var(ddof=1), n * raters.var(ddof=1)
    error = ((ratings - targets - raters + ratings.mean()) ** 2).sum() / ((n - 1) * (k - 1))
    return float((between_targets - error) / (between_targets + (k - 1) * error + k * (between_raters - error) / n))


class Difference(NamedTuple):
    """One thing to decide. A marked span, or a point set on an average beat, is one for all its beats."""

    time_s: float
    end_s: float
    """With `time_s`, the first and the last anchor."""
    kind: str
    what: str
    """`beat`, `verdict`, or the name of a point."""
    n_beats: int
    first: float
    second: float
    """Each reviewer's value in the first beat: a time, NaN for none; for a verdict 1 if good, else 0."""

    @property
    def span(self) -> Span:
        return Span(self.time_s, self.end_s).widened(EDGE_S)


def differences(pairs: Mapping[str, ReviewPair]) -> list[Difference]:
    """What either did otherwise than the other, in order of time. What only follows from that is not listed."""
    found = []
    for kind, pair in pairs.items():
        timer = pairs.get(TIMED_BY.get(kind, ""))
        for side in (0, 1):
            for time_s in pair.alone_s(side).tolist():
                if not timer or nearest_beat(timer.alone_s(side), time_s) is None:
                    values = (np.nan, time_s) if side else (time_s, np.nan)
                    found.append(Difference(time_s, time_s, kind, "beat", 1, *values))
        marked = pair.edited("marked_good", "marked_bad")
        for side in (0, 1):
            found += _runs(pair, "verdict", pair.good, marked & pair.good[side] & ~pair.good[1 - side], marked)
        for point in POINTS[kind]:
            times_s, averaged = pair.times_s(point), pair.edited(f"average_{point}")
            apart = ~np.isclose(times_s[0], times_s[1], rtol=0, atol=SAME_PLACE_S, equal_nan=True)
            touched = pair.edited(point, "added") if f"{point}_s" == ANCHORS[kind] else pair.edited(point)
            in_bulk = averaged & ~touched
            found += _runs(pair, point, times_s, apart & touched | in_bulk, in_bulk, apart)
    return sorted(found, key=lambda difference: difference[:4])


def _runs(
    pair: ReviewPair, what: str, values: np.ndarray, chosen: Mask, joining: Mask, differ: Mask | None = None
) -> Iterator[Difference]:
    """The chosen beats, with neighbours that are both `joining` taken together."""
    anchors_s, rows = pair.matched(pair.anchors_s), np.flatnonzero(chosen)
    starts = np.flatnonzero((np.diff(rows) > 1) | ~(joining[rows[1:]] & joining[rows[:-1]])) + 1
    run: Indices
    for run in np.split(rows, starts):
        if len(run) and (differ is None or differ[run].any()):
            first, second = values[:, run[0]].astype(float).tolist()
            bounds_s = float(anchors_s[:, run[0]].min()), float(anchors_s[:, run[-1]].max())
            yield Difference(*bounds_s, pair.kind, what, len(run), first, second)


def accepting_edits(difference: Difference, second: BeatTable, edits: Sequence[Edit], now: BeatTable) -> list[Edit]:
    """The edits that give the beats `now` in force what the `second` reviewer's `edits` made of this difference."""
    kind, what, span = difference.kind, difference.what, difference.span
    anchor = ANCHORS[kind]

    def edit(action: str, time_s: float, **more: Any) -> Edit:
        return Edit.model_validate({"action": action, "kind": kind, "time_s": time_s, **more})

    def clipped(point: str | None, *actions: str) -> list[Edit]:
        own = [e for e in edits if e.action in actions and e.kind in (kind, None) and e.point == point]
        cuts = [(e, max(e.span.start_s, span.start_s), min(e.span.end_s, span.end_s)) for e in own]
        return [e.model_copy(update={"kind": kind, "time_s": a, "end_s": b}) for e, a, b in cuts if a < b]

    def placed(point: str, anchor_s: float) -> list[Edit]:
        beats = second[second[anchor].between(*span) & is_edited(second, point)]
        singles = [
            edit("set_point", anchor_s, point=point, to_s=None if np.isnan(t) else t) for t in beats[f"{point}_s"]
        ]
        return clipped(point, "set_average_point") + singles

    marks = clipped(None, "mark_good", "mark_bad")
    if what == "verdict":
        return [edit("restore", span.start_s, end_s=span.end_s), *marks]
    if what == "beat" and np.isfinite(difference.second):
        points = [e for point in POINTS[kind] if f"{point}_s" != anchor for e in placed(point, difference.second)]
        return [edit("add_beat", difference.second), *points, edit("restore", span.start_s, end_s=span.end_s), *marks]
    standing_s = now[anchor].to_numpy()
    rows = (nearest_beat(standing_s, time_s) for time_s in (difference.time_s, difference.end_s))
    anchor_s = next((float(standing_s[row]) for row in rows if row is not None), difference.time_s)
    if what == "beat":
        return [edit("delete_beat", anchor_s)]
    if f"{what}_s" == anchor:
        return [edit("set_point", anchor_s, point=what, to_s=difference.second)]
    return [edit("restore", span.start_s, end_s=span.end_s, point=what), *placed(what, anchor_s)]
