// The pictures: a flow's path, plots of its blocks, and the matrix.

import { UNKNOWN, compact, count, duration, html, loss, placeName, rise, svg } from "./text.js";

const ROW = 84;
const BOX_HEIGHT = 34;
const LETTER = 8.5;
const SHORTEST_WIRE = 124;
const LONGEST_WIRE = 300;
const MATRIX_SIDE = 40;

const farEnds = hop => hop["next-hop"] ? [{ router: hop["next-hop"], name: hop["next-hop"] }] : hop.to;

// The hops come in the order of the path, so one pass puts each router after all that feed it.
function arrange(hops) {
  const routers = new Map();
  const find = end => routers.get(end.router)
    ?? routers.set(end.router, { name: end.name, column: 0 }).get(end.router);
  const wires = [];
  for (const hop of hops) {
    if (hop.kind === "router")
      find(hop.from[0]).inside = hop;
    for (const near of hop.from.map(find)) {
      for (const far of farEnds(hop).map(find).filter(far => far !== near)) {
        far.column = Math.max(far.column, near.column + 1);
        wires.push({ hop, near, far });
      }
    }
  }
  return { routers: [...routers.values()], wires };
}

// Each wire's label gets a slot of its own, in the gap after the router that it leaves.
function position({ routers, wires }, room) {
  const columns = 1 + Math.max(...routers.map(router => router.column));
  const box = Math.max(64, 24 + LETTER * Math.max(...routers.map(router => router.name.length)));
  const gap = Math.max(SHORTEST_WIRE,
    Math.min(LONGEST_WIRE, (room - 4 - columns * box) / Math.max(columns - 1, 1)));
  const stacks = Array.from({ length: columns }, (_, column) => [
    routers.filter(router => router.column === column),
    wires.filter(wire => wire.near.column === column)]);
  const rows = Math.max(...stacks.flat().map(stack => stack.length));
  const detours = wires.some(wire => wire.far.column > wire.near.column + 1);
  stacks.forEach((pair, column) => pair.forEach((stack, isWire) => stack.forEach((item, row) => {
    item.x = 2 + column * (box + gap) + (isWire ? box + gap / 2 : box / 2);
    item.y = ROW * (row + 0.5 + (detours ? 0 : (rows - stack.length) / 2));
  })));
  return { box, gap, width: 4 + columns * (box + gap) - gap, height: ROW * rows };
}

function drawWire({ hop, near, far, x, y }, { box, gap }) {
  const { tone, text } = loss(hop);
  const [start, end, bend] = [near.x + box / 2, far.x - box / 2 - 9, gap / 5];
  const curve = (x1, y1, x2, y2) => `C${(x1 + x2) / 2} ${y1} ${(x1 + x2) / 2} ${y2} ${x2} ${y2}`;
  return svg("g", { class: `hop ${tone}` },
    svg("title", {}, placeName(hop)),
    svg("path", { class: "wire", d: `M${start} ${near.y}${curve(start, near.y, start + bend, y)}`
      + `H${end - bend}${curve(end - bend, y, end, far.y)}` }),
    svg("path", { class: "arrow", d: `M${end} ${far.y - 5}l9 5l-9 5z` }),
    hop.kind === "span" && svg("circle", { cx: x, cy: y, r: 5 }),
    svg("text", { class: "loss", x, y: y - 17 }, text),
    hop.delay && svg("text", { class: "small quiet", x, y: y + 17 }, duration(hop.delay.latest)),
    rise(hop) && svg("text", { class: "small doubt", x, y: y + 33 }, rise(hop)));
}

function drawRouter({ name, inside, x, y }, { box }) {
  const { tone, text } = inside ? loss(inside) : {};
  const marked = tone === "bad" || tone === "doubt";
  return svg("g", { class: `router ${marked ? tone : ""}` },
    svg("rect", { x: x - box / 2, y: y - BOX_HEIGHT / 2, width: box, height: BOX_HEIGHT, rx: 8 }),
    svg("text", { x, y }, name),
    marked && svg("text", { class: "small loss", x, y: y + 30 }, text));
}

