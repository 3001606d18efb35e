"""Parses the command line and turns every failure into a message and an exit code.

Each subcommand is a module here with `configure(parser)` and `run(arguments) -> int`. They import
heavy libraries inside `run`, so that `--help` stays quick.
"""

import argparse
import importlib
import json
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from syndrome.cli.process import fit_address_space, guarded_streams, terminating_gently
from syndrome.errors import SyndromeError, did_you_mean, problem
from syndrome.runtime.limits import ENDINGS, as_stop, has_abandoned_calls
from syndrome.runtime.memory import is_lack_of_memory
from syndrome.verdict import Verdict

COMMANDS: dict[str, str] = {
    "check": "Explore every interleaving of a spec",
    "simulate": "Try seeded random runs, for settings too large to exhaust",
    "replay": "Re-execute a counterexample against its spec and explain it",
    "regress": "Hold every config and stored trace to its expected verdict",
    "mutate": "Find the faults that a spec's passing settings would not notice",
    "history": "Check recorded histories against a consistency model",
    "prove": "Prove a spec's lemmas with z3 for all parameter values",
    "code": "Recovery sets, fault tolerance and read latency of a linear code",
    "run": "Run the reference implementation under faults and record a trace",
    "serve": "Run one server of the reference implementation",
    "put": "Write a value to a running cluster",
    "get": "Read a value from a running cluster",
    "export": "Write a spec as TLA+, or its state graph as DOT",
    "conform": "Check a recorded run against its spec and its invariants",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise problem(message, hint=f"see `{self.prog} --help`")

    def parse_known_args(self, *words: Any, **options: Any) -> Any:
        """Refuses unknown words here, where the subcommand and its options are known."""
        arguments, unknown = super().parse_known_args(*words, **options)
        if unknown:
            hint = did_you_mean(unknown[0].partition("=")[0], self._option_string_actions)
            message = f"unrecognized arguments: {' '.join(unknown)}"
            raise problem(message, hint=hint or f"see `{self.prog} --help`")
        return arguments, unknown


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"syndrome {version('syndrome')}")
        parser.exit()


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(prog="syndrome", description="A model checker for distributed storage protocols.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"syndrome.cli.{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        fit_address_space()
    try:
        with guarded_streams(), terminating_gently():
            code = _run(words)
    except SyndromeError as error:
        print(f"error: {error}", file=sys.stderr)
        code = Verdict.ERROR.exit_code
    if argv is None and has_abandoned_calls():
        # An orderly exit would free z3's global data while z3 is still using it.
        sys.stderr.flush()
        os._exit(code)
    return code


def _run(words: list[str]) -> int:
    try:
        if words and words[0] not in COMMANDS and not words[0].startswith("-"):
            hint = did_you_mean(words[0], COMMANDS) or f"the commands are {', '.join(COMMANDS)}"
            raise problem(f"there is no command `{words[0]}`", hint=hint)
        arguments = _parser(words[0] if words else None).parse_args(words)
        return int(arguments.run(arguments))
    except SyndromeError as error:
        from syndrome.report.diagnostics import report_error

        report_error(error, as_json="--json" in words)
        return Verdict.ERROR.exit_code
    except ENDINGS as ending:
        stop = as_stop(ending)
    except BrokenPipeError:
        # The reader of raw bytes went away; keep Python from complaining again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Verdict.ERROR.exit_code
    except Exception as error:
        if not is_lack_of_memory(error):
            return _report_defect(error, as_json="--json" in words)
        stop = as_stop(MemoryError())
    # This is outside the handlers, where the memory that the stopped work held has been freed.
    if "--json" in words:
        print(json.dumps({"verdict": "incomplete", "stopped_by": str(stop)}))
    print(f"incomplete: {stop}", file=sys.stderr)
    return Verdict.INCOMPLETE.exit_code


def _report_defect(error: Exception, *, as_json: bool) -> int:
    """Left to Python, an exception would exit with 1, which tells a script that a property is violated."""
    import traceback

    from syndrome.report.diagnostics import report_error

    traceback.print_exception(error)
    report_error(problem(f"a defect in Syndrome: {error!r}"), as_json=as_json)
    return Verdict.ERROR.exit_code
