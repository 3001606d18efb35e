"""Probes record which parts of a spec's code have run.

The compiled code adds a probe's name to `Program.passed` at each routine, statement and branch. The name is a
short string for a place in the sources, so it means the same in another process and in a checkpoint.
"""

from typing import Literal

from syndrome.lang.spec import Spec
from syndrome.lang.syntax import SyntaxNode

Passage = Literal["entry", "statement", "then", "else"]
"""`entry` is of a routine, before its guard. `then` is of a branch, a case or a conditional expression, and
`else` of an `if` statement or a conditional expression."""


def probe_of(spec: Spec, node: SyntaxNode, passage: Passage) -> str:
    files = (number for number, source in enumerate(spec.sources) if source.file == node.at.file)
    return f"{next(files, -1)}:{node.at.line}:{node.at.column}:{passage}"
