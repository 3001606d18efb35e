"""The bodies of functions: both sides of each branch are followed, and their locals joined again."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import NamedTuple, assert_never

import z3

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.proof.builtins import Operators
from syndrome.proof.ledger import MAX_UNROLLED
from syndrome.proof.values import (
    FALSE,
    TRUE,
    Symbolic,
    Term,
    Untranslatable,
    choice,
    is_false,
    is_true,
    negated,
)

MAX_CALL_DEPTH = 30

Locals = dict[str, Symbolic]


class SymbolicFrame(NamedTuple):
    names: Locals
    """The values of the locals, in the case that the function has not returned."""
    returned: Term = FALSE
    result: Symbolic = None


Continuation = Callable[[SymbolicFrame], SymbolicFrame]


def bound(names: Locals, target: s.Expr, value: Symbolic) -> Locals:
    if isinstance(target, s.Name):
        return {**names, target.name: value}
    assert isinstance(target, s.Display)
    for position, part in enumerate(target.items):
        names = bound(names, part, None if value is None else value[position])
    return names


class SymbolicStatements:
    """Runs a function's body on symbolic values. Loops are written out, so their lengths must be known."""

    def __init__(self, operators: Operators, value: Callable[[s.Expr, Locals], Symbolic]) -> None:
        self.operators, self.ledger, self.value = operators, operators.ledger, value
        self.depth = 0

    def call(self, routine: d.Routine, arguments: Sequence[Symbolic]) -> Symbolic:
        if self.depth >= MAX_CALL_DEPTH:
            raise Untranslatable(
                f"the recursion of `{routine.name}`, which may go more than {self.depth} deep"
            )
        names = {parameter.name: each for parameter, each in zip(routine.parameters, arguments, strict=True)}
        self.depth += 1
        try:
            return self._block(routine.body, (), SymbolicFrame(names)).result
        finally:
            self.depth -= 1

    def _block(self, body: list[s.Statement], kept: Collection[str], frame: SymbolicFrame) -> SymbolicFrame:
        """`kept` has the locals that are still defined after the block."""
        for position, statement in enumerate(body, 1):
            if is_true(frame.returned):
                break
            try:
                with self.ledger.only_if(negated(frame.returned)):
                    later = body[position].scope if position < len(body) else kept
                    frame = self._statement(statement, later, frame)
            except Untranslatable as refusal:
                refusal.at = refusal.at or statement.at
                raise
        return frame

    def _statement(self, node: s.Statement, kept: Collection[str], frame: SymbolicFrame) -> SymbolicFrame:
        match node:
            case (
                s.Wait()
                | s.Choose()
                | s.Require()
                | s.Assert()
                | s.Send()
                | s.Reply()
                | s.Respond()
                | s.Ghost()
            ):
                raise Untranslatable(f"the statement `{type(node).__name__.lower()}`")
            case s.Return():
                return self._return(node, kept, frame)
            case s.Evaluate():
                return self._evaluate(node, kept, frame)
            case s.Assign():
                return self._assign(node, kept, frame)
            case s.If():
                return self._if(node, kept, frame)
            case s.Match():
                return self._match(node, kept, frame)
            case s.For():
                return self._for(node, kept, frame)
            case s.While():
                return self._while(node, kept, frame)
            case _:
                assert_never(node)

    def _either(
        self,
        test: Term,
        then: Continuation,
        otherwise: Continuation,
        kept: Collection[str],
        frame: SymbolicFrame,
    ) -> SymbolicFrame:
        if is_true(test) or is_false(test):
            return then(frame) if is_true(test) else otherwise(frame)
        with self.ledger.only_if(test):
            first = then(frame)
        with self.ledger.only_if(negated(test)):
            second = otherwise(frame)
        names = {name: choice(test, first.names.get(name), second.names.get(name)) for name in kept}
        return SymbolicFrame(names, *choice(test, first[1:], second[1:]))

    def _return(self, node: s.Return, _: Collection[str], frame: SymbolicFrame) -> SymbolicFrame:
        value = None if node.value is None else self.value(node.value, frame.names)
        return SymbolicFrame({}, TRUE, choice(frame.returned, frame.result, value))

    def _evaluate(self, node: s.Evaluate, _: Collection[str], frame: SymbolicFrame) -> SymbolicFrame:
        self.value(node.value, frame.names)
        return frame

    def _assign(self, node: s.Assign, _: Collection[str], frame: SymbolicFrame) -> SymbolicFrame:
        value = self.value(node.value, frame.names)
        if node.op:
            old = self.value(node.target, frame.names)
            value = self.operators.binary(node.op, self.operators.unwrapped(old), value)
        return frame._replace(names=self._stored(node.target, value, frame.names))

    def _stored(self, target: s.Expr, value: Symbolic, names: Locals) -> Locals:
        if isinstance(target, s.Display):
            for position, part in enumerate(target.items):
                names = self._stored(part, None if value is None else value[position], names)
            return names
        if not isinstance(target, s.Index | s.Field):
            return bound(names, target, value)
        whole = self.value(target.subject, names)
        key = self.value(target.key, names) if isinstance(target, s.Index) else z3.IntVal(target.meaning)
        if isinstance(whole, tuple):
            changed = tuple(value if n == key.as_long() else part for n, part in enumerate(whole))
            return self._stored(target.subject, changed, names)
        return self._stored(target.subject, self.operators.with_item(whole, key, value), names)

    def _if(
        self, node: s.If, kept: Collection[str], frame: SymbolicFrame, position: int = 0
    ) -> SymbolicFrame:
        if position == len(node.branches):
            return self._block(node.otherwise, kept, frame)
        branch = node.branches[position]
        then, rest = (
            partial(self._block, branch.body, kept),
            partial(self._if, node, kept, position=position + 1),
        )
        return self._either(self.value(branch.test, frame.names), then, rest, kept, frame)

    def _match(self, node: s.Match, kept: Collection[str], frame: SymbolicFrame) -> SymbolicFrame:
        subject = self.value(node.subject, frame.names)

        def taken(case: s.MatchCase, frame: SymbolicFrame) -> SymbolicFrame:
            names, fields = frame.names, case.meaning and subject.fields[case.meaning.index]
            for position, target in enumerate(case.targets):
                names = bound(names, target, fields[position] if fields else None)
            return self._block(case.body, kept, frame._replace(names=names))

        def among(cases: list[s.MatchCase], frame: SymbolicFrame) -> SymbolicFrame:
            first, *rest = cases
            test = z3.simplify(subject.case == first.meaning.index) if rest and first.meaning else TRUE
            return self._either(test, partial(taken, first), partial(among, rest), kept, frame)

        return among(node.cases, frame)

    def _for(self, node: s.For, _: Collection[str], frame: SymbolicFrame) -> SymbolicFrame:
        algebra = self.operators.algebra
        source = algebra.members(self.value(node.clause.source, frame.names))

        def turn(item: Symbolic, frame: SymbolicFrame) -> SymbolicFrame:
            names = bound(frame.names, node.clause.target, item)
            return self._block(node.body, node.scope, frame._replace(names=names))

        for strand in algebra.in_order(algebra.singles(source, "a `for` loop over")).strands:
            frame = self._either(
                strand.guard, partial(turn, strand.item), lambda same: same, node.scope, frame
            )
        return frame

    def _while(self, node: s.While, _: Collection[str], frame: SymbolicFrame) -> SymbolicFrame:
        for _turn in range(MAX_UNROLLED):
            with self.ledger.only_if(negated(frame.returned)):
                test = FALSE if is_true(frame.returned) else self.value(node.test, frame.names)
            if is_false(test):
                return frame
            if not is_true(test):
                raise Untranslatable("a `while` loop whose number of turns is not fixed")
            frame = self._block(node.body, node.scope, frame)
        raise Untranslatable(f"a `while` loop of more than {MAX_UNROLLED} turns")
