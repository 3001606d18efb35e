"""What `regress` gives back."""

from dataclasses import dataclass, field
from typing import Literal

from syndrome.errors import Diagnostic
from syndrome.verdict import Verdict

CaseKind = Literal["config", "trace", "run"]
CaseStatus = Literal["passed", "failed", "skipped", "updated"]


@dataclass(frozen=True, kw_only=True)
class CaseResult:
    name: str
    """The file, and for a config `::` and its name."""
    kind: CaseKind
    file: str
    config: str | None = None
    status: CaseStatus
    """`updated` means that it passed, with its count pinned anew."""
    expected: str = ""
    """As an `expect` line would put it."""
    verdict: Verdict | None = None
    """None if it was not run."""
    states: int | None = None
    trace_length: int | None = None
    seconds: float = 0.0
    message: str = ""
    """Why it did not simply pass."""
    details: str = field(default="", repr=False)
    """For a failure, the report that checking or replaying it alone would print."""
    errors: tuple[Diagnostic, ...] = ()
    warnings: tuple[str, ...] = ()
    """What may make a pass vacuous, such as an action that never fired."""
    property: str | None = None


@dataclass(frozen=True, kw_only=True)
class RegressResult:
    cases: tuple[CaseResult, ...]
    seconds: float
    errors: tuple[Diagnostic, ...] = ()
    """Output files that could not be written."""

    @property
    def failures(self) -> tuple[CaseResult, ...]:
        return tuple(each for each in self.cases if each.status == "failed")

    @property
    def passed(self) -> bool:
        return not self.failures
