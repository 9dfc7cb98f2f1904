// The tray of jobs: its button opens it, and going to another view closes it.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});

  dash.jobs = {
    opened(_clicks, _href, opened) {
      const wanted = dash.callback_context.triggered_id === "jobs-button";
      return wanted === Boolean(opened) ? dash.no_update : wanted;
    },
  };

  // An idle tray does not poll. A job may have been started elsewhere while this window was out of use.
  window.addEventListener("focus", () => document.getElementById("jobs-button") && dash.set_props("jobs-wake", { data: Date.now() }));
})();
