"""What `run` gives back."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class RunResult:
    """What happened in a run. Whether it was right is for `conform` to say."""

    protocol: str
    parameters: dict[str, Any]
    runtime: str
    seed: int
    bug: str | None
    operations: int
    """How many were invoked."""
    completed: int
    abandoned: int
    """Operations whose client or home server stopped."""
    stuck: int
    """Operations that never returned although their client was running."""
    crashes: int
    repairs: int
    events: int
    seconds: float
