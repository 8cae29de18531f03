// One job's regime map, its sliders, and the cell under the pointer.

import { get } from "./api.js";
import { drawFrame, fieldChart, lineChart, plotArea } from "./charts.js";
import { $, element, format } from "./dom.js";

const NO_AXIS = { name: "", indices: [0], values: [null] };

export class RegimeMap {
  constructor(id, layout, guarded) {
    Object.assign(this, layout, { id, cursor: [0, 0], latest: {} });
    [this.across = NO_AXIS, this.up = NO_AXIS] = layout.axes;
    this.sliders = layout.axes.slice(2).map((axis) => this.slider(axis, guarded(() => this.refresh())));
    $("sliders").replaceChildren(...this.sliders.map((slider) => slider.parentElement));
    $("description").textContent = layout.description;
    $("map").onmousemove = guarded((event) => this.hover(this.cellAt(event)));
    $("map").onclick = guarded((event) => this.open(this.cellAt(event)));
    $("map").onkeydown = guarded((event) => this.steer(event));
    $("t-end").onchange = guarded(() => this.open(this.opened, $("t-end").value));
  }

  slider(axis, changed) {
    const input = element("input", "", { type: "range", max: axis.values.length - 1, value: 0 });
    const shown = element("output");
    const show = () => (shown.textContent = `${axis.name} = ${format(axis.values[input.value])}`);
    input.oninput = () => (show(), changed());
    element("label").append(input, shown);
    show();
    return input;
  }

  // Resolves to null if a later request of the same kind has been made meanwhile.
  async fetch(kind, picks, more = "") {
    const axes = this.axes.slice(this.axes.length - picks.length);
    const query = picks.map((pick, i) => `at=${axes[i].indices[pick]}`).join("&");
    const ticket = (this.latest[kind] = {});
    const answer = await get(`page/${this.id}/${kind}?${query}${more}`);
    return this.latest[kind] === ticket ? answer : null;
  }

  close() {
    this.latest = {};
  }

  picks(cell = []) {
    return [...cell.slice(0, this.axes.length), ...this.sliders.map((slider) => Number(slider.value))];
  }

  describe(picks) {
    return this.axes.map((axis, i) => `${axis.name} = ${format(axis.values[picks[i]])}`).join(", ");
  }

  async refresh() {
    const slice = await this.fetch("map", this.picks());
    if (!slice) return;
    const ticks = ({ name, values }) => {
      const picks = name ? [0, 1, 2, 3, 4].map((i) => Math.round((i * (values.length - 1)) / 4)) : [];
      return { name, ticks: picks.map((i) => [(i + 0.5) / values.length, values[i]]) };
    };
    const pen = drawFrame($("map"), ticks(this.across), ticks(this.up)), area = plotArea($("map"));
    const [columns, rows] = [this.across.values.length, this.up.values.length];
    const x = (i) => Math.round(area.left + (i * area.width) / columns);
    const y = (j) => Math.round(area.top + area.height - (j * area.height) / rows);
    const hatch = hatching(pen);
    slice.regime.forEach((code, cell) => {
      const i = Math.floor(cell / rows), j = cell % rows;
      for (const fill of [this.regimes[code][1], ...(slice.marked[cell] ? [hatch] : [])]) {
        pen.fillStyle = fill;
        pen.fillRect(x(i), y(j + 1), x(i + 1) - x(i), y(j) - y(j + 1));
      }
    });
    const entries = [...new Set(slice.regime)].sort().map((code) => {
      const item = element("li", this.regimes[code][0].replace("_", "-")), swatch = element("i");
      swatch.style.background = this.regimes[code][1];
      item.prepend(swatch);
      return item;
    });
    if (slice.marked.includes(1)) entries.push(element("li", "hatched: bistable or patterned"));
    $("legend").replaceChildren(...entries);
  }

  cellAt(event) {
    const canvas = $("map"), area = plotArea(canvas), zoom = canvas.width / canvas.clientWidth;
    const shares = [(event.offsetX * zoom - area.left) / area.width, 1 - (event.offsetY * zoom - area.top) / area.height];
    if (shares.some((share) => share < 0 || share >= 1)) return null;
    return [this.across, this.up].map((axis, i) => Math.floor(shares[i] * axis.values.length));
  }

  steer(event) {
    if (event.key === "Enter") return this.open(this.cursor);
    const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] }[event.key];
    if (!move) return;
    event.preventDefault();
    const within = (axis, i) => Math.max(0, Math.min(axis.values.length - 1, this.cursor[i] + move[i]));
    return this.hover([this.across, this.up].map(within));
  }

  async hover(cell) {
    if (!cell || String(this.picks(cell)) === this.hovered) return;
    const picks = this.picks((this.cursor = cell));
    this.hovered = String(picks);
    await new Promise((resolve) => setTimeout(resolve, 60)); // until the pointer rests
    const values = this.hovered === String(picks) && (await this.fetch("cell", picks));
    if (!values) return;
    const flags = ["bistable", "patterned"].filter((flag) => values[flag]);
    $("readout").textContent = [
      this.describe(picks).replaceAll(", ", "\n"),
      [values.regime, ...flags, ...(values.reason === "none" ? [] : [values.reason])].join(", "),
      ...this.states.map((state, i) => `${state}: ${format(values.minimum[i])} to ${format(values.maximum[i])}`),
      `period: ${format(values.period)}`,
      `growth rate: ${format(values.growth_rate)}`,
    ].join("\n");
  }

  async open(cell, end) {
    if (!cell) return;
    const picks = this.picks((this.opened = cell));
    const path = await this.fetch("trajectory", picks, end ? `&t_end=${encodeURIComponent(end)}` : "");
    if (!path) return;
    const charts = [lineChart("t", path.times, path.x ? "mean over space" : "states", path.paths, this.states)];
    if (path.x) {
      charts.push(
        lineChart("x", path.x, "last profile", path.profile, this.states),
        fieldChart(this.states[0], path.x, path.times, path.field),
        lineChart("mode", path.modes, "growth rate", [path.rates, path.modes.map(() => 0)], []),
      );
    } else if (this.states.length > 1) {
      charts.push(lineChart(this.states[0], path.paths[0], this.states[1], [path.paths[1]], []));
    }
    $("cell-title").textContent = this.describe(picks);
    $("t-end").value = format(path.times.at(-1));
    $("charts").replaceChildren(...charts);
    $("cell").hidden = false;
  }
}

function hatching(pen) {
  const tile = element("canvas", "", { width: 6, height: 6 }), ink = tile.getContext("2d");
  ink.moveTo(0, 6);
  ink.lineTo(6, 0);
  ink.stroke();
  return pen.createPattern(tile, "repeat");
}
