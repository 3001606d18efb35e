"""The translation against the evaluator, below the point where the evaluator could veto an answer."""

import re
from contextlib import suppress
from itertools import product

import pytest
import z3
from hypothesis import given, settings
from hypothesis import strategies as st

from proof_generated import ALL_FORMS, PRELUDE, TYPES, UNKNOWNS, filled, randoms, values
from syndrome.errors import EvaluationError
from syndrome.lang import declarations as d
from syndrome.lang.checker import load_spec
from syndrome.lang.sources import Source
from syndrome.proof.claims import claim_of
from syndrome.proof.decide import decide
from syndrome.proof.evaluator import Evaluator
from syndrome.proof.ledger import Ledger
from syndrome.proof.regions import Regions, TooManyRegions
from syndrome.proof.translate import LemmaTranslation
from syndrome.proof.values import Untranslatable
from syndrome.runtime.limits import Limits, Stop
from syndrome.semantics.notation import show
from syndrome.verdict import Verdict


def claims(text, **fixed):
    spec = load_spec((Source(file="generated.syn", text=text),), None, fixed)
    return [claim_of(spec, lemma) for lemma in spec.all(d.Lemma)]


def answer(*facts):
    solver = z3.SimpleSolver()
    solver.set(timeout=2000)
    solver.add(*facts)
    return solver.check()


def evaluated(function, size, chosen):
    """The text of the evaluator's result, or None if it fails."""
    text = f"{PRELUDE}{function}\nconst result = f({', '.join(chosen.values())})\nlemma l: result == result"
    (claim,) = claims(text, N=size)
    with suppress(EvaluationError):
        return show(Evaluator(claim).value_of(claim.needed[-1]))
    return None


def compare(kind, expression, random):
    size, chosen = values(random)
    chosen = {name: text for name, text in chosen.items() if re.search(rf"\b{name}\b", expression)}
    parameters = ", ".join(f"{name}: {UNKNOWNS[name]}" for name in chosen)
    function = f"def f({parameters}) -> {TYPES.get(kind, kind)} = {expression}"
    result = evaluated(function, size, chosen)
    pinned = " and ".join([f"N == {size}", *(f"{name} == {text}" for name, text in chosen.items())])
    call = f"f({', '.join(chosen)})"
    # Either way there is a counter-model: the result is the evaluator's, or there is a failure.
    false = f"{call} != {result}" if result else f"{call} == {call}"
    (claim,) = claims(f"{PRELUDE}{function}\nlemma l({parameters}): {pinned} implies {false}")
    context = f"{pinned}: {expression} gives {result}"
    evaluator = Evaluator(claim)

    with suppress(Stop):
        try:
            small = LemmaTranslation(claim, evaluator, Ledger(4, Limits(5)))
        except Untranslatable as refusal:
            assert "more than" in str(refusal), context
        else:
            expected = z3.Not(small.holds) if result else small.fails
            assert answer(*small.ledger.facts, expected) != z3.unsat, context
            # Only `any` and `all` may be charged with a failure that they would have stopped short of.
            if result and not re.search(r"(any|all)\(", expression):
                assert answer(*small.ledger.facts, small.fails) != z3.sat, context
    if result:
        (true,) = claims(f"{PRELUDE}{function}\nlemma l({parameters}): {pinned} implies {call} == {result}")
        with suppress(Stop, Untranslatable):
            small = LemmaTranslation(true, Evaluator(true), Ledger(4, Limits(5)))
            assert answer(*small.ledger.facts, z3.Not(small.holds)) != z3.sat, context

    with suppress(Untranslatable, Stop, TooManyRegions):
        general = LemmaTranslation(claim, evaluator, Ledger(None, Limits(3), random.random() < 0.3))
        goal = z3.And(*general.ledger.facts, z3.Not(general.holds) if result else general.fails)
        counted = Regions(general.ledger, goal).facts
        assert answer(goal, *counted, *general.ledger.quantified) != z3.unsat, context


@settings(max_examples=15)
@given(st.sampled_from(ALL_FORMS), randoms)
def test_some_constructs_mean_what_the_evaluator_says(form, random):
    compare(form[0], filled(random, form[1], 0), random)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "form"), ALL_FORMS)
@settings(max_examples=3)
@given(random=randoms)
def test_each_construct_means_what_the_evaluator_says(kind, form, random):
    compare(kind, filled(random, form, random.randint(0, 1)), random)


SETS = st.recursive(
    st.sampled_from(["A", "B", "Id", "{x}"]),
    lambda inner: st.builds("({} {} {})".format, inner, st.sampled_from("&+-"), inner),
    max_leaves=3,
)
SIZES = st.builds("len({})".format, SETS) | st.sampled_from(["0", "1", "2", "N", "N // 2"])
ATOMS = (
    st.builds("len({}) {} {}".format, SETS, st.sampled_from(["<", "==", ">=", "+ 1 >"]), SIZES)
    | st.builds("len({}) + {} > {}".format, SETS, SIZES, SIZES)
    | st.builds("{} {} {}".format, SETS, st.sampled_from(["<=", "<", "!="]), SETS)
    | st.builds("x in {}".format, SETS)
)


@settings(max_examples=15)
@given(ATOMS, ATOMS, ATOMS)
def test_lemmas_about_sets_are_always_decided_and_as_by_brute_force(first, second, conclusion):
    header = "param N: int = 1\ntype Id = range(N)\nlemma l(A: set[Id], B: set[Id], x: Id):"
    (claim,) = claims(f"{header} {first} and {second} implies {conclusion}")
    decision = decide(claim, Limits(60))
    if decision.verdict is not Verdict.HOLDS:
        assert decision.verdict is Verdict.VIOLATED and decision.confirmed
        return
    evaluator, inputs = Evaluator(claim), [*claim.free, *claim.lemma.parameters]
    for size in range(1, 5):
        subsets = [frozenset(n for n in range(size) if mask >> n & 1) for mask in range(2**size)]
        for chosen in product([size], subsets, subsets, [0]):
            assert evaluator.holds(dict(zip(inputs, chosen, strict=True))), chosen


@pytest.mark.slow
@settings(max_examples=60)
@given(randoms)
def test_what_is_proved_is_true_of_random_values(random):
    condition = filled(
        random, "<bool> or <bool> or " + random.choice([f for k, f in ALL_FORMS if k == "bool"]), 1
    )
    used = [name for name in UNKNOWNS if re.search(rf"\b{name}\b", condition)]
    parameters = ", ".join(f"{name}: {UNKNOWNS[name]}" for name in used)
    (claim,) = claims(f"{PRELUDE}lemma l({parameters}): {condition}")
    decision = decide(claim, Limits(3))
    assert decision.confirmed or decision.verdict is not Verdict.VIOLATED
    for _ in range(10 if decision.verdict is Verdict.HOLDS else 0):
        size, chosen = values(random)
        assert evaluated(f"def f({parameters}) = {condition}", size, {n: chosen[n] for n in used}) == "true"
