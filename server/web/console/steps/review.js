import { fileUrl, get, urlOf } from "../api.js";
import { button, card, field, h, hint, region, row, select, stack, table, tag } from "../dom.js";
import {
  fixed,
  percent,
  scoreOf,
  TEST_NAMES,
  testFigures,
  trialCount,
  verdictTag,
  when,
} from "../format.js";
import { draft, refuse, store } from "../store.js";
import { progress } from "../widgets/progress.js";
import { replay } from "../widgets/replay.js";
import { reportLink, reportOf } from "../widgets/report.js";

const REFRESH_MS = 3000;
const link = (code, name, text) => h("a", { href: urlOf(fileUrl(code, name)) }, text);
const listed = (files, columns, cells) =>
  files.length ? table(columns, files.map(cells)) : hint("None yet.");
const marks = (it) => [
  it.simulated && tag("simulated", "warn"),
  it.complete === false && tag("ended early"),
];

function models([code, files]) {
  const columns = [
    "When",
    "Model",
    "Verdict",
    "Accuracy (chance)",
    "Weakest class",
    "Wrong direction",
    "False starts/min",
    "",
  ];
  return listed(
    files.filter((it) => it.kind === "model"),
    columns,
    (it) => {
      const [accuracy, report] = [scoreOf(it, "balanced accuracy"), reportOf(it)];
      return [
        when(it.time),
        it.error ?? h("span", {}, it.decoder, h("br"), h("small", {}, it.name)),
        row(verdictTag(it.verdict), marks(it)),
        accuracy && `${percent(accuracy.value)} (${percent(accuracy.chance)})`,
        percent(scoreOf(it, "weakest class")?.value),
        percent(scoreOf(it, "time with a wrong direction")?.value),
        fixed(scoreOf(it, "false starts a minute")?.value, 1),
        row(
          files.some((file) => file.name === report) && reportLink(code, report),
          link(code, it.name, "Download"),
        ),
      ];
    },
  );
}

function tests([code, files]) {
  return listed(
    files.filter((it) => it.kind === "test"),
    ["When", "Test", "Model", "Result", ""],
    (it) => [
      when(it.time),
      row(TEST_NAMES[it.test] ?? it.name, it.summary && tag(trialCount(it)), marks(it)),
      h("small", {}, it.model),
      it.error ??
        testFigures(it.summary)
          .map((pair) => pair.join(" "))
          .join(" · "),
      link(code, it.name, "Download"),
    ],
  );
}

export function review() {
  const code = () =>
    draft.get("reviewed", "") || store.status.participant || store.setup.participants[0];
  const player = h("div", { class: "stack fill" });
  let fetched;

  async function play(who, name) {
    const waiting = hint(`Reading ${name}…`);
    player.replaceChildren(waiting);
    // Another person or recording may be chosen meanwhile, which takes `waiting` off the page.
    try {
      waiting.replaceWith(replay(await get(fileUrl(who, name, "replay"))));
    } catch (error) {
      if (waiting.isConnected) refuse(error.message);
      waiting.remove();
    }
  }

  const recordings = ([who, files]) =>
    listed(
      files.filter((it) => it.kind === "recording"),
      ["When", "Recording", "Size", ""],
      (it) => [
        when(it.time),
        it.name.replace(/(-\d{8}-\d{6}(-\d+)?)?\.xdf$/, ""),
        fixed(it.bytes / 1e6, 0, "MB"),
        row(
          button("Replay", () => play(who, it.name), { class: "small" }),
          link(who, it.name, "Download"),
        ),
      ],
    );
  const lists = [progress, tests, models, recordings].map((it) => region(it));
  const chooser = region(([codes, chosen, folder]) => {
    const onchange = ({ target }) => {
      draft.set("reviewed", target.value);
      refuse("");
    };
    return row(
      field(
        "Participant",
        select(
          codes.map((it) => [it, it]),
          chosen,
          { onchange },
        ),
      ),
      hint(`Plain files in ${folder}`),
    );
  });

  function update() {
    const who = code();
    chooser.show([store.setup.participants, who, store.setup.folder]);
    if (fetched && who === fetched.who) return;
    player.replaceChildren(
      hint("Choose a recording to replay. Nothing is sent to the arm or the hand."),
    );
    fetched = { who, at: -REFRESH_MS };
    for (const list of lists) list.show([who, []]);
  }

  async function tick() {
    player.firstChild?.tick?.();
    const { who, at } = fetched;
    if (performance.now() - at < REFRESH_MS) return;
    fetched.at = performance.now();
    const files = store.setup.participants.includes(who) ? await get(fileUrl(who)) : [];
    if (who === fetched.who) for (const list of lists) list.show([who, files]);
  }

  const elements = [
    stack(
      h("section", { class: "card" }, chooser),
      ["Assisted trials", "Tests", "Models", "Recordings"].map((it, i) => card(it, lists[i])),
    ),
    h("section", { class: "card fill" }, h("h2", {}, "Replay"), player),
  ];
  return { elements, tick, update };
}
