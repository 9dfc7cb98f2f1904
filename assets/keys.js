// A key presses the button that names it in `data-key`, and `?` lists those of the page.
(() => {
  const keyed = () => [...document.querySelectorAll("[data-key]")];
  const element = (tag, text) => Object.assign(document.createElement(tag), { textContent: text });
  const ARROWS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" };
  const TAKES_KEYS = "textarea, select, [contenteditable], .ag-root, dialog, [role=dialog], input:not([type=checkbox], [type=radio], [readonly]:not([data-expanded]))";
  const TAKES_ARROWS = "[role=slider], [role=tab], [role=menuitem], [type=radio], [readonly]";

  function listKeys() {
    const dialog = Object.assign(document.createElement("dialog"), { className: "key-list", ariaLabel: "Keys" });
    const list = document.createElement("dl");
    for (const { dataset } of keyed()) {
      const term = document.createElement("dt");
      term.append(element("kbd", ARROWS[dataset.key] || dataset.key));
      list.append(term, element("dd", dataset.keyHelp));
    }
    const note = element("p", "Tab moves between controls, and Enter or Space presses one.");
    dialog.append(element("h2", "Keys on this page"), list, note, element("button", "Close"));
    dialog.addEventListener("click", () => dialog.close());
    dialog.addEventListener("close", () => dialog.remove());
    document.body.append(dialog);
    dialog.showModal();
  }

  document.addEventListener("click", (event) => event.target.closest("#show-keys") && listKeys());
  document.addEventListener("keydown", (event) => {
    if (event.altKey || event.target.closest(TAKES_KEYS)) return;
    if (event.key in ARROWS && event.target.closest(TAKES_ARROWS)) return;
    const held = event.ctrlKey || event.metaKey;
    const name = held ? `Ctrl+${event.shiftKey ? "Shift+" : ""}${event.key.toUpperCase()}` : event.key;
    const button = keyed().find((candidate) => candidate.dataset.key === name && !candidate.disabled);
    if (!button) return;
    event.preventDefault();
    button.click();
  });
})();
