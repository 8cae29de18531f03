// The form: from a spec to fields, from fields to a spec, and errors beside their field.

import { $, element } from "./dom.js";
import * as fields from "./fields.js";
import { typesetSoon } from "./typeset.js";

const pairs = fields.lines();
// Each key has the element whose id is its name.
const MODEL_KEYS = {
  equations: fields.lines({ mark: "'" }),
  definitions: pairs,
  tables: fields.tables,
  outputs: pairs,
  parameters: pairs,
  prey: fields.names,
  predators: fields.names,
  history: pairs,
  initial: pairs,
  bounds: fields.bounds,
  events: fields.events,
  angles: fields.names,
  forcing_period: fields.text,
  space: pairs,
  flux: pairs,
  noise: fields.noise,
  calculus: fields.menu,
  draws: pairs,
  symbols: pairs,
  units: pairs,
};
const SPEC_KEYS = {
  name: fields.text,
  grid: fields.axes,
  points: fields.columns,
  samples: fields.samples,
  measure: fields.ticked,
  solver: pairs,
  ensemble: fields.ensemble,
};
const DYNAMICS = ["equations", "definitions", "tables", "flux", "events", "noise"];
const FIRST_MODEL = "digestion-holling2";
const BLANK = {
  equations: { x: "r*x*(1 - x(t - tau))" },
  parameters: { r: 1, tau: 1.5 },
  history: { x: 0.5 },
  prey: ["x"],
};
let catalog = [], shown = null;

const read = (keys) => Object.fromEntries(Object.entries(keys).map(([key, field]) => [key, field.read(key) ?? undefined]));
const dynamics = (model) => JSON.stringify(DYNAMICS.map((key) => model[key]));

export function offerModels(models) {
  catalog = models;
  const options = models.map((model) => new Option(model.name));
  $("model").replaceChildren(...options, new Option("Your own equations", ""));
  showModel(FIRST_MODEL);
}

// With a grid over its last two parameters, to start from.
function showModel(name) {
  const model = catalog.find((entry) => entry.name === name) ?? BLANK;
  const numbers = Object.entries(model.parameters).filter(([, value]) => typeof value === "number");
  const axes = numbers.slice(-2).map(([parameter, value]) => {
    const middle = value || 1;
    return [parameter, { start: middle / 4, stop: middle * 4, num: model.space || model.noise ? 16 : 64 }];
  });
  showSpec({ model, ensemble: model.ensemble, grid: Object.fromEntries(axes) });
}

// The spec's model is inline, as a job's is.
export function showSpec(spec) {
  const model = { ...spec.model, parameters: { ...spec.model.parameters, ...spec.parameters } };
  for (const [key, field] of Object.entries(MODEL_KEYS)) field.show(key, model[key]);
  for (const [key, field] of Object.entries(SPEC_KEYS)) field.show(key, spec[key]);
  shown = { model, dynamics: dynamics(read(MODEL_KEYS)), points: $("points").value, remarks: spec.remarks };

  const listed = catalog.find((entry) => entry.name === model.name && dynamics(entry) === dynamics(model));
  $("model").value = listed?.name ?? "";
  $("about").textContent = model.description ?? "";
  $("about").title = model.citation ?? "";
  const names = Object.keys(model.parameters);
  $("parameter-names").replaceChildren(...names.map((name) => new Option(model.meanings?.[name] ?? "", name)));
  for (const group of $("spec").querySelectorAll("details")) {
    const inputs = [...group.querySelectorAll("input, textarea")];
    group.open = inputs.some((input) => (input.type === "checkbox" ? input.checked : input.value));
  }
  edited();
  clearErrors();
}

function edited() {
  $("yaml").hidden = true;
  typesetSoon(() => read(MODEL_KEYS));
}

export function readSpec() {
  clearErrors();
  const model = read(MODEL_KEYS);
  // Once its equations are edited, a model is no longer the one that the source describes.
  const { name, description, citation, meanings } = dynamics(model) === shown.dynamics ? shown.model : {};
  const remarks = $("points").value === shown.points ? shown.remarks : undefined;
  return { model: { name, description, citation, meanings, ...model }, ...read(SPEC_KEYS), remarks };
}

function clearErrors() {
  for (const error of $("spec").querySelectorAll(".error")) error.remove();
}

export function showError(refusal) {
  clearErrors();
  const path = `${(refusal.field ?? "").replace(/^model\./, "")}.`;
  const homes = [...$("spec").querySelectorAll("[data-field]")];
  const home = homes.findLast((field) => path.startsWith(`${field.dataset.field}.`)) ?? $("actions");
  home.append(element("p", refusal.message, { className: "error", role: "alert" }));
  const group = home.closest("details");
  if (group) group.open = true;
  home.scrollIntoView({ block: "nearest" });
}

$("spec").oninput = edited;
$("model").onchange = () => showModel($("model").value);
$("add-axis").onclick = () => fields.axes.add("grid", { start: 0, stop: 1, num: 8 });
$("add-event").onclick = () => fields.events.add("events", {});
