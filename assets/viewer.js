// The waveform viewer: moving through a record, keeping the URL current, and turning the pointer into times.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});
  const SHORTEST_S = 0.2;
  const CLICK_PX = 4;
  const PX_PER_MM = 96 / 25.4;
  const SIDE_MARGINS_PX = 78;

  function within(start, end, duration) {
    const length = Math.min(Math.max(end - start, SHORTEST_S), Math.max(duration, SHORTEST_S));
    const first = Math.max(Math.min(start, duration - length), 0);
    return [first, first + length];
  }

  dash.viewer = {
    move(relayout, jump, ...rest) {
      const [[start, end], { duration }] = rest.slice(-2);
      const length = end - start;
      const about = (middle, size) => [middle - size / 2, middle + size / 2];
      const dragged = relayout && [relayout["xaxis.range[0]"], relayout["xaxis.range[1]"]];
      const wanted = {
        plot: dragged && dragged[0] !== undefined && dragged,
        jump: jump && (jump.dragged ? [...jump.times].sort((a, b) => a - b) : about(jump.times[0], length < duration ? length : 8)),
        back: [start - 0.8 * length, end - 0.8 * length],
        forward: [start + 0.8 * length, end + 0.8 * length],
        closer: about((start + end) / 2, length / 2),
        wider: about((start + end) / 2, length * 2),
        whole: [0, duration],
      }[dash.callback_context.triggered_id.split("-").pop()];
      return wanted ? within(...wanted, duration) : dash.no_update;
    },

    // Moves the window on the strip, and replaces the address without a step in the history, so that Back leaves the page.
    follow([start, end], kept, { record, duration }) {
      const frame = document.querySelector(".viewer-window");
      if (!frame) return;
      Object.assign(frame.style, { left: `${(100 * start) / duration}%`, width: `${(100 * (end - start)) / duration}%` });
      const query = new URLSearchParams({ record, start: +start.toFixed(3), end: +end.toFixed(3), ...kept });
      history.replaceState(history.state, "", `${location.pathname}?${query}`);
    },

    // On ECG paper the speed fixes how many seconds fit.
    paper(speed, [start], { duration }) {
      const { width, height } = document.querySelector(".instrument-plot").getBoundingClientRect();
      const seconds = (width - SIDE_MARGINS_PX) / PX_PER_MM / speed;
      return [height, Number.isFinite(seconds) ? within(start, start + seconds, duration) : dash.no_update];
    },
  };

  // A press on a plot inside [data-gesture-store] is reported to that store when it ends.
  let press = null;

  function reading(event) {
    const { box, xRange, yRange } = press;
    const share = (at, from, size) => Math.min(Math.max((at - from) / size, 0), 1);
    const time = xRange[0] + share(event.clientX, box.left, box.width) * (xRange[1] - xRange[0]);
    return [time, yRange[1] - share(event.clientY, box.top, box.height) * (yRange[1] - yRange[0])];
  }

  document.addEventListener("pointerdown", (event) => {
    const holder = event.target.closest?.("[data-gesture-store]");
    const area = holder && event.button === 0 && event.target.closest(".nsewdrag");
    if (!area) return;
    const { layout } = holder.querySelector(".js-plotly-plot");
    const number = area.dataset.subplot.slice(2);
    const lane = number ? number - 1 : 0;
    const draws = holder.matches(".viewer-strip, [data-tool=calipers], [data-tool=span], [data-tool=phase]");
    const [xRange, yRange] = [layout.xaxis.range, layout[`yaxis${number}`].range];
    if (!xRange || !yRange) return;
    press = { holder, event, draws, lane, about: layout.meta?.lanes?.[lane], xRange: [...xRange], yRange, box: area.getBoundingClientRect() };
  }, true);

  // While a tool draws, Plotly must not pan.
  for (const name of ["mousedown", "touchstart"]) {
    document.addEventListener(name, (event) => press?.draws && event.stopPropagation(), true);
  }

  document.addEventListener("pointermove", (event) => {
    if (!press?.draws) return;
    press.outline ??= document.body.appendChild(Object.assign(document.createElement("div"), { className: "viewer-outline" }));
    const tall = press.holder.dataset.tool !== "calipers" && press.holder.getBoundingClientRect();
    const [x, y] = [[event.clientX, press.event.clientX], tall ? [tall.top, tall.bottom] : [event.clientY, press.event.clientY]];
    const edges = { left: Math.min(...x), top: Math.min(...y), width: Math.abs(x[0] - x[1]), height: Math.abs(y[0] - y[1]) };
    for (const [name, px] of Object.entries(edges)) press.outline.style[name] = `${px}px`;
  });

  for (const name of ["pointerup", "pointercancel"]) {
    document.addEventListener(name, (event) => {
      if (!press) return;
      const dragged = Math.hypot(event.clientX - press.event.clientX, event.clientY - press.event.clientY) > CLICK_PX;
      if (name === "pointerup" && (press.draws || !dragged)) {
        const [from, to] = [reading(press.event), reading(event)];
        const secondsPerPx = (press.xRange[1] - press.xRange[0]) / press.box.width;
        const data = { times: [from[0], to[0]], levels: [from[1], to[1]], lane: press.lane, ...press.about, dragged, secondsPerPx };
        dash.set_props(press.holder.dataset.gestureStore, { data: { ...data, stamp: event.timeStamp } });
        press.holder.dispatchEvent(new CustomEvent("gesture", { detail: data, bubbles: true })); // before any later key
      }
      press.outline?.remove();
      press = null;
    }, true);
  }
})();
