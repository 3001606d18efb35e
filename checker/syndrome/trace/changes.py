"""Whether a spec has changed, since a trace was stored, in a way that matters to that trace.

A trace stores a digest of the definitions that its run uses: the routines of its steps, its property, the
roles, network and faults, and whatever those refer to. The digest is taken of their syntax trees, so
layout, comments, other configs and other definitions have no part in it.

Earlier releases stored a digest of the spec's whole text, which any edit changes. For those traces the
replay itself is the test: the spec has changed if the digest differs and the run no longer goes as stored.
"""

from collections.abc import Iterable
from typing import Any

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.spec import Spec, key_of
from syndrome.model.interface import digest

_MARK = "run:"
_SPELLING = ("name", "op", "kind", "value", "word", "order", "fairness", "ghost", "durable", "symmetric")
"""The attributes of a syntax node that hold what its author wrote, apart from its children."""


def run_digest(spec: Spec, actions: Iterable[str], violated: str | None) -> str:
    """`actions` are those of the trace's steps, such as `write(v1)`."""
    names = {action.partition("(")[0] for action in actions}
    used: set[d.Definition] = set()
    pending = [each for each in spec.definitions.values() if _is_root(each, names, violated)]
    defined = set(spec.definitions.values())
    while pending:
        if (definition := pending.pop()) not in used:
            used.add(definition)
            # A message's handler is a root if the run delivers that message, and else does not matter.
            nodes = (node for node in s.walk([definition]) if not isinstance(node, s.MessageCall))
            meanings = map(s.meaning_of, nodes)
            pending += [each for each in meanings if isinstance(each, d.DefinitionNode) and each in defined]
    return _MARK + digest({str(key_of(each)): _outline(each) for each in used})[:16]


def _is_root(definition: d.Definition, names: set[str], violated: str | None) -> bool:
    if isinstance(definition, d.Routine):
        return definition.kind == "init" or (definition.kind != "def" and definition.name in names)
    if isinstance(definition, d.PropertyDefinition):
        return definition.name == violated
    return isinstance(definition, d.Role | d.Network | d.Faults)


def _outline(node: s.SyntaxNode) -> list[Any]:
    """The node as nested lists. It names no Python class, so that it stays the same across releases."""
    if isinstance(node, s.Unwrap):
        return _outline(node.operand)
    written = {name: vars(node).get(name) for name in _SPELLING}
    words = [[name, str(value)] for name, value in written.items() if _is_word(node, value)]
    parts = [
        [name, [_outline(part) for part in found]]
        for name, value in sorted(vars(node).items())
        if name != "meaning" and (found := _nodes_in(value))
    ]
    return [*words, *parts]


def _is_word(node: s.SyntaxNode, value: object) -> bool:
    return isinstance(value, str | int) and (value is not False or isinstance(node, s.Literal))


def _nodes_in(value: object) -> list[s.SyntaxNode]:
    return [
        each for each in (value if isinstance(value, list) else [value]) if isinstance(each, s.SyntaxNode)
    ]


def has_changed(
    spec: Spec,
    stored_digest: str | None,
    actions: Iterable[str],
    violated: str | None,
    *,
    goes_as_stored: bool,
) -> bool:
    if stored_digest is None:
        return False
    if stored_digest.startswith(_MARK):
        return stored_digest != run_digest(spec, actions, violated)
    lines = [[line.rstrip() for line in source.text.strip().split("\n")] for source in spec.sources]
    return not goes_as_stored and stored_digest != digest(lines)[:16]
