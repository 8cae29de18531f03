// Where a job's cells lie on the map: on a grid, or scattered. A place is a pair of shares of the
// frame, across and up, and a cell is its position in each axis that the map shows.

import { drawFrame, linearScale, plotArea } from "./charts.js";
import { $, element, format } from "./dom.js";

const NO_AXIS = { name: "", label: "", indices: [0], values: [null] };
const INSET = 0.02; // of the frame, so that no dot is cut
const REACH = 14; // pixels from the pointer to a dot that it means
const clamp = (value, most) => Math.max(0, Math.min(most, value));

export class Grid {
  constructor(layout) {
    this.axes = layout.axes.slice(0, 2);
    this.sides = [...this.axes, NO_AXIS, NO_AXIS].slice(0, 2);
    this.sizes = this.sides.map((axis) => axis.values.length);
    this.zoomable = this.sizes[0] > 1 || this.sizes[1] > 1;
    this.start = [0, 0];
  }

  draw(slice, colour) {
    const [across, up] = this.sides.map(({ label, values }) => {
      const picks = label ? [0, 1, 2, 3, 4].map((i) => Math.round((i * (values.length - 1)) / 4)) : [];
      return { name: label, ticks: picks.map((i) => [(i + 0.5) / values.length, values[i]]) };
    });
    const pen = drawFrame($("map"), across, up), area = plotArea($("map")), hatch = hatching(pen);
    const [columns, rows] = this.sizes;
    const x = (i) => Math.round(area.left + (i * area.width) / columns);
    const y = (j) => Math.round(area.top + area.height - (j * area.height) / rows);
    slice.entry.forEach((entry, cell) => {
      const i = Math.floor(cell / rows), j = cell % rows;
      for (const fill of [colour(entry), ...(slice.marked[cell] ? [hatch] : [])]) {
        pen.fillStyle = fill;
        pen.fillRect(x(i), y(j + 1), x(i + 1) - x(i), y(j) - y(j + 1));
      }
    });
  }

  cellAt(place) {
    return this.sizes.map((size, i) => clamp(Math.floor(place[i] * size), size - 1));
  }

  moved(cell, move) {
    return this.sizes.map((size, i) => clamp(cell[i] + move[i], size - 1));
  }

  // The lower left and the upper right corner of the cells from one to another.
  corners(from, to) {
    const corner = (pick, edge) => this.sizes.map((size, i) => (pick(from[i], to[i]) + edge) / size);
    return [corner(Math.min, 0), corner(Math.max, 1)];
  }

  describe(cell) {
    return this.axes.map((axis, i) => `${axis.name} = ${format(axis.values[cell[i]])}`);
  }

  // The axes between two cells, with about as many values as before. Each old interval is divided
  // evenly, so every old cell within is a new cell too, and need not be computed again.
  zoomed(grid, from, to) {
    const finer = { ...grid };
    this.axes.forEach(({ name, values, indices, size }, i) => {
      if (size < 2) return;
      const low = Math.min(from[i], to[i], values.length - 2), high = Math.max(from[i], to[i], low + 1);
      const intervals = indices[high] - indices[low];
      const parts = Math.max(2, Math.floor((size - 1) / intervals));
      finer[name] = Array.isArray(grid[name])
        ? divided(indices[low], indices[high], parts, grid[name])
        : { ...grid[name], start: values[low], stop: values[high], num: parts * intervals + 1 };
    });
    return finer;
  }
}

function divided(first, last, parts, list) {
  const kept = list.slice(first, last + 1);
  const between = (a, b) => Array.from({ length: parts }, (_, k) => a + ((b - a) * k) / parts);
  // A list need not be in order, and then its intervals overlap.
  return [...new Set([...kept.slice(1).flatMap((b, i) => between(kept[i], b)), kept.at(-1)])];
}

export class Scatter {
  constructor(layout, changed) {
    this.axes = layout.axes.slice(0, 1);
    this.columns = layout.points;
    this.zoomable = false;
    this.start = [0];
    this.menus = ["across", "up"].slice(0, this.columns.length).map((side, i) => {
      const menu = element("select", "", { id: side, onchange: changed });
      menu.append(...this.columns.map((column, k) => new Option(column.name, k, false, k === i)));
      element("label", `${side} `).append(menu);
      return menu;
    });
  }

  draw(slice, colour) {
    const [across, up = { name: "", ticks: [], shares: [] }] = this.menus.map((menu) => {
      const { label, values, log } = this.columns[menu.value];
      const plain = log ? values.map(Math.log10) : values, { ticks, share } = linearScale(label, plain);
      const inset = (at) => INSET + (1 - 2 * INSET) * at;
      const marks = ticks.map(([at, value]) => [inset(at), log ? 10 ** value : value]);
      return { name: label, ticks: marks, shares: plain.map((value) => inset(share(value))) };
    });
    this.places = across.shares.map((share, i) => [share, up.shares[i] ?? 0.5]);
    const pen = drawFrame($("map"), across, up), area = plotArea($("map"));
    const radius = Math.max(1.5, Math.min(5, 0.4 * Math.sqrt((area.width * area.height) / this.places.length)));
    this.places.forEach(([x, y], i) => {
      pen.beginPath();
      pen.arc(area.left + x * area.width, area.top + (1 - y) * area.height, radius, 0, 2 * Math.PI);
      Object.assign(pen, { fillStyle: colour(slice.entry[i]), strokeStyle: "#1c1c1c", lineWidth: slice.marked[i] ? 1.8 : 0.3 });
      pen.fill();
      pen.stroke();
    });
  }

  cellAt(place) {
    const { width, height } = plotArea($("map"));
    const distances = (this.places ?? []).map(([x, y]) => Math.hypot((x - place[0]) * width, (y - place[1]) * height));
    const least = Math.min(...distances);
    return least < REACH ? [distances.indexOf(least)] : null;
  }

  moved([point], move) {
    return [clamp(point + move[0] + move[1], this.axes[0].indices.length - 1)];
  }

  corners([point]) {
    return [-1, 1].map((side) => this.places[point].map((share) => share + side * INSET));
  }

  describe([point]) {
    return this.columns.map(({ name, values }) => `${name} = ${format(values[point])}`);
  }
}

function hatching(pen) {
  const tile = element("canvas", "", { width: 6, height: 6 }), ink = tile.getContext("2d");
  ink.moveTo(0, 6);
  ink.lineTo(6, 0);
  ink.stroke();
  return pen.createPattern(tile, "repeat");
}
