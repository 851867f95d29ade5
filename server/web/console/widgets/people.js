// Choosing the participant, and opening their page.

import { pageUrl } from "../api.js";
import { button, h, region, row } from "../dom.js";
import { draft, order, store } from "../store.js";
import { suggesting } from "./suggesting.js";

const isChosen = (code) => code.trim().toLowerCase() === store.status.participant.toLowerCase();

/** A code that was typed, but is not the one that the server saves under. */
export function unchosenCode() {
  const typed = draft.get("code", "").trim();
  return isChosen(typed) ? "" : typed;
}

/** Why nothing that is saved under a participant may start now, if so. */
export function doubtOfParticipant() {
  const [chosen, typed] = [store.status.participant, unchosenCode()];
  if (!chosen) return "Choose a participant first.";
  return typed && `${typed} is typed, but ${chosen} is still chosen. Choose one of them first.`;
}

export function participantChooser() {
  const input = h("input", {
    placeholder: "P01",
    value: unchosenCode() || store.status.participant,
    oninput: () => draft.set("code", isChosen(input.value) ? null : input.value),
    onkeydown: (event) => event.key === "Enter" && choose(),
  });
  async function choose() {
    await order("participant", { code: input.value });
    if (!unchosenCode()) draft.set("code", null);
  }
  function keep() {
    input.value = store.status.participant;
    draft.set("code", null);
  }
  const code = suggesting("Participant code", input, "Known participants");
  const doubt = region(
    (chosen) =>
      chosen &&
      h(
        "p",
        { class: "notice warn" },
        `${chosen} is still chosen.`,
        button(`Keep ${chosen}`, keep),
      ),
  );
  const element = h("div", { class: "stack who" }, row(code, button("Choose", choose)), doubt);
  element.update = () => {
    code.suggest(store.setup.participants.map((it) => [it, it]));
    doubt.show(unchosenCode() ? store.status.participant : null);
  };
  return element;
}

/** For the steps that show the chooser only while they need it. */
export function chooserOnDemand() {
  const element = participantChooser();
  const { update } = element;
  element.update = () => {
    element.hidden = !doubtOfParticipant() && !element.querySelector("input:focus");
    update();
  };
  return element;
}

export const participantPageButton = () =>
  button("Open the participant's page", () => {
    window.open(pageUrl("/participant"), "bmui-participant", "popup,width=1100,height=750");
  });
