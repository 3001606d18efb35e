"""`syndrome regress`: hold every config and stored trace to its expected verdict."""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from syndrome.cli import options

if TYPE_CHECKING:
    from syndrome.results.regress import CaseResult


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="*", metavar="PATH", help="specs, traces and folders of them (default: this folder)")
    add("--slow", action="store_true", help="also run the configs marked slow")
    add("-k", "--match", metavar="PATTERN", help="only the cases whose names contain this; * is a wildcard")
    add("--update", action="store_true", help="rewrite the pinned state counts that have moved")
    add("--pin", action="store_true", help="as --update, and pin the count of each `expect holds`")
    add("--junit", metavar="FILE", help="write the results as JUnit XML")
    add("--artifacts", metavar="DIR", help="put the trace and the page of each failure there")
    add("--workers", type=options.whole_number(1), metavar="N", help="cores to use (default: all)")
    add("--cluster", metavar="ADDRESS", help="run on a Dask cluster, or with local:N on N processes here")
    add("--timeout", type=options.seconds, metavar="SECONDS", help="fail a case that takes longer")
    add("--max-memory", type=options.size, metavar="SIZE", help="fail a case that needs more, as in 2G")
    add("--json", action="store_true", help="print one JSON object for each case")


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.regress import regress
    from syndrome.report.console import show
    from syndrome.report.diagnostics import report_diagnostics
    from syndrome.report.regress import case_json, closing_text, row_text

    width = 0

    def print_row(case: CaseResult, names: Sequence[str]) -> None:
        nonlocal width
        width = width or max(map(len, names))
        show(row_text(case, width))

    result = regress(
        *arguments.paths,
        slow=arguments.slow,
        match=arguments.match,
        update=arguments.update,
        pin=arguments.pin,
        workers=arguments.workers,
        cluster=arguments.cluster,
        timeout=arguments.timeout,
        max_memory=arguments.max_memory,
        junit=arguments.junit,
        artifacts=arguments.artifacts,
        progress=None if arguments.json else print_row,
    )
    show(
        "\n".join(json.dumps(case_json(case)) for case in result.cases)
        if arguments.json
        else closing_text(result)
    )
    report_diagnostics(result.errors)
    return 0 if result.passed and not result.errors else 1
