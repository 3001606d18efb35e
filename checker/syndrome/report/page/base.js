"use strict";

// Position 0 is the state at the start, and position n the state after step n.
const page = JSON.parse(document.getElementById("data").textContent);
const run = page.run;
const lastPosition = run ? run.steps.length : 0;
let position = 0;

const MONO_WIDTH = 7.25;
const byId = (id) => document.getElementById(id);
const stepAt = (at) => run.steps[at - 1];
const numbered = (at) => (page.first + at).toLocaleString("en");
const range = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => from + index);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// Children that are strings become text nodes, so nothing in the data is ever read as markup.
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat()) if (child) element.append(child);
  return element;
}

const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS(document.querySelector("svg").namespaceURI, tag), attributes, children);
const line = (x1, y1, x2, y2, kind = "") => svg("line", { x1, y1, x2, y2, class: kind });
const box = (x, y, width, height, kind, more = {}) => svg("rect", { x, y, width, height, class: kind, ...more });
const label = (x, y, kind, ...text) => svg("text", { x, y, class: kind }, ...text);
const classes = (...names) => names.filter(Boolean).join(" ");

function replace(element, ...children) {
  element.replaceChildren();
  filled(element, {}, children);
}

function shortened(text, room) {
  if (text.length <= room) return text;
  return room < 2 ? "" : text.slice(0, room - 1) + "…";
}

// The index of the last of these ascending numbers that is at most the limit, or 0.
function lastAtMost(numbers, limit) {
  let [low, high] = [0, numbers.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (numbers[middle] <= limit) low = middle;
    else high = middle - 1;
  }
  return low;
}

// The short names that these texts use, directly or inside other short names, each with its meaning.
function namesIn(texts) {
  const wordsOf = (text) => text.match(/\w+/g) ?? [];
  const needed = new Set(page.legend.length ? texts.flatMap(wordsOf) : []);
  for (const word of needed) for (const inner of wordsOf(meanings.get(word) ?? "")) needed.add(inner);
  return [...needed].filter((word) => meanings.has(word)).sort(collator.compare).map((word) => [word, meanings.get(word)]);
}

const meanings = new Map(page.legend);
const collator = new Intl.Collator("en", { numeric: true });
const flights = (run?.flights ?? []).map(([from, to, sent, ended, fate, text]) => ({ from, to, sent, ended, fate, text }));
const operations = run?.operations ?? [];
const offences = [
  ...new Set(operations.filter((each) => each.offending).flatMap((each) => [each.start, each.end ?? each.start])),
].sort((a, b) => a - b);

// The stretches for which each node is crashed or under repair.
function outagesOf(lane) {
  const status = run.variables.find((each) => each.lane === lane && each.name === "status");
  const changes = status
    ? status.steps.map((at, index) => [at, status.values[index].replaceAll('"', "")])
    : loggedStatuses(lane);
  return changes
    .map(([from, kind], index) => ({ lane, kind, from, to: changes[index + 1]?.[0] ?? Infinity }))
    .filter((each) => each.kind === "crashed" || each.kind === "repairing");
}

// A recorded run has no status variable, and does not say when a repair ends.
function loggedStatuses(lane) {
  const kinds = { crash: "crashed", stop: "crashed", repair: "active" };
  return run.steps.flatMap((step, index) => (step.lane === lane && kinds[step.kind] ? [[index + 1, kinds[step.kind]]] : []));
}

const outages = run ? run.lanes.flatMap((_, lane) => outagesOf(lane)) : [];

// Size the empty extent that scrolls, and the picture that stays in view over it.
function frame(scroller, width, height) {
  const extent = scroller.firstElementChild;
  const picture = extent.firstElementChild;
  Object.assign(extent.style, { width: `${width}px`, height: `${height}px` });
  const view = {
    left: scroller.scrollLeft,
    top: scroller.scrollTop,
    width: Math.min(width, scroller.clientWidth),
    height: Math.min(height, scroller.clientHeight),
  };
  filled(picture, { width: view.width, height: view.height }, []);
  picture.setAttribute("viewBox", `${view.left} ${view.top} ${view.width} ${view.height}`);
  return { picture, ...view, right: view.left + view.width, bottom: view.top + view.height };
}

// The scroll offset that brings a point into view, moving as little as a small step needs.
function revealing(point, offset, size, before, after) {
  const nearest = clamp(offset, point - size + after, point - before);
  return Math.abs(nearest - offset) > size / 2 ? point - size / 2 : nearest;
}
