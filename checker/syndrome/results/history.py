"""What `history` gives back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from syndrome.errors import Diagnostic
from syndrome.verdict import Verdict

if TYPE_CHECKING:
    from syndrome.consistency.history import HistoryOperation


@dataclass(frozen=True, kw_only=True)
class HistoryResult:
    """The verdict on one history. Operations are referred to by their index in `operations`."""

    verdict: Verdict
    file: str
    model: str
    type: str
    operations: tuple[HistoryOperation, ...] = field(repr=False)
    """Every call by a client, failed ones too, in order of invocation."""
    engine: str = "fast"
    """`z3` if the verdict needed it."""
    seconds: float = 0.0
    offending: tuple[int, ...] = ()
    """The few operations that show a violation."""
    reason: str = ""
    """Why the history is violated, or why the check is incomplete."""
    stopped_by: str | None = None
    """When incomplete: `timeout`, `memory`, `interrupted`, `engine`, `size`, `solver` or `empty`."""
    notes: tuple[str, ...] = ()
    """How the file was read, where that was not obvious, and options that may be missing."""
    witness: tuple[int, ...] | None = field(default=None, repr=False)
    """On request, an order of the operations that took effect which shows that the model holds."""
    reads_from: Mapping[int, int | None] = field(default_factory=dict, repr=False)
    """With the witness of a causal model, the write that each read returned; None is the initial value."""
    views: Mapping[int | str, tuple[int, ...]] = field(default_factory=dict, repr=False)
    """With the witness of causal memory, the order in which each process saw the writes."""
    order: tuple[int, ...] = field(default=(), repr=False)
    """The order that a page draws: the witness, or as much of a linearizable order as there is."""
    errors: tuple[Diagnostic, ...] = ()
    """Why the page could not be written, if it could not."""
