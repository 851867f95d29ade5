import { get } from "../api.js";
import {
  button,
  card,
  field,
  figures,
  h,
  hint,
  region,
  row,
  select,
  setText,
  stack,
  table,
  tag,
} from "../dom.js";
import { fixed, percent, verdictTag } from "../format.js";
import { isArmed, order, store } from "../store.js";
import { arm } from "../widgets/arm.js";
import { arming } from "../widgets/arming.js";
import { bar, bars } from "../widgets/bar.js";
import { adapting, isCueingCheck, startCheck } from "../widgets/fit.js";
import { muscles } from "../widgets/muscles.js";
import { chooserOnDemand, participantPageButton } from "../widgets/people.js";
import { raster } from "../widgets/raster.js";
import { stage } from "../widgets/stage.js";
import { steering } from "../widgets/steering.js";
import { telemetry } from "../widgets/telemetry.js";

const TUNING = [
  ["gain", "Gain", 0.1, 3, 0.05],
  ["dead_zone", "Dead zone", 0, 0.5, 0.01],
  ["smoothing_s", "Smoothing (s)", 0, 1, 0.01],
  ["threshold", "Threshold", 0.3, 0.98, 0.01],
];

function slider([key, label, min, max, step]) {
  const value = h("output");
  let movedAt = -1e4;
  const oninput = () => {
    movedAt = performance.now();
    setText(value, fixed(+input.value));
  };
  const onchange = () => order("controller", { [key]: +input.value });
  const input = h("input", { type: "range", min, max, step, oninput, onchange });
  const element = h("label", { class: "bar" }, h("span", {}, label), input, value);
  element.update = (controller) => {
    input.disabled = !controller;
    if (!controller || input.matches(":active") || performance.now() - movedAt < 1000) return;
    input.value = controller[key];
    setText(value, fixed(controller[key]));
  };
  return element;
}

function fatigueRows(muscles) {
  if (!muscles.length) return hint("Shown once a muscle has worked.");
  const trend = (it) =>
    it == null ? "–" : `${it > 0 ? "▲" : "▼"} ${Math.abs(it).toFixed(1)} %/min`;
  const rows = muscles.map((it) => [
    it.muscle,
    fixed(it.mean_hz, 0),
    fixed(it.median_hz, 0),
    trend(it.trend_percent_per_min),
  ]);
  return table(["Muscle", "Mean Hz", "Median Hz", "Trend"], rows);
}

/** The verdict is of the calibration's day, so what is known of today comes first. */
function standing({ verdict, checked, hasFailed, isMisfit }) {
  if (hasFailed || isMisfit) return tag(hasFailed ? "failed its check" : "no longer fits", "bad");
  return verdict === "usable" && !checked ? tag("unchecked", "warn") : verdictTag(verdict);
}

function modelChooser([names, model, armed]) {
  const chooser = select(
    names.map((it) => [it, it]),
    model?.name,
    { disabled: armed },
  );
  const load = button("Load", () => order("model", { name: chooser.value }), { disabled: armed });
  const rest = button("Re-baseline (20 s of rest)", () => order("rebaseline"), {
    disabled: armed || !model?.canRebaseline,
  });
  return [
    names.length
      ? row(field("Model", chooser), load)
      : !model && hint("Choose a participant, calibrate and train first."),
    row(
      rest,
      (model?.checked || model?.hasFailed) && button("Check", startCheck, { disabled: armed }),
      model && standing(model),
      model?.rebaselined && tag("re-baselined", "good"),
    ),
  ];
}

function leftOut([labels, ignored]) {
  const ignore = (channels) => order("ignore", { channels });
  const options = [
    ["", "Go on without an electrode…"],
    ...labels.filter((it) => !ignored.includes(it)).map((it) => [it, it]),
  ];
  return row(
    labels.length > 2 &&
      select(options, "", {
        "aria-label": "Go on without",
        onchange: ({ target }) => ignore([...ignored, target.value]),
      }),
    ignored.map((label) =>
      button(`${label} ×`, () => ignore(ignored.filter((it) => it !== label)), {
        class: "small",
        title: "Use it again",
      }),
    ),
  );
}

const outputRows = ([clients, hands, recording]) =>
  row(
    tag(`WebSocket: ${clients} ${clients === 1 ? "client" : "clients"}`, "good"),
    hands.map(([name, isFine]) =>
      tag(`${name}: ${isFine ? "connected" : "no answer"}`, isFine ? "good" : "bad"),
    ),
    recording == null
      ? tag("Not recording", "warn")
      : tag(
          recording ? `Recording lacks ${recording} samples` : "Recording",
          recording ? "bad" : "good",
        ),
  );

