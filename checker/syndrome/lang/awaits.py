"""Which code waits, and the rules that keep the places where it can wait few and plain."""

from collections.abc import Iterator

from syndrome.errors import Diagnostic
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import effects, kinds
from syndrome.lang.spec import Spec


def waits(routine: d.Routine) -> bool:
    """Whether the routine has an `await`, in its own body or in a function that it calls."""
    return "await" in kinds(routine.body)


def runs_as_task(routine: d.Routine) -> bool:
    """Whether it waits, and may do so while other code waits at the same node.

    A node has at most one client's operation or repair under way, so those two are not tasks."""
    is_at_server = routine.kind == "operation" and routine.origin is not None
    return (routine.kind in ("action", "on") or is_at_server) and waits(routine)


def waiting_call(statement: s.SyntaxNode) -> s.Call | None:
    """The call of a function that waits, if that is the statement's whole value."""
    value = statement.value if isinstance(statement, s.Assign | s.Evaluate | s.Return) else None
    is_call = isinstance(value, s.Call) and isinstance(value.meaning, d.Routine) and waits(value.meaning)
    return value if is_call and isinstance(value, s.Call) else None


def may_time_out(routine: d.Routine) -> bool:
    nodes = (each.node for each in effects(routine.body))
    return any(isinstance(node, s.Quorum | s.Wait) and node.may_time_out for node in nodes)


def misplaced_awaits(spec: Spec) -> Iterator[Diagnostic]:
    faults = spec.one(d.Faults)
    for routine in filter(waits, spec.all(d.Routine)):
        if any(s.meaning_of(each.node) is routine and each.kind == "fail" for each in effects(routine.body)):
            yield Diagnostic(f"`{routine.name}` waits, so it cannot call itself", routine.at, "use `while`")
        if faults and faults.assumptions and runs_as_task(routine):
            hint = "its windows follow one call of a node at a time, as in an operation or a repair"
            yield Diagnostic(f"`{routine.name}` cannot `await` under `assume`", routine.at, hint)
        for statement in s.walk(routine.body):
            call = waiting_call(statement)
            if call and "await" in kinds(call.arguments):
                yield Diagnostic(
                    "this statement would wait twice", call.at, "assign the first result to a name"
                )
            elif call and isinstance(statement, s.Assign) and statement.op:
                message = f"`{call.name}` waits, and `{statement.target.text}` may change meanwhile"
                yield Diagnostic(message, call.at, "assign its result to a name first")
    if faults and faults.assumptions and faults.partitions:
        yield Diagnostic("a stability assumption needs a network without partitions", faults.partitions.at)
    if faults and faults.early_timeouts and not any(map(may_time_out, spec.all(d.Routine))):
        yield Diagnostic("no `await` has `or timeout`", faults.early_timeouts.at)
