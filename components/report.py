"""A run as one HTML file that opens offline, drawn by the same code as the Results page."""

import json
from base64 import b64encode
from collections.abc import Iterable
from html import escape

from components.figures.results.content import FIRST, SECTIONS
from components.figures.results.courses import COLUMNS, ROWS, timed_subjects
from components.figures.results.result_table import ResultTable
from components.figures.results.view import ResultItem, ResultView, TableItem, result_title
from components.theme import FONT, GRAPH_CONFIG, Figure
from core.models.results.methods_text import methods_text
from core.models.results.run import Result, Run
from core.models.results.subgroups import FOLD, SUBJECT
from core.models.results.verdict import verdict_of

MOST_ROWS = 30
MOST_REPEATS = 5
POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
"""The browser itself then refuses any outside request."""
STYLE = """
body { max-width: 680px; margin: 32px auto; padding: 0 20px; color: #1d2329; font-size: 15px; line-height: 1.5; }
h1 { margin: 0; font-size: 26px; }
h2 { margin: 36px 0 12px; padding-bottom: 6px; border-bottom: 1px solid #dfe3e8; font-size: 19px; }
h3 { margin: 24px 0 2px; font-size: 16px; break-after: avoid; }
p { margin: 4px 0; }
.soft { color: #59636e; font-size: 13px; }
.verdict { padding: 12px 16px; border-left: 4px solid #c99400; background: #f4f6f8; }
.verdict.beats { border-color: #0a7456; }
.verdict h3 { margin: 0; font-size: 18px; }
.caveat { padding: 5px 10px; background: #fdf3d9; color: #8a5a00; font-size: 13px; }
table { width: 100%; margin: 8px 0; border-collapse: collapse; font-size: 12px; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 6px; border-bottom: 1px solid #dfe3e8; text-align: right; }
.words { text-align: left; }
th:first-child, td:first-child { min-width: 7em; max-width: 14em; padding-left: 0; overflow-wrap: break-word; }
th { color: #59636e; font-weight: 500; vertical-align: bottom; }
td:not(.words) { white-space: nowrap; }
h3.part { margin-top: 36px; border-bottom: 1px solid #dfe3e8; color: #176aa5; font-size: 18px; }
h3.part ~ p { margin: 8px 0; }
.save { float: right; }
.save * { margin-left: 10px; padding: 0; background: none; border: 0; color: #176aa5; font: 12px sans-serif; }
.save * { text-decoration: underline; cursor: pointer; }
figure { margin: 0; break-inside: avoid; }
.plot { width: 680px; max-width: 100%; height: 380px; }
pre { overflow-x: auto; font-size: 12px; }
summary { margin-top: 12px; cursor: pointer; }
@page { margin: 14mm; }
@media print {
  body { margin: 0 auto; padding: 0; print-color-adjust: exact; }
  section + section { break-before: page; }
  .save, .modebar { display: none; }
}
"""
DRAW = """
for (const plot of document.querySelectorAll(".plot")) {
  const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
  Plotly.newPlot(plot, data, layout, CONFIG);
  for (const button of plot.parentElement.querySelectorAll("button")) {
    const { format } = button.dataset;
    const size = { width: plot.clientWidth, height: plot.clientHeight, scale: format === "png" ? 3 : 1 };
    const onWhite = () => ({ data: plot.data, layout: { ...plot.layout, paper_bgcolor: "#fff" } });
    button.onclick = () => Plotly.downloadImage(onWhite(), { format, filename: plot.dataset.name, ...size });
  }
}
"""


