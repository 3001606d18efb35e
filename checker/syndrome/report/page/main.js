const views = operations.length ? [timeline, diagram] : [diagram];

function go(target) {
  if (target === undefined) return;
  position = clamp(target, 0, lastPosition);
  byId("position").value = `${page.unit} ${numbered(position)} of ${numbered(lastPosition)}`;
  byId("slider").value = position;
  byId("first").disabled = byId("back").disabled = position === 0;
  byId("last").disabled = position === lastPosition;
  byId("next").disabled = following() === position;
  for (const view of views) {
    view.reveal();
    view.draw();
  }
  inspector.draw();
  showFound();
}

function showFound() {
  const matches = [...filters.matches()];
  const place = matches.indexOf(position) + 1;
  const count = matches.length.toLocaleString("en");
  byId("found").value = !filters.hasQuery() ? "" : place ? `${place.toLocaleString("en")} of ${count}` : `${count} found`;
  byId("earlier-match").disabled = byId("later-match").disabled = !matches.length;
}

function setHidden(lane, hidden) {
  filters.setHidden(lane, hidden);
  const boxes = [...byId("lanes").querySelectorAll("input")];
  boxes[lane].checked = !hidden;
  const count = boxes.filter((each) => !each.checked).length;
  byId("lanes").firstElementChild.textContent = count ? `Lanes (${count} hidden)` : "Lanes";
  go(position);
}

function startFilters() {
  const search = byId("search");
  search.oninput = () => {
    filters.search(search.value);
    showMarks();
    go(position);
  };
  search.onkeydown = ({ key, shiftKey }) => {
    if (key === "Enter") go(filters.nextMatch(shiftKey ? -1 : 1));
    if (key === "Escape") search.blur();
  };
  byId("earlier-match").onclick = () => go(filters.nextMatch(-1));
  byId("later-match").onclick = () => go(filters.nextMatch(1));
  const folding = byId("folding");
  const useless = { local: !flights.length, causes: !flights.length, offences: !offences.length };
  for (const option of [...folding.options]) if (useless[option.value]) option.remove();
  folding.onchange = () => {
    filters.fold(folding.value);
    go(position);
  };
  const choice = (name, lane) => {
    const input = html("input", { type: "checkbox", checked: "" });
    input.onchange = () => setHidden(lane, !input.checked);
    return html("label", {}, input, name);
  };
  replace(byId("lanes").lastElementChild, run.lanes.map(choice));
  byId("lanes").hidden = run.lanes.length < 2;
  addEventListener("click", ({ target }) => byId("lanes").contains(target) || (byId("lanes").open = false));
}

// Folded steps are passed over. Past the end of a lasso, the run goes round again.
function following() {
  if (position < lastPosition) return filters.neighbour(1) ?? lastPosition;
  return run.loop === null ? position : Math.min(run.loop + 1, lastPosition);
}

function sameNode(direction) {
  for (let at = position + direction; position > 0 && stepAt(at); at += direction) {
    if (stepAt(at).lane === stepAt(position).lane) return at;
  }
}

function switchTheme() {
  const root = document.documentElement;
  const isDark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = isDark ? "light" : "dark";
}

const MOVES = {
  ArrowRight: following,
  ArrowDown: following,
  j: following,
  ArrowLeft: () => filters.neighbour(-1),
  ArrowUp: () => filters.neighbour(-1),
  k: () => filters.neighbour(-1),
  PageDown: () => position + 20,
  PageUp: () => position - 20,
  Home: () => 0,
  End: () => lastPosition,
  n: () => sameNode(1),
  p: () => sameNode(-1),
  s: () => flights.find((each) => each.ended === position && each.fate !== "dropped")?.sent,
  o: () => offences.find((at) => at > position) ?? offences[0],
};

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || byId("keys").open) return;
  if (event.target === byId("search") || event.target === byId("folding")) return;
  const lane = run && stepAt(position)?.lane;
  if (event.key === "t") switchTheme();
  else if (run && event.key === "/") byId("search").select();
  else if (run?.lanes.length > 1 && lane !== undefined && event.key === "h") setHidden(lane, !filters.isHidden(lane));
  else if (event.key === "?") byId("keys").showModal();
  else if (run && Object.hasOwn(MOVES, event.key)) go(MOVES[event.key]());
  else return;
  event.preventDefault();
}

// Reports quote code between backticks. A spec's string may hold one too, and then nothing is marked.
function withCode(text) {
  if (/"[^"]*`[^"]*"/.test(text) && text.split("`").length !== 3) return [text];
  const parts = text.split("`");
  return parts.length % 2 ? parts.map((part, index) => (index % 2 ? html("code", {}, part) : part)) : [text];
}

function showHeader() {
  filled(byId("verdict"), { class: page.verdict }, [page.verdict]);
  byId("headline").append(page.headline);
  byId("subject").append(page.subject);
  replace(byId("reasons"), page.reasons.map((reason) => html("li", {}, withCode(reason))));
  const names = namesIn(page.reasons).map(([name, meaning]) => `${name} = ${meaning}`);
  if (names.length) byId("reasons").append(html("li", { class: "dim" }, "where ", html("code", {}, names.join(", "))));
  replace(byId("descriptions"), page.descriptions.map((text) => html("li", {}, withCode(text))));
  const notes = byId("notes");
  const [first, ...others] = page.notes;
  notes.hidden = !first;
  notes.open = !run;
  replace(notes.firstElementChild, first && withCode(first));
  replace(notes.lastElementChild, others.map((note) => html("li", {}, withCode(note))));
}

function showMarks() {
  const mark = (at, kind) => html("i", { class: kind, style: `left: ${(100 * at) / Math.max(1, lastPosition)}%` });
  const crashes = outages.filter((each) => each.kind === "crashed").map((each) => mark(each.from, "fault"));
  // Marks closer together than a thousandth of the run would only cover each other.
  const spots = new Map([...filters.matches()].map((at) => [Math.round((1000 * at) / lastPosition), at]));
  replace(byId("marks"), [...spots.values()].map((at) => mark(at, "found")), crashes, offences.map((at) => mark(at, "")));
}

function linkedPosition() {
  const match = /^#(\d+)$/.exec(location.hash);
  return match ? Number(match[1]) - page.first : undefined;
}

function start() {
  showHeader();
  byId("theme").onclick = switchTheme;
  addEventListener("keydown", onKey);
  byId("timeline").hidden = !operations.length;
  document.querySelector("nav").hidden = document.querySelector("main").hidden = !run;
  if (!run) return;
  byId("timeline").classList.toggle("tall", operations.some((each) => each.band !== null || each.point !== null));
  showMarks();
  startFilters();
  byId("slider").max = lastPosition;
  byId("slider").oninput = (event) => go(Number(event.target.value));
  const buttons = { first: "Home", back: "ArrowLeft", next: "ArrowRight", last: "End" };
  for (const [id, key] of Object.entries(buttons)) byId(id).onclick = () => go(MOVES[key]());
  byId("help").onclick = () => byId("keys").showModal();
  addEventListener("hashchange", () => go(linkedPosition()));
  if (operations.length) timeline.frameOffences();
  go(linkedPosition() ?? run.focus);
  new ResizeObserver(() => go(position)).observe(byId("diagram"));
}

start();
