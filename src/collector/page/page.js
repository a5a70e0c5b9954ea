// Asks the API for each new block, and shows it. The token stays in its field, and is never stored.

import { drawMatrix, drawPath, drawPlot } from "./draw.js";
import { ROUTER_STATES, UNKNOWN, count, duration, html, loss, placeName, plural, rise, share, span,
         table } from "./text.js";

const LISTED = 50;
const NUMBERS = ["protocol", "source-port", "destination-port", "dscp"];
const byId = id => document.getElementById(id);
const form = byId("add");
let turn = 0;

async function ask(path, options) {
  const response = await fetch(`api/${path}`, { signal: AbortSignal.timeout(10000), ...options });
  const body = await response.json();
  if (!response.ok)
    throw new Error(body.error);
  return body;
}

// Leaves alone what has not changed, and keeps the reader's place in what has.
function show(id, ...content) {
  const [old, focused] = [byId(id), document.activeElement.id];
  const fresh = html("div", {}, content);
  if (fresh.innerHTML === old.innerHTML)
    return;
  const offsets = [...old.querySelectorAll(".scroll")].map(pane => pane.scrollLeft);
  old.replaceChildren(...fresh.childNodes);
  old.querySelectorAll(".scroll").forEach((pane, index) => { pane.scrollLeft = offsets[index] ?? 0; });
  if (focused)
    byId(focused)?.focus({ preventScroll: true });
}

function announce(tone, headline, detail) {
  byId("verdict").className = tone;
  show("verdict", html("strong", {}, headline), span("", detail));
}

function showVerdict(status, hops) {
  const recently = `in the last ${duration(1000 * status["block-period"] * status.window)}`;
  const [worst, ...others] = hops.items;
  const more = others.filter(hop => hop.window.lost).map(placeName).join(", ");
  if (!worst) {
    announce("quiet", "No flow is measured yet.", "Add one below, or in a router's configuration.");
  } else if (worst.window.lost) {
    announce("bad", `✕ Loss ${worst.kind === "router" ? "" : "on "}${placeName(worst)}`,
      `${count(worst.window.lost)} of ${plural(worst.window.sent, "packet")} `
      + `(${share(worst.window)}) ${recently}.${more && ` Also ${more}.`}`);
  } else if (worst.state in UNKNOWN) {
    announce("doubt", `? Unknown: ${placeName(worst)}`,
      `No loss was counted ${recently}, but here ${UNKNOWN[worst.state]}.`);
  } else {
    announce("good", "✓ No loss", `on any measured hop ${recently}.`);
  }
}

function lossCell(figures) {
  const { tone, text } = loss(figures);
  return span(tone, text, figures.window.lost ? ` · ${share(figures.window)}` : "");
}

function hopRow(hop) {
  const note = hop.state === "unused" ? "no longer on the path" : UNKNOWN[hop.state]
    ?? (hop.kind === "span" ? "via routers that do not report"
      : hop.from.map(end => end.interface).filter(Boolean).join(", "));
  return [{ class: hop.window.lost ? "lossy" : "" },
    html("td", { class: "note" }, span("name", placeName(hop)), " ", span("quiet", note ?? "")),
    count(hop.window.sent), lossCell(hop), drawPlot(hop.blocks, "lost", 120, 20),
    [rise(hop) && span("doubt", `${rise(hop)} · `), hop.delay ? duration(hop.delay.latest) : "–"],
    hop.delay?.jitter == null ? "–" : duration(hop.delay.jitter),
    hop.delay && drawPlot(hop.blocks, "delay", 120, 20)];
}

function plot(flow, what, title, format) {
  const values = flow.blocks.map(block => block[what]).filter(value => value !== undefined);
  return html("div", {},
    html("h3", {}, title, values.length ? ` · at most ${format(Math.max(...values))}` : ""),
    drawPlot(flow.blocks, what, 360, 56));
}

