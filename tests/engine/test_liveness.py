"""Both liveness checkers on explicit graphs. Every lasso is checked against the definitions."""

import random
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from syndrome.engine.liveness import automaton, checker, product
from syndrome.engine.liveness.graph import NOWHERE, STRONG, UNFAIR, WEAK, Graph, Lasso, Stopped
from syndrome.engine.liveness.terms import Terms
from syndrome.engine.oracle import liveness as oracle
from syndrome.errors import SyndromeError
from syndrome.model.execute import holds
from syndrome.model.formula import Always, And, Atom, Eventually, Not, Occurs, Or, outline, state_parts
from syndrome.model.lasso import evaluate

TRUE, FALSE = And(()), Or(())


def make_graph(edges, fairness, *, initial=(0,), states=None, actions=None, may_stay=None):
    """Edges are (source, kind, target). Each kind is its own action unless `actions` says otherwise."""
    edges = sorted(edges, key=lambda edge: edge[0])
    states = states or 1 + max([0, *(max(source, target) for source, _, target in edges)])
    busy = {source for source, kind, _ in edges if fairness[kind] != UNFAIR}
    return Graph(
        initial=np.array(initial, np.int32),
        offsets=np.searchsorted([edge[0] for edge in edges], np.arange(states + 1)).astype(np.int64),
        targets=np.array([edge[2] for edge in edges], np.int32),
        kinds=np.array([edge[1] for edge in edges], np.int32),
        kind_action=np.array(actions or range(len(fairness)), np.int32),
        kind_fairness=np.array(fairness, np.uint8),
        may_stay=np.array(may_stay or [state not in busy for state in range(states)], np.bool_),
    )


def chain(states):
    return make_graph([(state, 0, state + 1) for state in range(states - 1)], [WEAK])


def ring(states):
    return make_graph([(state, 0, (state + 1) % states) for state in range(states)], [WEAK])


def at(*states):
    return Atom(lambda reader: reader.read(0) in states, f"at{states}")


def occurs(*actions):
    return Occurs(frozenset(actions))


def implies(premise, conclusion):
    return Or((Not(premise), conclusion))


def leads_to(premise, conclusion):
    return Always(implies(premise, Eventually(conclusion)))


def often(formula):
    return Always(Eventually(formula))


def finally_(formula):
    return Eventually(Always(formula))


def table(graph, formula):
    return [np.array([holds(part, (s,)) for s in range(graph.states)]) for part in state_parts(formula)]


def out_edges(graph, state):
    return range(graph.offsets[state], graph.offsets[state + 1])


def is_fair(graph, lasso):
    if lasso.stays:
        return graph.may_stay[lasso.states[-1]]
    enabled = [{graph.kinds[e] for e in out_edges(graph, s)} for s in lasso.states[lasso.loop :]]
    owed = {kind for kind in set.union(*enabled) if graph.kind_fairness[kind] == STRONG}
    owed |= {kind for kind in set.intersection(*enabled) if graph.kind_fairness[kind] == WEAK}
    taken = [graph.kinds[edge] for edge in lasso.edges[lasso.loop :]]

    def subjects(kinds, fair):
        listed = kinds if len(graph.kind_subject) else ()
        return {graph.kind_subject[k] for k in listed if (graph.kind_fairness[k] != UNFAIR) == fair} - {-1}

    thwarted = [
        subjects([kind], False) & subjects(there, True) for kind, there in zip(taken, enabled, strict=False)
    ]
    return owed <= set(taken) and set().union(*thwarted) <= subjects(taken, True)


def violates(graph, formula, lasso):
    actions = [graph.kind_action[graph.kinds[edge]] for edge in lasso.edges]
    return not evaluate(formula, actions, lasso.loop, lambda atom, i: holds(atom, (lasso.states[i],)))


def checked(module, graph, formula):
    lasso = module.find_lasso(graph, formula, table(graph, formula))
    if lasso is not None:
        assert lasso.states[0] in graph.initial and lasso.states[lasso.loop] == lasso.states[-1]
        for source, edge, target in zip(lasso.states[:-1], lasso.edges, lasso.states[1:], strict=True):
            assert edge in out_edges(graph, source) and graph.targets[edge] == target != NOWHERE
        assert is_fair(graph, lasso)
        assert violates(graph, formula, lasso)
    return lasso


