import numpy as np
import pandas as pd
import pytest

from core.features.table.calibration import calibrate
from core.features.table.feature_table import IDENTIFIERS, FeatureTable
from core.models.results.run import Provenance, Run
from core.models.validation.plan import make_plan, with_test_cohort
from core.models.validation.protocols import arguments_of, function_of
from core.parameters import with_values
from core.presets.built_in import load_recipe
from core.pressures import PRESSURE_COLUMNS

QUICK = {
    "validation.folds": 3,
    "validation.inner_folds": 2,
    "estimators.random_forest.trees": 15,
    "estimators.random_forest.tuning_trees": 10,
    "estimators.extra_trees.trees": 15,
    "estimators.extra_trees.tuning_trees": 5,
    "estimators.ensemble.extra_trees.tuning_trees": 5,
    "estimators.adaboost.trees": 8,
    "estimators.gradient_boosting.trees": 15,
    "estimators.gradient_boosting.learning_rate": 0.3,
    "estimators.boosted_trees.trees": 15,
    "estimators.boosted_trees.learning_rate": 0.3,
    "estimators.neural_network.iterations": 25,
    "estimators.neural_network.penalties": "3",
    "estimators.elastic_net.steps": 6,
    "estimators.lstm.epochs": "10,30",
    "estimators.ensemble.extra_trees.trees": 15,
}


@pytest.fixture
def people():
    """Systolic pressure is 120 + 12 strong - 5 weak + noise of SD 2. Any other feature is unrelated to it."""

    def make(n_subjects=60, readings=1, n_noise=3, seed=0):
        random, n = np.random.default_rng(seed), n_subjects * readings
        names = ["strong", "weak", *(f"noise{i}" for i in range(n_noise))]
        rows = pd.DataFrame(random.normal(size=(n, len(names))), columns=names)
        subject = [f"s{i:03}" for i in np.repeat(range(n_subjects), readings)]
        return rows.assign(subject=subject, sbp_mmhg=120 + 12 * rows.strong - 5 * rows.weak + random.normal(0, 2, n))

    return make


@pytest.fixture
def plan():
    def make(rows, groups=None, subjects=None, recipe=None, tested=None, labels=None, **settings):
        chosen = with_values(
            load_recipe(recipe or "default"), QUICK | ({} if recipe else {"models": "ridge"}) | settings
        )
        extra = {name: given for name, given in (("subjects", subjects), ("labels", labels)) if given is not None}

        def table(rows, **more):
            features = tuple(rows.columns.drop([*IDENTIFIERS, *PRESSURE_COLUMNS], errors="ignore"))
            return calibrate(FeatureTable(rows, features, **more), chosen.features)

        made = make_plan(table(rows, groups=groups or {}, **extra), chosen, "people")
        return made if tested is None else with_test_cohort(made, table(tested), "others")

    return make


@pytest.fixture
def train(plan):
    def run(rows, **settings):
        made = plan(rows, **settings)
        folds = {which: function_of(which)(*arguments_of(made, which)) for which in made.folds}
        origin = Provenance("people", None, "key", made.recipe.model_dump(mode="json"), None, {"dicrotic": "0"})
        parts = made.readings, made.features, made.subjects, made.left_out, made.warnings
        return Run(
            origin,
            *parts,
            tuple(made.folds),
            folds,
            components=made.components,
            no_sensor_inputs=tuple(made.context),
            omitted=made.omitted,
        )

    return run
