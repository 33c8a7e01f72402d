// Numbers and times as the page writes them. Times are milliseconds, and always shown in UTC.

export const [SECOND, MINUTE, HOUR, DAY] = [1e3, 6e4, 36e5, 864e5];
const YEAR = 365.25 * DAY;
const HEADLINE_NM = 500;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

export const iso = (ms) => new Date(ms).toISOString();
export const minutes = (ms) => iso(ms).slice(11, 16);
export const seconds = (ms) => iso(ms).slice(11, 19);
export const monthDay = (ms) => `${new Date(ms).getUTCDate()} ${MONTHS[new Date(ms).getUTCMonth()]}`;
export const date = (ms) => `${monthDay(ms)} ${iso(ms).slice(0, 4)}`;
export const moment = (ms) => `${date(ms)}, ${seconds(ms)} UTC`;
export const fixed = (value, digits = 3) =>
  value == null ? "?" : value.toFixed(digits).replace(/^-(?=[0.]+$)/, "").replace("-", "−");
export const signed = (value, digits) => (value > 0 ? "+" : "") + fixed(value, digits);
export const withU95 = ({ aod, u95 }) => `${fixed(aod)} ± ${fixed(u95)}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function duration(ms) {
  if (ms >= YEAR) return `${(ms / YEAR).toFixed(1)} years`;
  const units = [[DAY, "days"], [HOUR, "h"], [MINUTE, "min"]];
  const [size, name] = units.find(([unit]) => ms >= 2 * unit) ?? [SECOND, "s"];
  return `${Math.max(0, Math.round(ms / size))} ${name}`;
}

export function bytes(count) {
  const [size, name] = [[1e9, "GB"], [1e6, "MB"], [1e3, "kB"]].find(([unit]) => count >= unit) ?? [1, "B"];
  return `${(count / size).toFixed(size > 1 && count < 10 * size ? 1 : 0)} ${name}`;
}

// Of things that have a channel, the one nearest a wavelength.
export const nearest = (items, nm = HEADLINE_NM) =>
  [...items].sort((a, b) => Math.abs(a.channel - nm) - Math.abs(b.channel - nm))[0];
