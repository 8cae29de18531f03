// Line charts and images on a canvas.

import { element, format } from "./dom.js";

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const CIVIDIS = [[0, 34, 78], [124, 123, 120], [254, 232, 56]];

export const plotArea = (canvas) => ({ left: 72, top: 22, width: canvas.width - 96, height: canvas.height - 66 });

// Clears the canvas, and draws the frame. A tick is [share of the way along, value].
export function drawFrame(canvas, across, up) {
  const pen = canvas.getContext("2d"), { left, top, width, height } = plotArea(canvas);
  pen.clearRect(0, 0, canvas.width, canvas.height);
  Object.assign(pen, { font: "12px system-ui", fillStyle: "#1c1c1c", strokeStyle: "#888", lineWidth: 1 });
  pen.strokeRect(left - 0.5, top - 0.5, width + 1, height + 1);
  pen.textAlign = "center";
  for (const [at, value] of across.ticks) pen.fillText(format(value, 3), left + at * width, top + height + 16);
  pen.fillText(across.name, left + width / 2, top + height + 36);
  pen.textAlign = "right";
  for (const [at, value] of up.ticks) pen.fillText(format(value, 3), left - 6, top + (1 - at) * height + 4);
  pen.textAlign = "left";
  pen.fillText(up.name, 8, 12);
  return pen;
}

function scale(name, values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  const span = high - low || 1;
  const ticks = [0, 0.25, 0.5, 0.75, 1].map((at) => [at, low + at * span]);
  return { name, ticks, share: (value) => (value - low) / span };
}

function newCanvas(label) {
  return element("canvas", "", { width: 460, height: 280, role: "img", ariaLabel: label });
}

export function lineChart(acrossName, abscissa, upName, curves, names) {
  const canvas = newCanvas(`${upName} against ${acrossName}`), area = plotArea(canvas);
  const across = scale(acrossName, abscissa), up = scale(upName, curves.flat());
  const pen = drawFrame(canvas, across, up);
  curves.forEach((curve, index) => {
    pen.strokeStyle = pen.fillStyle = COLOURS[index % COLOURS.length];
    pen.lineWidth = 1.4;
    pen.beginPath();
    curve.forEach((value, i) => {
      const x = area.left + across.share(abscissa[i]) * area.width;
      if (value !== null) pen.lineTo(x, area.top + (1 - up.share(value)) * area.height);
    });
    pen.stroke();
    pen.fillText(names[index] ?? "", area.left + area.width - 44 * (curves.length - index), 14);
  });
  return canvas;
}

export function fieldChart(name, x, times, rows) {
  const canvas = newCanvas(`${name} over space and time`), area = plotArea(canvas);
  const shade = scale(name, rows.flat()), [low, high] = [0, 4].map((i) => format(shade.ticks[i][1], 3));
  const pen = drawFrame(canvas, scale("x", x), scale(`t; ${name} from ${low} (dark) to ${high}`, times));
  const width = area.width / x.length, height = area.height / rows.length;
  rows.forEach((row, j) => row.forEach((value, i) => {
    const at = 2 * shade.share(value ?? 0), from = at < 1 ? 0 : 1;
    pen.fillStyle = `rgb(${CIVIDIS[from].map((c, k) => c + (at - from) * (CIVIDIS[from + 1][k] - c))})`;
    pen.fillRect(area.left + i * width, area.top + area.height - (j + 1) * height, width + 0.6, height + 0.6);
  }));
  return canvas;
}
