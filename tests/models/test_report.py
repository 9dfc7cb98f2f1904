import base64
import csv
import html
import io
import json
import re

import numpy as np
import pandas as pd
import pytest

from components.figures.results import agreement, tables
from components.figures.results.content import ITEMS, SECTIONS
from components.figures.results.dots import MOST_POINTS
from components.figures.results.view import ResultView
from components.report import report_html
from components.widgets.result_cards import why_no_result
from core.models.results.methods_text import methods_text
from core.models.results.verdict import verdict_of

MARKUP = "</script><img src=x onerror=alert(1)>"


def test_users_text_stays_text_in_the_report_and_its_tables(train, people):
    rows = people(12, readings=4).rename(columns={"strong": MARKUP}).assign(time_s=np.tile(range(4), 12))
    rows["subject"] = "=" + rows["subject"] + MARKUP
    subjects = pd.DataFrame({MARKUP: ["=1+1", MARKUP] * 6}, rows["subject"].unique())
    run = train(rows, subjects=subjects)
    report = report_html(run)
    assert "<img src=x" not in report
    assert html.escape(MARKUP) in report
    for figure in re.findall(r'<script type="application/json">(.*?)</script>', report):
        assert "<img" not in json.dumps(json.loads(figure))
    files = [base64.b64decode(data).decode() for data in re.findall(r'href="data:text/csv;base64,(.*?)"', report)]
    cells = {cell for text in files for row in csv.reader(io.StringIO(text)) for cell in row}
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)


def test_the_methods_name_the_settings_used_and_cite_only_those(train, people):
    plain = methods_text(train(people(20)).results[0])
    other = methods_text(train(people(20), selection="vif", seed=7, **{"preparation.scaler": "robust"}).results[0])
    for words in ("“vif” feature selection (Finnegan 2023)", "robust scaling", "3 folds (seed 7)"):
        assert words in " ".join(other.paragraphs)
        assert words not in " ".join(plain.paragraphs)
    assert any(line.startswith("Bland JM") for line in plain.references)
    assert not any(line.startswith("Geurts") for line in plain.references)


def test_a_narrow_cohort_is_called_so_and_the_baseline_passes_beside_the_model(train, people):
    rows = people(90)
    result = train(rows.assign(sbp_mmhg=120 + (rows.sbp_mmhg - 120) / 4)).results[0]
    first = tables.standards(ResultView(result)).rows[0]
    assert first[3:] == ["Meets the limits"] * 3
    assert "too narrow" in first[1]
    assert "hardly vary" in " ".join(verdict_of(result).caveats)


def test_drawing_is_thinned_and_the_figures_are_not(train, people):
    rows = people(30, readings=100)
    rows.loc[1234, "sbp_mmhg"] += 60
    result = train(rows, **{"shap.max_rows": 5}).results[0]
    figure = agreement.bland_altman(ResultView(result))
    drawn = figure["data"][0]["customdata"]
    assert len(drawn) == MOST_POINTS
    assert {1234, *result.shap_mmhg.index} <= set(drawn)
    bias = next(shape["y0"] for shape in figure["layout"]["shapes"] if "Bias" in str(shape.get("label")))
    assert bias == pytest.approx((result.predictions.estimate - rows.sbp_mmhg).mean())


def test_every_item_is_made_for_a_run_with_every_protocol(train, people):
    def timed(rows):
        return rows.assign(time_s=np.tile(np.arange(6) * 200.0, len(rows) // 6), dbp_mmhg=rows.sbp_mmhg - 40)

    rows = timed(people(16, readings=6))
    subjects = pd.DataFrame({"site": ["a", "b"] * 8}, rows["subject"].unique())
    settings = {"validation.audit": True, "validation.as_published": True, "validation.group_by": "site"}
    settings |= {"features.calibration.method": "hybrid", "targets": "sbp,dbp"}
    result = train(rows, subjects=subjects, tested=timed(people(4, readings=6, seed=1)), **settings).results[0]
    view = ResultView(result, colour="column:site", reading=int(result.predictions.index[0]))
    made = {name: item.make(view) for name, item in ITEMS.items() if item.applies(view)}
    general = set(ITEMS) - {item.name for item in SECTIONS["paper"].items}
    assert general - set(made) <= {"kept", "left-out", "phases", "phase-changes", "dipping"}
    assert [len(made[name].rows) for name in ("protocols", "audit", "per-group")] == [4, 2, 2]
    assert made["ranking-agreement"].rows[0][1] == pytest.approx(1)  # DBP is SBP less a constant
    assert "optimistic" in " ".join(verdict_of(result).caveats)


def test_features_that_no_model_used_are_not_drawn(train, people):
    result = train(people(40), models="lasso-ols").results[0]
    used = set(result.shap_mmhg.columns[result.shap_mmhg.any()])
    assert {"strong", "weak"} <= used < set(result.shap_mmhg)
    for name in ("beeswarm", "ranking", "ranks"):
        assert set(ITEMS[name].make(ResultView(result))["layout"]["yaxis"]["ticktext"]) == used


def test_a_missing_result_is_explained_by_its_own_reason(train, people):
    rows = people(8, readings=12).assign(time_s=np.tile(np.arange(12) * 60.0, 8))
    rows = rows.assign(pat_ms=400 - rows.sbp_mmhg)
    run = train(rows, models="transit-gesche,transit-fung,transit-inverse", targets="dbp,sbp")
    assert re.match("Gesche .* SBP.* height", why_no_result(run, "sbp-transit-gesche"))
    assert re.match("DBP .*dbp_mmhg", why_no_result(run, "dbp-transit-inverse"))
