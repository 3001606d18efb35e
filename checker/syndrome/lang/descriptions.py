"""The sentences with which a spec's author describes its configs and properties."""

import re
from collections.abc import Sequence
from itertools import takewhile

from syndrome.errors import Location
from syndrome.lang import declarations as d
from syndrome.lang.spec import Spec
from syndrome.lang.syntax import Assert, walk

_BANNER = re.compile(r"[-=#*~]{3}")
_TRAILING_COMMENT = re.compile(r'(?:"(?:\\.|[^"\\])*"|[^"#])*#(.*)')


def config_description(spec: Spec, name: str | None) -> str:
    """The string that begins the config's body, or else its comment. With None, the spec's own string."""
    if (written := spec.configs[name].description) or name is None:
        return written
    lines = spec.sources[-1].text.split("\n")
    header = re.compile(rf"(?:slow\s+)?config\s+{re.escape(name)}\b")
    return next((comment_on(lines, number) for number, line in enumerate(lines, 1) if header.match(line)), "")


def property_description(spec: Spec, name: str) -> str:
    """The comment on the lines just above the property or assertion, or else at the end of its first line."""
    places = [each.at for each in spec.all(d.PropertyDefinition) if each.name == name] or [
        node.at for node in walk(spec.all(d.Routine)) if isinstance(node, Assert) and node.name == name
    ]
    return next(filter(None, (comment_at(spec, at) for at in places)), "")


def opening_comment(text: str) -> str:
    """The first paragraph of the comment with which a file begins."""
    lines = (line.strip() for line in text.lstrip().split("\n"))
    paragraph = takewhile(lambda line: line.startswith("#") and line != "#", lines)
    return " ".join(word for line in paragraph if not _BANNER.search(line) for word in line[1:].split())


def comment_at(spec: Spec, at: Location) -> str:
    """The comment that belongs to the declaration or statement at this place, as one line of text."""
    text = next((source.text for source in spec.sources if source.file == at.file), "")
    return comment_on(text.split("\n"), at.line) if text and at.line else ""


def comment_on(lines: Sequence[str], number: int) -> str:
    """The comment just above the line with this number, or else at its end."""
    above: list[str] = []
    for line in map(str.strip, reversed(lines[: number - 1])):
        # A rule such as `# --- Properties ---` heads a section, and describes no one declaration.
        if not line.startswith("#") or _BANNER.search(line):
            break
        above.insert(0, line[1:])
    trailing = _TRAILING_COMMENT.match(lines[number - 1])
    return " ".join(" ".join(above or (trailing.groups() if trailing else ())).split())
