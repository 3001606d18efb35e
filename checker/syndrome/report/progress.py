"""A search's progress on standard error: a live line on a terminal, and otherwise a line now and then."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from syndrome.engine.result import Progress

PLAIN_INTERVAL = 5.0


def progress_text(progress: Progress) -> str:
    rate = progress.states / max(progress.seconds, 1e-3)
    figures = f"{progress.states:,} states, {rate:,.0f}/s, depth {progress.depth}"
    return f"{progress.phase}: {figures}, {progress.memory / 2**20:,.0f} MiB"


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    if not sys.stderr.isatty():
        yield _PlainLines()
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("starting (the first run compiles the engine)") as status:
        yield lambda progress: status.update(Text(progress_text(progress)))


class _PlainLines:
    def __init__(self) -> None:
        self.due = PLAIN_INTERVAL

    def __call__(self, progress: Progress) -> None:
        if progress.seconds >= self.due:
            self.due = progress.seconds + PLAIN_INTERVAL
            print(progress_text(progress), file=sys.stderr, flush=True)
