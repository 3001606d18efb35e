"""The builtin `print`, which is for debugging a spec."""

import os
import sys
from typing import Any

from syndrome.lang.syntax import SyntaxNode
from syndrome.semantics.notation import show
from syndrome.text import one_line

MAX_LINES = 1_000
MAX_WIDTH = 2_000


class Printer:
    """Writes each different line once, to standard error.

    A search evaluates code once for each combination of values that it reads, and remembers the result. How
    often a line would be printed thus means nothing, but which lines are printed does.
    """

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def __call__(self, call: SyntaxNode, *values: Any) -> Any:
        if len(self._seen) <= MAX_LINES:
            text = " ".join(each if isinstance(each, str) else show(each) for each in values)
            line = f"{os.path.basename(call.at.file)}:{call.at.line}: {text[:MAX_WIDTH]}"
            if line not in self._seen:
                self._seen.add(line)
                enough = f"`print` has written {MAX_LINES:,} lines, and writes no more"
                print(enough if len(self._seen) > MAX_LINES else one_line(line), file=sys.stderr, flush=True)
        return values[-1]
