import { button, card, figures, h, hint, region, row, stack } from "../dom.js";
import { clock } from "../format.js";
import { disarm, draft, order, store } from "../store.js";
import { newestModel } from "../widgets/fit.js";
import {
  doubtOfParticipant,
  participantChooser,
  participantPageButton,
} from "../widgets/people.js";
import { protocolChoices } from "../widgets/protocols.js";
import { stage } from "../widgets/stage.js";
import { steering } from "../widgets/steering.js";

const chosen = () => (store.status.task ? null : draft.get("protocol")) ?? store.setup.protocol;

const IDLE_S = 30;
const protocol = () => store.setup.protocols.find((it) => it.name === chosen());
const idles = () => draft.get(`idle ${chosen()}`, protocol()?.idle_s > 0);

/** The `muscle` decoder learns from it what is no gesture. */
function idleChoice([isOffered, checked, seconds]) {
  const onchange = ({ target }) => draft.set(`idle ${chosen()}`, target.checked);
  return (
    isOffered &&
    h(
      "label",
      { class: "choice" },
      h("input", { type: "checkbox", checked, onchange }),
      h("span", {}, `End with ${seconds} s of everyday movement`),
    )
  );
}

function buttons([isRunning, paused, obstacle]) {
  async function start() {
    await disarm();
    const seconds = idles() ? protocol().idle_s || IDLE_S : 0;
    await order("calibration", { protocol: chosen(), idle_s: seconds });
  }
  if (!isRunning) {
    const starter = button("Start calibration", start, { class: "primary", disabled: !!obstacle });
    return [row(starter), hint(obstacle || "This disarms, and unloads the model.")];
  }
  return steering(paused, "A rejected trial is left out of training, and asked for again.");
}

export function calibrate() {
  const [who, offer, shown] = [participantChooser(), newestModel(), stage()];
  const protocols = protocolChoices("protocol", chosen);
  const mistakes = region((all) => all.map((it) => h("p", { class: "notice bad" }, it)));
  const [actions, counts] = [region(buttons, { class: "big" }), region((it) => it && figures(it))];
  const idle = region(idleChoice);
  const news = region((it) => it && h("p", { class: "notice" }, it));
  const saved = region(
    (name) =>
      name &&
      h("p", { class: "notice good" }, `Saved ${name}`, h("a", { href: "#train" }, "Train on it")),
  );

  function update() {
    const { status, setup, files } = store;
    const task = status.task?.kind === "calibration" && status.task;
    const needs = protocol()?.needs ?? "EMG";
    const lack = status.streams.some((it) => it.kind === needs)
      ? ""
      : `Connect the ${needs} first${needs === "EMG" ? ", or choose imagined movement" : ""}.`;
    const obstacle = doubtOfParticipant() || lack;
    who.update();
    offer.update();
    protocols.update(setup.protocols.filter((it) => !it.error));
    const { decoder, idle_s: idleS, ramp_s: rampS } = protocol() ?? {};
    const mayIdle = idleS > 0 || (["muscle", "brain-muscle"].includes(decoder) && !rampS);
    idle.show([!task && mayIdle, idles(), idleS || IDLE_S]);
    mistakes.show(setup.protocols.flatMap((it) => it.error ?? []));
    actions.show([!!task, task.paused, obstacle]);
    counts.show(
      task && [
        ["Trials", `${task.done} of ${task.trials}`],
        ["Rejected", `${task.rejected}`],
        ["Left", clock(task.left_s)],
      ],
    );
    const newest = files.find((it) => it.verdict || it.name.startsWith("calibration"));
    saved.show(!task && !newest?.verdict && newest?.name);
    news.show(task?.news);
    shown.show(status);
  }

  const elements = [
    stack(card("Participant", who, offer), card("Protocol", protocols, idle, actions, mistakes)),
    h(
      "section",
      { class: "card fill" },
      h("h2", {}, "What the participant sees", participantPageButton()),
      shown,
      counts,
      news,
      saved,
    ),
  ];
  return { elements, update, draw: shown.draw, statusMs: 150 };
}
