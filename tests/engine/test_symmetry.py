"""Canonical forms against counts that are known from combinatorics."""

from dataclasses import replace
from itertools import combinations, permutations

import pytest

from engine_models import Member, Members, PlainCodec, assert_real, atom, equals, rule, twophase, unreduced
from syndrome.engine.search import search
from syndrome.errors import Diagnostic, EvaluationError
from syndrome.model.formula import Atom, Or
from syndrome.model.interface import Model, Property, Slot
from syndrome.verdict import Verdict


def owned(family, *members):
    return Slot(f"{family}{members}", family, tuple((0, member) for member in members))


def symmetric(slots, initial, actions, sizes, *properties):
    return Model(tuple(slots), lambda: [initial], tuple(actions), properties, Members(sizes), PlainCodec())


def assign(writes):
    return rule("assign", lambda _: True, lambda _: writes, symmetric=False)


def graphs(n, *, directed):
    slot = {pair: index for index, pair in enumerate(permutations(range(n), 2))}
    edges = [
        {slot[a, b]: 1} if directed else {slot[a, b]: 1, slot[b, a]: 1} for a, b in slot if directed or a < b
    ]
    return symmetric([owned("link", *pair) for pair in slot], (0,) * len(slot), map(assign, edges), (n,))


def graphs_in_one_value(n):
    edges = [frozenset({Member(0, a), Member(0, b)}) for a, b in combinations(range(n), 2)]
    actions = [
        rule("add", lambda _: True, lambda r, e=edge: {0: r.read(0) | {e}}, symmetric=False) for edge in edges
    ]
    return symmetric([Slot("edges", "edges")], (frozenset(),), actions, (n,))


def functions(n):
    actions = [assign({a: Member(0, b)}) for a in range(n) for b in range(n)]
    return symmetric(
        [owned("next", a) for a in range(n)], tuple(Member(0, a) for a in range(n)), actions, (n,)
    )


def matrices(rows, columns):
    slots = [Slot(f"cell{a}{b}", "cell", ((0, a), (1, b))) for a in range(rows) for b in range(columns)]
    return symmetric(slots, (0,) * len(slots), [assign({i: 1}) for i in range(len(slots))], (rows, columns))


def triples(n):
    slot = {triple: index for index, triple in enumerate(permutations(range(n), 3))}
    edges = [{slot[order]: 1 for order in permutations(triple)} for triple in combinations(range(n), 3)]
    return symmetric([owned("triple", *key) for key in slot], (0,) * len(slot), map(assign, edges), (n,))


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (twophase(5, symmetric=True), 314),
        (graphs(7, directed=False), 1044),
        (graphs(5, directed=True), 9608),
        (graphs_in_one_value(5), 34),
        (functions(7), 343),
        (matrices(4, 4), 317),
        (triples(5), 34),
    ],
)
def test_unlabelled_structures_are_counted_exactly(model, count):
    assert search(model).states == count


def test_a_counterexample_is_a_real_run_in_one_naming():
    model = twophase(5, symmetric=True, hasty=True)
    result = search(model)
    assert_real(model, result.path)
    assert len(result.path.moves) == len(search(unreduced(model)).path.moves) == 11
    assert {"committed", "aborted"} <= set(result.path.states[-1])


def test_a_step_property_sees_both_states_in_one_naming():
    model = twophase(4, symmetric=True)
    size = len(model.slots)
    votes_stay = Atom(lambda r: all(r.read(slot) <= r.read(size + slot) for slot in range(4, 12)))
    assert search(replace(model, properties=(Property("p", "step", votes_stay),))).verdict is Verdict.HOLDS


def test_with_too_many_members_the_search_goes_without_symmetry_and_says_so():
    n = 33
    actions = [rule("lead", lambda r: r.read(0) is None, lambda _, m=m: {0: Member(0, m)}) for m in range(n)]
    result = search(symmetric([Slot("leader", "leader")], (None,), actions, (n,)))
    assert result.states == n + 1
    assert "symmetry was not used" in result.notes[0]
    assert search(symmetric([Slot("leader", "leader")], (None,), actions[:32], (32,))).states == 2


@pytest.mark.parametrize("mark", range(1, 7))
@pytest.mark.parametrize("first", [0, 1])
def test_a_finding_that_depends_on_the_naming_is_still_a_real_run(first, mark):
    def broken(value):
        if value == 0:
            raise EvaluationError(Diagnostic("not set"))
        return True

    def untouched(reader):
        return reader.read(0) == reader.read(1) == 0

    # This fails where the second member is marked, but stops early where the first is.
    formula = Or((Atom(untouched), equals(0, mark), atom(0, broken)))
    actions = [rule("mark", untouched, lambda _, m=m: {m: mark}, symmetric=False) for m in (first, 1 - first)]
    slots = [*(owned("x", m) for m in range(2)), *(Slot(f"spare{i}", f"spare{i}") for i in range(mark))]
    model = symmetric(slots, (0,) * len(slots), actions, (2,), Property("p", "invariant", formula))
    result = search(model)
    if result.verdict is not Verdict.HOLDS:
        assert_real(model, result.path)
        assert (result.verdict, result.path.states[-1][:2]) == (Verdict.ERROR, (0, mark))
