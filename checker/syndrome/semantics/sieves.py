"""Finds the tests by which a loop over a collection passes over an item without reading the state.

In `any(m is promise and m.ballot == b and b > promised[a] for m in sent)`, the first two tests depend only on
the item and on locals. They make a *sieve*. An item that fails one of them has no effect on the result, so
the loop can run on just the items that pass, and an engine can cache the step on those alone.

A sieve never decides anything. The loop still evaluates every test, in the written order, on each item that
passes. An item on which a test fails to evaluate passes too, so the loop meets that failure exactly if it
would have done so without the sieve.
"""

from collections.abc import Iterator
from typing import NamedTuple

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.check_statements import roots
from syndrome.lang.effects import free_locals, is_builtin, is_constant, kinds


class SieveTest(NamedTuple):
    condition: s.Expr
    wanted: bool
    """An item is passed over if the condition has the other value."""


class Sieve(NamedTuple):
    tests: tuple[SieveTest, ...]
    case: int | None
    """The index of an enum's case, if the tests pass over every item of another case."""


def sieves(node: s.SyntaxNode) -> Iterator[tuple[s.Clause, Sieve]]:
    """The sieves of a comprehension, a quantifier or a `choose`.

    A `for` statement has none, since its body may change the locals that its tests use.
    """
    if isinstance(node, s.Choose):
        yield from _sieves_of([node.clause], [], may_stop_early=False)
    elif isinstance(node, s.Comprehension):
        yield from _sieves_of(node.clauses, [], may_stop_early=False)
    elif inside := quantified(node):
        deciding = _tests(inside.item, wanted=is_builtin(node, "any"))
        yield from _sieves_of(inside.clauses, deciding, may_stop_early=True)


def quantified(node: s.SyntaxNode) -> s.Comprehension | None:
    """What `any` or `all` is applied to, if it is a generator, of which no more is evaluated than is
    needed."""
    if isinstance(node, s.Call) and is_builtin(node, "any", "all"):
        inside = node.arguments[0]
        return inside if isinstance(inside, s.Comprehension) and inside.kind == "bag" else None
    return None


def _tests(condition: s.Expr, wanted: bool) -> list[SieveTest]:
    """The parts that are evaluated one after another as long as the condition may still have this value."""
    if isinstance(condition, s.Unary) and condition.op == "not":
        return _tests(condition.operand, not wanted)
    if isinstance(condition, s.Logic) and (condition.op == "and") == wanted:
        return [test for part in condition.parts for test in _tests(part, wanted)]
    if isinstance(condition, s.Binary) and condition.op == "implies" and not wanted:
        return [*_tests(condition.left, True), *_tests(condition.right, False)]
    return [SieveTest(condition, wanted)]


def _sieves_of(
    clauses: list[s.Clause], last_tests: list[SieveTest], *, may_stop_early: bool
) -> Iterator[tuple[s.Clause, Sieve]]:
    for position, clause in enumerate(clauses):
        tests = []
        for test in _tests_after(clauses[position:], last_tests):
            # A test is tried on items that the loop may never reach, which must leave no trace.
            sure_to_run = not may_stop_early and any(test.condition in s.walk([c]) for c in clause.conditions)
            if not is_constant(test.condition) or not (sure_to_run or _is_plain(test.condition)):
                break
            tests.append(test)
        own = {name.name for name in roots(clause.target)}
        if any(name.name in own for test in tests for name in free_locals(test.condition)):
            yield clause, Sieve(tuple(tests), _sole_case(clause.target, tests))


def _tests_after(clauses: list[s.Clause], last_tests: list[SieveTest]) -> Iterator[SieveTest]:
    """The tests that an item of the first clause meets, up to the first that involves a later clause."""
    later: set[str] = set()
    for clause in [*clauses, None]:
        if clause and clause is not clauses[0]:
            # To pass over an item is to skip the inner loops too, so they must have no way to fail.
            if not isinstance(clause.source, s.Name):
                return
            later |= {name.name for name in roots(clause.target)}
        tests = [test for each in clause.conditions for test in _tests(each, True)] if clause else last_tests
        for test in tests:
            if any(name.name in later for name in free_locals(test.condition)):
                return
            yield test


def _is_plain(condition: s.Expr) -> bool:
    """Whether it only takes values apart and compares them: it calls no function and has no loop or
    branch."""
    for part in s.walk([condition]):
        if isinstance(part, s.Call):
            if not (isinstance(part.meaning, d.Record | d.EnumCase) or is_builtin(part, "len", "abs")):
                return False
        elif isinstance(part, s.Comprehension | s.Conditional | s.Lambda) or (
            isinstance(part, s.Binary) and part.op == "*" and part.type.is_collection
        ):
            return False
    return True


def _sole_case(target: s.Expr, tests: list[SieveTest]) -> int | None:
    for condition, wanted in tests:
        if isinstance(condition, s.Binary) and condition.op == ("is" if wanted else "is not"):
            item = condition.left
            if isinstance(item, s.Name) and isinstance(target, s.Name) and item.name == target.name:
                return d.tested_case(condition).index
        if "fail" in kinds([condition]):
            break
    return None
