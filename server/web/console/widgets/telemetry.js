// What each robot hand measures: where its actuators are, and how hard they press.

import { h, setText, tag } from "../dom.js";
import { fixed } from "../format.js";
import { bars } from "./bar.js";

const SENSORS = {
  none: "position only",
  force: "position and force",
  current: "position and current",
  duty: "position and drive duty",
};

function oneHand(name) {
  const [what, silence] = [h("small"), tag("no reading", "bad")];
  const [positions, loads] = [bars(), bars()];
  const element = h(
    "div",
    {},
    h("div", { class: "row" }, h("b", {}, name), what, silence),
    h("div", { class: "pair" }, positions, loads),
  );
  element.draw = ({ fresh, sensor, unit, actuators }) => {
    [what.hidden, silence.hidden] = [!fresh, fresh];
    setText(what, SENSORS[sensor]);
    positions.set(actuators.map((it) => [it.name, it.position, fixed(it.position)]));
    const sensed = sensor === "none" ? [] : actuators;
    loads.set(sensed.map((it) => [it.name, it.load, fixed(it.value, 0, unit)]));
  };
  return element;
}

/** A card that is hidden while there is no hand. */
export function telemetry() {
  const list = h("div", { class: "telemetry" });
  const element = h(
    "section",
    { class: "card", hidden: true },
    h("h2", {}, "What the hand feels"),
    list,
  );
  let names = "";
  element.draw = (hands) => {
    element.hidden = !hands.length;
    if (names !== JSON.stringify(hands.map((it) => it.name))) {
      names = JSON.stringify(hands.map((it) => it.name));
      list.replaceChildren(...hands.map((it) => oneHand(it.name)));
    }
    for (const [i, hand] of hands.entries()) list.children[i].draw(hand);
  };
  return element;
}
