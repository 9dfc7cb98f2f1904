"""One record's features, window by window. This is the task that is cached for each record."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from core.beats import POINTS, BeatTable
from core.features.family import PulseFamily, Pulses, Window, WindowFamily
from core.features.measures import MeasuredRecord
from core.features.pulse_source import PulseSource
from core.features.pulses import PHASES
from core.features.settings import FeatureSettings
from core.features.table.losses import BeatLosses, beat_losses
from core.features.table.pulse_outliers import CONTEXT_S, tracked
from core.features.table.windows import BeatIndex, WindowPlan
from core.pressures import PRESSURE_COLUMNS
from core.record import Kind, Record, Samples, Seconds, Span
from core.signals.analysis import Analysis, channel_analysis, primary_analyses, reconciled, with_timing
from core.signals.blocks import block_spans
from core.signals.channel import ChannelAnalysis
from core.signals.edits import Edit
from core.signals.given_beats import is_own_measure
from core.signals.preset import Preset
from core.signals.timing import second_site

SLOWEST_BEAT_S = 2.0
"""A whole record too short to hold `min_good_beats` at this pace needs only one."""
OUTLINE_STRIDE = 4
"""The mean pulse is only drawn, so it keeps one in this many of a contour's steps."""


class Measured(NamedTuple):
    """One window. Sums and counts rather than means, so that several records pool pulse by pulse."""

    time_s: float
    span: Span
    n_beats: int
    sums: Samples
    counts: Samples
    usable: frozenset[str]
    """The beat tables of which enough is good here."""
    points: frozenset[str]
    """The points that at least one of its good pulses has."""
    outlines: Samples
    """Sums over its complete pulses: their number, their rates, and their heights from onset to end."""
    pressures: tuple[float, ...] | None = None
    """The targets, if they come from the arterial line and enough of it is good."""
    own: tuple[tuple[str, float, int], ...] = ()
    """The further columns of a table of beats, each with its sum and count."""
    each_pulse: tuple[Samples, ...] = ()
    """Blocks of rows like `sums`, one row per pulse. Kept only where pulses are to be screened across a cohort."""


@dataclass(frozen=True)
class RecordFeatures:
    timed: dict[float, Measured]
    whole: Measured | None
    arterial: list[Measured]
    augmented: list[Measured]
    live_kinds: tuple[str, ...]
    """The signals in which a good beat was found."""
    losses: dict[str, BeatLosses]


def measured_names(settings: FeatureSettings) -> list[str]:
    """The features that `Measured.sums` holds, in order."""
    return [name for family in settings.signal_families() for name in family.names]


def needed_kinds(settings: FeatureSettings, plan: WindowPlan) -> set[Kind]:
    kinds = {kind for family in settings.signal_families() for kind in family.signals}
    return kinds | {"abp"} if plan.arterial else kinds


def needs_whole_record(settings: FeatureSettings) -> bool:
    return any(isinstance(family, WindowFamily) and family.whole_record for family in settings.signal_families())


def needs_timing(settings: FeatureSettings) -> bool:
    return needs_whole_record(settings) or any(len(family.signals) > 1 for family in settings.signal_families())


def measure_record(
    record: Record,
    preset: Preset,
    edits: Sequence[Edit],
    settings: FeatureSettings,
    plan: WindowPlan,
    detected: Mapping[str, BeatTable] | None = None,
    subject: Mapping[str, Any] | None = None,
) -> RecordFeatures:
    """Find the beats, unless `detected` has them, apply the edits, and measure the good ones in every window."""
    analyses, known = primary_analyses(record, preset), detected or {}
    tables = {kind: known[kind] if kind in known else analysis.beats() for kind, analysis in analyses.items()}
    tables = reconciled(Analysis(tables, ()), analyses, edits, preset).tables
    kinds = [kind for kind in analyses if kind in needed_kinds(settings, plan)]  # the others were only witnesses
    if needs_timing(settings) or not record.has_waveform:
        if site := second_site(record, preset.timing):
            tables = {**tables, f"ppg.{site.name}": channel_analysis(record, site, preset).beats()}
        tables = with_timing(Analysis(tables, ()), preset).tables
    meter = _Meter(MeasuredRecord(record, tables, preset, subject or {}), analyses, settings)
    timed, tiles = plan.round_readings(settings.window_s), plan.end_to_end(settings.window_s)
    tiles = _recorded(tiles, record)
    whole = [(np.nan, Span(0.0, plan.duration_s))] if plan.whole else []
    added = plan.between_readings()
    windows = meter.measure([*timed, *tiles, *added, *whole])
    if own := [channel.beat_column for channel in record.channels if is_own_measure(channel.beat_column)]:
        windows = [window._replace(own=meter.own_sums(own, window)) for window in windows]
    return RecordFeatures(
        dict(zip(plan.reading_times_s, windows, strict=False)),
        windows[-1] if plan.whole else None,
        [window._replace(pressures=meter.pressures(window.span)) for window in windows[len(timed) :][: len(tiles)]],
        windows[len(timed) + len(tiles) :][: len(added)],
        tuple(kind for kind in kinds if meter.index(kind).good.any()),
        {kind: beat_losses(tables[kind], meter.index(kind)) for kind in kinds},
    )


