"""`syndrome replay`: re-execute a counterexample against its spec and explain it."""

import argparse

from syndrome.cli import options
from syndrome.errors import SyndromeError
from syndrome.verdict import Verdict, worst


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("traces", nargs="+", metavar="TRACE", help="a file that `check --trace-out` wrote")
    parser.add_argument("--spec", metavar="SPEC", help="replay against this spec, not the one it names")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    return worst([_replay(file, arguments) for file in arguments.traces]).exit_code


def _replay(file: str, arguments: argparse.Namespace) -> Verdict:
    from syndrome.api.replay import replay
    from syndrome.report.diagnostics import report_error

    try:
        result = replay(file, spec=arguments.spec)
    except SyndromeError as error:
        report_error(error, as_json=arguments.json, file=file)
        return Verdict.ERROR
    options.show_result(result, as_json=arguments.json)
    return result.verdict
