"""Rewrites the state counts that a spec pins, and nothing else in its file."""

import re

from syndrome.errors import Location, problem
from syndrome.files import edit_lines, read_text
from syndrome.lang.sources import MAX_SPEC_BYTES, Source

_EXPECT = re.compile(r"(\s*expect\s+\w+(?:\s+\w+)?)(?:(\s*,\s*)([0-9_]+))?")


def write_pins(source: Source, counts: dict[int, int]) -> None:
    """`counts` has the new figure for each `expect`, by its line in this text of the file."""
    if read_text(source.file, max_bytes=MAX_SPEC_BYTES) != source.text:
        raise problem("the file changed during the run, so it was left alone", Location(source.file))
    lines = source.text.split("\n")
    edit_lines(source.file, {number: _pinned(lines[number - 1], count) for number, count in counts.items()})


def _pinned(line: str, count: int) -> str:
    match = _EXPECT.match(line)
    assert match
    expectation, comma, old = match.groups()
    rest = line[match.end() :]
    if old is None:
        return f"{expectation}, {count} states{rest}"
    return f"{expectation}{comma}{count:{'_' if '_' in old else ''}}{rest}"
