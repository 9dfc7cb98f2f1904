// How the grids of the Records page draw and sort their cells. Values are always given to React as text.
(() => {
  const make = (...parts) => React.createElement(...parts);
  const natural = new Intl.Collator(undefined, { numeric: true });
  const pad = (number) => String(number).padStart(2, "0");

  window.dashAgGridFunctions = Object.assign(window.dashAgGridFunctions || {}, {
    inNaturalOrder: (a, b) =>
      typeof a === "number" && typeof b === "number" ? a - b : natural.compare(String(a ?? ""), String(b ?? "")),
    brief: (value) => (typeof value === "number" && !Number.isInteger(value) ? String(+value.toPrecision(5)) : value),
    duration(exact) {
      const seconds = Math.round(exact);
      if (seconds < 60) return `${+exact.toFixed(1)} s`;
      if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${pad(seconds % 60)} s`;
      return `${Math.floor(seconds / 3600)} h ${pad(Math.floor(seconds / 60) % 60)} min`;
    },
  });

  window.dashAgGridComponentFunctions = Object.assign(window.dashAgGridComponentFunctions || {}, {
    RecordLink: ({ value, data, review }) =>
      make(
        "span",
        null,
        make(dash_core_components.Link, { href: `${review}?record=${data.id}`, title: "Open in Review" }, value),
        data.simulated ? make("span", { className: "records-simulated" }, "simulated") : null,
      ),
    PhaseLink: ({ value, data }) => make(dash_core_components.Link, { href: data.url, title: "Open this phase in Review" }, value),
    Signals: ({ value, colors, meanings }) =>
      value
        .split(" ")
        .filter(Boolean)
        .map((name) => make("span", { key: name, className: "records-signal", title: meanings[name], style: { "--color": colors[name] } }, name)),
    Share: ({ value }) =>
      value == null
        ? make("span", { className: "soft", title: "Not rated yet" }, "–")
        : make("span", { className: "records-share", style: { "--share": `${value}%` } }, `${value} %`),
  });

  // A grid gives the focus to cells and not to what they hold, so Enter has to follow the link.
  document.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target.matches(".records-grid .ag-cell")) event.target.querySelector("a")?.click();
  });

  window.dash_clientside = Object.assign(window.dash_clientside || {}, {
    records: {
      search: (text, options) => ({ ...options, quickFilterText: text }),
      download(wanted) {
        if (wanted) Object.assign(document.createElement("a"), { href: wanted.url, download: "" }).click();
      },
      selection(selected, rows) {
        const [ticked, all] = [selected?.length ?? 0, rows?.length ?? 0];
        const total = `${all.toLocaleString("en")} record${all === 1 ? "" : "s"}`;
        return [ticked ? `${ticked.toLocaleString("en")} of ${total} selected` : total, ticked < 2, ...Array(4).fill(!ticked)];
      },
    },
  });
})();
