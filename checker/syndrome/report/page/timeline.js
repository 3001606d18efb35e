// The clients' operations, as bars from invocation to return.
const timeline = (() => {
  const ROW = 24;
  const PAD = 5;
  const MANY_CLIENTS = 8;
  const MIN_SCALE = 11;
  const scroller = byId("timeline-scroll");
  const clients = [...new Set(operations.map((each) => each.client))];
  const collator = new Intl.Collator("en", { numeric: true });
  // When the rows must scroll, those with an offending operation come first.
  const isSuspect = (name) => clients.length > MANY_CLIENTS && operations.some((each) => each.offending && each.client === name);
  const suspects = new Set(clients.filter(isSuspect));
  clients.sort((a, b) => suspects.has(b) - suspects.has(a) || collator.compare(a, b));
  const lengths = operations.map((each) => (each.end ?? lastPosition) - each.start + 1).sort((a, b) => a - b);
  // A run too long to fit is drawn at a scale that leaves a typical operation room for its label.
  const roomyScale = clamp(120 / (lengths[lengths.length >> 2] ?? 1), 4, 40);
  const names = 28 + 7 * Math.min(18, Math.max(0, ...clients.map((name) => name.length)));
  const rowOf = new Map(clients.map((name, index) => [name, index]));
  const y = (client) => PAD + ROW * (rowOf.get(client) + 0.5);
  const span = lastPosition + 1;
  let scale = MIN_SCALE;
  const x = (at) => names + (at + 0.5) * scale;

  // For each operation, where the same client's previous one ends and its next one starts.
  const neighbours = new Map();
  const latest = new Map();
  for (const each of [...operations].sort((a, b) => a.start - b.start)) {
    const previous = latest.get(each.client);
    neighbours.set(each, [previous ? (previous.end ?? each.start) : -Infinity, Infinity]);
    if (previous) neighbours.get(previous)[1] = each.start;
    latest.set(each.client, each);
  }

  function layout() {
    const fitting = (scroller.clientWidth - names - 16) / span;
    scale = fitting >= Math.min(MIN_SCALE, roomyScale) ? fitting : roomyScale;
    return frame(scroller, Math.floor(names + span * scale + 16), 2 * PAD + ROW * clients.length);
  }

  function draw() {
    const view = layout();
    const isInView = (each) => x(each.start - 1) < view.right && x(each.end ?? Infinity) > view.left + names;
    replace(
      view.picture,
      run.loop !== null && box(x(run.loop + 0.5), view.top, (span - run.loop) * scale, view.height, "looping"),
      line(x(position), view.top, x(position), view.bottom, "cursor"),
      operations.filter(isInView).map((each) => bar(each, view)),
      svg("path", { d: `M${x(position) - 5} ${view.top}h10l-5 6z`, fill: "var(--accent)" }),
      box(view.left, view.top, names, view.height, "cover"),
      clients.map((name) => label(view.left + 16, y(name), "dim", shortened(name, 18))),
    );
  }

  // What an operation returned says more than its name, so the name gives way first.
  function fitted(text, room) {
    const [, call, result] = text.match(/^(.*?) = (.*)$/) ?? [];
    if (text.length <= room || !result || result.length + 1 > room) return shortened(text, room);
    return `${shortened(call, room - result.length - 1)}=${result}`;
  }

  function bar(operation, view) {
    const isOpen = operation.end === null;
    const margin = Math.min(scale * 0.42, 40);
    const left = Math.max(x(operation.start) - margin, view.left + names - 8);
    const right = Math.min(isOpen ? x(span) + 20 : x(operation.end) + margin, view.right + 8);
    const text = operation.label + (isOpen ? " (no return)" : "");
    // A label that is too long for its bar goes beside it, where there is more room.
    const [before, after] = neighbours.get(operation).map((at, side) => clamp(x(at) + (side ? -margin : margin), view.left + names, view.right));
    const width = text.length * MONO_WIDTH + 10;
    const inside = [Math.max(left, view.left + names), Math.min(right, view.right)];
    const spots = [inside, [right, after]];
    // The gap before is the previous operation's to use, unless it can hold two labels.
    if (left - before > (before > view.left + names ? 2 : 1) * width) spots.push([left - width, left]);
    const [textLeft, textRight] = spots.find(([from, to]) => to - from >= width - 1) ?? inside;
    return svg(
      "g",
      { class: classes("operation", isOpen && "open", operation.offending && "offending") },
      box(left, y(operation.client) - 9.5, Math.max(0, right - left), 19, "", { rx: 5 }),
      label(textLeft + 5, y(operation.client), "mono", fitted(text, Math.floor((textRight - textLeft - 7) / MONO_WIDTH))),
      svg("title", {}, `${operation.client}: ${text}`),
    );
  }

  function reveal() {
    const view = layout();
    scroller.scrollLeft = revealing(x(position), view.left, view.width, names + view.width / 4, view.width / 6);
    const current = operations.find((each) => each.start === position || each.end === position);
    if (current) scroller.scrollTop = revealing(y(current.client), view.top, view.height, ROW, ROW);
  }

  // Start with all the offending operations in view, if they fit.
  function frameOffences() {
    const view = layout();
    if (offences.length) scroller.scrollLeft = x((offences[0] + offences.at(-1)) / 2) - (view.width + names) / 2;
  }

  scroller.addEventListener("scroll", draw);
  scroller.querySelector("svg").addEventListener("click", (event) => {
    const left = event.clientX - scroller.getBoundingClientRect().left;
    if (left > names) go(Math.round((left + scroller.scrollLeft - names) / scale - 0.5));
  });
  return { draw, reveal, frameOffences };
})();
