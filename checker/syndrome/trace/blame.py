"""Finds the part of a property that a counterexample breaks, and the values that break it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from syndrome.engine.direct import DirectReader, holds
from syndrome.engine.formula import And, Atom
from syndrome.engine.result import Path
from syndrome.errors import EvaluationError, Location
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import free_locals, is_builtin, is_temporal, kinds
from syndrome.semantics.history import Operation, inconsistency
from syndrome.semantics.notation import show
from syndrome.semantics.program import FAILURES
from syndrome.semantics.step import Step
from syndrome.semantics.system import System
from syndrome.semantics.values import in_order

MAX_REASONS = 6
MAX_VALUE_WIDTH = 300

Bindings = dict[str, Any]


@dataclass
class Blame:
    reasons: list[str] = field(default_factory=list)
    location: Location | None = None
    operations: set[int] = field(default_factory=set)
    """The ids of the client operations at fault."""


def blame(system: System, path: Path, steps: list[Step], name: str) -> Blame:
    if steps and (broken := steps[-1].broken) and broken.name == name:
        return Blame([f"`{broken.condition.text}` is false"], broken.at)
    definition = system.spec.definitions.get(("property", None, name))
    stuck = ["no step is possible, and this is not a proper end"] if name == "deadlock" else []
    if not isinstance(definition, d.Property):
        formula = next(each.formula for each in system.model.properties if each.name == name)
        parts = formula.parts if isinstance(formula, And) else ()
        busy = [part.text for part in parts if isinstance(part, Atom) and not holds(part, path.states[-1])]
        return Blame(stuck + [f"not so: {text}" for text in busy[:MAX_REASONS]])
    start = {"temporal": 0, "step": len(path.states) - 2}.get(definition.kind, len(path.states) - 1)
    judge = _Judge(system, path, Blame(stuck), timed=definition.kind == "temporal")
    try:
        judge.explain(definition.condition, start, {}, False)
    except (EvaluationError, *FAILURES):
        # The search decided the property without this part, so the failure is no finding.
        judge.found.reasons.append(f"`{definition.condition.text}` is false")
    judge.found.reasons = list(dict.fromkeys(judge.found.reasons))[:MAX_REASONS]
    return judge.found


class _Judge:
    def __init__(self, system: System, path: Path, found: Blame, timed: bool) -> None:
        self.system, self.path, self.found, self.timed = system, path, found, timed
        self.compiled: dict[s.Expr, tuple[list[str], Callable[..., Any]]] = {}
        self.known: dict[tuple[Any, ...], bool] = {}

    def explain(self, node: s.Expr, at: int, bindings: Bindings, truth: bool) -> None:
        """Say why the expression has this truth in state `at`."""
        opened = self._opened(node, at, bindings)
        if opened is None:
            self._leaf(node, at, bindings, truth)
            return
        combine, parts = opened
        agreeing = [part for part in parts if self._truth(*part[:3]) == (truth == part[3])]
        # One false part explains a false `all`; a false `any` takes all of its parts.
        needed = agreeing[:1] if (combine is all) != truth else agreeing
        if is_temporal(node):
            needed = needed[-1:]
        for part, position, inner, positive in needed[:MAX_REASONS]:
            self.explain(part, position, inner, truth == positive)
        if not parts:
            self._leaf(node, at, bindings, truth)

    def _opened(
        self, node: s.Expr, at: int, bindings: Bindings
    ) -> tuple[Callable[..., bool], list[Any]] | None:
        """The expression as `all` or `any` of parts: (expression, state, bindings, not negated)."""
        future = range(min(at, self.path.loop or 0), len(self.path.states))
        if isinstance(node, s.Logic):
            return all if node.op == "and" else any, self._until_decided(node, at, bindings)
        if isinstance(node, s.Unary) and node.op == "not":
            return all, [(node.operand, at, bindings, False)]
        if isinstance(node, s.Unary) and is_temporal(node):
            return all if node.op == "always" else any, [
                (node.operand, each, bindings, True) for each in future
            ]
        if isinstance(node, s.Binary) and node.op == "leads_to":
            goal = s.Unary(node.at, "eventually", node.right)
            return self._opened(
                s.Unary(node.at, "always", s.Binary(node.at, "implies", node.left, goal)), at, bindings
            )
        if isinstance(node, s.Binary) and node.op == "implies":
            conclusion = [(node.right, at, bindings, True)] if self._truth(node.left, at, bindings) else []
            return any, [*conclusion, (node.left, at, bindings, False)]
        if isinstance(node, s.Call) and is_builtin(node, "all", "any"):
            inside = node.arguments[0]
            if isinstance(inside, s.Comprehension) and inside.kind != "map":
                cases = self._cases(inside.clauses, at, bindings)
                return all if node.name == "all" else any, [(inside.item, at, each, True) for each in cases]
        return None

    def _until_decided(self, node: s.Logic, at: int, bindings: Bindings) -> list[Any]:
        parts = []
        for part in node.parts:
            parts.append((part, at, bindings, True))
            if self._truth(part, at, bindings) == (node.op == "or"):
                break
        return parts

    def _cases(self, clauses: list[s.Clause], at: int, bindings: Bindings) -> Iterator[Bindings]:
        if not clauses:
            yield bindings
            return
        for item in in_order(self._value(clauses[0].source, at, bindings)):
            inner = {**bindings, **dict(_bound(clauses[0].target, item))}
            if all(self._truth(condition, at, inner) for condition in clauses[0].conditions):
                yield from self._cases(clauses[1:], at, inner)

    def _truth(self, node: s.Expr, at: int, bindings: Bindings) -> bool:
        key = node, at, *bindings.items()
        if key not in self.known:
            if isinstance(node, s.Call) and is_builtin(node, "occurs"):
                self.known[key] = self._occurs(node.arguments[0].text, at)
            elif self.timed and "temporal" in kinds([node]) and (opened := self._opened(node, at, bindings)):
                self.known[key] = opened[0](self._truth(*part[:3]) == part[3] for part in opened[1])
            else:
                self.known[key] = bool(self._value(node, at, bindings))
        return self.known[key]

    def _occurs(self, action: str, at: int) -> bool:
        moves = self.path.moves
        at = at if at < len(moves) else self.path.loop or 0
        routine = self.system.transitions[moves[at].action].routine if at < len(moves) else None
        return routine is not None and routine.name == action

    def _value(self, node: s.Expr, at: int, bindings: Bindings) -> Any:
        if node not in self.compiled:
            names = list(dict.fromkeys(name.name for name in free_locals(node)))
            parameters = ", ".join(["c", *(f"l_{name}" for name in names)])
            self.compiled[node] = names, self.system.program.expression(node, parameters)
        names, function = self.compiled[node]
        state_and_next = sum(self.path.states[at : at + 2], ())
        return function(Step(self.system.world, DirectReader(state_and_next)), *map(bindings.get, names))

    def _leaf(self, node: s.Expr, at: int, bindings: Bindings, truth: bool) -> None:
        found = self.found
        found.location = found.location or node.at
        used = {name.name: bindings[name.name] for name in free_locals(node)}
        found.operations |= {each.id for each in used.values() if isinstance(each, Operation)}
        facts = [f"{name} = {_brief(value)}" for name, value in used.items()]
        for side in (node.left, node.right) if isinstance(node, s.Binary) else ():
            if kinds([side]) - {"constant", "fail"} and side.text not in used:
                facts.append(f"{side.text} = {_brief(self._value(side, at, bindings))}")
        when = f" after step {at}" if self.timed and at < len(self.path.moves) else ""
        found.reasons.append(
            f"`{node.text}` is {show(truth)}{when}" + (": " + ", ".join(facts) if facts else "")
        )
        models = ("linearizable", "sequential", "causal", "causal_memory", "causal_weak")
        if isinstance(node, s.Call) and is_builtin(node, *models):
            history = frozenset(self._value(node.arguments[0], at, bindings))
            if culprits := inconsistency(node.name.replace("_", "-"), history):
                found.operations.update(culprits[0])
                found.reasons.append(culprits[1])


def _bound(target: s.Expr, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(target, s.Display):
        for part, item in zip(target.items, value, strict=True):
            yield from _bound(part, item)
    else:
        yield target.text, value


def _brief(value: Any) -> str:
    text = f"{value.name} by client {value.client}" if isinstance(value, Operation) else show(value)
    return text if len(text) <= MAX_VALUE_WIDTH else text[:MAX_VALUE_WIDTH] + "..."
