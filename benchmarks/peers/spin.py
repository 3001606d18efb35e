"""Building and running Spin's verifier for two-phase commit."""

import re
import shutil
from pathlib import Path

from benchmarks.peers.process import BenchmarkError, Run, run

MODEL = Path(__file__).with_name("twophase.pml")
_FLAGS = ("-O2", "-DSAFETY", "-DNOREDUCE", "-DNOCOMP", "-DNOFAIR", "-DNOBOUNDCHECK", "-DMEMLIM=8000")


def missing() -> str | None:
    """Why Spin cannot run here, if it cannot."""
    absent = [tool for tool in ("spin", "gcc") if shutil.which(tool) is None]
    return f"Spin's verifier needs {' and '.join(absent)} to be installed" if absent else None


def verify(managers: int, expected_states: int, scratch: Path) -> tuple[Run, int]:
    """The verifier's run, without the time to compile it, and the states that it stored."""
    shutil.copy(MODEL, scratch)
    run(["spin", f"-DN={managers}", "-a", MODEL.name], folder=scratch)
    run(["gcc", *_FLAGS, "-o", "pan", "pan.c"], folder=scratch)
    # Spin is told how large a table it needs, which neither of the other checkers is.
    done = run(["./pan", "-n", "-m100", f"-w{expected_states.bit_length() + 1}"], folder=scratch)
    stored = re.search(r"(\S+) states, stored", done.output)
    if not stored or "errors: 0" not in done.output or re.search("too small|not completed", done.output):
        raise BenchmarkError(f"Spin did not finish its search:\n{done.output}")
    return done, int(float(stored[1]))
