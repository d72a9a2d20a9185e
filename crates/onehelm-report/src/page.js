// Steps through a trace. Text from the model only ever reaches the page as `textContent`.
"use strict";

/** @typedef {{time: number, headline: string, remarks: string[], changes: [number, string][]}} Step */

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element;
}

/** @type {{skipped: number, steps: Step[]}} */
const { skipped, steps } = JSON.parse(byId("data").textContent ?? "");
const slider = /** @type {HTMLInputElement} */ (byId("slider"));
const whole = /** @type {HTMLInputElement} */ (byId("whole"));
const rowHeight = Number(byId("steps").dataset.row);

/**
 * The first value of each variable that changes.
 * @type {Map<number, string>}
 */
const initial = new Map();
for (const [variable] of steps.flatMap((step) => step.changes)) {
  if (!initial.has(variable)) initial.set(variable, byId(`v${variable}`).textContent ?? "");
}
let position = 0;

/** More steps than this would make a timeline a blur. */
const WINDOW = 120;

/** @returns {{from: number, count: number}} The states that the timelines show. */
function timelineRange() {
  const count = whole.checked ? steps.length + 1 : Math.min(WINDOW, steps.length + 1);
  return { from: Math.max(0, Math.min(position - WINDOW / 2, steps.length + 1 - count)), count };
}

function showTimelines() {
  const { from, count } = timelineRange();
  document.querySelectorAll(".timeline svg").forEach((svg) => svg.setAttribute("viewBox", `${from} 0 ${count} 20`));
  byId("variables").style.setProperty("--cursor", `${(100 * (position - from + 0.5)) / count}%`);
}

/** @param {Step | undefined} step */
function showVariables(step) {
  const values = new Map([...initial, ...steps.slice(0, position).flatMap((earlier) => earlier.changes)]);
  const changed = new Map(step?.changes);
  for (const [variable, value] of values) {
    const cell = byId(`v${variable}`);
    cell.textContent = value;
    cell.classList.toggle("changed", changed.has(variable));
    for (const part of document.querySelectorAll(`#map [data-variable="${variable}"]`)) {
      part.setAttribute("data-value", value);
      part.querySelector(".value")?.replaceChildren(value);
    }
  }
}

/** The role lanes, if there are any, and the times at their two ends. */
const lanes = document.getElementById("lanes");
const [firstTime, lastTime] = [Number(lanes?.dataset.from), Number(lanes?.dataset.to)];

function showRow() {
  const chart = byId("chart");
  const top = (position - 1) * rowHeight;
  byId("row").setAttribute("y", String(top));
  if (top < chart.scrollTop || top + 3 * rowHeight > chart.scrollTop + chart.clientHeight) {
    chart.scrollTop = top - chart.clientHeight / 2;
  }
}

/**
 * Shows the state after that many steps.
 * @param {number} count
 */
function show(count) {
  position = Math.max(0, Math.min(steps.length, count));
  /** @type {Step | undefined} */
  const step = steps[position - 1];
  slider.value = String(position);
  byId("position").textContent = `Step ${skipped + position} of ${skipped + steps.length}`;
  byId("headline").textContent = step?.headline ?? "At the start";
  const remarks = (step?.remarks ?? []).map((textContent) => Object.assign(document.createElement("li"), { textContent }));
  byId("remarks").replaceChildren(...remarks);
  showVariables(step);
  lanes?.style.setProperty("--cursor", `${(100 * ((step?.time ?? firstTime) - firstTime)) / (lastTime - firstTime)}%`);
  showTimelines();
  showRow();
}

/** @type {[button: string, key: string, target: () => number][]} */
const moves = [
  ["first", "Home", () => 0],
  ["back", "ArrowLeft", () => position - 1],
  ["forward", "ArrowRight", () => position + 1],
  ["last", "End", () => steps.length],
];
for (const [button, key, target] of moves) {
  byId(button).addEventListener("click", () => show(target()));
  document.addEventListener("keydown", (event) => {
    if (event.key !== key || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    show(target());
  });
}
slider.addEventListener("input", () => show(Number(slider.value)));
byId("steps").addEventListener("click", (event) => {
  show(Math.ceil((event.clientY - byId("steps").getBoundingClientRect().top) / rowHeight));
});
byId("variables").addEventListener("click", (event) => {
  const timeline = event.target instanceof Element ? event.target.closest(".timeline") : null;
  if (!timeline) return;
  const { left, width } = timeline.getBoundingClientRect();
  const { from, count } = timelineRange();
  show(from + Math.floor(((event.clientX - left) / width) * count));
});
lanes?.addEventListener("click", (event) => {
  const { left, width } = lanes.getBoundingClientRect();
  const time = firstTime + ((event.clientX - left) / width) * (lastTime - firstTime);
  show(steps.filter((step) => step.time <= time).length);
});
whole.addEventListener("change", showTimelines);
byId("zoom").hidden = steps.length < WINDOW;

// A link can name a step, as in `page.html#12`.
show(/^#\d+$/.test(location.hash) ? Number(location.hash.slice(1)) - skipped : steps.length);
