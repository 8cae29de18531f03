// Everything that a user or a model supplies reaches the page as text, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

export const format = (value, digits = 4) => (value == null ? "–" : String(Number(value.toPrecision(digits))));
