"""Small, well-typed specs, made at random.

`mixed_spec` draws on `generated_features`, which is the place to add a new feature of the language. The
other generators each go deeper into one part: global variables, register protocols, or reductions.
"""

from random import Random

from hypothesis import strategies as st

import generated_features  # noqa: F401  Importing it fills FEATURES.
import generated_waiting  # noqa: F401
from generated_drafts import FEATURES, Draft, Variant

pick = st.sampled_from


def _condition(draw, atoms, depth=2):
    shape = draw(pick(["atom", "atom", "and", "or", "not", "implies"])) if depth else "atom"
    if shape == "atom":
        return draw(pick(atoms))
    first = _condition(draw, atoms, depth - 1)
    return f"not ({first})" if shape == "not" else f"({first}) {shape} ({_condition(draw, atoms, depth - 1)})"


def _temporal(draw, atoms):
    p, q = (_condition(draw, atoms, 1) for _ in range(2))
    forms = [
        f"eventually ({p})",
        f"eventually always ({p})",
        f"always eventually ({p})",
        f"({p}) leads_to ({q})",
        f"(always eventually ({p})) implies (always eventually ({q}))",
        f"(eventually always ({p})) or (eventually always ({q}))",
    ]
    return draw(pick(forms))


@st.composite
def global_specs(draw, temporal=False):
    """Guarded actions over counters, a queue, and a map and a set of symmetric ids. A counter can pass
    several powers of two, so that the state is repacked during the search."""
    top, ids = draw(pick([3, 5, 9] if temporal else [3, 5, 20, 70])), draw(st.integers(2, 3))
    number = st.integers(0, top - 1)
    state = [
        f"x == {draw(number)}",
        f"x < {draw(number)}",
        "x % 2 == 0",
        "y",
        "len(queue) < 2",
        "owner == none",
        "marked == {}",
        "len(marked) >= 2",
        "any(level[j] == 2 for j in Id)",
        "all(level[j] > 0 for j in marked)",
        "sum(level[j] for j in Id) < 3",
    ]
    own = ["i in marked", "level[i] == 0", "level[i] < 2", "owner == i"]
    statements = [
        f"x = (x + {draw(st.integers(1, 3))}) % {top}",
        f"x = (x * 2 + level[i]) % {top}",
        f"x = min(x + 1, {top - 1})",
        "y = not y",
        "level[i] = (level[i] + 1) % 3",
        "level[i] = min(level[i] + 1, 2)",
        "marked += {i}",
        "marked -= {i}",
        "marked = Id - marked",
        "owner = i",
        "owner = none",
        "queue = (queue + [x % 2])[-2:]",
        "queue = queue[1:]",
        "choose other in Id - {i}\n    level[other] = level[i]",
        "for j in marked:\n        level[j] = 0",
    ]
    lines = [
        f"type Id = symmetric({ids})",
        "var x: int = 0",
        "var y: bool = false",
        "var queue: list[int] = []",
        "var level: map[Id, int] = {i: 0 for i in Id}",
        "var marked: set[Id] = {}",
        "var owner: Id? = none",
    ]
    if draw(st.booleans()):
        lines.append("init:\n    choose first in range(2)\n    x = first")
    for index in range(draw(st.integers(2, 4))):
        fairness = draw(pick(["", "fair ", "fair ", "strong fair "])) if temporal else ""
        guard = f" when {_condition(draw, state + own, 1)}" if draw(st.booleans()) else ""
        body = draw(st.lists(pick(statements), min_size=1, max_size=3, unique=True))
        if not temporal and draw(st.integers(0, 7)) == 7:
            body.append(f"assert {_condition(draw, state + own)}")
        lines.append(f"{fairness}action a{index}(i: Id){guard}:\n    " + "\n    ".join(body))
    if temporal:
        for_each = draw(st.booleans())
        formula = _temporal(draw, state + own if for_each else state)
        lines.append(
            f"temporal live: all({formula} for i in Id)" if for_each else f"temporal live: {formula}"
        )
    else:
        kind = draw(pick(["invariant", "invariant", "quiescent", "reachable", "step"]))
        atoms = [*state, "next(x) >= x", "next(marked) >= marked"] if kind == "step" else state
        parts = [_condition(draw, atoms) for _ in range(draw(st.integers(1, 3)))]
        lines.append(f"{kind} claim: " + " or ".join(f"({part})" for part in parts))
    if temporal or draw(st.booleans()):
        lines.append("terminal: true")
    return "\n".join(lines) + "\n"


