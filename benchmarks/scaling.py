"""How the search scales with states and threads, and what starting it costs.

Run as `python -m benchmarks.scaling`. Every figure is of a whole process.
"""

import argparse
import json
import sys
import tempfile
from typing import Any, NamedTuple

from benchmarks.peers.process import run
from benchmarks.tables import Ratio, ratios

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
    return min(Measurement(*run(command, environment=environment)[:3]) for _ in range(repeats))


def check(*arguments: str, repeats: int = 1) -> Measurement:
    return measure(*SYNDROME, "check", *arguments, "--json", repeats=repeats)


def twophase(n: int, *arguments: str, repeats: int = 1) -> Measurement:
    return check("twophase", "--set", f"N={n}", "--no-reduce", *arguments, repeats=repeats)


def _start_up() -> Ratio:
    with tempfile.TemporaryDirectory() as folder:
        cold = measure(*SYNDROME, "check", "twophase", environment={"NUMBA_CACHE_DIR": folder})
    warm, numba = check("twophase", repeats=5), measure(sys.executable, "-c", "import numba", repeats=5)
    print("| Start-up | Seconds | Times `import numba` |\n|---|--:|--:|")
    for name, each in (("A tiny check", warm), ("The first ever, which compiles", cold)):
        print(f"| {name} | {each.seconds:.2f} | {each.seconds / numba.seconds:.1f} |")
    return Ratio("A tiny check's time to that of `import numba`", warm.seconds / numba.seconds)


def _growth(sizes: list[int], repeats: int) -> list[Ratio]:
    print(
        "\n| Two-phase commit | States | 1 worker, s | 2 workers, s | Speed-up | ns a state | Bytes a state |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    empty, costs = twophase(1), []
    for n in sizes:
        one, two = (twophase(n, "--workers", str(workers), repeats=repeats) for workers in (1, 2))
        states = one.result["states"]
        costs.append(((one.seconds - empty.seconds) / states * 1e9, (one.memory - empty.memory) / states))
        each = f"{costs[-1][0]:.0f} | {costs[-1][1]:.1f}"
        times = f"{one.seconds:.2f} | {two.seconds:.2f} | {one.seconds / two.seconds:.2f}"
        print(f"| N={n} | {states:,} | {times} | {each} |")
    print("\nThe last two columns are for one worker, less the time and memory of a check at N=1.")
    return [
        Ratio(f"{name} a state, N={sizes[-1]} to N={sizes[0]}", last / first)
        for name, first, last in zip(("Time", "Memory"), costs[0], costs[-1], strict=True)
        if first > 0
    ]


def _beside_the_plain_search() -> Ratio:
    from syndrome.api.check import lower
    from syndrome.engine.oracle.search import plain_search
    from syndrome.model.search import SearchOptions

    every = lower("causalec", "large", None, None, True).model.properties
    safety = [wanted.name for wanted in every if wanted.kind not in ("temporal", "premise")]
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
    return Ratio("The compiled search's rate to the plain search's", ratio)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[8, 9, 10], help="values of N")
    parser.add_argument("--repeats", type=int, default=1, help="take the best of so many runs")
    arguments = parser.parse_args()
    measured = [_start_up(), *_growth(arguments.sizes, arguments.repeats), _beside_the_plain_search()]
    print(f"\n{ratios(*measured)}")


if __name__ == "__main__":
    main()
