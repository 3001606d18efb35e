"""The wall time, processor time and peak memory of one whole process."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple


class BenchmarkError(Exception):
    """A figure could not be taken, or would not be a fair one."""


class Run(NamedTuple):
    seconds: float
    memory: int
    """The largest resident size, in bytes."""
    output: str
    processor_seconds: float = 0.0
    """Summed over its threads."""


def run(
    command: Sequence[str],
    *,
    folder: Path | None = None,
    environment: Mapping[str, str] | None = None,
    exit_codes: Collection[int] = (0,),
) -> Run:
    """On Linux a child's peak starts at its parent's size, so the caller must import nothing large."""
    variables = {**os.environ, **(environment or {})}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        child = subprocess.Popen(
            command, cwd=folder, env=variables, stdin=subprocess.DEVNULL, stdout=output, stderr=errors
        )
        try:
            _, status, usage = os.wait4(child.pid, 0)
        except KeyboardInterrupt:
            child.kill()
            child.wait()
            raise
        seconds, child.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if child.returncode not in exit_codes:
            last = (output.read() + errors.read())[-1500:]
            raise BenchmarkError(f"`{' '.join(command)}` exited with {child.returncode}:\n{last}")
        memory = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Run(seconds, memory, output.read(), usage.ru_utime + usage.ru_stime)
