// The console's frame: the steps, the notices, and what keeps them fresh.

import { poll } from "./api.js";
import { button, h, region, tag } from "./dom.js";
import { startHeader } from "./header.js";
import { assist } from "./steps/assist.js";
import { calibrate } from "./steps/calibrate.js";
import { connect } from "./steps/connect.js";
import { control } from "./steps/control.js";
import { review } from "./steps/review.js";
import { test } from "./steps/test.js";
import { train } from "./steps/train.js";
import { changes, order, refreshSetup, refreshStatus, refuse, store } from "./store.js";
import { fitNotice } from "./widgets/fit.js";

// A step has `update()` for new status, and may have `draw(message)` and `tick()` for live data.
const STEPS = { connect, calibrate, train, control, test, assist, review };
const DRAW_MS = 50;
const [nav, main] = ["nav", "main"].map((it) => document.querySelector(it));
const reset = document.getElementById("reset");
let step;

const links = Object.keys(STEPS).map((name, i) =>
  h("a", { href: `#${name}` }, h("b", {}, `${i + 1}`), name[0].toUpperCase() + name.slice(1)),
);
const badges = region(
  ([simulated, code, model, recording]) => [
    simulated && tag("Simulated participant", "warn"),
    recording && tag("● Recording", "bad"),
    code && tag(`Participant: ${code}`),
    model && tag(`Model: ${model}`),
  ],
  { class: "row" },
);
const notices = region(([refusal, warnings]) => [
  refusal &&
    h(
      "p",
      { class: "notice bad", role: "alert" },
      refusal,
      button("Dismiss", () => refuse("")),
    ),
  warnings.map((text) => h("p", { class: "notice warn" }, text)),
]);
const fit = fitNotice();
nav.append(...links, badges);
nav.after(fit);
document.getElementById("notices").append(notices);
reset.addEventListener("click", () => order("reset"));

function update() {
  const { status } = store;
  if (!status || !store.setup) return;
  const asked = location.hash.slice(1);
  const name = Object.hasOwn(STEPS, asked)
    ? asked
    : (step?.name ?? (status.model ? "control" : "connect"));
  // A step is built anew for each participant, so that nothing of the last one stays in it.
  if (name !== step?.name || status.participant !== step.participant) {
    store.refusal = "";
    step = { name, participant: status.participant, ...STEPS[name]() };
    main.className = name;
    main.replaceChildren(...step.elements);
    history.replaceState(null, "", `#${name}`);
    for (const link of links) link.ariaCurrent = link.hash === `#${name}` ? "step" : null;
  }
  reset.hidden = status.state !== "stopped";
  badges.show([status.simulated, status.participant, status.model?.name, !!status.recording]);
  fit.update();
  notices.show([store.refusal, status.warnings.filter((it) => !fit.covers(it))]);
  step.update();
}

let drawnAt = 0;
startHeader(["Escape"], (message) => {
  store.control = message;
  if (performance.now() - drawnAt < DRAW_MS || document.hidden) return;
  drawnAt = performance.now();
  step?.draw?.(message);
});
changes.addEventListener("change", update);
addEventListener("hashchange", update);
poll(refreshStatus, () => step?.statusMs ?? 400);
poll(refreshSetup, () => step?.setupMs ?? 5000);
poll(
  async () => step?.tick?.(),
  () => 120,
);
