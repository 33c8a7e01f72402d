// Asks the API again and again, and hands each answer to the panels that draw it.

import { openAction } from "./actions.js";
import { showBudget } from "./budget.js";
import { showDrift, showHistory, showLangley } from "./calibration.js";
import { empty } from "./chart.js";
import { find, html, show } from "./dom.js";
import { showFindings } from "./findings.js";
import { SECOND, duration, iso, moment } from "./format.js";
import { showAlerts, showHealth, showOverall } from "./health.js";
import { showLogbook } from "./logbook.js";
import { showDay, showSpectrum, showSweep } from "./measured.js";
import { showNow } from "./now.js";

const POLL = 2 * SECOND;
const TIMEOUT = 20 * SECOND;
const OFFLINE_AFTER = 8 * SECOND;
// The plots' answers are asked for when the results have changed, but no more often than this.
const SOONEST = {
  day: 0, sweep: 0, findings: 4 * SECOND, calibration: 4 * SECOND, langley: 10 * SECOND, uncertainty: 4 * SECOND,
};
const LATEST = 10 * SECOND; // and this much later even if they have not

const view = { instrument: new URLSearchParams(location.search).get("instrument"), day: {}, langley: {} };
let answers = {};
let asked = {}; // by route: the address, the time and the state of the results when it was last asked
let heardAt = Date.now();
let failing = false;

class Refusal extends Error {}

async function get(address) {
  const response = await fetch(`api/v1/${address}`, { signal: AbortSignal.timeout(TIMEOUT) });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.error);
  return answer;
}

function address(route) {
  const given = Object.entries({ instrument: view.instrument, ...view[route] }).filter(([, value]) => value);
  return `${route}?${new URLSearchParams(given)}`;
}

// False if the user has chosen something else meanwhile.
async function load(route) {
  const wanted = address(route);
  const answer = await get(wanted);
  if (wanted === address(route)) answers[route] = answer;
  return wanted === address(route);
}

async function pollStatus() {
  try {
    answers.status = await get("status");
    [heardAt, failing] = [Date.now(), false];
  } catch {
    failing = true;
  }
  const names = answers.status?.instruments.map(({ name }) => name) ?? [];
  if (names.length && !names.includes(view.instrument)) view.instrument = names[0];
  tick();
}

// Apart from the results, since an entry can be made while there are none.
async function pollLogbook() {
  if (!answers.status || failing) return;
  try {
    if (await load("logbook")) showLogbook(answers.logbook, act);
  } catch (error) {
    if (error instanceof Refusal) showLogbook({ error: error.message });
    else if (!(error instanceof TypeError || error instanceof DOMException)) throw error;
  }
}

function act(name, fixed, about) {
  openAction(name, { fixed, about, turnOn: answers.logbook?.turn_on, done: () => pollStatus().then(pollLogbook) });
}

async function pollResults() {
  if (!answers.status || failing) return;
  try {
    if (!(await load("latest"))) return;
    tick();
    const news = JSON.stringify([answers.latest.newest, answers.latest.clear?.time_ms]);
    for (const [route, soonest] of Object.entries(SOONEST)) {
      const last = asked[route];
      const due = last?.address !== address(route) || Date.now() - last.at >= soonest + (last.news === news ? LATEST : 0);
      if (!due) continue;
      if (!(await load(route))) return;
      asked[route] = { address: address(route), at: Date.now(), news };
      draw();
    }
  } catch (error) {
    if (error instanceof Refusal) withoutResults(`No answer: ${error.message}.`);
    else if (!(error instanceof TypeError || error instanceof DOMException)) throw error;
  }
}

function withoutResults(text) {
  [answers, asked] = [{ status: answers.status, logbook: answers.logbook }, {}];
  show(find("#headline"), html("p", {}, text));
  for (const part of ["#age", "#trust", "#facts", "#channels", "#day .steps", "#langley .steps"]) show(find(part));
  showFindings({ findings: [] });
  showBudget({});
  for (const panel of ["day", "spectrum", "sweep", "drift", "langley", "history"]) empty(panel, text);
}

// Everything that holds an age, once a second.
function tick() {
  const { status, latest } = answers;
  const silence = Date.now() - heardAt;
  const offline = silence > (failing ? 0 : OFFLINE_AFTER);
  document.body.classList.toggle("offline", offline);
  find("#stale").hidden = !offline;
  show(find("#stale"), offline && (status
    ? `No contact with tauwatch since ${moment(status.time_ms)}. What you see is out of date. Trying again…`
    : "No contact with tauwatch. Trying again…"));
  showOverall(status, offline || !status);
  if (!status) return;
  const now = status.time_ms + silence;
  show(find("#station"), status.station);
  show(find("#clock"), offline ? `for ${duration(silence)}` : moment(now));
  show(find("#instruments"), status.instruments.length > 1 && status.instruments.map(({ name }) =>
    html("button", { "aria-pressed": name === view.instrument, onclick: () => switchTo(name) }, name)));
  showAlerts(status, ({ key, severity, text }, heading) => act("acknowledge", { key, severity }, `${heading}. ${text}`));
  showHealth(status, now);
  if (latest) showNow(answers, now, offline);
}

function draw() {
  const { status, latest, day, sweep, langley, calibration, findings, uncertainty } = answers;
  if (!latest || !day) return;
  const chosen = day.channels.map(({ channel }) => channel);
  showSteps("day", day, "day");
  showDay(day, (channels) => change("day", { channels: channels.join() }));
  if (calibration) showDrift(calibration, status.alerts);
  if (findings) showFindings(findings);
  if (uncertainty) showBudget(uncertainty);
  if (sweep) showSweep(sweep, latest);
  showSpectrum(latest);
  if (calibration) showHistory(calibration, chosen, latest.model);
  if (langley) {
    showSteps("langley", langley.half_day ?? {}, "half day");
    showLangley(langley, chosen);
  }
}

function showSteps(route, { earlier_ms, later_ms }, noun) {
  const button = (text, label, enabled, time) => html("button", {
    "aria-label": `${label} ${noun}`, disabled: enabled ? null : "", onclick: () => change(route, { at: time && iso(time) }),
  }, text);
  show(find(`#${route} .steps`), (earlier_ms || view[route].at) && [
    view[route].at && button("Latest", "Latest", true),
    button("‹", "Earlier", earlier_ms, earlier_ms),
    button("›", "Later", view[route].at && later_ms, later_ms),
  ]);
}

function change(route, values) {
  Object.assign(view[route], values);
  pollResults();
}

function switchTo(instrument) {
  Object.assign(view, { instrument, day: {}, langley: {} });
  history.replaceState(null, "", `?${new URLSearchParams({ instrument })}`);
  withoutResults("Loading…");
  showLogbook({});
  tick();
  pollResults();
  pollLogbook();
}

async function repeat(poll) {
  try {
    if (!document.hidden) await poll();
  } finally {
    setTimeout(repeat, POLL, poll);
  }
}

// A plot is drawn for its box, which changes with the window and with its neighbours.
const resized = new ResizeObserver(() => requestAnimationFrame(draw));
for (const plot of document.querySelectorAll(".plot")) resized.observe(plot);
document.addEventListener("visibilitychange", () => document.hidden || pollStatus().then(pollResults));
await pollStatus();
setTimeout(repeat, POLL, pollStatus);
repeat(pollResults);
repeat(pollLogbook);
setInterval(tick, SECOND);
