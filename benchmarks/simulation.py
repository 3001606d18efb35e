"""How soon `syndrome simulate` finds two bugs at five servers, with default options and several seeds.

Run as `python -m benchmarks.simulation`. Every figure is of a whole process.
"""

import argparse
import json
from statistics import median

from benchmarks.checker import SYNDROME, Case
from benchmarks.peers.process import run
from benchmarks.tables import table

CASES = (
    Case("causalec", {"code": "five_code"}, (), "printed_del"),
    Case("radon_r", {"N": 5}, (), "unstable"),
)


def _row(case: Case, seeds: int) -> tuple[str, ...]:
    command = [*SYNDROME, "simulate", *case.arguments, "--json"]
    runs = [run([*command, f"--seed={seed}"], exit_codes=(0, 1)) for seed in range(seeds)]
    results = [json.loads(each.output) for each in runs]
    found = [each for each in results if each["verdict"] == "violated"]
    counts = (
        f"{median(each[name] for each in found):,.0f}" if found else "-"
        for name in ("runs", "shrunk_from", "trace_length")
    )
    return case.title, f"{len(found)} of {seeds}", f"{median(each.seconds for each in runs):.1f}", *counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, choices=range(1, 101), default=10, metavar="N")
    seeds = parser.parse_args().seeds
    heads = ("Bug", "Seeds that find it", "Seconds", "Runs", "Steps as found", "Steps shrunk")
    print(table(heads, [_row(case, seeds) for case in CASES]))
    print("\nThe last four columns are medians.")


if __name__ == "__main__":
    main()
