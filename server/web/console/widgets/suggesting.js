// A text field with a list of likely values. A datalist would keep Esc from the page altogether.

import { field, h, region, select } from "../dom.js";

/** `suggest` takes [value, text] pairs. */
export function suggesting(label, input, listLabel) {
  function onchange({ target }) {
    [input.value, target.value] = [target.value, ""];
    input.dispatchEvent(new Event("input"));
  }
  const list = region((options) => {
    if (!options.length) return null;
    const element = select([["", ""], ...options], "", { "aria-label": listLabel, onchange });
    element.options[0].hidden = true;
    return element;
  });
  input.autocomplete = "off";
  const element = h("div", { class: "suggesting" }, field(label, input), list);
  element.suggest = list.show;
  return element;
}
