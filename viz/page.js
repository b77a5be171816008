// Shows what the report's payload holds. Every figure arrives finished; users' text only ever goes into textContent.
"use strict";

const CONFIG = { displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };
const SMALLEST_SCALE = 0.48;
const SCROLLING_SCALE = 0.7;
const LARGEST_SCALE = 1.15;
const PHONE = 600;
const LONG_FINDING = 180;
const MOST_DIFFERENCES = 12;

const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const rowOf = (id) => document.querySelector(`#candidates tr[data-id="${id}"]`);

const view = { shown: null, rival: null, level: innerWidth < PHONE ? "block" : "signal" };
const drawn = new Map();
let report;
let drawings;
let queue = Promise.resolve();

function unpack(id) {
  const letters = atob(byId(id).textContent);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

function drawingOf(id) {
  const index = report.candidates[id].drawing;
  if (typeof drawings[index] === "string") drawings[index] = JSON.parse(drawings[index]);
  return drawings[index];
}

// Plotly writes into the figure that it is given, so it gets a copy. A figure with a width is a drawing to scale.
async function plot(id, figure) {
  if (drawn.get(id) === figure) return;
  drawn.set(id, figure);
  const { data, layout } = structuredClone(figure);
  const config = { ...CONFIG, responsive: !layout.width };
  if (layout.width || !data.length || innerWidth < PHONE) config.displayModeBar = false;
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  byId(id).style.height = `${layout.height}px`;
  await Plotly.newPlot(id, data, { ...layout, template: report.template }, config);
  if (layout.width) fit(byId(id));
}

function fit(element) {
  if (!element.layout || !element.parentElement.clientWidth) return;
  const { width, height } = element.layout;
  const room = element.parentElement.clientWidth;
  const scale = room / width < SMALLEST_SCALE ? SCROLLING_SCALE : Math.min(room / width, LARGEST_SCALE);
  const left = Math.max((room - width * scale) / 2, 0);
  element.style.width = `${width}px`;
  element.style.transform = `scale(${scale})`;
  element.style.margin = `0 ${width * (scale - 1)}px ${height * (scale - 1)}px ${left}px`;
  element.parentElement.style.overflowX = width * scale > room + 1 ? "auto" : "hidden";
}

// A graph lists its wires' keys in the order of their subpaths.
function marked(graph, other) {
  const shared = new Set(other.layout.meta.wires);
  const copy = structuredClone(graph);
  const { shapes, meta } = copy.layout;
  const paths = shapes.filter((shape) => shape.name === "wires").flatMap((shape) => shape.path.split(/(?=M)/));
  const path = paths.filter((_, index) => !shared.has(meta.wires[index])).join("");
  if (path) Object.assign(shapes.find((shape) => shape.name === "differs"), { path, visible: true });
  return copy;
}

function differences(id, other) {
  const shared = new Set(drawingOf(other).signal.layout.meta.wires);
  const own = [...new Set(drawingOf(id).signal.layout.meta.wires)].filter((key) => !shared.has(key));
  const rest = own.length - MOST_DIFFERENCES;
  const listed = own.slice(0, MOST_DIFFERENCES).map(unescaped).join("\n") || "none";
  return rest > 0 ? `${listed}\nand ${rest} more` : listed;
}

// Text inside a figure is escaped for Plotly.
function unescaped(text) {
  return new DOMParser().parseFromString(text, "text/html").body.textContent;
}

function fill(table, rows, heading) {
  table.replaceChildren();
  rows.forEach((cells, index) => {
    const row = table.insertRow();
    for (const text of cells) {
      row.appendChild(document.createElement(heading && index === 0 ? "th" : "td")).textContent = text;
    }
  });
}

function showFacts(ids, inFull) {
  const columns = ids.map((id) => report.candidates[id].facts);
  const rows = columns[0].map(([name], index) => [name, ...columns.map((facts) => facts[index][1])]);
  if (ids.length > 1 && inFull) rows.push(["edges only here", differences(...ids), differences(ids[1], ids[0])]);
  const filled = rows.slice(ids.length > 1 ? 0 : 1).filter((row) => row.slice(1).some(Boolean));
  fill(byId("facts"), filled, ids.length > 1);
}

async function showStructure() {
  const { shown, rival } = view;
  const ids = rival === null ? [shown] : [shown, rival];
  const inFull = ids.every((id) => drawingOf(id).signal);
  const level = inFull ? view.level : "block";
  for (const button of all("[data-level]")) {
    button.setAttribute("aria-pressed", button.dataset.level === level);
    button.disabled = !inFull;
  }
  for (const title of all("[data-shown]")) title.textContent = `Candidate ${shown}`;
  byId("standing").replaceChildren(rowOf(shown).querySelector(".tag").cloneNode(true));
  byId("description").textContent = report.candidates[shown].summary;
  byId("abridged").hidden = inFull;
  byId("comparison").hidden = rival === null;
  byId("rival").value = rival ?? "";
  showFacts(ids, inFull);
  const [own, other] = ids.map((id) => drawingOf(id)[level]);
  await plot("graph", other ? marked(own, other) : own);
  if (!other) return;
  byId("rival-title").textContent = `Compared with candidate ${rival}`;
  byId("rival-description").textContent = report.candidates[rival].summary;
  await plot("rival-graph", marked(other, own));
}

async function showSelection() {
  for (const role of ["shown", "rival"]) {
    for (const row of all(`#candidates tr.${role}`)) row.classList.remove(role);
    rowOf(view[role])?.classList.add(role);
  }
  const pareto = byId("pareto");
  if (!pareto.data.length) return;
  const points = pareto.data.flatMap((trace) => (trace.customdata ?? []).map((id, i) => [id, trace.x[i], trace.y[i]]));
  const chosen = points.filter(([id]) => id === view.shown || id === view.rival);
  const ring = { x: [chosen.map((point) => point[1])], y: [chosen.map((point) => point[2])] };
  await Plotly.restyle(pareto, ring, pareto.data.length - 1);
}

async function showDetail() {
  const { model, training } = report.candidates[view.shown];
  const { mask } = drawingOf(view.shown);
  byId("unkept").hidden = Boolean(model);
  byId("mask-card").hidden = !mask;
  fill(byId("estimates"), model?.parameters ?? [], true);
  for (const card of all("[data-model]")) {
    card.hidden = !model?.figures[card.dataset.model];
    const caption = card.querySelector("[data-text]");
    if (caption) caption.textContent = model?.texts[card.dataset.model] ?? "";
  }
  for (const [id, figure] of Object.entries({ ...model?.figures, ...(mask && { mask }), training })) {
    await plot(id, figure);
    // Between figures the browser may paint, and answer the reader.
    await new Promise((resume) => setTimeout(resume));
  }
}

// Changes are drawn one after another, so that quick clicks cannot interleave two candidates.
function change(changes) {
  document.body.setAttribute("aria-busy", true);
  const turn = queue.then(async () => {
    Object.assign(view, changes);
    if (view.rival === view.shown) view.rival = null;
    await showStructure();
    await showSelection();
    if (queue === turn) await showDetail();
  }).catch(console.error).finally(() => queue === turn && document.body.setAttribute("aria-busy", false));
  queue = turn;
}

function choose(id, compare) {
  change(compare ? { rival: id } : { shown: id });
  const { top, bottom } = byId("structure").getBoundingClientRect();
  if (top > innerHeight - 200 || bottom < 300) byId("structure").scrollIntoView({ behavior: "smooth" });
}

function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of all("#candidates th")) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const keyed = all("#candidates tbody tr").map((row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, key: "value" in cell.dataset ? Number(cell.dataset.value) : cell.textContent };
  });
  // A missing number goes last either way.
  const order = (a, b) => Number.isNaN(a) - Number.isNaN(b) || sign * ((a > b) - (a < b));
  byId("candidates").tBodies[0].append(...keyed.sort((a, b) => order(a.key, b.key)).map(({ row }) => row));
}

