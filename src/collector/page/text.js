// Words and numbers for the page, and the only way that it makes elements. Nothing is ever parsed
// as markup, so a name from a router or an operator stays text.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes))
    node.setAttribute(name, value);
  node.append(...children.flat(Infinity).filter(child => child || child === 0));
  return node;
}

export const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// A heading that starts with # is over numbers. A row is its attributes, and then its cells.
export function table(headings, rows) {
  const align = index => ({ class: headings[index].startsWith("#") ? "number" : "" });
  const cell = (content, index) =>
    content?.tagName === "TD" ? content : html("td", align(index), content);
  return html("table", {},
    html("thead", {}, html("tr", {}, headings.map((heading, index) =>
      html("th", { scope: "col", ...align(index) }, heading.replace("#", ""))))),
    html("tbody", {}, rows.map(([attributes, ...cells]) => html("tr", attributes, cells.map(cell)))));
}

export const span = (tone, ...content) => html("span", { class: tone }, content);
export const count = number => number.toLocaleString("en");
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const share = ({ sent, lost }) => `${Number((100 * lost / sent).toPrecision(2))}%`;

export function compact(number) {
  if (number < 1e5)
    return count(number < 10 ? Number(number.toPrecision(2)) : Math.round(number));
  const power = Math.min(Math.floor(Math.log10(number) / 3), 5);
  return `${Number((number / 1000 ** power).toPrecision(3))} ${" kMGTP"[power]}`;
}

export function duration(microseconds) {
  const units = [[3.6e9, "h"], [6e7, "min"], [1e6, "s"], [1e3, "ms"]];
  const [size, unit] = units.find(([least]) => Math.abs(microseconds) >= least) ?? [1, "µs"];
  return `${Number((microseconds / size).toPrecision(3))} ${unit}`.replace("-", "−");
}

const names = ends => [...new Set(ends.map(end => end.name))].join(" + ");

export const placeName = hop => hop.kind === "router" ? `inside ${names(hop.from)}`
  : `${names(hop.from)} → ${hop["next-hop"] ?? names(hop.to)}`;

export const UNKNOWN = {
  missing: "a report is missing or late",
  unbalanced: "more packets arrived than were sent",
  mistimed: "the clocks are too far apart",
  unseen: "no router further on reports this flow",
};

export const ROUTER_STATES = {
  complete: "reporting",
  silent: "silent",
  incomplete: "some reports did not arrive",
  partial: "it has just begun to count",
  mistimed: "it was held up, or its clock jumped",
  overflow: "it has too many flows",
  late: "its reports are late, or its clock is behind",
  early: "its clock is ahead",
  "other-period": "it has another block period",
  "not-measuring": "it counts no flows",
};

// The tone is never the only sign: each has its mark and its word.
export function loss(figures) {
  if (figures.window.lost)
    return { tone: "bad", text: `✕ ${count(figures.window.lost)} lost` };
  if (figures.state in UNKNOWN)
    return { tone: "doubt", text: "? unknown" };
  return { tone: "quiet", text: figures.window.sent ? "0 lost" : "idle" };
}

// The clocks' offset is in every delay, but not in its rise over the window's least. One slow
// packet is no rise, so this takes the best of the last three.
export function rise({ delay, blocks }) {
  const recent = blocks.map(block => block.delay).filter(value => value !== undefined).slice(-3);
  const more = delay ? Math.min(...recent) - delay.min : 0;
  return more >= 5000 ? `▲ ${duration(more)}` : "";
}
