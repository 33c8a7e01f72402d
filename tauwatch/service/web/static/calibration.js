// How the calibration stands: drift, a Langley plot and the history of V0.

import { Chart, caption, empty, extent, key, quantile } from "./chart.js";
import { dot, find, html } from "./dom.js";
import { DAY, capital, date, fixed, minutes, nearest, signed } from "./format.js";

const LEAST_PERCENT = 3;
const LABEL_WIDTH = 32;

export function showDrift({ instrument, drift }, alerts) {
  const known = drift.filter(({ size }) => size != null);
  find("#drift").hidden = !known.length;
  if (!known.length) return;
  const name = ({ channel }) => (channel ? String(channel) : "broadband");
  const size = (row) => `${signed(100 * row.size, 1)} ± ${fixed(100 * row.size_u95, 1)} %`;
  const alerted = known.filter((row) => alerts.some(({ rule, subject, channel }) =>
    rule === "drift" && subject === instrument && (channel ?? row.channel) === row.channel));
  caption("drift", alerted.length === 1 ? html("b", {}, `Channel ${name(alerted[0])} has moved by ${size(alerted[0])}`)
    : `Response against the calibration${alerted.length ? "; the shaded channels have an alert" : ""}`);
  const every = Math.ceil((known.length * LABEL_WIDTH) / (find("#drift .plot").clientWidth - 56));
  const phase = Math.max(0, known.indexOf(alerted[0])) % every;
  const ticks = known.map((row, i) => [i, i % every === phase ? name(row) : ""]);
  const ends = known.flatMap((row) => [100 * (row.size - row.size_u95), 100 * (row.size + row.size_u95)]);
  const chart = new Chart("drift", `Drift: ${known.map((row) => `${name(row)} ${size(row)}`).join(", ")}`,
    { range: [-0.6, known.length - 0.4], ticks, title: "Channel (nm)" },
    { range: extent([...ends, -LEAST_PERCENT, LEAST_PERCENT]), format: signed, title: "Change (%)" });
  for (const i of alerted.map((row) => known.indexOf(row))) {
    chart.path("flagged", `M${chart.x(i - 0.5)} ${chart.top}H${chart.x(i + 0.5)}V${chart.bottom}H${chart.x(i - 0.5)}z`);
  }
  chart.level(0);
  known.forEach((row, i) => {
    chart.bars([[i, 100 * row.size, 100 * row.size_u95]], row.channel || null);
    chart.marks("point", [[i, 100 * row.size]], row.channel || null, 3.8);
  });
  chart.inspect(known.map((_, i) => i), (i) => [`${name(known[i])}: ${size(known[i])}`]);
}

export function showLangley({ half_day: half, note }, chosen) {
  const fits = among((half?.fits ?? []).filter(({ v0 }) => v0 > 0), chosen);
  if (!fits.length) {
    empty("langley", note ? `${capital(note)}.` : "None yet. It takes a clear morning or afternoon.");
    return;
  }
  const refused = fits.find(({ accepted }) => !accepted);
  caption("langley", `${date(half.start_ms)}, ${minutes(half.start_ms)} to ${minutes(half.end_ms)} UTC`,
    `${half.fits.filter(({ accepted }) => accepted).length} of ${half.fits.length} channels accepted`,
    key("cross", "not used"), refused && key("line dashed", `refused at ${refused.channel} nm: ${refused.reason}`));
  const chart = new Chart("langley", "The logarithm of the signal against air mass, with a line for each channel",
    { range: [0, extent(fits.flatMap(({ airmass }) => airmass), 0.03)[1]], title: "Air mass" },
    { range: extent(fits.flatMap((fit) => [Math.log(fit.v0), ...fit.fitted]), 0.08), title: "ln signal at 1 AU" }, 36);
  chart.names(fits.map((fit) => {
    const points = (column, used) =>
      fit.airmass.flatMap((airmass, i) => (fit.used[i] === used && column[i] != null ? [[airmass, column[i]]] : []));
    const line = [[0, Math.log(fit.v0)], ...points(fit.fitted, true).sort((a, b) => a[0] - b[0])];
    chart.line(fit.accepted ? "line" : "line dashed", line, fit.channel);
    chart.marks("cross", points(fit.ln_signal, false), fit.channel);
    chart.marks("point", points(fit.ln_signal, true), fit.channel);
    return [fit.channel, line.at(-1)[1]];
  }));
}

export function showHistory({ history, version, waiting_for }, chosen, model) {
  find("#history").hidden = model === "pyrheliometer";
  const awaited = waiting_for && `Waiting for ${waiting_for}.`;
  if (!history.length) {
    empty("history", `No Langley fit has been accepted yet. ${version ? `Calibration ${version} is in force.` : ""} ${awaited}`);
    return;
  }
  const stored = history.some(({ v0_in_force }) => v0_in_force.some((v0) => v0 != null));
  const series = among(history, chosen).map(({ channel, time_ms, v0, v0_u95, v0_in_force }) => {
    const bases = stored ? v0_in_force : v0.map(() => quantile(v0, 0.5));
    const points = bases.flatMap((base, i) => (base ? [[time_ms[i], 100 * (v0[i] / base - 1), (100 * v0_u95[i]) / base]] : []));
    return { channel, points };
  }).filter(({ points }) => points.length);
  const all = series.flatMap(({ points }) => points);
  const base = stored ? "the stored V0" : "their median";
  caption("history", key("point", "accepted Langley fits"), key("line dashed", stored ? `${base}, now ${version}` : base), awaited);
  const ends = all.flatMap(([, y, u]) => [y - u, y + u]);
  const chart = new Chart("history", `Each half day's V0 against ${base}`,
    { range: extent(all.map(([time]) => time), 0.06, 3 * DAY), time: true, title: "Date (UTC)" },
    { range: extent([...ends, -LEAST_PERCENT, LEAST_PERCENT]), format: signed, title: `From ${base} (%)` }, 36);
  chart.level(0);
  const pixel = DAY / (chart.x(all[0]?.[0] + DAY) - chart.x(all[0]?.[0]));
  series.forEach(({ channel, points }, place) => {
    const aside = (place - (series.length - 1) / 2) * Math.min(5 * pixel, DAY / 5 / series.length);
    const moved = points.map(([time, ...rest]) => [time + aside, ...rest]);
    chart.bars(moved, channel);
    chart.marks("point", moved, channel, 3);
  });
  chart.names(series.map(({ channel, points }) => [channel, points.at(-1)[1]]));
  const times = [...new Set(all.map(([time]) => time))].sort((a, b) => a - b);
  chart.inspect(times, (i) => [
    html("b", {}, `${date(times[i])}, ${minutes(times[i])}`),
    ...series.flatMap(({ channel, points }) => points.filter(([time]) => time === times[i])
      .map(([, y, u]) => [dot(channel), ` ${channel} nm: ${signed(y, 1)} ± ${fixed(u, 1)} %`])),
  ]);
}

// Those of the day's plot or the nearest to them; all, if the day has no AOD.
function among(items, chosen) {
  return items.length && chosen.length ? [...new Set(chosen.map((nm) => nearest(items, nm)))] : items;
}
