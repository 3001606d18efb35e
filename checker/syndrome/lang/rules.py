"""The rules beyond types: who may read and do what, and where each construct may stand."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from syndrome.errors import Diagnostic
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.awaits import misplaced_awaits
from syndrome.lang.check_statements import roots
from syndrome.lang.effects import (
    ACTS,
    STATE_READS,
    Effect,
    effects,
    free_locals,
    is_builtin,
    is_constant,
    is_temporal,
    kinds,
)
from syndrome.lang.initial_values import unset_variables
from syndrome.lang.loop_order import order_dependent_loops
from syndrome.lang.spec import Spec
from syndrome.lang.types import Type

Problems = Iterator[Diagnostic]


def enforce_rules(spec: Spec) -> list[Diagnostic]:
    found = [*_constants(spec), *order_dependent_loops(spec), *_fragments(spec), *_rebindings(spec)]
    found += [*_assertion_names(spec), *unset_variables(spec)]
    for constraint in spec.all(d.Constraint):
        if kinds([constraint.condition]) & (ACTS | {"next", "temporal"}):
            found.append(
                Diagnostic("a constraint is a test of one state, and can do nothing else", constraint.at)
            )
    for each in spec.all(d.PropertyDefinition):
        found += _property(each)
    for routine in spec.all(d.Routine):
        found += [*_placement(routine), *_ghost_blocks(routine)]
        if routine.kind != "def" and not routine.of_environment:
            found += _step(spec, routine)
    return [*found, *misplaced_awaits(spec)]


def quantifier(node: s.Expr) -> s.Comprehension | None:
    """The generator of `all(...)` or `any(...)`, if it ranges over the same values in every state."""
    if isinstance(node, s.Call) and is_builtin(node, "all", "any"):
        inside = node.arguments[0]
        if isinstance(inside, s.Comprehension) and inside.kind != "map":
            return inside if all(is_constant(clause.source) for clause in inside.clauses) else None
    return None


def subformulas(node: s.Expr) -> list[s.Expr] | None:
    """The parts that a property splits into at this node, or None where it does not split."""
    if isinstance(node, s.Logic):
        return node.parts
    if isinstance(node, s.Unary) and node.op != "-":
        return [node.operand]
    if isinstance(node, s.Binary) and node.op in ("implies", "leads_to"):
        return [node.left, node.right]
    if inside := quantifier(node):
        return [*(condition for clause in inside.clauses for condition in clause.conditions), inside.item]
    return [] if is_builtin(node, "occurs") else None


def _constants(spec: Spec) -> Problems:
    needs: dict[d.Definition, list[d.Definition]] = {}
    for definition in spec.definitions.values():
        for value in _fixed_expressions(definition):
            found = effects([value])
            if any(effect.kind in STATE_READS | ACTS for effect in found):
                yield Diagnostic(f"`{value.text}` must not depend on the state", value.at)
            if isinstance(definition, d.Constant | d.Domain):
                needs[definition] = [_needed(spec, each) for each in found if each.kind == "constant"]
    try:
        ordered = TopologicalSorter(needs).static_order()
        spec.constants = [each for each in ordered if isinstance(each, d.Constant | d.Domain)]
    except CycleError as error:
        first = error.args[1][0]
        yield Diagnostic(f"`{first.name}` is defined in terms of itself", first.at)


def _needed(spec: Spec, effect: Effect) -> d.Definition:
    if isinstance(effect.subject, d.TypeAlias):
        return spec.definitions.get(("name", None, effect.subject.type.name), effect.subject)
    return effect.subject or spec.clients  # type: ignore[return-value]


def _fixed_expressions(definition: d.Definition) -> list[s.Expr]:
    if isinstance(definition, d.Constant | d.Variable):
        return [definition.value]
    if isinstance(definition, d.Domain):
        return [definition.size]
    if isinstance(definition, d.Lemma):
        return [definition.condition]
    if isinstance(definition, d.PropertyDefinition):
        return [definition.guard] if definition.guard else []
    options = [node for node in s.walk([definition]) if isinstance(node, d.Option)]
    return [option.value for option in options if option.value]


def _fragments(spec: Spec) -> Problems:
    """A fragment knows its node by number, so a second role would tell symmetric nodes apart."""
    holders: dict[str, Type] = {}
    for node in s.walk(spec.definitions.values()):
        if isinstance(node, s.Call) and is_builtin(node, "fragment"):
            code, holder = node.arguments[0].text, node.arguments[1].type
            first = holders.setdefault(code, holder)
            if first.name != holder.name and (first.has_identity or holder.has_identity):
                message = f"`{code}` has fragments for {first}, so it cannot have them for {holder} too"
                yield Diagnostic(message, node.at, "give each role a code of its own")


def _rebindings(spec: Spec) -> Problems:
    """Refuse a `for x` after a use of an outer `x`: in Python, that use would see the last inner `x`."""
    for node in s.walk(spec.definitions.values()):
        used: set[str] = set()
        for position, clause in enumerate(node.clauses if isinstance(node, s.Comprehension) else ()):
            used |= {name.name for name in free_locals(clause.source)} if position else set()
            for name in roots(clause.target):
                if name.name in used:
                    message = f"`{name.name}` has another meaning earlier in this comprehension"
                    yield Diagnostic(message, name.at, "choose another name")
            used |= {name.name for condition in clause.conditions for name in free_locals(condition)}


def _assertion_names(spec: Spec) -> Problems:
    """Refuse an assertion named like a property with a `when`, since that `when` would switch off both."""
    guarded = {each.name for each in spec.all(d.PropertyDefinition) if each.guard}
    for node in s.walk(spec.all(d.Routine)):
        if isinstance(node, s.Assert) and node.name in guarded:
            yield Diagnostic(
                f"`{node.name}` is also a property with a `when`", node.at, "choose another name"
            )


def _property(node: d.PropertyDefinition) -> Problems:
    for effect in effects([node.condition]):
        if effect.kind in ACTS:
            yield Diagnostic(f"the property `{node.name}` cannot change the state or choose", effect.node.at)
        if effect.kind == "next" and node.kind != "step":
            yield Diagnostic("`next` belongs in a `step` property", effect.node.at)
        elif effect.kind == "next" and "next" in kinds(effect.node.children()):
            yield Diagnostic("`next` looks only one step ahead", effect.node.at)
        elif effect.kind == "next" and not kinds(effect.node.children()) & STATE_READS:
            hint = "a local or parameter is a value; put `next` around the variable that it came from"
            yield Diagnostic("this reads no variable, so `next` would change nothing", effect.node.at, hint)
        if effect.kind == "temporal" and node.kind != "temporal":
            yield Diagnostic("this belongs in a `temporal` property", effect.node.at)
    pending = [node.condition] if node.kind == "temporal" else []
    while pending:
        part = pending.pop()
        parts = subformulas(part)
        if parts is None and "temporal" in kinds([part]):
            hint = "they combine with not, and, or, implies, and with `all` and `any` over constant sets"
            yield Diagnostic("temporal operators cannot stand inside this expression", part.at, hint)
        pending += parts or []


def _step(spec: Spec, routine: d.Routine) -> Problems:
    """Check a routine that makes a step, together with every function that it calls."""
    for effect in effects(routine.code):
        if routine.kind == "init" and effect.kind == "assert":
            yield Diagnostic("`init` cannot assert", effect.node.at, "use `require`, or an invariant")
        elif message := _ghostly(effect) if effect.ghostly else _real(routine, effect):
            yield Diagnostic(message[0], effect.node.at, message[1])
        elif effect.kind == "next" or is_temporal(effect.node):
            yield Diagnostic("this belongs in a `step` or `temporal` property", effect.node.at)
        elif effect.kind == "send":
            origin = effect.subject.origin
            if spec.one(d.Network) is None:
                hint = "declare `network fifo` or `network unordered`"
                yield Diagnostic("messages need a network", effect.node.at, hint)
            if origin and origin.type.name != routine.role:
                yield Diagnostic(f"`{effect.subject.name}` comes only from {origin.type}", effect.node.at)
    if routine.guard and kinds([routine.guard]) & ACTS:
        yield Diagnostic("a condition cannot change the state or choose", routine.guard.at)


def _ghostly(effect: Effect) -> tuple[str, str] | None:
    if effect.kind == "write" and not (effect.subject.ghost and isinstance(effect.ghostly, s.Ghost)):
        return f"ghost code and assertions cannot change `{effect.subject.name}`", ""
    if effect.kind in ACTS - {"write", "assert"}:
        return "ghost code and assertions only watch: they cannot send, wait or choose", ""
    return None


def _real(routine: d.Routine, effect: Effect) -> tuple[str, str] | None:
    variable = effect.subject if isinstance(effect.subject, d.Variable) else None
    if variable and variable.ghost:
        return f"`{variable.name}` is a ghost, which the protocol cannot use", "start the line with `ghost`"
    if variable and variable.of_environment and effect.kind == "write":
        return f"`{variable.name}` belongs to the environment, and code can only read it", ""
    if routine.kind == "init" and effect.kind in ("peek", "history", "in_flight", "respond"):
        return "`init` only chooses the values of global variables", ""
    if routine.role is None and effect.kind == "await":
        return "only a node can `await`", "a global action is one step; use `when` or `require`"
    if routine.role is None:
        return ("only a node can send or respond", "") if effect.kind in ("send", "respond") else None
    if variable and variable.shared:
        return ("a node can only read a `shared var`", "") if effect.kind == "write" else None
    if effect.kind in ("peek", "history") or (variable and variable.role is None):
        hint = "name its own variables plainly; only ghost code, assertions and properties see everything"
        if variable and variable.role is None and effect.kind == "read":
            hint = "to let every node read it, declare it with `shared var`; for time, declare a `clock`"
        if isinstance(effect.node, s.Field) and effect.node.meaning == "node":
            hint = "it cannot see a failure; declare a `detector`, or make suspicion an action"
        return "a node can use only its own state", hint
    return None


def _placement(routine: d.Routine) -> Problems:
    """Waiting and calls with side effects stand alone, so that the order of evaluation is plain."""
    nodes = list(s.walk(routine.body))
    alone = [node.value for node in nodes if isinstance(node, s.Assign | s.Evaluate | s.Return)]
    dropped = [node.value for node in nodes if isinstance(node, s.Evaluate)]
    allowed = [wait for value in alone if value for wait in _leading_quorum(value)]
    for node in nodes:
        if isinstance(node, s.Quorum) and node not in allowed:
            hint = "assign its result to a name first"
            yield Diagnostic("`await` must be the first thing that its statement does", node.at, hint)
        elif isinstance(node, s.Quorum) and "reply" not in kinds(node.message.meaning.body):
            yield Diagnostic(f"`on {node.message.name}` never replies", node.at)
        elif isinstance(node, s.For) and "await" in kinds(node.body):
            yield Diagnostic("a `for` loop cannot contain `await`", node.at, "use `while`")
        elif isinstance(node, s.Call) and isinstance(node.meaning, d.Routine):
            acts = kinds(node.meaning.body) & ACTS
            if acts and (node not in alone or node.subject):
                hint = "call it on a line of its own, as a node's own function"
                yield Diagnostic(f"`{node.name}` does more than compute a value", node.at, hint)
            elif not acts and node in dropped and node.type.kind != "nothing":
                yield Diagnostic(f"the result of `{node.name}` is not used", node.at)


def _leading_quorum(value: s.Expr) -> list[s.Quorum]:
    while not isinstance(value, s.Quorum):
        if isinstance(value, s.Call) and value.arguments and not value.subject:
            value = value.arguments[0]
        elif isinstance(value, s.Field | s.Index):
            value = value.subject
        else:
            return []
    return [value]


def _ghost_blocks(routine: d.Routine) -> Problems:
    for ghost in (node for node in s.walk(routine.body) if isinstance(node, s.Ghost)):
        for node in s.walk(ghost.body):
            if isinstance(node, s.Return):
                yield Diagnostic("ghost code cannot return", node.at)
            for name in roots(node.target) if isinstance(node, s.Assign) else ():
                if name.name in ghost.scope:
                    yield Diagnostic(f"ghost code cannot change `{name.name}`", name.at)
