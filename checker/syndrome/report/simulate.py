"""What a simulation gives back, and how it is printed."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from syndrome.report.machine import result_json
from syndrome.report.progress import PLAIN_INTERVAL
from syndrome.report.results import SpecResult
from syndrome.report.terminal import result_text
from syndrome.report.wording import counted
from syndrome.text import printable
from syndrome.verdict import Verdict


@dataclass(frozen=True, kw_only=True)
class SimulationResult(SpecResult):
    """The verdict is `incomplete` if nothing was found, and never `holds`."""

    seed: int
    runs: int
    steps: int
    depth: int
    """Steps in the longest run."""
    seconds: float
    properties: tuple[str, ...]
    """Those that the runs could have refuted."""
    unchecked: tuple[str, ...] = ()
    """Those that they could not; `notes` says why."""
    reached: tuple[str, ...] = ()
    """The `reachable` properties that some run showed to hold."""
    shrunk_from: int | None = None
    """Steps in the failing run as it was found."""
    stopped_by: str | None = None
    """What ended the simulation before its runs were done."""
    finished: bool = True
    """False if that was not its time limit: an interrupt, a lack of memory, or the loss of a worker."""


def simulation_json(result: SimulationResult) -> dict[str, Any]:
    names = (
        "seed",
        "runs",
        "steps",
        "depth",
        "properties",
        "unchecked",
        "reached",
        "shrunk_from",
        "stopped_by",
    )
    fields = {name: getattr(result, name) for name in names if getattr(result, name) is not None}
    return result_json(result) | fields | {"seconds": round(result.seconds, 3)}


def simulation_text(result: SimulationResult) -> str:
    counts = f"{counted(result.runs, 'run')}, {counted(result.steps, 'step')}, seed {result.seed}"
    counts += f", {result.seconds:.1f} s"
    if result.verdict is not Verdict.INCOMPLETE:
        shrunk = result.shrunk_from != result.trace_length and result.shrunk_from
        return f"{result_text(result)}\n{counts}" + (f"; shrunk from {shrunk:,} steps" if shrunk else "")
    lines = [f"note: {note}" for note in result.notes]
    lines += [f"note: stopped early: {result.stopped_by}"] if result.stopped_by else []
    lines += [f"reached: {', '.join(result.reached)}"] if result.reached else []
    lines += [f"not checked: {', '.join(result.unchecked)}"] if result.unchecked else []
    tried = f"no run violated {', '.join(result.properties)}" if result.properties else "nothing was checked"
    lines += [
        f"nothing found: {tried}",
        "  random runs are not a proof; `syndrome check` tries them all",
        counts,
    ]
    return printable("\n".join(lines))


@contextmanager
def simulation_progress() -> Iterator[Callable[[int, int, float], None]]:
    """On standard error: a live line on a terminal, and otherwise a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console

        with Console(stderr=True).status("starting (the first run compiles the engine)") as status:
            yield lambda *figures: status.update(_progress_text(*figures))
        return
    due = PLAIN_INTERVAL

    def show(runs: int, steps: int, seconds: float) -> None:
        nonlocal due
        if seconds >= due:
            due = seconds + PLAIN_INTERVAL
            print(_progress_text(runs, steps, seconds), file=sys.stderr, flush=True)

    yield show


def _progress_text(runs: int, steps: int, seconds: float) -> str:
    return f"simulate: {counted(runs, 'run')}, {counted(steps, 'step')}, {steps / max(seconds, 1e-3):,.0f}/s"
