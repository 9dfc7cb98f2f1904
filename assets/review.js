// The Review page: what its URL keeps, and what each tool does.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});
  const LONGEST_MARKED_S = 65;
  const HINTS = {
    pan: "Drag to move, scroll to zoom, click a beat to open it.",
    calipers: "Drag across a wave to measure its time and height.",
    span: "Drag across a stretch, then mark it. Escape drops it.",
    phase: "Drag to draw a phase. Click one to select it, then drag its edge.",
    add: "Click where a beat was missed.",
    move: "Click a point to pick it up, then click where it belongs.",
  };

  // A page names its preset, and stands out if that is not the cohort's.
  dash.presets = {
    name(id, preset, cohorts) {
      const [other, className] = preset === cohorts ? ["", "preset-name"] : [`, not the cohort's ${cohorts}`, "preset-name caveat"];
      dash.set_props(id, { children: `Preset: ${preset}${other}`, className });
    },
  };

  dash.review = {
    // The cohort's own preset stays out of the address, so that a reload follows the cohort.
    kept(preset, layers, signal, paper, time, channels, hidden, source) {
      const own = preset === source.preset;
      dash.presets.name("review-preset-name", preset, source.preset);
      return { ...(own ? {} : { preset }), layers: layers.join(), signal, paper, time, channels: channels.join(), ...(hidden ? {} : { intervals: 1 }) };
    },
    intervals(hidden, relayout, _whole, beat, revision, before) {
      document.getElementById("review-intervals-toggle")?.setAttribute("aria-pressed", !hidden);
      const trigger = dash.callback_context.triggered_id ?? "";
      const dragged = trigger.endsWith("plot") && relayout?.["xaxis.range[0]"] !== undefined;
      const span = dragged ? [relayout["xaxis.range[0]"], relayout["xaxis.range[1]"]] : trigger.endsWith("whole") ? null : before?.span ?? null;
      const wanted = hidden ? null : { span, beat: beat?.time ?? null, revision: revision ?? null };
      return JSON.stringify(wanted) === JSON.stringify(before ?? null) ? dash.no_update : wanted;
    },
    // The page of measures. Its controls are drawn again when another set of settings is chosen.
    measures(stretch, changes, source, set) {
      const [start, end] = stretch.split(" ");
      dash.navigation.keep("/review/measures", { ...source, start, end, changes: Object.keys(changes).length ? JSON.stringify(changes) : "" });
      const chosen = changes["measures.variability"] ?? null;
      return chosen === (set ?? null) ? dash.no_update : chosen;
    },
    // All that follows a pan is one callback with no output, which keeps a pan quick.
    follow(view, kept, tool, tab, source, overlaid) {
      const stage = document.getElementById("review-stage");
      if (!stage) return;
      dash.viewer.follow(view, kept, source);
      dash.commands.show(source.record, view);
      stage.dataset.tool = tool;
      const hint = view[1] - view[0] > LONGEST_MARKED_S && !["span", "phase"].includes(tool) ? "Zoom in to about a minute to see the points." : HINTS[tool];
      const said = document.getElementById("review-hint");
      if (said.textContent !== hint) said.textContent = hint;
      // A closed Overlay panel costs a pan nothing.
      const wanted = tab === "overlay" ? view : null;
      if (String(wanted) !== String(overlaid ?? null)) dash.set_props("review-overlaid", { data: wanted });
    },
  };

  document.addEventListener("click", (event) => {
    const [id, value] = event.target.closest?.("[data-choose]")?.dataset.choose.split(" ") ?? [];
    if (id) dash.set_props(id, { value });
    if (id === "review-tool") document.getElementById("review-stage").dataset.tool = value; // for a click that follows at once
  });
})();
