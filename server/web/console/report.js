// A report in a tab of its own, under the header with STOP.

import { fileUrl, urlOf } from "./api.js";
import { h } from "./dom.js";
import { startHeader } from "./header.js";
import { reportFrame } from "./widgets/report.js";

const asked = new URLSearchParams(location.search);
const [code, name] = ["participant", "name"].map((it) => asked.get(it) ?? "");
const download = h(
  "a",
  { href: urlOf(fileUrl(code, name)), download: `${code}-${name}` },
  "Download",
);
startHeader(["Escape"], () => {});
document
  .querySelector("main")
  .append(
    h(
      "section",
      { class: "card fill" },
      h("h2", {}, `${code}: ${name}`, download),
      reportFrame(code, name),
    ),
  );
