// The sequence diagram: a lane for each node, a row for each step, and the step in words beside it.
const diagram = (() => {
  const ROW = 26;
  const HEAD = 38;
  const MIN_LANE = 26;
  const MIN_WORDS = 240;
  const scroller = byId("diagram");
  const gutter = 32 + 7 * numbered(lastPosition).length;
  // Room for the tags beside an outer lane.
  function marginBeside(lane) {
    const longest = (run?.steps ?? []).reduce((most, step) => Math.max(most, step.lane === lane ? step.tag.length : 0), 0);
    return flights.length ? clamp(6.4 * longest - 16, 20, 72) : 0;
  }

  const [leftMargin, rightMargin] = [marginBeside(0), marginBeside(run?.lanes.length - 1)];
  const y = (at) => HEAD + (at + 0.5) * ROW;
  const nameWidth = clamp(7.4 * Math.max(0, ...(run?.lanes ?? []).map((name) => name.length)) + 6, 56, 160);
  let laneWidth = nameWidth;
  const x = (lane) => gutter + leftMargin + (lane + 0.5) * laneWidth;
  const wordsStart = () => x(run.lanes.length - 0.5) + rightMargin + 8;

  function layout() {
    laneWidth = clamp((scroller.clientWidth * 0.46) / run.lanes.length, MIN_LANE, Math.max(nameWidth, 104));
    const width = Math.max(scroller.clientWidth, wordsStart() + MIN_WORDS);
    return frame(scroller, width, y(lastPosition + (run.loop === null ? 1 : 2)));
  }

  function draw() {
    const view = layout();
    const from = clamp(Math.floor((view.top - HEAD) / ROW) - 1, 0, lastPosition);
    const to = clamp(Math.ceil(view.bottom / ROW), 0, lastPosition);
    const rows = range(from, to);
    const inView = (start, end) => start <= to + 1 && end >= from - 1;
    const shown = flights.filter((each) => inView(each.sent, arrives(each) ? each.ended : each.sent));
    const onTop = (a, b) => isSelected(a) - isSelected(b);
    replace(
      view.picture,
      run.loop !== null && box(view.left, y(run.loop + 0.5), view.width, ROW * (lastPosition - run.loop + 1), "looping"),
      box(view.left, y(position - 0.5), view.width, ROW, "current"),
      rows.map((at) => box(view.left, y(at - 0.5), view.width, ROW, "row", { "data-position": at })),
      svg(
        "g",
        { class: "drawing" },
        run.lanes.map((_, lane) => line(x(lane), view.top, x(lane), view.bottom, "lifeline")),
        outages.filter((each) => inView(each.from, each.to)).flatMap((each) => outage(each, view)),
        operations.filter((each) => each.lane !== null && inView(each.start, each.end ?? Infinity)).map((each) => activity(each, view)),
        operations.filter((each) => each.lane !== null).flatMap((each) => handovers(each, inView)),
        shown.sort(onTop).map(arrow),
        rows.flatMap((at) => row(at, view, shown)),
        run.loop !== null && loop(),
      ),
      heading(view),
    );
  }

  const arrives = (flight) => flight.ended !== null && flight.fate !== "dropped";
  const isSelected = (flight) => position > 0 && (flight.sent === position || (arrives(flight) && flight.ended === position));
  const within = (at, view) => clamp(y(at), view.top - ROW, view.bottom + ROW);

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
    const elsewhere = (at) => at > 0 && inView(at, at) && stepAt(at).lane !== lane;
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

  function row(at, view, shown) {
    const number = label(gutter - 6, y(at), "number", numbered(at));
    if (at === 0) return [number, label(wordsStart(), y(0), "dim", page.first ? "earlier events are not shown" : "the start")];
    const step = stepAt(at);
    const selected = at === position && "selected";
    const [left, top] = [eventX(at), y(at)];
    const fails = ["crash", "stop", "lose"].includes(step.kind);
    const mark = fails
      ? svg("path", { d: `M${left - 5} ${top - 5}l10 10m0 -10l-10 10`, class: "cross" })
      : svg("circle", { cx: left, cy: top, r: selected ? 6 : 4.5, class: classes("dot", step.kind, selected) });
    const side = tagSide(at, shown);
    const tagRoom = Math.floor(((side > 0 ? wordsStart() - left : left - gutter) - 19) / 6.4);
    const kind = classes("tag", side < 0 && "leftward", step.kind, fails && "bad", selected);
    const tag = label(left + 11 * side, top, kind, shortened(step.tag, tagRoom));
    return [number, mark, tag, words(at, step, fails, view)];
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

  function words(at, step, fails, view) {
    const room = Math.floor((Math.max(view.width, wordsStart() + MIN_WORDS) - wordsStart() - 8) / MONO_WIDTH);
    const gist = shortened(step.gist, room);
    const effects = shortened(step.effects, room - gist.length - 2);
    const atFault = fails || offences.includes(at);
    const worthShowing = effects.length > 8 || (effects && effects === step.effects);
    const rest = worthShowing && svg("tspan", { class: "dim" }, `  ${effects}`);
    return label(wordsStart(), y(at), classes("mono", atFault && "bad"), gist, rest);
  }

  function loop() {
    const [top, bottom] = [y(run.loop + 1), y(lastPosition + 1)];
    const stays = run.loop === lastPosition;
    const text = stays ? "the run stays here for ever" : `and again from step ${numbered(run.loop + 1)}, for ever`;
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
    const names = laneWidth >= nameWidth ? run.lanes.map((text, lane) => name(lane, HEAD / 2, shortened(text, 22))) : byRole(name, view);
    return [box(view.left, view.top, view.width, HEAD, "cover"), line(view.left, view.top + HEAD, view.right, view.top + HEAD, "rule"), ...names];
  }

  // Where lanes are too narrow for their names, a role is named once, above its nodes' numbers.
  function byRole(name, view) {
    const parts = run.lanes.map((text) => /^([^[ ]*)[[ ]?(.*?)\]?$/s.exec(text).slice(1));
    return parts.flatMap(([role, number], lane) => {
      const own = name(lane, 28, shortened(number, Math.floor(laneWidth / 7)));
      if (parts[lane - 1]?.[0] === role) return [own];
      const last = parts.findLastIndex(([other]) => other === role);
      const room = Math.floor(((last - lane + 1) * laneWidth) / 7);
      const [left, right] = [x(lane - 0.35), x(last + 0.35)];
      return [own, label((left + right) / 2, view.top + 10, "lane", shortened(role, room)), line(left, view.top + 19, right, view.top + 19, "rule")];
    });
  }

  function reveal() {
    const view = layout();
    scroller.scrollTop = revealing(y(position), view.top, scroller.clientHeight, HEAD + 2.5 * ROW, 3.5 * ROW);
    if (position > 0 && wordsStart() > view.width) {
      scroller.scrollLeft = revealing(x(stepAt(position).lane), view.left, view.width, gutter + laneWidth, laneWidth);
    }
  }

  scroller.addEventListener("scroll", draw);
  scroller.addEventListener("click", ({ target }) => target.dataset.position && go(Number(target.dataset.position)));
  return { draw, reveal };
})();
