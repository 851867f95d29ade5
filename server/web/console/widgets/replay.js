// Playing a recording back in the page. It never reaches the server's outputs.

import { button, h, row, setText, stack } from "../dom.js";
import { clock, fixed } from "../format.js";
import { arm } from "./arm.js";
import { COLOURS, canvas, line } from "./canvas.js";

export function replay(overview) {
  const { step_s: stepS, steps, cues, activity, joints, targets } = overview;
  const [limb, chart, said] = [arm(), canvas("EMG, cues and targets over time"), h("output")];
  const slider = h("input", {
    type: "range",
    max: steps - 1,
    value: 0,
    "aria-label": "Time",
    oninput: show,
  });
  let playedAt = null;
  const toggle = button("Play", () => {
    if (+slider.value === steps - 1) slider.value = 0;
    playedAt = playedAt === null ? performance.now() : null;
  });
  const element = stack(limb, chart, slider, row(toggle, said));

  function show() {
    const at = +slider.value;
    const target = targets.find((it) => it.time <= at * stepS && at * stepS < it.until);
    limb.draw(
      joints.map((it) => ({ name: it.name, position: it.positions[at] })),
      target,
    );
    const cue = cues.findLast((it) => it.time <= at * stepS)?.text;
    const parts = [`${clock(at * stepS)} of ${clock(steps * stepS)}`, cue && `cue: ${cue}`];
    parts.push(target && `target: ${target.joint} at ${fixed(target.position)}`);
    parts.push(overview.state?.[at], overview.direction && `decoded: ${overview.direction[at]}`);
    setText(said, parts.filter(Boolean).join(" · "));
    const [context, width, height] = chart.begin();
    const x = (step) => (width * step) / steps;
    context.fillStyle = COLOURS.faint;
    for (const [i, { time, text }] of cues.entries()) {
      const end = (cues[i + 1]?.time ?? steps * stepS) / stepS;
      if (text !== "rest") context.fillRect(x(time / stepS), 0, x(end - time / stepS), height);
    }
    const y = (share) => height * (0.95 - 0.8 * share);
    context.fillStyle = COLOURS.target;
    for (const { time, until, position, width } of targets) {
      const top = y(position + width / 2);
      context.fillRect(
        x(time / stepS),
        top,
        x((until - time) / stepS),
        y(position - width / 2) - top,
      );
    }
    const plot = (colour, shares) =>
      line(
        context,
        colour,
        shares.map((it, i) => [x(i), y(it)]),
      );
    plot(COLOURS.real, activity);
    for (const { name, positions } of joints)
      if (targets.some((it) => it.joint === name)) plot(COLOURS.ours, positions);
    line(context, COLOURS.bad, [
      [x(at), 0],
      [x(at), height],
    ]);
  }

  element.tick = () => {
    if (playedAt !== null) {
      const passed = Math.floor((performance.now() - playedAt) / 1000 / stepS);
      slider.value = +slider.value + passed;
      playedAt = +slider.value === steps - 1 ? null : playedAt + passed * 1000 * stepS;
    }
    const label = playedAt === null ? "Play" : "Pause";
    if (playedAt !== null || toggle.textContent !== label || !said.textContent) show();
    setText(toggle, label);
  };
  return element;
}
