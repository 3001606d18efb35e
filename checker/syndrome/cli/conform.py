"""`syndrome conform`: check a recorded run against its spec and its invariants."""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING

from syndrome.cli import options
from syndrome.consistency.names import ENGINES
from syndrome.verdict import Verdict

if TYPE_CHECKING:
    from syndrome.results.conform import ConformResult


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("traces", nargs="+", metavar="TRACE", help="one run: a single file, or the logs of all its processes")
    add("--spec", metavar="SPEC", help="check against this spec, not the one that the header names")
    add("--config", metavar="NAME", help="check against one of the spec's configs")
    add(
        "--engine",
        choices=ENGINES,
        help="what judges the client history (default: z3, or auto if it is long)",
    )
    add("--timeout", type=options.seconds, metavar="TIME", help="stop after this long, as in 90s or 5m")
    options.add_max_memory(parser)
    add("--no-forget", action="store_true", help="keep the spec's state whole; slow on long runs")
    add("--every-state", action="store_true", help="skip no property for its cost; slow on long runs")
    options.add_html(parser)
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.conform import check_run

    result = check_run(
        arguments.traces,
        spec=arguments.spec,
        config=arguments.config,
        engine=arguments.engine,
        timeout=arguments.timeout,
        max_memory=arguments.max_memory,
        forget=not arguments.no_forget,
        every_state=arguments.every_state,
        html=arguments.html,
    )
    return _show(result, arguments).exit_code


def replay_on_implementation(file: str, arguments: argparse.Namespace) -> Verdict:
    """`syndrome replay --impl`."""
    from syndrome.api.conform import replay_on_implementation as replay

    result = replay(
        file, spec=arguments.spec, bug=arguments.bug, trace_out=arguments.trace_out, html=arguments.html
    )
    return _show(result, arguments)


def _show(result: ConformResult, arguments: argparse.Namespace) -> Verdict:
    from syndrome.report.conform import conform_json, conform_text
    from syndrome.report.diagnostics import report_diagnostics

    print(json.dumps(conform_json(result)) if arguments.json else conform_text(result), flush=True)
    report_diagnostics(result.unwritten)
    return result.verdict
