import { button, region } from "../dom.js";
import { isArmed, order, store } from "../store.js";
import { startCheck } from "./fit.js";

function buttons([armed, isReady, doubts, needsOverride, needsCheck]) {
  const arm = () => order("arm", null, needsOverride ? { override: true } : {});
  return [
    needsCheck && !armed && button("Check before arming", startCheck, { class: "primary wide" }),
    button(doubts.length ? `Arm, although ${doubts.join(" and ")}` : "Arm", arm, {
      class: doubts.length ? "danger" : "primary",
      disabled: !isReady,
    }),
    button("Disarm", () => order("disarm"), { disabled: !armed }),
  ];
}

/** Arm and disarm. A model in doubt gets a button that says what it overrides. */
export function arming() {
  const element = region(buttons, { class: "row big arming" });
  element.update = () => {
    const { state, model } = store.status;
    const needsCheck = !!model && !model.checked && !model.failed_check;
    const doubts = [
      needsCheck && "unchecked",
      model?.failed_check && "it failed its check",
      model?.beats_chance === false && "no better than chance",
    ].filter(Boolean);
    element.show([isArmed(), state === "ready", doubts, model?.needs_override, needsCheck]);
  };
  return element;
}
