"""Python source for the uses of a global collection that read only a part of it; see `spreading.py`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from syndrome.lang import syntax as s
from syndrome.lang.check_statements import roots
from syndrome.lang.effects import ACTS, is_builtin, kinds
from syndrome.semantics import spelling
from syndrome.semantics.sieves import sieves
from syndrome.semantics.spreading import changes, compared_with_empty, global_of, looked_up

if TYPE_CHECKING:
    from syndrome.semantics.emit_expressions import Emitter


def storage_of(variable: s.Expr) -> str:
    assert isinstance(variable, s.Name)
    return spelling.storage(variable.name)


class CollectionEmitter:
    """Each method gives None for code that is not such a use, which is then written in the ordinary way."""

    def __init__(self, emitter: Emitter) -> None:
        self._emitter, self._spreading = emitter, emitter.listing.spreading

    def is_in_parts(self, node: s.Expr) -> bool:
        return self._spreading.is_in_parts(global_of(node))

    def _is_spread(self, node: s.Expr) -> bool:
        return global_of(node) in self._spreading.spread

    def _is_keyed(self, node: s.Expr) -> bool:
        return self.is_in_parts(node) and node.type.kind != "list"

    def read(self, node: s.Expr) -> str | None:
        expr = self._emitter.expr
        if isinstance(node, s.Index) and self.is_in_parts(node.subject) and node.subject.type.kind != "set":
            if node.subject.type.kind == "map" or _leaves_state_alone(node.key):
                return f"{storage_of(node.subject)}.entry(c, {expr(node.key)})"
        elif isinstance(node, s.Call) and is_builtin(node, "get") and not node.keywords:
            subject, *rest = node.arguments
            if self._is_keyed(subject) and _leaves_state_alone(*rest):
                return f"{storage_of(subject)}.get(c, {self._emitter.listed(rest)})"
        elif isinstance(node, s.Binary):
            return self._binary(node)
        return None

    def _binary(self, node: s.Binary) -> str | None:
        expr = self._emitter.expr
        if node.op in ("in", "not in") and self._is_keyed(node.right):
            return f"({node.op.removesuffix('in')}{storage_of(node.right)}.has(c, {expr(node.left)}))"
        if (pair := looked_up(node)) and self._is_spread(pair[1]) and _leaves_state_alone(pair[0]):
            op = "<=" if node.op == ">=" else node.op
            return f"(lambda few: few {op} {storage_of(pair[1])}.among(c, few))({expr(pair[0])})"
        if (compared := compared_with_empty(node)) and self._is_spread(compared):
            return f"({'not ' * (node.op == '!=')}{storage_of(compared)}.is_empty(c))"
        return None

    def source(self, clause: s.Clause, loop: s.SyntaxNode | None) -> str | None:
        """What a clause needs of a spread collection. `loop` is the code that the clause belongs to."""
        if not self._is_spread(clause.source):
            return None
        if clause in self._spreading.choices:
            return f"{storage_of(clause.source)}.offered(c)"
        if loop is None or (sieve := dict(sieves(loop)).get(clause)) is None:
            return None
        emitter, own = self._emitter, {spelling.local(name.name) for name in roots(clause.target)}
        used = (name for test in sieve.tests for name in emitter.captured(test.condition))
        captured = ", ".join(dict.fromkeys(name for name in used if name not in own))
        tests = (f"{'not ' * (not test.wanted)}{emitter.expr(test.condition)}" for test in sieve.tests)
        preamble = "c = None", f"{emitter.target(clause.target)} = key"
        passes = emitter.listing.function(f"key, {captured}", " and ".join(tests), *preamble)
        return f"{storage_of(clause.source)}.sifted(c, {sieve.case}, {passes}, {captured})"

    def change(self, node: s.Assign) -> list[str] | None:
        """`S = S - a + b` without reading `S`. All of `a` and `b` are evaluated first, as they may read
        it."""
        if not self._is_spread(node.target) or not (found := changes(node)):
            return None
        lines = [f"held = ({self._emitter.listed([each.amount for each in found[1]])})"]
        for number, each in enumerate(found[1]):
            lines.append(f"{storage_of(node.target)}.{'add' if each.adds else 'subtract'}(c, held[{number}])")
        return lines


def _leaves_state_alone(*nodes: s.Expr) -> bool:
    """Whether it makes no difference if the collection is read before or after these."""
    return not kinds(nodes) & ACTS