@pytest.fixture(params=[checker, oracle], ids=["compiled", "oracle"])
def module(request):
    return request.param


@pytest.fixture
def find(module):
    return lambda graph, formula: checked(module, graph, formula)


# Cases that other checkers got wrong


def test_a_fair_counter_settles_at_its_top(find):
    formula = implies(at(0), finally_(at(4)))
    assert find(chain(5), formula) is None
    lazy = make_graph([(state, 0, state + 1) for state in range(4)], [UNFAIR])
    assert find(lazy, formula) == Lasso((0,), (), 0)


@pytest.mark.parametrize("fairness", [WEAK, STRONG])
def test_fairness_is_about_edges_not_states(find, fairness):
    edges = [(x, 0, (x + 1) % 3) for x in range(3)] + [
        (x, 1, y) for x in range(3) for y in range(3) if x != y
    ]
    assert find(make_graph(edges, [fairness, UNFAIR]), often(occurs(0))) is None
    assert not find(make_graph(edges, [UNFAIR, fairness]), often(occurs(0))).stays


def test_false_leads_to_anything(find):
    assert find(ring(3), leads_to(FALSE, at(7))) is None
    assert find(ring(3), leads_to(TRUE, at(7)))


def test_eventually_odd_fails_on_an_even_cycle(find):
    lasso = find(make_graph([(0, 0, 2), (2, 0, 4), (4, 0, 2)], [WEAK]), Eventually(at(1, 3)))
    assert (lasso.states, lasso.loop) == ((0, 2, 4, 2), 1)


def test_eventually_odd_fails_where_an_even_run_merges_with_an_odd_one(find):
    graph = make_graph([(0, 0, 2), (2, 0, 4), (1, 0, 4), (4, 0, 6)], [WEAK], initial=(1, 0))
    lasso = find(graph, Eventually(at(1, 3, 5)))
    assert lasso.states == (0, 2, 4, 6) and lasso.stays


@pytest.mark.parametrize("fairness", [UNFAIR, WEAK, STRONG])
def test_a_set_cannot_end_both_empty_and_not(find, fairness):
    graph = make_graph([(0, 0, 1), (1, 1, 0)], [fairness, UNFAIR])
    assert find(graph, finally_(at(0)))
    assert find(graph, finally_(Not(at(0))))


@pytest.mark.parametrize("fairness", [UNFAIR, WEAK])
@pytest.mark.parametrize("finishing", [UNFAIR, WEAK])
def test_a_quotient_by_symmetry_has_the_same_verdict(find, fairness, finishing):
    # Two nodes pass a token until it is dropped. In the quotient, passing it is a loop.
    whole = make_graph([(0, 0, 1), (1, 0, 0), (0, 1, 2), (1, 1, 2)], [fairness, finishing], initial=(0, 1))
    quotient = make_graph([(0, 0, 0), (0, 1, 2)], [fairness, finishing])
    for formula in (Eventually(at(2)), often(occurs(0)), finally_(Not(occurs(0)))):
        assert (find(whole, formula) is None) == (find(quotient, formula) is None)
    assert (find(quotient, Eventually(at(2))) is None) == (finishing == WEAK)


# Fairness and staying


def test_a_subject_that_is_thwarted_for_ever_is_also_served(find):
    send, deliver, lose, other = range(4)
    lossy = [(0, send, 1), (1, deliver, 2), (1, lose, 0)]

    def graph(edges, subjects=(-1, 1, 1, -1)):
        plain = make_graph(edges, [WEAK, WEAK, UNFAIR, UNFAIR])
        return replace(plain, kind_subject=np.array(subjects, np.int32))

    assert find(graph(lossy), Eventually(at(2))) is None
    assert find(graph(lossy, subjects=()), Eventually(at(2)))
    # It is not owed where something else disables it, or where the fault strikes while it is disabled.
    assert find(graph([*lossy, (1, other, 3), (3, send, 1)]), Eventually(at(2))).states == (0, 1, 3, 1)
    assert find(graph([*lossy, (1, other, 3), (3, lose, 0), (3, send, 2)]), Eventually(at(2)))
    # A cycle that must thwart it has to serve it too.
    both = find(graph([*lossy, (2, send, 0)]), finally_(Not(occurs(lose))))
    assert 2 in both.states[both.loop :]


