"""Options and output that several subcommands share."""

from __future__ import annotations

import argparse
import json
import re
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from syndrome.results.check import SpecResult


def add_spec(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("spec", metavar="SPEC", help="a .syn file, or the name of a bundled spec")
    add("--config", metavar="NAME", help="one of the spec's configs (default: its own parameter values)")
    add("--set", action="append", default=[], type=setting, metavar="NAME=VALUE", help="set a parameter")


def add_initial(parser: argparse.ArgumentParser) -> None:
    which = "which initial state, if `init` gives several (default: 1)"
    parser.add_argument("--initial", type=whole_number(1), metavar="N", help=which)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one line of JSON")


def add_max_memory(parser: argparse.ArgumentParser, help: str = "stop at this much memory") -> None:
    parser.add_argument("--max-memory", type=size, metavar="SIZE", help=f"{help}, as in 500M or 8G")


def add_html(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--html", metavar="FILE", help="write a page to step through in a browser")


def add_views(parser: argparse.ArgumentParser) -> None:
    add, views = parser.add_argument, ("steps", "sequence", "none")
    add("--view", choices=views, default="steps", help="print the run in full, a line a step, or not at all")
    add_html(parser)
    add("--itf", metavar="FILE", help="export the run in the Informal Trace Format")
    add("--mermaid", metavar="FILE", help="export the run as a Mermaid sequence diagram")


def setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), value.strip()


def whole_number(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        digits = re.sub(r"(?<=[0-9])[_,](?=[0-9]{3})", "", text)
        if not re.fullmatch(r"[0-9]{1,18}", digits) or int(digits) < least:
            raise argparse.ArgumentTypeError(f"expected a whole number, {least} or more, not {text!r}")
        return int(digits)

    return convert


def seconds(text: str) -> float:
    match = re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)\s*([smh]?)", text)
    if not match:
        raise argparse.ArgumentTypeError(f"expected a time such as 30, 90s or 5m, not {text!r}")
    return float(match[1]) * {"": 1, "s": 1, "m": 60, "h": 3600}[match[2]]


def size(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,18}\.?[0-9]*)\s*(?:([KMGT])(?:I?B)?|(B))?", text.upper())
    if not match:
        raise argparse.ArgumentTypeError(f"expected a size such as 500M or 8G, not {text!r}")
    return int(float(match[1]) * 1024 ** "BKMGT".index(match[2] or match[3] or "M"))


def show_result(result: SpecResult, *, as_json: bool, view: str = "steps") -> int:
    """Print the result of a check or a replay, and give the exit code."""
    from syndrome.report.console import show
    from syndrome.report.diagnostics import report_diagnostics
    from syndrome.report.machine import result_json
    from syndrome.report.terminal import result_text

    show(json.dumps(result_json(result)) if as_json else result_text(result, view))
    report_diagnostics(result.errors)
    return result.verdict.exit_code