@st.composite
def role_specs(draw, temporal=False):
    """Small register protocols, right or wrong, under each kind of network and fault."""
    symmetric = draw(st.booleans())
    network = draw(
        pick(["unordered"] * 4 + ["fifo", "fifo", "unordered lossy at most 1", "fifo duplicating at most 1"])
    )
    faults = ["none", "Server stops at most 1", "Server crashes at most 1 midway", "Client crashes midway"]
    faults += ["Server crashes and repairs at most 1"]
    if " " not in network:
        faults += [
            f"\n    Server crashes and repairs at most 1\n    assume {word}(1)"
            for word in ("stable_send", "stable_reply", "stable_quorum")
        ]
    fault = draw(pick(faults))
    workload = draw(pick(["w;r", "w.r", "w", "r.w", "w,r"] if fault == "none" else ["w;r", "w.r", "w"]))
    asked, stored = draw(st.integers(1, 2)), draw(st.integers(1, 2))
    gossip = draw(pick(["pass", "send Note(t) to Server - {self}"]))
    guard = draw(pick(["active", "true", "t >= tag"]))
    write_back = draw(pick(["pass", "pass", "send Store(t, v) to Server", "await 1 of Server.Store(t, v)"]))
    repair = draw(pick(["pass", "tag, value = max(await 1 of (Server - {self}).Query())"]))
    state = [
        "all(op.done or op.client.crashed for op in history)",
        "any(s.tag == 0 for s in Server)",
        "all(s.active for s in Server)",
        "all(s.tag in s.seen for s in Server)",
        "all(1 in s.seen for s in Server if s.active)",
        "stores < 2",
    ]
    if temporal:
        claim = f"temporal live: {_temporal(draw, state)}\nterminal: true"
    else:
        claims = ["invariant claim: linearizable(history)", "invariant claim: causal(history)"]
        claims += [
            f"{kind} claim: {_condition(draw, state)}" for kind in ("invariant", "quiescent", "reachable")
        ]
        claim = draw(pick(claims)) + draw(pick(["", "\nterminal: true", "\nterminal: true"]))
    return f"""
network {network}
faults: {fault}
ghost var stores: int = 0

role Server[2]{" symmetric" if symmetric else ""}:
    {draw(pick(["", "durable "]))}var tag: int = 0
    var value: Value = initial
    var seen: set[int] = {{0}}

    on Query() -> (int, Value):
        if active:
            reply tag, value

    on Store(t: int, v: Value):
        ghost stores = min(stores + 1, 2)
        if {guard}:
            if t > tag:
                tag, value = t, v
                seen += {{t}}
                {gossip}
            reply

    on Note(t: int):
        if t not in seen:
            seen += {{t}}

    repair:
        {repair}

role Client["{workload}"]:
    operation write(v: Value):
        t, _ = max(await {asked} of Server.Query())
        await {stored} of Server.Store(t + 1, v)

    operation read() -> Value:
        t, v = max(await {asked} of Server.Query())
        require t >= 0
        {write_back}
        return v

{claim}
"""


