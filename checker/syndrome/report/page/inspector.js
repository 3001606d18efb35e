// The side panel: what the current step did, the lines that it ran, and the state after it.
const inspector = (() => {
  const CONTEXT = 2;
  const MAX_FLIGHTS = 40;
  const placeName = ([file, number]) => `${page.files[file].name}:${number}`;

  function draw() {
    const step = stepAt(position);
    replace(
      byId("step"),
      html("h2", {}, step && html("span", { class: "dim" }, `${numbered(position)}. `), step ? step.title : "The start"),
      html("ul", {}, (step?.details ?? []).map(([kind, text]) => html("li", { class: kind }, text))),
    );
    replace(
      byId("source"),
      step?.at ? listing("", step.at, [step.at, ...step.ran], "ran") : [],
      position === lastPosition && page.at ? listing("Fails at ", page.at, [page.at], "blamed") : [],
    );
    for (const each of document.querySelectorAll(".listing")) {
      each.scrollTop = (each.querySelector(".main")?.offsetTop ?? 0) - 17;
    }
    const cards = [...stateCards(step), underWay(), pending()].filter(Boolean);
    replace(byId("state"), cards.length > 0 && html("div", { class: "cards" }, cards));
  }

  // The marked lines with a little around each, those in the file of `main` first.
  function listing(prefix, main, marked, kind) {
    const files = [...new Set(marked.map(([file]) => file))];
    const rows = files.flatMap((file) => {
      const { name, lines } = page.files[file];
      const numbers = new Set(marked.filter((each) => each[0] === file).map((each) => each[1]));
      const near = [...numbers].flatMap((number) => Array.from({ length: 2 * CONTEXT + 1 }, (_, k) => number - CONTEXT + k));
      const shown = [...new Set(near)].filter((number) => lines[number]?.trim()).sort((a, b) => a - b);
      const row = (number) => {
        const isMain = file === main[0] && number === main[1];
        return html("div", { class: classes("line", numbers.has(number) && kind, isMain && "main"), "data-number": number }, lines[number]);
      };
      return [...(file === main[0] ? [] : [html("div", { class: "line", "data-number": "" }, `in ${name}`)]), ...shown.map(row)];
    });
    const title = html("h3", { class: "dim" }, prefix + placeName(main));
    return rows.length ? [title, html("div", { class: "listing" }, html("div", { class: "lines" }, rows))] : [title];
  }

  // The node that acts comes first, so that what changed is in view however many nodes there are.
  function stateCards(step) {
    const owners = [...new Set(run.variables.map((each) => each.lane))];
    const rank = (lane) => (step && lane === step.lane ? -1 : (lane ?? run.lanes.length));
    return owners.sort((a, b) => rank(a) - rank(b)).map((lane) => card(lane, rank(lane) < 0));
  }

  function card(lane, isActing) {
    const outage = outages.find((each) => each.lane === lane && each.from <= position && position < each.to);
    const isPlainStatus = (each) => lane !== null && each.name === "status" && each.values.every((value) => /^"(active|crashed|repairing)"$/.test(value));
    const own = run.variables.filter((each) => each.lane === lane && !isPlainStatus(each));
    if (!own.length && !outage) return null;
    const title = html("h3", {}, run.lanes[lane] ?? "Global variables", outage && html("span", { class: `status ${outage.kind}` }, outage.kind));
    return html("div", { class: classes("card", isActing && "acting") }, title, html("dl", {}, own.flatMap(entry)));
  }

  function entry(variable) {
    const index = changeAt(variable, position);
    const changed = position > 0 && variable.steps[index] === position;
    const value = changed ? difference(variable.values[index - 1], variable.values[index]) : variable.values[index];
    return [html("dt", { class: changed ? "changed" : "" }, variable.name), html("dd", {}, value)];
  }

  // The new text with the part that differs marked. A short value is marked whole.
  function difference(before, after) {
    const [old, fresh] = [before, after].map((text) => (Math.max(before.length, after.length) > 16 ? text.match(/\w+|\W/gu) ?? [] : [text]));
    const most = Math.min(old.length, fresh.length);
    let [start, end] = [0, 0];
    while (start < most && old[start] === fresh[start]) start++;
    while (end < most - start && old.at(-1 - end) === fresh.at(-1 - end)) end++;
    const [gone, come] = [old, fresh].map((tokens) => tokens.slice(start, tokens.length - end).join(""));
    return [fresh.slice(0, start).join(""), gone && html("del", {}, gone), come && html("ins", {}, come), fresh.slice(fresh.length - end).join("")];
  }

  function listCard(title, items) {
    if (!items.length) return null;
    const more = items.length > MAX_FLIGHTS && html("li", { class: "dim" }, `and ${items.length - MAX_FLIGHTS} more`);
    const rows = items.slice(-MAX_FLIGHTS).map(([who, what]) => html("li", {}, html("span", { class: "dim" }, `${who}  `), what));
    return html("div", { class: "card flights" }, html("h3", {}, title), html("ul", {}, rows, more));
  }

  function underWay() {
    const now = flights.filter((each) => each.sent <= position && position < (each.ended ?? Infinity));
    return listCard("In flight", now.map((each) => [`${run.lanes[each.from]} → ${run.lanes[each.to]}`, each.text]));
  }

  function pending() {
    const now = operations.filter((each) => each.start <= position && position < (each.end ?? Infinity));
    return listCard("Operations under way", now.map((each) => [each.client, each.label]));
  }

  return { draw };
})();
