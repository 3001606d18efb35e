"""Random Models, each from one seed. They use everything that the Model interface offers."""

import random
from itertools import permutations, product
from zlib import crc32

from engine_models import Member, Members, PlainCodec, atom
from syndrome.errors import Diagnostic, EvaluationError
from syndrome.model.formula import Always, And, Atom, Eventually, Not, Occurs, Or
from syndrome.model.interface import Action, Model, Outcome, Property, Slot

STATE_KINDS = ("invariant", "quiescent", "deadlock", "reachable", "premise")


def noise(*inputs):
    return crc32(repr(inputs).encode()) * 2654435761 >> 16 & 0xFFFFFF


def remainder(value, divisor):
    return value % divisor


def fussy_remainder(value, divisor, refused):
    if value == refused:
        raise EvaluationError(Diagnostic("a view failed"))
    return value % divisor


def advance(value, step, size):
    return (value + step) % size


def set_bits(value):
    return tuple(bit for bit in range(3) if value >> bit & 1)


def _inspect(reader, seed, slots, size, reads, faulty):
    """A digest of some slots, where what is read next depends on what was read before."""
    seed = noise(seed)
    for _ in range(reads):
        slot, how = noise(seed, "slot") % slots, noise(seed, "how") % 4
        if how == 0:
            seed = noise(seed, reader.view(slot, (remainder, 2)))
        elif how == 1 and faulty:
            seed = noise(seed, reader.view(slot, (fussy_remainder, 3, size - 1)))
        else:
            seed = noise(seed, reader.read(slot))
    return seed


def _action(chance, index, slots, size):
    seed, reads, faulty = chance.random(), chance.randint(0, 3), chance.random() < 0.04

    def outcome(digest):
        pick = random.Random(digest)
        touched = pick.sample(range(slots), pick.randint(0, min(slots, 3)))
        cut = pick.randint(0, len(touched))
        mishap = pick.random() if faulty else 1
        return Outcome(
            f"label{digest % 5}",
            tuple((slot, pick.randrange(size)) for slot in touched[:cut]),
            tuple((slot, (advance, pick.randint(0, 2), size)) for slot in touched[cut:]),
            failure=f"assertion{digest % 2}" if mishap < 0.1 else None,
            cut="the cap" if 0.05 < mishap < 0.3 else None,
        )

    def run(reader, item):
        digest = _inspect(reader, (seed, item), slots, size, reads, faulty)
        return [outcome(noise(digest, number)) for number in range((0, 0, 1, 1, 2)[digest % 5])]

    fault = chance.random() < 0.15
    return Action(
        f"action{index}",
        run,
        over=(chance.randrange(slots), (set_bits,)) if chance.random() < 0.3 else None,
        fairness=None if fault else chance.choice([None, "weak", "weak", "strong"]),
        fault=fault,
    )


def _formula(chance, slots, size, truth):
    """A formula that is true with about this probability."""

    def test(probability):
        seed, reads, faulty = chance.random(), chance.randint(1, 2), chance.random() < 0.02
        return Atom(
            lambda reader: _inspect(reader, seed, slots, size, reads, faulty) % 1000 < 1000 * probability
        )

    count = chance.choice([1, 2, 5])
    rare = ((1 - truth) / count) ** 0.5
    return And(tuple(Or((Not(test(rare)), test(1 - rare))) for _ in range(count)))


def _temporal(chance, state_formula, actions):
    p, q = state_formula(), state_formula()
    occurs = Occurs(frozenset(chance.sample(range(actions), 1)))
    return chance.choice(
        [
            Eventually(p),
            Always(Eventually(p)),
            Eventually(Always(p)),
            Always(Or((p, Eventually(q)))),
            Or((Eventually(Always(p)), Always(Eventually(occurs)))),
            Always(Or((p, Eventually(occurs)))),
        ]
    )


def random_model(seed, *, temporal=False, padding=0):
    """`padding` adds slots that follow the others, so that states spread over several words."""
    chance = random.Random(seed)
    slots = chance.randint(1, 4)
    size = chance.randint(2, (40, 12, 6, 4)[slots - 1] if temporal else (300, 30, 9, 5)[slots - 1])
    actions = [_action(chance, index, slots, size) for index in range(chance.randint(1, 6))]
    total = slots + padding
    properties = []
    for index in range(chance.randint(0, 3)):
        kind = "temporal" if temporal else chance.choice([*STATE_KINDS, "step"])
        if kind == "temporal":
            formula = _temporal(chance, lambda: _formula(chance, slots, size, 0.8), len(actions))
        elif kind == "step":
            formula = _formula(chance, 2 * total, size, 0.99)
        else:
            formula = _formula(chance, slots, size, {"invariant": 0.995, "quiescent": 0.9}.get(kind, 0.3))
        properties.append(Property(f"p{index}", kind, formula))
    initial = [tuple(chance.randrange(size) for _ in range(slots)) for _ in range(chance.randint(1, 3))]
    return Model(
        tuple(Slot(f"x{index}", f"x{index}") for index in range(total)),
        lambda: [state + _echo(state, padding) for state in initial],
        tuple(_padded(action, slots, padding) for action in actions) if padding else tuple(actions),
        tuple(properties),
        codec=PlainCodec(),
        identity=f"random {seed}",
    )


def _echo(state, padding):
    return tuple(noise(state[index % len(state)], index) for index in range(padding))


