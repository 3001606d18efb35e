"""The names and definitions of a TLA+ module, and their order in the file."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files
from itertools import chain, count

from syndrome.export.text import WIDTH, call, comment, indented, names_in, wrapped

KEYWORDS = frozenset(
    """ACTION ASSUME ASSUMPTION AXIOM BOOLEAN BY CASE CHOOSE CONSTANT CONSTANTS COROLLARY DEF DEFINE DEFS
    DOMAIN ELSE ENABLED EXCEPT EXTENDS FALSE HAVE HIDE IF IN INSTANCE LAMBDA LEMMA LET LOCAL MODULE NEW
    OBVIOUS OMITTED ONLY OTHER PICK PROOF PROPOSITION PROVE QED RECURSIVE STATE STRING SUBSET SUFFICES TAKE
    TEMPORAL THEN THEOREM TRUE UNCHANGED UNION USE VARIABLE VARIABLES WITH WITNESS""".split()  # noqa: SIM905
)
_PREDEFINED = frozenset(
    """ACTION_CONSTRAINT ACTION_CONSTRAINTS ALIAS CHECK_DEADLOCK CONSTRAINT CONSTRAINTS INIT INVARIANT
    INVARIANTS NEXT POSTCONDITION PROPERTIES PROPERTY SPECIFICATION SYMMETRY TYPE TYPE_CONSTRAINT VIEW
    Any Append Assert Cardinality Head Int IsFiniteSet JavaTime Len Nat Permutations Print PrintT
    RandomElement SelectSeq Seq SortSeq SubSeq TLCEval TLCGet TLCSet Tail ToString
    None vars Init Next Spec Fairness Progress Faults""".split()  # noqa: SIM905
)
STANDARD_MODULES = ("Integers", "Sequences", "FiniteSets", "TLC")


def identifier(name: str) -> str:
    """The nearest thing to the name that TLA+ reads as one."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", name)
    if not re.search("[A-Za-z]", name) or re.match("[WS]F_|[0-9_]", name):
        return f"x{name}"
    return f"{name}_" if name in KEYWORDS else name


def variants(name: str) -> Iterator[str]:
    stem = identifier(name)
    return chain([stem], (f"{stem}_{number}" for number in count(1)))


@dataclass(frozen=True)
class TlaDefinition:
    text: str
    arity: int = 0


class TlaModule:
    """Collects the definitions of one TLA+ module, and hands out names that do not clash."""

    def __init__(self, libraries: Iterable[str]) -> None:
        self.library = dict(entry for name in libraries for entry in _read_library(name))
        self.definitions: dict[str, TlaDefinition] = {}
        self.taken = {*_PREDEFINED, *self.library}
        self.bound: set[str] = set()
        """The names bound inside any definition. TLA+ lets nothing hide a name, so no global may have one."""

    def reserve(self, name: str) -> str:
        free = next(each for each in variants(name) if each not in self.taken and each not in self.bound)
        self.taken.add(free)
        return free

    def define(self, name: str, parameters: Sequence[str], body: str, about: str = "") -> str:
        head = call(name, *parameters) + " =="
        short = "\n" not in body and len(head) + len(body) < WIDTH
        lines = [
            *([comment(about)] if about else []),
            f"{head} {body}" if short else f"{head}\n{indented(body)}",
        ]
        self.definitions[name] = TlaDefinition("\n".join(lines), len(parameters))
        return name

    def assume(self, condition: str) -> str:
        name = self.reserve("Assumption")
        self.definitions[name] = TlaDefinition(f"ASSUME {condition}")
        return name

    def branches(self, condition: str) -> bool:
        """Whether TLC, meeting the condition in an action, would try every side of a disjunction in it."""
        used = self._needed(names_in(condition), {**self.library, **self.definitions})
        return any(
            re.search(r"\\/|\\E ", text) for text in (condition, *(each.text for each in used.values()))
        )

    def text(self, name: str, about: Sequence[str], declarations: Sequence[str], roots: Iterable[str]) -> str:
        """The module with the roots and all that they need, each definition after those that it uses."""
        own = self._needed(roots, self.definitions)
        uses = (
            used for text in (*declarations, *(each.text for each in own.values())) for used in names_in(text)
        )
        library = self._needed(uses, self.library)
        parts = [
            "\n".join([f" MODULE {name} ".center(WIDTH, "-"), *map(comment, about)]),
            f"EXTENDS {', '.join(STANDARD_MODULES)}\nCONSTANT None",
            *(each.text for each in library.values()),
            "-" * WIDTH,
            *declarations,
            *_in_turn(own),
        ]
        return wrapped("\n\n".join(parts)) + "\n" + "=" * WIDTH + "\n"

    def uses(self, roots: Iterable[str]) -> set[str]:
        return set(self._needed(roots, self.definitions))

    def _needed(self, roots: Iterable[str], table: dict[str, TlaDefinition]) -> dict[str, TlaDefinition]:
        found: dict[str, TlaDefinition] = {}
        seen: set[str] = set()

        def visit(name: str) -> None:
            if name in table and name not in seen:
                seen.add(name)
                for used in names_in(table[name].text):
                    visit(used)
                found[name] = table[name]

        for root in roots:
            visit(root)
        return found


class Scope:
    """The names bound in one definition."""

    def __init__(self, module: TlaModule) -> None:
        self.module = module
        self.lasting: set[str] = set()
        self.passing: set[str] = set()
        self.records: dict[str, dict[str, str]] = {}
        """The names of records of outcomes, each with the field for each place."""
        self.members: dict[str, str] = {}
        """The names that are sure to lie in a finite type, and the name of that type."""

    def fresh(self, name: str) -> str:
        """A name for the rest of the definition."""
        free = self._free(name, self.passing)
        self.lasting.add(free)
        return free

    def inner(self, name: str, enclosing: Iterable[str] = ()) -> str:
        """A name for one quantifier or LAMBDA, which others beside it may use again."""
        free = self._free(name, set(enclosing))
        self.passing.add(free)
        return free

    def _free(self, name: str, avoided: set[str]) -> str:
        used = (self.module.taken, self.lasting, avoided)
        free = next(each for each in variants(name) if not any(each in names for names in used))
        self.module.bound.add(free)
        return free


def _in_turn(definitions: dict[str, TlaDefinition]) -> Iterator[str]:
    """Their texts. An operator that is used before its definition has ended is first declared RECURSIVE."""
    known: set[str] = set()
    for name, definition in definitions.items():
        uses = dict.fromkeys(names_in(definition.text.partition(" ==")[2]))
        early = [each for each in uses if each in definitions and each not in known]
        known.update([name, *early])
        declarations = (f"RECURSIVE {call(each, *'_' * definitions[each].arity)}" for each in early)
        yield "\n".join([*declarations, definition.text])


def _read_library(name: str) -> Iterator[tuple[str, TlaDefinition]]:
    text = files("syndrome.export").joinpath("library", f"{name}.tla").read_text(encoding="utf-8")
    for paragraph in text.strip().split("\n\n"):
        yield names_in(paragraph)[0], TlaDefinition(paragraph)
