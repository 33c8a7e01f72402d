// What people have said of an instrument, the V0 that awaits their word, and the buttons that add to it.

import { badge, find, html, show } from "./dom.js";
import { counted, fixed, moment, signed } from "./format.js";

const FEW = 8;
let expanded = false;

export function showLogbook(logbook, act) {
  const { instrument, entries = [], count, proposal, turn_on: turnOn, error } = logbook;
  const button = (text, onclick) => html("button", { onclick }, text);
  const shown = expanded ? entries : entries.slice(0, FEW);
  show(find("#logbook .controls"), instrument && [
    button("Log a cleaning", () => act("cleaning", { instrument }, `Of ${instrument}.`)),
    button("Mark a period", () => act("bad", { instrument }, `The results of ${instrument} stay, flagged as bad.`)),
  ]);
  show(find("#proposal"), proposal && [
    html("p", {}, html("b", {}, "A new V0 is proposed. "), described(proposal)),
    button("Accept the proposal", () => act("accept", { instrument, proposal: proposal.id }, described(proposal))),
  ]);
  show(find("#logbook ul"), shown.map(row));
  show(find("#logbook .caption"), [
    error && `No answer: ${error}.`,
    count === 0 && "There is no entry yet.",
    shown.length < entries.length
      ? button("Show older entries", () => { expanded = true; showLogbook(logbook, act); })
      : count > shown.length && `And ${count - shown.length} more; “tauwatch log list” has them all.`,
    turnOn && `Actions are off. To turn them on, ${turnOn}.`,
  ].map((part) => part && html("span", {}, part)));
}

function row({ number, title, time_ms: time, until_ms: until, made_ms: made, channels, who, why, source, undone }) {
  return html("li", { class: undone ? "undone" : null },
    badge("plain", `${undone ? "Undone" : "Entry"} ${number}`),
    html("div", {}, html("b", {}, title, channels.length > 0 && `: ${channels.join(", ")} nm`),
      html("small", {}, moment(time), until && ` to ${moment(until)}`)),
    html("div", {}, html("bdi", { class: "why" }, why || source),
      html("small", {}, "By ", html("bdi", { class: "who" }, who || "an unnamed person"), `, ${moment(made)}`)));
}

function described({ changes, findings, valid_from_ms: from }) {
  const each = changes.map(({ channel, v0, present_v0: present, relative_u95: u95 }) => {
    const change = present ? `${signed(100 * (v0 / present - 1), 1)} %` : `${v0.toPrecision(5)} (new)`;
    return `${channel ? `${channel} nm` : "broadband"} ${change} ± ${fixed(100 * u95, 1)} %`;
  });
  const basis = findings.join(" ") || `It rests on ${counted(Math.max(...changes.map(({ n }) => n)), "Langley fit")}.`;
  return `From ${from ? moment(from) : "the start"}: ${each.join(", ")}. ${basis}`;
}
