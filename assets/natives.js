// Dash's polyfill replaces these with slower copies, and Plotly calls them for every dot. Loaded ahead of Dash's scripts.
(() => {
  const natives = { parseFloat, parseInt };
  const { trim } = String.prototype;
  document.addEventListener("DOMContentLoaded", () => {
    Object.assign(window, natives);
    String.prototype.trim = trim;
  });
})();
