"""Turns a Python exception in compiled spec code into an error that speaks of the spec.

The traceback has a frame for each routine that was running. Those give the chain of calls, as in:

    the map has no key 2
    in `lookup(k = 2)`, called at line 9 from `on Get(k = 2)`, as Server[1] handles Get(2) from Client[0]
"""

import os
from collections.abc import Callable, Mapping, Sequence
from types import FrameType
from typing import NamedTuple, Protocol, runtime_checkable

from syndrome.codes.symbols import CodeError
from syndrome.errors import Diagnostic, EvaluationError, EvaluationLimitError, Location
from syndrome.lang import declarations as d
from syndrome.semantics import spelling
from syndrome.semantics.channels import Message
from syndrome.semantics.layout import Node
from syndrome.semantics.notation import show
from syndrome.semantics.transaction import Failed, FailedView
from syndrome.semantics.values import BeyondLimit, Failure

FAILURES = (Failure, CodeError, LookupError, ZeroDivisionError, RecursionError)
"""What a well-typed spec can still raise."""

_ENDS_SHOWN = 3
"""Of a long chain of calls, only this many at each end are named."""
_MAX_VALUE_WIDTH = 60


class CodeMap(NamedTuple):
    """The way back from compiled code to the spec."""

    places: Mapping[str, Sequence[Location | None]]
    """For each file name of the compiled code, the place in the spec of each of its lines."""
    routine_of: Callable[[str], d.Routine | None]
    """The routine that a Python function of this name is part of."""


def failure_of(error: BaseException, code: CodeMap) -> Failed:
    """What went wrong, at the innermost place in the spec, and the calls that led there."""
    at, calls, occasion, entry = None, list[tuple[str, Location | None]](), "", error.__traceback__
    while entry:
        frame = entry.tb_frame
        if places := code.places.get(frame.f_code.co_filename):
            if routine := code.routine_of(frame.f_code.co_name):
                calls.append((_call_text(routine, frame), at))
                occasion = occasion or _occasion(frame.f_locals.get("c"))
            at = places[entry.tb_lineno] or at
        entry = entry.tb_next
    if isinstance(error, FailedView):
        # A view runs apart from the code that asks for it, so it brings its own part of the chain.
        inner = error.failed
        calls += [(text, site or at) for text, site in inner.calls]
        return inner._replace(at=inner.at or at, calls=tuple(calls), occasion=occasion)
    return Failed(_cause(error), at, tuple(calls), occasion, isinstance(error, BeyondLimit | RecursionError))


def as_error(failed: Failed, fallback: Location | None) -> EvaluationError:
    at = failed.at or fallback
    links = [
        f"`{text}`" + (f", called at {_line(site, at)} from " if number else "")
        for number, (text, site) in enumerate(failed.calls)
    ][::-1]
    if len(links) > 2 * _ENDS_SHOWN + 1:
        links[_ENDS_SHOWN:-_ENDS_SHOWN] = [f"{len(links) - 2 * _ENDS_SHOWN:,} more calls, and then from "]
    hint = ("in " + "".join(links) if links else "") + (f", as {failed.occasion}" if failed.occasion else "")
    return (EvaluationLimitError if failed.is_limit else EvaluationError)(Diagnostic(failed.cause, at, hint))


@runtime_checkable
class _NodeStep(Protocol):
    """The part of a Step that is needed here. Step itself is built on this module."""

    node: Node | None
    request: tuple[Node, Node, Message] | None


def _occasion(step: object) -> str:
    """Who is taking the step, and which message it handles."""
    if not isinstance(step, _NodeStep) or step.node is None:
        return ""
    if step.request is None:
        return f"{step.node.name} runs it"
    sender, receiver, message = step.request
    return f"{receiver.name} handles {message} from {sender.name}"


def _line(site: Location | None, failed_at: Location | None) -> str:
    if site is None:
        return "some line"
    elsewhere = failed_at is not None and failed_at.file != site.file
    return f"line {site.line}" + (f" of {os.path.basename(site.file)}" if elsewhere else "")


def _call_text(routine: d.Routine, frame: FrameType) -> str:
    """The parameters have the values that they had when the code failed."""
    values = spelling.spec_locals(frame.f_locals)
    given = (
        f"{each.name} = {_brief(values[each.name])}" for each in routine.parameters if each.name in values
    )
    if routine.kind in ("init", "repair"):
        return routine.kind
    return f"{'' if routine.kind == 'def' else routine.kind + ' '}{routine.name}({', '.join(given)})"


def _brief(value: object) -> str:
    text = show(value)
    return text if len(text) <= _MAX_VALUE_WIDTH else text[:_MAX_VALUE_WIDTH] + "..."


def _cause(error: BaseException) -> str:
    if isinstance(error, KeyError):
        return f"the map has no key {show(error.args[0])}"
    if isinstance(error, IndexError):
        return "the index is outside the list"
    if isinstance(error, ZeroDivisionError):
        return "division by zero"
    if isinstance(error, RecursionError):
        return "the recursion is endless, or too deep"
    return str(error)
