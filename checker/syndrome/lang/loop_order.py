"""Refuses loops over symmetric ids whose result could depend on which id comes first."""

from collections.abc import Iterator

from syndrome.errors import Diagnostic
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.check_statements import roots
from syndrome.lang.effects import ACTS, effects, kinds
from syndrome.lang.spec import Spec

_HINT = "each turn may set `m[x]` for its own `x`, or `+=` to a set or number; else use a comprehension"


def order_dependent_loops(spec: Spec) -> Iterator[Diagnostic]:
    for loop in s.walk(each for each in spec.all(d.Routine) if not each.of_environment):
        if isinstance(loop, s.For):
            source = loop.clause.source.type
            if source.kind != "list" and source.item.has_identity and (culprit := _interference(loop)):
                message = f"this depends on the order of `{loop.clause.source.text}`, which has none"
                yield Diagnostic(message, culprit.at, _HINT)


def _interference(loop: s.For) -> s.SyntaxNode | None:
    """A part of the body through which one turn could affect another."""
    nodes = list(s.walk(loop.body))
    inner = {name.name for each in nodes if isinstance(each, s.Statement) for name in _bound(each)}
    own = {name.name for name in roots(loop.clause.target)}
    changes: dict[str, set[str]] = {}
    accounted: set[s.SyntaxNode] = set()
    for node in nodes:
        if isinstance(node, s.Return | s.Choose | s.Require | s.Send | s.Reply | s.Respond):
            return node
        if isinstance(node, s.Call) and isinstance(node.meaning, d.Routine) and kinds([node]) & ACTS:
            return node
        if isinstance(node, s.Index) and _own_entry(loop, node, inner):
            accounted.add(node.subject)
        for name in roots(node.target) if isinstance(node, s.Assign) else ():
            if name.name in own:
                return node
            if name.name in loop.scope or isinstance(name.meaning, d.Variable):
                changes.setdefault(name.name, set()).add(_manner(loop, node, inner))
    for changed, manners in changes.items():
        if len(manners) > 1 or "other" in manners:
            return next(
                n for n in nodes if isinstance(n, s.Assign) and changed in {r.name for r in roots(n.target)}
            )
    return _other_use(loop, nodes, changes, accounted)


def _bound(statement: s.Statement) -> list[s.Name]:
    """The names that comprehensions and lambdas in the statement define."""
    binders = (node for node in s.walk([statement]) if isinstance(node, s.Clause | s.Lambda))
    return [name for binder in binders for name in roots(binder.target)]


def _own_entry(loop: s.For, node: s.Index, rebound: set[str]) -> bool:
    target, key = loop.clause.target, node.key
    is_turn = isinstance(target, s.Name) and isinstance(key, s.Name) and key.name == target.name
    return is_turn and key.text not in rebound and isinstance(node.subject, s.Name)


def _manner(loop: s.For, node: s.SyntaxNode, rebound: set[str]) -> str:
    assert isinstance(node, s.Assign)
    part = node.target
    while isinstance(part, s.Index | s.Field):
        if isinstance(part, s.Index) and _own_entry(loop, part, rebound):
            return "entry"
        part = part.subject
    commutes = node.target.type.kind == "set" or node.target.type.is_int
    return node.op if node.op and commutes and isinstance(node.target, s.Name) else "other"


def _other_use(
    loop: s.For, nodes: list[s.SyntaxNode], changes: dict[str, set[str]], entries: set[s.SyntaxNode]
) -> s.SyntaxNode | None:
    targets = {node.target for node in nodes if isinstance(node, s.Assign)}
    for node in nodes:
        manners = changes.get(node.name) if isinstance(node, s.Name) else None
        if manners and node not in (entries if manners == {"entry"} else targets):
            return node
    for effect in effects(loop.body):
        indirect = effect.kind == "peek" or (effect.kind == "read" and effect.node not in nodes)
        if indirect and effect.subject is not None and effect.subject.name in changes:
            return effect.node
    return None
