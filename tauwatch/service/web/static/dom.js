// Building elements. Strings only ever become text nodes, so nobody's text is taken for markup.

// The hues of the plots that the commands draw, by wavelength in nm.
const HUES = [
  [300, "2d0b3f"], [340, "5b1a86"], [380, "a052c8"], [440, "2457d6"], [500, "11a08a"], [550, "55a620"],
  [610, "e09a00"], [675, "e04a1f"], [870, "8f1230"], [1020, "8a6a4a"], [1640, "3c3c3c"],
];
const RING = "M8 1.5a6.5 6.5 0 1 0 0 13a6.5 6.5 0 1 0 0-13";
const ICONS = {
  good: `${RING}M5.2 8.2l2 2 3.6-4`,
  info: `${RING}M8 7.5v3.5M8 5v.1`,
  plain: `${RING}M5.5 8h5`,
  warning: "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.5v.1",
  critical: `${RING}M5.8 5.8l4.4 4.4M10.2 5.8l-4.4 4.4`,
};

export const find = (selector) => document.querySelector(selector);
export const html = (tag, ...rest) => filled(document.createElement(tag), ...rest);
export const svg = (tag, ...rest) => filled(document.createElementNS("http://www.w3.org/2000/svg", tag), ...rest);
export const icon = (tone) =>
  svg("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": true }, svg("path", { d: ICONS[tone] }));
export const badge = (tone, text) => html("span", { class: `badge ${tone}` }, icon(tone), text);
export const dot = (channel) => html("span", { class: "dot", channel });

function filled(element, { channel, onclick, ...attributes } = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null) element.setAttribute(name, value);
  }
  if (channel != null) {
    element.classList.add("tinted");
    element.style.setProperty("--tint", colour(channel));
  }
  if (onclick) element.onclick = onclick;
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter(Boolean);

// Replace the children only if they differ, and keep the keyboard's place among the buttons.
export function show(parent, ...children) {
  const next = html("div", {}, children);
  const buttons = (within) => [...within.querySelectorAll("button")];
  const [before, after] = [buttons(parent), buttons(next)];
  const same = next.childNodes.length === parent.childNodes.length
    && [...next.childNodes].every((node, i) => node.isEqualNode(parent.childNodes[i]));
  if (same) {
    before.forEach((button, i) => { button.onclick = after[i].onclick; });
    return;
  }
  const focused = before.indexOf(document.activeElement);
  parent.replaceChildren(...next.childNodes);
  after[focused]?.focus({ preventScroll: true });
}

function colour(nm) {
  const above = HUES.findIndex(([at]) => at >= nm);
  if (above <= 0) return `#${HUES.at(above)[1]}`;
  const [[from, low], [to, high]] = [HUES[above - 1], HUES[above]];
  return `color-mix(in srgb, #${low}, #${high} ${Math.round((100 * (nm - from)) / (to - from))}%)`;
}
