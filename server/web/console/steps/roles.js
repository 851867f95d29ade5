// The dialog that says which stream and columns carry each signal.

import { button, field, h, hint, row, select } from "../dom.js";
import { order, store } from "../store.js";

const KINDS = ["EEG", "EMG", "Force", "Joints"];
const listOf = (text) =>
  text
    .split(",")
    .map((it) => it.trim())
    .filter(Boolean);

function fieldsOf(kind) {
  const { visible, streams } = store.setup;
  const old = streams[kind.toLowerCase()];
  const matches = (it) =>
    ["name", "type", "source_id"].every((key) => [undefined, it[key]].includes(old[key]));
  const isNamed = old.name || old.type || old.source_id;
  const options = visible.map((it, i) => [
    `${i}`,
    `${it.name} (${it.type}, ${it.channels.length} columns)`,
  ]);
  const at = isNamed ? visible.findIndex(matches) : -1;
  const away = isNamed && at < 0 ? [["kept", `${old.name ?? isNamed} (not visible)`]] : [];
  const stream = select(
    [["", "Find by type"], ...away, ...options],
    away.length ? "kept" : `${at}`,
  );
  const text = (key, placeholder) =>
    h("input", { placeholder, value: [old[key] ?? []].flat().join(", ") });
  const inputs = [
    text("columns", "0-15"),
    text("labels", "Fp1, Fp2, …"),
    text("unit", "uV"),
    text("rate_hz", "500"),
  ];
  const names = ["Columns, from 0", "Labels", "Unit", "Real rate (Hz)"];

  function read() {
    const [columns, labels] = inputs.slice(0, 2).map((it) => listOf(it.value));
    const [unit, rate] = inputs.slice(2).map((it) => it.value.trim() || undefined);
    const { name, type, source_id } = stream.value === "kept" ? old : (visible[stream.value] ?? {});
    return {
      name,
      type,
      source_id,
      columns: columns.length ? columns.map((it) => (/^\d+$/.test(it) ? +it : it)) : undefined,
      labels: labels.length ? labels : undefined,
      unit,
      rate_hz: rate,
      envelope: old.envelope,
    };
  }
  const fields = inputs.map((it, i) => field(names[i], it));
  return {
    read,
    element: h("fieldset", {}, h("legend", {}, kind), field("Stream", stream), fields),
  };
}

export function editRoles() {
  const kinds = KINDS.map(fieldsOf);
  const problem = h("p", { class: "notice bad", hidden: true });
  function show(text) {
    problem.hidden = false;
    problem.textContent = text;
  }
  async function apply() {
    const chosen = Object.fromEntries(kinds.map((it, i) => [KINDS[i].toLowerCase(), it.read()]));
    const wrong = KINDS.find((it) => !(+(chosen[it.toLowerCase()].rate_hz ?? 1) > 0));
    if (wrong) show(`Give the real rate of the ${wrong} as a plain number, such as 1000 or 512.5.`);
    else if (await order("streams", { ...store.setup.streams, ...chosen })) editor.remove();
    else show(store.refusal);
  }
  // Not modal, so that STOP stays within reach.
  const editor = h(
    "dialog",
    { open: true, class: "card" },
    h("h2", {}, "Streams and channel roles"),
    hint("Leave a field empty to use what the stream says about itself."),
    kinds.map((it) => it.element),
    problem,
    row(
      button("Apply", apply, { class: "primary" }),
      button("Cancel", () => editor.remove()),
    ),
  );
  document.querySelector("dialog")?.remove();
  document.querySelector("main").append(editor);
}