export function control() {
  const [models, ignoring, outputs] = [
    region(modelChooser, { class: "stack" }),
    region(leftOut),
    region(outputRows),
  ];
  const mode = h("small");
  const legend = h("small", {}, h("span", { class: "ours" }, "— decoded"), " — measured");
  const [switches, sliders] = [arming(), TUNING.map(slider)];
  const [limb, direction, level] = [arm(), h("span", { class: "direction" }), bar("level")];
  const [chances, activity, numbers] = [bars(), muscles(), region(figures)];

  const fatigue = region(fatigueRows, { class: "fatigue" });
  const [who, adapt, cues] = [chooserOnDemand(), adapting(), stage()];
  const screen = region((isShown) => isShown && cues, { class: "stack fill" });
  const steps = region((paused) => steering(paused, "Ending early leaves the earlier result."), {
    class: "big",
  });

  function update() {
    const { status, files } = store;
    const { model, latency_ms: latency } = status;
    const isChecking = isCueingCheck();
    for (const it of usual) it.hidden = isChecking;
    for (const it of checking) it.hidden = !isChecking;
    screen.show(isChecking);
    if (isChecking) {
      steps.show(status.task.paused);
      cues.show(status);
    }
    who.update();
    const names = files.filter((it) => it.verdict).map((it) => it.name);
    models.show([
      names,
      model && {
        name: model.name,
        verdict: model.verdict,
        rebaselined: model.rebaselined,
        canRebaseline: model.can_rebaseline,
        checked: model.checked,
        hasFailed: !!model.failed_check,
        isMisfit: !!model.misfit,
      },
      isArmed(),
    ]);
    ignoring.show([model?.channels ?? [], model?.ignored ?? []]);
    switches.update();
    adapt.update(model);
    for (const it of sliders) it.update(model?.controller);
    const chance = (name) => status.probabilities.find((it) => it.name === name)?.value;
    chances.set((model?.classes ?? []).map((it) => [it, chance(it), percent(chance(it))]));
    activity.add(status.muscles);
    legend.hidden = model?.decoder !== "brain-muscle"; // the others show the EMG itself
    fatigue.show(status.fatigue);
    setText(mode, model ? `${model.controller.mode} mode` : "");
    outputs.show([
      status.clients,
      status.hands.map((it) => [it.name, it.connected]),
      status.recording?.dropped_samples,
    ]);
    const force = status.direction === "rest" ? "rest" : fixed(status.force, 0, model?.force_unit);
    numbers.show([
      ["Force", model?.force_unit == null ? "–" : force],
      ["Latency, median", fixed(latency?.p50, 1, "ms")],
      ["99th percentile", fixed(latency?.p99, 1, "ms")],
    ]);
  }

  const [firings, phase] = [raster(), h("small")];
  const units = h(
    "section",
    { class: "card fill", hidden: true },
    h("h2", {}, "Motor units", phase),
    firings,
  );
  async function tick() {
    units.hidden = store.status.model?.decoder !== "motor-units";
    if (units.hidden) return;
    const found = await get("/api/firings");
    firings.draw(found);
    setText(phase, `${found.units} units${found.phase && `, phase: ${found.phase}`}`);
  }

  const felt = telemetry();
  function draw(message) {
    felt.draw(message.hands ?? []);
    limb.draw(message.joints);
    level.set(message.level, fixed(message.level));
    setText(direction, message.direction);
  }

  const checking = [
    stack(
      card(
        "Check of the model",
        hint("Runs of cues, until the answer is clear. Nothing moves."),
        steps,
      ),
    ),
    h(
      "section",
      { class: "card fill cues" },
      h("h2", {}, "What the participant sees", participantPageButton()),
      screen,
    ),
  ];
  const usual = [
    stack(
      card("Model", who, models, switches, adapt, ignoring),
      card(["Controller", mode], sliders),
      card("Outputs", outputs),
      card("Fatigue", fatigue),
    ),
    h("section", { class: "card fill" }, h("h2", {}, "Intent", direction), limb, level, numbers),
    h(
      "div",
      { class: "stack fill" },
      card("Direction probabilities", chances),
      units,
      felt,
      h("section", { class: "card fill" }, h("h2", {}, "Muscle activity", legend), activity),
    ),
  ];
  return { elements: [...usual, ...checking], update, draw, tick, statusMs: 120 };
}
