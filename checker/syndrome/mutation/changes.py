"""Lists the small changes that can be made to a protocol, each as an edit of its text.

The parse tree says where each piece of text begins and ends, and the typed tree says what it means. The two
are matched by line and column.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from lark import Token, Tree

from syndrome.errors import Location
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.check_statements import roots
from syndrome.lang.parser import parse_tree
from syndrome.lang.sources import Source
from syndrome.lang.spec import Spec, key_of
from syndrome.mutation.protocol import only_watches, protocol_routines
from syndrome.results.mutation import ChangeKind
from syndrome.semantics.probes import probe_of

Node = Tree[Token]

STRING_OR_COMMENT = re.compile(r'"(?:\\.|[^"\\\n])*"|#.*')
_OTHER_BOUND = {"<": "<=", "<=": "<", ">": ">=", ">=": ">"}
# `a >= b` gets stricter as `a > b`, so its other shift must make it laxer: `a >= b - 1`. And so on.
_OPPOSITE_SHIFT = {"<": -1, "<=": 1, ">": 1, ">=": -1}
_SWAPPED = {"min": "max", "max": "min"}
_GUARDED_RULES = ("action", "handler", "operation")
_TIGHT_RULES = ("name", "call", "index", "field")


@dataclass(frozen=True)
class CodeChange:
    """One mutant, in a form that can be sent to another process."""

    kind: ChangeKind
    description: str
    at: Location
    before: tuple[str, ...]
    after: tuple[str, ...]
    """The changed lines as they are shown to the user."""
    title: str
    """The name of the changed routine or variable, such as `Server.Store`."""
    definition: Location
    text: str
    """The whole changed definition as it is compiled, from the start of its first line."""
    probe: str | None
    """Passed when the changed code runs. None for a declaration, which does not run."""
    deciding_probes: tuple[str, ...] = ()
    """If there are any, the change can only matter in a search that passes one of them."""


class _Edit(NamedTuple):
    """Replaces the text from `start` to `end`.

    What is compiled may differ from what is shown. A dropped statement is compiled under `if false`, and a
    forced condition stays behind `true or`. So no local becomes unused, and no handler loses its `reply`,
    which the type checker would refuse.
    """

    kind: ChangeKind
    description: str
    start: int
    end: int
    shown: str
    compiled: str | None = None
    deciding_probes: tuple[str, ...] = ()


def changes_of(spec: Spec) -> list[CodeChange]:
    """Every change to the protocol as it is under the spec's config, in the order of the text."""
    durable = [each for each in spec.all(d.Variable) if each.durable and not each.of_environment]
    # A module under an alias is another spec, such as one that this spec refines.
    own_routines = [each for each in protocol_routines(spec) if key_of(each) not in spec.imports.definitions]
    targets: list[d.Definition] = [*own_routines, *durable]
    found: list[CodeChange] = []
    for source in spec.sources:
        own = {(each.at.line, each.at.column): each for each in targets if each.at.file == source.file}
        # The parser's offsets are into the text without the blanks at the ends of its lines.
        text = "".join(f"{line.rstrip()}\n" for line in source.text.split("\n"))
        for tree in parse_tree(source.text).iter_subtrees_topdown() if own else ():
            if tree.data != "start" and (definition := own.pop(_position(tree), None)):
                found += _DefinitionEditor(spec, source, text, definition, tree).changes()
    return found


def _position(tree: Node) -> tuple[int, int]:
    return (0, 0) if tree.meta.empty else (tree.meta.line, tree.meta.column)


def _parts(tree: Node) -> list[Node]:
    return [child for child in tree.children if isinstance(child, Tree)]


def _word(tree: Node) -> str:
    return " ".join(map(str, tree.children))


