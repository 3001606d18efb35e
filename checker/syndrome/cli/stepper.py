"""The prompt of `step` and `replay --step`: walk along a run, ask about its states, and branch off it."""

import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from syndrome.api.evaluate import initial_state
from syndrome.api.outputs import require_writable
from syndrome.cli.completion import complete_at_the_prompt, completions
from syndrome.cli.process import output_is_lost
from syndrome.errors import SyndromeError, did_you_mean, problem
from syndrome.model.interface import State
from syndrome.model.judge import first_violation
from syndrome.model.search import Path
from syndrome.report import wording
from syndrome.report.console import show
from syndrome.report.diagnostics import diagnostic_text
from syndrome.report.readable import ReadableValues
from syndrome.report.sequence import sequence_lines
from syndrome.report.terminal import step_lines
from syndrome.results.trace import Trace
from syndrome.semantics.system import System
from syndrome.text import one_line
from syndrome.trace import view
from syndrome.trace.file import write_trace
from syndrome.trace.inquire import evaluate
from syndrome.trace.narrate import describe, narrate
from syndrome.trace.replay import EnabledStep, options

Lines = Iterable[str]

HELP = """\
next [N], or Enter   take the run's next step, or N of them
back [N]             go back
goto N, goto end     go to the state after step N
state [NAME]         the variables, or those whose names contain NAME, and the messages in flight
print EXPRESSION     its value in this state
actions              the steps that are enabled here
take N               take one of them, in place of the rest of the run
view                 the run, a line a step
save FILE            store the run up to here, for `replay` or `check --from`
initial N            start a new run in the spec's Nth initial state
reset                go back to the run with which you began
quit                 or Ctrl-D; a command's first letter will do, except for save
Tab                  completes commands, names and files"""


