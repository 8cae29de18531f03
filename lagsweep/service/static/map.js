// One job's map or diagram, its menus and sliders, the cell under the pointer, and the part to zoom into.
// A cell is its position among the values shown of each axis that is drawn.

import { get } from "./api.js";
import { clear, draw, showCharts } from "./charts.js";
import { $, element, format } from "./dom.js";
import { finerGrid } from "./zooming.js";

const MOVES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const RESTING_MILLISECONDS = 60; // before the cell under the pointer is asked for
const NO_CURVES = { traces: [], legend: [] };

const nearest = (values, target) =>
  values.reduce((best, value, i) => (Math.abs(value - target) < Math.abs(values[best] - target) ? i : best), 0);

function menu(id, label, options, first, changed) {
  const select = element("select", "", { id, onchange: changed });
  select.append(...options.map((name, i) => new Option(name, i, false, i === first)));
  element("label", `${label} `).append(select);
  return select;
}

function legendEntry([label, colour, dash]) {
  const item = element("li", label), swatch = element("i");
  if (dash) swatch.style.borderTop = `2px ${dash === "solid" ? dash : "dashed"} ${colour}`;
  else swatch.style.background = colour;
  swatch.className = dash ? "curve" : "";
  item.prepend(swatch);
  return item;
}

export class CellMap {
  constructor(id, layout, guarded) {
    Object.assign(this, layout, { id, guarded, latest: {}, curves: NO_CURVES, selection: null });
    this.sides = this.drawn.map((place) => this.axes[place]);
    this.cursor = this.sides.map(() => 0);
    const changed = guarded(() => this.refresh());
    const names = this.points.map(({ name }) => name);
    const sides = ["across", "up"].slice(0, names.length > 1 ? 2 : 0);
    this.menus = [
      menu("show", "Show", this.choices, this.first, changed),
      ...sides.map((side, i) => menu(side, side, names, i, changed)),
    ];
    this.sliders = this.axes.map((axis, place) => !this.drawn.includes(place) && this.slider(axis, changed));
    $("menus").replaceChildren(...this.menus.map((select) => select.parentElement));
    $("sliders").replaceChildren(...this.sliders.filter(Boolean).map((input) => input.parentElement));
    $("description").textContent = layout.description;
    $("thinned").textContent = layout.axes
      .filter(({ indices, size }) => indices.length < size)
      .map(({ name, indices, size }) => `Shown: ${indices.length.toLocaleString()} of ${size.toLocaleString()} along ${name}.`)
      .join(" ");
    $("readout").textContent = `Point at a cell for its values;\nclick for its trajectory.${this.zoomable ? "\nDrag a rectangle to zoom." : ""}`;
    $("plane").onkeydown = guarded((event) => this.steer(event));
    $("t-end").onchange = guarded(() => this.open(this.opened, $("t-end").value));
  }

  get zoomable() {
    return !this.points.length && this.sides.length > 0;
  }

  slider(axis, changed) {
    const input = element("input", "", { type: "range", max: axis.values.length - 1, value: 0, hidden: axis.size < 2 });
    const shown = element("output");
    const show = () => (shown.textContent = `${axis.name} = ${format(axis.values[input.value])}`);
    input.oninput = () => (show(), (this.curves = NO_CURVES), changed());
    element("label").append(input, shown);
    show();
    return input;
  }

  // The position on every axis.
  picks(cell = this.sides.map(() => 0)) {
    return this.sliders.map((slider, place) => (slider ? Number(slider.value) : cell[this.drawn.indexOf(place)]));
  }

  // Resolves to null if a later request of the same kind has been made meanwhile.
  async fetch(kind, cell, more = "") {
    const at = this.picks(cell).map((pick, place) => `at=${this.axes[place].indices[pick]}`);
    const chosen = this.menus.map(({ id, value }) => `${id}=${value}`);
    const ticket = (this.latest[kind] = {});
    const answer = await get(`page/${this.id}/${kind}?${[...at, ...chosen].join("&")}${more}`);
    return this.latest[kind] === ticket ? answer : null;
  }

  // Leaves nothing of this job on the page.
  close() {
    this.latest = {};
    Plotly.purge($("map"));
    for (const id of ["charts", "correlations"]) clear($(id));
    $("plane").onkeydown = null;
    $("plane").hidden = $("zoom").hidden = true;
    for (const id of ["menus", "sliders", "description", "thinned", "legend", "readout", "correlated"]) $(id).replaceChildren();
  }

  describe(cell) {
    const picks = this.picks(cell), first = this.points.length ? 1 : 0;
    const of = ({ name, values }, pick) => `${name} = ${format(values[pick])}`;
    return [...this.points.map((column) => of(column, picks[0])), ...this.axes.slice(first).map((axis, i) => of(axis, picks[first + i]))];
  }

  // The curves and the correlations take longer, and wait until the job is done.
  async refresh(isDone = this.isDone) {
    this.isDone = isDone;
    this.latest.curves = null;
    const slice = await this.fetch("map");
    if (!slice) return;
    this.slice = slice;
    this.hovered = null;
    await this.draw();
    if (!this.sides.length && isDone) await Promise.all([this.hover([]), this.open([])]);
    if (isDone && this.points.length) await this.correlate();
    if (isDone && this.sides.length === 2 && this.curves === NO_CURVES) {
      const curves = await this.fetch("curves");
      if (curves) await this.draw((this.curves = curves));
    }
  }

