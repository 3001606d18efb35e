"""How the time of `syndrome conform` grows from 1,000 to 10,000 operations.

Times are CPU seconds, with libraries loaded beforehand so that start-up does not flatter the ratio.
"""

import argparse
import tempfile
import time
from pathlib import Path

import syndrome
from syndrome_ref import catalog

PROTOCOLS = [name for name in catalog.PROTOCOLS if name != "dotteddb"]
"""DottedDB's spec keeps every dot in its node clocks, so its steps themselves take longer and longer."""

SIZES = (1_000, 10_000)


def measure(protocol: str, operations: int, trace: Path) -> tuple[int, float]:
    syndrome.run(protocol, seed=1, ops=operations, trace_out=trace)
    started = time.process_time()
    result = syndrome.check_run(trace)
    seconds = time.process_time() - started
    if result.verdict is not syndrome.Verdict.HOLDS:
        raise SystemExit(f"{protocol} with {operations} operations: {result.findings}")
    return len(result.events), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("protocols", nargs="*", default=PROTOCOLS, metavar="PROTOCOL")
    columns = "".join(f" Events, {size:,} operations | Seconds |" for size in SIZES)
    protocols = parser.parse_args().protocols
    print(f"| Protocol |{columns} Growth in time | Growth per event |\n|---|{'--:|' * 6}")
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "run.jsonl")
        for protocol in protocols:
            measure(protocol, 20, trace)
            (few, short), (many, long) = (measure(protocol, size, trace) for size in SIZES)
            growth = f"{long / short:.1f} | {long / many / (short / few):.2f}"
            print(f"| {protocol} | {few:,} | {short:.1f} | {many:,} | {long:.1f} | {growth} |", flush=True)


if __name__ == "__main__":
    main()
