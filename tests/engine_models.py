"""Hand-built Models for the engine's tests, and a check that a Path is a real run."""

from dataclasses import dataclass, replace
from functools import partial
from hashlib import blake2b
from typing import NamedTuple

from syndrome.model.execute import successors
from syndrome.model.formula import And, Atom, Not
from syndrome.model.interface import Action, Model, Outcome, Property, Slot


@dataclass(frozen=True, order=True)
class Member:
    sort: int
    number: int


def _map_members(value, change):
    if isinstance(value, Member):
        return change(value)
    if isinstance(value, tuple | frozenset):
        return type(value)(_map_members(part, change) for part in value)
    return value


def _text(value, name):
    if isinstance(value, Member):
        return name(value)
    if isinstance(value, tuple):
        return f"({','.join(_text(part, name) for part in value)})"
    if isinstance(value, frozenset):
        return f"{{{','.join(sorted(_text(part, name) for part in value))}}}"
    return repr(value)


class Members(NamedTuple):
    """A Symmetry of values made of tuples, frozensets and Members."""

    sizes: tuple[int, ...]

    def mentions(self, value, sort):
        found = set()
        _map_members(value, found.add)
        return frozenset(member.number for member in found if member.sort == sort)

    def rename(self, value, sort, permutation):
        return _map_members(value, lambda m: Member(sort, permutation[m.number]) if m.sort == sort else m)

    def outline(self, value, sort, colours):
        text = _text(value, lambda m: f"<{colours[m.number]}>" if m.sort == sort else "<>")
        return int.from_bytes(blake2b(text.encode(), digest_size=7).digest())


class PlainCodec:
    def dump(self, value):
        if isinstance(value, Member):
            return {"member": [value.sort, value.number]}
        if isinstance(value, frozenset):
            return {"set": sorted(map(self.dump, value), key=repr)}
        return [self.dump(part) for part in value] if isinstance(value, tuple) else value

    def load(self, data):
        if isinstance(data, dict):
            return Member(*data["member"]) if "member" in data else frozenset(map(self.load, data["set"]))
        return tuple(map(self.load, data)) if isinstance(data, list) else data


def make(initial, actions, *properties, **fields):
    """A Model with unowned slots x0, x1, ... `initial` is a list of states."""
    slots = tuple(Slot(f"x{index}", f"x{index}") for index in range(len(initial[0])))
    return Model(slots, lambda: initial, tuple(actions), properties, codec=PlainCodec(), **fields)


def rule(name, guard, writes, **fields):
    """An action with one outcome, from functions of the Reader."""

    def run(reader, _):
        return [Outcome(name, tuple(writes(reader).items()))] if guard(reader) else []

    return Action(name, run, **fields)


def atom(slot, predicate):
    return Atom(lambda reader: predicate(reader.read(slot)))


def equals(slot, value):
    return atom(slot, lambda found: found == value)


def counters(limits, *properties, **fields):
    """Independent counters, each from 0 up to its limit."""

    def count(slot, limit):
        return rule(f"up{slot}", lambda r: r.read(slot) < limit, lambda r: {slot: r.read(slot) + 1}, **fields)

    return make([(0,) * len(limits)], [count(*pair) for pair in enumerate(limits)], *properties)


def twophase(n, *, symmetric=False, hasty=False, properties=()):
    """Two-phase commit, with 6^n + 4^n + 2^n states. A `hasty` coordinator commits one vote short."""
    phase, voted, counted = (range(start * n, (start + 1) * n) for start in range(3))
    decision = 3 * n
    slots = [
        Slot(f"{family}[{m}]", family, ((0, m),))
        for family in ("phase", "voted", "counted")
        for m in range(n)
    ]

    def undecided(r):
        return r.read(decision) == "open"

    def agreed(r):
        return sum(r.read(slot) for slot in counted) >= n - 1 if hasty else all(map(r.read, counted))

    def participant(m):
        own = partial(rule, symmetric=False, fairness="weak")
        return [
            own(
                "prepare",
                lambda r: r.read(phase[m]) == "working",
                lambda _: {phase[m]: "prepared", voted[m]: True},
            ),
            own("refuse", lambda r: r.read(phase[m]) == "working", lambda _: {phase[m]: "aborted"}),
            own("count", lambda r: undecided(r) and r.read(voted[m]), lambda _: {counted[m]: True}),
            own("learn_commit", lambda r: r.read(decision) == "commit", lambda _: {phase[m]: "committed"}),
            own("learn_abort", lambda r: r.read(decision) == "abort", lambda _: {phase[m]: "aborted"}),
        ]

    actions = [
        rule("commit", lambda r: undecided(r) and agreed(r), lambda _: {decision: "commit"}, fairness="weak"),
        rule("abort", undecided, lambda _: {decision: "abort"}, fairness="weak"),
        *(action for m in range(n) for action in participant(m)),
    ]
    pairs = (And((equals(a, "committed"), equals(b, "aborted"))) for a in phase for b in phase)
    return Model(
        slots=(*slots, Slot("decision", "decision")),
        initial=lambda: [("working",) * n + (False,) * (2 * n) + ("open",)],
        actions=tuple(actions),
        properties=(Property("agreement", "invariant", And(tuple(map(Not, pairs)))), *properties),
        symmetry=Members((n,)) if symmetric else None,
        codec=PlainCodec(),
        identity=f"twophase {n} {hasty}",
        rebuild=None if properties else partial(twophase, n, symmetric=symmetric, hasty=hasty),
    )


def unreduced(model):
    return replace(model, symmetry=None)


def assert_real(model, path):
    assert path.states[0] in list(model.initial())
    assert len(path.states) == len(path.moves) + 1
    for state, move, target in zip(path.states, path.moves, path.states[1:], strict=False):
        assert (move, target) in [(m, t) for m, outcome, t in successors(model, state) if outcome.cut is None]
    assert path.loop is None or path.states[path.loop] == path.states[-1]
