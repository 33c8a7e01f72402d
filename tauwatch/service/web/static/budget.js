// What the newest clear value's uncertainty comes from, and what would help most.

import { find, html, show } from "./dom.js";
import { fixed, moment, withU95 } from "./format.js";

export function showBudget({ budget }) {
  find("#budget").hidden = !budget;
  if (!budget) return;
  const { aod, aod_u95: u95, channel, time_ms, parts, helps_most } = budget;
  show(find("#budget ul"), parts.map(({ title, share }) => html("li", {},
    title, html("progress", { value: share.toFixed(3), "aria-hidden": true }),
    html("span", {}, `${fixed(100 * share, 0)} %`))));
  show(find("#helps"), html("b", {}, "What would help most. "), helps_most.replaceAll("`", ""));
  show(find("#budget .caption"),
    `Shares in the last clear value, ${withU95({ aod, u95 })} at ${channel} nm, ${moment(time_ms)}.`);
}
