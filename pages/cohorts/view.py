"""What a URL asks to see. Every choice on the page is a word of the URL."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from components.session import workspace
from components.widgets.links import href
from core.features.catalogue import FEATURE_SETS
from core.features.settings import FeatureSettings
from core.features.table.feature_table import FeatureTable
from core.models.recipe import Recipe
from core.pressures import PRESSURE_TITLES, pressure_column
from core.signals.preset import Preset
from core.store.cohorts import Cohort, cohort_by_id, list_cohorts
from core.store.documents import document_names, named_preset
from core.store.jobs import JobStatus
from core.workflows.documents import named_recipe
from core.workflows.feature_table import request_table

WORDS = ("cohort", "tab", "recipe", "features", "target", "family", "feature", "against", "a", "b", "unit")


class NotReady(Exception):
    """A table that the view needs is being made, or could not be."""

    def __init__(self, job: JobStatus, controls: Any = None) -> None:
        self.job, self.controls = job, controls


@dataclass(frozen=True, eq=False)
class CohortView:
    query: Mapping[str, str]
    retry: bool = True
    """Whether to start a job again that has stopped."""

    def choice(self, word: str, choices: Collection[str]) -> str:
        """What the URL says, else the first choice: a link stays useful when the cohort under it has changed."""
        return self.query[word] if self.query.get(word) in choices else next(iter(choices))

    def url(self, **changes: str | None) -> str:
        words = {**self.query, "cohort": str(self.cohort.id), **changes}
        return href("/cohorts", **{word: words.get(word) or None for word in WORDS})

    def feature_url(self, name: str) -> str:
        return self.url(tab="features", feature=name)

    @cached_property
    def cohorts(self) -> list[Cohort]:
        return [cohort for cohort in list_cohorts(workspace()) if cohort.n_records]

    @cached_property
    def cohort(self) -> Cohort:
        if self.query.get("cohort"):
            return cohort_by_id(workspace(), self.query["cohort"])
        return max(self.cohorts, key=lambda cohort: (not cohort.simulated, cohort.id))

    @cached_property
    def recipes(self) -> list[str]:
        return document_names(workspace(), Recipe)

    @cached_property
    def recipe(self) -> Recipe:
        return named_recipe(workspace(), self.choice("recipe", self.recipes))

    @property
    def preset_name(self) -> str:
        """A recipe's own, else the one with which Review shows the cohort."""
        return self.cohort.preset if self.recipe.preset == "default" else self.recipe.preset

    @cached_property
    def preset(self) -> Preset:
        return named_preset(workspace(), self.preset_name)

    @cached_property
    def settings(self) -> FeatureSettings:
        chosen = self.choice("features", ["", *FEATURE_SETS])
        return self.recipe.features.model_copy(update={"feature_set": chosen} if chosen else {})

    @property
    def target(self) -> str:
        return pressure_column(self.choice("target", PRESSURE_TITLES))

    def table(self, cohort: Cohort | None = None) -> FeatureTable:
        """Another cohort is measured with this one's preset, or the presets' differences would pass for a shift."""
        link = "/cohorts?" + urlencode({**self.query, "cohort": self.cohort.id})
        found = request_table(workspace(), cohort or self.cohort, self.preset, self.settings, link, self.retry)
        if isinstance(found, JobStatus):
            raise NotReady(found)
        return found
