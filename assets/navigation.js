// A page is built from its address. Pages keep their choices there, unseen by Dash's router, which is told here.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});
  const rebuild = () => dash.set_props("_pages_location", { search: location.search });
  const withdrawQuestion = () => document.querySelector(".question-body") && dash.set_props("question", { opened: false });
  let routed = location.pathname + location.search;

  // The router takes a link to the address that it last saw for no change, though the page has moved on since.
  for (const name of ["_dashprivate_pushstate", "popstate"]) {
    window.addEventListener(name, () => {
      withdrawQuestion();
      if (routed === location.pathname + location.search) rebuild();
      else if (name !== "popstate" && routed.split("?")[0] !== location.pathname) scrollTo(0, 0); // a new page starts at its top
      routed = location.pathname + location.search;
    });
  }
  document.addEventListener("click", ({ target }) => target.closest(".question-body button") && setTimeout(withdrawQuestion));

  dash.navigation = {
    // Without a step in the history, so that Back leaves the page. An answer that comes after that changes nothing.
    keep(path, choices) {
      const given = Object.entries(choices).filter(([, value]) => (value ?? "") !== "");
      if (location.pathname.endsWith(path)) history.replaceState(history.state, "", `?${new URLSearchParams(given)}`);
    },

    rebuildAt(outdated) {
      if (outdated?.path !== location.pathname) return;
      routed = location.pathname + location.search;
      rebuild();
    },
  };
})();
