"""Finds, from the text of a spec, the code and the messages that cannot affect the chosen properties.

A message is *inert* if its handler can only reply, and *redundant* once its handler would find nothing new in
it. Either kind is dead when nobody awaits its reply. Every test here errs towards keeping things.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.awaits import may_time_out
from syndrome.lang.check_statements import roots
from syndrome.lang.effects import Effect, effects, free_locals, is_builtin, is_constant
from syndrome.lang.spec import Spec

Skipped = frozenset[s.Statement]


class Redundancy(NamedTuple):
    """A handler does nothing once `key`, computed from the message, is in `known`, a set that only grows."""

    key: s.Expr
    known: d.Variable


def unchosen_assertions(spec: Spec, chosen: Collection[str]) -> Skipped:
    nodes = s.walk(spec.all(d.Routine))
    return frozenset(node for node in nodes if isinstance(node, s.Assert) and node.name not in chosen)


def unneeded_ghosts(spec: Spec, properties: list[d.PropertyDefinition], skipped: Skipped) -> Skipped:
    """The ghost blocks whose work reaches no chosen property or assertion."""
    statements = list(s.walk(spec.all(d.Routine)))
    unneeded = {node for node in statements if isinstance(node, s.Ghost)}
    watchers: list[s.SyntaxNode] = [each.condition for each in properties]
    watchers += [each.condition for each in spec.all(d.Constraint)]
    watchers += [node for node in statements if isinstance(node, s.Assert) and node not in skipped]
    needed = _ghosts_that_may_act_alone(spec)
    # Whether such a block changes the state depends on the old values of the ghosts that it assigns.
    watched = {each.subject for each in effects(needed) if each.kind == "write"}
    while True:
        unneeded.difference_update(needed)
        watchers += needed
        watched |= {each.subject for each in effects(watchers) if each.kind in ("read", "peek")}
        needed = [
            ghost
            for ghost in unneeded
            if any(
                (each.kind == "write" and each.subject in watched)
                or (each.kind == "assert" and each.node not in skipped)
                or is_builtin(each.node, "print")
                for each in effects([ghost])
            )
        ]
        if not needed:
            return frozenset(unneeded)


def _ghosts_that_may_act_alone(spec: Spec) -> list[s.Ghost]:
    """The ghost blocks of actions and timers, which may be all that such a step changes.

    They are always kept, because fairness, rest and deadlock depend on whether the step changes the state.
    """
    found = []
    for routine in spec.routines("action", "on", "operation", "repair"):
        does = effects(routine.code)
        resends = any(each.kind == "send" and each.subject is routine for each in does)
        if routine.kind == "action" or resends or may_time_out(routine):
            found += [each.ghostly for each in does if isinstance(each.ghostly, s.Ghost)]
    return found


def inert_messages(spec: Spec, skipped: Skipped) -> frozenset[str]:
    """The messages whose handlers can do nothing but reply. One whose reply nobody awaits can be dropped."""
    handlers = spec.routines("on")
    busy = {each.name for each in handlers if each.guard or not _only_replies(each.body, skipped)}
    return frozenset(each.name for each in handlers) - busy - _watched_messages(spec)


def redundancies(
    spec: Spec, skipped: Skipped, forgetful: Collection[str]
) -> Iterator[tuple[d.Routine, Redundancy]]:
    """Handlers of the form `if key not in known: ...`, with nothing after that but a reply.
    `forgetful` has the roles whose nodes come back from a crash."""
    watched = _watched_messages(spec)
    for handler in spec.routines("on"):
        first = handler.body[0] if handler.body else None
        if handler.guard or handler.role in forgetful or handler.name in watched:
            continue
        if not (isinstance(first, s.If) and len(first.branches) == 1 and not first.otherwise):
            continue
        test = first.branches[0].test
        if not (isinstance(test, s.Binary) and test.op == "not in" and isinstance(test.right, s.Name)):
            continue
        known, parameters = test.right.meaning, {each.name for each in handler.parameters}
        from_message = all(
            name.meaning == "local" and name.name in parameters for name in free_locals(test.left)
        )
        from_message &= not any(map(_calls_role_function, s.walk([test.left])))
        simple_key = from_message and is_constant(test.left) and not any(_acts([test.left], skipped))
        if (
            simple_key
            and isinstance(known, d.Variable)
            and _only_grows(spec, known)
            and _only_replies(handler.body[1:], skipped)
        ):
            yield handler, Redundancy(test.left, known)


def _calls_role_function(node: s.SyntaxNode) -> bool:
    return isinstance(node, s.Call) and isinstance(node.meaning, d.Routine) and node.meaning.role is not None


def _acts(code: list[s.Statement] | list[s.Expr], skipped: Skipped) -> Iterator[Effect]:
    harmless = ("read", "active", "constant", "reply")
    return (each for each in effects(code) if each.kind not in harmless and each.ghostly not in skipped)


def _only_replies(body: list[s.Statement], skipped: Skipped) -> bool:
    """Code that might fail to evaluate does not qualify: dropping its message could hide the error."""
    return not any(_acts(body, skipped)) and _most_replies(body) <= 1


def _most_replies(body: list[s.Statement]) -> int:
    """A bound on the replies of one run of the code. A reply in a loop counts twice, as that is an error."""

    def replies(statement: s.Statement) -> int:
        if isinstance(statement, s.If):
            return max(
                map(_most_replies, [*(branch.body for branch in statement.branches), statement.otherwise])
            )
        inside = sum(isinstance(node, s.Reply) for node in s.walk([statement]))
        return inside * 2 if isinstance(statement, s.For) else inside

    return sum(map(replies, body))


def _only_grows(spec: Spec, variable: d.Variable) -> bool:
    if variable.type.kind != "set" or variable.role is None or variable.of_environment:
        return False
    assignments = (node for node in s.walk(spec.all(d.Routine)) if isinstance(node, s.Assign))
    return all(
        node.op in ("+", "|")
        for node in assignments
        if any(name.meaning is variable for name in roots(node.target))
    )


def _watched_messages(spec: Spec) -> set[str]:
    calls = (node for node in s.walk(spec.definitions.values()) if isinstance(node, s.Call))
    return {call.arguments[0].text for call in calls if is_builtin(call, "in_flight")}
