// The dialog in which somebody changes something: fill in, see what it would do, confirm.

import { find, html, show } from "./dom.js";
import { MINUTE, capital } from "./format.js";

const TIMEOUT = 5 * MINUTE; // a preview may go through a whole cruise
const TIME_HINT = "In UTC, such as 10:00, yesterday 14:30 or 2026-06-01 10:00.";
const NOTE = { name: "why", label: "Note", long: true };
const FORMS = {
  cleaning: {
    title: "Log a cleaning",
    fields: [{ name: "at", label: "When", hint: `${TIME_HINT} Empty means now.` }, NOTE],
  },
  bad: {
    title: "Mark a period as bad",
    fields: [
      { name: "from", label: "From", required: "" },
      { name: "to", label: "To", required: "", hint: TIME_HINT },
      { name: "channels", label: "Channels in nm", hint: "Such as 440, 500. Empty means all." },
      { ...NOTE, label: "Why", required: "" },
    ],
  },
  accept: { title: "Accept the proposed V0", fields: [NOTE] },
  acknowledge: { title: "Acknowledge an alert", fields: [NOTE], atOnce: true },
};

let lastName = ""; // the password is forgotten with the dialog

// `fixed` says what is acted on, as the page showed it when the button was pressed.
export function openAction(name, { fixed, about, turnOn, done }) {
  const dialog = find("#action");
  const close = html("button", { type: "button", onclick: () => dialog.close() }, "Close");
  dialog.replaceChildren(
    html("h2", { id: "action-title" }, FORMS[name].title),
    ...(turnOn
      ? [html("p", {}, `The page can change nothing until it has a password. To turn this on, ${turnOn}.`),
        html("div", { class: "controls" }, close)]
      : [html("p", {}, about), form(name, fixed, close, done)]));
  dialog.onclose = () => dialog.open || dialog.replaceChildren();
  dialog.showModal();
}

function form(name, fixed, close, done) {
  const { fields, atOnce } = FORMS[name];
  const inputs = html("fieldset", {}, [
    ...fields,
    { name: "who", label: "Your name", required: "", value: lastName, maxlength: 100 },
    { name: "password", label: "Password", required: "", type: "password", autocomplete: "current-password" },
  ].map(field));
  const [outcome, refusal] = [html("div", { id: "outcome", role: "status" }), html("p", { id: "refusal", role: "alert" })];
  const submit = html("button", { type: "submit" });
  const whole = html("form", {}, inputs, outcome, refusal, html("div", { class: "controls" }, close, submit));
  let previewed; // the fields as the preview understood them, so that "now" stays the time that was shown

  function offer(confirm, lines = []) {
    previewed = confirm;
    show(outcome, lines.map((line) => html("p", {}, line)));
    show(submit, atOnce ? "Acknowledge" : confirm ? "Confirm" : "Preview");
  }

  whole.oninput = () => offer();
  whole.onsubmit = async (event) => {
    event.preventDefault();
    const typed = { ...fixed, ...Object.fromEntries(new FormData(whole)) };
    const final = atOnce || previewed;
    lastName = typed.who;
    inputs.disabled = submit.disabled = true;
    show(refusal);
    show(submit, "Working…");
    try {
      const answer = await post(`${final ? "actions" : "preview"}/${name}`, { ...typed, ...previewed });
      offer(answer.confirm, answer.lines);
      if (final) {
        inputs.remove();
        submit.remove();
        done();
      }
    } catch (error) {
      offer();
      const unsure = final ? " Look whether it was recorded before you try again." : "";
      show(refusal, error instanceof Refused ? `${capital(error.message)}.` : `No answer from tauwatch.${unsure}`);
    }
    inputs.disabled = submit.disabled = false;
    (submit.isConnected ? submit : close).focus();
  };
  offer();
  return whole;
}

function field({ label, hint, long, ...attributes }) {
  const input = html(long ? "textarea" : "input", { dir: "auto", maxlength: 1000, autocomplete: "off", ...attributes });
  return html("div", {}, html("label", {}, label, input), hint && html("small", {}, hint));
}

class Refused extends Error {}

async function post(address, fields) {
  const response = await fetch(`api/v1/${address}`, {
    method: "POST",
    headers: { "Content-Type": "application/json", "X-Tauwatch": "1" },
    body: JSON.stringify(fields),
    referrerPolicy: "same-origin", // under the page's own policy, some browsers send the Origin as "null"
    signal: AbortSignal.timeout(TIMEOUT),
  });
  const answer = await response.json();
  if (!response.ok) throw new Refused(answer.error);
  return answer;
}
