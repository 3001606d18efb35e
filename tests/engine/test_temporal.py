"""Temporal properties through a whole search."""

from dataclasses import replace

import pytest

from engine_models import Members, assert_real, atom, counters, equals, make, rule, twophase, unreduced
from syndrome.engine.oracle.search import plain_search
from syndrome.engine.search import search
from syndrome.errors import Diagnostic, EvaluationError
from syndrome.model.formula import Always, And, Eventually, Not, Occurs, Or
from syndrome.model.interface import Action, Outcome, Property, Slot
from syndrome.model.search import SearchOptions
from syndrome.verdict import Verdict

ODD = atom(0, lambda value: value % 2 == 1)


def live(formula, name="live", **fields):
    return Property(name, "temporal", formula, **fields)


def walk(initial, steps, *properties):
    step = rule("step", lambda r: r.read(0) in steps, lambda r: {0: steps[r.read(0)]}, fairness="weak")
    return make([(value,) for value in initial], [step], *properties)


@pytest.fixture(params=[search, plain_search])
def check(request):
    def check(model, **options):
        result = request.param(model, SearchOptions(**options))
        if result.path:
            assert_real(model, result.path)
        return result

    return check


def test_a_fair_counter_settles_and_an_unfair_one_need_not(check):
    settles = live(Or((Not(equals(0, 0)), Eventually(Always(equals(0, 4))))))
    assert check(counters([4], settles, fairness="weak")).verdict is Verdict.HOLDS
    assert check(counters([4], settles)).verdict is Verdict.VIOLATED


def test_fairness_is_about_edges(check):
    step = rule("A", lambda _: True, lambda r: {0: (r.read(0) + 1) % 3}, fairness="weak")
    jump = Action("B", lambda *_: [Outcome("B", ((0, value),)) for value in range(3)])
    model = make([(0,)], [step, jump], live(Always(Eventually(Occurs(frozenset({0}))))))
    assert check(model).verdict is Verdict.HOLDS


def test_a_cycle_is_reported_as_a_lasso(check):
    path = check(walk([0], {0: 2, 2: 4, 4: 2}, live(Eventually(ODD)))).path
    assert (path.states, path.loop) == (((0,), (2,), (4,), (2,)), 1)


def test_runs_that_merge_keep_their_own_past(check):
    path = check(walk([1, 0], {0: 2, 2: 4, 1: 4, 4: 6}, live(Eventually(ODD)))).path
    assert (path.states, path.loop) == (((0,), (2,), (4,), (6,)), 3)


def test_safety_findings_come_first(check):
    model = counters([3], live(Eventually(Or(()))), Property("safe", "invariant", Not(equals(0, 3))))
    assert check(model).property == "safe"


def test_a_part_that_fails_to_evaluate_is_an_error(check):
    def fussy(value):
        if value >= 2:
            raise EvaluationError(Diagnostic("too large"))
        return True

    result = check(counters([3], live(Eventually(atom(0, fussy)))))
    assert (result.verdict, result.property, len(result.path.moves)) == (Verdict.ERROR, "live", 2)


def test_a_bound_neither_invents_a_lasso_nor_hides_one_within_it(check):
    assert check(counters([9], live(Eventually(equals(0, 9))), fairness="weak"), max_depth=3).path is None
    assert check(counters([9], live(Eventually(equals(0, 9)))), max_depth=3).verdict is Verdict.VIOLATED
    cut = Action("cut", lambda *_: [Outcome("cut", cut="the cap")], fairness="weak")
    assert check(make([(0,)], [cut], live(Eventually(ODD)))).verdict is Verdict.INCOMPLETE


def everyone(n, value):
    return And(tuple(equals(slot, value) for slot in range(n)))


def test_an_acyclic_quotient_decides_without_a_second_search():
    decided = live(Eventually(Or((everyone(4, "committed"), everyone(4, "aborted")))))
    result = search(twophase(4, symmetric=True, properties=(decided,)))
    assert (result.verdict, result.notes) == (Verdict.HOLDS, ())
    model = twophase(
        4, symmetric=True, properties=(decided, live(Eventually(everyone(4, "committed")), "commits"))
    )
    result = search(model)
    assert (result.property, result.notes, result.path.loop) == ("commits", (), len(result.path.moves))
    assert_real(model, result.path)


@pytest.mark.parametrize(("fairness", "verdict"), [("weak", Verdict.HOLDS), (None, Verdict.VIOLATED)])
def test_a_cycle_of_the_quotient_is_checked_again_without_symmetry(fairness, verdict):
    """Each member spins until it finishes. Only fairness to each, which the quotient lacks, ends that."""

    def member(m):
        busy = {"guard": lambda r: r.read(m) != "done", "symmetric": False}
        spin = rule("spin", writes=lambda r: {m: 1 - r.read(m)}, fairness="weak", **busy)
        return spin, rule("finish", writes=lambda _: {m: "done"}, fairness=fairness, **busy)

    model = make([(0, 0, 0)], [a for m in range(3) for a in member(m)], live(Eventually(everyone(3, "done"))))
    model = replace(
        model, slots=tuple(Slot(f"x{m}", "x", ((0, m),)) for m in range(3)), symmetry=Members((3,))
    )
    result = search(model)
    assert result.verdict is search(unreduced(model)).verdict is verdict
    assert result.states == 10
    assert "without symmetry" in result.notes[0]
    if result.path:
        assert_real(model, result.path)


def test_a_property_of_one_member_is_checked_without_symmetry():
    stays = live(Always(Or((Not(equals(0, "aborted")), Always(equals(0, "aborted"))))), symmetric=False)
    result = search(twophase(3, symmetric=True, properties=(stays,)))
    assert result.verdict is Verdict.HOLDS
    assert "decide live, so that was checked without symmetry, on 288 states" in result.notes[0]
