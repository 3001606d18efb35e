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
}

// Past the end of a lasso, the run goes round again.
function following() {
  if (position < lastPosition) return position + 1;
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
  ArrowLeft: () => position - 1,
  ArrowUp: () => position - 1,
  k: () => position - 1,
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
  if (event.key === "t") switchTheme();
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
  replace(byId("marks"), crashes, offences.map((at) => mark(at, "")));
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
  showMarks();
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
