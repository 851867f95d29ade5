import { h } from "../dom.js";

export const COLOURS = {
  ours: "#0b6bcb",
  real: "#30363d",
  faint: "#d8dee4",
  bad: "#cf222e",
  target: "#2da44e80",
};

/** A canvas that fills its box. `begin()` clears it, and gives [context, width, height]. */
export function canvas(label) {
  const surface = h("canvas", { role: "img", "aria-label": label });
  const element = h("div", { class: "canvas" }, surface);
  element.begin = () => {
    const { clientWidth: width, clientHeight: height } = element;
    const size = [width, height].map((it) => Math.round(it * devicePixelRatio));
    if (surface.width !== size[0] || surface.height !== size[1])
      [surface.width, surface.height] = size;
    const context = surface.getContext("2d");
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, width, height);
    context.font = "11px system-ui, sans-serif";
    context.textBaseline = "middle";
    return [context, width, height];
  };
  return element;
}

export function line(context, colour, points) {
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  context.strokeStyle = colour;
  context.stroke();
}
