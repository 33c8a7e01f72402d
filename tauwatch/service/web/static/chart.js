// Axes and marks in SVG, drawn at the size that the panel has.

import { find, html, show, svg } from "./dom.js";
import { DAY, HOUR, MINUTE, fixed, minutes, monthDay } from "./format.js";

const TIME_STEPS = [
  ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6].map((n) => n * HOUR),
  ...[1, 2, 7, 14, 30, 90, 365].map((n) => n * DAY),
];
const MARGIN = { left: 44, top: 24, bottom: 36 };
const LABEL_HEIGHT = 12;
const SHAPES = {
  point: circle,
  ring: circle,
  sample: circle,
  cross: (x, y, r) => `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`,
  tick: (x, y, r) => `M${x} ${y - r}v${2 * r}`,
  band: (x, y, r) => `M${x - 2 * r} ${y - 2 * r}h${4 * r}v${4 * r}h${-4 * r}z`,
  line: (x, y, r) => `M${x - 2 * r} ${y}h${4 * r}`,
};

function circle(x, y, r) {
  return `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
}

// The range of the known values, widened by a share and to a least width.
export function extent(values, share = 0.06, least = 1e-6) {
  const known = values.filter(Number.isFinite);
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
  const pad = Math.max(share * (high - low), (least - (high - low)) / 2);
  return [low - pad, high + pad];
}

export const quantile = (values, share) => [...values].sort((a, b) => a - b)[Math.floor(share * values.length)];

export const key = (kind, text) => html("span", { class: "key" },
  svg("svg", { "aria-hidden": true }, svg("path", { class: kind, d: SHAPES[kind.split(" ")[0]](7, 7, 3.2) })), text);

export function caption(panel, ...parts) {
  show(find(`#${panel} .caption`), parts.flat().map((part) => part && html("span", {}, part)));
}

export function empty(panel, text) {
  const box = find(`#${panel} .plot`);
  box.removeAttribute("tabindex");
  show(box, html("p", { class: "empty" }, text));
  caption(panel);
}

// An axis is {range, title, time?, log?, ticks?, format?}. Marks take points as [x, y] in the data's units.
export class Chart {
  constructor(panel, summary, x, y, right = 12) {
    this.box = find(`#${panel} .plot`);
    this.root = svg("svg", { role: "img", "aria-label": summary });
    this.box.replaceChildren(this.root);
    const [width, height] = [this.box.clientWidth, this.box.clientHeight];
    Object.assign(this, { left: MARGIN.left, right: width - right, top: MARGIN.top, bottom: height - MARGIN.bottom });
    this.x = scale(x, this.left, this.right);
    this.y = scale(y, this.bottom, this.top);
    for (const [value, text] of ticks(y, (this.bottom - this.top) / 36)) {
      this.path("grid", `M${this.left} ${this.y(value)}H${this.right}`);
      this.text(this.left - 7, this.y(value) + 4, text, "end");
    }
    for (const [value, text] of ticks(x, (this.right - this.left) / 70)) {
      this.path("axis", `M${this.x(value)} ${this.bottom}v4`);
      this.text(this.x(value), this.bottom + 17, text, "middle");
    }
    this.path("axis", `M${this.left} ${this.bottom}H${this.right}`);
    this.text(0, 10, y.title, "start");
    this.text((this.left + this.right) / 2, height - 3, x.title, "middle");
  }

  path(kind, d, channel) {
    return this.root.appendChild(svg("path", { class: kind, d, channel }));
  }

  text(x, y, text, anchor, channel) {
    this.root.append(svg("text", { x, y, "text-anchor": anchor, channel }, text));
  }

  // Points outside the frame are left out.
  marks(kind, points, channel, radius = 2.5) {
    const inside = this.#placed(points).filter(([, y]) => y >= this.top - 1 && y <= this.bottom + 1);
    this.path(kind, inside.map(([x, y]) => SHAPES[kind](x, y, radius)).join(""), channel);
  }

  line(kind, points, channel) {
    const placed = this.#placed(points);
    if (placed.length > 1) this.path(kind, `M${placed.join("L")}`, channel);
  }

