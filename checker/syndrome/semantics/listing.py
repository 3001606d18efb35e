"""The Python source of a spec as it is being written, with a way back from each line to the spec."""

from itertools import count

from syndrome.errors import Location
from syndrome.lang.spec import Spec
from syndrome.lang.syntax import SyntaxNode
from syndrome.semantics.probes import Passage, probe_of
from syndrome.semantics.spreading import Spreading

_MARK = "#@"


class Listing:
    """Collects function definitions until `flush` hands them over to be compiled.

    Comment lines in the code mark which place in the spec the lines after them come from. That is how a
    Python traceback becomes an error at a line of the spec.
    """

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.spreading = Spreading(spec)
        self._definitions: list[str] = []
        self._numbers = count()
        self._places: list[Location] = []
        self.nodes: list[SyntaxNode] = []

    def remember(self, node: SyntaxNode) -> str:
        """Code that gives this syntax node at run time."""
        self.nodes.append(node)
        return f"syntax[{len(self.nodes) - 1}]"

    def mark(self, at: Location) -> str:
        """A comment line that attributes the lines after it to this place."""
        self._places.append(at)
        return f"{_MARK}{len(self._places) - 1}"

    def probe(self, node: SyntaxNode, passage: Passage) -> str:
        """An expression that records that this place was passed. Its value is None."""
        return f"passed({probe_of(self.spec, node, passage)!r})"

    def located(self, at: Location, code: str) -> str:
        """The expression on a line of its own, so that a traceback tells which one failed."""
        return f"(\n{self.mark(at)}\n{code})"

    def define(self, name: str, parameters: str, body: list[str]) -> str:
        self._definitions.append("\n".join([f"def {name}({parameters}):", *indented(body)]))
        return name

    def function(self, parameters: str, result: str, *preamble: str) -> str:
        """Define a function of one expression, and give its name."""
        return self.define(f"x{next(self._numbers)}", parameters, [*preamble, f"return {result}"])

    def value(self, code: str) -> str:
        """Give a name to what the code makes when it is loaded."""
        name = f"x{next(self._numbers)}"
        self._definitions.append(f"{name} = {code}")
        return name

    def flush(self) -> tuple[str, list[Location | None]]:
        """The source so far, and the place of each of its lines."""
        text = "\n".join(self._definitions)
        self._definitions = []
        places: list[Location | None] = [None]
        current = None
        for line in map(str.strip, text.split("\n")):
            current = self._places[int(line[len(_MARK) :])] if line.startswith(_MARK) else current
            current = None if line.startswith("def ") else current
            # Filler follows a block, and running it does not mean that the block's last line ran.
            places.append(None if line in ("pass", "else:") or line.startswith("passed(") else current)
        return text, places


def indented(lines: list[str]) -> list[str]:
    """A block, which may be empty or all comments."""
    return [f" {line}" for line in [*lines, "pass"]]
