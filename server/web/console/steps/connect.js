import { get } from "../api.js";
import { button, card, field, h, hint, region, row, select, setText, stack, tag } from "../dom.js";
import { order, refuse, store } from "../store.js";
import { contact } from "../widgets/contact.js";
import { suggesting } from "../widgets/suggesting.js";
import { traces } from "../widgets/traces.js";
import { editRoles } from "./roles.js";

const KINDS = ["EEG", "EMG", "Force", "Joints"];

function streamRow([kind, stream, problem, hasOther]) {
  if (!stream) {
    const [word, tone] = hasOther ? [`none: no decoder from ${kind}`, "warn"] : ["missing", "bad"];
    const isOptional = !["EEG", "EMG"].includes(kind) && problem?.startsWith("no ");
    return h(
      "li",
      {},
      row(h("b", {}, kind), isOptional ? tag("none (optional)", "") : tag(word, tone)),
      !isOptional && hint(problem),
    );
  }
  const { name, channels, rate, measured, gaps, isSilent } = stream;
  const rates = measured
    ? `${measured} Hz measured, ${rate} declared`
    : `${rate || "irregular"} Hz`;
  return h(
    "li",
    {},
    row(
      h("b", {}, kind),
      h("span", {}, name),
      isSilent ? tag("no data", "bad") : tag("live", "good"),
    ),
    hint(`${channels} ${channels === 1 ? "channel" : "channels"} · ${rates} · gaps:\u00a0${gaps}`),
  );
}

function handChooser([kinds, ports]) {
  const kind = select(
    [...kinds, "virtual"].map((it) => [it, it]),
    kinds[0],
  );
  const input = h("input");
  const port = suggesting("Port", input, "Serial devices");
  port.suggest(ports.map((it) => [it.port, `${it.port} (${it.text})`]));
  function add() {
    const [isVirtual, path] = [kind.value === "virtual", input.value.trim()];
    if (!isVirtual && !path)
      return refuse("Give the hand's port, such as COM3 or /dev/ttyUSB0. No hand was added.");
    const spec = isVirtual ? "virtual" : `${kind.value}:${path}`;
    return order("hands", { hands: [...store.status.hands.map((it) => it.name), spec] });
  }
  return row(field("Kind", kind), port, button("Add", add));
}

function handRows(hands) {
  const without = (name) => ({ hands: hands.map((it) => it[0]).filter((it) => it !== name) });
  return hands.map(([name, connected]) =>
    h(
      "li",
      { class: "row" },
      h("span", {}, name),
      connected ? tag("connected", "good") : tag("no answer", "bad"),
      button("Remove", () => order("hands", without(name)), { class: "small" }),
    ),
  );
}

export function connect() {
  const streams = region((rows) => rows.map(streamRow), { class: "plain" }, "ul");
  const visible = region((names) => hint(`Visible: ${names.join(", ") || "no stream"}`));
  const remembered = region(
    (kinds) => kinds.length > 0 && hint(`Remembered roles: ${kinds.join(", ")}`),
  );
  const [hands, chooser] = [region(handRows, { class: "plain" }, "ul"), region(handChooser)];
  const panels = ["EEG", "EMG"].map((kind) => {
    return { kind, lines: traces(kind), map: contact(), scale: h("small") };
  });

  const cards = panels.map((it) =>
    card([it.kind, it.scale], h("div", { class: "signal" }, it.lines, it.map)),
  );

  function update() {
    const { status, setup } = store;
    const has = (kind) => status.streams.some((it) => it.kind === kind);
    cards[0].hidden = has("EMG") && !has("EEG");
    cards[1].hidden = has("EEG") && !has("EMG");
    streams.show(
      KINDS.map((kind) => {
        const it = status.streams.find((stream) => stream.kind === kind);
        const found = it && {
          name: it.name,
          channels: it.labels.length,
          rate: +it.rate_hz.toFixed(1),
          measured: Math.round(it.measured_hz),
          gaps: it.gaps,
          isSilent: it.silent_s >= 1,
        };
        return [kind, found, setup.problems[kind], has("EEG") || has("EMG")];
      }),
    );
    visible.show(setup.visible.map((it) => it.name));
    remembered.show(setup.remembered);
    hands.show(status.hands.map((it) => [it.name, it.connected]));
    chooser.show([setup.hand_kinds, setup.ports]);
  }

  async function tick() {
    const signals = await get("/api/signals", {
      eeg: panels[0].lines.next,
      emg: panels[1].lines.next,
    });
    for (const { kind, lines, map, scale } of panels) {
      const signal = signals.find((it) => it.kind === kind);
      const isLive = store.status.streams.find((it) => it.kind === kind)?.silent_s < 1;
      if (!signal) lines.begin();
      setText(scale, signal ? lines.add(signal) : "");
      map.show(signal && isLive ? signal.channels.map(({ size: _, ...it }) => it) : []);
    }
  }

  const elements = [
    stack(
      card("Streams", streams, visible, remembered, button("Choose streams and roles…", editRoles)),
      card("Robot hands", hands, chooser),
    ),
    h("div", { class: "stack fill" }, cards),
  ];
  return { elements, update, tick, setupMs: 1000 };
}
