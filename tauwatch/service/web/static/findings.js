// What the data say against an instrument's results, now and in the past.

import { badge, find, html, show } from "./dom.js";
import { capital, counted } from "./format.js";

const MOST = 20;

export function showFindings({ findings }) {
  find("#findings").hidden = !findings.length;
  const older = findings.length - MOST;
  show(find("#findings ul"), findings.slice(0, MOST).map((finding) => html("li", {},
    finding.lasts ? badge("warning", "Lasts") : badge("plain", "Ended"),
    html("div", {}, html("b", {}, heading(finding)), html("small", {}, capital(finding.period))),
    html("div", {}, finding.summary, html("small", {}, `Evidence: ${finding.evidence.join("; ")}`)))));
  show(find("#findings .caption"), older > 0 && `And ${counted(older, "older finding")}; the cruise report has them all.`);
}

function heading({ title, channels }) {
  return capital(title) + (channels.some(Boolean) ? `: ${channels.join(", ")} nm` : "");
}
