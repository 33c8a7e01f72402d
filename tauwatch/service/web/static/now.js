// The first card: the AOD, whether to trust it, and if there is none, why.

import { badge, find, html, show } from "./dom.js";
import { MINUTE, SECOND, capital, duration, fixed, moment, nearest, withU95 } from "./format.js";

const OLD_AFTER = 5 * MINUTE;
const OLD_AFTER_INTERVALS = 3;
const ALWAYS_OLD_AFTER = 60 * MINUTE;
const CLOCKS_AGREE = MINUTE;
const DOUBTS = {
  drift: "The calibration has moved",
  time_or_place: "The light does not fit the clock and position",
  position_conflict: "The positions contradict each other",
  stuck_signal: "A signal is frozen",
  closure: "The irradiances do not add up",
  foreign_v0: "V0 does not fit this instrument",
  sensor_temperature: "The sensor's temperature is out of range",
  calibration_old: "The calibration is old",
};
const ROUTINE = /^(assumed_(pressure|ozone|no2|water|cosine|level)|water_from_)/; // the uncertainty covers these
const FACTS = [
  ["Ångström exponent", (v) => v.angstrom_440_870, (value) => fixed(value, 2)],
  ["Fine AOD, 500 nm", (v) => v.fine_aod_500, (aod, v) => withU95({ aod, u95: v.fine_aod_500_u95 })],
  ["Coarse AOD, 500 nm", (v) => v.coarse_aod_500, (aod, v) => withU95({ aod, u95: v.coarse_aod_500_u95 })],
  ["Broadband AOD", (v) => v.baod, (aod, v) => withU95({ aod, u95: v.baod_u95 })],
  ["Direct beam", (v) => v.dni, (value) => `${fixed(value, 0)} W/m²`],
  ["Water vapour", (v) => v.pwv_cm, (value) => `${fixed(value, 2)} cm`],
  ["Aerosol", (v) => v.aerosol_class, (name) => capital(name.replaceAll("_", " "))],
];

// `now` is by the service's clock.
export function showNow({ status, latest }, now, offline) {
  const { newest, clear } = latest;
  const limit = oldAfter(latest);
  const old = newest && Math.abs(now - newest.stored_ms) > limit; // the clock may have stepped back
  const value = !old && newest?.quality === "clear" && nearest(newest.spectrum);
  const title = value ? `Aerosol optical depth at ${value.channel} nm` : "No aerosol optical depth now";
  show(find("#now-title"), title);
  if (value) {
    show(find("#headline"), html("p", { class: "value" },
      html("strong", { id: "aod" }, fixed(value.aod)), html("span", {}, `± ${fixed(value.u95)}`)));
  } else {
    const [cause, text] = !newest || old ? whyNoNews(status, latest) : whyRejected(latest);
    show(find("#headline"), html("p", { class: "absent" }, cause), html("p", {}, text), lastClear(clear));
  }
  show(find("#age"), newest && age(newest, now, limit));
  const past = newest && now - newest.time_ms > limit;
  const currency = offline || old ? badge("warning", "Out of date") : past && badge("warning", "Past data, not live");
  show(find("#trust"), trust(status, latest, value, newest && currency));
  show(find("#facts"), newest && facts(newest.values, value).map(([name, text]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, text))));
  document.title = `${value && !currency ? `${fixed(value.aod)} · ` : ""}${status.station} · tauwatch`;
}

function oldAfter({ interval_s }) {
  return Math.min(ALWAYS_OLD_AFTER, Math.max(OLD_AFTER, OLD_AFTER_INTERVALS * interval_s * SECOND));
}

function age({ time_ms, stored_ms }, now, limit) {
  const received = `Received ${duration(now - stored_ms)} ago`;
  let text = `Measured ${duration(now - time_ms)} ago`;
  if (time_ms - stored_ms > CLOCKS_AGREE && time_ms > now) {
    text = `${received}, dated ${duration(time_ms - now)} ahead of the clock`;
  } else if (time_ms - stored_ms > CLOCKS_AGREE) {
    text = received;
  } else if (stored_ms - time_ms > limit) {
    text = `${text}, ${received.toLowerCase()}`;
  }
  return [`Last reading ${moment(time_ms)}`, html("br"), text];
}

