// The kinds of field in the form. Each shows a part of a spec, and reads it back.

import { Refusal } from "./api.js";
import { $ } from "./dom.js";

const refusal = (field, problem) => new Refusal(422, { field, detail: `${field}: ${problem}` });

export function unique(entries, field) {
  const names = entries.map(([name]) => name);
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined) throw refusal(field, `duplicate key \`${repeated}\`. Keep one of the two.`);
  return entries.length ? Object.fromEntries(entries) : null;
}

function readPairs(parts, field, read = (value) => value) {
  const entries = parts.filter((part) => part.trim()).map((part) => {
    const [, name, value] = part.match(/^\s*([^=]+?)\s*=\s*(.*?)\s*$/) ?? [];
    if (!name) throw refusal(field, `\`${part}\` has no \`=\`. Write name = value.`);
    return [name, read(value)];
  });
  return unique(entries, field);
}

// An expression from a file may run over several lines.
const oneLine = (value) => String(value).replace(/\s+/g, " ").trim();

function writePairs(pairs, write = oneLine, mark = "") {
  const given = Object.entries(pairs ?? {}).filter(([, value]) => value !== null);
  return given.map(([name, value]) => `${name}${mark} = ${write(value)}`);
}

// A comma with no space after it stays in its value, which the service then refuses as a decimal comma.
export const splitValues = (text) => text.split(/[,;]?\s+|;/).filter(Boolean);

// Lines of `name = value`.
export const lines = ({ read, write, mark } = {}) => ({
  show(id, pairs) {
    const rows = writePairs(pairs, write, mark);
    $(id).value = rows.join("\n");
    $(id).rows = Math.max(2, Math.min(rows.length + 1, 12));
  },
  read: (id) => readPairs($(id).value.split("\n"), $(id).closest("[data-field]").dataset.field, read),
});

export const text = {
  show: (id, value) => ($(id).value = oneLine(value ?? "")),
  read: (id) => $(id).value.trim() || null,
};

// Its first option is the default.
export const menu = {
  show: (id, value) => ($(id).value = value ?? $(id).options[0].value),
  read: (id) => ($(id).selectedIndex ? $(id).value : null),
};

// `u = sigma*u` for a state's own noise, and `u, W = sigma*u` for one that has a name.
export const noise = {
  show(id, terms) {
    const named = (state, own) => Object.entries(own).map(([name, term]) => [`${state}, ${name}`, term]);
    const entries = Object.entries(terms ?? {}).flatMap(([state, own]) => (typeof own === "object" ? named(state, own) : [[state, own]]));
    lines().show(id, Object.fromEntries(entries));
  },
  read(id) {
    const terms = new Map();
    for (const [key, term] of Object.entries(lines().read(id) ?? {})) {
      const [state, name] = key.split(/\s*,\s*/), before = terms.get(state);
      if (before && !(name && typeof before === "object")) throw refusal(id, `\`${state}\` has several noises. Name each, as in ${state}, W = ...`);
      terms.set(state, name ? { ...before, [name]: term } : term);
    }
    return terms.size ? Object.fromEntries(terms) : null;
  },
};

export const ensemble = {
  show(id, given) {
    const { thresholds, ...rest } = given ?? {};
    lines().show(id, rest);
    lines().show("thresholds", thresholds);
  },
  read(id) {
    const rest = lines().read(id), thresholds = lines().read("thresholds");
    return rest || thresholds ? { ...rest, thresholds } : null;
  },
};

export const names = {
  show: (id, list) => ($(id).value = (list ?? []).join(", ")),
  read: (id) => $(id).value.split(/[\s,]+/).filter(Boolean),
};

export const ticked = {
  show: (id, list) => $(id).querySelectorAll("input").forEach((box) => (box.checked = (list ?? []).includes(box.value))),
  read: (id) => [...$(id).querySelectorAll(":checked")].map((box) => box.value),
};

export const bounds = lines({
  write: (ends) => ends.map((end) => end ?? "").join(", "),
  read: (value) => value.split(",").map((end) => end.trim() || null),
});

export const columns = lines({ write: (values) => values.join(", "), read: splitValues });

export const tables = lines({
  write: ({ x, y }) => x.map((argument, index) => `${argument} ${y[index]}`).join("; "),
  read(value) {
    const points = value.split(";").map((point) => splitValues(point.trim())).filter((point) => point.length);
    const odd = points.find((point) => point.length !== 2);
    if (odd) throw refusal("tables", `\`${odd.join(" ")}\` is no point. Write an argument, a space and a value.`);
    return { x: points.map(([x]) => x), y: points.map(([, y]) => y) };
  },
});

const ranges = lines({
  write: ({ start, stop, scale }) => [start, stop, ...(scale === "log" ? [scale] : [])].join(", "),
  read(value) {
    const parts = splitValues(value);
    return parts.length === 3 ? { start: parts[0], stop: parts[1], scale: parts[2] } : parts;
  },
});

export const samples = {
  show(id, given) {
    text.show("num", given?.num);
    text.show("seed", given?.seed);
    ranges.show(id, given?.ranges);
  },
  read(id) {
    const given = { num: text.read("num"), seed: text.read("seed"), ranges: ranges.read(id) };
    return given.num || given.ranges ? given : null;
  },
};

// A row from a template, whose `data-kind` follows its menu so that the style can hide the rest.
function addRow(id, template, values) {
  const row = $(template).content.firstElementChild.cloneNode(true);
  for (const [name, value] of Object.entries(values)) row.querySelector(`[name=${name}]`).value = value ?? "";
  const menu = row.querySelector("select");
  menu.onchange = () => (row.dataset.kind = menu.value);
  menu.onchange();
  row.querySelector("button").onclick = () => row.remove();
  $(id).append(row);
}

function readRow(row) {
  return Object.fromEntries([...row.querySelectorAll("[name]")].map((input) => [input.name, input.value.trim()]));
}

export const axes = {
  add: (id, values) => addRow(id, "axis", values),
  show(id, grid) {
    $(id).replaceChildren();
    for (const [name, axis] of Object.entries(grid ?? {})) {
      this.add(id, Array.isArray(axis) ? { name, scale: "list", values: axis.join(", ") } : { name, ...axis });
    }
  },
  read(id) {
    const entries = [...$(id).children].map((row) => {
      const { name, values, ...range } = readRow(row);
      row.dataset.field = `grid.${name}`;
      return [name, range.scale === "list" ? splitValues(values) : range];
    });
    return unique(entries, "grid");
  },
};

export const events = {
  add: (id, values) => addRow(id, "event", values),
  show(id, rules) {
    $(id).replaceChildren();
    for (const rule of rules ?? []) {
      const kind = ["at", "every", "when"].find((key) => rule[key] != null);
      this.add(id, { kind, timing: oneLine(rule[kind]), start: rule.start, set: writePairs(rule.set).join("; ") });
    }
  },
  read: (id) => [...$(id).children].map((row, index) => {
    const { kind, timing, start, set } = readRow(row);
    row.dataset.field = `events.${index}`;
    const first = kind === "every" && start ? { start } : {};
    return { [kind]: timing, ...first, set: readPairs(set.split(";"), `events.${index}.set`) ?? {} };
  }),
};
