// Draws the service's figures with Plotly.

import { element } from "./dom.js";

const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1c1c1c" };
// The bar of tools would offer to upload the figure.
const CONFIG = { displayModeBar: false, responsive: true, showTips: false };

export function draw(place, { name, data, layout }, more = {}) {
  Object.assign(place, { role: "img", ariaLabel: name });
  place.style.height = `${layout.height}px`;
  return Plotly.react(place, data, { ...layout, height: undefined, font: FONT, ...more }, CONFIG);
}

export function clear(parent) {
  for (const chart of parent.children) Plotly.purge(chart);
  parent.replaceChildren();
}

export function showCharts(parent, figures) {
  clear(parent);
  const places = figures.map(() => element("div", "", { className: "chart" }));
  parent.append(...places);
  // A finger on a chart scrolls the page.
  const still = matchMedia("(pointer: coarse)").matches ? { dragmode: false } : {};
  return Promise.all(figures.map((figure, i) => draw(places[i], figure, still)));
}
