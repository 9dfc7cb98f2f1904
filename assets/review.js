// The Review page: what its URL keeps, and what each tool does.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});
  const LONGEST_MARKED_S = 65;
  const HINTS = {
    pan: "Drag to move, scroll to zoom, click a beat to see it close up.",
    calipers: "Drag across a wave to measure its time and height.",
    span: "Drag across a stretch, then mark it bad, good or checked.",
    phase: "Drag to draw a phase. Click one to select it, then drag its edge.",
    add: "Click where a beat was missed.",
    move: "Click a point to pick it up, then click where it belongs.",
  };

  dash.review = {
    kept: (preset, layers, signal, paper, time, channels) => ({ preset, layers: layers.join(), signal, paper, time, channels: channels.join() }),
    // All that follows a pan is one callback with no output, which keeps a pan quick.
    follow(view, kept, tool, tab, source, overlaid) {
      const stage = document.getElementById("review-stage");
      if (!stage) return;
      dash.viewer.follow(view, kept, source);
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
  });
})();
