import { button, card, field, figures, h, hint, region, row, stack } from "../dom.js";
import { percent, sessionFigures, when } from "../format.js";
import { disarm, draft, order, store } from "../store.js";
import { arming } from "../widgets/arming.js";
import { isCueingCheck, newestModel } from "../widgets/fit.js";
import {
  doubtOfParticipant,
  participantChooser,
  participantPageButton,
} from "../widgets/people.js";
import { protocolChoices } from "../widgets/protocols.js";
import { stage } from "../widgets/stage.js";
import { steering } from "../widgets/steering.js";

const steer = (label, what, more) => button(label, () => order(`task/${what}`), more);

const key = () => `assisted ${store.status.participant}`;

/** The one that was ticked, or the person's last, or the first that the model knows. */
function chosen() {
  const [all, classes] = [store.setup.assisted_protocols, store.status.model?.classes ?? []];
  const wanted = [draft.get(key()), store.files.find((it) => it.results)?.protocol];
  const named = wanted.find((name) => all.some((it) => it.name === name));
  const known = all.find((it) => Object.keys(it.cues).every((cue) => classes.includes(cue)));
  return named ?? (known ?? all[0])?.name;
}

function running([paused, needsResume, isOwn, isAway, mayMove]) {
  return [
    paused && h("p", { class: "notice warn" }, `Paused: ${paused}`),
    row(
      isOwn && needsResume && steer("Resume", "resume", { class: "primary" }),
      !needsResume && steer(isOwn ? "Pause" : "Freeze", "pause"),
      steer("Return to rest", "return", { disabled: !isAway || !mayMove }),
      steer("End", "end"),
    ),
    isAway && !mayMove && hint("Returning needs a good signal, and after STOP a reset."),
  ];
}

function detection(task) {
  if (!task) return null;
  const [steps, expected, news] = task;
  const count = `${Math.abs(steps)} ${Math.abs(steps) === 1 ? "step" : "steps"}`;
  const level = steps ? `${count} ${steps > 0 ? "harder" : "easier"}` : "As calibrated";
  return card(
    "Detection",
    row(steer("Easier", "easier"), steer("Harder", "harder")),
    hint(level, expected != null && `. Expected false detections: ${percent(expected)}.`),
    news && h("p", { class: "notice warn" }, news[0].toUpperCase() + news.slice(1)),
  );
}

function results(it) {
  if (!it) return hint("No session yet.");
  const count = it.trials ? `${it.done} of ${it.trials}` : `${it.done}`;
  return [
    it.session && hint(`Session ${it.session}, ${it.time ? when(it.time) : "so far"}`),
    figures([...(it.time ? [] : [["Trials", count]]), ...sessionFigures(it.results)]),
  ];
}

export function assist() {
  const [who, offer, switches, shown] = [participantChooser(), newestModel(), arming(), stage()];
  const label = (key, placeholder) =>
    h("input", { maxlength: 80, placeholder, value: store.status[key] });
  const [session, condition] = [label("session", "Next number"), label("condition", "None")];
  const protocols = protocolChoices(key(), chosen);

  async function start() {
    const labels = { session: session.value, condition: condition.value };
    await disarm();
    if (await order("participant", { code: store.status.participant, ...labels }))
      await order("session", { protocol: chosen() });
  }
  const starter = region((obstacle) => [
    row(button("Start session", start, { class: "primary", disabled: !!obstacle })),
    hint(obstacle || "Then arm. The joints go to rest, and move only in its trials."),
  ]);
  starter.className = "big";
  const labels = row(field("Session", session), field("Condition", condition));
  const before = stack(protocols, labels, starter);
  const checking = region((it) => it && steering(it[0], "A check of the model. Nothing moves."), {
    class: "big",
  });
  const actions = region((it) => it && running(it), { class: "stack big" });
  const [summary, difficulty] = [region(results, { class: "stack" }), region(detection)];

  function update() {
    const { status, setup, files } = store;
    const task = status.task?.kind === "session" && status.task;
    const last = files.find((it) => it.results?.attempts);
    const mayMove = ["ready", "armed"].includes(status.state);
    for (const it of [who, offer, switches]) it.update();
    who.hidden = !!status.task;
    before.hidden = !!task || isCueingCheck();
    checking.show(isCueingCheck() && [status.task.paused]);
    switches.hidden = !task && (isCueingCheck() || status.model?.checked !== false);
    switches.classList.toggle("only-check", !task);
    protocols.update(setup.assisted_protocols);
    starter.show(
      doubtOfParticipant() ||
        (!status.model && "Load a model first.") ||
        (status.task && `End the ${status.task.kind} first.`) ||
        "",
    );
    actions.show(
      task && [task.paused, task.needs_resume, !!task.trials, !task.is_at_rest, mayMove],
    );
    const { session, done, trials, summary: sofar } = task;
    summary.show(task ? { session, done, trials, results: sofar } : last);
    difficulty.show(task && [task.difficulty, task.expected_false_rate, task.news]);
    shown.show(status);
  }

  const elements = [
    stack(card("Assisted trials", who, offer, switches, checking, before, actions)),
    h(
      "section",
      { class: "card fill" },
      h("h2", {}, "What the participant sees", participantPageButton()),
      shown,
    ),
    stack(card("Result", summary), difficulty),
  ];
  return { elements, update, draw: shown.draw, statusMs: 150 };
}
