"""What happens to features before a model sees them. Every step learns, so all are fitted within the fold."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from core.models.selection import Candidates, selectors
from core.parameters import Parameters

SAMPLE_COLUMN = re.compile(r"(.+)_sample_\d{3}")
MOST_QUANTILES = 200
Blocks = tuple[tuple[int, ...], ...]
"""For each wave, the positions of the columns that hold its samples."""


class Preparation(Parameters):
    context: bool = Field(
        False,
        title="Add the context",
        description="Also give the models all that the rival without a sensor knows, such as time and phase",
    )
    components: int = Field(
        3, ge=0, le=20, description="Principal components that replace the samples of each wave; 0 keeps the samples"
    )
    clip_pct: float = Field(
        1,
        ge=0,
        le=10,
        title="Outlier tail",
        description="Features are held near the training range without this share at either end; 0 keeps every value",
    )
    drop_beyond_sd: float = Field(
        0,
        ge=0,
        le=20,
        title="Drop rows beyond SD",
        description="Training rows with a feature this many standard deviations from its mean are not used; 0 uses all",
    )
    scaler: Literal["standard", "robust", "min-max", "max-abs", "quantile", "normalizer"] = Field(
        "standard", description="How features are brought to one scale; normalizer gives each row unit length instead"
    )


@dataclass(frozen=True)
class Prepared:
    """The fitted steps. Each column that comes out is one of `prepared_names`."""

    steps: Any
    kept: np.ndarray
    facts: dict[str, float]

    def transform(self, features: np.ndarray) -> np.ndarray:
        return self.steps.transform(features)[:, self.kept]

    def component_scores(self, features: np.ndarray) -> np.ndarray:
        return self.steps["components"].scores(self.steps["fill"].transform(features))


def sample_blocks(columns: Sequence[str], preparation: Preparation) -> dict[str, tuple[int, ...]]:
    blocks = defaultdict(list)
    for position, name in enumerate(columns):
        if found := SAMPLE_COLUMN.fullmatch(name):
            blocks[found[1]].append(position)
    return {wave: tuple(block) for wave, block in blocks.items() if 0 < preparation.components < len(block)}


def prepared_names(columns: Sequence[str], preparation: Preparation) -> list[str]:
    """The features as a model sees them: the ordinary columns, then each wave's components."""
    blocks = sample_blocks(columns, preparation)
    samples = {position for block in blocks.values() for position in block}
    components = [f"{wave}_pc{number + 1}" for wave in blocks for number in range(preparation.components)]
    return [name for position, name in enumerate(columns) if position not in samples] + components


def usual_rows(features: np.ndarray, preparation: Preparation) -> np.ndarray:
    """The rows that may train (Weber-Boisvert 2023). A rule that would take most of them is skipped."""
    usual = np.ones(len(features), bool)
    if preparation.drop_beyond_sd:
        known = np.ma.masked_invalid(features)
        beyond = np.abs(known - known.mean(axis=0)) > preparation.drop_beyond_sd * known.std(axis=0)
        usual = ~beyond.filled(False).any(axis=1)
    return usual if usual.mean() >= 0.5 else np.ones(len(features), bool)


def prepare(candidates: Candidates, blocks: Blocks, preparation: Preparation, selection: Parameters) -> Prepared:
    """Fill gaps with the training median, find components, clip, scale and select."""
    from sklearn import preprocessing
    from sklearn.pipeline import Pipeline

    from core.models.steps import ClipOutliers, FillGaps, WaveComponents

    scalers = {
        "standard": preprocessing.StandardScaler(),
        "robust": preprocessing.RobustScaler(),
        "min-max": preprocessing.MinMaxScaler(),
        "max-abs": preprocessing.MaxAbsScaler(),
        "quantile": preprocessing.QuantileTransformer(
            n_quantiles=min(MOST_QUANTILES, len(candidates.target)), random_state=candidates.seed
        ),
        "normalizer": preprocessing.Normalizer(),
    }
    steps = Pipeline(
        [
            ("fill", FillGaps()),
            ("components", WaveComponents(blocks, preparation.components)),
            ("clip", ClipOutliers(preparation.clip_pct) if preparation.clip_pct else "passthrough"),
            ("scale", scalers[preparation.scaler]),
        ]
    )
    scaled = steps.fit_transform(candidates.features)
    return Prepared(steps, *selectors.run(selection, candidates._replace(features=scaled)))
