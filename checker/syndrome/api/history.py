"""Check what a store's clients saw against a consistency model."""

import os
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from syndrome.consistency.check import collector_paused, judge
from syndrome.consistency.datatypes import Default
from syndrome.consistency.history import History, pair_events
from syndrome.consistency.names import ENGINES, MODELS, TYPES
from syndrome.consistency.readers import read_events
from syndrome.consistency.steps import Deadline
from syndrome.errors import did_you_mean, problem
from syndrome.files import read_text
from syndrome.results.history import HistoryResult

__all__ = ["HistoryResult", "check_history"]

MAX_HISTORY_BYTES = 256 * 2**20


def check_history(
    history: str | os.PathLike[str] | Iterable[Mapping[str, Any]],
    *,
    model: str,
    type: str | None = None,
    initial: Any = Default.INITIAL,
    engine: str = "auto",
    timeout: float | None = None,
    witness: bool = False,
) -> HistoryResult:
    """Judge a history: the path of a file, or its events in real-time order as in JSON Lines.

    `type` is worked out from the operations when it is not given, and `initial` from the type. After
    `timeout` seconds the verdict is incomplete. Bad input raises SyndromeError.
    """
    type = "register" if type == "cas-register" else type
    _check_name("model", model, MODELS)
    _check_name("engine", engine, ENGINES)
    if type is not None:
        _check_name("type", type, TYPES)
    if timeout is not None and not timeout >= 0:
        raise problem(f"the timeout must be a number of seconds, 0 or more, not {timeout}")
    started, deadline = time.monotonic(), Deadline(timeout)
    with collector_paused():
        result = judge(
            _load(history),
            model=model,
            type=type,
            initial=initial,
            engine=engine,
            deadline=deadline,
            witness=witness,
        )
    return replace(result, seconds=time.monotonic() - started)


def _load(source: str | os.PathLike[str] | Iterable[Mapping[str, Any]]) -> History:
    if isinstance(source, str | os.PathLike):
        file = os.fspath(source)
        return pair_events(read_events(read_text(file, max_bytes=MAX_HISTORY_BYTES), file), file)
    return pair_events(enumerate(source, 1), "<events>")


def _check_name(what: str, name: str, known: Sequence[str]) -> None:
    if name not in known:
        hint = did_you_mean(str(name), known) or "expected one of " + ", ".join(known)
        raise problem(f"unknown {what} `{name}`", hint=hint)
