"""Before you start: what the run would do, and the same as a command."""

from typing import Any

from dash import Output, callback, html

from components.session import workspace
from components.widgets.glossary import term
from components.widgets.notices import folded_caveats
from core.errors import InputError
from core.store.documents import named_preset
from core.workflows.documents import train_command
from core.workflows.run_preview import RunPreview, cohort_preview, table_preview
from pages.train import ids
from pages.train.form import AS_INPUTS, Form


@callback(
    output=[
        Output(ids.PREVIEW, "children"),
        Output(ids.START, "disabled"),
        Output(ids.COMMAND, "children"),
        Output(ids.COPY, "value"),
    ],
    inputs={"fields": AS_INPUTS},
)
def show_preview(fields: dict[str, Any]) -> list[Any]:
    form = Form(**fields)
    try:
        recipe = form.recipe()
        if table := form.table():
            preview, source = table_preview(table, recipe), [f"--table={table.name}"]
        else:
            cohort, tested = form.cohorts()
            preview = cohort_preview(workspace(), cohort, recipe, named_preset(workspace(), recipe.preset), tested)
            source = ["--workspace", str(workspace().root), "--cohort", cohort.name]
            source += ["--test-cohort", tested.name] if tested else []
        command = train_command(source, recipe, form.base)
    except InputError as error:
        preview, command = RunPreview(problem=str(error)), ""
    return [_preview_parts(preview), bool(preview.problem), command, command]


def _preview_parts(preview: RunPreview) -> list[Any]:
    if preview.problem:
        return [html.P([html.Strong("This cannot work. "), preview.problem], className="train-problem")]
    bound = "" if preview.measured else "up to "
    minutes = round(preview.seconds / 60)
    rows = [
        ("Subjects", f"{bound}{preview.n_subjects:,}"),
        ("Rows", f"{bound}{preview.n_rows:,}"),
        ("Features", f"{bound}{preview.n_features:,}"),
        (term("fold", "Folds"), f"{preview.n_folds:,}, by subject"),
        ("Time", f"about {minutes:,} min" if minutes > 1 else f"about {5 * round(preview.seconds / 5)} s"),
    ]
    facts = html.Table(html.Tbody([html.Tr([html.Th(name), html.Td(text)]) for name, text in rows]), className="facts")
    return [facts if preview.n_rows else None, *folded_caveats(preview.notes)]