  // Both take [x, y, half height].
  bars(points, channel) {
    const bar = ([x, y, u]) => `M${this.x(x)} ${this.#within(y - u)}V${this.#within(y + u)}`;
    this.path("bar", points.map(bar).join(""), channel);
  }

  band(points, channel) {
    const edge = (sign) => points.map(([x, y, u], i) => {
      const beyond = 2 * ((i === points.length - 1) - (i === 0));
      return [this.x(x) + beyond, this.#within(y + sign * u)];
    });
    const outline = points.length > 1 ? [...edge(1), ...edge(-1).reverse()] : null;
    if (outline) this.path("band", `M${outline.join("L")}z`, channel);
    else this.bars(points, channel);
  }

  level(y) {
    this.path("zero", `M${this.left} ${this.y(y)}H${this.right}`);
  }

  // Each channel's name in the right margin, near its [channel, y], so that colour is never the only clue.
  names(ends) {
    const placed = ends.map(([channel, y]) => [channel, this.#within(y) + 4]).sort((a, b) => a[1] - b[1]);
    if (placed.length * LABEL_HEIGHT > this.bottom + LABEL_HEIGHT) return;
    placed.forEach((name, i) => { name[1] = Math.max(name[1], (placed[i - 1]?.[1] ?? 0) + LABEL_HEIGHT); });
    let lowest = this.bottom + 2 * LABEL_HEIGHT;
    for (const [channel, y] of placed.reverse()) {
      lowest = Math.min(y, lowest - LABEL_HEIGHT);
      this.text(this.right + 6, lowest, String(channel), "start", channel);
    }
  }

  // Shows describe(i) for the x under the pointer or finger, or for the one that the arrow keys reach.
  inspect(xs, describe) {
    const box = this.box;
    const [cursor, tip] = [this.path("zero", ""), box.appendChild(html("div", { class: "tip", role: "status" }))];
    const closest = (pixel) =>
      xs.reduce((best, x, i) => (Math.abs(this.x(x) - pixel) < Math.abs(this.x(xs[best]) - pixel) ? i : best), 0);
    const point = (i) => {
      box.inspected = xs[i];
      tip.hidden = box.inspected == null;
      cursor.setAttribute("d", tip.hidden ? "" : `M${this.x(xs[i])} ${this.top}V${this.bottom}`);
      if (tip.hidden) return;
      show(tip, describe(i).map((line) => line && html("div", {}, line)));
      const x = this.x(xs[i]);
      tip.style.left = `${Math.max(0, x > this.right / 2 ? x - tip.offsetWidth - 10 : x + 10)}px`;
    };
    const shown = () => (box.inspected == null ? null : closest(this.x(box.inspected)));
    box.tabIndex = 0;
    box.onpointermove = box.onpointerdown = (event) => point(closest(event.clientX - box.getBoundingClientRect().x));
    box.onpointerleave = (event) => event.pointerType === "touch" || point(null);
    box.onblur = () => point(null);
    box.onkeydown = (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (step) point(Math.min(xs.length - 1, Math.max(0, (shown() ?? xs.length) + step)));
      if (event.key === "Escape") point(null);
    };
    point(shown());
  }

  #placed(points) {
    return points.filter(([x, y]) => x != null && y != null).map(([x, y]) => [this.x(x), this.y(y)]);
  }

  #within(y) {
    return Math.min(this.bottom, Math.max(this.top, this.y(y)));
  }
}

function scale({ range, log }, from, to) {
  const bend = log ? Math.log : (value) => value;
  const [low, high] = range.map(bend);
  return (value) => Math.round(10 * (from + ((to - from) * (bend(value) - low)) / (high - low))) / 10;
}

function ticks({ range: [low, high], time, ticks: given, format = fixed }, count) {
  if (given) return given.filter(([value]) => value >= low && value <= high);
  const rough = (high - low) / Math.max(2, count);
  const steps = time ? TIME_STEPS : [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough)));
  const step = steps.find((size) => size >= 0.8 * rough) ?? steps.at(-1);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const label = (value) => (time ? (value % DAY ? minutes : monthDay)(value) : format(value, digits));
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
  return values.map((value) => [value, label(value)]);
}
