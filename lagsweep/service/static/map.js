// One job's regime map, its sliders, the cell under the pointer, and the rectangle to zoom into.

import { get } from "./api.js";
import { fieldChart, fitCanvas, lineChart, plotArea } from "./charts.js";
import { $, element, format } from "./dom.js";
import { Grid, Scatter } from "./layouts.js";

const MAP_SIZE = [640, 440];
const SHORTEST_DRAG = 8; // pixels; a finger moves a little in any tap
const MOVES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

export class RegimeMap {
  constructor(id, layout, guarded) {
    Object.assign(this, layout, { id, latest: {} });
    this.cells = layout.points.length ? new Scatter(layout, () => (this.select(null), this.draw())) : new Grid(layout);
    this.cursor = this.cells.start;
    this.others = layout.axes.slice(this.cells.axes.length);
    this.sliders = this.others.map((axis) => this.slider(axis, guarded(() => this.refresh())));
    $("sliders").replaceChildren(...[...(this.cells.menus ?? []), ...this.sliders].map((input) => input.parentElement));
    $("description").textContent = layout.description;
    $("thinned").textContent = layout.axes
      .filter(({ indices, size }) => indices.length < size)
      .map(({ name, indices, size }) => `Shown: ${indices.length.toLocaleString()} of ${size.toLocaleString()} along ${name}.`)
      .join(" ");
    $("readout").textContent = `Point at a cell for its values;\nclick for its trajectory.${this.cells.zoomable ? "\nDrag a rectangle to zoom." : ""}`;
    $("map").onpointerdown = (event) => this.press(event);
    $("map").onpointermove = guarded((event) => (this.pressed ? this.drag(event) : this.hover(this.cellAt(event))));
    $("map").onpointerup = guarded((event) => this.release(event));
    $("map").onpointercancel = () => (this.pressed = null);
    $("map").onkeydown = guarded((event) => this.steer(event));
    $("t-end").onchange = guarded(() => this.open(this.opened, $("t-end").value));
    window.onresize = () => this.draw();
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

  // Leaves nothing of this job on the page.
  close() {
    this.latest = {};
    this.select(null);
    for (const name of ["down", "move", "up"]) $("map")[`onpointer${name}`] = null;
    $("map").onkeydown = window.onresize = this.hovered = null;
    $("plane").hidden = true;
    for (const id of ["sliders", "description", "thinned", "legend", "readout"]) $(id).replaceChildren();
  }

  picks(cell = []) {
    return [...cell.slice(0, this.cells.axes.length), ...this.sliders.map((slider) => Number(slider.value))];
  }

  describe(cell) {
    const others = this.others.map((axis, i) => `${axis.name} = ${format(axis.values[this.sliders[i].value])}`);
    return [...this.cells.describe(cell), ...others];
  }

  async refresh() {
    const slice = await this.fetch("map", this.picks());
    if (!slice) return;
    this.slice = slice;
    this.hovered = null;
    this.draw();
    const entries = slice.legend.map(([label, colour]) => {
      const item = element("li", label), swatch = element("i");
      swatch.style.background = colour;
      item.prepend(swatch);
      return item;
    });
    const mark = this.points.length ? "ringed" : "hatched";
    if (slice.marked.includes(1)) entries.push(element("li", `${mark}: bistable or patterned`));
    $("legend").replaceChildren(...entries);
  }

  draw() {
    if (!this.slice) return;
    $("plane").hidden = false;
    fitCanvas($("map"), MAP_SIZE, $("job").clientWidth);
    this.cells.draw(this.slice, (entry) => this.slice.legend[entry][1]);
    this.select(this.selection);
  }

  // Outlines the cells between two, or none. More than one can be zoomed into.
  select(ends) {
    this.selection = ends;
    $("selection").hidden = !ends;
    $("zoom").hidden = !ends || !this.cells.zoomable || String(ends[0]) === String(ends[1]);
    if (!ends) return;
    const { left, top, width, height } = plotArea($("map")), [low, high] = this.cells.corners(...ends);
    const box = [left + low[0] * width, top + (1 - high[1]) * height, (high[0] - low[0]) * width, (high[1] - low[1]) * height];
    ["left", "top", "width", "height"].forEach((side, i) => ($("selection").style[side] = `${box[i]}px`));
  }

  zoomed(spec) {
    return { ...spec, grid: this.cells.zoomed(spec.grid, ...this.selection) };
  }

  placeOf(event) {
    const area = plotArea($("map"));
    return [(event.offsetX - area.left) / area.width, 1 - (event.offsetY - area.top) / area.height];
  }

  cellAt(event) {
    const place = this.placeOf(event);
    return this.slice && place.every((share) => share >= 0 && share < 1) ? this.cells.cellAt(place) : null;
  }

  press(event) {
    const cell = event.button === 0 && this.cellAt(event);
    this.pressed = cell && { cell, x: event.offsetX, y: event.offsetY };
    if (cell) $("map").setPointerCapture(event.pointerId);
  }

  drag(event) {
    const { cell, x, y } = this.pressed;
    this.pressed.dragged ||= this.cells.zoomable && Math.hypot(event.offsetX - x, event.offsetY - y) > SHORTEST_DRAG;
    if (this.pressed.dragged) this.select([cell, this.cells.cellAt(this.placeOf(event))]);
  }

  release() {
    const pressed = this.pressed;
    this.pressed = null;
    if (!pressed || pressed.dragged) return;
    this.select([pressed.cell, pressed.cell]);
    return Promise.all([this.hover(pressed.cell), this.open(pressed.cell)]);
  }

  steer(event) {
    if (event.key === "Enter") return this.open(this.cursor);
    if (event.key === "Escape") return this.select(null);
    if (!MOVES[event.key] || !this.slice) return;
    event.preventDefault();
    const cell = this.cells.moved(this.cursor, MOVES[event.key]);
    const extending = event.shiftKey && this.cells.zoomable;
    this.select([extending ? (this.selection?.[0] ?? this.cursor) : cell, cell]);
    return this.hover(cell);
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
      ...this.describe(cell),
      [values.regime, ...flags, ...(values.reason === "none" ? [] : [values.reason])].join(", "),
      ...this.states.map((state, i) => `${state}: ${format(values.minimum[i])} to ${format(values.maximum[i])}`),
      `period: ${format(values.period)}`,
      `growth rate: ${format(values.growth_rate)}`,
      ...(values.subharmonic ? [`subharmonic: ${values.subharmonic}`] : []),
      ...(values.lyapunov == null ? [] : [`Lyapunov exponent: ${format(values.lyapunov)}`]),
    ].join("\n");
  }

  async open(cell, end) {
    if (!cell) return;
    const picks = this.picks((this.opened = cell)), title = this.describe(cell).join(", ");
    const path = await this.fetch("trajectory", picks, end ? `&t_end=${encodeURIComponent(end)}` : "");
    if (!path) return;
    const charts = [lineChart("t", path.times, path.x ? "mean over space" : "states", path.paths, this.states)];
    if (path.x) {
      charts.push(
        lineChart("x", path.x, "last profile", path.profile, this.states),
        fieldChart(this.states[0], path.x, path.times, path.field),
        lineChart("mode", path.modes, "growth rate", [path.rates, path.modes.map(() => 0)], []),
      );
    } else if (path.paths.length > 1) {
      charts.push(lineChart(this.states[0], path.paths[0], this.states[1], [path.paths[1]], []));
    }
    $("cell-title").textContent = title;
    $("t-end").value = format(path.times.at(-1));
    $("charts").replaceChildren(...charts);
    $("cell").hidden = false;
  }
}