class _Meter:
    def __init__(
        self, measured: MeasuredRecord, analyses: Mapping[str, ChannelAnalysis], settings: FeatureSettings
    ) -> None:
        self._measured, self._tables, self._analyses, self._settings = measured, measured.tables, analyses, settings
        self._families = settings.signal_families()
        self._indices: dict[str, BeatIndex] = {}

    def index(self, kind: str) -> BeatIndex:
        if kind not in self._indices:
            self._indices[kind] = BeatIndex(self._tables, kind)
        return self._indices[kind]

    def measure(self, windows: Sequence[tuple[float, Span]]) -> list[Measured]:
        kinds_used = [family.table_for(self._tables) for family in self._families]
        lead = self.index(
            next((kind for kind in ("ppg", *kinds_used) if kind in kinds_used and kind in self._tables), "abp")
        )
        times = [time_s for time_s, _ in windows]
        spans = [span if np.isnan(t) else lead.narrowed(span, t, self._settings.window_beats) for t, span in windows]
        usable = {
            kind: {i for i, span in enumerate(spans) if self._enough(kind, span, pooled=np.isnan(times[i]))}
            for kind in set(kinds_used)
        }
        sums, counts = np.zeros((2, len(spans), len(measured_names(self._settings))))
        edges = np.cumsum([0, *(len(family.names) for family in self._families)])
        columns = {family.name: slice(*edges[i : i + 2]) for i, family in enumerate(self._families)}

        def add(window: int, family: PulseFamily | WindowFamily, values: Samples, weight: int = 1) -> None:
            known = np.isfinite(values)
            sums[window, columns[family.name]] += weight * np.where(known, values, 0).sum(axis=0)
            counts[window, columns[family.name]] += weight * known.sum(axis=0)

        outlines = np.zeros((len(spans), 2 + len(PHASES[::OUTLINE_STRIDE])))
        points: list[set[str]] = [set() for _ in spans]
        each_pulse: list[list[Samples]] = [[] for _ in spans]
        if pulse_families := [family for family in self._families if isinstance(family, PulseFamily)]:
            for pulses, times_s, members in self._pulses({i: spans[i] for i in usable["ppg"]}):
                shapes = _outlines(pulses)
                found = np.isfinite([pulses.time_of(point) for point in POINTS["ppg"]])
                for window, rows in members.items():
                    outlines[window] += shapes[rows].sum(axis=0)
                    points[window].update(compress(POINTS["ppg"], np.ravel(found[:, rows].any(axis=1))))
                values = np.full((len(shapes), sums.shape[1]), np.nan)
                for family in pulse_families:
                    values[:, columns[family.name]] = own = self._of_pulses(family, pulses, times_s)
                    for window, rows in members.items():
                        add(window, family, own[rows])
                for window, rows in members.items() if self._settings.drop_pulses_beyond_sd else ():
                    each_pulse[window].append(values[rows][np.isfinite(values[rows]).any(axis=1)])
        for other, kind in zip(self._families, kinds_used, strict=True):
            for window in usable[kind] if isinstance(other, WindowFamily) else ():
                least_pct = self._least_good_pct(pooled=np.isnan(times[window]))
                stretch = Window(
                    spans[window], self._tables, self._analyses, least_pct, self._settings.track_beats, self._measured
                )
                values = _matrix(other, stretch, 1)
                add(window, other, values, self.index(kind).n_good(spans[window]))
        kinds = [frozenset(kind for kind in usable if i in usable[kind]) for i in range(len(spans))]
        measured = [
            Measured(times[i], span, lead.n_good(span), sums[i], counts[i], kinds[i], frozenset(points[i]), outlines[i])
            for i, span in enumerate(spans)
        ]
        return [one._replace(each_pulse=tuple(own)) for one, own in zip(measured, each_pulse, strict=True)]

    def _of_pulses(self, family: PulseFamily, pulses: Pulses, times_s: Seconds) -> Samples:
        values = _matrix(family, pulses, len(times_s))
        if not self._settings.track_beats:
            return values
        return tracked(times_s, values, pulses.columns["sqi"], drop_outliers=not family.holds_waves)

    def pressures(self, span: Span) -> tuple[float, ...] | None:
        if not self._enough("abp", span):
            return None
        index = self.index("abp")
        rows = index.rows(span)
        return tuple(self._tables["abp"][name].iloc[rows][index.good[rows]].mean() for name in PRESSURE_COLUMNS)

    def own_sums(self, names: Sequence[str], window: Measured) -> tuple[tuple[str, float, int], ...]:
        """Of the columns that enough of the window's beats have a value in."""
        index, pooled = self.index("timing"), bool(np.isnan(window.time_s))
        rows = index.rows(window.span)
        if not self._enough("timing", window.span, pooled):
            return ()
        values = {name: self._tables["timing"][name].to_numpy()[rows][index.good[rows]] for name in names}
        counts = {name: int(np.isfinite(column).sum()) for name, column in values.items()}
        least = max(self._least_good_pct(pooled) / 100 * (rows.stop - rows.start), 1)
        return tuple((name, float(np.nansum(values[name])), count) for name, count in counts.items() if count >= least)

    def _enough(self, kind: str, span: Span, pooled: bool = False) -> bool:
        index = self.index(kind)
        fewest = self._settings.min_good_beats
        if pooled and span.duration_s < fewest * SLOWEST_BEAT_S:
            fewest = 1
        return index.n_good(span) >= fewest and index.good_pct(span) >= self._least_good_pct(pooled)

    def _least_good_pct(self, pooled: bool) -> float:
        """The share of good beats that a window needs. For a reading with no time, one good beat is enough."""
        return 0 if pooled else self._settings.min_good_pct

    def _pulses(self, spans: Mapping[int, Span]) -> Iterator[tuple[Pulses, Seconds, dict[int, slice]]]:
        """The good pulses that the windows hold, a block at a time, with their times and which lie in each window.

        Tracked features need the pulses round a window and a block too. Those lie in no window.
        """
        if not spans:
            return
        index, analysis, beats = self.index("ppg"), self._analyses["ppg"], self._tables["ppg"]
        wanted, context_s = np.zeros(len(beats), bool), CONTEXT_S if self._settings.track_beats else 0.0
        for span in spans.values():
            wanted[index.rows(span.widened(context_s))] = True
        source, bounds = PulseSource(analysis, beats), np.array(list(spans.values()))
        for core in block_spans(analysis.channel.duration_s):
            wide = core.widened(context_s)
            rows = index.rows(wide)
            chosen = rows.start + np.flatnonzero(wanted[rows] & index.good[rows])
            if not len(chosen) or not (pulses := source.pulses(chosen, wide)):
                continue
            times_s = index.times[chosen]
            places = np.searchsorted(times_s, np.clip(bounds, *core)).tolist()
            yield (
                pulses,
                times_s,
                {window: slice(*at) for window, at in zip(spans, places, strict=True) if at[0] < at[1]},
            )


