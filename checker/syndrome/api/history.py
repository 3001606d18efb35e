"""Check what a store's clients saw against a consistency model."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from syndrome.api.outputs import FilePath, require_writable, write_page
from syndrome.consistency.check import collector_paused, judge, judge_readings, stopped
from syndrome.consistency.datatypes import Default
from syndrome.consistency.history import History, pair_events
from syndrome.consistency.keys import readings
from syndrome.consistency.names import ENGINES, KEY_READINGS, MODELS, TYPES
from syndrome.consistency.readers import read_events
from syndrome.errors import did_you_mean, problem
from syndrome.files import read_text
from syndrome.results.history import HistoryResult
from syndrome.runtime.limits import ENDINGS, Limits, as_stop
from syndrome.verdict import Verdict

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
    max_memory: int | None = None,
    witness: bool = False,
    keys: str = "auto",
    html: FilePath | None = None,
) -> HistoryResult:
    """Judge a history: the path of a file, or its events as in JSON Lines.

    `type` is worked out from the operations when it is not given, and `initial` from the type. `keys`
    says whether each value is `[key, value]` (`pairs`) or not (`none`), where the history leaves that
    open. After `timeout` seconds, at `max_memory` bytes or on Ctrl-C, the verdict is incomplete. Bad input
    raises SyndromeError.
    """
    type = "register" if type == "cas-register" else type
    _check_name("model", model, MODELS)
    _check_name("engine", engine, ENGINES)
    _check_name("reading of keys", keys, KEY_READINGS)
    if type is not None:
        _check_name("type", type, TYPES)
    require_writable([html], [history] if isinstance(history, str | os.PathLike) else [])
    limits = Limits(timeout, max_memory)
    with collector_paused():
        try:
            with limits.enforced():
                loaded = readings(_load(history, model == "linearizable"), keys, initial)
        except ENDINGS as ending:
            file = os.fspath(history) if isinstance(history, str | os.PathLike) else "<events>"
            unread = HistoryResult(
                verdict=Verdict.INCOMPLETE, file=file, model=model, type=type or "register", operations=()
            )
            result = stopped(unread, as_stop(ending))
        else:
            judged = partial(judge, model=model, type=type, initial=initial, engine=engine, limits=limits)
            result = judge_readings(loaded, partial(judged, witness=witness, with_order=html is not None))
    result = replace(result, seconds=limits.seconds)
    if html is not None:
        from syndrome.report.page.subjects import history_page

        failure = write_page(html, history_page(result))
        result = replace(result, errors=(failure,) if failure else ())
    return result


def _load(source: str | os.PathLike[str] | Iterable[Mapping[str, Any]], real_time: bool) -> History:
    if isinstance(source, str | os.PathLike):
        file = os.fspath(source)
        text = read_text(file, max_bytes=MAX_HISTORY_BYTES, unzip=True)
        return pair_events(read_events(text, file), file, needs_real_time=real_time)
    return pair_events(enumerate(source, 1), "<events>", needs_real_time=real_time)


def _check_name(what: str, name: str, known: Sequence[str]) -> None:
    if name not in known:
        hint = did_you_mean(str(name), known) or "expected one of " + ", ".join(known)
        raise problem(f"unknown {what} `{name}`", hint=hint)
