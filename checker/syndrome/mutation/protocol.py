"""Tells a typed spec's protocol, which is mutated, from the code that only watches it."""

from collections.abc import Iterable, Iterator

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.spec import Spec


def protocol_routines(spec: Spec) -> list[d.Routine]:
    """The routines that make steps, and the functions that they call outside ghost code and assertions."""
    found = [each for each in spec.all(d.Routine) if each.kind != "def" and not each.of_environment]
    for routine in found:  # the list grows while the loop runs
        found += [each for each in callees(_protocol_nodes(routine.code)) if each not in found]
    return found


def only_watches(node: s.SyntaxNode, callers: tuple[d.Routine, ...] = ()) -> bool:
    """Whether this is a statement that does nothing, or nothing but run ghost code and assertions."""
    if isinstance(node, s.Evaluate) and isinstance(node.value, s.Call):
        callee = node.value.meaning
        if not isinstance(callee, d.Routine) or callee in callers:
            return False
        waits = any(isinstance(part, s.Quorum) for part in s.walk([node]))
        return not waits and all(only_watches(each, (*callers, callee)) for each in callee.body)
    if isinstance(node, s.If | s.For | s.Match | s.Branch | s.MatchCase):
        inner = (each for each in node.children() if isinstance(each, s.Statement | s.Branch | s.MatchCase))
        return all(only_watches(each, callers) for each in inner)
    return isinstance(node, s.Ghost | s.Assert)


def _protocol_nodes(nodes: Iterable[s.SyntaxNode]) -> Iterator[s.SyntaxNode]:
    for node in nodes:
        if not (isinstance(node, s.Statement) and only_watches(node)):
            yield node
            yield from _protocol_nodes(node.children())


def callees(nodes: Iterable[s.SyntaxNode]) -> list[d.Routine]:
    """The functions that these very nodes call, or name as a `key`."""
    meanings = (node.meaning for node in nodes if isinstance(node, s.Call | s.Name))
    return list(dict.fromkeys(each for each in meanings if isinstance(each, d.Routine)))


def affected_by(spec: Spec, changed: d.Routine) -> set[d.Routine]:
    """The changed routine, and every routine that calls it, directly or not."""
    calls = {routine: callees(s.walk(routine.code)) for routine in spec.all(d.Routine)}
    found = {changed}
    while more := {each for each in calls if each not in found and not found.isdisjoint(calls[each])}:
        found |= more
    return found