def _padded(action, slots, padding):
    def run(reader, item):
        outcomes = []
        for outcome in action.run(reader, item):
            new = dict(outcome.writes) | {
                slot: op[0](reader.read(slot), *op[1:]) for slot, op in outcome.updates
            }
            echoes = [(slots + i, noise(new[i % slots], i)) for i in range(padding) if i % slots in new]
            outcomes.append(outcome._replace(writes=(*outcome.writes, *echoes)))
        return outcomes

    return Action(action.name, run, action.over, action.fairness, action.fault)


def random_symmetric_model(seed, *, temporal=False):
    """Nodes with a colour and a pointer, links, a set of members and an ordered pair, over two sorts."""
    chance = random.Random(seed)
    sizes = chance.choice(
        [(2, 1), (3, 1), (3, 2), (2, 2), (4, 1), (3, 1)] if not temporal else [(2, 1), (3, 1)]
    )
    nodes, clients = ([Member(sort, n) for n in range(size)] for sort, size in enumerate(sizes))
    keys = [("colour", a) for a in nodes] + [("pointer", a) for a in nodes]
    keys += [("link", a, b) for a in nodes for b in nodes] + [("line", c, a) for c in clients for a in nodes]
    keys += [("set",), ("pair",), ("fuel",)]
    slot = {key: index for index, key in enumerate(keys)}
    fuel = chance.randint(2, 4 if sum(sizes) < 5 else 3)
    start = {"colour": 0, "pointer": None, "link": None, "line": (), "pair": (), "fuel": fuel}
    start["set"] = frozenset(nodes if chance.random() < 0.3 else ())
    effects = [
        lambda r, a, b, c: {("colour", a): (r.read(slot["colour", a]) + 1) % 3},
        lambda r, a, b, c: {("pointer", a): b},
        lambda r, a, b, c: {("pointer", a): (a, "own")},
        lambda r, a, b, c: {("link", a, b): None if r.read(slot["link", a, b]) else "up"},
        lambda r, a, b, c: {("link", a, b): "up", ("link", b, a): "up"},
        lambda r, a, b, c: {("link", a, b): (b, r.read(slot["pointer", a]))},
        lambda r, a, b, c: {("line", c, a): (c, r.read(slot["set",]))},
        lambda r, a, b, c: {("line", c, a): ("call",)},
        lambda r, a, b, c: {("set",): r.read(slot["set",]) ^ {a}},
        lambda r, a, b, c: {("pair",): (a, b, c)},
        lambda r, a, b, c: {("set",): r.read(slot["set",]) | {(a, b)}},
    ]

    def instance(effect, free, fairness, members):
        def run(reader, _):
            left = reader.read(slot["fuel",])
            if not left:
                return []
            writes = effect(reader, *members) | ({} if free else {("fuel",): left - 1})
            return [Outcome("step", tuple((slot[key], value) for key, value in writes.items()))]

        return Action(f"step{members}", run, fairness=fairness, symmetric=False)

    actions = []
    for effect in chance.sample(effects, chance.randint(1, 3)):
        free = temporal and effect in (effects[0], effects[8]) and chance.random() < 0.7
        fairness = chance.choice([None, "weak", "weak", "strong"])
        actions += [instance(effect, free, fairness, members) for members in product(nodes, nodes, clients)]

    def some(family, predicate):
        return Or(tuple(atom(slot[key], predicate) for key in keys if key[0] == family))

    def statement():
        return chance.choice(
            [
                some("colour", lambda value: value == 2),
                some("colour", lambda value: value == 0),
                some("link", bool),
                some("set", lambda value: len(value) == 2),
                some("pointer", bool),
                some("fuel", lambda value: value == 0),
            ]
        )

    if temporal:
        alone = chance.random() < 0.2
        part = (lambda: atom(0, lambda value: value != 0)) if alone else statement
        shape = chance.choice([Eventually, lambda p: Always(Eventually(p)), lambda p: Eventually(Always(p))])
        properties = [Property("live", "temporal", shape(part()), symmetric=not alone)]
    else:
        steady = And(
            tuple(Atom(lambda r, s=s: r.read(s) <= r.read(s + len(keys))) for s in range(len(nodes)))
        )
        candidates = [
            Property("safe", "invariant", Not(And((statement(), statement(), statement())))),
            Property("steady", "step", steady),
            Property("ends", "deadlock", statement()),
        ]
        properties = chance.sample(candidates, chance.choice([0, 0, 1, 2]))
    return Model(
        tuple(Slot(str(key), key[0], tuple((m.sort, m.number) for m in key[1:])) for key in keys),
        lambda: [tuple(start[key[0]] for key in keys)],
        tuple(actions),
        tuple(properties),
        symmetry=Members(sizes),
        codec=PlainCodec(),
    )


def orbit(model, state):
    """Every renaming of a state, by brute force."""
    places = {(slot.family, slot.owners): index for index, slot in enumerate(model.slots)}
    for images in product(*(permutations(range(size)) for size in model.symmetry.sizes)):
        renamed = [None] * len(state)
        for slot, value in zip(model.slots, state, strict=True):
            for sort, image in enumerate(images):
                value = model.symmetry.rename(value, sort, image)
            renamed[places[slot.family, tuple((sort, images[sort][m]) for sort, m in slot.owners)]] = value
        yield tuple(renamed)
