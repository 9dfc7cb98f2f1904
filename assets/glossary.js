// Help on a `.term`, by hover, focus or touch. One tip serves all; as a popover, no scrolling panel can cut it off.
(() => {
  const GAP_PX = 6;
  const tip = Object.assign(document.createElement("div"), { className: "term-tip", role: "tooltip", popover: "manual" });
  // A pointer that only passes over a word must not open a tip on top of what it is heading for.
  const REST_MS = 350;
  let shown = null;
  let resting;

  function hide() {
    shown = null;
    tip.remove();
  }

  function place() {
    if (!shown?.isConnected) return hide();
    const word = shown.getBoundingClientRect();
    const { width, height } = tip.getBoundingClientRect();
    const fitsBelow = word.bottom + GAP_PX + height < innerHeight;
    tip.style.left = `${Math.max(GAP_PX, Math.min(word.left, document.documentElement.clientWidth - width - GAP_PX))}px`;
    tip.style.top = `${fitsBelow ? word.bottom + GAP_PX : word.top - GAP_PX - height}px`;
  }

  function follow({ target }) {
    const word = target.closest?.(".term");
    if (word === shown || tip.contains(target)) return;
    hide();
    if (!word) return;
    shown = word;
    tip.replaceChildren(Object.assign(document.createElement("b"), { textContent: word.dataset.term }), word.getAttribute("aria-description"));
    tip.style.fontSize = `${Math.max(13, 0.85 * parseFloat(getComputedStyle(word).fontSize))}px`;
    document.querySelector("main").append(tip);
    tip.showPopover?.();
    place();
  }

  document.addEventListener("mouseover", (event) => {
    clearTimeout(resting);
    const word = event.target.closest?.(".term");
    if (word && word !== shown) resting = setTimeout(follow, REST_MS, event);
    else follow(event);
  });
  for (const name of ["focusin", "click"]) document.addEventListener(name, follow);
  document.addEventListener("scroll", place, true);
  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape" && shown) {
      event.stopPropagation();
      hide();
    } else if (["Enter", " "].includes(event.key) && event.target.matches(".term")) {
      event.preventDefault();
      event.stopPropagation();
      if (shown) hide();
      else follow(event);
    }
  }, true);
})();
