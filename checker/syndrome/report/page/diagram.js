// The sequence diagram: a lane for each node, a row for each step, and the step in words beside it.
const diagram = (() => {
  const ROW = 26;
  const LINE = 15;
  const HEAD = 38;
  const MIN_LANE = 26;
  const MIN_WORDS = 180;
  const NARROW = 560;
  const scroller = byId("diagram");
  const gutter = 32 + 7 * numbered(lastPosition).length;
  // Room for the tags beside an outer lane.
  function marginBeside(lane) {
    const longest = run.steps.reduce((most, step) => Math.max(most, step.lane === lane ? step.tag.length : 0), 0);
    return flights.length && !isNarrow ? clamp(6.4 * longest - 16, 20, 72) : 0;
  }

  const nameWidth = clamp(7.4 * Math.max(0, ...(run?.lanes ?? []).map((name) => name.length)) + 6, 56, 160);
  let [laneWidth, leftMargin, rightMargin, isNarrow] = [nameWidth, 0, 0, false];
  // The lanes that are not hidden, and the rows: each is one step, or a stretch of folded steps.
  let [lanes, columnOf, rows, rowOf, tops, laidOutFor] = [[], new Map(), [], [], [], ""];
  const columnX = (column) => gutter + leftMargin + (column + 0.5) * laneWidth;
  const x = (lane) => columnX(columnOf.get(lane));
  const y = (at) => (at > lastPosition ? tops.at(-1) : tops[rowOf[at]]) + ROW / 2;
  const wordsStart = () => columnX(lanes.length - 0.5) + rightMargin + 8;
  const isFolded = (at) => rows[rowOf[at]].lines === null;
  const hasColumn = (lane) => columnOf.has(lane);

  function layout() {
    // The current step is drawn even where it would be folded.
    const wanted = [scroller.clientWidth, filters.version(), filters.isShown(position) ? "" : position].join();
    if (wanted !== laidOutFor) arrange();
    laidOutFor = wanted;
    const width = Math.max(scroller.clientWidth, wordsStart() + MIN_WORDS);
    return frame(scroller, width, tops.at(-1) + ROW * (run.loop === null && !run.ending ? 0.5 : 1.5));
  }

  function arrange() {
    isNarrow = scroller.clientWidth < NARROW;
    lanes = run.lanes.map((_, lane) => lane).filter((lane) => !filters.isHidden(lane));
    columnOf = new Map(lanes.map((lane, column) => [lane, column]));
    [leftMargin, rightMargin] = [marginBeside(lanes[0]), marginBeside(lanes.at(-1))];
    const share = (scroller.clientWidth * (isNarrow ? 0.3 : 0.42)) / Math.max(1, lanes.length);
    laneWidth = clamp(share, MIN_LANE, Math.max(nameWidth, 104));
    const room = Math.floor((Math.max(scroller.clientWidth - wordsStart(), MIN_WORDS) - 8) / MONO_WIDTH);
    [rows, rowOf, tops] = [[], [], [HEAD]];
    for (let at = 0; at <= lastPosition; at++) {
      const isShown = filters.isShown(at) || at === position;
      if (!isShown && rows.at(-1).lines === null) rows.at(-1).to = at;
      else rows.push({ from: at, to: at, lines: !isShown ? null : at ? wrapped(stepAt(at), room) : [] });
      rowOf.push(rows.length - 1);
    }
    for (const row of rows) tops.push(tops.at(-1) + ROW + LINE * Math.max(0, (row.lines?.length ?? 0) - 1));
  }

  // The step in words, as lines of [what happened, its effects]. Only a very long step is cut short.
  function wrapped({ gist, effects }, room) {
    const most = isNarrow ? 10 : 6;
    const text = effects ? `${gist}  ${effects}` : gist;
    const lines = [];
    for (let start = 0; start < text.length; ) {
      const indent = start ? "  " : "";
      let end = start + room - indent.length;
      if (end < text.length && lines.length + 1 < most) {
        // A line ends between two clauses if it can, or else between two arguments, or else after a bracket.
        const cuts = [["; ", 0.2], ["  ", 0.2], [", ", 0.5], [" ", 0.5], ["(", 0.3], ["=", 0.3]].map(([mark, least]) => {
          const cut = text.lastIndexOf(mark, end - 1) + mark.length;
          return cut > start + least * room ? cut : 0;
        });
        end = Math.max(cuts[0], cuts[1]) || cuts.slice(2).find(Boolean) || end;
      }
      const isCut = end < text.length && lines.length + 1 === most;
      const line = isCut ? shortened(text.slice(start), end - start) : text.slice(start, end);
      const split = clamp(gist.length - start, 0, line.length);
      lines.push([indent + line.slice(0, split), line.slice(split)]);
      start = isCut ? text.length : end;
    }
    return lines;
  }

  function draw() {
    const view = layout();
    const [top, bottom] = [view.top, view.bottom].map((edge) => Math.min(lastAtMost(tops, edge), rows.length - 1));
    const inSight = rows.slice(Math.max(0, top - 1), bottom + 2);
    const [from, to] = [inSight[0].from, inSight.at(-1).to];
    const inView = (start, end) => start <= to && end >= from;
    const shown = flights.filter((each) => inView(each.sent, arrives(each) ? each.ended : each.sent) && isDrawn(each));
    const calls = operations.filter((each) => hasColumn(each.lane) && inView(each.start, each.end ?? Infinity));
    const onTop = (a, b) => isSelected(a) - isSelected(b);
    const band = (at, kind, more) => box(view.left, tops[rowOf[at]], view.width, tops[rowOf[at] + 1] - tops[rowOf[at]], kind, more);
    const loopTop = run.loop !== null && y(run.loop + 1) - ROW / 2;
    replace(
      view.picture,
      run.loop !== null && box(view.left, loopTop, view.width, tops.at(-1) + ROW - loopTop, "looping"),
      inSight.map((each) => each.lines && filters.matches().has(each.from) && band(each.from, "match")),
      band(position, "current"),
      inSight.map((each) => band(each.from, "row", each.lines ? { "data-position": each.from } : { "data-fold": rowOf[each.from] })),
      svg(
        "g",
        { class: "drawing" },
        lanes.map((lane) => line(x(lane), view.top, x(lane), view.bottom, "lifeline")),
        outages.filter((each) => hasColumn(each.lane) && inView(each.from, each.to)).flatMap((each) => outage(each, view)),
        calls.filter((each) => !isSwallowed(each)).map((each) => activity(each, view)),
        calls.flatMap((each) => handovers(each, inView)),
        shown.sort(onTop).map(arrow),
        inSight.flatMap((each) => (each.lines ? row(each, shown) : fold(each))),
        run.loop !== null ? loop() : Boolean(run.ending) && cutOff(),
      ),
      heading(view),
    );
  }

  // A message is drawn if both its lanes are, and at least one of its ends is not folded away.
  const isDrawn = (flight) =>
    hasColumn(flight.from) && hasColumn(flight.to) && !(isFolded(flight.sent) && (!arrives(flight) || isFolded(flight.ended)));
  const isSwallowed = ({ start, end }) => end !== null && rowOf[start] === rowOf[end] && isFolded(start);
  const arrives = (flight) => flight.ended !== null && flight.fate !== "dropped";
  const isSelected = (flight) => position > 0 && (flight.sent === position || (arrives(flight) && flight.ended === position));
  const within = (at, view) => clamp(at === Infinity ? at : y(at), view.top - ROW, view.bottom + ROW);

  function outage({ lane, kind, from, to }, view) {
    const ends = [x(lane), within(from, view), x(lane), within(to, view)];
    return [line(...ends, "gap"), line(...ends, `lifeline ${kind}`)];
  }

  function activity(operation, view) {
    const top = within(operation.start, view) - 7;
    const height = within(operation.end ?? Infinity, view) + 7 - top;
    return box(x(operation.lane) - 6, top, 12, height, classes("activity", operation.offending && "offending"), { rx: 6 });
  }

  // An operation that runs at a server is asked for and answered within that server's steps.
  function handovers({ lane, start, end }, inView) {
    const elsewhere = (at) => at > 0 && inView(at, at) && stepAt(at).lane !== lane && hasColumn(stepAt(at).lane) && !isFolded(at);
    const level = (at, from, to) => {
      const side = Math.sign(to - from);
      const kind = classes("flight handover", at === position && "selected");
      return svg("g", { class: kind }, line(x(from) + 7 * side, y(at), x(to) - 9 * side, y(at)), head(x(to) - 8 * side, y(at), side > 0 ? 0 : 180, "head"));
    };
    return [elsewhere(start) && level(start, lane, stepAt(start).lane), elsewhere(end) && level(end, stepAt(end).lane, lane)];
  }

  function arrow(flight) {
    const [x1, y1] = [x(flight.from), y(flight.sent)];
    const kind = classes("flight", !arrives(flight) && "stub", flight.fate === "lost" && "lost", isSelected(flight) && "selected");
    if (!arrives(flight)) {
      const reach = (flight.to - flight.from) * 5 + Math.sign(flight.to - flight.from || 1) * 16;
      return svg("g", { class: kind }, line(x1, y1, x1 + reach, y1 + 13));
    }
    const [x2, y2] = [eventX(flight.ended), y(flight.ended)];
    // A message to oneself bows out, so that it does not hide in the lifeline.
    const bend = flight.from === flight.to ? [x1 - 34, (y1 + y2) / 2] : [x1, y1];
    const angle = Math.atan2(y2 - bend[1], x2 - bend[0]);
    const [tipX, tipY] = [x2 - 6 * Math.cos(angle), y2 - 6 * Math.sin(angle)];
    return svg(
      "g",
      { class: kind },
      svg("path", { d: `M${x1} ${y1}Q${bend.join(" ")} ${tipX} ${tipY}` }),
      flight.fate !== "lost" && head(tipX, tipY, (angle * 180) / Math.PI, "head"),
    );
  }

  const head = (left, top, degrees, kind) =>
    svg("path", { d: "M1 0L-8 -3.5L-8 3.5Z", class: kind, transform: `translate(${left} ${top}) rotate(${degrees})` });

  // A lost message ends short of its receiver.
  function eventX(at) {
    const { lane, kind } = stepAt(at);
    const lost = kind === "lose" && flights.find((each) => each.ended === at && each.fate === "lost");
    return x(lane) + (lost ? Math.sign(lost.from - lane || -1) * laneWidth * 0.35 : 0);
  }

  function fold({ from, to }) {
    const count = to - from + 1;
    const text = `⋯ ${count.toLocaleString("en")} ${page.unit}${count === 1 ? "" : "s"} folded`;
    return [label(wordsStart(), y(from), "dim fold", text)];
  }

  function row({ from: at, lines }, shown) {
    const number = label(gutter - 6, y(at), "number", numbered(at));
    if (at === 0) return [number, label(wordsStart(), y(0), "dim", page.first ? "earlier events are not shown" : "the start")];
    const step = stepAt(at);
    const fails = ["crash", "stop", "lose"].includes(step.kind);
    const story = words(at, lines, fails);
    if (!hasColumn(step.lane)) return [number, ...story];
    const selected = at === position && "selected";
    const [left, top] = [eventX(at), y(at)];
    const mark = fails
      ? svg("path", { d: `M${left - 5} ${top - 5}l10 10m0 -10l-10 10`, class: "cross" })
      : svg("circle", { cx: left, cy: top, r: selected ? 6 : 4.5, class: classes("dot", step.kind, selected) });
    const side = tagSide(at, shown);
    const tagRoom = Math.floor(((side > 0 ? wordsStart() - left : left - gutter) - 19) / (selected ? 7.4 : 6.4));
    const kind = classes("tag", side < 0 && "leftward", step.kind, fails && "bad", selected);
    const tag = !isNarrow && label(left + 11 * side, top, kind, shortened(step.tag, tagRoom));
    return [number, mark, tag, ...story];
  }

  // A tag goes on the side with fewer arrows, and above all keeps clear of their heads.
  function tagSide(at, shown) {
    const { lane, kind } = stepAt(at);
    let pull = kind === "invoke" && !operations.some((each) => each.start === at && each.lane === lane) ? -9 : 0;
    for (const each of shown.filter(arrives)) {
      if (each.ended === at) pull += 3 * Math.sign(each.from - lane);
      if (each.sent === at) pull += Math.sign(each.to - lane);
    }
    return pull > 0 ? -1 : 1;
  }

  function words(at, lines, fails) {
    const kind = classes("mono", (fails || offences.includes(at)) && "bad");
    return lines.map(([gist, effects], index) =>
      label(wordsStart(), y(at) + LINE * index, kind, gist, effects && svg("tspan", { class: "dim" }, effects)),
    );
  }

  function cutOff() {
    return svg("g", { id: "ending" }, label(wordsStart(), y(lastPosition + 1), "loop-ink", run.ending));
  }

  function loop() {
    const [top, bottom] = [y(run.loop + 1), y(lastPosition + 1)];
    const stays = run.loop === lastPosition;
    const text = stays ? run.ending : `and again from step ${numbered(run.loop + 1)}, for ever`;
    return svg(
      "g",
      { id: "loop" },
      svg("path", { d: stays ? `M20 ${top + 6}H13a6 6 0 0 1 0 -12H17` : `M20 ${bottom}H12q-6 0 -6 -6V${top + 6}q0 -6 6 -6H17`, class: "again" }),
      head(22, stays ? top - 6 : top, 0, "loop-ink"),
      label(wordsStart(), bottom, "loop-ink", text),
    );
  }

  function heading(view) {
    const acting = position > 0 && stepAt(position).lane;
    const name = (lane, top, text) => label(x(lane), view.top + top, classes("lane", lane === acting && "selected"), text);
    const names = laneWidth >= nameWidth ? lanes.map((lane) => name(lane, HEAD / 2, shortened(run.lanes[lane], 22))) : byRole(name, view);
    return [box(view.left, view.top, view.width, HEAD, "cover"), line(view.left, view.top + HEAD, view.right, view.top + HEAD, "rule"), ...names];
  }

  // Where lanes are too narrow for their names, a role is named once, above its nodes' numbers.
  function byRole(name, view) {
    const parts = lanes.map((lane) => /^([^[ ]*)[[ ]?(.*?)\]?$/s.exec(run.lanes[lane]).slice(1));
    return parts.flatMap(([role, number], column) => {
      const own = name(lanes[column], 28, shortened(number, Math.floor(laneWidth / 7)));
      if (parts[column - 1]?.[0] === role) return [own];
      const last = parts.findLastIndex(([other]) => other === role);
      const room = Math.floor(((last - column + 1) * laneWidth) / 7);
      const [left, right] = [columnX(column - 0.35), columnX(last + 0.35)];
      return [own, label((left + right) / 2, view.top + 10, "lane", shortened(role, room)), line(left, view.top + 19, right, view.top + 19, "rule")];
    });
  }

  function reveal() {
    const view = layout();
    scroller.scrollTop = revealing(y(position), view.top, scroller.clientHeight, HEAD + 2.5 * ROW, 2.5 * ROW + tops[rowOf[position] + 1] - tops[rowOf[position]]);
    if (position > 0 && hasColumn(stepAt(position).lane) && wordsStart() > view.width) {
      scroller.scrollLeft = revealing(x(stepAt(position).lane), view.left, view.width, gutter + laneWidth, laneWidth);
    }
  }

  scroller.addEventListener("scroll", draw);
  scroller.addEventListener("click", ({ target }) => {
    if (target.dataset.position) go(Number(target.dataset.position));
    if (!target.dataset.fold) return;
    filters.unfold(rows[target.dataset.fold].from, rows[target.dataset.fold].to);
    draw();
  });
  return { draw, reveal };
})();
