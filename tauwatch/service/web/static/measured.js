// What the instrument measured: the day, the spectrum and the sweep.

import { Chart, caption, empty, extent, key, quantile } from "./chart.js";
import { dot, find, html, show } from "./dom.js";
import { HOUR, MINUTE, counted, date, fixed, moment, nearest, seconds, withU95 } from "./format.js";

const LEAST_AOD_AXIS = 0.1;
const BAND_BREAKS_AFTER = 3; // usual steps between readings
const LEAST_BREAK = 5 * MINUTE;

export function showDay(day, choose) {
  const { time_ms: times, channels, quality } = day;
  const chosen = channels.map(({ channel }) => channel);
  show(find("#day-title"), times.length ? `AOD on ${date(day.start_ms + 12 * HOUR)}` : "The day's AOD");
  show(find("#channels"), day.available.length > 1 && day.available.map((nm) => {
    const toggled = chosen.includes(nm) ? chosen.filter((other) => other !== nm) : [...chosen, nm];
    const attributes = { "aria-pressed": chosen.includes(nm), "aria-label": `${nm} nm` };
    return html("button", { ...attributes, onclick: () => toggled.length && choose(toggled) }, dot(nm), String(nm));
  }));
  if (!channels.length) {
    const why = times.length ? `None of the day's ${counted(day.count, "reading")} has an AOD.` : "No readings by daylight.";
    empty("day", why);
    return;
  }
  const lead = nearest(channels);
  const rows = (series, wanted) =>
    times.flatMap((time, i) => (series.aod[i] != null && wanted(i) ? [[time, series.aod[i], series.u95[i]]] : []));
  const isClear = (i) => quality[i] === "clear";
  const clearCount = times.filter((_, i) => isClear(i)).length;
  caption("day", key("point", "clear"), key("ring", "provisional"), key("band", `uncertainty at ${lead.channel} nm`),
    key("cross", "rejected, with a value"), key("tick", "rejected"),
    `${clearCount} of ${times.length} clear${day.every > 1 ? `; one reading in ${day.every} is shown` : ""}`);
  // Cloud, and a few very uncertain readings, must not flatten the rest.
  const scaled = (series) => rows(series, clearCount ? isClear : () => true);
  const usualU95 = quantile(scaled(lead).map(([, , u]) => u), 0.5) ?? 0;
  const [least, most] = extent(channels.flatMap((series) => extent([0, ...scaled(series).map(([, y]) => y)], 0, 0)), 0, 0);
  const top = Math.max(LEAST_AOD_AXIS, 1.15 * (most + usualU95));
  const chart = new Chart("day", `AOD through the day at ${chosen.join(", ")} nm`,
    { range: extent(times, 0.02, 20 * MINUTE), time: true, title: "Time (UTC)" },
    { range: [1.15 * least, top], title: "AOD" }, 36);
  const radius = Math.min(3, Math.max(1.4, (chart.right - chart.left) / times.length / 1.6));
  for (const run of runs(times, (i) => isClear(i) && lead.aod[i] != null)) {
    chart.band(run.map((i) => [times[i], lead.aod[i], lead.u95[i]]), lead.channel);
  }
  chart.path("tick", times.map((time, i) => (isClear(i) ? "" : `M${chart.x(time)} ${chart.bottom}v-7`)).join(""));
  for (const series of channels) {
    chart.marks("cross", rows(series, (i) => !isClear(i)), series.channel, Math.max(2, radius));
    chart.marks("point", rows(series, (i) => isClear(i) && day.final[i]), series.channel, radius);
    chart.marks("ring", rows(series, (i) => isClear(i) && !day.final[i]), series.channel, 3);
  }
  chart.names(channels.map((series) => [series.channel, rows(series, isClear).at(-1)?.[1] ?? top]));
  chart.inspect(times, (i) => [
    html("b", {}, `${seconds(times[i])} · ${day.reason[i] || "Clear"}${day.final[i] ? "" : " · provisional"}`),
    ...channels.map(({ channel, aod, u95 }) =>
      aod[i] != null && [dot(channel), ` ${channel} nm: ${withU95({ aod: aod[i], u95: u95[i] })}`]),
  ]);
}

// The indices of each unbroken stretch of wanted readings.
function runs(times, wanted) {
  const longest = Math.max(LEAST_BREAK, BAND_BREAKS_AFTER * quantile(times.slice(1).map((time, i) => time - times[i]), 0.5));
  const found = [];
  times.forEach((time, i) => {
    if (!wanted(i)) return;
    if (time - times[i - 1] <= longest && wanted(i - 1)) found.at(-1).push(i);
    else found.push([i]);
  });
  return found;
}

export function showSpectrum({ clear, model }) {
  // One channel is no spectrum, and a pyrheliometer's follows from an assumed exponent.
  find("#spectrum").hidden = model === "pyrheliometer" || !(clear?.spectrum.length > 1);
  if (find("#spectrum").hidden) return;
  const { spectrum } = clear;
  const nms = spectrum.map(({ channel }) => channel);
  caption("spectrum", `Last clear reading, ${moment(clear.time_ms)}`);
  const ticks = [340, 400, 500, 600, 800, 1000, 1250, 1600].map((nm) => [nm, String(nm)]);
  const range = extent(spectrum.flatMap(({ aod, u95 }) => [0, aod - u95, aod + u95]), 0.03);
  const chart = new Chart("spectrum", "AOD against wavelength",
    { range: [0.94 * nms[0], 1.06 * nms.at(-1)], log: true, ticks, title: "Wavelength (nm)" }, { range, title: "AOD" });
  for (const { channel, aod, u95 } of spectrum) {
    chart.bars([[channel, aod, u95]], channel);
    chart.marks("point", [[channel, aod]], channel, 3.8);
  }
  chart.inspect(nms, (i) => [[dot(nms[i]), ` ${nms[i]} nm: ${withU95(spectrum[i])}`]]);
}

export function showSweep({ sweep }, { shadowband, newest }) {
  find("#sweep").hidden = !shadowband || !newest;
  if (find("#sweep").hidden) return;
  if (!sweep?.measured.length) {
    empty("sweep", "No samples of the latest sweep are at hand.");
    return;
  }
  const fitted = sweep.fitted.some((value) => value != null);
  const residual = sweep.fit_residual == null ? "" : `, residual ${fixed(100 * sweep.fit_residual, 2)} %`;
  caption("sweep", key("sample", `samples, ${seconds(sweep.time_ms)}`),
    fitted ? key("line fit", `fit${residual}`) : "rejected before the fit");
  const chart = new Chart("sweep", "The signal as the band's shadow passes, with its fit",
    { range: extent(sweep.band_deg, 0.02), title: "Band angle (°)" },
    { range: [0, 1.08], title: "Relative signal" });
  chart.marks("sample", sweep.band_deg.map((angle, i) => [angle, sweep.measured[i]]), null, 2.6);
  chart.line("line fit", sweep.band_deg.map((angle, i) => [angle, sweep.fitted[i]]));
}
