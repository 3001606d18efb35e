"""The search on local Dask workers, and what that suggests for many machines.

Run as `python -m benchmarks.cluster`. It needs the extra `cluster`, and a core for each worker.
"""

import argparse
import time
from statistics import mean
from typing import NamedTuple

from syndrome.api.check import lower
from syndrome.engine.search import search
from syndrome.model.interface import Model
from syndrome.model.search import SearchOptions, SearchResult
from syndrome.runtime.dask import connect

LINK_BYTES_A_SECOND = 1.25e9
"""Ten gigabits, assumed for the estimate."""
MACHINES = (10, 100)


class Shares(NamedTuple):
    """A search's time, in seconds."""

    compiled: float
    """Of all workers together. It divides among machines."""
    learning: float
    """Of one worker. Every machine repeats it."""
    rest: float
    """Starting rounds, sending, and waiting for the slowest worker."""

    @classmethod
    def of(cls, result: SearchResult) -> "Shares":
        compiled = [load.compiled_seconds for load in result.loads]
        learning = mean(load.learning_seconds for load in result.loads)
        return cls(sum(compiled), learning, max(0.0, result.seconds - mean(compiled) - learning))


def _safety_model(spec: str, config: str | None, settings: dict[str, int]) -> Model:
    properties = lower(spec, config, settings, None, False).model.properties
    safety = [wanted.name for wanted in properties if wanted.kind not in ("temporal", "premise")]
    return lower(spec, config, settings, safety, False).model


def _measured_row(name: str, alone: SearchResult, spread: SearchResult) -> str:
    if (spread.verdict, spread.states, spread.transitions) != (
        alone.verdict,
        alone.states,
        alone.transitions,
    ):
        raise SystemExit(f"{name}: the cluster disagrees with one process")
    shares, loads = Shares.of(spread), spread.loads
    cells = [
        f"{name} | {len(loads)} | {spread.states:,} | {alone.seconds:.1f} | {spread.seconds:.1f}",
        f"{spread.seconds / alone.seconds:.2f}",
        f"{sum(load.bytes_sent for load in loads) / spread.states:.0f}",
        f"{max(load.states for load in loads) * len(loads) / spread.states:.3f}",
        f"{(shares.learning + shares.rest) / (shares.learning + shares.rest + shares.compiled):.0%}",
    ]
    return f"| {' | '.join(cells)} |"


def _estimated_row(name: str, alone: SearchResult, spread: SearchResult) -> str:
    shares, workers = Shares.of(spread), len(spread.loads)
    generated = sum(load.bytes_sent for load in spread.loads) * workers / (workers - 1)
    cells = [name]
    for machines in MACHINES:
        sending = generated * (machines - 1) / machines**2 / LINK_BYTES_A_SECOND
        seconds = shares.compiled / machines + sending + shares.learning + shares.rest
        # With a share for each machine as large as this whole search, and no fewer overheads for each state.
        scaled = shares.compiled + machines * sending + workers * shares.rest + shares.learning
        cells += [f"{alone.seconds / seconds:.1f}", f"{machines * alone.seconds / scaled:.0f}"]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, choices=range(2, 65), default=2, metavar="N")
    parser.add_argument("--size", type=int, default=9, help="N for two-phase commit")
    arguments = parser.parse_args()
    models = {
        f"twophase N={arguments.size}": _safety_model("twophase", None, {"N": arguments.size}),
        "causalec large": _safety_model("causalec", "large", {}),
    }
    alone = {name: search(model, SearchOptions(workers=1)) for name, model in models.items()}
    started = time.perf_counter()
    with connect(f"local:{arguments.workers}") as client:
        start_up = time.perf_counter() - started
        spread = {
            name: search(model, SearchOptions(cluster=client.scheduler.address))
            for name, model in models.items()
        }
    print("| Spec | Workers | States | One process, s | Cluster, s | Ratio ", end="")
    print("| Bytes sent a state | Largest share / mean | Serial share |\n|---|" + "--:|" * 8)
    print(*(_measured_row(name, alone[name], spread[name]) for name in models), sep="\n")
    print(
        f"\nStarting the cluster took another {start_up:.1f} s. The serial share is the part of all work that"
    )
    print("does not divide: filling a cache, and starting and ending rounds.")
    print("\nEstimated, not measured: speed-up over one process, at one thread a machine and 10 Gbit/s.\n")
    heads = (
        f"{count} machines, this search | {count} machines, {count} times the states" for count in MACHINES
    )
    print(f"| Spec | {' | '.join(heads)} |\n|---|" + "--:|" * 2 * len(MACHINES))
    print(*(_estimated_row(name, alone[name], spread[name]) for name in models), sep="\n")


if __name__ == "__main__":
    main()
