import json
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser.questions import answer

pytestmark = pytest.mark.browser


def upload(page, button, path):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name=button).click()
    chooser.value.set_files(path)


def test_a_recipe_is_changed_saved_exported_imported_and_copied(page, tmp_path):
    page.goto("/train")
    start, command = page.get_by_role("button", name="Train and test"), page.locator("#train-command")
    expect(page.locator("#train-preview")).to_contain_text("10, by subject")
    page.get_by_role("radio", name="Weber-Boisvert").check()
    expect(command).to_contain_text("--recipe weber-boisvert-2023")
    page.get_by_text("All settings", exact=True).click()
    expect(page.get_by_role("textbox", name="Trial folds")).to_be_visible()
    folds = page.get_by_role("textbox", name="Folds", exact=True)
    folds.fill("1")
    expect(page.locator("#train-preview")).to_contain_text("This cannot work")
    expect(start).to_be_disabled()
    folds.fill("3")
    expect(page.locator("#train-preview")).to_contain_text("3, by subject")

    page.get_by_text("Save or share").click()
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("button", name="Copy as a command").click()
    assert page.evaluate("() => navigator.clipboard.readText()").endswith("2023 --set validation.folds=3")
    with page.expect_download() as download:
        page.get_by_role("button", name="Export").click()
    download.value.save_as(tmp_path / "shared.json")
    assert json.loads((tmp_path / "shared.json").read_text())["settings"]["validation"]["folds"] == 3
    page.get_by_role("textbox", name="Name of the recipe").fill("<b>mine</b>")
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.get_by_role("radio", name="<b>mine</b>")).to_be_checked()
    expect(command).to_contain_text("selection=backward")
    folds.fill("4")
    expect(command).to_contain_text("folds=4")
    page.get_by_role("radio", name="Weber-Boisvert").click()
    answer(page, "lose 1 changed setting", "Cancel")
    expect(page.get_by_role("radio", name="<b>mine</b>")).to_be_checked()
    page.reload()
    expect(folds).to_have_value("4")
    page.get_by_text("Save or share").click()
    page.get_by_role("button", name="Save", exact=True).click()
    answer(page, "Replace the recipe <b>mine</b>?", "Replace")
    expect(page).not_to_have_url(re.compile("changes="))
    expect(command).to_contain_text("folds=4")
    page.get_by_role("button", name="Delete", exact=True).click()
    answer(page, "Delete the recipe <b>mine</b>?", "Delete for good")
    expect(page.get_by_role("radio", name="Dicrotic")).to_be_checked()
    expect(folds).to_have_value("10")
    upload(page, "Import", tmp_path / "shared.json")
    expect(page.get_by_role("radio", name="shared")).to_be_checked()
    expect(folds).to_have_value("3")


def test_an_uploaded_table_trains_is_cancelled_resumed_and_outlives_its_tab(page, probe, tmp_path):
    x = np.random.default_rng(0).normal(size=30)
    rows = pd.DataFrame({"subject": np.arange(30) // 2, "sbp_mmhg": 120 + 9 * x, "x": x, "flat": 1})
    rows[:2].to_csv(tmp_path / "one.csv", index=False)
    rows.to_csv(tmp_path / "mine.csv", index=False)
    page.goto("/train")
    upload(page, "Or upload a feature table", tmp_path / "one.csv")
    expect(page.locator("#train-preview")).to_contain_text("only for one subject")
    upload(page, "Upload another table", tmp_path / "mine.csv")
    expect(page.locator("#train-preview")).to_contain_text("Subjects15Rows30Features1")
    expect(page.locator("#train-preview")).to_contain_text("flat is constant")
    expect(page.locator("#train-runs")).not_to_be_empty()
    assert not page.get_by_text("upload is gone").count()
    form = page.url
    probe.submit("wait")  # holds the queue, or so small a run could end before it is cancelled
    page.get_by_role("button", name="Train and test").click()
    page.locator("#results-cancel").click()
    page.get_by_role("button", name="Resume").click()
    expect(page.locator("#results-cancel")).to_be_visible()
    results, later = page.url, page.context.new_page()
    page.close()
    probe.release()

    later.goto(form)
    expect(later.locator(".train-run", has_text="mine.csv")).to_contain_text("predicting the mean", timeout=180_000)
    later.get_by_role("button", name="Train and test").click()
    later.wait_for_url(lambda url: url.startswith(results))