function listen() {
  for (const id of ["pareto", "progress"]) {
    byId(id).on("plotly_click", ({ points, event }) => choose(points[0].customdata, event.shiftKey));
  }
  for (const row of all("#candidates tbody tr")) {
    const id = Number(row.dataset.id);
    row.onclick = (event) => choose(id, event.shiftKey);
    row.onkeydown = (event) => event.key === "Enter" && choose(id, event.shiftKey);
    byId("rival").add(new Option(`${id}: ${row.querySelector(".name").textContent}`, id));
  }
  for (const heading of all("#candidates th")) heading.onclick = () => sortBy(heading);
  for (const button of all("[data-level]")) button.onclick = () => change({ level: button.dataset.level });
  for (const button of all("[data-rival]")) {
    button.onclick = () => {
      change({ shown: report.first });
      choose(Number(button.dataset.rival), true);
    };
  }
  byId("rival").onchange = ({ target }) => change({ rival: target.value === "" ? null : Number(target.value) });
  byId("rival").hidden = byId("rival").length < 3;
}

// A step lights up while it is pointed at, and stays lit after a click.
async function showExplanation() {
  const { steps, graphs } = report.explanation;
  const { figure, halos } = graphs[view.level];
  await plot("wiring", figure);
  const whole = byId("whole");
  new ResizeObserver(() => whole.style.setProperty("--height", `${whole.offsetHeight}px`)).observe(whole);
  const halo = `shapes[${figure.layout.shapes.findIndex((shape) => shape.name === "differs")}]`;
  const parts = all("[data-step]");
  let kept = null;
  const light = (number) => {
    for (const part of parts) part.classList.toggle("lit", part.dataset.step === number);
    Plotly.relayout("wiring", { [`${halo}.path`]: halos[number - 1] ?? "M0,0", [`${halo}.visible`]: number !== null });
  };
  for (const part of parts) {
    const number = part.dataset.step;
    const keep = () => light((kept = kept === number ? null : number));
    part.addEventListener("pointerenter", ({ pointerType }) => pointerType === "mouse" && light(number));
    part.addEventListener("pointerleave", () => light(kept));
    part.addEventListener("click", keep);
    part.addEventListener("keydown", ({ key }) => key === "Enter" && keep());
  }
  for (const [index, { figure, caption }] of steps.entries()) {
    byId(`step${index + 1}`).nextElementSibling.textContent = caption;
    await plot(`step${index + 1}`, figure);
  }
}

