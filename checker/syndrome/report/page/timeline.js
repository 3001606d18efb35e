// The clients' operations, as bars from invocation to return. A recorded history also has a band for each
// key, and the points at which its operations take effect.
const timeline = (() => {
  const ROW = operations.some((each) => each.point !== null) ? 34 : 24;
  const PAD = 5;
  const MANY_CLIENTS = 8;
  const MIN_SCALE = 11;
  const scroller = byId("timeline-scroll");
  const clients = [...new Set(operations.map((each) => each.client))];
  const hasBands = operations.some((each) => each.band !== null);
  const hasPoints = operations.some((each) => each.point !== null);
  // For each operation, where the previous one of its row ends and the next one starts.
  const neighbours = new Map();
  // A row is one client's operations. With bands, it is a band's heading or some of its operations.
  let [rows, rowOf, arrangedFor] = [[], new Map(), ""];

  // When the rows must scroll, the bands and clients with an offending operation come first.
  function grouped(members, nameOf, many) {
    const groups = [...Map.groupBy(members, nameOf)];
    const suspects = new Set(groups.length > many ? members.filter((each) => each.offending).map(nameOf) : []);
    return groups.sort(([a], [b]) => suspects.has(b) - suspects.has(a) || collator.compare(a, b));
  }

  function arrange() {
    [rows, rowOf, arrangedFor] = [[], new Map(), `${filters.version()} ${scale}`];
    const shown = operations.filter((each) => !filters.isHidden(each.lane)).sort((a, b) => a.start - b.start);
    for (const [band, members] of grouped(shown, (each) => each.band, 1)) {
      if (hasBands) rows.push({ name: band, isHeading: true, members: [] });
      for (const [name, own] of hasBands ? packed(members) : grouped(members, (each) => each.client, MANY_CLIENTS)) {
        own.forEach((each, index) => {
          rowOf.set(each, rows.length);
          neighbours.set(each, [index ? (own[index - 1].end ?? each.start) : -Infinity, own[index + 1]?.start ?? Infinity]);
        });
        rows.push({ name, isHeading: false, members: own });
      }
    }
  }

  // Few clients use one key at a time, so a band's operations share as few rows as leave room for their labels.
  function packed(members) {
    const tracks = [];
    const labelWidth = (each) => (textOf(each).length * MONO_WIDTH + 12) / scale;
    const endOf = (each) => (each.end ?? Infinity) + (labelWidth(each) > each.end - each.start ? labelWidth(each) + 1 : 0);
    for (const each of members) {
      const track = tracks.find((other) => endOf(other.at(-1)) < each.start);
      if (track) track.push(each);
      else tracks.push([each]);
    }
    return tracks.map((track) => ["", track]);
  }

  function textOf({ client, label, rank, point, end }) {
    const place = rank !== null && point === null ? `${rank}. ` : "";
    return `${place}${hasBands ? `${client.replace("process ", "p")}: ` : ""}${label}${end === null ? " (no return)" : ""}`;
  }

  const lengths = operations.map((each) => (each.end ?? lastPosition) - each.start + 1).sort((a, b) => a - b);
  // A run too long to fit is drawn at a scale that leaves a typical operation room for its label.
  const roomyScale = clamp(120 / (lengths[lengths.length >> 2] ?? 1), 4, hasBands ? 14 : 40);
  const names = hasBands ? 8 : 28 + 7 * Math.min(18, Math.max(0, ...clients.map((name) => name.length)));
  // Where there are points, they lie on the lower edge of the bars, with their numbers below.
  const rowY = (row) => PAD + ROW * row + 12;
  const y = (operation) => rowY(rowOf.get(operation));
  const span = lastPosition + 1;
  let scale = MIN_SCALE;
  const x = (at) => names + (at + 0.5) * scale;

  function layout() {
    const fitting = (scroller.clientWidth - names - 16) / span;
    scale = fitting >= Math.min(MIN_SCALE, roomyScale) ? fitting : roomyScale;
    if (arrangedFor !== `${filters.version()} ${scale}`) arrange();
    return frame(scroller, Math.floor(names + span * scale + 16), 2 * PAD + ROW * rows.length);
  }

  function draw() {
    const view = layout();
    const isInView = (each) => x(each.start - 1) < view.right && x(each.end ?? Infinity) > view.left + names;
    const [first, last] = [view.top, view.bottom].map((edge) => clamp(Math.floor((edge - PAD) / ROW), 0, rows.length - 1));
    const inSight = rows.length ? range(first, last) : [];
    const shown = inSight.flatMap((row) => rows[row].members.filter(isInView));
    replace(
      view.picture,
      run.loop !== null && box(x(run.loop + 0.5), view.top, (span - run.loop) * scale, view.height, "looping"),
      inSight.filter((row) => rows[row].isHeading).map((row) => box(view.left, rowY(row) - 8, view.width, 22, "band")),
      line(x(position), view.top, x(position), view.bottom, "cursor"),
      shown.map((each) => bar(each, view)),
      hasPoints && order(view),
      shown.filter((each) => each.point !== null).flatMap(point),
      svg("path", { d: `M${x(position) - 5} ${view.top}h10l-5 6z`, fill: "var(--accent)" }),
      !hasBands && box(view.left, view.top, names, view.height, "cover"),
      inSight.map((row) => rowName(row, view)),
    );
  }

  function rowName(row, view) {
    const { name, isHeading } = rows[row];
    return isHeading ? label(view.left + 16, rowY(row) + 3, "band-name", name) : name && label(view.left + 16, rowY(row), "dim", shortened(name, 18));
  }

  const orders = [...Map.groupBy(operations.filter((each) => each.point !== null), (each) => each.band).values()];
  for (const each of orders) each.sort((a, b) => a.rank - b.rank);
  const pointY = (operation) => y(operation) + 9.5;

  // A line from each linearization point to the next one of its band.
  function order(view) {
    const pieces = orders.flatMap((members) =>
      members.slice(1).flatMap((each, index) => {
        const before = members[index];
        if (!rowOf.has(each) || !rowOf.has(before) || x(each.point) < view.left || x(before.point) > view.right) return [];
        return [`M${x(before.point)} ${pointY(before)}L${x(each.point)} ${pointY(each)}`];
      }),
    );
    return svg("path", { d: pieces.join(""), class: "order" });
  }

  const point = (operation) => [
    svg("circle", { cx: x(operation.point), cy: pointY(operation), r: 3.5, class: "point" }),
    label(x(operation.point) + 5, pointY(operation) + 7, "rank", String(operation.rank)),
  ];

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
    const text = textOf(operation);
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
      box(left, y(operation) - 9.5, Math.max(0, right - left), 19, "", { rx: 5 }),
      label(textLeft + 5, y(operation), "mono", fitted(text, Math.floor((textRight - textLeft - 7) / MONO_WIDTH))),
      svg("title", {}, `${operation.client}: ${text}`),
    );
  }

  function reveal() {
    const view = layout();
    scroller.scrollLeft = revealing(x(position), view.left, view.width, names + view.width / 4, view.width / 6);
    const current = operations.find((each) => each.start === position || each.end === position);
    if (rowOf.has(current)) scroller.scrollTop = revealing(y(current), view.top, view.height, ROW, ROW);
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
