"""How each file sees the names of a spec.

All files of a spec share one table of definitions, but a name does not mean the same in each of them:

- A file's *own* names are those that it or its imports declare. The others are *foreign* to it, such as
  the names of its importer. A foreign name is used only where nothing else fits, so it cannot capture a
  local, a builtin or an own name.
- A module that is imported under an alias has the alias in front of all its names, as in `coarse.hour`.
- A bundled module has a definition under another name, if a user's file has taken the original one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar, cast

from syndrome.lang import syntax as s

Key = tuple[str, str | None, str]
"""A definition's kind of name, its role and its name."""

Node = TypeVar("Node", bound=s.SyntaxNode)


@dataclass(eq=False)
class Namespace:
    prefix: str = ""
    aliases: frozenset[str] = frozenset()
    """Those that the file itself declares, with `import ... as`."""
    is_bundled: bool = False
    renamed: Mapping[Key, str] = field(default_factory=dict)
    foreign: frozenset[Key] = frozenset()

    def key(self, space: str, role: str | None, name: str) -> Key:
        """Where the table of definitions has what this file calls `name`."""
        return space, role, self.prefix + self.renamed.get((space, role, name), name)

    def adopt(self, node: Node) -> Node:
        """Mark the node and all its parts as written in this file, and make one name of each `alias.x`."""
        node.namespace = self
        for name, value in vars(node).items():
            if isinstance(value, list):
                value[:] = [self.adopt(each) if isinstance(each, s.SyntaxNode) else each for each in value]
            elif isinstance(value, s.SyntaxNode):
                setattr(node, name, self.adopt(value))
        if isinstance(node, s.Call) and (alias := self._alias_in(node.subject)):
            node.name, node.subject = f"{alias}.{node.name}", None
        if isinstance(node, s.Field) and (alias := self._alias_in(node.subject)):
            return cast(Node, s.Name(node.at, f"{alias}.{node.name}", text=node.text, namespace=self))
        return node

    def _alias_in(self, subject: s.Expr | None) -> str | None:
        return subject.name if isinstance(subject, s.Name) and subject.name in self.aliases else None


MAIN = Namespace()
"""The view of an expression that stands in no file."""
