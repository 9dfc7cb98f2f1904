// Review's edits go to the server one at a time and in order, so that none is lost or made on a stale selection.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});
  const COOKIE = "dicrotic-reviewer";
  const [SLOW_MS, UNHEARD_MS] = [8000, 3000];
  const UNREACHABLE = "Not saved: the server cannot be reached. Check the connection, then make the edit again.";
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const reviewer = () => decodeURIComponent(document.cookie.match(`(?:^|; )${COOKIE}=([^;]*)`)?.[1] ?? "");
  let [waiting, sent, shown, slow] = [[], null, {}, null];
  const unsaved = () => [sent, ...waiting].some((command) => command && !command.looks);

  function warn(text) {
    document.getElementById("unsaved")?.remove();
    if (!text) return;
    const banner = element("div", { id: "unsaved", role: "alert", textContent: text });
    banner.append(element("button", { textContent: "Close", onclick: () => warn("") }));
    document.body.append(banner);
  }

  function askName(preset) {
    if (document.querySelector(".name-dialog")) return;
    const dialog = element("dialog", { className: "name-dialog", ariaLabel: "Who is reviewing?" });
    const input = element("input", { required: true, maxLength: 60, pattern: ".*\\S.*", value: preset || reviewer() });
    const [label, form] = [element("label", { textContent: "Your name" }), element("form", { method: "dialog" })];
    const about = "It is written beside each of your edits. This browser remembers it; change it under Edits.";
    label.append(input);
    form.append(element("h2", { textContent: "Who is reviewing?" }), label, element("p", { textContent: about }));
    form.append(element("button", { textContent: "Continue", value: "named" }));
    form.append(element("button", { textContent: "Cancel", type: "button", onclick: () => dialog.close() }));
    dialog.addEventListener("close", () => {
      dialog.remove();
      if (dialog.returnValue !== "named") return drop("Not saved: an edit needs a name.");
      document.cookie = `${COOKIE}=${encodeURIComponent(input.value.trim())}; path=/; max-age=34560000; samesite=strict`;
      // Under a second review, the name decides whose edits are shown.
      if (document.querySelector("[data-reload-on-name]")) return drop(""), location.reload();
      dash.set_props("review-reviewer", { children: input.value.trim() });
      send();
    });
    dialog.append(form);
    document.body.append(dialog);
    dialog.showModal();
  }

  function drop(why) {
    if (unsaved()) warn(why);
    clearTimeout(slow);
    [waiting, sent] = [[], null];
  }

  function send() {
    if (sent || !waiting.length) return;
    if (waiting[0].record !== shown.record || !document.getElementById("review-stage")) {
      return drop("Not saved: you left the record before your last edits were sent. Go back and check them.");
    }
    if (!waiting[0].looks && !reviewer() && !document.querySelector(".read-only")) return askName();
    sent = waiting.shift();
    if (!sent.looks) slow = setTimeout(warn, SLOW_MS, "Not saved yet: still waiting for the server.");
    dash.set_props("review-command", { data: sent });
  }

  function enqueue(command) {
    const last = waiting.at(-1);
    if (command.typed) command.typed = document.getElementById(command.typed).value; // Dash hears of typing only later
    if (command.steps && last?.name === command.name) last.steps += command.steps;
    else waiting.push({ ...command, ...shown, stamp: `${Date.now()} ${Math.random()}` });
    send();
  }

  function finish({ stamp, refused }) {
    if (stamp !== sent?.stamp) return;
    clearTimeout(slow);
    if (!sent.looks) warn("");
    sent = null;
    if (refused) drop("Not saved: the edits that were waiting behind the refused one.");
    send();
  }

  dash.commands = {
    // What was on the screen when a command was given goes with it.
    show: (record, view) => void (shown = { record, view }),
    done: (answer) => void (answer && finish(answer)),
  };

  const plainFetch = window.fetch;
  window.fetch = async (...request) => {
    const own = sent && String(request[1]?.body).includes(sent.stamp) && sent;
    const lost = () => own === sent && drop(UNREACHABLE);
    const response = await plainFetch(...request).catch((error) => {
      if (own) lost();
      throw error;
    });
    if (own && !response.ok) lost();
    else if (own) setTimeout(finish, UNHEARD_MS, own); // a page that has been left meanwhile hears no answer
    return response;
  };

  document.addEventListener("click", (event) => {
    const { command, askName: name } = event.target.closest?.("[data-command], [data-ask-name]")?.dataset ?? {};
    if (command) enqueue(JSON.parse(command));
    else if (name !== undefined) askName(name);
    const point = event.target.closest?.(".point-option")?.getAttribute("value"); // Enter in the list clicks too
    if (point) enqueue({ name: "pick-point", point, looks: true });
  });
  document.addEventListener("gesture", ({ target, detail }) => {
    const tool = target.id === "review-stage" && target.dataset.tool;
    if (tool && tool !== "phase") enqueue({ name: "gesture", gesture: detail, tool, looks: !["add", "move"].includes(tool) });
  });
  document.addEventListener("keydown", (event) => {
    const presses = event.key === "Enter" && event.target.closest("[data-enter]");
    if (presses) document.getElementById(presses.dataset.enter).click();
  });
  window.addEventListener("beforeunload", (event) => unsaved() && event.preventDefault());
})();
