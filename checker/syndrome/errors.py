"""The one error record, and the exception that carries it. Rendering is in `report`."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Location:
    """A place in a user's file. Lines and columns count from 1; 0 means unknown."""

    file: str
    line: int = 0
    column: int = 0
    source: str = ""
    """The text of that line."""

    def __str__(self) -> str:
        return ":".join([self.file, *(str(part) for part in (self.line, self.column) if part)])


@dataclass(frozen=True)
class Diagnostic:
    message: str
    location: Location | None = None
    hint: str = ""

    def __str__(self) -> str:
        place = f"{self.location}: " if self.location else ""
        return place + self.message + (f" ({self.hint})" if self.hint else "")


class SyndromeError(Exception):
    """Bad input or bad usage, with one diagnostic for each problem found."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


class EvaluationError(SyndromeError):
    """A well-typed spec failed in some state: a missing key, say, or the max of an empty set."""


class EvaluationLimitError(EvaluationError):
    """An evaluation passed one of the evaluator's limits. That says nothing of what the spec means."""


class OtherSearchError(SyndromeError):
    """A folder has a sound checkpoint, but of another spec or other options."""


def problem(message: str, location: Location | None = None, hint: str = "") -> SyndromeError:
    return SyndromeError(Diagnostic(message, location, hint))


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint naming the nearest known name, or nothing."""
    by_lower_case = {candidate.lower(): candidate for candidate in sorted(known)}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    return f"did you mean `{by_lower_case[close[0]]}`?" if close else ""
