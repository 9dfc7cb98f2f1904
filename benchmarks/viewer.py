"""How quickly Review and Tune answer in Chromium, on a day and on five minutes: `python -m benchmarks.viewer`.

Both records repeat the same five simulated minutes of ECG, PPG and ICG at 250 Hz. An action is timed in the page, from
the key or click to the frame after the plot is drawn. The first plot is timed from the start of loading the page.
"""

import argparse
import json
import statistics
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from core.signals.preset import Preset
from core.simulation.recording import simulate
from core.simulation.scenario import Scenario
from core.store.cohorts import ensure_cohort
from core.store.records import RecordInfo, add_record, list_records
from core.store.workspace import Workspace
from core.workflows.record_view import RecordView
from tests.server import chromium, serving

SHORT_S, LONG_S = 300, 24 * 3600
TARGETS_MS = {"first plot": 1500, "pan": 250, "zoom": 250, "jump": 250, "parameter": 400}
"""A jump is a click on the strip: a pan to a place that the viewer has not shown yet."""
LARGEST_RATIO = 1.5
PAUSE_MS = 250
THINKING_MS = 800
"""Between two changes of a parameter: long enough for the refresh of the whole record to be under way."""

STOPWATCH = """
window.laps = [];
let began = 0;
const lap = () => {
  const since = began;
  began = null;
  if (since !== null) requestAnimationFrame(() => setTimeout(() => laps.push(performance.now() - since)));
};
for (const name of ["keydown", "pointerup"]) addEventListener(name, (event) => (began = event.timeStamp), true);
const watch = new MutationObserver(() => {
  const plot = document.querySelector(".instrument-plot .js-line")?.closest(".js-plotly-plot");
  if (!plot) return;
  watch.disconnect();
  lap();
  plot.on("plotly_afterplot", lap);
});
watch.observe(document, { childList: true, subtree: true });
"""


def analysed_records(workspace: Workspace) -> list[RecordInfo]:
    if not list_records(workspace):
        short = simulate(Scenario(duration_s=SHORT_S, fs_hz=250, protocol="rest", ectopy_pct=3, motion_pct=5)).record
        for name, duration_s in (("5 min", SHORT_S), ("24 h", LONG_S)):
            channels = tuple(replace(c, samples=np.tile(c.samples, duration_s // SHORT_S)) for c in short.channels)
            record = replace(short, name=name, channels=channels, annotations=())
            add_record(workspace, ensure_cohort(workspace, "benchmark").id, record)
    for info in list_records(workspace):
        RecordView(workspace, info.id, Preset()).overview()
    return list_records(workspace)


def laps(page: Any, url: str, repeats: int) -> Iterator[tuple[str, float]]:
    """Each action's time in ms. The first loading of the page, which fills the browser's cache, is not counted."""

    def lap(act: Callable[..., Any], *arguments: Any, pause_ms: int = PAUSE_MS) -> float:
        act(*arguments)
        took_ms = page.wait_for_function("() => laps.pop()", polling=200).json_value()
        page.wait_for_timeout(pause_ms)
        return took_ms

    lap(page.goto, url)
    for _ in range(repeats):
        yield "first plot", lap(page.goto, url)
    page.wait_for_selector(".viewer-strip .heatmaplayer image")
    for _ in range(repeats):
        yield "pan", lap(page.keyboard.press, "ArrowRight")
    for number in range(repeats):
        yield "zoom", lap(page.keyboard.press, "--++"[number % 4])
    strip = page.locator(".viewer-strip .nsewdrag").first.bounding_box()
    for share in np.linspace(0.1, 0.9, repeats).tolist():
        yield "jump", lap(page.mouse.click, strip["x"] + share * strip["width"], strip["y"] + strip["height"] / 2)
    if "/tune" in url:
        page.locator('[data-setting="ppg.detector.threshold_pct"] input').first.focus()
        for _ in range(repeats):
            yield "parameter", lap(page.keyboard.press, "ArrowUp", pause_ms=THINKING_MS)


def measure(folder: Path, pages: list[str], repeats: int) -> list[dict[str, Any]]:
    records = analysed_records(Workspace(folder))
    times: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    with serving(folder, "--no-demo") as server, chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(120_000)
        page.add_init_script(STOPWATCH)
        for name in pages:
            for info in records:
                for action, took_ms in laps(page, f"{server.url}/{name}?record={info.id}&kind=ppg", repeats):
                    times[name, action][info.name].append(took_ms)
    rows = []
    for (name, action), by_record in times.items():
        short_ms, long_ms = (statistics.median(by_record[info.name]) for info in records)
        figures = {"5_min_ms": round(short_ms), "24_h_ms": round(long_ms), "ratio": round(long_ms / short_ms, 2)}
        met = long_ms <= TARGETS_MS[action] and long_ms <= LARGEST_RATIO * short_ms
        rows.append({"page": name, "action": action, **figures, "target_ms": TARGETS_MS[action], "met": met})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20, help="Each figure is the median of this many")
    parser.add_argument("--page", choices=("review", "tune"), help="Only this one")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="A new folder that keeps the records for the next run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        pages = [options.page] if options.page else ["review", "tune"]
        for row in measure((options.keep or Path(folder)) / "viewer-benchmark", pages, options.repeats):
            print(json.dumps(row))


if __name__ == "__main__":
    main()
