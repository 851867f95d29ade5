import { tag } from "./dom.js";

export const fixed = (value, digits = 2, unit = "") =>
  value == null ? "–" : `${value.toFixed(digits).replace(/^-(?=[0.]*$)/, "")}${unit && ` ${unit}`}`;

export const percent = (value) => (value == null ? "–" : `${Math.round(100 * value)} %`);

export const clock = (seconds) =>
  `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

export const when = (seconds) =>
  new Date(1000 * seconds).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

export const unitOf = (unit) => (unit === "uV" ? "µV" : (unit ?? ""));

export const toneOf = (verdict) => ({ usable: "good", weak: "warn" })[verdict] ?? "bad";

export const verdictTag = (verdict) => tag(verdict ?? "unreadable", toneOf(verdict));

export const TEST_NAMES = { timed: "Full flexion and extension", targets: "Targets" };

export function trialCount({ summary, trials = summary.trials }) {
  const done = summary.trials === trials ? "" : `${summary.trials} of `;
  return `${done}${trials} ${trials === 1 ? "trial" : "trials"}`;
}

/** A test's summary as [name, value] pairs. */
export function testFigures(summary) {
  const all = [
    ["success_rate", "Success", percent],
    ["flexion_s", "Flexion", (it) => fixed(it, 1, "s")],
    ["extension_s", "Extension", (it) => fixed(it, 1, "s")],
    ["time_s", "Time", (it) => fixed(it, 1, "s")],
    ["overshoots", "Overshoots", (it) => fixed(it, 1)],
    ["path_efficiency", "Path efficiency", percent],
    ["throughput_bits_per_s", "Throughput", (it) => fixed(it, 2, "bit/s")],
  ];
  return all.filter(([key]) => key in summary).map(([key, name, as]) => [name, as(summary[key])]);
}

export const scoreOf = (model, name) => model.scores?.find((it) => it.name === name);

export const sessionFigures = (it) => [
  ["Hits", `${it.hits} of ${it.attempts}`],
  ["False detections", `${it.false_detections} of ${it.catch_trials}`],
  ["Median delay", fixed(it.median_delay_s, 1, "s")],
  ["Interrupted", `${it.interrupted}`],
];
