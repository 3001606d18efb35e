"""What `export` gives back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from syndrome.export.tla import TlcRun


@dataclass(frozen=True, kw_only=True)
class ExportResult:
    files: Mapping[str, str]
    """The text of each file, by its name."""
    paths: tuple[Path, ...] = ()
    """Where they were written, if `out` was given."""
    runs: tuple[TlcRun, ...] = ()
    """The runs of TLC that together check every chosen property."""
    states: int | None = None
    """How many states a graph has."""
    notes: tuple[str, ...] = ()
    """What was left out, or could not be translated exactly."""
