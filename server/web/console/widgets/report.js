// A report runs no script, so it is only ever shown inside a page that has STOP.

import { fileUrl, pageUrl, urlOf } from "../api.js";
import { h } from "../dom.js";
import { hearStopKeys } from "../header.js";

export const reportOf = (model) => model.name.replace(/\.bmui$/, ".html");

export function reportLink(participant, name) {
  const href = pageUrl("/console/report.html", { participant, name });
  return h("a", { href, target: "_blank" }, "Report");
}

export function reportFrame(code, name) {
  // A frame takes the keys while it has the focus.
  const onload = ({ target }) => hearStopKeys(target.contentWindow);
  return h("iframe", { title: "Report", src: urlOf(fileUrl(code, name)), onload });
}
