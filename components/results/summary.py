"""The verdict and the figures of a result, as the dashboard lays them out."""

from dash import dcc, html

from components.caveats import folded_caveats
from components.glossary import explained, term
from components.results.tables import contenders
from components.shell import card
from core.models.estimators import model_title
from core.models.methods_text import methods_text
from core.models.run import Result, Run
from core.models.verdict import verdict_of


def verdict_card(result: Result, stale: bool) -> html.Section:
    verdict = verdict_of(result, stale)
    tone = "pending" if not result.complete else "beats" if verdict.beats_baseline else "unproven"
    explanation = verdict.explanation.replace(" mmHg", "\N{NO-BREAK SPACE}mmHg")
    caveats = folded_caveats(verdict.caveats)
    return html.Section(
        [
            html.Div([html.H2(verdict.headline), html.P(explained(explanation))], className="verdict-words"),
            _error_bars(result),
            html.Div(caveats, className="verdict-caveats") if caveats else None,
        ],
        className=f"card verdict verdict-{tone}",
    )


def why_no_result(run: Run | None, name: str) -> str:
    """For a pressure and model that were asked for, named as in `Result.name`."""
    if run is None:
        return "A run has no result yet."
    target, _, model = name.partition("-")
    pressure, title = target.upper(), model_title(model)
    if own := [which for which in run.planned if (which.target, which.model) == (target, model)]:
        failures = [run.failed[which] for which in own if which in run.failed]
        return f"{pressure} by {title} has no result" + (f". {failures[0]}" if failures else " yet.")
    # A run's warning about a pressure or a model that it left out starts with that name.
    reasons = (text for text in run.warnings if text.startswith((pressure, title)) and pressure in text)
    return next(reasons, f"{pressure} by {title} was left out of its run.")


def methods_card(result: Result) -> html.Section:
    text = methods_text(result)
    references = html.Ol([html.Li(reference) for reference in text.references])
    whole = "\n\n".join([*text.paragraphs, "\n".join(text.references)])
    return card(
        "Methods",
        html.Div([*map(html.P, text.paragraphs), references], className="results-method"),
        note="Written from the settings that this run used.",
        actions=dcc.Clipboard(content=whole, title="Copy the methods", className="results-copy"),
        kind="results-text",
    )


def _error_bars(result: Result) -> html.Div:
    errors = {name: found.mae_mmhg for name, found in contenders(result).items()}
    longest = max(errors.values()) or 1
    rows = [
        html.Div(
            [
                html.Span(name),
                html.Div(html.Div(style={"width": f"{100 * mmhg / longest:.1f}%"}), className="error-track"),
                html.Span([html.B(f"{mmhg:.1f}"), " mmHg"]),
            ],
            className="error-bar",
        )
        for name, mmhg in errors.items()
    ]
    caption = html.P([term("MAE", "Average error"), "; shorter is better"], className="soft")
    return html.Div([caption, html.Div(rows, className="error-bars")])
