// The Tune page: what its URL keeps, the figures under the plot, and asking for the whole record once the view is drawn.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});
  const REST_MS = 600;
  const FIRST_REST_MS = 50;
  const N_FIGURES = 8;
  const byId = (id) => document.getElementById(id);
  let question = 0; // Counts changes. The whole record's figures hold only if they answer the latest.
  let record;
  let timer;
  let shown; // The settings for which the open tab was filled.

  function fillRow(id, label, texts) {
    const cell = (tag, text, colSpan = 1) => Object.assign(document.createElement(tag), { textContent: text, colSpan });
    byId(id)?.replaceChildren(cell("th", label), ...texts.map((text) => cell("td", text, N_FIGURES / texts.length)));
  }

  function markProvisional(words) {
    const mark = byId("tune-provisional");
    if (!mark) return;
    mark.textContent = words;
    mark.closest(".tune").toggleAttribute("data-provisional", Boolean(words));
  }

  // The view comes first: while it is being drawn nothing is asked, and `drawn` takes it up again.
  function ask(delayMs) {
    clearTimeout(timer);
    timer = setTimeout(() => {
      const stage = byId("tune-stage");
      if (stage && !stage.querySelector("[data-dash-is-loading=true]")) dash.set_props("tune-ask", { data: { question, asked: Date.now() } });
    }, delayMs);
  }

  dash.tune = {
    kept(preset, kind, point, a, labels, goodOnly, changes, pinned, revision, before) {
      if (preset !== before.preset && Object.keys(changes).length) {
        // The preset stays until the server has asked whether to drop the changes.
        const wanted = { preset, asked: Date.now() };
        preset = before.preset;
        setTimeout(() => {
          dash.set_props("tune-preset", { value: preset });
          dash.set_props("tune-wanted-preset", { data: wanted });
        });
      }
      const all = { preset, kind, point, changes: Object.keys(changes).length && JSON.stringify(changes), a: a !== "unchanged" && a, pinned, labels, good: goodOnly && "1" };
      const kept = Object.fromEntries(Object.entries(all).filter(([, value]) => value));
      const same = Object.keys(all).every((name) => kept[name] === before[name]);
      if (same && !dash.callback_context.triggered.some(({ prop_id: id }) => id.startsWith("tune-revision"))) return dash.no_update;
      question += 1;
      clearTimeout(timer);
      markProvisional("Whole record: provisional, refreshing");
      return kept;
    },

    drawn({ texts }, source, whole, tab) {
      fillRow("tune-row-view", "In view", texts);
      if (!whole || source.record !== record) {
        [whole, record, question] = [null, source.record, question + 1];
        fillRow("tune-row-record", "Whole record", [""]);
        markProvisional("Whole record: provisional, refreshing");
      } else if (tab !== "settings" && shown !== question) {
        dash.set_props("tune-opened", { data: { tab, asked: Date.now() } });
      }
      shown = question;
      if (!whole?.texts || whole.question !== question) ask(whole ? REST_MS : FIRST_REST_MS);
    },

    answered({ question: answers, share, texts }) {
      if (answers !== question) return;
      if (texts) fillRow("tune-row-record", "Whole record", texts);
      else ask(0);
      markProvisional(texts ? "" : `Whole record: provisional, ${Math.round(100 * share)} % refreshed`);
    },

    opened: (tab) => ({ tab, asked: Date.now() }),
    problems: (problems) => dash.callback_context.outputs_list.map(({ id }) => problems?.[id.key] ?? null),
  };

  function say(message, color) {
    dash.set_props("notices", { sendNotifications: [{ action: "show", id: `notice-${Date.now()}`, message, color, withBorder: true }] });
  }

  document.addEventListener("click", async (event) => {
    const source = byId(event.target.closest("[data-copy]")?.dataset.copy);
    if (!source) return;
    getSelection().selectAllChildren(source);
    try {
      await navigator.clipboard.writeText(source.textContent);
      say("Copied.", "teal");
    } catch {
      say("The browser does not let the page copy. The command is selected: press Ctrl+C.", "orange");
    }
  });

  for (const name of ["change", "drop"]) {
    document.addEventListener(name, (event) => {
      const largest = event.target.closest?.("[data-largest-bytes]")?.dataset.largestBytes;
      const file = largest && (event.dataTransfer ?? event.target).files?.[0];
      if (file && file.size > largest) say(`${file.name} is over the ${largest / 1e6} MB that such a file can have. Check that it is the right one.`, "red");
    }, true);
  }
})();