class _DefinitionEditor:
    """Finds the changes to one routine or variable, by walking its parse tree."""

    def __init__(self, spec: Spec, source: Source, text: str, definition: d.Definition, tree: Node) -> None:
        self.spec, self.source, self.text, self.definition, self.tree = spec, source, text, definition, tree
        typed = list(s.walk([definition]))
        self.statements = {(n.at.line, n.at.column): n for n in typed if isinstance(n, s.Statement)}
        self.integer_operands = {
            (n.right.at.line, n.right.at.column)
            for n in typed
            if isinstance(n, s.Binary) and n.left.type.is_int and n.right.type.is_int
        }
        self.shifted: set[int] = set()
        """Where the operands end that a comparison or a quorum has already moved by one."""

    def changes(self) -> list[CodeChange]:
        if isinstance(self.definition, d.Variable):
            start = self.tree.meta.start_pos
            end = self.text.index("var", start)
            return [self._change(_Edit("drop", "drop `durable`", start, end, ""), None)]
        entry = probe_of(self.spec, self.definition, "entry")
        edits = sorted(self._walk(self.tree, entry), key=lambda found: found[0].start)
        return [self._change(edit, probe) for edit, probe in edits]

    def _change(self, edit: _Edit, probe: str | None) -> CodeChange:
        text = self.text
        first, last = text.rfind("\n", 0, edit.start) + 1, text.index("\n", edit.end)
        before = text[first:last].split("\n")
        after = (text[first : edit.start] + edit.shown + text[edit.end : last]).split("\n")
        opening = text.rfind("\n", 0, self.tree.meta.start_pos) + 1
        new = edit.shown if edit.compiled is None else edit.compiled
        whole = text[opening : edit.start] + new + text[edit.end : self._end(self.tree)]
        at = Location(self.source.file, text.count("\n", 0, first) + 1, edit.start - first + 1, before[0])
        return CodeChange(
            kind=edit.kind,
            description=edit.description,
            at=at,
            before=tuple(before),
            after=tuple(after),
            title=".".join(filter(None, (self.definition.role, self.definition.name))),
            definition=self.definition.at,
            text=whole,
            probe=probe,
            deciding_probes=edit.deciding_probes,
        )

    def _end(self, tree: Node) -> int:
        """Where the code ends. The parser includes the comments and blank lines that follow."""
        start = tree.meta.start_pos
        end = max(
            tree.meta.end_pos, *(each.meta.end_pos for each in tree.iter_subtrees() if not each.meta.empty)
        )
        blanked = STRING_OR_COMMENT.sub(
            lambda found: " " * len(found[0]) if found[0][0] == "#" else found[0], self.text[start:end]
        )
        return start + len(blanked.rstrip())

    def _source(self, tree: Node) -> str:
        return self.text[tree.meta.start_pos : tree.meta.end_pos]

    def _walk(self, tree: Node, probe: str) -> Iterator[tuple[_Edit, str]]:
        yield from ((edit, probe) for edit in self._edits(tree))
        for part in _parts(tree):
            statement = self.statements.get(_position(part)) if tree.data == "block" else None
            if statement is None:
                yield from self._walk(part, probe)
            elif not only_watches(statement):
                own = probe_of(self.spec, statement, "statement")
                yield from ((edit, own) for edit in self._statement_edits(part, statement))
                yield from self._walk(part, own)

    def _statement_edits(self, tree: Node, statement: s.Statement) -> Iterator[_Edit]:
        if isinstance(statement, s.If):
            taken = [probe_of(self.spec, branch, "then") for branch in statement.branches]
            taken.append(probe_of(self.spec, statement, "else"))
            for number, branch in enumerate(part for part in _parts(tree) if part.data == "branch"):
                test = _parts(branch)[0]
                yield from self._force(test, "true", tuple(taken[number + 1 :]))
                yield from self._force(test, "false", (taken[number],))
        elif isinstance(statement, s.While):
            yield from self._force(_parts(tree)[0], "false")
        elif isinstance(statement, s.Choose) and statement.clause.conditions:
            yield from self._force(_parts(tree)[-1], "true")
        elif _can_be_dropped(statement):
            start, end = tree.meta.start_pos, self._end(tree)
            before = self.text[self.text.rfind("\n", 0, start) + 1 : start]
            # A statement that follows a colon on the same line needs a line of its own to be under an `if`.
            indent = "\n" + before[: len(before) - len(before.lstrip())] + " " if before.strip() else ""
            compiled = f"{indent}if false: {self.text[start:end]}"
            yield _Edit("drop", "drop the statement", start, end, "pass", compiled)

    def _edits(self, tree: Node) -> Iterator[_Edit]:
        """The changes that belong to this one node of the tree."""
        rule, parts = tree.data, _parts(tree)
        if rule in _GUARDED_RULES and isinstance(guard := tree.children[-2], Tree):
            yield from (*self._force(guard, "true"), *self._force(guard, "false"))
        elif rule in ("conditional", "clause"):
            for test in parts[1:2] if rule == "conditional" else parts[2:]:
                yield from (*self._force(test, "true"), *self._force(test, "false"))
        elif rule in ("conjunction", "disjunction"):
            for part in parts:
                yield from self._force(part, "true" if rule == "conjunction" else "false")
        elif rule == "binary" and tree.children[1] == "implies":
            yield from self._force(parts[0], "true")
        elif rule == "binary" and len(parts) == 3:
            yield from self._off_by_one(*parts)
        elif rule == "comparison":
            for start in range(0, len(parts) - 1, 2):
                yield from self._comparison(*parts[start : start + 3])
        elif rule == "quorum":
            yield from self._quorum(tree, parts)
        elif rule == "call" and parts[0].data in ("name", "field"):
            name, end = str(parts[0].children[-1]), parts[0].meta.end_pos
            if name in _SWAPPED:
                yield _Edit("swap", f"swap `{name}` for `{_SWAPPED[name]}`", end - 3, end, _SWAPPED[name])

    def _force(self, test: Node, value: ChangeKind, deciding: tuple[str, ...] = ()) -> Iterator[_Edit]:
        written = self._source(test)
        if written != value:
            compiled = f"({value} {'or' if value == 'true' else 'and'} ({written}))"
            description = f"force `{_brief(written)}` to {value}"
            yield _Edit(value, description, test.meta.start_pos, test.meta.end_pos, value, compiled, deciding)

    def _comparison(self, left: Node, comparator: Node, right: Node) -> Iterator[_Edit]:
        op, shifts = _word(comparator), []
        if op in _OTHER_BOUND:
            span = comparator.meta.start_pos, comparator.meta.end_pos
            yield _Edit("shift", f"shift `{op}` to `{_OTHER_BOUND[op]}`", *span, _OTHER_BOUND[op])
            shifts = [_OPPOSITE_SHIFT[op]]
        elif op in ("==", "!=") and any(
            self._source(side).startswith(("len(", "sum(")) for side in (left, right)
        ):
            shifts = [-1, 1]
        for shift in shifts if _position(right) in self.integer_operands else ():
            yield self._moved("shift", right, shift)

    def _quorum(self, tree: Node, parts: list[Node]) -> Iterator[_Edit]:
        yield from (self._moved("quorum", parts[0], shift) for shift in (-1, 1))
        if len(parts) > 2 and parts[2].data != "or_timeout":
            end = tree.meta.end_pos if parts[-1] is parts[2] else parts[-1].meta.start_pos - 1
            start = self.text.index("among", parts[1].meta.end_pos) - 1
            among = self._source(parts[2])
            compiled = f" among (({among}) + set({self._source(_parts(_parts(parts[1])[0])[0])}))"
            yield _Edit("drop", f"drop `among {_brief(among)}`", start, end, "", compiled)

    def _moved(self, kind: ChangeKind, number: Node, shift: int) -> _Edit:
        written = self._source(number)
        self.shifted.add(number.meta.end_pos)
        if number.data == "integer":
            new = str(int(written.replace("_", "")) + shift)
        else:
            is_tight = number.data in _TIGHT_RULES or (number.data == "binary" and len(_parts(number)) == 3)
            new = f"{written if is_tight else f'({written})'} {'+' if shift > 0 else '-'} 1"
        noun = "the quorum " if kind == "quorum" else ""
        description = f"{'raise' if shift > 0 else 'lower'} {noun}`{_brief(written)}` by one"
        return _Edit(kind, description, number.meta.start_pos, number.meta.end_pos, new)

    def _off_by_one(self, _: Node, operator: Node, right: Node) -> Iterator[_Edit]:
        """`z + 1` becomes `z + 0`, and `n - 2` becomes `n - 1`."""
        if (
            _word(operator) in ("+", "-")
            and right.data == "integer"
            and right.meta.end_pos not in self.shifted
        ):
            edit = self._moved("shift", right, -1)
            op = _word(operator)
            yield edit._replace(description=f"shift `{op} {self._source(right)}` to `{op} {edit.shown}`")


def _can_be_dropped(statement: s.Statement) -> bool:
    """A statement that defines a local is needed by the code after it."""
    if isinstance(statement, s.Assign):
        targets = roots(statement.target)
        return all(isinstance(each.meaning, d.Variable) or each.name in statement.scope for each in targets)
    return isinstance(statement, s.Evaluate | s.Wait | s.Require | s.Send | s.Reply | s.Respond | s.Return)


def _brief(code: str) -> str:
    line = " ".join(code.split())
    return line if len(line) <= 60 else line[:57] + "..."
