"""`syndrome replay`: re-execute a counterexample against its spec and explain it."""

import argparse

from syndrome.cli import options
from syndrome.errors import SyndromeError, problem
from syndrome.verdict import Verdict, worst


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("traces", nargs="+", metavar="TRACE", help="a file that `check --trace-out` wrote")
    parser.add_argument("--spec", metavar="SPEC", help="replay against this spec, not the one it names")
    parser.add_argument("--impl", action="store_true", help="drive the reference implementation along it")
    parser.add_argument("--bug", metavar="NAME", help="with --impl: a bug, or none (default: the config's)")
    parser.add_argument("--trace-out", metavar="FILE", help="with --impl: record the implementation's run")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    if not arguments.impl and (arguments.bug or arguments.trace_out):
        raise problem("--bug and --trace-out go with --impl")
    if arguments.trace_out and len(arguments.traces) > 1:
        raise problem("--trace-out records one run, so give one trace")
    return worst([_replay(file, arguments) for file in arguments.traces]).exit_code


def _replay(file: str, arguments: argparse.Namespace) -> Verdict:
    from syndrome.api.replay import replay
    from syndrome.report.diagnostics import report_error

    try:
        if arguments.impl:
            from syndrome.cli.conform import replay_on_implementation

            return replay_on_implementation(file, arguments)
        result = replay(file, spec=arguments.spec)
    except SyndromeError as error:
        report_error(error, as_json=arguments.json, file=file)
        return Verdict.ERROR
    options.show_result(result, as_json=arguments.json)
    return result.verdict