function whyNoNews(status, { instrument, newest, sza_now }) {
  const source = status.sources.find(({ name }) => name === instrument);
  if (status.state === "failing") return ["Not storing", `${capital(status.troubles[0])}.`];
  if (source.state === "down") return ["Source down", `${capital(source.last_error ?? source.address)}.`];
  if (sza_now >= 90 && newest) return ["Night", "The sun is below the horizon, and no new readings arrive."];
  if (source.state === "silent") return ["Source silent", `Nothing arrives from ${source.address}.`];
  if (source.state === "receiving" && source.problems.length) return ["No usable data", source.problems[0]];
  if (newest) return ["No new readings", `No result has come from ${source.address} for a while.`];
  if (source.bytes) return ["Starting", "Data are arriving, and the first result is yet to come."];
  return ["Waiting for data", `Nothing has come from ${source.address} yet.`];
}

function whyRejected({ newest, waiting_for }) {
  const flag = newest.flags.find(({ kind }) => kind !== "note");
  if (!flag) return ["No aerosol channel", "The reading is clear, but none of its channels gives an AOD."];
  const awaited = flag.name === "no_calibration" && waiting_for ? ` It is waiting for ${waiting_for}.` : "";
  return [flag.title, flag.text + awaited];
}

function lastClear(clear) {
  const value = clear && nearest(clear.spectrum);
  return value && html("p", { class: "last" },
    "Last clear value ", html("b", {}, withU95(value)), ` at ${value.channel} nm`, html("br"), moment(clear.time_ms));
}

function trust(status, { instrument, newest }, value, currency) {
  if (!value) return currency;
  const doubts = status.alerts.filter(({ rule, subject }) => subject === instrument && rule in DOUBTS);
  const own = doubts.find(({ channel }) => channel == null || channel === value.channel);
  const others = doubts.filter(({ channel }) => channel != null && channel !== value.channel);
  const unscreened = newest.flags.some(({ name }) => name === "unscreened");
  const note = (title, text) => html("p", {}, html("b", {}, `${title}. `), text);
  return [
    html("div", { class: "badges" },
      currency,
      own ? badge("warning", "Doubtful") : !unscreened && badge("good", "Clear sun"),
      newest.final ? badge("plain", "Final") : badge("info", "Provisional")),
    !newest.final && html("p", {}, "The cloud screen may still revise this value."),
    own && note(DOUBTS[own.rule], "See the alert."),
    others.length > 0 && note(`Distrust ${others.map(({ channel }) => channel).join(", ")} nm`,
      "See the alert. A suspect channel is left out of the Ångström exponent and of fine and coarse AOD."),
    newest.flags.filter((flag) => !isRoutine(flag)).map(({ title, text }) => note(title, text)),
    html("p", {}, newest.flags.filter(isRoutine).map(({ title }) => title.replaceAll(" ", "\u00a0")).join(" · ")),
  ];
}

const isRoutine = ({ name }) => ROUTINE.test(name);

function facts(values, clear) {
  const { sza, airmass, latitude, longitude } = values;
  const degrees = (value, [plus, minus]) => `${fixed(Math.abs(value), 2)}° ${value < 0 ? minus : plus}`;
  return [
    ...FACTS.filter(([, read]) => clear && read(values) != null)
      .map(([name, read, write]) => [name, write(read(values), values)]),
    sza != null && ["Sun's height", `${fixed(90 - sza, 0)}°`],
    airmass != null && ["Air mass", fixed(airmass, 2)],
    latitude != null && ["Position", `${degrees(latitude, "NS")} ${degrees(longitude, "EW")}`],
  ].filter(Boolean);
}
