"""Finds expressions that depend on a single slot, so that they can be cached as views of it.

`sum(len(s.store) for s in Server)` then depends on one small number for each server, not on every
combination of their stores.
"""

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.check_statements import roots
from syndrome.lang.effects import ACTS, STATE_READS, effects, is_builtin
from syndrome.semantics.spreading import Spreading


def sole_source(node: s.Expr, spreading: Spreading) -> tuple[object, s.Expr] | None:
    """The one thing in the state that the expression reads, with the name that stands for it: a global
    Variable, `"history"`, or `"node"`."""
    if isinstance(node, s.Name | s.Lambda):
        return None
    parts = list(s.walk([node]))
    rebound = {name.name for p in parts if isinstance(p, s.Clause | s.Lambda) for name in roots(p.target)}
    found: dict[tuple[object, str], s.Expr] = {}
    for part in parts:
        if not _reads_state(part):
            continue
        subject = part.subject if isinstance(part, s.Field | s.Call) else None
        if isinstance(part, s.Name) and is_builtin(part, "history"):
            found["history", ""] = part
        elif isinstance(part, s.Name) and isinstance(part.meaning, d.Variable) and part.meaning.role is None:
            found[None if spreading.is_in_parts(part.meaning) else part.meaning, ""] = part
        elif isinstance(subject, s.Name) and subject.meaning == "local" and subject.name not in rebound:
            found["node" if _stays_in_node(part) else None, subject.name] = subject
        else:
            return None
    if len(found) != 1:
        return None
    (((source, _), name),) = found.items()
    return None if source is None else (source, name)


def _reads_state(node: s.SyntaxNode) -> bool:
    meaning = s.meaning_of(node)
    if isinstance(node, s.Call) and isinstance(meaning, d.Routine):
        # A role's function takes the node's state whether or not it looks at it.
        return bool(meaning.role) or any(each.kind in STATE_READS | ACTS for each in effects(meaning.body))
    if isinstance(node, s.Field) and meaning == "node":
        return node.name != "home"
    stateful = is_builtin(node, "history", "active", "in_flight", "next", "occurs")
    return stateful or isinstance(meaning, d.Variable) or isinstance(node, s.Quorum)


def _stays_in_node(node: s.SyntaxNode) -> bool:
    if not (isinstance(node, s.Call) and isinstance(node.meaning, d.Routine)):
        return not isinstance(node, s.Call)
    touching = (each for each in effects(node.meaning.body) if each.kind in STATE_READS | ACTS)
    return all(each.kind == "active" or (each.kind == "read" and each.subject.role) for each in touching)
