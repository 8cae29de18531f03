// Shows the form's equations typeset, a moment after each key.

import { post } from "./api.js";
import { $, element } from "./dom.js";

const PAUSE_MILLISECONDS = 250;
let timer = null;

export function typesetSoon(readModel) {
  clearTimeout(timer);
  const mine = (timer = setTimeout(async () => {
    try {
      const formulas = await post("page/typeset", { model: readModel() });
      if (timer !== mine) return;
      const shown = ({ picture, plain }) => (picture ? element("img", "", { src: picture, alt: plain }) : element("code", plain));
      $("typeset").replaceChildren(...formulas.map(shown));
      $("not-typeset").textContent = "";
    } catch (error) {
      // Half a formula is no mistake yet, so the last whole ones stay, faded.
      if (timer === mine) $("not-typeset").textContent = error.message;
    }
  }, PAUSE_MILLISECONDS));
}
