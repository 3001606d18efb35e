"""Takes a step again under Python's tracer, to learn which lines of the spec it ran."""

import sys
from collections import defaultdict
from types import FrameType
from typing import Any, NamedTuple

from syndrome.errors import Location
from syndrome.model.interface import State
from syndrome.model.search import Move
from syndrome.semantics import spelling
from syndrome.semantics.step import Step
from syndrome.semantics.system import System


class ObservedStep(NamedTuple):
    step: Step
    lines: tuple[Location, ...]
    """In the order in which they were first reached."""
    locals: dict[str, Any]
    """The spec's locals at the assertion that failed, if one did."""


def observe(system: System, state: State, move: Move) -> ObservedStep:
    # An action is run once for each way of making its choices; `c` tells which attempt a frame is in.
    lines: dict[Any, dict[Location, None]] = defaultdict(dict)
    failed: dict[Any, dict[str, Any]] = {}

    def on_call(frame: FrameType, _event: str, _argument: Any) -> Any:
        if frame.f_code is Step.break_assertion.__code__ and frame.f_back:
            failed[frame.f_locals["self"]] = dict(frame.f_back.f_locals)
        places = system.program.places.get(frame.f_code.co_filename)
        if places is None or not isinstance(attempt := frame.f_locals.get("c"), Step):
            return None

        def on_line(frame: FrameType, event: str, _argument: Any) -> Any:
            if event == "line" and (place := places[frame.f_lineno]):
                lines[attempt][place] = None
            return on_line

        return on_line

    debugger = sys.gettrace()
    sys.settrace(on_call)
    try:
        step = system.step(state, move)
    finally:
        sys.settrace(debugger)
    by_line = {(place.file, place.line): place for place in lines[step]}
    return ObservedStep(step, tuple(by_line.values()), spelling.spec_locals(failed.get(step, {})))
