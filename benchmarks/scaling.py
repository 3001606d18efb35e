"""How the search scales with states and threads, and what starting it costs.

Run as `python -m benchmarks.scaling`. Every figure is of a whole process.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from typing import Any, NamedTuple

SYNDROME = (sys.executable, "-m", "syndrome")
PLAIN_STATES = 30_000
"""The plain search is timed on this many states; all of them would take it an hour."""


class Measurement(NamedTuple):
    seconds: float
    memory: int
    output: str

    @property
    def result(self) -> dict[str, Any]:
        return json.loads(self.output)


def measure(*command: str, repeats: int = 1, environment: dict[str, str] | None = None) -> Measurement:
    """The fastest of some runs of a command that must succeed."""
    runs = []
    for _ in range(repeats):
        started, variables = time.perf_counter(), os.environ | (environment or {})
        with tempfile.TemporaryFile("w+") as output:
            child = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, env=variables)
            _, status, usage = os.wait4(child.pid, 0)
            seconds, child.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
            if child.returncode:
                raise SystemExit(f"`{' '.join(command)}` exited with {child.returncode}")
            output.seek(0)
            runs.append(
                Measurement(
                    seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), output.read()
                )
            )
    return min(runs)


def check(*arguments: str, repeats: int = 1) -> Measurement:
    return measure(*SYNDROME, "check", *arguments, "--json", repeats=repeats)


def twophase(n: int, *arguments: str, repeats: int = 1) -> Measurement:
    return check("twophase", "--set", f"N={n}", "--no-reduce", *arguments, repeats=repeats)


def _start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cold = measure(*SYNDROME, "check", "twophase", environment={"NUMBA_CACHE_DIR": folder})
    warm, numba = check("twophase", repeats=5), measure(sys.executable, "-c", "import numba", repeats=5)
    print("| Start-up | Seconds | Times `import numba` |\n|---|--:|--:|")
    for name, run in (("A tiny check", warm), ("The first ever, which compiles", cold)):
        print(f"| {name} | {run.seconds:.2f} | {run.seconds / numba.seconds:.1f} |")


def _growth(sizes: list[int], repeats: int) -> None:
    print(
        "\n| Two-phase commit | States | 1 worker, s | 2 workers, s | Speed-up | ns a state | Bytes a state |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    empty = twophase(1)
    for n in sizes:
        one, two = (twophase(n, "--workers", str(workers), repeats=repeats) for workers in (1, 2))
        states = one.result["states"]
        each = (
            f"{(one.seconds - empty.seconds) / states * 1e9:.0f} | {(one.memory - empty.memory) / states:.1f}"
        )
        times = f"{one.seconds:.2f} | {two.seconds:.2f} | {one.seconds / two.seconds:.2f}"
        print(f"| N={n} | {states:,} | {times} | {each} |")
    print("\nThe last two columns are for one worker, less the time and memory of a check at N=1.")


def _beside_the_plain_search() -> None:
    from syndrome.api.check import lower
    from syndrome.engine.plain import plain_search
    from syndrome.engine.result import SearchOptions

    every = lower("causalec", "large", None, None, True).model.properties
    safety = [wanted.name for wanted in every if wanted.kind != "temporal"]
    plain = plain_search(
        lower("causalec", "large", None, safety, True).model, SearchOptions(max_states=PLAIN_STATES)
    )
    fast = check(
        "causalec", "--config", "large", "--workers", "1", *(f"--property={name}" for name in safety)
    )
    rates = plain.states / plain.seconds, fast.result["states"] / fast.seconds
    print("\n| CausalEC `large`, safety | States | States a second | Ratio |\n|---|--:|--:|--:|")
    print(f"| Plain search, the first states | {plain.states:,} | {rates[0]:,.0f} | 1 |")
    ratio = rates[1] / rates[0]
    print(f"| Compiled search, 1 worker | {fast.result['states']:,} | {rates[1]:,.0f} | {ratio:.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[8, 9, 10], help="values of N")
    parser.add_argument("--repeats", type=int, default=1, help="take the best of so many runs")
    arguments = parser.parse_args()
    _start_up()
    _growth(arguments.sizes, arguments.repeats)
    _beside_the_plain_search()


if __name__ == "__main__":
    main()