def test_only_strong_fairness_forces_a_step_that_is_enabled_now_and_then(find):
    edges = [(0, 0, 1), (1, 0, 0), (1, 1, 2)]
    assert find(make_graph(edges, [WEAK, WEAK]), Eventually(at(2))).states == (0, 1, 0)
    assert find(make_graph(edges, [WEAK, STRONG]), Eventually(at(2))) is None


def test_a_fair_cycle_is_found_inside_nested_unfair_ones(find):
    # Avoiding 4 rules out state 3, which rules out kind 2 and so state 2. That leaves 0 and 1.
    edges = [(0, 0, 1), (1, 0, 0), (1, 0, 2), (2, 0, 1), (2, 2, 3), (3, 0, 2), (3, 1, 4)]
    graph = make_graph(edges, [WEAK, STRONG, STRONG], initial=(3,))
    lasso = find(graph, Eventually(at(4)))
    assert set(lasso.states[lasso.loop :]) == {0, 1}
    assert find(graph, Or((Eventually(at(4)), often(at(0))))) is None


def test_each_item_of_an_action_is_fair_by_itself(find):
    edges = [(0, 0, 1), (1, 0, 0), (0, 1, 2), (1, 1, 2)]
    assert find(make_graph(edges, [WEAK, WEAK], actions=[0, 0]), Eventually(at(2))) is None
    assert find(make_graph([(s, 0, t) for s, _, t in edges], [WEAK]), Eventually(at(2)))


def test_two_edges_of_a_kind_do_not_make_it_enabled_in_two_states(find):
    assert find(make_graph([(0, 0, 1), (1, 0, 0), (0, 1, 2), (0, 1, 3)], [WEAK, WEAK]), Eventually(at(2, 3)))


def test_a_step_past_a_bound_is_enabled_but_never_taken(find):
    edges = [(0, 0, 1), (1, 0, 0), (0, 1, NOWHERE), (1, 1, NOWHERE)]
    assert find(make_graph(edges, [WEAK, WEAK]), FALSE) is None
    assert find(make_graph(edges, [WEAK, UNFAIR]), FALSE)


def test_staying_is_the_callers_decision(find):
    assert find(make_graph([(0, 0, 1)], [UNFAIR], may_stay=[False, True]), Eventually(at(1))) is None


def test_nothing_occurs_while_staying(find):
    assert find(chain(2), often(occurs(0))).stays
    assert find(chain(2), And((occurs(0), finally_(Not(occurs(0)))))) is None


def test_graphs_with_nothing_in_them(find):
    assert find(make_graph([], []), Eventually(occurs(0))) == Lasso((0,), (), 0)
    assert find(make_graph([], [], initial=()), FALSE) is None


def test_a_broken_invariant_is_continued_into_a_fair_behaviour(find):
    assert find(chain(4), Always(Not(at(1)))).states == (0, 1, 2, 3)


# The shape of lassos


def test_the_prefix_is_shortest(find):
    edges = [(s, 0, s + 1) for s in range(9)] + [(9, 0, 8), (1, 0, 7)]
    lasso = find(make_graph(edges, [WEAK]), Eventually(at(10)))
    assert (lasso.states, lasso.loop) == ((0, 1, 7, 8, 9, 8), 3)


def test_the_cycle_takes_only_what_fairness_demands():
    edges = [(s, 0, (s + 1) % 50) for s in range(50)] + [(1, 0, 0)]
    assert checked(checker, make_graph(edges, [STRONG]), FALSE).states == (0, 1, 0)


def test_laps_that_only_the_automaton_needs_are_dropped():
    assert checked(checker, ring(3), Always(implies(at(2), Always(Not(at(1)))))) == Lasso(
        (0, 1, 2, 0), (0, 1, 2), 0
    )


def test_long_graphs_need_no_recursion():
    assert len(checked(checker, ring(20_000), finally_(at(5))).edges) == 20_000
    assert checked(checker, chain(20_000), leads_to(at(5), at(19_999))) is None


# Large formulas


@pytest.mark.parametrize("graph", [chain(101), ring(101)], ids=["chain", "ring"])
def test_a_hundred_conjuncts_are_checked_one_by_one(graph):
    conjuncts = [implies(at(s), Eventually(at(s + 1))) for s in range(100)]
    assert checked(checker, graph, Always(And(tuple(conjuncts)))) is None
    conjuncts[90] = implies(at(90), Eventually(at(500)))
    assert checked(checker, graph, Always(And(tuple(conjuncts))))


