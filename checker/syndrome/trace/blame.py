"""Finds the part of a property that a counterexample breaks, and the values that break it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from syndrome.errors import EvaluationError, Location
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import (
    STATE_READS,
    effects,
    free_locals,
    is_builtin,
    is_constant,
    is_temporal,
    kinds,
)
from syndrome.lang.types import Type
from syndrome.model.execute import DirectReader, is_within, successors
from syndrome.model.interface import State
from syndrome.model.search import Path
from syndrome.semantics import spelling
from syndrome.semantics.history import Operation, inconsistency
from syndrome.semantics.layout import CRASHED, STATUS
from syndrome.semantics.notation import show
from syndrome.semantics.program import FAILURES
from syndrome.semantics.step import Step
from syndrome.semantics.system import System
from syndrome.semantics.values import in_order
from syndrome.trace import view
from syndrome.trace.abstract_blame import refinement_reasons
from syndrome.trace.observe import ObservedStep

MAX_REASONS = 6
MAX_VALUE_WIDTH = 300

Bindings = dict[str, Any]


@dataclass
class Blame:
    reasons: list[str] = field(default_factory=list)
    location: Location | None = None
    operations: set[int] = field(default_factory=set)
    """The ids of the client operations at fault."""


def blame(system: System, path: Path, last: ObservedStep | None, name: str) -> Blame:
    if last and (broken := last.step.broken) and broken.name == name:
        facts = _facts(free_locals(broken.condition), last.locals)
        return Blame([_sentence(f"`{broken.condition.text}` is false", facts)], broken.at)
    found = Blame(["no step is possible, and this is not a proper end"] if name == "deadlock" else [])
    definition = system.spec.definitions.get(("property", None, name))
    if isinstance(definition, d.Refinement):
        abstraction = next(each for each in system.abstractions if each.definition is definition)
        found.reasons, found.location = list(refinement_reasons(abstraction, path)), definition.at
    elif isinstance(definition, d.PropertyDefinition):
        start = {"temporal": 0, "step": len(path.states) - 2}.get(definition.kind, len(path.states) - 1)
        try:
            judge = _Judge(system, path, found, timed=definition.kind == "temporal")
            judge.explain(definition.condition, start, {}, False)
        except (EvaluationError, *FAILURES):
            # The search decided the property without this part, so the failure is no finding.
            found.reasons.append(f"`{definition.condition.text}` is false")
            found.location = found.location or definition.at
    found.reasons = list(dict.fromkeys(found.reasons))[:MAX_REASONS]
    if path.loop is not None and not is_within(system.model, path.states[-1]):
        found.reasons.append("the run leaves the constraint here, and nothing that follows could mend this")
        return found
    if name == "deadlock" or path.loop == len(path.moves):
        _add_who_is_stuck(system, path.states[-1], found, deadlocked=name == "deadlock")
    if path.loop is not None:
        found.reasons += _passed_over(system, path, path.loop)
    return found


def _passed_over(system: System, path: Path, loop: int) -> Iterator[str]:
    """The spec's actions that an endless run could take and never does. Most often one lacks fairness."""
    taken = {move.action for move in path.moves[loop:]}
    names: dict[str | None, dict[str, None]] = {None: {}, "weak": {}}
    for state in dict.fromkeys(path.states[loop:]):
        for move, _, target in successors(system.model, state):
            each = system.transitions[move.action]
            is_declared = each.routine is not None and each.routine.kind == "action"
            if is_declared and target != state and move.action not in taken and each.fairness in names:
                names[each.fairness][each.name.removesuffix("()")] = None
    causes = {None: "enabled, but not `fair`", "weak": "enabled only now and then, and not `strong fair`"}
    for fairness, idle in names.items():
        more = f" and {len(idle) - MAX_REASONS} more" if len(idle) > MAX_REASONS else ""
        if idle:
            yield f"{causes[fairness]}, so it need never happen: {', '.join(list(idle)[:MAX_REASONS])}{more}"


def _add_who_is_stuck(system: System, state: State, found: Blame, deadlocked: bool) -> None:
    world, stuck = system.world, []
    for node in world.all_nodes:
        if state[node.slot][STATUS] != CRASHED:
            if wait := view.waiting(system, state, node):
                stuck.append(wait[0])
                found.location = found.location or wait[1]
            stuck += view.unhandled(system, state, node) if deadlocked else []
    if deadlocked and world.clients:
        pending = (each for each in state[world.history] if not each.done)
        found.operations |= {
            op.id for op in pending if state[world.clients[op.client].slot][STATUS] != CRASHED
        }
    if deadlocked and not stuck and len(found.reasons) == 1:
        stuck.append(
            "a client cannot start its next operation"
            if world.all_nodes
            else "if a run may end here, say so with `terminal: CONDITION`"
        )
    found.reasons += stuck[:MAX_REASONS]