export function drawPath(hops, room) {
  if (!hops.length)
    return html("p", { class: "quiet" }, "No packet of this flow has entered an LSP yet.");
  const graph = arrange(hops);
  const size = position(graph, room);
  return svg("svg", { class: "path", width: size.width, height: size.height, role: "img",
                      "aria-label": "The flow's path. The table below has the same figures." },
    graph.wires.map(wire => drawWire(wire, size)),
    graph.routers.map(router => drawRouter(router, size)));
}

function drawBars(values, step, height, tone) {
  const most = Math.max(1, ...values.filter(Boolean));
  return values.map((value, index) => {
    const tall = Math.max(2, height * value / most);
    return value > 0 && svg("rect", { class: `bar ${tone}`, x: step * (index + 0.12),
                                      y: height - tall, width: Math.max(2, step * 0.76),
                                      height: tall });
  });
}

// The scale starts at zero, unless a delay is below it. A dot marks the latest.
function drawCurve(values, step, height) {
  const known = values.filter(value => value !== undefined);
  const [least, most] = [Math.min(0, ...known), Math.max(1, ...known)];
  const points = values.flatMap((value, index) => value === undefined ? []
    : [[step * (index + 0.5), height - 2 - (height - 4) * (value - least) / (most - least)]]);
  return points.length > 0 && [
    svg("polyline", { class: "curve", points: points.join(" ") }),
    svg("circle", { class: "dot", cx: points.at(-1)[0], cy: points.at(-1)[1], r: 2 })];
}

// `what` is sent, lost or delay. A dotted line stands in each block that is unknown.
export function drawPlot(blocks, what, width, height) {
  const values = blocks.map(block => block[what]);
  const step = width / blocks.length;
  return svg("svg", { class: "plot", width, height, viewBox: `0 0 ${width} ${height}`, role: "img",
                      preserveAspectRatio: "none", "aria-label": `${what} in each recent block` },
    svg("path", { class: "axis", d: `M0 ${height - 0.5}H${width}` }),
    blocks.map((block, index) => what !== "delay" && block.state in UNKNOWN
      && svg("path", { class: "gap", d: `M${step * (index + 0.5)} 0V${height}` })),
    what === "delay" ? drawCurve(values, step, height)
      : drawBars(values, step, height, what === "lost" ? "bad" : ""));
}

function side(cells, keyOf, nameOf) {
  const busiest = [...new Map(cells.map(cell => [keyOf(cell), nameOf(cell)]))].slice(0, MATRIX_SIDE);
  return busiest.sort(([, a], [, b]) => a.localeCompare(b, "en", { numeric: true }));
}

export function drawMatrix({ items, count: total }, unit) {
  if (!total)
    return html("p", { class: "quiet" }, "No egress has counted a packet with a source label.");
  const sources = side(items, cell => cell.identifier, cell => cell.source?.name ?? "unknown");
  const egresses = side(items, cell => cell.egress.router, cell => cell.egress.name);
  const cells = new Map(items.map(cell => [`${cell.identifier} ${cell.egress.router}`, cell]));
  const most = Math.max(1, ...items.map(cell => cell[unit]));
  let shown = 0;
  const draw = cell => {
    shown += Boolean(cell);
    if (!cell || cell[unit] === null)
      return html("td", { class: "quiet", title: cell ? "unknown" : "none" }, cell ? "?" : "–");
    const heat = Math.min(4, Math.floor(5 * Math.sqrt(cell[unit] / most)));
    return html("td", { class: `heat-${heat}`, title: count(cell[unit]) }, compact(cell[unit]));
  };
  return html("div", {},
    html("table", { class: "heat" },
      html("tr", {}, html("th", {}), egresses.map(([, name]) =>
        html("th", { scope: "col" }, `to ${name}`))),
      sources.map(([identifier, name]) => html("tr", {},
        html("th", { scope: "row" }, `${name} · SI ${identifier}`),
        egresses.map(([router]) => draw(cells.get(`${identifier} ${router}`)))))),
    shown < total && html("p", { class: "quiet" }, `The busiest ${shown} of ${count(total)} pairs.`));
}
