// Whether a stored model fits today: its check, its recalibration, and adapting.

import { button, h, hint, region, setText } from "../dom.js";
import { when } from "../format.js";
import { draft, isArmed, order, refuse, store } from "../store.js";
import { doubtOfParticipant, unchosenCode } from "./people.js";

const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1).replace(/\.?$/, ".");
// A button stands for the remedies that the server's texts end with.
const finding = (text) => text.replace(/\. (Check it in the console|`bmui recalibrate`).*/, "");
const isRecalibrated = (name) => !!name?.startsWith("recalibrated-");

export const isCueingCheck = () => store.status.check?.state === "cueing" && !!store.status.task;

/** The last check, if it was of the loaded model. */
export function ownCheck() {
  const { check, model } = store.status;
  return check && check.model === model?.name ? check : null;
}

/** The training, if it is the recalibration that this page asked for after that check. */
function recalibration() {
  const check = ownCheck();
  return check && draft.get("recalibrating") === check.recording ? store.status.training : null;
}

export async function useModel(name) {
  if (isArmed()) await order("disarm");
  if (await order("model", { name })) location.hash = "control";
}

async function standBy() {
  if (isArmed()) await order("disarm");
  if (store.status.task?.kind === "test") await order("task/end");
}

export async function startCheck() {
  if (doubtOfParticipant()) return refuse(doubtOfParticipant());
  await standBy();
  if (await order("check")) location.hash = "control";
}

async function recalibrate() {
  await standBy();
  if (await order("recalibration")) draft.set("recalibrating", store.status.check.recording);
}

const REMEDIES = {
  "Check the model": startCheck,
  "Check again": startCheck,
  Recalibrate: recalibrate,
  "Train on the round": () => location.assign("#train"),
};

/** The tone, the text and the remedy of what the operator must know now. */
function news() {
  const [{ model, training }, check, job] = [store.status, ownCheck(), recalibration()];
  if (job?.state === "running") return ["warn", "Recalibrating…"];
  if (job?.state === "failed") {
    const remedy = model.can_adapt ? "Check again" : "Train on the round";
    return ["bad", `The recalibration failed. ${job.error}`, remedy];
  }
  if (check?.state === "running") return ["warn", "Scoring the check…"];
  if (check?.state === "misfit")
    return ["bad", `The model failed its check: ${finding(check.problem)}`, "Recalibrate"];
  if (model?.misfit) return ["bad", finding(model.misfit), "Check the model"];
  if (isArmed()) return [];
  if (check?.state === "failed")
    return ["bad", `The check could not be scored. ${check.problem}`, "Check again"];
  if (check?.state === "fits") return ["good", "The model passed its check."];
  if (isRecalibrated(model?.name) && model.name === training?.model)
    return ["good", `${training.notes.at(-1)} The new model is loaded.`];
  return [];
}

/** Shown on every step. `covers` says whether one of the status's warnings would repeat it. */
export function fitNotice() {
  const text = h("span", { role: "status" });
  const remedy = region((it) => it && button(it, REMEDIES[it], { class: "primary" }));
  const element = h("div", { id: "fit", hidden: true }, text, remedy);
  element.update = () => {
    const made = recalibration()?.model;
    if (made) {
      draft.set("recalibrating", null);
      order("model", { name: made });
    }
    const [tone, words = "", label] = made ? ["warn", "Recalibrating…"] : news();
    element.hidden = !tone;
    element.className = `notice ${tone ?? ""}`;
    setText(text, words.endsWith("…") ? words : sentence(words));
    remedy.show(label);
  };
  element.covers = (warning) =>
    warning === store.status.model?.misfit ||
    (ownCheck()?.state === "misfit" && warning.endsWith(ownCheck().problem));
  return element;
}

/** Offers a returning participant's newest model. */
export function newestModel() {
  const element = region(
    (it) =>
      it &&
      h(
        "p",
        { class: "notice good" },
        `Newest model: ${it.decoder}, ${it.verdict}\n${when(it.time)}`,
        button("Use it", () => useModel(it.name), { class: "primary" }),
      ),
  );
  element.update = () => {
    const { status, files } = store;
    const newest = files.find((it) => it.verdict);
    element.show(!status.task && !unchosenCode() && newest?.name !== status.model?.name && newest);
  };
  return element;
}

export function adapting() {
  const onchange = () => order("adapt", { on: input.checked });
  const [input, done] = [h("input", { type: "checkbox", role: "switch", onchange }), hint()];
  const label = h("label", { class: "choice" }, input, h("span", {}, "Adapt to slow change"));
  const element = h("div", {}, label, done);
  element.update = (model) => {
    element.hidden = !model?.can_adapt;
    input.checked = !!model?.adapting;
    setText(done, input.checked ? `So far: ${model.adaptation}. Switching off undoes it.` : "");
  };
  return element;
}