class _Judge:
    """Descends into a property, following the parts that give it its truth, down to plain conditions.

    For `all(s.ok for s in Server)`, say, it finds the first server for which `s.ok` is false, and adds
    that condition and the value of `s` to the reasons.
    """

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
        if isinstance(node, s.Unary) and is_temporal(node) and (combine is all) == truth:
            is_plain = not is_temporal(node.operand) and self._opened(node.operand, at, bindings) is None
            if is_plain or is_builtin(node.operand, "occurs"):
                self._leaf(node.operand, at, bindings, truth, for_good=True)
                return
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
            return any, [(node.left, at, bindings, False), *conclusion]
        if isinstance(node, s.Call) and is_builtin(node, "all", "any"):
            inside = node.arguments[0]
            if isinstance(inside, s.Comprehension) and inside.kind != "map":
                cases = self._cases(inside.clauses, at, bindings)
                return all if node.name == "all" else any, [(inside.item, at, each, True) for each in cases]
        if (
            isinstance(node, s.Call)
            and isinstance(node.meaning, d.Routine)
            and (body := _one_line_body(node))
        ):
            values = (self._value(each, at, bindings) for each in node.arguments)
            inner = {each.name: value for each, value in zip(node.meaning.parameters, values, strict=True)}
            return all, [(body, at, inner, True)]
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
            parameters = spelling.parameters(names, "c")
            self.compiled[node] = names, self.system.program.expression(node, parameters)
        names, function = self.compiled[node]
        state_and_next = sum(self.path.states[at : at + 2], ())
        return function(Step(self.system.world, DirectReader(state_and_next)), *map(bindings.get, names))

    def _leaf(self, node: s.Expr, at: int, bindings: Bindings, truth: bool, for_good: bool = False) -> None:
        found = self.found
        found.location = found.location or node.at
        used = {name.name: bindings[name.name] for name in free_locals(node)}
        found.operations |= {each.id for each in used.values() if isinstance(each, Operation)}
        facts = _facts(free_locals(node), bindings)
        sides = (node.left, node.right) if isinstance(node, s.Binary) and not for_good else ()
        # Once `x == 3` is said to be true, the value of `x` is no news.
        if (
            isinstance(node, s.Binary)
            and node.op == ("==" if truth else "!=")
            and any(map(is_constant, sides))
        ):
            sides = ()
        for side in sides:
            if kinds([side]) - {"fail"} and side.text not in used:
                value = _brief(self._value(side, at, bindings), side.type)
                facts += [f"{side.text} = {value}"] if value != side.text else []
        when = f" after step {at}" if self.timed and at < len(self.path.moves) else ""
        when = when.replace("after step 0", "at the start")
        if for_good:
            when = f" from step {at} on" if at else " throughout"
        found.reasons.append(_sentence(f"`{node.text}` is {show(truth)}{when}", facts))
        models = ("linearizable", "sequential", "causal", "causal_memory", "causal_weak")
        if isinstance(node, s.Call) and is_builtin(node, *models):
            history = frozenset(self._value(node.arguments[0], at, bindings))
            role = next((client.role for client in self.system.world.clients), None)
            if culprits := inconsistency(node.name.replace("_", "-"), history, role):
                found.operations.update(culprits[0])
                found.reasons.append(culprits[1])


def _one_line_body(call: s.Call) -> s.Expr | None:
    """The expression that a call stands for, if looking inside can say more than the call does."""
    routine = call.meaning
    if not isinstance(routine, d.Routine) or routine.role or call.keywords or len(routine.body) != 1:
        return None
    only = routine.body[0]
    recursive = any(isinstance(e.node, s.Call) and e.node.meaning is routine for e in effects(routine.body))
    reads_state = kinds(routine.body) & STATE_READS
    return only.value if isinstance(only, s.Return) and reads_state and not recursive else None


def _facts(names: Iterable[s.Name], values: Bindings) -> list[str]:
    known = {name.name: name.type for name in names if name.name in values}
    return [f"{name} = {_brief(values[name], kind)}" for name, kind in known.items()]


def _sentence(claim: str, facts: list[str]) -> str:
    return f"{claim}: {', '.join(facts)}" if facts else claim


def _bound(target: s.Expr, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(target, s.Display):
        for part, item in zip(target.items, value, strict=True):
            yield from _bound(part, item)
    else:
        yield target.text, value


def _brief(value: Any, kind: Type) -> str:
    if kind.is_role:
        return f"{kind.name}[{int(value)}]"
    text = (
        f"{kind.parts[1].name}[{value.client}]'s {value.name}"
        if isinstance(value, Operation)
        else show(value)
    )
    return text if len(text) <= MAX_VALUE_WIDTH else text[:MAX_VALUE_WIDTH] + "..."
