// State, reason and STOP: the same on every screen.

import { listen, post } from "./api.js";
import { setText } from "./dom.js";

const MEANINGS = {
  ready: "Decoding. Nothing moves until you arm.",
  armed: "The arm and the hand can move.",
};
const LOST =
  "What you see is out of date, and STOP cannot be sent. Use the hardware stop if anything moves.";

let send;
let stopKeys;

/** Both ways, because a browser queues requests behind slow ones. */
export function stop() {
  send({ type: "stop" });
  post("/api/stop").catch(() => {});
}

/** A list that the browser draws itself keeps the press of Esc, so the release stops too. */
export function hearStopKeys(view) {
  function onKey(event) {
    if (!stopKeys.includes(event.key)) return;
    if (!event.target.closest?.("select")) event.preventDefault(); // a list still closes
    stop();
  }
  for (const type of ["keydown", "keyup"]) view.addEventListener(type, onKey, true);
}

/** Calls `onControl` with each control message. */
export function startHeader(keys, onControl) {
  const [state, reason] = ["state", "reason"].map((id) => document.getElementById(id));

  function show(name, label, text) {
    if (document.body.dataset.state !== name) document.body.dataset.state = name;
    setText(state, label);
    setText(reason, text.charAt(0).toUpperCase() + text.slice(1));
  }

  send = listen(
    (message) => {
      if (message.type !== "control") return;
      show(message.state, message.state, message.reason || (MEANINGS[message.state] ?? ""));
      onControl(message);
    },
    () => show("offline", "No server", LOST),
  );

  const button = document.getElementById("stop");
  button.addEventListener("pointerdown", stop);
  button.addEventListener("click", stop);
  stopKeys = keys;
  hearStopKeys(window);
}
