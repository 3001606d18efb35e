"""Random specs in the style of TLA+, each from one seed, that use global collections in every narrow way."""

import random
from textwrap import dedent

PRELUDE = """
type Node = {ids}(2)
type Level = range(3)
type Wide = range(70)
record Note(owner: Node, level: int)
enum Message:
    ping(level: int)
    pong(level: int, by: Node)
    both(source: Node, target: Node, note: Note?)
    stop
var sent: set[Message] = {{}}
var notes: map[(Node, int), int] = {{}}
var words: set[string] = {{"a"}}
var wide: set[Wide] = {{}}
var ring: list[int] = [0, 1, 0]
var last: Node? = none
var fuel: int = {fuel}
def is_low(m: Message) = m is ping and m.level < 2
"""

# `a` and `b` are nodes and `k` is a level. Some of these fail to evaluate, for some items or in some states.
CONDITIONS = [
    "ping(k) in sent",
    "pong(k, a) not in sent",
    "sent == {}",
    "words != {}",
    "{ping(0), ping(k)} <= sent",
    "sent >= {pong(n, a) for n in range(k)}",
    "{ping(0), stop} - sent != {}",
    "sent & {ping(1), pong(1, b)} == {}",
    "any(m is pong and m.level == k for m in sent)",
    "any(m is pong and m.by == a and m.level >= ring[0] for m in sent)",
    "any(m.level == k for m in sent)",
    "any(m is ping and 2 // m.level == 1 for m in sent)",
    "all(m is not both or m.source != b for m in sent)",
    "all(m is both and m.note != none implies m.note.owner == a for m in sent)",
    "all(m.level <= k for m in sent if m is pong)",
    "not any(x is ping and y is pong and x.level > y.level for x in sent for y in sent)",
    "all(x.by == y.by for x in sent for y in sent if x is pong and y is pong)",
    "len({m.level for m in sent if is_low(m)}) < 2",
    "sum(m.level for m in sent if m is pong and m.by != a) < 2",
    "(a, k) in notes",
    "notes.get((b, k), 0) == 0",
    "(a, 0) not in notes or notes[(a, 0)] < 2",
    "notes[(b, 1)] == 1",
    "any(level == k for who, level in notes if who == a)",
    '"b" in words',
    "k * 33 in wide",
    "ring[k] == ring[k - 1]",
    "ring[k + ring[1]] == 0",
    "sum(ring) < 3",
    "last != a",
]
EFFECTS = [
    "sent += {ping(k)}",
    "sent += {pong(k, a), stop}",
    "sent = sent + {both(a, b, Note(b, k))}",
    "sent = sent - {ping(k), stop} | {both(b, a, none)}",
    "sent = sent - {m for m in sent if m is ping} + {ping(int(ping(0) in sent))}",
    "sent -= {m for m in sent if m is pong and m.by == a}",
    "sent = {ping(2)}",
    "notes[(a, k)] = notes.get((b, k), 0) + 1",
    "notes -= {(a, 0), (b, k)}",
    "notes = notes + {(b, 1): k}",
    'words = words - {"a"} + {"b"}',
    "wide += {k * 33}",
    "wide -= {33, 66}",
    "ring[k] = (ring[k - 1] + 1) % 3",
    "ring[0], ring[1] = ring[1], ring[0]",
    "last = a",
]
# Each opening binds `k`.
OPENINGS = [
    (", k: Level", []),
    (", k: Level", []),
    ("", ["choose k in Level"]),
    ("", ["require fuel > 0", "choose k in range(3) if k != ring[0]"]),
    ("", ["choose got in sent", "k = int(got is pong)", "sent -= {got}"]),
    ("", ["choose got in sent if got is ping and got.level < 3", "k = got.level"]),
    ("", ["choose who, k in notes if who == last or last == none"]),
]


def collection_spec(seed, *, temporal=False):
    chance = random.Random(seed)
    ids = chance.choice(["symmetric", "range"])
    lines = [PRELUDE.format(ids=ids, fuel=chance.randint(2, 3))]
    for number in range(chance.randint(2, 4)):
        parameter, opening = chance.choice(OPENINGS[: 4 if number == 0 else None])
        tests = [f"require {each}" for each in chance.sample(CONDITIONS, chance.randint(0, min(number, 1)))]
        effects = chance.sample(EFFECTS[:3], 1) * (number == 0) + chance.sample(EFFECTS, chance.randint(1, 2))
        if chance.random() < 0.3:
            effects.append(f"if {chance.choice(CONDITIONS)}: {chance.choice(EFFECTS)}")
        head = f"{chance.choice(['', 'fair '])}action act{number}(a: Node, b: Node{parameter}) when fuel > 0:"
        lines += [head, *(f"    {line}" for line in [*opening, *tests, *effects, "fuel -= max({1, k - 2})"])]

    def closed():
        first, second = chance.sample(CONDITIONS, 2)
        quantifier = chance.choice(["any", "all"])
        return f"{quantifier}(({first}) or ({second}) for a in Node for b in Node for k in Level)"

    if temporal:
        lines += ["fair action refuel when fuel == 0 and ping(0) in sent: sent -= {ping(0)}"]
        lines += [f"temporal settles: eventually always {closed()}", "check settles"]
    else:
        lines += [f"invariant safe: fuel > 0 or {closed()}", "check safe"]
    return dedent("\n".join(lines))