function flowNotes(flow) {
  return [
    flow.contested && "More than one router pushes this Flow-ID, so their flows are mixed up here.",
    flow.hops.some(hop => hop.delay?.min < 0)
      && "A delay below zero means that two clocks differ. Jitter and rises (▲) are not affected.",
    flow.hops.some(hop => hop.window["unknown-blocks"])
      && "A dotted line is a block whose loss is unknown. The sums leave it out.",
  ].map(note => note && html("p", { class: "quiet footnote" }, note));
}

const removeButton = (name, id) => html("button", { id, "data-remove": name }, "Stop measuring");

function showFlow(flow, managed) {
  byId("flow").hidden = !flow;
  if (!flow)
    return;
  const facts = [`Flow-ID ${flow["flow-id"]}`, flow.layer, flow["edge-to-edge"] && "edge to edge",
                 ...Object.entries(managed?.match ?? {}).map(pair => pair.join(" "))];
  show("flow",
    html("div", { class: "heading" }, html("h2", {}, flow.name ?? "No ingress reports this flow"),
      span("quiet", facts.filter(Boolean).join(" · ")),
      managed && !form.hidden ? removeButton(managed.name, "remove") : span("")),
    html("div", { class: "scroll" },
      drawPath(flow.hops.filter(hop => hop.state !== "unused"), byId("flow").clientWidth - 42)),
    flow.hops.length > 0 && html("div", { class: "scroll" },
      table(["Hop", "#Sent", "#Lost", "Loss by block", "#Delay", "#Jitter", "Delay by block"],
        flow.hops.filter(hop => hop.window.lost || (hop.kind !== "router" && hop.state !== "unused"))
          .map(hopRow))),
    html("div", { class: "plots" }, plot(flow, "sent", "Packets sent in each block", count),
      plot(flow, "lost", "Lost from end to end", count),
      plot(flow, "delay", "Delay from end to end", duration)),
    flowNotes(flow));
}

const resultRow = (flow, chosen) => [{ class: flow["flow-id"] === chosen ? "chosen" : "" },
  [html("a", { id: `id-${flow["flow-id"]}`, href: `#${flow["flow-id"]}` },
     flow.name ?? `Flow-ID ${flow["flow-id"]}`), flow.layer === "service" && span("quiet", " · service")],
  flow.ingress?.name ?? "?", count(flow.window.sent), lossCell(flow),
  flow["worst-hop"] ? placeName(flow["worst-hop"]) : ""];

const waitingRow = (flow, index) => [{}, flow.name, flow.ingress,
  html("td", { class: "note doubt", colspan: 2 }, `? ${flow.refusal ?? "waiting for its ingress"}`),
  !form.hidden && removeButton(flow.name, `remove-${index}`)];

function showFlows(results, managed, chosen) {
  const rows = [...managed.items.filter(flow => flow.state !== "installed").map(waitingRow),
                ...results.items.map(flow => resultRow(flow, chosen))];
  show("flows",
    rows.length ? table(["Name", "Enters at", "#Sent", "#Lost", "Worst hop"], rows)
      : html("p", { class: "quiet" }, "There are none."),
    results.count > LISTED
      && html("p", { class: "quiet" }, `The worst ${LISTED} of ${count(results.count)}.`));
}

function showRouters({ routers, "block-period": period, "latest-block": block }) {
  const isWell = router => ["complete", "not-measuring"].includes(router.state);
  const sorted = [...routers].sort((a, b) => isWell(a) - isWell(b));
  show("status", `${routers.filter(isWell).length} of ${plural(routers.length, "router")} reporting`
    + ` · blocks of ${duration(1000 * period)}`
    + ` · up to ${new Date((block + 1) * period).toLocaleTimeString([], { hourCycle: "h23" })}`);
  show("routers", !routers.length ? html("p", { class: "quiet" }, "None has sent a report.")
    : table(["Name", "Router ID", "Latest block"], sorted.map(router => [{}, router.name, router.router,
      html("td", { class: `note ${isWell(router) ? "quiet" : "doubt"}` },
        `${isWell(router) ? "✓" : "?"} ${ROUTER_STATES[router.state]}`)])));
  const offered = new Set([...form.elements.ingress.options].map(option => option.value));
  for (const { router, name } of routers.filter(({ router }) => !offered.has(router)))
    form.elements.ingress.append(html("option", { value: router }, `${name} (${router})`));
}

