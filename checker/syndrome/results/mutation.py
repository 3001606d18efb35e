"""What mutation testing gives back."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from syndrome.errors import Diagnostic
from syndrome.verdict import Verdict

ChangeKind = Literal["drop", "true", "false", "shift", "quorum", "swap"]
Fate = Literal["killed", "survived", "undecided"]
Cause = Literal["violation", "error", "never_ran", "no_difference", "unnoticed", "limit"]
"""The first two are of a killed mutant, the next three of a survivor, and the last of an undecided one."""


class MutationProgress(NamedTuple):
    setting: str | None
    """The setting on which the unchanged spec is being checked. None once the mutants are."""
    done: int
    total: int
    """Both count changes, of which some may turn out not to compile."""
    seconds: float
    killed: int = 0
    survived: int = 0
    undecided: int = 0


@dataclass(frozen=True, kw_only=True)
class Mutant:
    """One small change to the protocol, and what became of it."""

    file: str
    line: int
    column: int
    kind: ChangeKind
    description: str
    before: tuple[str, ...]
    after: tuple[str, ...]
    """The lines that the change touches, without it and with it."""
    fate: Fate
    cause: Cause
    setting: str | None = None
    """The name of the setting that killed it, or on which it hit a limit."""
    detail: str | None = None
    """The property that it violates, its evaluation error, or the limit that it hit."""
    excuse: str | None = None
    """The reason that a comment in the spec gives for a survivor."""


@dataclass(frozen=True, kw_only=True)
class MutationSetting:
    """A setting that the mutants were checked on."""

    name: str
    """The config's name, or `default`."""
    states: int
    """Those of the unchanged spec."""
    killed: int
    """The mutants that it was the first to kill."""


@dataclass(frozen=True, kw_only=True)
class MutationResult:
    """The mutants of a spec, and their score.

    The verdict is `violated` if the score is below `min_score` whatever becomes of the undecided mutants. It
    is `incomplete` if they could change that, or if the command was cut short. Otherwise it is `holds`.
    """

    spec: str
    details: tuple[Mutant, ...]
    """Every mutant that compiles, in the order of the text."""
    settings: tuple[MutationSetting, ...]
    not_compiled: int = 0
    min_score: float | None = None
    seconds: float = 0.0
    stopped_by: str | None = None
    notes: tuple[str, ...] = ()
    errors: tuple[Diagnostic, ...] = ()
    """Each output file that could not be written."""
    sources: dict[str, str] = field(default_factory=dict, repr=False)
    """The text of each file of the spec."""

    @property
    def mutants(self) -> int:
        return len(self.details)

    @property
    def killed(self) -> int:
        return sum(each.fate == "killed" for each in self.details)

    @property
    def killed_by_error(self) -> int:
        """Those of the killed that failed to evaluate before any property was violated."""
        return sum(each.cause == "error" for each in self.details)

    @property
    def survivors(self) -> tuple[Mutant, ...]:
        return tuple(each for each in self.details if each.fate == "survived")

    @property
    def survived(self) -> int:
        """This count includes the excused."""
        return len(self.survivors)

    @property
    def excused(self) -> int:
        return sum(each.excuse is not None for each in self.details)

    @property
    def undecided(self) -> int:
        return sum(each.fate == "undecided" for each in self.details)

    @property
    def score(self) -> float:
        """The share that was killed, from 0 to 1, of the mutants that are not excused."""
        return self.killed / max(1, self.mutants - self.excused)

    @property
    def verdict(self) -> Verdict:
        best = (self.killed + self.undecided) / max(1, self.mutants - self.excused)
        if best < (self.min_score or 0):
            return Verdict.VIOLATED
        return Verdict.INCOMPLETE if self.stopped_by or self.score < (self.min_score or 0) else Verdict.HOLDS
