"""The texts that the editor has open, in front of the files on disk."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from syndrome.errors import SyndromeError
from syndrome.files import files_under, plain_text
from syndrome.lang.sources import read_module, require_spec_size

MOST_FILES_LISTED = 20_000
"""How many files of each workspace folder are looked at, in the search for specs."""


class Buffers:
    """Reads a module from its buffer if it has one, under whatever spelling of its path."""

    def __init__(self) -> None:
        self._open: dict[str, tuple[Path, str]] = {}

    def put(self, path: Path, saved: str) -> None:
        # A byte-order mark becomes a space, so that the first line keeps its columns.
        self._open[os.path.realpath(path)] = path, " " * saved.startswith("\ufeff") + plain_text(saved)

    def drop(self, path: Path) -> None:
        self._open.pop(os.path.realpath(path), None)

    def exists(self, path: Path) -> bool:
        return os.path.realpath(path) in self._open or os.path.isfile(path)

    def read(self, path: Path) -> str:
        if buffer := self._open.get(os.path.realpath(path)):
            require_spec_size(buffer[1], str(path))
            return buffer[1]
        return read_module(path)

    def importers(self, module: Path) -> list[Path]:
        """The specs that are open or near the module, and that have a line which imports it."""
        line = re.compile(rf"^import[ \t]+{re.escape(module.stem)}[ \t]*(#.*)?$", re.MULTILINE)
        return [path for path in self.specs_with(line, module) if path != module]

    def specs_with(self, pattern: re.Pattern[str], near: Path, folders: Iterable[str] = ()) -> Iterator[Path]:
        """The specs that have the pattern, among those that are open, beside `near` or in the folders."""
        paths = [path for path, _ in self._open.values()]
        for folder in (near.parent, *[near.parent.parent] * (near.parent.name == "lib")):
            with contextlib.suppress(OSError):
                paths += sorted(folder.glob("*.syn"))
        for root in folders:
            with contextlib.suppress(SyndromeError):
                paths += (
                    Path(each)
                    for each in islice(files_under(root), MOST_FILES_LISTED)
                    if each.endswith(".syn")
                )
        distinct: dict[str, Path] = {}
        for path in paths:
            distinct.setdefault(os.path.realpath(path), path)
        for path in distinct.values():
            with contextlib.suppress(SyndromeError):
                if self.exists(path) and pattern.search(self.read(path)):
                    yield path
