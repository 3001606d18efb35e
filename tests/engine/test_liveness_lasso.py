"""Judging one behaviour directly."""

import subprocess
import sys

import pytest

from syndrome.model.formula import Always, And, Atom, Eventually, Not, Occurs
from syndrome.model.interface import Action, Model, Outcome, Slot
from syndrome.model.lasso import evaluate, judge
from syndrome.model.search import Move, Path

DONE = Atom(lambda reader: reader.read(0) == 2)
FLIP, FINISH, IDLE = Move(0, None, 0), Move(1, None, 0), Move(2, None, 0)
FLIPPING = Path(((0,), (1,), (0,)), (FLIP, FLIP), loop=0)


def flipper(fairness, *, finish_from=(1,), cut=None, **options):
    """x flips between 0 and 1, and may finish at 2. Idling is fair, but changes nothing."""

    def flip(reader, item):
        return [Outcome("flip", ((0, 1 - reader.read(0)),))] if reader.read(0) < 2 else []

    def finish(reader, item):
        return [Outcome("finish", ((0, 2),), cut=cut)] if reader.read(0) in finish_from else []

    actions = (
        Action("flip", flip, fairness="weak"),
        Action("finish", finish, fairness=fairness, **options),
        Action("idle", lambda reader, item: [Outcome("idle")], fairness="strong"),
    )
    return Model((Slot("x", "x"),), lambda: [(0,)], actions)


@pytest.mark.parametrize(
    ("word", "loop", "always", "eventually", "often", "finally_"),
    [
        ("111", 1, True, True, True, True),
        ("011", 1, False, True, True, True),
        ("110", 1, False, True, True, False),
        ("100", 1, False, True, False, False),
        ("100", 0, False, True, True, False),
        ("000", 2, False, False, False, False),
    ],
)
def test_operators_on_a_cycle(word, loop, always, eventually, often, finally_):
    formulas = [Always(DONE), Eventually(DONE), Always(Eventually(DONE)), Eventually(Always(DONE))]
    values = [evaluate(formula, [0, 0, 0], loop, lambda _, at: word[at] == "1") for formula in formulas]
    assert values == [always, eventually, often, finally_]


def test_nothing_occurs_once_a_behaviour_stays():
    step = Occurs(frozenset({3}))
    assert evaluate(And((step, Eventually(Always(Not(step))))), [3], 1, lambda *_: True)
    assert evaluate(Always(step), [3], 0, lambda *_: True)


def test_a_guarded_atom_is_not_evaluated():
    formula = Eventually(And((DONE, Atom(lambda reader: 1 // 0))))
    assert judge(flipper("weak"), FLIPPING, formula).violates


@pytest.mark.parametrize(
    ("model", "neglected"),
    [
        (flipper(None, finish_from=(0, 1)), ()),
        (flipper("weak"), ()),
        (flipper("weak", finish_from=(0, 1)), ((1, None),)),
        (flipper("strong"), ((1, None),)),
        (flipper("strong", fault=True), ()),
        (flipper("strong", cut="a bound"), ((1, None),)),
        (flipper("strong", over=(0, (lambda x: ("a", "b"),))), ((1, "a"), (1, "b"))),
        (flipper("weak", finish_from=(0, 1), over=(0, (lambda x: (x, "kept"),))), ((1, "kept"),)),
    ],
)
def test_fairness_of_a_cycle(model, neglected):
    judgement = judge(model, FLIPPING, Eventually(DONE))
    assert judgement.violates and judgement.neglected == neglected
    assert judgement.is_counterexample == (not neglected)


def test_staying_is_fair_only_where_no_fair_action_changes_the_state():
    assert judge(flipper("weak"), Path(((0,),), (), loop=0), Eventually(DONE)).neglected == ((0, None),)
    finished = judge(flipper("weak"), Path(((0,), (1,), (2,)), (FLIP, FINISH), loop=2), Eventually(DONE))
    assert finished.fair and not finished.violates and not finished.is_counterexample


def test_a_step_that_changes_nothing_does_not_occur():
    path = Path(((0,), (0,), (1,), (2,), (2,)), (IDLE, FLIP, FINISH, IDLE), loop=3)
    assert judge(flipper("weak"), path, Eventually(Occurs(frozenset({2})))).is_counterexample


@pytest.mark.parametrize("loop", [None, 1, 3, -1])
def test_a_path_that_does_not_close_is_refused(loop):
    with pytest.raises(ValueError, match="loop"):
        judge(flipper("weak"), Path(FLIPPING.states, FLIPPING.moves, loop), DONE)


def test_only_the_compiled_checker_needs_numba():
    modules = ", ".join(
        ["syndrome.engine.liveness.graph", "syndrome.model.lasso", "syndrome.engine.oracle.liveness"]
    )
    subprocess.run(
        [sys.executable, "-c", f"import sys, {modules}; sys.exit('numba' in sys.modules)"], check=True
    )
