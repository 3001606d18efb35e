"""The structures and constants that Python and the symbolic kernel share.

Everything lives in vectors of rows, and refers to other rows by index. Row 0 of most vectors is unused, so
that 0 can mean "none" or "not known yet".
"""

import ctypes
from typing import Any, ClassVar

Word, Long = ctypes.c_int32, ctypes.c_int64

EMPTY, END = 0, 1
"""The node of the empty set, and the node below the last level."""
QUIET = 1
"""The empty list of signals."""
NO_PLAN = 1
"""The plan with no moves and no signals."""
STEPS = 0
"""The context of all the Model's actions."""
NOWHERE = 1 << 30
"""A level below all others."""
MOST_ROWS = 1 << 30
"""Of any one vector. Twice an index must fit in a word."""

# The kinds of question.
WHOLE, FIELD, VIEW, ITEMS = range(4)
# The kinds of effect. ONLY changes nothing, and drops every value but its operand.
WRITE, UPDATE, PATCH, ONLY = range(4)
# What the kernel asks of Python, with the details in `first` and `second`.
LEARN_STEP, LEARN_ANSWER, LEARN_UPDATE, POLL = range(4)
GROW, GROW_TABLE, RELEASE = range(3)

# The marks of an outcome, as bits. A unit that tests states names the marks that it looks for.
ENABLED, FAILS, CHANGES, TRUE, FALSE, FIRST_ASSERTION = (1 << bit for bit in range(6))
"""CHANGES is set only where it is certain: the kernel adds it to an outcome that changes its pivot."""


def _words(names: str) -> list[tuple[str, Any]]:
    return [(name, Word) for name in names.split()]


class NodeRow(ctypes.Structure):
    """A set of states, as a range of edges in ascending order of value.

    `saturated` is the node's saturated form, or 0. If saturation was paused at this node, it is minus a node
    whose values are those still to be fired. `signals` are those of the context STEPS, or 0.
    """

    _fields_ = _words("first size saturated signals")


class EdgeRow(ctypes.Structure):
    _fields_ = _words("value child")


class ItemRow(ctypes.Structure):
    """An edge with a label. `gather` makes one node of the items of each label."""

    _fields_ = _words("value label child")


class BucketRow(ctypes.Structure):
    _fields_ = _words("hash node")


class EntryRow(ctypes.Structure):
    """A key of three words and its result, in the exact table or the cache."""

    _fields_ = _words("kind first second result")


class ValueRow(ctypes.Structure):
    """One value of one slot. `fields` is where a record's ids begin, and `plan` is that of the context STEPS.

    Only one node of a level is saturated at a time, so that node keeps `child` and `queued` here.
    """

    _fields_ = _words("plan fields child queued")


class QuestionRow(ctypes.Structure):
    _fields_ = _words("level kind position")


class BranchRow(ctypes.Structure):
    """A node of a decision tree, reached from `parent` by `answer`.

    It asks `question`, or else is a leaf: `leaf` is then where `words` has a count and so many outcomes.
    """

    _fields_ = _words("parent answer question leaf")


class OutcomeRow(ctypes.Structure):
    """Lists of effects: at the pivot, from it downwards, and from it upwards. `top` is the highest level."""

    _fields_ = _words("here below above top marks")


class EffectRow(ctypes.Structure):
    """The operand of a PATCH is where `words` has the record's width, a count, and (position, id) pairs."""

    _fields_ = _words("level kind operand next")


class UnitRow(ctypes.Structure):
    """A use of a decision tree. With `wanted` 0 it takes the steps; otherwise it finds those marks."""

    _fields_ = _words("pivot root wanted")


class ContextRow(ctypes.Structure):
    """One unit with the answers to `size` questions above its pivot, of which `top` is the highest level.

    With `size` 0 it is a group of units: `words[units + level]` is then where `words` has a count and the
    units whose pivot is that level. No unit's pivot is below `floor`.
    """

    _fields_ = _words("unit question answer parent size top floor units fate")


class SignalRow(ctypes.Structure):
    """A list, lowest level first. With `unit` 0 it says that some step has its top at `level`, and otherwise
    that the unit needs an answer from there. Bit `level % 64` of `tops` is set for each top in the list."""

    _fields_: ClassVar = [*_words("level unit question next"), ("tops", Long)]


class PlanRow(ctypes.Structure):
    _fields_ = _words("first size signals detours")


class MoveRow(ctypes.Structure):
    """A step from one value of the pivot: its new value, its other effects and its top.

    With `top` -1 it is a detour: the tree of the unit `above` stands at the branch `value`, which asks below
    the pivot, and has used `below` answers of its context.
    """

    _fields_ = _words("value below above top")


class VectorHeader(ctypes.Structure):
    """`size` rows are in use, of `room`. `buffer` is Python's number for the memory."""

    row: ClassVar[Any] = Word
    _fields_: ClassVar = [("data", Long), ("size", Long), ("room", Long), ("buffer", Long)]


def _vectors(row: Any, names: str) -> list[tuple[str, Any]]:
    kind = type(f"Vector{row.__name__}", (VectorHeader,), {"row": row})
    return [(name, kind) for name in names.split()]


class DiagramKernel(ctypes.Structure):
    """All that one search keeps outside Python.

    `stopping` makes saturation return what it has. `aborted` means that Python failed to answer: every
    routine then returns at once with a part of its result, and only `count` may be trusted afterwards.
    """

    _fields_: ClassVar = [
        *[(name, Long) for name in ("routines", "learn", "allocate", "request", "first", "second", "reply")],
        *[(name, Long) for name in ("saturating", "stopping", "aborted")],
        *[(name, Long) for name in ("fuel", "tank", "misses", "cache_limit")],
        *[(name, Long) for name in ("unit", "value", "context", "found")],
        *_vectors(NodeRow, "nodes"),
        *_vectors(EdgeRow, "edges pile lists tallies"),
        *_vectors(ItemRow, "items"),
        *_vectors(BucketRow, "unique spare_unique"),
        *_vectors(EntryRow, "cache table spare_table"),
        *_vectors(ValueRow, "values"),
        *_vectors(QuestionRow, "questions"),
        *_vectors(BranchRow, "branches"),
        *_vectors(OutcomeRow, "outcomes"),
        *_vectors(EffectRow, "effects"),
        *_vectors(UnitRow, "units"),
        *_vectors(ContextRow, "contexts"),
        *_vectors(SignalRow, "signals"),
        *_vectors(PlanRow, "plans"),
        *_vectors(MoveRow, "moves"),
        *_vectors(Word, "words fields queue present places"),
    ]
