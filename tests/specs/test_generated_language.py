"""Constraints and refinement on generated specs, held to the plain search and to what they are short for."""

import re
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crosscheck import cross_check, with_tlc
from generated_specs import global_specs, peer_spec
from spec_support import explored, files_of, lowered
from syndrome.engine.oracle.search import plain_search
from syndrome.engine.search import search
from syndrome.model.execute import successors
from syndrome.model.search import SearchOptions

BOUNDS = st.sampled_from(
    ["x < 3", "len(marked) < 2 and len(queue) < 2", "all(level[j] < 2 for j in Id)", "not y"]
)


def bounded(text, bound):
    return f"{text}constraint: {bound}\n"


def constraint_agrees(text, bound):
    model = lowered(bounded(text, bound), reduce=False).model
    plain, compiled = plain_search(model), search(model, SearchOptions(workers=1))
    assert (compiled.verdict, compiled.property) == (plain.verdict, plain.property)
    assert search(lowered(bounded(text, bound)).model, SearchOptions(workers=1)).verdict == plain.verdict
    if plain.verdict == "holds":
        assert (compiled.states, compiled.outside) == (plain.states, plain.outside)
    elif plain.path:
        # A constraint takes runs away, and so never invents a counterexample.
        assert explored(text, properties=[plain.property]).verdict == "violated"
    # Guarding every action reaches the same states, if those outside are counted too.
    guarded = re.sub(r"(?m)^(.*action .*:)$", rf"\1\n    require {bound}", text)
    whole = explored(bounded(text, bound), properties=[])
    assert explored(guarded, properties=[]).states == whole.states + whole.outside


def graph(text):
    """The initial states and the steps of a spec, in terms of its variables."""
    system = lowered(text, reduce=False, properties=[])
    states = list(system.model.initial())
    starts, seen, steps = {tuple(system.variables(each).values()) for each in states}, set(states), set()
    for state in states:
        for _, _, target in successors(system.model, state):
            if target != state:
                steps.add(tuple(tuple(system.variables(each).values()) for each in (state, target)))
            if target not in seen:
                seen.add(target)
                states.append(target)
    return starts, steps


def refinement_agrees(text, seed):
    """The concrete spec is the abstract one with a line changed, so that it may or may not refine it."""
    random, lines = Random(seed), text.splitlines()
    changeable = [
        n for n, line in enumerate(lines) if re.match(r"    \w+ [-+]?= ", line) and "first" not in line
    ]
    for number in random.sample(changeable, min(len(changeable), random.randint(0, 1))):
        lines[number] = "    " + random.choice(["pass", "require y", "y = not y", "owner = none"])
    concrete = "\n".join(lines) + "\n"
    (starts, steps), (allowed_starts, allowed) = graph(concrete), graph(text)
    expected = "holds" if starts <= allowed_starts and steps <= allowed else "violated"
    spec = files_of(ideal=text, main=f"import ideal as a\n{concrete}refines same: a\n")
    assert explored(spec, reduce=False, properties=["same"]).verdict == expected
    assert search(lowered(spec, properties=["same"]).model, SearchOptions(workers=1)).verdict == expected


def fairness_agrees(text):
    """A spec is fair to itself. With less fairness it refines itself only if no property can tell."""
    for concrete in (text, re.sub(r"(strong )?fair ", "", text, count=1)):
        spec = files_of(ideal=text, main=f"import ideal as a\n{concrete}fair refines same: a\n")
        verdict = search(lowered(spec, properties=["same"]).model, SearchOptions(workers=1)).verdict
        assert verdict == "holds" or concrete != text
        if verdict == "holds":
            assert len({explored(each, properties=["live"]).verdict for each in (text, concrete)}) == 1


def reductions_agree(seed):
    """On roles and messages, where the reductions hide steps and skip ghosts."""
    random = Random(seed)
    bound = random.choice(
        ["sum(s.x for s in S) < 2", "not g", "in_flight(Note) < 2", "all(s.h == 0 for s in S)"]
    )
    level = random.choice(
        ["sum(s.x for s in S)", "sum(s.h for s in S)", "C[0].y + int(g)", "sum(len(s.seen) for s in S)"]
    )
    ideal = "var level: int\ninit:\n    choose n in {0, 1}\n    level = n\n"
    ideal += f"{random.choice(['', 'fair '])}action up when level < 3: level += 1"
    main = f"import ideal as goal\n{peer_spec(random)}constraint: {bound}\n"
    main += f"fair refines rises: goal with level = {level}"
    for name in ("rises", random.choice(["safe", "rests", "live", "answers", "deadlock"])):
        found = [
            search(
                lowered(files_of(ideal=ideal, main=main), reduce=reduce, properties=[name]).model,
                SearchOptions(workers=1, max_states=3_000),
            )
            for reduce in (True, False)
        ]
        assert {each.verdict for each in found} != {"holds", "violated"}, (name, main)
        assert "error" not in (each.verdict for each in found), main


@pytest.mark.parametrize("examples", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_constraints_and_refinements_of_global_specs(examples):
    @settings(max_examples=examples)
    @given(global_specs(temporal=True), BOUNDS, st.integers(0, 1000))
    def check(text, bound, seed):
        constraint_agrees(text, bound)
        refinement_agrees(text, seed)
        fairness_agrees(text)

    check()


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 10))])
def test_reductions_keep_the_verdicts_of_constraints_and_refinements(seed):
    reductions_agree(seed)


@with_tlc
@settings(max_examples=3)
@given(global_specs(), BOUNDS)
def test_tlc_counts_the_same_states_within_a_constraint(text, bound):
    assert cross_check(files_of(generated=bounded(text, bound)), properties=[]).verdict == "holds"
