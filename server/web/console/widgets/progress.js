// A person's assisted trials over their sessions.

import { h, hint, row, svg, table, tag } from "../dom.js";
import { sessionFigures, when } from "../format.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [60, 580, 12, 112];
const SERIES = { hit_rate: "hits", false_rate: "false" };

function plot(sessions) {
  const x = (i) => LEFT + ((RIGHT - LEFT) * (i + 0.5)) / sessions.length;
  const y = (share) => BOTTOM - (BOTTOM - TOP) * share;
  const series = Object.entries(SERIES).map(([key, name]) => {
    const points = sessions.flatMap(({ results }, i) =>
      results[key] == null ? [] : [[x(i), y(results[key])]],
    );
    const dots = points.map(([cx, cy]) => svg("circle", { cx, cy, r: 4 }));
    return svg("g", { class: name }, svg("polyline", { points: points.join(" ") }), dots);
  });
  const grid = [0, 0.5, 1].map((it) => [
    svg("line", { x1: LEFT, x2: RIGHT, y1: y(it), y2: y(it) }),
    svg("text", { x: LEFT - 28, y: y(it) + 4 }, `${100 * it} %`),
  ]);
  const labels = sessions.map((it, i) => svg("text", { x: x(i), y: 130 }, it.session.slice(0, 6)));
  const about = { viewBox: "0 0 600 136", role: "img", "aria-label": "Progress" };
  return svg("svg", { class: "progress", ...about }, grid, series, labels);
}

export function progress([, files]) {
  const all = files.filter((it) => it.kind === "session");
  const sessions = all.filter((it) => it.results?.attempts).reverse();
  const errors = all.flatMap((it) => (it.error ? h("p", { class: "notice bad" }, it.error) : []));
  if (!sessions.length) return [hint("None yet."), errors];
  const cells = (it) => [
    when(it.time),
    row(it.session, it.condition && tag(it.condition), it.simulated && tag("simulated", "warn")),
    ...sessionFigures(it.results).map(([, value]) => value),
  ];
  const names = sessionFigures(sessions[0].results).map(([name]) => name);
  return [
    plot(sessions),
    hint("Hits in blue and false detections in orange, by session."),
    table(["When", "Session", ...names], sessions.map(cells).reverse()),
    errors,
  ];
}
