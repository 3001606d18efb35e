"""How the checks on histories scale. Run as `python -m benchmarks.histories`."""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from syndrome.api.history import check_history

Event = dict[str, Any]

CLIENTS = 10
KEYS = 10
ETCD_LOGS = Path(__file__).resolve().parents[2] / "shared/histories/porcupine/jepsen"


def causal_history(size: int, *, last_writer_wins: bool = True, keys: int = KEYS) -> Iterator[Event]:
    """Each client has its own replica, which applies the others' writes late but in causal order."""
    rng = random.Random(size)
    stores: list[dict[str, int]] = [{} for _ in range(CLIENTS)]
    applied = [[0] * CLIENTS for _ in range(CLIENTS)]
    logs: list[list[tuple[list[int], str, int]]] = [[] for _ in range(CLIENTS)]
    for number in range(size):
        client = rng.randrange(CLIENTS)
        store, seen = stores[client], applied[client]
        for origin in rng.choices(range(CLIENTS), k=CLIENTS):
            if seen[origin] < len(logs[origin]):
                needed, key, value = logs[origin][seen[origin]]
                if all(map(int.__le__, needed, seen)):
                    seen[origin] += 1
                    store[key] = max(value, store.get(key, value)) if last_writer_wins else value
        key = f"k{rng.randrange(keys)}"
        event: Event = {"process": client, "type": "invoke", "f": "read", "key": key, "value": None}
        if rng.random() < 0.5:
            logs[client].append((list(seen), key, number))
            seen[client] += 1
            store[key] = number
            event |= {"f": "write", "value": number}
        yield event
        yield event | {"type": "ok", "value": store.get(key)}


def atomic_history(
    size: int, *, values: int = 0, clients: int = CLIENTS, keys: int = KEYS
) -> Iterator[Event]:
    """Overlapping calls on one store. With `values`, only that many different ones are written."""
    rng = random.Random(size)
    store: dict[str, int] = {}
    to_come: list[deque[Event | None]] = [deque() for _ in range(clients)]
    running: dict[int, Event] = {}
    while size or any(to_come):
        client = rng.randrange(clients)
        if not to_come[client] and size:
            size -= 1
            f, key = rng.choice(["read", "write"]), f"k{rng.randrange(keys)}"
            value = None if f == "read" else rng.randrange(values) if values else size
            event: Event = {"process": client, "type": "invoke", "f": f, "key": key, "value": value}
            yield event
            running[client] = event | {"type": "ok"}
            to_come[client].extend([None, running[client]])
        elif to_come[client] and (completion := to_come[client].popleft()):
            yield completion
        elif to_come[client]:
            event = running[client]
            if event["f"] == "write":
                store[event["key"]] = event["value"]
            event["value"] = store.get(event["key"])


def _seconds(job: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        started = time.process_time()
        job()
        times.append(time.process_time() - started)
    return min(times)


def _must_hold(history: Path | list[Event], model: str, engine: str = "auto") -> None:
    result = check_history(history, model=model, engine=engine)
    if result.verdict != "holds":
        raise SystemExit(f"{model} should hold, but is {result.verdict}: {result.reason}")


def _parse(path: Path) -> list[Event]:
    return [json.loads(line) for line in path.read_text().splitlines()]


def _causal_table(folder: Path) -> None:
    print("| Model | 10,000 operations | 100,000 | Growth | Parsing the JSON | Ratio |")
    print("|---|--:|--:|--:|--:|--:|")
    for model in ("causal", "causal-memory", "causal-weak"):
        path, times = folder / "history.jsonl", []
        for size in (10_000, 100_000):
            events = causal_history(size, last_writer_wins=model != "causal-memory")
            path.write_text("".join(json.dumps(event) + "\n" for event in events))
            times.append(_seconds(partial(_must_hold, path, model)))
        small, large = times
        parsing = _seconds(partial(_parse, path))
        print(
            f"| {model} | {small:.2f} s | {large:.2f} s | {large / small:.1f} "
            f"| {parsing:.2f} s | {large / parsing:.1f} |"
        )


def _engine_table(size: int) -> None:
    print(f"\n| Model, {size:,} operations | Fast paths | z3 |\n|---|--:|--:|")
    for name, events in (
        ("linearizable", atomic_history(size)),
        ("linearizable, 5 values", atomic_history(size, values=5)),
        ("sequential", atomic_history(size)),
        ("causal", causal_history(size)),
        ("causal-memory", causal_history(size, last_writer_wins=False)),
        ("causal-weak", causal_history(size)),
    ):
        job = partial(_must_hold, list(events), name.partition(",")[0])
        print(
            f"| {name} | {_seconds(partial(job, 'fast')):.2f} s | {_seconds(partial(job, 'z3'), 1):.2f} s |"
        )


def _etcd_table(folder: Path) -> None:
    logs = sorted(map(str, folder.glob("*.log")))
    if not logs:
        print("\nThe etcd logs of Porcupine's test data were not found; give their folder with --etcd-logs.")
        return
    command = [sys.executable, "-m", "syndrome", "history", *logs, "--model", "linearizable", "--json"]
    times = []
    for _ in range(3):
        started = time.perf_counter()
        output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
        times.append(time.perf_counter() - started)
    verdicts = [json.loads(line)["verdict"] for line in output.splitlines()]
    print("\n| etcd logs | Hold | Violated | Wall time |")
    print("|--:|--:|--:|--:|")
    counts = f"{len(logs)} | {verdicts.count('holds')} | {verdicts.count('violated')}"
    print(f"| {counts} | {min(times):.2f} s |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--etcd-logs", type=Path, default=ETCD_LOGS, metavar="FOLDER")
    parser.add_argument("--z3-operations", type=int, default=10_000, metavar="N")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        _causal_table(Path(folder))
    _engine_table(arguments.z3_operations)
    _etcd_table(arguments.etcd_logs)


if __name__ == "__main__":
    main()
