"""What a piece of typed code reads, writes and does, followed through the functions that it calls."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.builtins import Builtin
from syndrome.lang.check_statements import roots

EffectKind = Literal[
    "read", "peek", "visit", "history", "in_flight", "active", "next", "temporal",
    "write", "send", "reply", "respond", "await", "choose", "assert",
    "constant", "fail",
]  # fmt: skip
"""The first row reads the state, and the second acts on it.

`read` is of a global or of the node's own variable, and `peek` is of any node's. `visit` is a call such as
`node.f()`, which is handed that node's state whether or not it looks at it. `constant` is the use of a
constant or of a finite type, and `fail` marks code that can fail to evaluate.
"""

STATE_READS = frozenset({"read", "peek", "visit", "history", "in_flight", "active", "next", "temporal"})
ACTS = frozenset({"write", "send", "reply", "respond", "await", "choose", "assert"})

_BUILTIN_READS: tuple[EffectKind, ...] = ("history", "active", "next")
_STATEMENT_KINDS: dict[type, EffectKind] = {
    s.Reply: "reply",
    s.Respond: "respond",
    s.Wait: "await",
    s.Quorum: "await",
    s.Choose: "choose",
    s.Require: "choose",
}


class Effect(NamedTuple):
    kind: EffectKind
    subject: Any
    """The Variable, constant, handler or name concerned."""
    node: s.SyntaxNode
    ghostly: s.Ghost | s.Assert | None
    """The outermost ghost block or assertion around it."""


def effects(code: Iterable[s.SyntaxNode]) -> list[Effect]:
    found: list[Effect] = []
    visited: set[tuple[d.Routine, s.SyntaxNode | None, bool]] = set()

    def visit(
        node: s.SyntaxNode,
        ghostly: s.Ghost | s.Assert | None,
        elsewhere: bool,
        callers: tuple[d.Routine, ...],
    ) -> None:
        ghostly = ghostly or (node if isinstance(node, s.Ghost | s.Assert) else None)
        for kind, subject in _own_effects(node):
            seen_from_outside = elsewhere and (kind == "active" or (kind == "read" and subject.role))
            found.append(Effect("peek" if seen_from_outside else kind, subject, node, ghostly))
        overwritten = isinstance(node, s.Assign) and isinstance(node.target, s.Name) and not node.op
        for child in [node.value] if isinstance(node, s.Assign) and overwritten else node.children():
            visit(child, ghostly, elsewhere, callers)
        if isinstance(node, s.Call) and isinstance(callee := node.meaning, d.Routine):
            away = elsewhere or node.subject is not None
            if callee in callers:
                found.append(Effect("fail", None, node, ghostly))
            elif (callee, ghostly, away) not in visited:
                visited.add((callee, ghostly, away))
                for statement in callee.body:
                    visit(statement, ghostly, away, (*callers, callee))

    for each in code:
        visit(each, None, False, ())
    return found


def kinds(code: Iterable[s.SyntaxNode]) -> set[str]:
    return {effect.kind for effect in effects(code)}


def is_constant(node: s.Expr) -> bool:
    """Whether its value is the same in every state."""
    return not kinds([node]) & (STATE_READS | ACTS)


def is_temporal(node: s.SyntaxNode) -> bool:
    if isinstance(node, s.Call):
        return is_builtin(node, "occurs")
    return isinstance(node, s.Unary | s.Binary) and node.op in ("always", "eventually", "leads_to")


def is_builtin(node: s.SyntaxNode, *names: str) -> bool:
    if isinstance(node, s.Name):
        return node.meaning == "builtin" and node.name in names
    return isinstance(node, s.Call) and isinstance(node.meaning, Builtin) and node.name in names


def can_fail(node: s.SyntaxNode) -> bool:
    if isinstance(node, s.Call) and isinstance(node.meaning, Builtin):
        return node.meaning.can_fail and all(keyword.name != "default" for keyword in node.keywords)
    if isinstance(node, s.Binary | s.Assign):
        return node.op in ("//", "%", "*")
    if isinstance(node, s.Field):
        return node.meaning == "case"
    if isinstance(node, s.Display | s.Comprehension):
        return node.kind == "map"
    return isinstance(node, s.Unwrap | s.While) or (
        isinstance(node, s.Index) and node.subject.type.kind != "tuple"
    )


def free_locals(node: s.SyntaxNode, bound: frozenset[str] = frozenset()) -> Iterator[s.Name]:
    """The locals, and the likes of `self`, that an expression takes from around it."""
    if isinstance(node, s.Name):
        implicit = is_builtin(node, "self", "home", "opid", "receiver", "majority")
        if implicit or (node.meaning == "local" and node.name not in bound):
            yield node
    elif isinstance(node, s.Lambda):
        yield from free_locals(node.body, bound | {name.name for name in roots(node.target)})
    elif isinstance(node, s.Comprehension):
        for clause in node.clauses:
            yield from free_locals(clause.source, bound)
            bound |= {name.name for name in roots(clause.target)}
            for condition in clause.conditions:
                yield from free_locals(condition, bound)
        yield from free_locals(node.item, bound)
    else:
        for child in node.children():
            yield from free_locals(child, bound)


def _own_effects(node: s.SyntaxNode) -> Iterator[tuple[EffectKind, Any]]:
    meaning = s.meaning_of(node)
    if can_fail(node):
        yield "fail", None
    if type(node) in _STATEMENT_KINDS:
        yield _STATEMENT_KINDS[type(node)], None
    elif isinstance(node, s.Assert):
        yield "assert", node.name
    elif isinstance(node, s.MessageCall):
        yield "send", meaning
    elif isinstance(node, s.Assign):
        yield from (("write", n.meaning) for n in roots(node.target) if isinstance(n.meaning, d.Variable))
    elif isinstance(meaning, d.Variable):
        yield "read" if isinstance(node, s.Name) else "peek", meaning
    elif isinstance(node, s.Field) and meaning == "node":
        yield ("constant", None) if node.name == "home" else ("peek", None)
    elif isinstance(node, s.Name) and isinstance(meaning, d.Constant | d.Domain | d.TypeAlias):
        yield "constant", meaning
    elif isinstance(node, s.Call) and node.subject is not None:
        yield "visit", None
    elif is_temporal(node):
        yield "temporal", None
    elif isinstance(node, s.Call) and is_builtin(node, "in_flight"):
        yield "in_flight", node.arguments[0].text
    else:
        yield from ((kind, None) for kind in _BUILTIN_READS if is_builtin(node, kind))
