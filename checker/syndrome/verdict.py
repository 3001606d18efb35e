"""The four answers that every command gives, and their exit codes."""

from collections.abc import Iterable
from enum import StrEnum


class Verdict(StrEnum):
    HOLDS = "holds"
    VIOLATED = "violated"
    ERROR = "error"
    INCOMPLETE = "incomplete"

    @property
    def exit_code(self) -> int:
        return list(Verdict).index(self)


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict that stands for several inputs."""
    found = set(verdicts)
    ranked = (Verdict.ERROR, Verdict.VIOLATED, Verdict.INCOMPLETE)
    return next((verdict for verdict in ranked if verdict in found), Verdict.HOLDS)
