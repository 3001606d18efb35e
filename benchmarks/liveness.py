"""What temporal properties cost beside the safety check of the same graph.

Run as `python -m benchmarks.liveness`. Every figure is of a whole process.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.scaling import check
from syndrome.api.check import lower

# The hard case: one strongly connected component, which only fairness makes live.
DIALS = """\
spec dials

param N: int = 7
param positions: int = 9

type Dial = range(N)

var at: map[Dial, int] = {d: 0 for d in Dial}

fair action turn(d: Dial):
    at[d] = (at[d] + 1) % positions

invariant in_range: all(at[d] < positions for d in Dial)
temporal returns: at[0] == 1 leads_to at[0] == 0
"""


def _row(title: str, spec: str, config: str | None, workers: list[str]) -> None:
    properties = lower(spec, config, None, None, True).model.properties
    safety = [
        f"--property={wanted.name}" for wanted in properties if wanted.kind not in ("temporal", "premise")
    ]
    common = [spec, *(["--config", config] if config else []), *workers]
    safe, live = check(*common, *safety), check(*common)
    count = sum(wanted.kind == "temporal" for wanted in properties)
    times = f"{safe.seconds:.1f} | {live.seconds:.1f} | {live.seconds / safe.seconds:.1f}"
    memory = f"{safe.memory / 2**20:,.0f} | {live.memory / 2**20:,.0f}"
    print(f"| {title} | {live.result['states']:,} | {count} | {times} | {memory} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", help="threads to use (default: all cores)")
    arguments = parser.parse_args()
    workers = ["--workers", arguments.workers] if arguments.workers else []
    print("| Graph | States | Temporal properties | Safety, s | Both, s | Ratio | Safety, MiB | Both, MiB |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        dials = Path(folder, "dials.syn")
        dials.write_text(DIALS, encoding="utf-8")
        check(str(dials), "--set", "N=2")  # so that nothing is compiled in a timed run
        _row("CausalEC `large`: no cycles", "causalec", "large", workers)
        _row("Seven dials: one component", str(dials), None, workers)


if __name__ == "__main__":
    main()
