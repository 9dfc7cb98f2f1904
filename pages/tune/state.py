"""What is being tried: a record, one of its signals, settings B, the settings A that they are held against, labels."""

import json
import time
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any
from urllib.parse import urlencode

import dash
from dash import State

from components.session import chosen_preset, workspace
from components.widgets.controls import applied, changes_in
from components.widgets.job_tray import job_progress
from components.widgets.links import href
from components.widgets.notices import caveat
from core.beats import POINTS, BeatTable
from core.errors import InputError
from core.parameters import Setting, settings_of
from core.record import Channel, no_waveform
from core.signals.preset import Preset
from core.signals.tuning import MAIN_POINTS, Objective, Reference, Score, adapted_cutoffs, crossed_limits, judge
from core.store.documents import document_names, named_preset
from core.store.jobs import JobStatus
from core.store.records import record_info
from core.workflows.labels import reference, references
from core.workflows.record_view import RecordView
from pages.tune import ids

UNCHANGED, PINNED, PRESET_MARK = "unchanged", "pinned", "preset:"
"""What A can be: the preset without the changes, settings that were pinned, or another preset by name."""
STATE = [State(ids.SOURCE, "data"), State(ids.KEPT, "data")]
"""A callback's last two arguments, from which it makes a `TuneState`."""


class TuneState:
    """From the URL's query. Whatever in it does not fit this record falls back to what does."""

    def __init__(self, source: Mapping[str, Any], query: Mapping[str, str]) -> None:
        self.info, self.query = record_info(workspace(), source["record"]), query
        self.kinds = self.info.kinds
        if not self.info.has_waveform:
            raise InputError(no_waveform(self.info.name))
        if not self.kinds:
            raise InputError(
                f"{self.info.name} has no ECG, PPG, ICG or pressure channel. Choose its channels' kinds in Records."
            )
        self.kind = next((kind for kind in self.kinds if kind == query.get("kind")), self.kinds[0])
        point = query["point"] if query.get("point") in POINTS[self.kind] else MAIN_POINTS[self.kind]
        self.objective = Objective(self.kind, point, query.get("good") == "1")
        self.presets = document_names(workspace(), Preset)
        self.preset = chosen_preset(self.info, query, self.presets)
        self.changes = changes_in(query.get("changes"))
        choices = ([PINNED] if query.get("pinned") else []) + [PRESET_MARK + name for name in self.presets]
        self.against = query["a"] if query.get("a") in choices else UNCHANGED
        self.base = named_preset(workspace(), self.preset)
        self.b, self.refused = _tried(self.base, query.get("changes"))

    @cached_property
    def a(self) -> Preset:
        if self.against == PINNED:
            return _tried(Preset(), self.query["pinned"])[0]
        return self.base if self.against == UNCHANGED else named_preset(workspace(), self.against[len(PRESET_MARK) :])

    @cached_property
    def settings(self) -> list[Setting]:
        """This signal's settings in B. Their defaults are the preset's values."""
        return list(settings_of(getattr(self.b, self.kind), getattr(self.base, self.kind), f"{self.kind}."))

    @cached_property
    def views(self) -> tuple[RecordView, RecordView]:
        """A and B. Edits are left out: it is the detector that is judged."""
        a, b = (RecordView(workspace(), self.info.id, preset, edited=False) for preset in (self.a, self.b))
        return a, b

    @property
    def channel(self) -> Channel:
        return self.views[1].analysis(self.kind).channel

    @property
    def problems(self) -> dict[str, str]:
        refused = {key: f"{why} The preset's value is used meanwhile." for key, why in self.refused.items()}
        return adapted_cutoffs(self.settings, self.channel.fs_hz) | refused

    @cached_property
    def label_sources(self) -> list[str]:
        return references(workspace(), self.info, self.objective)

    @property
    def label_source(self) -> str | None:
        wanted = self.query.get("labels")
        return wanted if wanted in self.label_sources else next(iter(self.label_sources), None)

    @cached_property
    def reference(self) -> Reference | None:
        return reference(workspace(), self.info, self.objective, self.label_source) if self.label_source else None

    def scores(self, a: BeatTable, b: BeatTable, labels: Reference | None) -> list[Score]:
        return (
            [judge(beats, self.objective.point, labels, self.objective.good_only).score for beats in (a, b)]
            if labels
            else []
        )

    def finished(self) -> Preset:
        """B, for keeping: a value that was refused must not be dropped in silence."""
        for key, why in self.refused.items():
            raise InputError(f"{key} cannot work. {why} Correct or reset it first.")
        return self.b

    def kept(self) -> dict[str, str]:
        """The query again, with what was fallen back to."""
        kept = {
            "preset": self.preset,
            "kind": self.kind,
            "point": self.objective.point,
            "changes": json.dumps(self.changes, separators=(",", ":")) if self.changes else "",
            "a": "" if self.against == UNCHANGED else self.against,
            "pinned": self.query.get("pinned"),
            "labels": self.label_source,
            "good": "1" if self.objective.good_only else "",
        }
        return {name: value for name, value in kept.items() if value}

    def path(self, **query: Any) -> str:
        """This page with these settings, as a job keeps it: without the server's prefix."""
        return f"/tune?{urlencode({'record': self.info.id} | self.kept() | query)}"

    def link(self, **query: Any) -> str:
        return href(self.path(**query))


@lru_cache(maxsize=32)
def _tried(base: Preset, text: str | None) -> tuple[Preset, dict[str, str]]:
    """The preset with the changes that can work, and why the others cannot."""
    changes = changes_in(text)
    tried, refused = applied(base, changes)
    crossed = {key: why for key, why in crossed_limits(settings_of(tried)).items() if key in changes}
    if crossed:
        tried = applied(base, {key: value for key, value in changes.items() if key not in crossed})[0]
    return tried, refused | crossed


def set_changes(changes: Mapping[str, Any]) -> None:
    """From a callback: put these changes into the controls, in place of those that are there."""
    dash.set_props(ids.CHANGES, {"data": dict(changes)})
    dash.set_props(ids.REDRAW, {"data": time.time()})


def refresh() -> None:
    """From a callback: something stored has changed."""
    dash.set_props(ids.REVISION, {"data": time.time()})


def refill(tab: str) -> None:
    """From a callback: make this tab's content again, as when a job was started."""
    dash.set_props(ids.OPENED, {"data": {"tab": tab, "asked": time.time()}})


def unfinished(status: JobStatus) -> Any:
    """How a job stands that has no result."""
    if status.active:
        return job_progress(status)
    return caveat(status.message or "It was cancelled.")
