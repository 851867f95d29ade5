// Choosing the participant, and opening their page.

import { pageUrl } from "../api.js";
import { button, h, row } from "../dom.js";
import { draft, order, store } from "../store.js";
import { suggesting } from "./suggesting.js";

export function participantChooser() {
  const input = h("input", {
    placeholder: "P01",
    value: draft.get("code", store.status.participant),
    oninput: () => draft.set("code", input.value),
    onkeydown: (event) => event.key === "Enter" && choose(),
  });
  const choose = () => order("participant", { code: input.value });
  const code = suggesting("Participant code", input, "Known participants");
  const element = row(code, button("Choose", choose));
  element.update = () => code.suggest(store.setup.participants.map((it) => [it, it]));
  return element;
}

export const participantPageButton = () =>
  button("Open the participant's page", () => {
    window.open(pageUrl("/participant"), "bmui-participant", "popup,width=1100,height=750");
  });