  async correlate() {
    const answer = await this.fetch("correlations");
    if (!answer) return;
    $("correlated").textContent = answer.note;
    await showCharts($("correlations"), answer.figure ? [answer.figure] : []);
  }

  async draw() {
    const { figure, legend } = this.slice;
    $("legend").replaceChildren(...[...legend, ...this.curves.legend].map(legendEntry));
    if (!figure) return;
    $("plane").hidden = false;
    const isNew = !$("map").on;
    const data = [...figure.data.map((trace) => ({ ...trace, hoverinfo: "none" })), ...this.curves.traces];
    // While this stays the same, Plotly keeps the view that the user has zoomed to.
    const uirevision = this.menus.slice(this.sides.length === 2 ? 1 : 0).map(({ value }) => value).join() || "plane";
    await draw($("map"), { ...figure, data }, { uirevision, ...this.outline(figure.layout) });
    if (!isNew || !$("map").on) return;
    $("map").on("plotly_hover", this.guarded(({ points }) => this.hover(this.cellAt(points[0]))));
    $("map").on("plotly_click", this.guarded(({ points }) => this.choose(this.cellAt(points[0]))));
    $("map").on("plotly_relayout", (change) => "shapes" in change || this.select(this.inView()));
  }

  cellAt(point) {
    if (this.points.length) return [point.pointNumber];
    return this.sides.map(({ values }, i) => nearest(values, i ? point.y : point.x));
  }

  // The two corner cells of the part that Plotly has zoomed to, or null for the whole.
  inView() {
    const axes = [$("map").layout.xaxis, $("map").layout.yaxis].slice(0, this.sides.length);
    if (!this.zoomable || axes.every((axis) => axis.autorange)) return null;
    return [0, 1].map((end) =>
      axes.map(({ type, range }, i) => nearest(this.sides[i].values, type === "log" ? 10 ** range[end] : range[end])));
  }

  // More than one cell can be zoomed into.
  select(corners) {
    this.selection = corners;
    $("zoom").hidden = !corners || !this.zoomable || String(corners[0]) === String(corners[1]);
  }

  // A rectangle between the marked cells, and a ring on the last.
  outline({ xaxis, yaxis }) {
    if (!this.marked) return {};
    const columns = this.points.length ? [1, 2].map((i) => this.points[this.menus[i]?.value ?? 0]) : this.sides;
    const [from, to] = this.marked.map((cell) => columns.map(({ values }, i) => values[cell[i] ?? cell[0]]));
    const line = { color: "#d1006c", width: 2 }, [x0, y0] = from, [x1, y1] = to;
    if (columns.length === 1) return { shapes: [{ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, line }] };
    const on = (axis, value) => (axis.type === "log" ? Math.log10(value) : value);
    const ring = { text: "○", x: on(xaxis, x1), y: on(yaxis, y1), showarrow: false, font: { color: line.color, size: 20 } };
    return { shapes: [{ type: "rect", x0, x1, y0, y1, line }], annotations: [ring] };
  }

  mark(from, to) {
    this.marked = [from, to];
    return Plotly.relayout($("map"), this.outline(this.slice.figure.layout));
  }

  zoomed(spec) {
    const ends = this.sides.map((_, i) => this.selection.map((cell) => cell[i]).sort((a, b) => a - b));
    return { ...spec, grid: finerGrid(spec.grid, this.sides, ends) };
  }

  choose(cell) {
    return Promise.all([this.mark(cell, cell), this.hover(cell), this.open(cell)]);
  }

  steer(event) {
    if (event.key === "Enter") return this.choose(this.cursor);
    if (event.key === "Escape") return this.select(null), this.mark(this.cursor, this.cursor);
    const move = MOVES[event.key];
    if (!move) return;
    event.preventDefault();
    const steps = this.sides.length === 1 ? [move[0] + move[1]] : move;
    const cell = this.sides.map(({ values }, i) => Math.max(0, Math.min(values.length - 1, this.cursor[i] + steps[i])));
    const from = event.shiftKey && this.zoomable ? (this.selection?.[0] ?? this.cursor) : cell;
    this.select([from, cell]);
    return Promise.all([this.mark(from, cell), this.hover(cell)]);
  }

  async hover(cell) {
    const key = String(this.picks(cell));
    if (key === this.hovered) return;
    this.cursor = cell;
    this.hovered = key;
    await new Promise((resolve) => setTimeout(resolve, RESTING_MILLISECONDS));
    const answer = this.hovered === key && (await this.fetch("cell", cell));
    if (answer) $("readout").textContent = [...this.describe(cell), ...answer.lines].join("\n");
  }

  async open(cell, end) {
    const title = this.describe((this.opened = cell)).join(", ");
    const answer = await this.fetch("trajectory", cell, end ? `&t_end=${encodeURIComponent(end)}` : "");
    if (!answer) return;
    $("cell-title").textContent = title;
    $("cell-note").textContent = answer.note;
    $("t-end").value = format(answer.t_end);
    $("cell").hidden = false;
    await showCharts($("charts"), answer.figures);
  }
}
