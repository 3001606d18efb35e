"""`syndrome run`: run the reference implementation under faults and record a trace."""

import argparse
import dataclasses
import json
from typing import Any

from syndrome.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    add, count = parser.add_argument, options.whole_number(0)
    add_protocol_options(parser)
    add("--seed", type=int, default=0, metavar="N", help="fixes the workload, the delays and the faults")
    add("--ops", type=count, default=100, metavar="N", help="how many operations to invoke (default: 100)")
    add("--clients", type=count, default=3, metavar="N", help="how many clients run at once (default: 3)")
    add(
        "--crashes", type=count, metavar="N", help="at most this many (default: 1, more where servers repair)"
    )
    add("--value-bytes", type=count, default=16, metavar="N", help="the longest value (default: 16)")
    add("--no-assume", action="store_true", help="let faults and concurrency exceed the paper's assumptions")
    add("--runtime", choices=("simulator", "tcp"), default="simulator", help="tcp starts a process a server")
    add("--trace-out", metavar="FILE", help="record the run for `syndrome conform`")
    add("--json", action="store_true", help="print one JSON object")


def add_protocol_options(parser: argparse.ArgumentParser) -> None:
    from syndrome_ref.bugs import BUGS

    parser.epilog = "bugs:\n" + "\n".join(
        f"  {protocol:<14}{name:<22}{bug.__doc__}"
        for protocol, bugs in BUGS.items()
        for name, bug in bugs.items()
    )
    add = parser.add_argument
    add("protocol", metavar="PROTOCOL", help=", ".join(BUGS))
    add(
        "--set",
        action="append",
        type=options.setting,
        default=[],
        metavar="NAME=VALUE",
        help="a parameter, such as N=5 or code=mix",
    )
    add("--bug", metavar="NAME", help="switch on a printed or planted defect")


def parameters(assignments: list[tuple[str, str]]) -> dict[str, Any]:
    values = {}
    for name, text in assignments:
        try:
            values[name] = json.loads(text)
        except (ValueError, RecursionError):
            values[name] = text
    return values


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.run import run as run_protocol

    result = run_protocol(
        arguments.protocol,
        seed=arguments.seed,
        ops=arguments.ops,
        clients=arguments.clients,
        crashes=arguments.crashes,
        value_bytes=arguments.value_bytes,
        parameters=parameters(arguments.set),
        bug=arguments.bug,
        assume=not arguments.no_assume,
        runtime=arguments.runtime,
        trace_out=arguments.trace_out,
    )
    if arguments.json:
        # A run judges nothing, so like a simulation that finds nothing it never says `holds`.
        print(json.dumps({"verdict": "incomplete", **dataclasses.asdict(result)}))
        return 0
    lost = [f"{count:,} {word}" for word in ("abandoned", "stuck") if (count := getattr(result, word))]
    print(
        f"{result.protocol}: "
        + ", ".join([f"{result.completed:,} of {result.operations:,} operations completed", *lost])
    )
    print(f"events: {result.events:,}, crashes: {result.crashes:,}, repairs: {result.repairs:,}")
    if arguments.trace_out:
        print(f"check it with `syndrome conform {arguments.trace_out}`")
    return 0