def peer_spec(random):
    """Guards, ghosts, dead and redundant messages and refused quorums, mixed to meet every reduction.
    It has a property of each kind, and may have too many states to finish."""
    one = random.choice
    network = one(["unordered", "unordered", "fifo"]) + one(
        ["", "", "", "", " lossy", " lossy at most 1", " duplicating at most 1"]
    )
    faults = ["none", "none", "none", "S stops midway", "C stops midway", "S crashes at most 1 midway"]
    faults += [f"S crashes and repairs at most {rest}" for rest in ("1", "1 midway", "2 concurrently 1")]
    if " " not in network:
        rule = f"\n    S crashes and repairs at most {one([1, 2])}{one(['', ' midway'])}\n    assume"
        faults += [f"{rule} stable_{word}({one([1, 1, 2])})" for word in ("send", "send", "reply", "quorum")]
    symmetric, once = one([True, False]), one([True, True, False])
    tests = ["x == 0", "x > 0", "x < 2", "active", "1 in seen", "1 not in seen"]
    guards = ["", "", "", f" when {one(tests)}"]
    changes = ["pass", "x = 1", "x = 1 - min(x, 1)", "seen += {1}", "ghost g = true", "ghost h = x"]
    sends = ["send Nop() to S", "send Note(1) to S", "send Note(1) to S - {self}", "send Get() to S - {self}"]
    calls = ["max(await %s.Get())", "min(await %s.Get())", "len(await %s.Set(1))", "len(await %s.Note(1))"]
    sequels = ["pass", "pass", "require a > 0", "choose _ in {1} if a > 0", "await a > 0", *sends[:2]]
    sequels += ["if a > 0: await 1 of S.Set(2)", "if a == 0: send Set(1) to S"]
    state = [
        "C[0].y == 0",
        "C[0].crashed",
        "any(op.done for op in history)",
        "any(s.x == 1 for s in S)",
        "all(s.x > 0 for s in S)",
        "any(s.crashed for s in S)",
        "all(s.active for s in S)",
        "all(1 in s.seen for s in S)",
        *one([[], [], [], ["g", "any(s.h > 0 for s in S)"], ["in_flight(Nop) == 0", "in_flight(Note) > 0"]]),
    ]

    def test():
        return f"({one(['', 'not '])}{one(state)}{one(['', '', f' and {one(state)}', f' or {one(state)}'])})"

    def event():
        return one([test(), test(), test(), "occurs(act)", "(not occurs(act))"])

    steps = [f"next({test()}) or {test()}", "all(next(s.x) >= s.x for s in S)"]
    return f"""
network {network}
faults: {one(faults)}
ghost var g: bool = false

role S[2]{" symmetric" if symmetric else ""}:
    {one(["", "durable "])}var x: int = {0 if symmetric else "self"}
    var seen: set[int] = {{}}
    durable var fired: bool = false
    ghost var h: int = 0
    {one(["", "fair ", "strong fair "])}action act when not fired and {one(tests)}:
        fired = {"true" if once else "false"}
        {one(changes + sends if once else changes)}
    on Nop(){one(guards)}:
        {one(["pass", "pass", "ghost g = false", "ghost h = 1"])}
    on Get() -> int{one(guards)}:
        {one(["reply x", "reply x", "if active: reply x"])}
    on Set(v: int){one(guards)}:
        x = v
        reply
        {one(changes + sends)}
    on Note(k: int){one(guards)}:
        if k not in seen:
            seen += {{k}}
            {one(changes + sends)}
        reply
    repair:
        x = {one(["1", one(calls) % "1 of (S - {self})"])}

role C["{one(["r", "r", "r", "r.r"])}"]:
    var y: int = 0
    operation read():
        a = {one(calls) % f"{one([1, 2])} of S"}
        {one(sequels)}
        y = a

invariant safe: {test()} or {test()}
quiescent rests: {test()}
reachable happens: {test()} and {test()}
step moves: {one([*steps, f"next(C[0].y) != C[0].y implies {test()}"])}
temporal live: {one(["eventually", "eventually always", "always eventually"])} {event()}
temporal answers: {one([f"{event()} leads_to {event()}", f"always ({event()} implies {event()})"])}
temporal each: all(s.x == 0 leads_to s.x > 0 or s.crashed for s in S)
"""


def feature_names(seed, among=None):
    """One feature or two. Successive seeds begin with each of them in turn."""
    names, random = among or list(FEATURES), Random(seed)
    first, second = names[seed % len(names)], random.choice(names)
    return (first, second) if second != first and random.random() < 0.3 else (first,)


def mixed_spec(seed, variant=Variant(), among=None):  # noqa: B008
    """The files of a spec that has some of the features, with a property of each kind."""
    return Draft(seed, feature_names(seed, among), variant).sources()


def mixed_specs():
    """The text of such specs, with finitely many states."""
    bounded = [name for name, each in FEATURES.items() if each.bounded]
    return st.integers(0, 2**32).map(lambda seed: mixed_spec(seed, among=bounded)[0].text)
