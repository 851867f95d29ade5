import { button, h, hint, row } from "../dom.js";
import { order } from "../store.js";

const steer = (label, what, more) => button(label, () => order(`task/${what}`), more);

/** The buttons of a run of cues. `paused` is the reason, while it is. */
export const steering = (paused, advice) => [
  row(
    paused ? steer("Resume", "resume", { class: "primary" }) : steer("Pause", "pause"),
    steer("Reject trial", "reject"),
    steer("End early", "end"),
  ),
  paused ? h("p", { class: "notice warn" }, `Paused: ${paused}`) : hint(advice),
];
