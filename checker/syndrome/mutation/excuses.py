"""Reads the comments that excuse survivors: `# excuse: reason`, or `# excuse drop, true: reason`."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import get_args

from syndrome.errors import Location, did_you_mean, problem
from syndrome.lang.sources import Source
from syndrome.mutation.changes import STRING_OR_COMMENT
from syndrome.results.mutation import ChangeKind, Mutant

# A comment is an excuse if a colon or its end follows `excuse` and a list of words. It may come after
# another comment on the same line, such as the number of a line in a paper.
_EXCUSE = re.compile(r"#\s*excuse\b\s*(\w+(?:\s*,\s*\w+)*)?\s*(?::(.*)|$)")
_KINDS: tuple[str, ...] = get_args(ChangeKind)


@dataclass(frozen=True)
class Excuse:
    at: Location
    line: int
    """The line of code that it speaks of: its own, or else the next one."""
    kinds: tuple[str, ...]
    """The kinds of change that it covers; all of them if it names none."""
    reason: str

    def covers(self, mutant: Mutant) -> bool:
        is_here = (mutant.file, mutant.line) == (self.at.file, self.line)
        return is_here and (not self.kinds or mutant.kind in self.kinds)


def read_excuses(sources: Iterable[Source]) -> list[Excuse]:
    return [excuse for source in sources for excuse in _excuses_in(source)]


def _excuses_in(source: Source) -> Iterator[Excuse]:
    lines = source.text.split("\n")
    for number, line in enumerate(lines, 1):
        comment = next((each for each in STRING_OR_COMMENT.finditer(line) if each[0][0] == "#"), None)
        if not (found := comment and _EXCUSE.search(line, comment.start())):
            continue
        at = Location(source.file, number, found.start() + 1, line)
        kinds, reason = tuple(re.findall(r"\w+", found[1] or "")), (found[2] or "").strip()
        for kind in kinds:
            if kind not in _KINDS:
                hint = did_you_mean(kind, _KINDS) or f"the kinds are {', '.join(_KINDS)}"
                raise problem(f"`{kind}` is not a kind of change", at, hint)
        if not reason:
            raise problem("an excuse needs a reason", at, "write `# excuse: why this change is harmless`")
        code = (n for n in range(number, len(lines) + 1) if lines[n - 1].strip()[:1] not in ("", "#"))
        yield Excuse(at, next(code, number), kinds, reason)