def test_conjuncts_do_not_count_against_the_limits(find):
    assert find(ring(20), Always(And(tuple(implies(at(s), Eventually(at(0))) for s in range(20))))) is None


def test_a_wide_automaton_on_a_large_graph_is_refused(monkeypatch):
    monkeypatch.setattr(product, "MAX_WIDE_NODES", 100)
    with pytest.raises(SyndromeError, match="for each of 7 states"):
        checked(checker, ring(7), Or(tuple(Always(Not(at(s))) for s in range(7))))


def automaton_sizes(formula):
    shape, parts = outline(formula)
    terms = Terms(parts)
    letters = [0, 2 ** len(parts) - 1, *(1 << part for part in range(len(parts)))]
    return [
        automaton.build(terms, case, letters, np.zeros(1, np.int32), lambda: None).states
        for case in terms.cases(terms.add(shape, positive=False))
    ]


def test_common_properties_have_tiny_automata():
    many = [at(state) for state in range(30)]
    assert automaton_sizes(finally_(at(0))) == [1]
    assert automaton_sizes(often(finally_(often(at(0))))) == [2]
    assert automaton_sizes(And(tuple(leads_to(atom, at(99)) for atom in many))) == [2] * 30
    assert automaton_sizes(Or(tuple(map(often, many)))) == [2]
    assert automaton_sizes(implies(And(tuple(map(often, many))), often(at(99)))) == [2]


def test_an_automaton_wider_than_a_word():
    formula = Or(tuple(Always(Not(at(*range(bit, 50, 7)))) for bit in range(7)))
    edges = [(0, 0, s) for s in range(1, 7)] + [(s, 0, 0) for s in range(1, 7)]
    assert automaton_sizes(formula)[0] > checker.BATCH_STATES
    assert checked(checker, make_graph(edges, [WEAK]), formula)
    assert checked(checker, make_graph(edges[1:], [WEAK]), formula) is None


def test_sixty_four_things_may_be_awaited_at_once():
    assert checked(checker, ring(64), Or(tuple(finally_(Not(at(s))) for s in range(64))))
    assert checked(checker, ring(63), Or(tuple(finally_(Not(at(s))) for s in range(64)))) is None


@pytest.mark.parametrize(
    "disjuncts",
    [
        [Always(Not(at(s))) for s in range(30)],
        [finally_(Not(at(s))) for s in range(65)],
        [And((often(at(s)), finally_(at(s + 1)))) for s in range(30)],
    ],
    ids=["states", "marks", "choices"],
)
def test_absurd_formulas_are_refused(find, disjuncts):
    with pytest.raises(SyndromeError, match=r"too large to check|at most \d+ temporal operators"):
        find(ring(30), Or(tuple(disjuncts)))


# The interface


def test_state_parts_keep_guards_with_what_they_guard():
    guard, guarded, other = at(0), at(1), at(2)
    formula = And((guard, Always(Not(other)), guarded, Eventually(Or((other, occurs(0))))))
    assert state_parts(formula) == (And((guard, guarded)), other)


def test_a_stopped_check_gives_no_answer(module):
    formula = And((often(at(1)), leads_to(at(1), at(2))))
    for patience in count():
        calls, graph = count(), ring(3)
        try:
            stop = lambda: next(calls) >= patience  # noqa: B023, E731
            assert module.find_lasso(graph, formula, table(graph, formula), should_stop=stop) is None
        except Stopped:
            assert checked(module, graph, finally_(at(1))), "what was learned before the stop is sound"
        else:
            break
    assert next(calls) == patience > 3


