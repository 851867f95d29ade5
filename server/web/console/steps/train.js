import { button, card, field, h, hint, region, row, select, stack } from "../dom.js";
import { clock, toneOf, when } from "../format.js";
import { disarm, draft, order, store } from "../store.js";
import { bars } from "../widgets/bar.js";
import { useModel } from "../widgets/fit.js";
import { reportFrame, reportOf } from "../widgets/report.js";

const DECODERS = {
  "brain-muscle": "brain-muscle: from EEG",
  muscle: "muscle: from EMG",
  brain: "brain: from EEG, with no EMG",
  fusion: "fusion: reach targets",
  connectivity: "connectivity: intention before movement",
  "motor-units": "motor-units: fingers, from an EMG grid",
};
const isControl = (it) => it.name.startsWith("control-");
const isOpen = (name) => name === store.status.recording?.file;
const all = () => store.files.filter((it) => it.kind === "recording");
const calibrations = () => all().filter((it) => !isControl(it) && !isOpen(it.name));
/** Those of tests and assisted trials, of which training takes the trials that went well. */
const practised = () =>
  all().filter(
    (it) =>
      isControl(it) &&
      store.files.some((by) => by.recording === it.name && (by.summary || by.results.attempts)),
  );

// Choices are kept for the newest recording, so that a new calibration starts from the defaults.
const key = (what) => `${what} ${store.status.participant} ${calibrations()[0]?.name}`;
/** The blocks of the newest calibration that have any trial. */
function newestBlocks() {
  const usable = calibrations().filter((it) => it.trials);
  return usable.filter((it) => it.calibration === usable[0].calibration).map((it) => it.name);
}

const ticked = () => draft.get(key("recordings"), newestBlocks());

const problemOf = (name) =>
  store.setup.without_trainer.includes(name) ? "" : store.setup.trainer_problem;

/** The one that suits the newest recording and the streams. */
function suited() {
  const [{ protocols }, name] = [store.setup, newestBlocks()[0] ?? ""];
  const suggested = name.startsWith("check-")
    ? store.files.find((it) => it.name === store.status.check?.model)?.decoder
    : protocols.findLast((it) => name.startsWith(`calibration-${it.name}-2`))?.decoder;
  const lacks = (kind) => !store.status.streams.some((it) => it.kind === kind);
  if (suggested && suggested !== "brain-muscle") return suggested;
  if (lacks("EEG") === lacks("EMG")) return "brain-muscle";
  return lacks("EEG") ? "muscle" : "brain";
}

const decoder = () =>
  draft.get(key("decoder"), problemOf(suited()) ? store.setup.without_trainer[0] : suited());

function recordingChoice([name, time, hasTrials]) {
  function onchange({ target }) {
    draft.set(key("recordings"), [
      ...ticked().filter((it) => it !== name),
      ...(target.checked ? [name] : []),
    ]);
  }
  return h(
    "label",
    { class: "choice", title: name },
    h("input", { type: "checkbox", checked: ticked().includes(name), onchange }),
    h(
      "span",
      {},
      name
        .replace(/^calibration-|(-\d{8}-\d{6}(-\d+)?)?\.xdf$/g, "")
        .replace(/^control$/, "trials that went well"),
    ),
    h("small", {}, hasTrials ? when(time) : "no trials"),
  );
}

/** Without its title and verdict, which stand above it. */
function report(code, name) {
  const frame = reportFrame(code, name);
  frame.addEventListener("load", () => {
    for (const said of frame.contentDocument.querySelectorAll("h1, h1 + .box")) said.hidden = true;
  });
  return frame;
}

function verdict([model, code]) {
  if (!model) return hint("The verdict and the report appear here.");
  return [
    h(
      "div",
      { class: `notice verdict ${toneOf(model.verdict)}` },
      h(
        "div",
        {},
        h("strong", {}, model.verdict),
        h("p", {}, model.advice),
        h("small", {}, model.name),
      ),
      model.workable?.length > 0 &&
        button(`Train on ${model.workable.join(", ")}`, () =>
          order("training", {
            recordings: model.recordings,
            decoder: model.decoder,
            classes: model.workable,
          }),
        ),
      button("Use this model", () => useModel(model.name), { class: "primary" }),
    ),
    store.files.some((it) => it.name === reportOf(model)) && report(code, reportOf(model)),
  ];
}

export function train() {
  const recordings = region((found) =>
    found.length ? found.map(recordingChoice) : hint("Calibrate first."),
  );
  const decoders = region(([names, chosen, passedOver]) => {
    const onchange = ({ target }) => draft.set(key("decoder"), target.value);
    const options = names.map((it) => [it, DECODERS[it] ?? it]);
    return [
      field("Decoder", select(options, chosen, { onchange })),
      passedOver && hint(`${passedOver} would need PyTorch, which is not installed.`),
    ];
  });
  async function start() {
    if (ticked().some(isOpen) && !store.status.task) await disarm();
    await order("training", { recordings: ticked(), decoder: decoder() });
  }
  const actions = region(
    ([state, canStart, problem]) => [
      row(
        button("Train", start, { class: "primary", disabled: state === "running" || !canStart }),
        button("Cancel", () => order("training/cancel"), { disabled: state !== "running" }),
      ),
      problem && h("p", { class: "notice bad" }, problem),
    ],
    { class: "big" },
  );
  const [stages, elapsed] = [bars(), region((text) => hint(text))];
  const result = region(verdict, { class: "stack fill" });

  function update() {
    const { status, setup, files } = store;
    const job = status.training;
    recordings.show([...calibrations(), ...practised()].map((it) => [it.name, it.time, it.trials]));
    const problem = problemOf(decoder());
    decoders.show([setup.decoders, decoder(), !problem && problemOf(suited()) && suited()]);
    actions.show([job?.state, ticked().length && !problem, problem || job?.error]);
    stages.set(job?.state === "running" ? job.stages.map((it) => [it.name, it.done]) : []);
    elapsed.show(
      job
        ? `Training: ${job.state}, ${clock(job.elapsed_s)}`
        : "Training runs beside the loop, and takes up to a minute.",
    );
    result.show([job?.state !== "running" && files.find((it) => it.verdict), status.participant]);
  }

  const elements = [
    stack(card("Recordings", recordings), card("Training", decoders, actions, elapsed, stages)),
    h("section", { class: "card fill" }, h("h2", {}, "Newest model"), result),
  ];
  return { elements, update };
}