def report_html(run: Run, stale: bool = False) -> str:
    from plotly.offline import get_plotlyjs

    made = run.provenance
    title = escape(f"Blood-pressure models on {made.source}")
    record = {"recipe": made.recipe, "preset": made.preset, "data_key": made.data_key, "versions": made.versions}
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<title>{title}</title>
<style>body {{ font-family: {FONT}; }}{STYLE}</style>
</head>
<body>
<h1>{title}</h1>
<p class="soft">Dicrotic {escape(made.versions["dicrotic"])}. A research tool, not a medical device.</p>
{"".join(_section(result, stale) for result in run.results)}
<details><summary>Settings and versions</summary><pre>{escape(json.dumps(record, indent=2))}</pre></details>
<script>{get_plotlyjs()}</script>
<script>const CONFIG = {json.dumps(GRAPH_CONFIG | {"responsive": True})};{DRAW}</script>
</body>
</html>
"""


def _section(result: Result, stale: bool) -> str:
    verdict, view, methods = verdict_of(result, stale), ResultView(result), methods_text(result)
    parts = [_item(item, view) for item in FIRST if item.applies(view)]
    for section in SECTIONS.values():
        if section.name == "paper" and not section.items_for(view):
            continue
        parts.append(f"<h3 class='part'>{escape(section.title)}</h3>")
        if section.name == "methods":
            parts.append(f"{_each('p', methods.paragraphs)}<ol class='soft'>{_each('li', methods.references)}</ol>")
        parts += [_item(item, each) for item in section.items_for(view) for each in _views(item, view)]
    return f"""<section>
<h2>{escape(result_title(result.target, result.model))}</h2>
<div class="verdict{" beats" if verdict.beats_no_sensor else ""}">
<h3>{escape(verdict.headline)}</h3><p>{escape(verdict.explanation)}</p>
</div>
{_each("p", verdict.caveats, ' class="caveat"')}
{"".join(parts)}
</section>
"""


def _views(item: ResultItem, view: ResultView) -> list[ResultView]:
    """Paper has no controls, so it shows what the page offers to choose from."""
    if "subject" in item.follows:
        firsts = timed_subjects(view.result)[:: COLUMNS * ROWS][:MOST_REPEATS]
        return [ResultView(view.result, subject=subject) for subject in firsts]
    if "grouping" in item.follows and isinstance(item, TableItem):
        wanted = [key for key in view.groupings if key not in (FOLD, SUBJECT)][: 2 * MOST_REPEATS]
        return [ResultView(view.result, grouping=key) for key in wanted] or [view]
    return [view]


def _item(item: ResultItem, view: ResultView) -> str:
    made, name = item.make(view), escape(f"{view.result.name}-{item.name}")
    if isinstance(made, ResultTable):
        link = f'<a download="{name}.csv" href="data:text/csv;base64,{b64encode(made.csv()).decode()}">CSV</a>'
        saving, body = (link, _table(made)) if made.rows else ("", "")
    else:
        saving = "".join(f'<button data-format="{kind}">{kind.upper()}</button>' for kind in ("svg", "png"))
        body = (
            f'<div class="plot" data-name="{name}"></div><script type="application/json">{_script_safe(made)}</script>'
        )
    caption = f'<h3>{escape(item.title)}<span class="save">{saving}</span></h3>'
    return f'<figure>{caption}<p class="soft">{escape(item.note_for(view))}</p>{body}</figure>'


def _table(table: ResultTable) -> str:
    kinds = [' class="words"' if words else "" for words in table.word_columns()]

    def row(tag: str, texts: list[str]) -> str:
        cells = (_each(tag, [text], kind) for text, kind in zip(texts, kinds, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    rest = len(table.rows) - MOST_ROWS
    more = f'<p class="soft">The CSV file has {rest:,} more rows.</p>' if rest > 0 else ""
    body = "".join(row("td", texts) for texts in table.shown(MOST_ROWS))
    return f"<table><thead>{row('th', table.heading)}</thead>{body}</table>{more}"


def _each(tag: str, texts: Iterable[str], attributes: str = "") -> str:
    return "".join(f"<{tag}{attributes}>{escape(text)}</{tag}>" for text in texts)


def _script_safe(figure: Figure) -> str:
    return json.dumps(figure).replace("<", "\\u003c")
