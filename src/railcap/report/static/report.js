// Draws each chart from the JSON that follows it on the page.
const ink = "#1c2430";
const config = {
  font: "system-ui, sans-serif",
  view: { stroke: null },
  axis: {
    labelColor: ink,
    labelFontSize: 11,
    titleColor: ink,
    titleFontSize: 12,
    titleFontWeight: "normal",
    gridColor: "#e8ebf0",
    domainColor: "#8a94a3",
    tickColor: "#8a94a3",
  },
  legend: {
    orient: "top",
    labelFontSize: 11,
    symbolStrokeWidth: 2,
    symbolSize: 500,
    offset: 6,
  },
  text: { color: ink, fontSize: 11 },
  aria: false,
};

function rows(columns) {
  const names = Object.keys(columns);
  const first = names.length ? columns[names[0]] : [];
  return first.map((_, i) => Object.fromEntries(names.map((name) => [name, columns[name][i]])));
}

for (const element of document.querySelectorAll(".chart")) {
  const { spec, columns } = JSON.parse(element.nextElementSibling.textContent);
  const datasets = Object.fromEntries(Object.entries(columns).map(([n, c]) => [n, rows(c)]));
  element.style.setProperty("--least-width", `${spec.usermeta?.leastWidth ?? 0}px`);
  const legend = { ...config.legend, columns: Math.max(2, Math.floor(element.clientWidth / 165)) };
  vegaEmbed(
    element,
    { ...spec, datasets, width: "container", autosize: { type: "fit-x", contains: "padding" } },
    { actions: false, renderer: "svg", mode: "vega-lite", config: { ...config, legend } },
  ).then(() => element.classList.add("drawn"), console.error);
}
