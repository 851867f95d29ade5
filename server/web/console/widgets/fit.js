// Whether a stored model fits today: its check, its recalibration, and adapting.

import { button, h, hint, region, setText } from "../dom.js";
import { when } from "../format.js";
import { disarm, isArmed, order, refuse, store } from "../store.js";
import { doubtOfParticipant, unchosenCode } from "./people.js";

const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1).replace(/\.?$/, ".");
// A button stands for the remedies that the server's texts end with.
const finding = (text) => text.replace(/\. (Check it in the console|`bmui recalibrate`).*/, "");

export const isCueingCheck = () => store.status.check?.state === "cueing" && !!store.status.task;

/** The last check, if it was of the loaded model. */
function ownCheck() {
  const { check, model } = store.status;
  return check && check.model === model?.name ? check : null;
}

const isAssisting = () => location.hash === "#assist";

/** Assist can show a check itself, so a returning participant's visit stays on that one step. */
function showModel() {
  if (!isAssisting()) location.hash = "control";
}

export async function useModel(name) {
  await disarm();
  if (await order("model", { name })) showModel();
}

async function standBy() {
  await disarm();
  if (["test", "session"].includes(store.status.task?.kind)) await order("task/end");
}

export async function startCheck() {
  if (doubtOfParticipant()) return refuse(doubtOfParticipant());
  await standBy();
  if (await order("check", null, { grow: true, brief: isAssisting() })) showModel();
}

async function recalibrate() {
  await standBy();
  await order("recalibration");
}

const REMEDIES = {
  "Check the model": startCheck,
  "Check again": startCheck,
  Recalibrate: recalibrate,
  "Train on the check": () => location.assign("#train"),
};

/** The tone, the text and the remedy of what the operator must know now. */
function news() {
  const [{ model, training }, check] = [store.status, ownCheck()];
  if (!model) return [];
  const job = training?.kind === "recalibrate" ? training : null;
  const refit = model.can_recalibrate ? "Recalibrate" : "Train on the check";
  if (job?.state === "running") return ["warn", "Recalibrating…"];
  if (job?.state === "failed" && check && !model.checked)
    return ["bad", `The recalibration failed. ${job.error}`, "Check again"];
  if (model.failed_check) {
    const remedy = check ? refit : "Check again";
    return ["bad", `The model failed its check: ${finding(model.failed_check)}`, remedy];
  }
  if (model.misfit) return ["bad", finding(model.misfit), "Check the model"];
  if (isArmed()) return [];
  if (check?.state === "failed")
    return ["bad", `The check could not be scored. ${check.problem}`, "Check again"];
  if (check?.state === "unclear")
    return ["warn", `The model stays unchecked: ${finding(check.problem)}`, refit];
  if (check?.state === "fits" && model.checked) {
    const grown = training?.kind === "grow" && training.state === "done";
    const more = grown ? " A copy has learned from these trials, for the next visit." : "";
    return ["good", `The model passed its check.${more}`];
  }
  if (job?.model !== model.name) return [];
  const made = `${job.notes.at(-1)} The new model is loaded`;
  return model.checked ? ["good", made] : ["warn", `${made}, but unchecked`, "Check the model"];
}

/** Shown on every step. `covers` says whether one of the status's warnings would repeat it. */
export function fitNotice() {
  const text = h("span", { role: "status" });
  const remedy = region((it) => it && button(it, REMEDIES[it], { class: "primary" }));
  const element = h("div", { id: "fit", hidden: true }, text, remedy);
  element.update = () => {
    const [tone, words = "", label] = news();
    element.hidden = !tone;
    element.className = `notice ${tone ?? ""}`;
    setText(text, words.endsWith("…") ? words : sentence(words));
    remedy.show(label);
  };
  element.covers = (warning) => {
    const { misfit, failed_check: failure } = store.status.model ?? {};
    return warning === misfit || (!!failure && warning.endsWith(failure));
  };
  return element;
}

/** Offers a returning participant's newest model that beats chance. */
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
    const newest = files.find((it) => it.offered);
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
