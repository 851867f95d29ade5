// What the participant sees: a cue with effort feedback, or the arm with its target.

import { h, setText } from "../dom.js";
import { percent } from "../format.js";
import { arm } from "./arm.js";
import { bar } from "./bar.js";
import { ramp } from "./ramp.js";

const EFFORT_BAND = 0.1;

/** `onCue` is called as each trial begins, catch trials included. */
export function stage(onCue = () => {}) {
  const [prompt, note] = [h("h1", { class: "prompt" }), h("p", { class: "note" })];
  const [time, effort, whole] = [bar("Time", "soft"), bar("Effort"), bar("Done", "soft")];
  const [limb, trace] = [arm(), ramp()];
  const [feedback, attempt] = [bar("Match"), bar("Attempt")];
  const element = h(
    "div",
    { class: "stage" },
    prompt,
    note,
    limb,
    trace,
    feedback,
    attempt,
    effort,
    time,
    whole,
  );
  let [target, isFollowed] = [null, false];

  function showCue(task) {
    const wanted = task.cue === "rest" ? 0 : task.wanted_effort; // a catch trial asks for none
    time.set(task.cue_progress);
    effort.set(
      task.effort,
      percent(task.effort),
      wanted && [wanted - EFFORT_BAND, wanted + EFFORT_BAND],
    );
    feedback.set(task.feedback, percent(task.feedback));
    const isGraded = wanted > 0 && wanted < 1 && !task.pose.length && !task.imagined;
    const notes = [
      task.posture !== task.prompt && task.posture,
      isGraded && `At ${percent(wanted)} of your maximum`,
    ];
    return [task.prompt, notes.filter(Boolean).join(" · ")];
  }

  function showSession(task) {
    time.set(task.phase === "window" ? task.cue_progress : 0);
    attempt.set(["window", "assist", "hold"].includes(task.phase) ? task.evidence : 0);
    return [task.prompt, ""];
  }

  function showTest(task) {
    time.set(task.dwell_progress);
    if (task.paused) return ["Pause", ""];
    if (!target) return ["Relax", ""];
    if (task.test === "targets") return ["Move to the target", "and stay there"];
    const note = task.positioning ? "To the start. This move is not timed." : "";
    return [target.position > 0.5 ? "Flex all the way" : "Extend all the way", note];
  }

  element.show = ({ task, check, model, reason, simulated }) => {
    const isResting = reason.startsWith("re-baselining");
    let words = isResting ? ["Relax and keep still", ""] : [model ? "" : "Please wait", ""];
    target = task?.target;
    if (task) words = ({ test: showTest, session: showSession }[task.kind] ?? showCue)(task);
    if (task?.trials) whole.set(task.done / task.trials, `${task.done} of ${task.trials}`);
    setText(prompt, words[0]);
    setText(note, words[1] || (simulated && !task ? "Simulated participant" : ""));
    if (task?.wanted_effort && element.dataset.active !== "true") onCue();
    element.dataset.active = !!(target || task?.wanted_effort);
    attempt.hidden = task?.kind !== "session";
    note.hidden = !attempt.hidden;
    isFollowed = !!task?.pose?.length;
    if (isFollowed) limb.draw(task.pose);
    limb.hidden = !isFollowed && (!model || isResting || task?.kind === "calibration");
    feedback.hidden = typeof task?.feedback !== "number";
    trace.hidden = isFollowed || !task?.ramp_s;
    if (!trace.hidden) trace.draw(task);
    // A check measures no maximum, so its effort would always read about 100 %.
    effort.hidden =
      task?.kind !== "calibration" ||
      check?.state === "cueing" ||
      !trace.hidden ||
      isFollowed ||
      task.imagined;
    time.hidden = !task || task.test === "timed";
    whole.hidden = !task?.trials;
  };
  element.draw = (message) =>
    limb.hidden || isFollowed || limb.draw(message.joints, target, !attempt.hidden);
  return element;
}
