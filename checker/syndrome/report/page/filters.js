// What the reader has asked to see: a search, hidden lanes, and folded steps.
const filters = (() => {
  const hiddenLanes = new Set();
  const unfolded = new Set();
  let matches = new Set();
  let query = "";
  let folding = "none";
  let causes = new Set();
  let haystacks;
  // Grows with each change, so that the views know when to lay themselves out again.
  let version = 0;

  // A step also matches what its short names stand for.
  function haystackOf(step) {
    const text = [step.title, step.gist, ...step.details.map(([, line]) => line)].join("\n");
    return [text, ...namesIn([text]).map(([, meaning]) => meaning)].join("\n").toLowerCase();
  }

  function search(text) {
    query = text.trim().toLowerCase();
    haystacks ??= run.steps.map(haystackOf);
    matches = new Set(query ? range(1, lastPosition).filter((at) => haystacks[at - 1].includes(query)) : []);
    changed();
  }

  // The step, the earlier steps of its node, the steps that sent messages to those, and so on.
  function causesOf(target) {
    const senders = Map.groupBy(flights.filter((each) => each.fate === "received"), (each) => each.ended);
    const found = new Set([target]);
    const lanes = new Set();
    for (let at = target; at > 0; at--) {
      const clients = (callsAt.get(at) ?? []).map((each) => each.lane);
      if (!found.has(at) && ![stepAt(at).lane, ...clients].some((lane) => lanes.has(lane))) continue;
      found.add(at);
      for (const lane of [stepAt(at).lane, ...clients]) lanes.add(lane);
      for (const flight of senders.get(at) ?? []) found.add(flight.sent);
    }
    return found;
  }

  const callsAt = new Map();
  for (const each of operations) {
    for (const at of new Set([each.start, each.end])) callsAt.set(at, [...(callsAt.get(at) ?? []), each]);
  }
  const withMessages = new Set(flights.flatMap((each) => [each.sent, each.fate === "dropped" ? null : each.ended]));
  const offending = new Set(offences);
  const KEEPS = {
    none: () => true,
    local: (at) => withMessages.has(at) || callsAt.has(at) || ["crash", "stop", "repair"].includes(stepAt(at).kind),
    search: (at) => !query || matches.has(at),
    causes: (at) => causes.has(at),
    offences: (at) => offending.has(at),
  };

  const isShown = (at) => at === 0 || unfolded.has(at) || (!hiddenLanes.has(stepAt(at).lane) && KEEPS[folding](at));

  // The nearest position in that direction that passes the test, if there is one.
  function nearest(from, direction, test) {
    for (let at = from + direction; at >= 0 && at <= lastPosition; at += direction) if (test(at)) return at;
  }

  function nextMatch(direction) {
    const isMatch = (at) => matches.has(at);
    return nearest(position, direction, isMatch) ?? nearest(direction > 0 ? 0 : lastPosition + 1, direction, isMatch);
  }

  function changed() {
    unfolded.clear();
    version++;
  }

  return {
    isShown,
    nextMatch,
    search,
    neighbour: (direction) => nearest(position, direction, isShown),
    matches: () => matches,
    hasQuery: () => query !== "",
    version: () => version,
    isHidden: (lane) => hiddenLanes.has(lane),
    setHidden(lane, hidden) {
      hiddenLanes[hidden ? "add" : "delete"](lane);
      changed();
    },
    fold(how) {
      folding = how;
      causes = how === "causes" ? causesOf(position) : new Set();
      changed();
    },
    unfold(from, to) {
      for (const at of range(from, to)) unfolded.add(at);
      version++;
    },
  };
})();