async function start() {
  const [library, payload] = await Promise.all(["plotly", "payload"].map(unpack));
  document.head.appendChild(document.createElement("script")).text = library;
  [report, ...drawings] = payload.split("\n");
  report = JSON.parse(report);
  byId("finding").classList.toggle("long", byId("finding").textContent.length > LONG_FINDING);
  byId("verdict-card").hidden = !byId("verdict").rows.length;
  byId("rivals-card").hidden = !byId("rivals").children.length;
  byId("evidence").hidden = !byId("evidence").querySelector("li");
  addEventListener("resize", () => all(".drawing > div").forEach(fit));
  if (report.explanation) await showExplanation();
  const { pareto } = report.figures;
  if (pareto.data.length) {
    const marker = { symbol: "circle-open", size: 24, color: report.template.layout.font.color, line: { width: 1.5 } };
    pareto.data.push({ x: [], y: [], mode: "markers", marker, hoverinfo: "skip", showlegend: false });
  }
  for (const [id, figure] of Object.entries(report.figures)) await plot(id, figure);
  if (report.first === null) {
    for (const id of ["opening", "table-card", "detail"]) byId(id).hidden = true;
    document.body.setAttribute("aria-busy", false);
    return;
  }
  listen();
  change({ shown: report.first });
}

start();
