"""Decides which global collections are stored in many slots, from the ways in which the spec uses them.

An engine caches a step on the slots that it reads. So a set of all the messages ever sent, kept in one slot,
makes nearly every state a new case. Spread over many slots, it lets `prepare(b) in sent` read just one. That
pays only if all the code reads the collection in such *narrow* ways, since reading it whole now takes many
reads. The choice affects speed alone: every kind of storage serves every use.
"""

from collections.abc import Iterator
from typing import NamedTuple

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import ACTS, free_locals, is_builtin, is_constant, kinds
from syndrome.lang.spec import Spec
from syndrome.semantics.sieves import quantified, sieves


class SetChange(NamedTuple):
    adds: bool
    amount: s.Expr


def global_of(node: s.SyntaxNode) -> d.Variable | None:
    if isinstance(node, s.Name) and isinstance(node.meaning, d.Variable) and node.meaning.role is None:
        return node.meaning
    return None


def has_finite_keys(variable: d.Variable) -> bool:
    return variable.type.kind in ("map", "set") and variable.type.item.is_finite


def changes(assignment: s.Assign) -> tuple[s.Expr, list[SetChange]] | None:
    """`S = S - a + b`, or the likes of `S -= a`, as the name that is read and the changes that are made to
    it."""
    variable, value = global_of(assignment.target), assignment.value
    if variable is None or variable.type.kind not in ("set", "map") or kinds([value]) & ACTS:
        return None
    if assignment.op:
        return (
            (assignment.target, [SetChange(assignment.op != "-", value)]) if assignment.op in "+|-" else None
        )
    found: list[SetChange] = []
    while isinstance(value, s.Binary) and value.op in ("+", "|", "-"):
        found.insert(0, SetChange(value.op != "-", value.right))
        value = value.left
    return (value, found) if found and global_of(value) is variable else None


def looked_up(node: s.SyntaxNode) -> tuple[s.Expr, s.Expr] | None:
    """For the likes of `few <= S` and `few - S`, which depend only on which of `few` are in `S`: those
    two."""
    if isinstance(node, s.Binary) and node.left.type.kind == node.right.type.kind == "set":
        if node.op in ("<=", "&", "-") and global_of(node.right):
            return node.left, node.right
        if node.op in (">=", "&") and global_of(node.left):
            return node.right, node.left
    return None


def compared_with_empty(node: s.SyntaxNode) -> s.Expr | None:
    if isinstance(node, s.Binary) and node.op in ("==", "!="):
        return node.left if isinstance(node.right, s.Display) and not node.right.items else None
    return None


def leading_choice(routine: d.Routine) -> s.Clause | None:
    """The `choose` of a global action that has nothing before it but conditions."""
    if routine.kind != "action" or routine.role or "await" in kinds(routine.body):
        return None
    if routine.guard and kinds([routine.guard]) & ACTS:
        return None
    for statement in routine.body:
        if isinstance(statement, s.Choose):
            return None if kinds([statement.clause]) & ACTS else statement.clause
        if not isinstance(statement, s.Require) or kinds([statement.condition]) & ACTS:
            return None
    return None


class Spreading:
    """Which globals are spread, and the parts of the spec's code that read them narrowly."""

    def __init__(self, spec: Spec) -> None:
        code = [each for each in spec.definitions.values() if not _runs_once(each)]
        nodes = list(s.walk(code))
        self._sifted: set[s.Clause] = set()
        # A quantifier comes before its own comprehension, and knows better how much of it is evaluated.
        inside_quantifiers = set(filter(None, map(quantified, nodes)))
        for node in nodes:
            if node not in inside_quantifiers and _loops_over_a_global(quantified(node) or node):
                self._sifted.update(clause for clause, _ in sieves(node))
        choices = set(filter(None, map(leading_choice, spec.routines("action"))))
        narrow = {name for node in nodes for name in _narrow_reads(node)}
        narrow |= {clause.source for clause in (*self._sifted, *choices)}
        assigned = {name for node in nodes if isinstance(node, s.Assign) for name in _overwritten(node)}
        read_whole = {global_of(node) for node in nodes if node not in narrow and node not in assigned}
        self.narrow = frozenset(
            each for each in filter(None, map(global_of, narrow)) if each not in read_whole
        )
        """The globals that are read in narrow ways and in no other."""
        self.spread = frozenset(filter(_can_be_spread, self.narrow))
        """The sets and maps that are spread over cells by a hash of their keys."""
        self.lists = _fixed_lists(spec)
        """The lists that keep their length, and so may have a slot for each position."""
        self.splits_lists = True
        self.choices = frozenset(clause for clause in choices if self._splits(clause))
        """The leading choices at which an action is split into branches."""

    def is_in_parts(self, variable: d.Variable | None) -> bool:
        """Whether it may be stored in several slots, so that code must reach it by way of its storage."""
        if variable is None or variable.role is not None:
            return False
        return has_finite_keys(variable) or variable in self.spread or variable in self.lists

    def _splits(self, choice: s.Clause) -> bool:
        if global_of(choice.source) in self.spread:
            return choice not in self._sifted
        is_fixed = is_constant(choice.source) and not any(free_locals(choice.source))
        calls = (part for part in s.walk([choice.source]) if isinstance(part, s.Call | s.Conditional))
        has_no_repeats = choice.source.type.kind == "set" or is_builtin(choice.source, "range")
        return is_fixed and has_no_repeats and all(is_builtin(call, "range") for call in calls)


def _runs_once(definition: d.Definition) -> bool:
    return isinstance(definition, d.Lemma) or (
        isinstance(definition, d.Routine) and definition.kind == "init"
    )


def _loops_over_a_global(node: s.SyntaxNode) -> bool:
    return any(isinstance(part, s.Clause) and global_of(part.source) for part in node.children())


def _narrow_reads(node: s.SyntaxNode) -> Iterator[s.Expr]:
    if isinstance(node, s.Binary) and node.op in ("in", "not in"):
        yield node.right
    elif isinstance(node, s.Index) and node.subject.type.kind == "map":
        yield node.subject
    elif isinstance(node, s.Call) and is_builtin(node, "get") and not node.keywords:
        yield node.arguments[0]
    elif isinstance(node, s.Assign) and (found := changes(node)):
        yield found[0]
    elif pair := looked_up(node):
        yield pair[1]
    elif compared := compared_with_empty(node):
        yield compared


def _overwritten(assignment: s.Assign) -> Iterator[s.SyntaxNode]:
    if not assignment.op:
        target = assignment.target
        yield from target.items if isinstance(target, s.Display) else [target]


def _can_be_spread(variable: d.Variable) -> bool:
    return variable.type.kind in ("set", "map") and not has_finite_keys(variable)


def _fixed_lists(spec: Spec) -> frozenset[d.Variable]:
    """The global lists that are assigned by index somewhere, and never as a whole."""
    by_index, whole = set(), set()
    assignments = (node for node in s.walk(spec.definitions.values()) if isinstance(node, s.Assign))
    targets = [assignment.target for assignment in assignments]
    for target in targets:  # the list grows while the loop runs
        if isinstance(target, s.Display):
            targets += target.items
        elif isinstance(target, s.Index | s.Field) and not global_of(target.subject):
            targets.append(target.subject)
        elif isinstance(target, s.Index):
            by_index.add(global_of(target.subject))
        else:
            whole.add(global_of(target))
    return frozenset(each for each in by_index - whole if each and each.type.kind == "list")
