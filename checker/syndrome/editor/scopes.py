"""Finds where each local of a declaration is defined, from the syntax alone."""

from dataclasses import dataclass
from functools import lru_cache

from syndrome.editor.module import DeclaredSymbol
from syndrome.editor.words import Place, Word
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s


@dataclass(frozen=True)
class LocalName:
    owner: DeclaredSymbol
    word: Word
    """Where it is first given a value."""
    node_place: Place
    """Where the typed tree has the node with its type."""
    is_assigned: bool = False
    """Whether it comes from `x = ...`. That defines a local only if no variable is called `x`."""


_Scope = dict[str, LocalName]


class LocalScopes:
    """The locals that are visible at each name and statement of one declaration."""

    def __init__(self, owner: DeclaredSymbol) -> None:
        self._owner = owner
        self._seen: dict[Place, _Scope] = {}
        self._after: dict[Place, _Scope] = {}
        self._visit(owner.declaration, {})

    def at(self, place: Place) -> _Scope:
        """Where no name was parsed, this is what the last statement that is not indented further leaves."""
        if place in self._seen:
            return self._seen[place]
        earlier = [start for start in self._after if start <= place and start[1] <= place[1]]
        line = self._owner.module.lines[place[0] - 1]
        indent = len(line) - len(line.lstrip()) + 1
        start = max((each for each in earlier if each[1] <= indent), default=max(earlier, default=None))
        return self._after[start] if start else {}

    def _visit(self, node: s.SyntaxNode, scope: _Scope) -> None:
        place = node.at.line, node.at.column
        match node:
            case d.Routine() | d.Lemma():
                parts = list(node.children())
                for parameter in (each for each in parts if isinstance(each, d.Parameter)):
                    self._define_parameter(parameter, scope)
                self._after[place] = dict(scope)
                for part in parts:
                    self._visit(
                        part, scope if isinstance(part, s.StatementNode) else dict(self._after[place])
                    )
            case s.Name() | s.Call(subject=None):
                self._seen[place] = dict(scope)
                self._visit_parts(node, scope)
            case s.Comprehension() | s.For():
                self._visit_parts(node, dict(scope))
            case s.Clause():
                self._visit(node.source, scope)
                self._define(node.target, scope)
                for condition in node.conditions:
                    self._visit(condition, scope)
            case s.Lambda():
                self._define(node.target, inner := dict(scope))
                self._visit(node.body, inner)
            case s.MatchCase():
                self._visit_case(node, scope)
            case s.Assign():
                self._visit(node.value, scope)
                self._define(node.target, scope, is_assigned=True)
            case _:
                self._visit_parts(node, scope)
        if isinstance(node, s.StatementNode):
            self._after[place] = dict(scope)

    def _visit_parts(self, node: s.SyntaxNode, scope: _Scope) -> None:
        for part in node.children():
            if isinstance(part, s.StatementNode):
                # A line that is being typed under a block's header sees what the header defines.
                self._after.setdefault((node.at.line, part.at.column), dict(scope))
            self._visit(part, scope)

    def _visit_case(self, node: s.MatchCase, scope: _Scope) -> None:
        """The names in the pattern end with the case. What its body assigns may outlive the `match`."""
        inner = dict(scope)
        for target in node.targets:
            self._define(target, inner)
        self._visit_parts(node, inner)
        scope |= {name: local for name, local in inner.items() if local.is_assigned}

    def _define_parameter(self, node: d.Parameter, scope: _Scope) -> None:
        module, place = self._owner.module, (node.at.line, node.at.column)
        first = module.index_from(place)
        # The sender of a message is written `from Role name`.
        if word := next((each for each in module.words[first : first + 3] if each.text == node.name), None):
            scope[node.name] = LocalName(self._owner, word, place)
            self._seen[word.place] = dict(scope)

    def _define(self, target: s.Expr, scope: _Scope, *, is_assigned: bool = False) -> None:
        if isinstance(target, s.Display):
            for item in target.items:
                self._define(item, scope, is_assigned=is_assigned)
            return
        # The parser makes up a name for the choice of an `either`, which is not in the text.
        if isinstance(target, s.Name) and target.text == target.name:
            word = Word(target.at.line, target.at.column, target.name)
            if not (is_assigned and target.name in scope):
                scope[target.name] = LocalName(self._owner, word, word.place, is_assigned)
        self._visit(target, scope)


@lru_cache(maxsize=512)
def scopes_of(owner: DeclaredSymbol) -> LocalScopes:
    return LocalScopes(owner)
