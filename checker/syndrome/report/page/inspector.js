// The side panel: what the current step did, the lines that it ran, and the state after it.
const inspector = (() => {
  const MAX_GAP = 12;
  const MAX_FLIGHTS = 40;
  const placeName = ([file, number]) => `${page.files[file].name}:${number}`;
  const isLong = (variable) => variable.values.some((value) => variable.name.length + value.length > 24);
  const isWide = new Set(run?.variables.filter(isLong).map((each) => each.lane));

  function draw() {
    const step = stepAt(position);
    replace(
      byId("step"),
      html("h2", {}, step && html("span", { class: "dim" }, `${numbered(position)}. `), step ? step.title : "The start"),
      html("ul", {}, (step?.details ?? []).map(([kind, text]) => html("li", { class: kind }, text))),
      legend(namesIn([step?.title ?? "", ...(step?.details ?? []).map(([, text]) => text)]), "where "),
      html("ul", {}, operations.filter((each) => each.start === position || each.end === position).map(placeInOrder)),
    );
    replace(
      byId("source"),
      step?.at ? listing("", step.at, [step.at, ...step.ran], "ran") : [],
      position === lastPosition && page.at ? listing("Fails at ", page.at, [page.at], "blamed") : [],
    );
    replace(byId("not-taken"), position > 0 && otherSteps(position - 1, "Steps not taken"), position === lastPosition && otherSteps(position, "Steps possible at the end"));
    const allNames = page.legend.length > 0 && html("div", { class: "card wide" }, html("h3", {}, "Short names"), legend(page.legend));
    const cards = [...stateCards(step), underWay(), atFault(), pending(), allNames, traffic()].filter(Boolean);
    replace(byId("state"), cards.length > 0 && html("div", { class: "cards" }, cards));
  }

  const legend = (names, lead = "") => names.length > 0 && html("ul", { class: "legend" }, names.map(([name, meaning]) => html("li", {}, `${lead}${name} = ${meaning}`)));

  function placeInOrder({ rank, band, point }) {
    const where = band !== null && point !== null ? ` of ${band}` : "";
    return rank !== null && html("li", { class: "dim" }, `takes effect as number ${rank.toLocaleString("en")} in the order${where}`);
  }

  // A list stays open or closed from step to step, as the reader left it.
  const opened = new Set();

  function otherSteps(at, title) {
    const found = run.alternatives[at];
    if (!found || !(found.steps.length || found.held.length)) return null;
    const who = (name) => name && html("span", { class: "dim" }, `${name}  `);
    const counts = `${found.more ? "over " : ""}${found.steps.length}${found.held.length ? `, and ${found.held.length} held back by a guard` : ""}`;
    const list = html(
      "details",
      opened.has(title) ? { open: "" } : {},
      html("summary", {}, `${title}: ${counts}`),
      html(
        "ul",
        { class: "others" },
        found.steps.map(([name, text]) => html("li", {}, who(name), text)),
        found.held.map(([route, text, guard]) => html("li", { class: "held" }, who(route), `${text} waits, since `, html("code", {}, guard), " is false")),
      ),
    );
    list.firstElementChild.onclick = () => opened[list.open ? "delete" : "add"](title);
    return list;
  }

  // Marked lines that are near each other make one excerpt, so that the branches not taken show too.
  function excerpts(marked) {
    const found = [];
    for (const [file, number] of [...marked].sort((a, b) => a[0] - b[0] || a[1] - b[1])) {
      const last = found.at(-1);
      const between = last?.file === file && number - last.to <= MAX_GAP && range(last.to, number);
      if (between && between.every((each) => page.files[file].lines[each]?.trim())) last.to = number;
      else found.push({ file, from: number, to: number });
    }
    return found;
  }

  function listing(prefix, main, marked, kind) {
    const holdsMain = ({ file, from, to }) => file === main[0] && from <= main[1] && main[1] <= to;
    const blocks = excerpts(marked).sort((a, b) => holdsMain(b) - holdsMain(a)).flatMap(({ file, from, to }) => {
      const { name, lines } = page.files[file];
      const numbers = range(from, to).filter((number) => lines[number]);
      const indent = Math.min(...numbers.map((number) => lines[number].search(/\S/)));
      const rows = numbers.map((number) => {
        const isMarked = marked.some((each) => each[0] === file && each[1] === number);
        const text = lines[number].slice(indent).replace(/ {3,}(#[^"]*)$/, "  $1");
        return html("div", { class: classes("line", isMarked && kind), "data-number": number, title: `${name}:${number}` }, html("span", {}, text));
      });
      return rows.length ? [html("div", { class: "excerpt" }, file !== main[0] && html("div", { class: "file" }, name), rows)] : [];
    });
    return [html("h3", { class: "dim" }, prefix + placeName(main)), blocks.length > 0 && html("div", { class: "listing" }, blocks)];
  }

  // In a large state the node that acts comes first, so that what changed is in view.
  function stateCards(step) {
    const owners = [...new Set(run.variables.map((each) => each.lane))].filter((lane) => !filters.isHidden(lane));
    const isActing = (lane) => step !== undefined && lane === step.lane;
    const rank = (lane) => (isWide.size > 1 && isActing(lane) ? -1 : (lane ?? run.lanes.length));
    return owners.sort((a, b) => rank(a) - rank(b)).map((lane) => card(lane, isActing(lane)));
  }

  function card(lane, isActing) {
    const outage = outages.find((each) => each.lane === lane && each.from <= position && position < each.to);
    const isPlainStatus = (each) => lane !== null && each.name === "status" && each.values.every((value) => /^"(active|crashed|repairing)"$/.test(value));
    const own = run.variables.filter((each) => each.lane === lane && !isPlainStatus(each));
    if (!own.length && !outage) return null;
    const title = html("h3", {}, run.lanes[lane] ?? "Global variables", outage && html("span", { class: `status ${outage.kind}` }, outage.kind));
    return html("div", { class: classes("card", isActing && "acting", isWide.has(lane) && "wide") }, title, html("dl", {}, own.flatMap(entry)));
  }

  function entry(variable) {
    const index = lastAtMost(variable.steps, position);
    const changed = position > 0 && variable.steps[index] === position;
    const value = changed ? difference(variable.values[index - 1], variable.values[index]) : variable.values[index];
    return [html("dt", { class: changed ? "changed" : "" }, variable.name), html("dd", {}, value)];
  }

  // The new text with the part that differs marked. A short value is marked whole.
  function difference(before, after) {
    const [old, fresh] = [before, after].map((text) => (Math.max(before.length, after.length) > 10 ? text.match(/\w+|\W/gu) ?? [] : [text]));
    const most = Math.min(old.length, fresh.length);
    let [start, end] = [0, 0];
    while (start < most && old[start] === fresh[start]) start++;
    while (end < most - start && old.at(-1 - end) === fresh.at(-1 - end)) end++;
    const slack = start + end === most ? slide(old.length > most ? old : fresh, start, end) : 0;
    [start, end] = [start - slack, end + slack];
    const [gone, come] = [old, fresh].map((tokens) => tokens.slice(start, tokens.length - end).join(""));
    return [fresh.slice(0, start).join(""), gone && html("del", {}, gone), come && html("ins", {}, come), fresh.slice(fresh.length - end).join("")];
  }

  // An item that begins as its neighbour does can be marked in several places. How far left marks it whole?
  function slide(tokens, start, end) {
    const isWhole = (part) => {
      let depth = 0;
      return part.every((token) => (depth += "([{".includes(token) - ")]}".includes(token)) >= 0) && depth === 0;
    };
    const stop = tokens.length - end;
    let best = 0;
    for (let by = 1; by <= Math.min(start, stop - start) && tokens[start - by] === tokens[stop - by]; by++) {
      if (isWhole(tokens.slice(start - by, stop - by))) best = by;
    }
    return best;
  }

  function listCard(title, items) {
    if (!items.length) return null;
    const more = items.length > MAX_FLIGHTS && html("li", { class: "dim" }, `and ${items.length - MAX_FLIGHTS} more`);
    const rows = items.slice(-MAX_FLIGHTS).map(([who, what]) => html("li", {}, html("span", { class: "dim" }, `${who}  `), what));
    return html("div", { class: "card wide flights" }, html("h3", {}, title), html("ul", {}, rows, more));
  }

  function underWay() {
    const now = flights.filter((each) => each.sent <= position && position < (each.ended ?? Infinity));
    return listCard("In flight", now.map((each) => [`${run.lanes[each.from]} → ${run.lanes[each.to]}`, each.text]));
  }

  // Which roles talk to which, over the whole run, and with what messages.
  const routes = Map.groupBy(flights, (each) => [each.from, each.to].map((lane) => run.lanes[lane].split("[")[0]).join(" → "));
  const conversations = [...routes].map(([route, members]) => {
    const kinds = Map.groupBy(members, ({ text }) => text.replace(/^([^( ]*)( ->)?.*/s, (_, name, reply) => (reply ? `${name} reply` : name)));
    return [route, [...kinds].map(([name, copies]) => `${name} (${copies.length.toLocaleString("en")})`).join(", ")];
  });

  function traffic() {
    const card = listCard("Who talks to whom in this run", conversations);
    card?.classList.replace("flights", "traffic");
    return card;
  }

  function atFault() {
    const span = ({ start, end }) => (end === null ? `from ${numbered(start)}` : `${numbered(start)} to ${numbered(end)}`);
    const few = operations.filter((each) => each.offending && !run.variables.length);
    return listCard("Offending operations", few.map((each) => [`${page.unit}s ${span(each)}, ${each.client}`, each.label]));
  }

  function pending() {
    const now = operations.filter((each) => each.start <= position && position < (each.end ?? Infinity));
    return listCard("Operations under way", now.map((each) => [each.client, each.label]));
  }

  return { draw };
})();
