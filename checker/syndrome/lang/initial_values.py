"""Checks that `init` sets each variable that is declared without a value, before anything reads it."""

from collections.abc import Iterator

from syndrome.errors import Diagnostic
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import effects
from syndrome.lang.spec import Spec

Unset = frozenset[d.Variable]


def unset_variables(spec: Spec) -> Iterator[Diagnostic]:
    unset, tracker = frozenset(each for each in spec.variables(None) if each.from_init), _Tracker()
    for init in spec.routines("init") if unset else ():
        unset = tracker.call(init, unset)
    yield from tracker.problems
    for each in unset:
        hint = f"write `= ...` here, or assign the whole of `{each.name}` on every path through `init:`"
        yield Diagnostic(f"`{each.name}` has no initial value", each.at, hint)


class _Tracker:
    """Each method takes the variables that may be unset before some code, and gives those after it."""

    def __init__(self) -> None:
        self.problems: list[Diagnostic] = []
        self._callers: list[d.Routine] = []
        self._at_returns: Unset = frozenset()
        self._known: dict[tuple[d.Routine, Unset], Unset] = {}

    def call(self, routine: d.Routine, unset: Unset) -> Unset:
        if routine in self._callers or not unset:
            return unset
        if (routine, unset) not in self._known:
            outer, self._at_returns = self._at_returns, frozenset()
            self._callers.append(routine)
            self._known[routine, unset] = self._block(routine.body, unset) | self._at_returns
            self._callers.pop()
            self._at_returns = outer
        return self._known[routine, unset]

    def _block(self, body: list[s.Statement], unset: Unset) -> Unset:
        for statement in body:
            unset = self._statement(statement, unset)
        return unset

    def _statement(self, node: s.Statement, unset: Unset) -> Unset:
        if isinstance(node, s.Assign):
            unset = self._read(node.target, unset) if node.op else unset
            return self._store(node.target, self._read(node.value, unset))
        if isinstance(node, s.If):
            for branch in node.branches:
                self._read(branch.test, unset)
            blocks = [*(branch.body for branch in node.branches), node.otherwise]
            return frozenset().union(*(self._block(each, unset) for each in blocks))
        if isinstance(node, s.Match):
            self._read(node.subject, unset)
            return frozenset().union(*(self._block(case.body, unset) for case in node.cases))
        if isinstance(node, s.For | s.While):
            # A loop may take no turn at all.
            self._block(node.body, self._read(node.clause if isinstance(node, s.For) else node.test, unset))
            return unset
        if isinstance(node, s.Ghost):
            return self._block(node.body, unset)
        for child in node.children():
            unset = self._read(child, unset)
        if isinstance(node, s.Return):
            self._at_returns |= unset
            return frozenset()
        return unset

    def _store(self, target: s.Expr, unset: Unset) -> Unset:
        if isinstance(target, s.Display):
            for part in target.items:
                unset = self._store(part, unset)
            return unset
        return unset - {target.meaning} if isinstance(target, s.Name) else self._read(target, unset)

    def _read(self, node: s.SyntaxNode, unset: Unset) -> Unset:
        callee = node.meaning if isinstance(node, s.Call) else None
        for effect in effects(node.children() if isinstance(callee, d.Routine) else [node]):
            if effect.kind == "read" and effect.subject in unset:
                message = f"`{effect.subject.name}` has no value yet"
                self.problems.append(Diagnostic(message, effect.node.at, "assign the whole of it first"))
        return self.call(callee, unset) if isinstance(callee, d.Routine) else unset
