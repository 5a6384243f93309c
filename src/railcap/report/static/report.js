// Draws each chart from the JSON that follows it on the page.
{ // a block, as the player's scripts share the page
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

// Buttons that do what dragging and scrolling do, for keyboards and touch screens.
function addMoves(element, view, field) {
  const moves = { "← Earlier": [-0.5, 1], "Later →": [0.5, 1], "Zoom in": [0, 0.5], "Zoom out": [0, 2] };
  const bar = Object.assign(document.createElement("div"), { className: "moves" });
  for (const [textContent, [shift, scale]] of Object.entries(moves)) {
    const onclick = () => {
      const [from, until] = view.scale("x").domain();
      const middle = (from + until) / 2 + shift * (until - from);
      const half = (scale * (until - from)) / 2;
      view.signal(`zoom_${field}`, [middle - half, middle + half]).runAsync();
    };
    bar.append(Object.assign(document.createElement("button"), { type: "button", textContent, onclick }));
  }
  element.parentElement.after(bar);
}

// As many as fit the longest name, at about 6.5 px a letter, beside its symbol and the axis.
function legendColumns(spec, width) {
  const names = spec.layer.flatMap((layer) => layer.encoding?.color?.scale?.domain ?? []);
  const longest = Math.max(0, ...names.map((name) => String(name).length));
  return Math.max(1, Math.floor((width - 50) / Math.max(135, 45 + 6.5 * longest)));
}

async function draw(element) {
  const { spec, columns } = JSON.parse(element.nextElementSibling.textContent);
  const datasets = Object.fromEntries(Object.entries(columns).map(([n, c]) => [n, rows(c)]));
  element.style.setProperty("--least-width", `${spec.usermeta?.leastWidth ?? 0}px`);
  const legend = { ...config.legend, columns: legendColumns(spec, element.clientWidth) };
  const { view } = await vegaEmbed(
    element,
    { ...spec, datasets, width: "container", autosize: { type: "fit-x", contains: "padding" } },
    { actions: false, renderer: "svg", mode: "vega-lite", config: { ...config, legend } },
  );
  const zoomed = spec.layer.find((layer) => layer.params);
  if (zoomed) addMoves(element, view, zoomed.encoding.x.field);
  element.classList.add("drawn");
}

// What is wider than the screen must be reachable, to be scrolled by the arrow keys.
function markScrollers() {
  for (const box of document.querySelectorAll(".scrolls")) {
    if (box.scrollWidth > box.clientWidth) box.tabIndex = 0;
  }
}

async function drawAll() {
  const charts = [...document.querySelectorAll(".chart")];
  const folded = (chart) => Number(Boolean(chart.closest("details")));
  for (const chart of charts.sort((a, b) => folded(a) - folded(b))) {
    await draw(chart).catch(console.error);
    await new Promise((resume) => setTimeout(resume));
  }
  markScrollers();
}

// A chart in a closed fold may have had no width.
document.addEventListener("toggle", () => dispatchEvent(new Event("resize")), true);
addEventListener("resize", markScrollers);
addEventListener("beforeprint", () => {
  for (const fold of document.querySelectorAll("details")) fold.open = true;
});
document.querySelector(".skip")?.addEventListener("click", () => document.querySelector("main").focus());
const here = document.querySelector("nav [aria-current]");
if (here) here.parentElement.scrollLeft = here.offsetLeft - innerWidth / 2;
drawAll();
}
