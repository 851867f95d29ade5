import { h, region } from "../dom.js";
import { draft } from "../store.js";

/** A list to tick one protocol in. The choice is kept as the draft `key`. */
export function protocolChoices(key, chosen) {
  const choice = (it) =>
    h(
      "label",
      { class: "choice" },
      h("input", {
        type: "radio",
        name: key,
        checked: it.name === chosen(),
        onchange: () => draft.set(key, it.name),
      }),
      h("span", {}, it.title),
      h("small", {}, `${Math.max(1, Math.round(it.duration_s / 60))} min`),
    );
  const element = region(([all]) => all.map(choice), { class: "protocols" });
  element.update = (all) => element.show([all, chosen()]);
  return element;
}
