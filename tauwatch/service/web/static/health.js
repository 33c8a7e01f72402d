// Whether anything is wrong: the overall state, alerts, sources and queues.

import { badge, find, html, icon, show } from "./dom.js";
import { bytes, capital, counted, duration, moment } from "./format.js";

const SEVERITIES = ["critical", "warning", "info"];
const TONES = {
  receiving: "good", ok: "good", silent: "warning", retrying: "warning",
  down: "critical", blocked: "critical", store_error: "critical",
};

export function showOverall(status, offline) {
  show(find("#overall"), offline ? badge("critical", "No contact") : overall(status));
}

function overall({ state, alerts, troubles }) {
  const serious = alerts.filter(({ severity }) => severity !== "info");
  if (state === "failing") return badge("critical", "Not storing results");
  if (serious.length) {
    const critical = serious.filter(({ severity }) => severity === "critical").length;
    const all = counted(serious.length, "alert");
    if (!critical) return badge("warning", all);
    return badge("critical", critical < serious.length ? `${all}, ${critical} critical` : counted(critical, "critical alert"));
  }
  if (troubles.length) return badge("warning", counted(troubles.length, "problem"));
  return alerts.length ? badge("info", counted(alerts.length, "notice")) : badge("good", "No alerts");
}

export function showAlerts({ alerts, troubles, state }, acknowledge) {
  const box = (tone, lines, button) => html("article", { class: `alert ${tone}` }, icon(tone), html("div", {}, lines), button);
  const more = (title, text) => text && html("p", { class: "more" }, html("b", {}, `${title} `), text);
  const rank = ({ severity }) => SEVERITIES.indexOf(severity);
  show(find("#alerts"),
    [...alerts].sort((a, b) => rank(a) - rank(b)).map((alert) => box(alert.severity, [
      html("header", {}, html("p", { class: "what" }, heading(alert)), html("p", { class: "meta" }, [
        capital(alert.severity), alert.state, alert.key, alert.since && `since ${moment(Date.parse(alert.since))}`,
      ].filter(Boolean).join(" · "))),
      html("p", { class: "more" }, alert.text), more("Cause:", alert.cause), more("What to do:", alert.action),
      (alert.acknowledged_by || alert.note) && html("p", { class: "more answer" },
        html("b", {}, "Acknowledged", alert.acknowledged_by && [" by ", html("bdi", {}, alert.acknowledged_by)]),
        alert.note && [": ", html("bdi", {}, alert.note)])],
      html("button", { onclick: () => acknowledge(alert, heading(alert)) },
        alert.state === "acknowledged" ? "Write a note" : "Acknowledge"))),
    troubles.length > 0 && box(state === "failing" ? "critical" : "warning", [
      html("p", { class: "what" }, `The service reports ${counted(troubles.length, "problem")}`),
      troubles.map((trouble) => html("p", { class: "more" }, trouble))]));
}

function heading({ rule, subject, channel }) {
  const title = capital(rule.replaceAll("_", " ")).replace("aod", "AOD");
  return `${title}${subject ? `: ${subject}` : ""}${channel ? `, ${channel} nm` : ""}`;
}

export function showHealth(status, now) {
  const ago = (time, verb) => (time == null ? `Nothing ${verb} yet` : `Last ${verb} ${duration(now - time)} ago`);
  const state = (name) => badge(TONES[name] ?? "plain", name === "ok" ? "OK" : capital(name.replace("_", " ")));
  const queue = ({ queued, dropped }) => [`${queued} queued`, dropped && `${dropped} dropped`];
  show(find("#health ul"),
    status.sources.map((source) => {
      const skipped = Object.values(source.skipped).reduce((sum, count) => sum + count, 0);
      const name = source.name.endsWith(source.address) ? "Navigation" : source.name;
      return row(state(source.state), name, source.address, [
        ago(source.last_arrival_ms, "received"), source.bytes && `${bytes(source.bytes)} since the start`,
        source.reconnects && counted(source.reconnects, "reconnect"), skipped && `${skipped} skipped`,
      ], source.state !== "receiving" && source.last_error || source.problems[0]);
    }),
    status.destinations.map((to) =>
      row(state(to.state), to.name, "InfluxDB", [ago(to.last_success_ms, "sent"), ...queue(to)], to.last_error)),
    status.notifiers.map((by) =>
      row(state(by.last_error ? "retrying" : "ok"), by.name, "Alert messages", [`${by.sent} sent`, ...queue(by)], by.last_error)),
    row(status.disk_low ? badge("critical", "Disk low") : state("ok"), "Storage",
      `Running for ${duration(1000 * status.uptime_s)}`, [
        `${bytes(status.disk_free_bytes)} free`, `${bytes(status.journal_bytes)} of raw data`,
        `${bytes(status.journal_backlog_bytes)} yet to process`,
      ]));
}

function row(state, name, detail, figures, problem) {
  return html("li", {}, state, html("div", {}, html("b", {}, name), html("small", {}, detail)),
    html("div", {}, figures.filter(Boolean).join(" · "), problem && html("small", {}, problem)));
}
