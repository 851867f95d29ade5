import { button, card, field, figures, h, hint, region, row, stack, table } from "../dom.js";
import { fixed, percent, TEST_NAMES, testFigures, trialCount, when } from "../format.js";
import { draft, order, store } from "../store.js";
import { arming } from "../widgets/arming.js";
import { chooserOnDemand, doubtOfParticipant, participantPageButton } from "../widgets/people.js";
import { stage } from "../widgets/stage.js";

function buttons([isRunning, obstacle, paused]) {
  if (isRunning) {
    return [
      row(button("End early", () => order("task/end"))),
      paused && h("p", { class: "notice warn" }, `Paused: ${paused}`),
    ];
  }
  const start = (test) => () => order("test", { test, trials: draft.get("trials", 8) });
  return [
    Object.entries(TEST_NAMES).map(([test, name]) =>
      button(name, start(test), { class: "primary", disabled: !!obstacle }),
    ),
    hint(obstacle || "Trials run while the server is armed. Unity clients get the targets too."),
  ];
}

/** Of a stored test, or without a `time` of the running one. */
function result(it) {
  if (!it) return hint("No test yet.");
  return [
    hint(`${TEST_NAMES[it.test]}, ${it.time ? when(it.time) : "so far"}`),
    hint(`${trialCount(it)}, with ${it.model}`),
    figures(testFigures(it.summary)),
  ];
}

function reachTable(reaches) {
  const rows = reaches.map((it, i) => [
    `${i + 1}`,
    it.reached ? fixed(it.seconds, 1, "s") : "missed",
    `${it.overshoots}`,
    percent(it.efficiency),
  ]);
  return rows.length > 0 && table(["Trial", "Time", "Overshoots", "Efficiency"], rows.slice(-6));
}

export function test() {
  const [switches, shown, actions] = [arming(), stage(), region(buttons, { class: "stack big" })];
  const count = h("input", {
    type: "number",
    required: true,
    min: 1,
    max: 200,
    value: draft.get("trials", 8),
    oninput: () => draft.set("trials", +count.value),
  });
  const summary = region(result, { class: "stack" });
  const [who, list] = [chooserOnDemand(), region(reachTable)];

  function update() {
    const { status, files } = store;
    const task = status.task?.kind === "test" && status.task;
    const last = files.find((it) => it.summary);
    const obstacle =
      doubtOfParticipant() ||
      (!count.validity.valid && `Give a whole number of trials, from 1 to ${count.max}.`) ||
      (!status.model && "Load a model first.");
    who.update();
    switches.update();
    actions.show([!!task, obstacle, task.paused]);
    const { test, model, trials, summary: found, time } = task || last || {};
    summary.show(test && { test, model, trials, summary: found, time });
    list.show(task.reaches ?? []);
    shown.show(status);
  }

  const elements = [
    stack(card("Test", who, switches, field("Trials", count), actions)),
    h(
      "section",
      { class: "card fill" },
      h("h2", {}, "What the participant sees", participantPageButton()),
      shown,
    ),
    stack(card("Result", summary, list)),
  ];
  return { elements, update, draw: shown.draw, statusMs: 150 };
}