class Stepper:
    """A prompt that moves along a run. Each command is a method that returns the lines to print.

    `path` is the run as it is now, `at` is the step being shown, and `stored` is the run as it was read.
    """

    def __init__(self, system: System, path: Path, trace: Trace, file: str) -> None:
        self.system, self.stored, self.file = system, (path, trace), file
        self.path, self.trace, self.at = path, trace, 0
        self.commands: dict[str, Callable[[str], Lines]] = {
            "next": self.next,
            "back": lambda count: self._arrive(max(0, self.at - _number(count or "1"))),
            "goto": self.goto,
            "state": self.state,
            "print": self.print,
            "actions": self.actions,
            "take": self.take,
            "view": self.view,
            "save": self.save,
            "initial": self.initial,
            "reset": self.reset,
            "help": lambda _: HELP.split("\n"),
        }

    @classmethod
    def starting_in(cls, system: System, state: State) -> "Stepper":
        """A stepper whose run has no steps yet."""
        path = Path((state,), ())
        return cls(system, path, _narrated(system, path, None), system.spec.sources[-1].file)

    def run(self) -> None:
        if sys.stdin.isatty():
            complete_at_the_prompt(self.completions)
        if self.path.moves:
            show("Press Enter for the next step, or type `help`.")
        else:
            show("`actions` lists the steps that are enabled, and `take N` takes one. `help` says more.")
            for each in self._arrive(0):
                show(one_line(each))
        while not output_is_lost() and (line := self._read()) is not None:
            word, _, rest = line.strip().replace("\t", " ").partition(" ")
            if word in ("q", "quit", "exit"):
                return
            try:
                for each in self._command(word)(rest.strip()):
                    show(one_line(each))
            except SyndromeError as error:
                show("\n".join(map(diagnostic_text, error.diagnostics)))

    def completions(self, before: str, word: str) -> list[str]:
        """What `word` may be the start of, after the text `before` on its line."""
        if not before.strip():
            return [f"{name} " for name in (*self.commands, "quit") if name.startswith(word)]
        return completions(self._name(before.split()[0]), before, word, self.system.spec)

    def _read(self) -> str | None:
        try:
            line = input(f"({self.at}/{len(self.path.moves)}) ")
        except KeyboardInterrupt:
            print()
            return "goto " + str(self.at)
        except (EOFError, UnicodeDecodeError):
            print()
            return None
        if not sys.stdin.isatty():
            show(one_line(line))
        return line

    def _name(self, word: str) -> str | None:
        word = {"": "next", "?": "help", "eval": "print"}.get(word, word)
        return next((name for name in self.commands if name.startswith(word)), None)

    def _command(self, word: str) -> Callable[[str], Lines]:
        name = self._name(word)
        if name is None:
            hint = (
                did_you_mean(word, self.commands)
                or "see `help`; to evaluate an expression, start with `print`"
            )
            raise problem(f"there is no command `{word}`", hint=hint)
        return self.commands[name]

    @property
    def _here(self) -> State:
        return self.path.states[self.at]

    @property
    def _values(self) -> ReadableValues:
        """Field names only: a short name would be of no use in `print`, and needs a legend."""
        return ReadableValues(self.trace, short_names=False)

    def next(self, count: str) -> Iterator[str]:
        steps, end = _number(count or "1"), len(self.path.moves)
        if self.at == end and self.path.loop is not None and self.path.loop < end:
            self.at = self.path.loop
        if self.at == end:
            yield "the run ends here; `actions` lists the ways to go on"
        for at in range(self.at + 1, min(self.at + steps, end) + 1):
            yield from self._arrive(at)

    def goto(self, target: str) -> Lines:
        end = len(self.path.moves)
        if target != "end" and _number(target) > end:
            raise problem(f"the run has only {wording.counted(end, 'step')}")
        return self._arrive(end if target == "end" else _number(target))

    def _arrive(self, at: int) -> Iterator[str]:
        self.at, trace = at, self.trace
        if at == 0:
            yield "  0. the start"
        else:
            yield from step_lines(
                at, self._values.step(trace.steps[at - 1]), {each.id: each for each in trace.operations}
            )
            if place := trace.steps[at - 1].location:
                yield f"       at {place.file}:{place.line}"
        if at == len(trace.steps):
            if ending := wording.ending(trace):
                yield ending
            elif trace.loop is not None:
                yield f"this is the state after step {trace.loop} again"
            if trace.property:
                yield from (
                    f"violated: {trace.property}",
                    *(f"  {self._values.text(each)}" for each in trace.reasons),
                )

    def state(self, part: str) -> Lines:
        values, state = self._values, self.trace.states[self.at]
        lines = [f"{name} = {values.text(value)}" for name, value in state.items() if part in name]
        waits = (
            view.waiting(self.system, self._here, node)
            for node in self.system.world.all_nodes
            if part in node.name
        )
        lines += [wait[0] for wait in waits if wait]
        for flight in self.trace.flights:
            message, is_over = flight.message, flight.ended is not None and flight.ended <= self.at
            if (
                (flight.sent or 0) <= self.at
                and not is_over
                and part in f"{message.sender} {message.receiver}"
            ):
                lines.append(f"in flight: {values.message(message)}")
        return lines or [f"no variable's name contains `{part}`" if part else "the spec has no variables"]

    def print(self, expression: str) -> Lines:
        if not expression:
            raise problem("give an expression, as in `print x + 1`")
        return [self._values.text(evaluate(self.system, self._here, expression))]

    def _enabled(self) -> list[EnabledStep]:
        # A failed assertion ends a step half-way, so there is no going on from it.
        if self.at and self.system.step(self.path.states[self.at - 1], self.path.moves[self.at - 1]).broken:
            return []
        return list(options(self.system, self._here))

    def actions(self, _: str) -> Lines:
        lines, planned = [], self.path.moves[self.at : self.at + 1]
        for number, option in enumerate(self._enabled(), 1):
            step = self._values.step(describe(option.step, {}, {}))
            facts = [line for kind, line in wording.details(step, {}) if kind in ("gets", "with")]
            mark = "*" if option.move in planned else " "
            lines.append(f"{mark}{number:3}  " + "; ".join([wording.step_title(step), *facts]))
        return lines or ["no step is enabled here"]

    def take(self, choice: str) -> Lines:
        enabled = self._enabled()
        if not 1 <= _number(choice) <= len(enabled):
            raise problem(f"there is no action {choice} here", hint="`actions` lists them")
        option, before = enabled[_number(choice) - 1], self._so_far()
        if option.move not in self.path.moves[self.at : self.at + 1]:
            path = Path((*before.states, option.state), (*before.moves, option.move))
            self.path, self.trace = path, _narrated(self.system, path, self.trace.property)
        return self._arrive(self.at + 1)

    def _so_far(self) -> Path:
        return Path(self.path.states[: self.at + 1], self.path.moves[: self.at])

    def initial(self, number: str) -> Lines:
        path = Path((initial_state(self.system, _number(number)),), ())
        self.path, self.trace = path, _narrated(self.system, path, self.trace.property)
        return self._arrive(0)

    def view(self, _: str) -> Iterator[str]:
        here = f"{self.at:4}  "
        lines = sequence_lines(self._values.trace())
        return (">" + line[1:] if line.startswith(here) else line for line in lines)

    def save(self, file: str) -> Lines:
        if not file:
            raise problem("give a file, as in `save prefix.json`")
        require_writable([file], [self.file, *(source.file for source in self.system.spec.sources)])
        whole = self.at == len(self.path.moves)
        trace = self.trace if whole else _narrated(self.system, self._so_far(), self.trace.property)
        write_trace(file, self.system, trace)
        return [f"stored {wording.counted(self.at, 'step')} in {file}"]

    def reset(self, _: str) -> Lines:
        self.path, self.trace = self.stored
        return self._arrive(0)


def _narrated(system: System, path: Path, preferred: str | None) -> Trace:
    """A run that has gone on past a violation is told whole, with the reasons from where it failed."""
    name, failing = first_violation(system.model, path, preferred) or (None, path)
    why = narrate(system, failing, name)
    if len(failing.moves) == len(path.moves):
        return why
    reasons = (f"after step {len(failing.moves)}:", *why.reasons)
    return replace(narrate(system, path, None), property=name, reasons=reasons)


def _number(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise problem(f"expected a number, not `{text}`" if text else "give a number")
    return int(text)
