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
    parser.add_argument("--step", action="store_true", help="walk through it, look around and branch off")
    options.add_views(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    if not arguments.impl and (arguments.bug or arguments.trace_out):
        raise problem("--bug and --trace-out go with --impl")
    if arguments.trace_out and len(arguments.traces) > 1:
        raise problem("--trace-out records one run, so give one trace")
    if (arguments.step or arguments.html or arguments.itf or arguments.mermaid) and len(arguments.traces) > 1:
        raise problem("--step, --html, --itf and --mermaid are for one trace at a time")
    if arguments.impl and (arguments.step or arguments.itf or arguments.mermaid):
        raise problem("--step, --itf and --mermaid do not go with --impl")
    if arguments.step and arguments.json:
        raise problem("--step talks to a person, so it does not go with --json")
    return worst([_replay(file, arguments) for file in arguments.traces]).exit_code


def _replay(file: str, arguments: argparse.Namespace) -> Verdict:
    from syndrome.api.outputs import Outputs
    from syndrome.api.replay import reenact
    from syndrome.report.console import show
    from syndrome.report.diagnostics import report_error
    from syndrome.text import one_line
    from syndrome.trace.file import read_trace

    try:
        if arguments.impl:
            from syndrome.cli.conform import replay_on_implementation

            return replay_on_implementation(file, arguments)
        outputs = Outputs(None, arguments.html, arguments.itf, arguments.mermaid)
        system, path, result = reenact(read_trace(file), arguments.spec, outputs)
    except SyndromeError as error:
        report_error(error, as_json=arguments.json, file=file)
        return Verdict.ERROR
    if len(arguments.traces) > 1 and not arguments.json:
        show(f"== {one_line(file)}")
    options.show_result(result, as_json=arguments.json, view="none" if arguments.step else arguments.view)
    if arguments.step and result.trace:
        from syndrome.cli.stepper import Stepper

        Stepper(system, path, result.trace, result.file).run()
    return result.verdict
