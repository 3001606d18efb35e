"""Each reduction applies where it is sound, and stays away where it is not."""

import json

import pytest

from spec_support import explored, lowered, outcome
from syndrome.api.check import lower
from syndrome.model.execute import successors

GOSSIP = """
    network unordered
    %s
    ghost var handled: int = 0
    role A[3]:
        var known: set[int] = {}
        action start when self == 0 and known == {}:
            send Tell(1) to A
            known += {1}
        on Tell(n: int):
            %s
"""
TELL = "if n not in known:\n                known += {n}\n                send Tell(n) to A - {self}"


def test_redundant_gossip_is_dropped():
    text = GOSSIP % ("quiescent all_know: all(1 in a.known for a in A)", TELL)
    reduced, whole = explored(text), explored(text, reduce=False)
    assert (reduced.verdict, whole.verdict) == ("holds", "holds")
    assert reduced.states * 3 < whole.states


@pytest.mark.parametrize(
    ("extra", "handler"),
    [
        ("faults: A crashes and repairs at most 1", TELL),
        ("invariant few: in_flight(Tell) < 9", TELL),
        ("invariant few: handled < 9", TELL + "\n            ghost handled += 1"),
        ("", TELL + "\n        action forget: known = {}"),
        ("", TELL + "\n            else:\n                known += {2}"),
        ("", TELL.replace("if n not", "if n + self not")),
        ("", TELL.replace("if n not", "if n + len(known) not")),
        ("", TELL.replace("if n not", "if key(n) not") + "\n        def key(n: int) = n + self"),
    ],
    ids=["repair", "counted", "ghost", "shrinks", "else", "key uses self", "key uses state", "role's key"],
)
def test_a_message_that_might_matter_later_is_kept(extra, handler):
    assert lowered(GOSSIP % ("", TELL)).world.redundant
    assert not lowered(GOSSIP % (extra, handler)).world.redundant


@pytest.mark.parametrize(
    ("handler", "inert"),
    [
        ("reply", True),
        ("ghost handled += 1", True),
        ("known += {n}", False),
        ("assert n > 1", False),
        ("if max(known) > 0: reply", False),
        ("reply\n            reply", False),
    ],
)
def test_only_a_handler_that_can_do_nothing_but_reply_is_inert(handler, inert):
    assert ("Tell" in lowered(GOSSIP % ("", handler)).world.inert) == inert


def test_a_ghost_that_feeds_a_watched_ghost_is_kept():
    text = """
        network fifo
        role A[1]:
            var x: int = 0
            action go when x < 3 and in_flight(Up) == 0: send Up() to self
            on Up():
                x += 1
                ghost second = first
                ghost first = x
                ghost unwatched = x
        ghost var first: int = 0
        ghost var second: int = 0
        ghost var unwatched: int = 0
        invariant p: second < 2
    """
    assert (outcome(text), len(lowered(text).skipped), len(lowered(text, reduce=False).skipped)) == (
        "p",
        1,
        0,
    )


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("ghost flag = flag", "deadlock"),
        ("ghost flag = not flag", "holds"),
        ("if in_flight(Other) == 0: send Other() to self", "holds"),
    ],
)
def test_whether_an_action_is_a_step_does_not_depend_on_reductions(body, expected, reduce):
    text = f"""
        network fifo
        ghost var flag: bool = false
        terminal: false
        role A[1]:
            on Other(): pass
            action poll:
                {body}
    """
    assert outcome(text, reduce=reduce) == expected


def some_states(model, count):
    """States from deep in the graph as well as near its start."""
    state = next(iter(model.initial()))
    for turn in range(count):
        yield state
        following = [target for _, _, target in successors(model, state)]
        state = following[turn * 7919 % len(following)] if following else next(iter(model.initial()))


@pytest.mark.parametrize("spec", ["twophase", "ldr", "casgc", "radon_c", "radon_s"])
def test_renaming_commutes_with_the_steps(spec):
    model = lower(spec, None, None, None, True).model
    index = {(slot.family, slot.owners): position for position, slot in enumerate(model.slots)}

    def renamed(state, sort):
        size = model.symmetry.sizes[sort]
        rotation = [*range(1, size), 0]
        result = [None] * len(state)
        for slot, value in zip(model.slots, state, strict=True):
            owners = tuple(
                (each, rotation[member] if each == sort else member) for each, member in slot.owners
            )
            result[index[slot.family, owners]] = model.symmetry.rename(value, sort, rotation)
        return tuple(result)

    for state in some_states(model, 60):
        for sort in range(len(model.symmetry.sizes)):
            expected = {renamed(target, sort) for _, _, target in successors(model, state)}
            assert {target for _, _, target in successors(model, renamed(state, sort))} == expected


@pytest.mark.parametrize("spec", ["twophase", "causalec", "ldr", "radon_c", "radon_s"])
def test_values_survive_the_codec(spec):
    system = lower(spec, None, None, None, True)
    codec = system.model.codec
    for state in some_states(system.model, 60):
        back = tuple(codec.load(json.loads(json.dumps(codec.dump(value)))) for value in state)
        assert back == state
        assert list(map(codec.dump, back)) == list(map(codec.dump, state))