@pytest.mark.parametrize(
    "change",
    [
        {"targets": np.array([1, 2], np.int64)},
        {"targets": np.array([1, 3], np.int32)},
        {"kinds": np.array([0, 1], np.int32)},
        {"initial": np.array([-1], np.int32)},
        {"offsets": np.array([0, 2, 1, 2])},
        {"offsets": np.array([0, 1, 2])},
    ],
)
def test_a_malformed_graph_is_refused(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        replace(chain(3), **change)


def test_a_truth_table_of_the_wrong_shape_is_refused(module):
    with pytest.raises(ValueError, match="truth table"):
        module.find_lasso(chain(3), Always(at(0)), np.ones((1, 2), np.bool_))


# Generated graphs and formulas


def random_graph(rng, most):
    states, kinds = rng.randint(1, most), rng.randint(1, 5)
    fairness = rng.choices([UNFAIR, WEAK, STRONG], k=kinds)
    edges = [
        (source, rng.randrange(kinds), NOWHERE if rng.random() < 0.03 else rng.randrange(states))
        for source in range(states)
        for _ in range(rng.choice([0, 1, 1, 2, 2, 3]))
    ]
    if rng.random() < 0.3:
        rank = [0, *rng.sample(range(1, states), states - 1)]
        edges = [edge for edge in edges if rank[edge[0]] < rank[edge[2]]]
    graph = make_graph(
        edges,
        fairness,
        states=states,
        initial=[0, rng.randrange(states)],
        actions=rng.choices(range(3), k=kinds),
    )
    if rng.random() < 0.3:
        graph = replace(graph, may_stay=np.zeros(states, np.bool_))
    subjects = rng.choices([-1, 0, 0, 0, kinds - 1], k=kinds) if rng.random() < 0.5 else []
    return replace(graph, kind_subject=np.array(subjects, np.int32))


def random_formula(rng, atoms, size):
    if size <= 1:
        leaf = occurs(*rng.sample(range(3), rng.randint(1, 2))) if rng.random() < 0.25 else rng.choice(atoms)
        return rng.choice([TRUE, FALSE]) if rng.random() < 0.04 else leaf
    build = rng.choice([Not, Always, Eventually, often, finally_, And, And, Or, Or])
    if build in (And, Or):
        left = rng.randint(1, size - 1)
        return build((random_formula(rng, atoms, left), random_formula(rng, atoms, size - 1 - left)))
    return build(random_formula(rng, atoms, size - (2 if build in (often, finally_) else 1)))


def random_problem(seed, states, size):
    rng = random.Random(seed)
    graph = random_graph(rng, states)
    atoms = [at(*(s for s in range(graph.states) if rng.random() < 0.5)) for _ in range(3)]
    return graph, random_formula(rng, atoms, rng.randint(2, size))


def agree(seed, states, size):
    graph, formula = random_problem(seed, states, size)
    for each in (formula, Not(formula)):
        assert (checked(checker, graph, each) is None) == (checked(oracle, graph, each) is None)


@settings(max_examples=400)
@given(st.integers(0, 2**32))
def test_the_checkers_agree(seed):
    agree(seed, states=7, size=8)


@pytest.mark.slow
@settings(max_examples=3000)
@given(st.integers(0, 2**32))
def test_the_checkers_agree_on_larger_problems(seed):
    agree(seed, states=14, size=11)


def short_lassos(graph, length):
    paths = [((int(state),), ()) for state in set(graph.initial)]
    for states, edges in paths:
        yield from (Lasso(states, edges, loop) for loop, state in enumerate(states) if state == states[-1])
        for edge in out_edges(graph, states[-1]):
            if len(edges) < length and graph.targets[edge] != NOWHERE:
                paths.append(((*states, int(graph.targets[edge])), (*edges, edge)))


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_no_short_lasso_refutes_a_property_that_holds(seed):
    graph, formula = random_problem(seed, states=4, size=16)
    for each in (formula, Not(formula)):
        if checked(checker, graph, each) is None:
            assert not any(is_fair(graph, x) and violates(graph, each, x) for x in short_lassos(graph, 4))


@settings(max_examples=150)
@given(st.integers(0, 2**32))
@pytest.mark.slow
def test_sharing_a_pass_changes_no_answer(seed):
    rng = random.Random(seed)
    graph = random_graph(rng, 20)
    atoms = [at(*rng.sample(range(20), 10)) for _ in range(4)]
    conjuncts = [random_formula(rng, atoms, 6) for _ in range(12)]
    true = [conjunct for conjunct in conjuncts if checked(checker, graph, conjunct) is None]
    formula = And((*true, rng.choice(conjuncts)))
    shared = checked(checker, graph, formula)
    assert (shared is None) == (formula.parts[-1] in true)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checker, "BATCH_STATES", 0)
        assert checked(checker, replace(graph), formula) == shared
