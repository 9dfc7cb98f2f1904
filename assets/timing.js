// The Timing page: gather its controls into one view, and keep that in the URL.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});
  dash.timing = {
    view({ cohort, record, span, preset: usual }, preset, target, interval, shown, changes) {
      dash.presets.name("timing-preset-name", preset, usual);
      const kept = { target, interval, ...(preset === usual ? {} : { preset }), ...(shown.length ? { show: shown.join() } : {}), ...changes };
      if (location.pathname.endsWith("/timing")) {
        history.replaceState(history.state, "", `?${new URLSearchParams({ ...(record ? { record } : { cohort }), ...(span ? { start: span[0], end: span[1] } : {}), ...kept })}`);
      }
      return [{ cohort, record, preset, target, interval, changes, shown, span }, kept];
    },
  };
})();
