// An arm from the side, a hand from the front, and a bar for every joint.

import { h, svg } from "../dom.js";
import { bar } from "./bar.js";

const [ELBOW_X, ELBOW_Y, REACH, SWEEP] = [130, 165, 128, 140];
const FINGERS = { index: [-21, 46], middle: [-7, 52], ring: [7, 47], little: [21, 37] };

const DRAWN = ["elbow", "grip", "thumb", ...Object.keys(FINGERS)];

function arc(from, to, radius) {
  const point = (position) => {
    const angle = (SWEEP * position * Math.PI) / 180;
    return `${ELBOW_X + radius * Math.sin(angle)} ${ELBOW_Y + radius * Math.cos(angle)}`;
  };
  return `M${point(from)} A${radius} ${radius} 0 0 0 ${point(to)}`;
}

export function arm() {
  const fingers = Object.entries(FINGERS).map(([name, [x, length]]) => {
    return { name, x, length, line: svg("line", { class: "finger", x1: x, x2: x, y1: -24 }) };
  });
  const thumb = svg("line", { class: "finger", x1: -24, y1: 14, x2: -50, y2: -12 });
  const goal = svg("path", { class: "goal" });
  const forearm = svg(
    "g",
    { id: "forearm" },
    svg("line", { class: "limb lower", x1: ELBOW_X, x2: ELBOW_X, y1: ELBOW_Y, y2: ELBOW_Y + 96 }),
    svg("circle", { class: "tip", cx: ELBOW_X, cy: ELBOW_Y + REACH - 10, r: 15 }),
  );
  const picture = svg(
    "svg",
    { viewBox: "60 10 400 320", role: "img", "aria-label": "The arm and the hand" },
    svg("path", { class: "range", d: arc(0, 1, REACH + 20) }),
    goal,
    svg("line", { class: "limb", x1: ELBOW_X, x2: ELBOW_X, y1: 40, y2: ELBOW_Y }),
    forearm,
    svg("circle", { class: "hinge", cx: ELBOW_X, cy: ELBOW_Y, r: 7 }),
    svg(
      "g",
      { transform: "translate(395 190) scale(1.25)" },
      svg("rect", { class: "palm", x: -16, y: 20, width: 32, height: 45, rx: 8 }),
      svg("rect", { class: "palm", x: -29, y: -30, width: 58, height: 62, rx: 14 }),
      fingers.map((it) => it.line),
      thumb,
    ),
  );
  const list = h("div", { class: "bars" });
  const bars = new Map();
  const element = h("div", { class: "arm" }, picture, list);

  /** With `isPlain`, only the joints that the picture lacks get a bar. */
  element.draw = (joints, target, isPlain = false) => {
    const at = Object.fromEntries(joints.map((it) => [it.name.toLowerCase(), it.position]));
    forearm.setAttribute("transform", `rotate(${-SWEEP * (at.elbow ?? 0)} ${ELBOW_X} ${ELBOW_Y})`);
    for (const { name, length, line } of fingers) {
      line.setAttribute("y2", -24 - length * Math.cos(2.1 * (at[name] ?? at.grip ?? 0)));
    }
    thumb.setAttribute("transform", `rotate(${105 * (at.thumb ?? at.grip ?? 0)} -24 14)`);
    const edges = target && [-0.5, 0.5].map((side) => target.position + side * target.width);
    goal.setAttribute("d", target?.joint === "elbow" ? arc(...edges, REACH + 20) : "");
    const listed = joints.filter((it) => !(isPlain && DRAWN.includes(it.name.toLowerCase())));
    for (const [name, it] of bars) it.hidden = !listed.some((joint) => joint.name === name);
    for (const { name, position } of listed) {
      if (!bars.has(name)) bars.set(name, list.appendChild(bar(name)));
      bars.get(name).set(position, position.toFixed(2), target?.joint === name && edges);
    }
  };
  return element;
}
