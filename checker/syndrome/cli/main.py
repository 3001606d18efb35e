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

from syndrome.cli.commands import COMMANDS, OPTION_GROUPS, overview
from syndrome.cli.process import fit_address_space, guarded_streams, terminating_gently
from syndrome.errors import SyndromeError, did_you_mean, problem
from syndrome.runtime.limits import ENDINGS, as_stop, has_abandoned_calls
from syndrome.runtime.memory import is_lack_of_memory
from syndrome.verdict import Verdict


class _Parser(argparse.ArgumentParser):
    """Reports a mistake as any other error, and lists each option in its group of `OPTION_GROUPS`."""

    def __init__(self, **options: Any) -> None:
        self._groups: dict[str, argparse._ArgumentGroup] = {}
        options["formatter_class"] = argparse.RawDescriptionHelpFormatter
        super().__init__(**options)
        for title, flags in OPTION_GROUPS.items():
            self._groups |= dict.fromkeys(flags.split(), self.add_argument_group(title))

    def add_argument(self, *names: str, **options: Any) -> argparse.Action:
        group = self._groups.get(next((name for name in names if name.startswith("--")), ""))
        return group.add_argument(*names, **options) if group else super().add_argument(*names, **options)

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
    description = "A model checker for distributed storage protocols."
    parser = _Parser(prog="syndrome", description=description, epilog=overview())
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND", required=True, help="one of those below")
    for name, (summary, example) in COMMANDS.items():
        command = commands.add_parser(name, description=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"syndrome.cli.{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
            command.usage = _usage(command)
            shown = f"example:\n  syndrome {name} {example}".rstrip()
            command.epilog = f"{command.epilog}\n\n{shown}" if command.epilog else shown
    return parser


def _usage(command: argparse.ArgumentParser) -> str:
    """Only what is required. A line with every option would repeat the groups below it."""
    formatter = argparse.HelpFormatter(command.prog, width=1000)
    needed = [each for each in command._actions if each.required or not each.option_strings]
    formatter.add_usage(None, needed, [], prefix="")
    return f"{formatter.format_help().strip()} [options]"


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