def _recorded(windows: list[tuple[float, Span]], record: Record) -> list[tuple[float, Span]]:
    """Without the windows before the first sample, or between the stretches of a table of beats: none was lost."""
    if record.has_waveform:
        first_s = record.first_sample_s
        return [window for window in windows if window[1].end_s > first_s]
    return [window for window in windows if np.ptp(np.searchsorted(record.channels[0].samples, window[1]))]


def _outlines(pulses: Pulses) -> Samples:
    """A row for each pulse, as `Measured.outlines` sums them. It is all zero if the pulse has no onset or end."""
    with np.errstate(all="ignore"):
        duration_s, outline = pulses.contour.duration_s, pulses.contour.outline[::OUTLINE_STRIDE]
    rows = np.vstack([np.ones_like(duration_s), 60 / duration_s, outline]).T
    return np.where(np.isfinite(rows).all(axis=1, keepdims=True), rows, 0)


def _matrix(family: PulseFamily | WindowFamily, source: Pulses | Window, n_rows: int) -> Samples:
    with np.errstate(all="ignore"):  # what cannot be computed becomes a missing value
        values = family.measure(source)  # type: ignore[arg-type]
    matrix = np.empty((len(family.features), n_rows))
    for row, name in enumerate(family.names):
        matrix[row] = values.get(name, np.nan)
    return matrix.T
