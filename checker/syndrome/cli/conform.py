"""`syndrome conform`: check a recorded run against its spec and its invariants."""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING

from syndrome.api.outputs import require_writable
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
    add(
        "--timeout",
        type=options.seconds,
        metavar="SECONDS",
        help="give up on the client history after this long",
    )
    add("--no-forget", action="store_true", help="keep the spec's state whole; slow on long runs")
    options.add_html(parser)
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.conform import check_run

    require_writable([arguments.html], arguments.traces)
    result = check_run(
        arguments.traces,
        spec=arguments.spec,
        config=arguments.config,
        engine=arguments.engine,
        timeout=arguments.timeout,
        forget=not arguments.no_forget,
    )
    return _show(result, arguments).exit_code


def replay_on_implementation(file: str, arguments: argparse.Namespace) -> Verdict:
    """`syndrome replay --impl`."""
    from syndrome.api.conform import replay_on_implementation as replay

    require_writable([arguments.html, arguments.trace_out], [file])
    return _show(
        replay(file, spec=arguments.spec, bug=arguments.bug, trace_out=arguments.trace_out), arguments
    )


def _show(result: ConformResult, arguments: argparse.Namespace) -> Verdict:
    from syndrome.report.conform import conform_json, conform_text

    print(json.dumps(conform_json(result)) if arguments.json else conform_text(result), flush=True)
    if arguments.html is not None:
        from syndrome.report.page.subjects import conform_page

        options.write_page(arguments.html, conform_page(result))
    return result.verdict
