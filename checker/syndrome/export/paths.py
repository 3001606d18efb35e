"""Imperative code as a tree of paths, and the three ways of writing such a tree in TLA+.

A path is a run of bindings, choices and conditions, from which other paths fork. At its end it knows
the value of every place: each local, each TLA+ variable, and the running node. An action says what the
variables become; a function gives its one outcome, or the set of them if it may choose or refuse.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from syndrome.export import text as tla
from syndrome.export.module import Scope

NEXT, RETURN, SUSPEND, HALT = "next", "return", "suspend", "halt"
"""How a path ends: normally, by `return`, at an `await`, or with its node failing in the middle of a send."""

BROKEN = "assert "
"""Or at a false assertion, whose name follows."""

ME, REPLIED = "$me", "$$replied"
"""Places that are part of the state start with `$`, and fixed ones such as `self` with `@`."""

FAILED_AT = "$$cut"
"""None, or the state in which the node has failed midway. The path goes on from there as if it had not,
because the failure only counts if the rest of the step does not refuse."""


class Bind(NamedTuple):
    name: str
    value: str


class Choice(NamedTuple):
    name: str
    options: str


class Requirement(NamedTuple):
    condition: str


class Fork(NamedTuple):
    """The side path is taken if the condition holds. Without a condition, both ways are possible."""

    condition: str | None
    side: CodePath


Move = Bind | Choice | Requirement | Fork
Ending = Callable[["CodePath"], str]


class CodePath:
    """One way through a piece of code: the moves made so far, and the text of each place's value.

    Translating a statement changes the path in place. A branch adds a Fork, which holds a path of its own.
    """

    def __init__(self, scope: Scope, places: dict[str, str], role: str | None = None) -> None:
        self.scope, self.places, self.role = scope, places, role
        self.moves: list[Move] = []
        self.exit = NEXT
        self.result: str | None = None

    def read(self, place: str) -> str:
        """An update stays unnamed until it is read, so that simple actions need no bindings at all."""
        if not tla.is_path(self.places[place]):
            self.places[place] = self.bind(place.lstrip("$@"), self.places[place])
        return self.places[place]

    def settle(self) -> None:
        for place in self.places:
            self.read(place)

    def bind(self, name: str, value: str) -> str:
        self.moves.append(Bind(fresh := self.scope.fresh(name), value))
        return fresh

    def named(self, name: str, value: str) -> str:
        return value if tla.is_path(value) else self.bind(name, value)

    def choose(self, name: str, options: str) -> str:
        self.settle()
        self.moves.append(Choice(fresh := self.scope.fresh(name), options))
        return fresh

    def require(self, condition: str) -> None:
        self.settle()
        self.moves.append(Requirement(condition))

    def copy(self) -> CodePath:
        """A new path that starts from what this one knows."""
        self.settle()
        return CodePath(self.scope, dict(self.places), self.role)

    def fork(self, condition: str | None) -> CodePath:
        side = self.copy()
        self.moves.append(Fork(condition, side))
        return side

    def cut(self, length: int, places: dict[str, str]) -> CodePath:
        """Go back to when the path had this length and these places, and give the part that is cut off."""
        rest = CodePath(self.scope, self.places, self.role)
        rest.moves, rest.exit, rest.result = self.moves[length:], self.exit, self.result
        self.moves, self.places, self.exit, self.result = self.moves[:length], places, NEXT, None
        return rest

    def ends(self) -> Iterator[CodePath]:
        """This path and all that fork from it."""
        for move in self.moves:
            if isinstance(move, Fork):
                yield from move.side.ends()
        yield self

    @property
    def is_deterministic(self) -> bool:
        moves = (move for path in self.ends() for move in path.moves)
        return all(isinstance(move, Bind) or (isinstance(move, Fork) and move.condition) for move in moves)


def as_action(path: CodePath, ending: Callable[[CodePath], list[str]]) -> list[str]:
    """The conjuncts of an action. `ending` gives those for the end of one path."""
    parts = ending(path)
    for move in reversed(path.moves):
        if isinstance(move, Fork):
            parts = _either(path, move.condition, as_action(move.side, ending), parts)
        elif isinstance(move, Requirement):
            parts = [_as_test(path, move.condition), *parts]
        elif parts != ["FALSE"]:
            options = move.options if isinstance(move, Choice) else _after("{", move.value, "}")
            parts = [_after(f"\\E {move.name} \\in ", options, " :\n") + tla.conjunction(parts)]
    return parts


def _after(prefix: str, text: str, suffix: str) -> str:
    """The text between the two. A loop is not aligned under the prefix, as its body is already indented."""
    is_loop = text.lstrip("{").startswith(("Loop", "While"))
    return prefix + text + suffix if is_loop else tla.hang(prefix, text, suffix)


def _either(path: CodePath, condition: str | None, side: list[str], rest: list[str]) -> list[str]:
    if condition is None:
        return [tla.disjunction([tla.conjunction(rest), tla.conjunction(side)])]
    if rest == ["FALSE"]:
        return [_as_test(path, condition), *side]
    if side == ["FALSE"]:
        return [tla.negation(condition), *rest]
    return [tla.conditional(condition, tla.conjunction(side), tla.conjunction(rest))]


def _as_test(path: CodePath, condition: str) -> str:
    """In an action TLC explores both sides of a disjunction, though the first may guard the second."""
    return f"{tla.atom(condition)} = TRUE" if path.scope.module.branches(condition) else condition


def as_value(path: CodePath, ending: Ending, several: bool) -> str:
    """The outcome of the code, or with `several` the set of its outcomes."""
    text = tla.hang("{", ending(path), "}") if several else ending(path)
    for position, move in reversed(list(enumerate(path.moves))):
        if isinstance(move, Bind):
            text = _let(move, text, path.moves[position + 1 :])
        elif isinstance(move, Choice):
            text = _after("ForEach(", move.options, f", LAMBDA {move.name} :\n") + f"{text})"
        elif isinstance(move, Requirement):
            text = f"IF {tla.negation(move.condition)} THEN {{}} ELSE\n{text}"
        elif move.condition is None:
            text = f"{tla.atom(text)}\n\\cup\n{tla.atom(as_value(move.side, ending, several))}"
        else:
            text = tla.conditional(move.condition, as_value(move.side, ending, several), text)
    return text


def _let(binding: Bind, body: str, later: list[Move]) -> str:
    """TLC may evaluate a LET at each use, so a chain of them, each used twice, takes exponential time."""
    if body == binding.name:
        return binding.value
    if tla.names_in(body).count(binding.name) > 1 and _feeds_binding(binding.name, later):
        return _after("With(", binding.value, f", LAMBDA {binding.name} :\n") + f"{body})"
    return _after(f"LET {binding.name} == ", binding.value, " IN\n") + body


def _feeds_binding(name: str, moves: list[Move]) -> bool:
    return any(
        (isinstance(move, Bind) and name in tla.names_in(move.value))
        or (isinstance(move, Fork) and _feeds_binding(name, move.side.moves))
        for move in moves
    )
