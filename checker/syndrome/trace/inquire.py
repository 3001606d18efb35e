"""Evaluates an expression that a user types, in one state of a run."""

from typing import Any

from syndrome.errors import Diagnostic, SyndromeError, problem
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.check_expressions import ExpressionChecker
from syndrome.lang.context import Context
from syndrome.lang.effects import ACTS, effects, is_builtin
from syndrome.lang.parser import parse_expression
from syndrome.model.execute import DirectReader
from syndrome.model.interface import State
from syndrome.semantics import spelling
from syndrome.semantics.notation import show
from syndrome.semantics.program import FAILURES
from syndrome.semantics.step import Step
from syndrome.semantics.system import System
from syndrome.trace.view import idle_ghosts


def evaluate(system: System, state: State, text: str) -> str:
    """The value, as text. The expression may say all that an invariant may, and name symmetric ids."""
    problems: list[Diagnostic] = []
    context = Context(system.spec, lambda definition: definition.type, problems)
    members: dict[str, Any] = {}
    node = _with_members_named(parse_expression(text, "<input>"), system, context, members)
    ExpressionChecker(context).infer(node)
    if problems:
        raise SyndromeError(*problems)
    _refuse_what_is_unknown(system, node)
    function = system.program.expression(node, spelling.parameters(members, "c"))
    try:
        return show(function(Step(system.world, DirectReader(state)), *members.values()))
    except FAILURES as error:
        raise system.program.explained(error, node.at) from None


def _with_members_named(node: Any, system: System, context: Context, members: dict[str, Any]) -> Any:
    """A spec cannot say `Server[0]` of a symmetric role, but a run has one naming: make it a local."""
    if isinstance(node, list):
        return [_with_members_named(each, system, context, members) for each in node]
    if isinstance(node, s.Index) and isinstance(node.subject, s.Name) and isinstance(node.key, s.Literal):
        sort = context.find(node.subject.name)
        if isinstance(sort, d.Domain) and sort.symmetric and type(index := node.key.value) is int:
            values = system.program.values_of(sort.type)
            if index >= len(values):
                raise problem(f"there is no {node.text}", node.at)
            name = f"_member_{len(members)}"
            members[name], context.locals[name] = values[index], sort.type
            return s.Name(node.at, name, text=node.text)
    for field, value in vars(node).items() if isinstance(node, s.SyntaxNode) else ():
        setattr(node, field, _with_members_named(value, system, context, members))
    return node


def _refuse_what_is_unknown(system: System, node: s.Expr) -> None:
    idle = idle_ghosts(system)
    for effect in effects([node]):
        if effect.kind in ACTS | {"next", "temporal"}:
            raise problem("only an expression about this one state has a value here", node.at)
        if isinstance(effect.subject, d.Variable) and effect.subject in idle:
            hint = "no checked property reads it; store the trace with --no-reduce"
            raise problem(f"the ghost `{effect.subject.name}` was not kept in this run", node.at, hint)
    for part in () if system.world.real_time else s.walk([node]):
        if is_builtin(part, "linearizable") or (
            isinstance(part, s.Field)
            and part.type.kind == "set"
            and part.name == "after"
            and part.subject.type.name == "Operation"
        ):
            raise problem("this spec's history does not record real time, as nothing in it asks", part.at)
