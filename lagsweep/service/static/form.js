// The form: from a model to fields, from fields to a spec, and errors beside their field.

import { Refusal } from "./api.js";
import { $, element } from "./dom.js";

const LISTS = ["equations", "definitions", "parameters", "history", "initial", "bounds", "space", "flux"];
const ROLES = ["prey", "predators"];
const BLANK = {
  equations: { x: "r*x*(1 - x(t - tau))" },
  parameters: { r: 1, tau: 1.5 },
  history: { x: 0.5 },
  prey: ["x"],
};
let catalog = [], shownEquations = "";

const typedEquations = () => ["equations", "definitions", "flux"].map((list) => $(list).value).join();

export function offerModels(models) {
  catalog = models;
  const options = models.map((model) => new Option(model.name));
  $("model").replaceChildren(...options, new Option("Your own equations", ""));
  $("model").value = "digestion-holling2";
  showModel();
}

const chosenModel = () => catalog.find((model) => model.name === $("model").value) ?? BLANK;

function showModel() {
  const model = chosenModel();
  $("about").textContent = model.description ?? "";
  $("about").title = model.citation ?? "";
  for (const list of LISTS) {
    const mark = list === "equations" ? "'" : "";
    const entries = Object.entries(model[list] ?? {});
    $(list).value = entries.map(([name, value]) => `${name}${mark} = ${value}`).join("\n");
  }
  for (const role of ROLES) $(role).value = (model[role] ?? []).join(", ");
  shownEquations = typedEquations();
  $("more").open = Boolean(model.space || model.bounds);
  const names = Object.keys(model.parameters);
  $("parameter-names").replaceChildren(...names.map((name) => new Option(model.meanings?.[name] ?? "", name)));
  $("axes").replaceChildren();
  for (const name of names.slice(-2)) {
    const value = model.parameters[name] || 1;
    addAxis({ name, start: value / 4, stop: value * 4, num: model.space ? 16 : 64 });
  }
  clearErrors();
}

function addAxis(values) {
  const row = $("axis").content.firstElementChild.cloneNode(true);
  for (const [name, value] of Object.entries(values)) row.querySelector(`[name=${name}]`).value = value;
  row.querySelector("button").onclick = () => row.remove();
  $("axes").append(row);
}

function unique(entries, field) {
  const names = entries.map(([name]) => name);
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated === undefined) return Object.fromEntries(entries);
  throw new Refusal(422, { field, detail: `${field}: duplicate key \`${repeated}\`. Keep one of the two.` });
}

function readList(list) {
  const lines = $(list).value.split("\n").filter((line) => line.trim());
  const entries = lines.map((line) => {
    const [, name, value] = line.match(/^\s*([^=]+?)\s*=\s*(.*)$/) ?? [];
    if (!name) throw new Refusal(422, { field: list, detail: `${list}: \`${line}\` has no \`=\`. Write name = value.` });
    return [name, list === "bounds" ? value.split(",").map((end) => end.trim() || null) : value];
  });
  return entries.length ? unique(entries, list) : null;
}

export function readSpec() {
  clearErrors();
  // Once its equations are edited, a model is no longer the one that the source describes.
  const { name, description, citation } = typedEquations() === shownEquations ? chosenModel() : {};
  const model = { name, description, citation };
  for (const list of LISTS) model[list] = readList(list);
  for (const role of ROLES) model[role] = $(role).value.split(/[\s,]+/).filter(Boolean);
  const axes = [...$("axes").children].map((row) => {
    const [axis, start, stop, num, log] = row.querySelectorAll("input");
    row.dataset.field = `grid.${axis.value.trim()}`;
    const scale = log.checked ? "log" : "linear";
    return [axis.value.trim(), { start: start.value, stop: stop.value, num: num.value, scale }];
  });
  return { model, grid: unique(axes, "grid") };
}

function clearErrors() {
  for (const error of $("spec").querySelectorAll(".error")) error.remove();
}

export function showError(refusal) {
  const path = `${(refusal.field ?? "").replace(/^model\./, "")}.`;
  const fields = [...$("spec").querySelectorAll("[data-field]")];
  const home = fields.findLast((field) => path.startsWith(`${field.dataset.field}.`)) ?? fields.at(-1);
  home.append(element("p", refusal.message, { className: "error", role: "alert" }));
  if ($("more").contains(home)) $("more").open = true;
  home.scrollIntoView({ block: "nearest" });
}

$("model").onchange = showModel;
$("add-axis").onclick = () => addAxis({ start: 0, stop: 1, num: 8 });
