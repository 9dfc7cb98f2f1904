import json

import numpy as np
import pandas as pd
import pytest

QUICK = ("--set", "validation.folds=3", "--set", "validation.inner_folds=2")
ONE_WORKER = {"DICROTIC_WORKERS": "1"}
MARKUP = "</script><img src=x>"


@pytest.fixture
def table(tmp_path):
    random = np.random.default_rng(0)
    cause, noise = random.normal(size=(2, 60))
    rows = {
        "subject": ["=1+1", *(f"s{n // 2}" for n in range(1, 60))],
        "sbp_mmhg": 120 + 12 * cause + random.normal(0, 3, 60),
        "dbp_mmhg": 75 + 6 * cause + random.normal(0, 3, 60),
        "cause": cause,
        MARKUP: noise,
        "flat": 1,
    }
    pd.DataFrame(rows).to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"


def test_a_table_gives_the_four_files_and_several_results_get_a_folder_each(cli, table, tmp_path):
    out, command = tmp_path / "run", ("train", "--table", table, "--out", "run", *QUICK)
    done = cli(*command, "--set", "models=ridge", env=ONE_WORKER)
    assert "beats the baseline" in done.stdout
    assert "flat is constant" in done.stderr
    assert not (tmp_path / "workspace").exists()
    predictions, metrics = pd.read_csv(out / "predictions.csv"), json.loads((out / "metrics.json").read_text())
    assert " ".join(predictions.columns[:9]) == "subject record time_s target model reference estimate baseline fold"
    assert predictions.subject[0] == "'=1+1"
    assert predictions.groupby("subject").fold.nunique().max() == 1
    assert metrics["bias_mmhg"] == pytest.approx((predictions.estimate - predictions.reference).mean())
    assert metrics["baseline_mae_mmhg"] == pytest.approx((predictions.baseline - predictions.reference).abs().mean())
    assert (metrics["n_subjects"], metrics["features"]) == (31, ["cause", MARKUP])
    assert pd.read_csv(out / "ranking.csv").feature.tolist() == ["cause", MARKUP]
    assert MARKUP not in (out / "report.html").read_text("utf-8")

    cli(
        *command, "--set", "models=lasso-ols,ridge", "--target", "sbp", "--target", "dbp", env={"DICROTIC_WORKERS": "2"}
    )
    folders = ["dbp-lasso-ols", "dbp-ridge", "sbp-lasso-ols", "sbp-ridge"]
    assert sorted(path.parent.name for path in out.rglob("metrics.json")) == folders
    assert json.loads((out / "sbp-ridge" / "metrics.json").read_text())["mae_mmhg"] == metrics["mae_mmhg"]
    assert len(pd.read_csv(out / "predictions.csv")) == 4 * 60


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "either --cohort"),
        (("--table", "table.csv", "--target", "map"), "no map_mmhg value"),
    ],
)
def test_bad_input_gives_one_plain_line_and_no_folder(cli, table, tmp_path, arguments, message):
    (line,) = cli("train", "--out", "run", *arguments, expect=2, env=ONE_WORKER).stderr.splitlines()
    assert message in line
    assert not (tmp_path / "run").exists()


def test_someone_elses_file_in_the_folder_is_kept(cli, table, tmp_path):
    (tmp_path / "report.html").write_text("My thesis")
    assert "was kept" in cli("train", "--table", table, "--out", ".", expect=2).stderr
    assert (tmp_path / "report.html").read_text() == "My thesis"


@pytest.mark.slow
def test_the_default_recipe_beats_the_mean_on_ppg_bp(cli, data, tmp_path):
    cli("import", data / "ppg-bp", "--cohort", "ppg-bp")
    cli("train", "--cohort", "ppg-bp", "--out", "run", "--set", "validation.folds=3", env=ONE_WORKER)
    metrics = json.loads((tmp_path / "run" / "metrics.json").read_text())
    assert metrics["n_subjects"] >= 215
    assert metrics["mae_mmhg"] < 0.75 * metrics["baseline_mae_mmhg"]
    assert 85 < metrics["coverage_pct"] < 96
    assert not any("hypertension" in name.lower() for name in metrics["features"])
    fold = pd.read_csv(tmp_path / "run" / "predictions.csv").set_index("subject").fold
    assert fold[23] == fold[24]  # segments 23_3 and 24_1 are the same samples
