"""Random Models for the symbolic engine: small slots and records, in any order, with any pivots."""

import random
from dataclasses import replace

from engine_generated import STATE_KINDS, noise
from syndrome.errors import Diagnostic, EvaluationError
from syndrome.model.formula import Always, And, Atom, Eventually, Not, Occurs, Or
from syndrome.model.interface import Action, Model, Outcome, Property, Slot
from syndrome.model.records import RecordReader, patched


def shuffled(model, seed):
    """The same Model with other hints, which must change nothing but speed."""
    chance, slots = random.Random(seed), range(len(model.slots))
    return replace(
        model,
        groups=(tuple(chance.sample(slots, chance.randint(0, len(slots)))),),
        actions=tuple(replace(each, home=chance.choice([None, *slots])) for each in model.actions),
    )


def _total(value):
    return sum(value) if isinstance(value, tuple) else value


def _parity(value, refused):
    if _total(value) == refused:
        raise EvaluationError(Diagnostic("a view failed"))
    return _total(value) % 2


def _below(value, refused):
    return tuple(range(_parity(value, refused) + (_total(value) > 0)))


def _raised(value, size, wraps):
    if isinstance(value, tuple):
        return _raised(value[0], size, wraps), *value[1:]
    return (value + 1) % size if wraps else min(value + 1, size - 1)


class _Maker:
    """The second field of a record is a bool and the others are numbers, to test `0 == False`."""

    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.widths = [chance.choice([0, 0, 0, 2, 3]) for _ in range(chance.randint(2, 6))]
        self.size = 3 if sum(self.widths) + len(self.widths) < 9 else 2
        self.wraps = chance.choice([0, 0, 0.05, 0.5])
        """How often a step may lower a value. If none does, there is no cycle."""

    def field(self, reader, slot, position):
        width = self.widths[slot]
        if not width:
            return reader.read(slot)
        value = (
            reader.field(slot, position) if isinstance(reader, RecordReader) else reader.read(slot)[position]
        )
        assert type(value) is (bool if position == 1 else int)
        return value

    def inspect(self, reader, seed, reads, refused):
        seed = noise(seed)
        for _ in range(reads):
            slot, how = noise(seed, "slot") % len(self.widths), noise(seed, "how") % 4
            if how == 0:
                seed = noise(seed, reader.view(slot, (_parity, refused)))
            elif how == 1:
                seed = noise(seed, reader.read(slot))
            else:
                seed = noise(seed, self.field(reader, slot, noise(seed) % (self.widths[slot] or 1)))
        return seed

    def outcome(self, reader, digest, faulty):
        pick, writes, updates = random.Random(digest), [], []
        for slot in pick.sample(range(len(self.widths)), pick.randint(0, min(3, len(self.widths)))):
            how, wraps, width = pick.randrange(4), pick.random() < self.wraps, self.widths[slot]
            if how == 0:
                updates.append((slot, (_raised, self.size, wraps)))
            elif how == 1:
                writes.append((slot, _raised(reader.read(slot), self.size, wraps)))
            elif not width:
                writes.append((slot, pick.randrange(self.size) if wraps else self.size - 1))
            elif how == 2:
                updates.append((slot, (patched, ((1, not wraps),))))
            else:
                position = pick.choice([0, width - 1]) if width > 2 else 0
                new = _raised(self.field(reader, slot, position), self.size, wraps)
                updates.append((slot, (patched, ((position, new),))))
        mishap = pick.random() if faulty else 1
        failure = f"assertion{digest % 3}" if mishap < 0.1 else None
        return Outcome(
            f"label{digest % 7}",
            tuple(writes),
            tuple(updates),
            failure,
            "the cap" * (0.1 < mishap < 0.3) or None,
        )

    def action(self, index):
        chance = self.chance
        seed, reads, faulty = chance.random(), chance.randint(0, 4), chance.random() < 0.03
        refused = self.size - 1 if faulty and chance.random() < 0.5 else -1

        def run(reader, item):
            digest = self.inspect(reader, (seed, item), reads, refused)
            return [
                self.outcome(reader, noise(digest, n), faulty) for n in range((0, 0, 1, 1, 2)[digest % 5])
            ]

        over = (chance.randrange(len(self.widths)), (_below, refused)) if chance.random() < 0.3 else None
        fault = chance.random() < 0.15
        fairness = None if fault else chance.choice([None, "weak", "weak", "weak", "strong"])
        return Action(f"action{index}", run, over, fairness, fault)

    def formula(self, truth, depth=2):
        """It is true with very roughly this probability."""
        chance = self.chance
        if depth and chance.random() < 0.7:
            count = chance.randint(1, 3)
            if chance.random() < 0.2:
                return Not(self.formula(1 - truth, depth - 1))
            kind, each = chance.choice([(And, truth ** (1 / count)), (Or, 1 - (1 - truth) ** (1 / count))])
            return kind(tuple(self.formula(each, depth - 1) for _ in range(count)))
        seed, reads, refused = chance.random(), chance.randint(1, 3), 2 if chance.random() < 0.04 else -1
        return Atom(lambda reader: self.inspect(reader, seed, reads, refused) % 1000 < 1000 * truth)

    def ending(self):
        p, q = self.formula(0.9), self.formula(0.7)
        return self.chance.choice(
            [
                Eventually(Always(p)),
                Always(Eventually(p)),
                Or((Not(Always(Eventually(q))), Eventually(Always(p)))),
                Eventually(Always(Or((q, Eventually(And((p, Not(Occurs(frozenset({0})))))))))),
            ]
        )


def random_record_model(seed, *, temporal=False):
    maker = _Maker(seed)
    chance, truths = maker.chance, {"invariant": 0.99, "quiescent": 0.9, "deadlock": 0.8}
    actions = tuple(maker.action(index) for index in range(chance.randint(2, 8)))
    kinds = [
        chance.choice(["temporal"] if temporal else STATE_KINDS) for _ in range(chance.randint(temporal, 3))
    ]
    properties = tuple(
        Property(f"p{index}", kind, maker.ending() if temporal else maker.formula(truths.get(kind, 0.2)))
        for index, kind in enumerate(kinds)
    )

    def state():
        numbers = (chance.choice([0, 0, 0, 1]) for _ in maker.widths)
        return tuple(
            (n, False, 0)[:width] if width else n for n, width in zip(numbers, maker.widths, strict=True)
        )

    initial = [state() for _ in range(chance.randint(1, 3))]
    slots = tuple(Slot(f"x{index}", f"x{index}", fields=width) for index, width in enumerate(maker.widths))
    return shuffled(Model(slots, lambda: initial, actions, properties), seed)