// If a block closes between the requests, their figures differ, so it asks once more.
async function load(mayRepeat) {
  const named = name => `name=${encodeURIComponent(name)}`;
  const listed = `limit=${LISTED}&${named(byId("search").value)}`;
  const [status, hops, matrix, results, managed] = await Promise.all(
    ["status", "hops?limit=4", "matrix?limit=1600", `results?${listed}`, `flows?${listed}`]
      .map(path => ask(path)));
  const detail = id => id && ask(`results/${id}`).catch(() => null);
  const flow = await detail(Number(location.hash.slice(1)))
    || await detail(results.items[0]?.["flow-id"]);
  const namesakes = flow?.name ? (await ask(`flows?${named(flow.name)}`)).items : [];
  const owner = namesakes.find(each => each[`${flow.layer}-id`] === flow["flow-id"]);
  if (mayRepeat && flow && flow["latest-block"] !== status["latest-block"])
    return load(false);
  return { status, hops, matrix, results, managed, flow, owner };
}

// Only the latest call shows its answer, and plans the next.
async function refresh() {
  const mine = ++turn;
  const state = await load(true).catch(error => ({ error }));
  if (mine !== turn)
    return;
  const period = state.status?.["block-period"] ?? 0;
  setTimeout(() => mine === turn && !document.hidden && refresh(),
             Math.min(Math.max(period / 4, 1000), 10000));
  if (state.error)
    return announce("doubt", "? The collector does not answer.", "What follows is out of date.");
  form.hidden = !state.status["takes-changes"];
  byId("read-only").hidden = !form.hidden;
  showVerdict(state.status, state.hops);
  showFlow(state.flow, state.owner);
  showFlows(state.results, state.managed, state.flow?.["flow-id"]);
  show("matrix", drawMatrix(state.matrix, byId("unit").value));
  showRouters(state.status);
}

async function change(method, path, body, describe) {
  try {
    const answer = await ask(path, { method, body: JSON.stringify(body), headers: {
      Authorization: `Bearer ${form.elements.token.value}`, "Content-Type": "application/json" } });
    show("outcome", span("good", `✓ ${describe(answer)}`));
  } catch (error) {
    show("outcome", span("bad", `✕ ${error.message}`));
    byId("outcome").scrollIntoView({ block: "nearest" });
  }
  refresh();
}

form.addEventListener("submit", event => {
  event.preventDefault();
  const { flow: name, ingress, layers, token: _, ...fields } = Object.fromEntries(new FormData(form));
  const match = Object.fromEntries(Object.entries(fields).filter(([, value]) => value.trim())
    .map(([key, value]) => [key, NUMBERS.includes(key) ? Number(value) : value.trim()]));
  change("POST", "flows", { name, ingress, layers, match }, ({ items: [flow] }) => {
    const id = flow["transport-id"] ?? flow["service-id"];
    history.replaceState(null, "", `#${id}`);
    return `${flow.name} has Flow-ID ${id}. Its results follow within two blocks.`;
  });
});

document.addEventListener("click", ({ target }) => {
  const name = target.dataset.remove;
  if (name && form.elements.token.reportValidity())
    change("DELETE", `flows/${encodeURIComponent(name)}`, undefined, () => `${name} is removed.`);
});

window.addEventListener("hashchange", async () => {
  await refresh();
  byId("flow").scrollIntoView({ block: "nearest" });
});
document.addEventListener("visibilitychange", refresh);
byId("search").addEventListener("input", refresh);
byId("unit").addEventListener("change", refresh);
refresh();
