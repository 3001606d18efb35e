"""Progress on standard error: a live line on a terminal, and otherwise a line now and then."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from syndrome.model.search import Progress
from syndrome.results.mutation import MutationProgress
from syndrome.text import one_line

PLAIN_INTERVAL = 5.0


def progress_text(progress: Progress) -> str:
    if progress.nodes is not None:
        figures = f"{progress.states:,} states in {progress.nodes:,} diagram nodes at the last count"
    else:
        queued = "" if progress.queued is None else f", {progress.queued:,} queued"
        rate = progress.states / max(progress.seconds, 1e-3)
        figures = f"{progress.states:,} states{queued}, {rate:,.0f}/s, depth {progress.depth}"
    return f"{progress.phase}: {figures}, {progress.memory / 2**20:,.0f} MiB"


def _timed(text: str, seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    clock = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{text}, {clock}:{rest:02} elapsed"


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    with _status_line() as show:
        yield lambda progress: show(progress_text(progress), progress.seconds)


@contextmanager
def simulation_progress() -> Iterator[Callable[[int, int, float], None]]:
    with _status_line() as show:
        yield lambda runs, steps, seconds: show(
            f"simulate: {runs:,} runs, {steps:,} steps, {steps / max(seconds, 1e-3):,.0f}/s", seconds
        )


@contextmanager
def mutation_progress() -> Iterator[Callable[[MutationProgress], None]]:
    def text(now: MutationProgress) -> str:
        if now.setting is not None:
            return f"mutate: checking the unchanged spec on {one_line(now.setting)}"
        fates = f"{now.killed:,} killed, {now.survived:,} survived, {now.undecided:,} undecided"
        return f"mutate: {now.done:,} of {now.total:,} changes; {fates}"

    with _status_line() as show:
        yield lambda now: show(text(now), now.seconds)


@contextmanager
def _status_line() -> Iterator[Callable[[str, float], None]]:
    if not sys.stderr.isatty():
        yield _PlainLines()
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("starting (the first run compiles the engine)") as status:
        yield lambda text, seconds: status.update(Text(_timed(text, seconds)))


class _PlainLines:
    def __init__(self) -> None:
        self.due = PLAIN_INTERVAL

    def __call__(self, text: str, seconds: float) -> None:
        if seconds >= self.due:
            self.due = seconds + PLAIN_INTERVAL
            print(_timed(text, seconds), file=sys.stderr, flush=True)
