// The cells of the summary table. Each is a link to its beats, and says on hover what it rests on or why it is empty.
(() => {
  const fixed = (value, decimals, signed) => {
    const text = Math.abs(value).toFixed(decimals);
    return (+text === 0 ? "" : value < 0 ? "−" : signed ? "+" : "") + text;
  };

  window.dashAgGridFunctions = Object.assign(window.dashAgGridFunctions || {}, {
    rounded: (value) => (value == null ? "–" : Math.round(value).toLocaleString("en")),
  });

  window.dashAgGridComponentFunctions = Object.assign(window.dashAgGridComponentFunctions || {}, {
    MeasureCell({ value, data, name, decimals, counts, signed }) {
      const [own, sd, n] = [data[name], data[`${name}_sd`], data[`${name}_n`]];
      const facts = own == null ? [] : [
        `${fixed(own, decimals)}${sd == null ? "" : `, SD ${fixed(sd, decimals)}`}, n = ${n} ${counts}${n === 1 ? "" : "s"}.`,
        value == null ? "The baseline phase has no value." : "",
      ];
      const title = [...facts, data[`${name}_note`]].filter(Boolean).join(" ");
      const link = { href: `${data.url}&show=${encodeURIComponent(name)}`, title, className: "cohorts-cell" };
      return React.createElement(dash_core_components.Link, link, value == null ? "–" : fixed(value, decimals, signed));
    },
  });
})();
