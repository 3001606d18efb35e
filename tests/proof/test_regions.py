"""The facts about regions must be true of all real sets and lists, or a proof from them is worthless."""

from functools import cache

import pytest
import z3
from hypothesis import given, settings
from hypothesis import strategies as st

from syndrome.lang import declarations as d
from syndrome.lang.checker import load_spec
from syndrome.lang.sources import Source
from syndrome.proof.claims import claim_of
from syndrome.proof.evaluator import Evaluator
from syndrome.proof.ledger import INDEX, Ledger
from syndrome.proof.regions import Regions
from syndrome.proof.translate import LemmaTranslation
from syndrome.runtime.limits import Limits

INDICES = range(-1, 6)
HEADER = """param N: int = 1
type Id = range(N)
lemma l(A: set[Id], B: set[Id], a: list[int], b: list[int], x: int, y: int): """
CONDITIONS = [
    "len(A & B) + len(Id - A) + len(B) > 0",
    "len(A + {x}) > len(A - {x, y}) + len({i for i in Id if x <= i < y and i not in A})",
    "sum(a) + sum(b) > a[x] or all(a[i] <= b[i] for i in Id) or a == b",
    "sum(v for v in a if v > 0) + sum(v for v in b if v <= x) > 0",
    "sum(A) + sum(x * v - 1 for v in a[y:] if v != x) > 0",
]


@cache
def translated(condition):
    spec = load_spec((Source("regions.syn", HEADER + condition),))
    claim, ledger = claim_of(spec, spec.one(d.Lemma)), Ledger(None, Limits(600))
    inputs = LemmaTranslation(claim, Evaluator(claim), ledger).inputs
    facts = [*ledger.facts, *Regions(ledger, z3.And(ledger.facts)).facts]
    return {each.name: value for each, (value, _) in inputs.items()}, ledger.sums.values(), facts


@pytest.mark.slow
@pytest.mark.parametrize("condition", CONDITIONS)
@settings(max_examples=30)
@given(random=st.randoms(use_true_random=True))
def test_real_values_and_their_real_sums_satisfy_the_facts(condition, random):
    inputs, sums, facts = translated(condition)
    size, x, solver = random.randint(0, 5), random.randint(0, 2), z3.SimpleSolver()
    solver.add(*facts, inputs["N"] == size, inputs["x"] == x, inputs["y"] == random.choice([x, x, -1, 1, 3]))
    for name in "AB":
        (run,), density = inputs[name].strands, random.choice([0, 0.5, 1])
        solver.add(*(run.at(z3.IntVal(i)).guard == (random.random() < density) for i in range(size)))
    for name in "ab":
        (run,) = inputs[name].strands
        solver.add(run.stop == random.choice([size, 3]))
        solver.add(*(run.at(z3.IntVal(i)).item == random.randint(-1, 1) for i in INDICES))
    for each in sums:
        term = z3.If(z3.And(each.start <= INDEX, each.stop > INDEX), each.body, 0)
        solver.add(each.name == z3.Sum([z3.substitute(term, (INDEX, z3.IntVal(i))) for i in INDICES]))
    assert solver.check() == z3.sat
