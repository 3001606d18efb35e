"""`syndrome history`: check recorded histories."""

import argparse
import json
import sys

from syndrome.cli import options
from syndrome.consistency.names import ENGINES, KEY_READINGS, MODELS, TYPES
from syndrome.errors import SyndromeError, problem
from syndrome.verdict import Verdict, worst


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="JSON Lines, a JSON array, Jepsen EDN or a Jepsen log; or its gzip",
    )
    add("--model", required=True, choices=MODELS, metavar="MODEL", help=", ".join(MODELS))
    add(
        "--type",
        choices=(*TYPES, "cas-register"),
        metavar="TYPE",
        help=", ".join(TYPES) + " (default: worked out from the operations)",
    )
    add("--initial", metavar="VALUE", help='the value of a key never written (default: null; "" for kv)')
    add(
        "--keys",
        choices=KEY_READINGS,
        default="auto",
        help="pairs: each value is [key, value], as with Jepsen's independent keys; none: no value is",
    )
    add("--engine", choices=ENGINES, default="auto", help="auto gives z3 what the fast paths cannot decide")
    add("--timeout", type=options.seconds, metavar="SECONDS", help="give up on a file after this long")
    options.add_max_memory(parser)
    add("--witness", action="store_true", help="on a pass, print an order that shows it")
    options.add_html(parser)
    add("--json", action="store_true", help="print one JSON object for each file")


def run(arguments: argparse.Namespace) -> int:
    from syndrome.report.history import tally_text

    if arguments.html is not None and len(arguments.files) > 1:
        raise problem("--html is for one history at a time")
    verdicts = []
    for file in arguments.files:
        verdict, was_interrupted = _check(file, arguments)
        verdicts.append(verdict)
        if was_interrupted:
            break
    if len(arguments.files) > 1 and not arguments.json:
        left = len(arguments.files) - len(verdicts)
        print(tally_text(verdicts) + (f"; {left} more not read" if left else ""))
    return worst(verdicts).exit_code


def _check(file: str, arguments: argparse.Namespace) -> tuple[Verdict, bool]:
    """The verdict on one file, and whether the user interrupted it."""
    from syndrome.api.history import check_history
    from syndrome.consistency.datatypes import Default
    from syndrome.consistency.readers import parse_value
    from syndrome.report.diagnostics import report_diagnostics, report_error
    from syndrome.report.history import history_json, history_text

    try:
        result = check_history(
            file,
            model=arguments.model,
            type=arguments.type,
            initial=Default.INITIAL if arguments.initial is None else parse_value(arguments.initial),
            keys=arguments.keys,
            engine=arguments.engine,
            timeout=arguments.timeout,
            max_memory=arguments.max_memory,
            witness=arguments.witness,
            html=arguments.html,
        )
    except SyndromeError as error:
        report_error(error, as_json=arguments.json, file=file)
        return Verdict.ERROR, False
    print(json.dumps(history_json(result)) if arguments.json else history_text(result))
    sys.stdout.flush()
    report_diagnostics(result.errors)
    return result.verdict, result.stopped_by == "interrupted"
