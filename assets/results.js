// The choices go into the address, so that a reload, a link or the way back from Review shows the same view.
(() => {
  const keep = (path, choices) => window.dash_clientside.navigation.keep(path, choices);
  // The panel opens on the side that leaves the clicked plot in view.
  document.addEventListener("pointerdown", ({ target, clientX }) => {
    const panel = document.getElementById("results-panel");
    if (panel && target.closest(".results-body .js-plotly-plot")) panel.dataset.side = clientX > 0.64 * innerWidth ? "left" : "right";
  }, true);
  window.dash_clientside = window.dash_clientside || {};
  window.dash_clientside.results = {
    keepInAddress: (result, tab, colour, reading, run) => keep("/results", { run, result, tab, colour, reading }),
    lookAgain: () => -1, // The run may have been retried or deleted in another window.
    keepComparison: (picked) => keep("/compare", { results: picked.join(",") }),
  };
})();
