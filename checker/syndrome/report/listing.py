"""What `syndrome list` prints."""

import re
import shutil
import textwrap
from collections.abc import Iterator, Sequence

from syndrome.results.authoring import SpecHeading, SpecListing
from syndrome.text import one_line

_WIDEST_COLUMN = 44
# A full stop after an initial, as in "N. Lynch", or after "et al." ends no sentence.
_SENTENCE_END = re.compile(r"(?<!\b[A-Z]\.)(?<!\bal\.)(?<=\.) (?=[A-Z])")


def specs_text(specs: Sequence[SpecHeading]) -> str:
    rows = [(each.name, _SENTENCE_END.split(each.description)[0]) for each in specs]
    return "\n".join(
        [*_table(rows), "", "`syndrome list NAME` shows a spec's parameters, properties and configs."]
    )


def listing_text(spec: SpecListing) -> str:
    title = f"{spec.name}, config {spec.config}" if spec.config else spec.name
    lines = [one_line(f"{title} ({spec.file})"), *_wrapped(spec.description, 0)]
    lines += [f"expect {spec.expect}"] if spec.expect else []
    sections = {
        "parameters": [(f"{p.name}: {p.type} = {p.value}", p.description) for p in spec.parameters],
        "properties": [(f"{p.name} ({p.kind})", p.description) for p in spec.properties],
        "configs": [
            (c.name + " (slow)" * c.slow, f"Expects {c.expect}. " * bool(c.expect) + c.description)
            for c in spec.configs
        ],
    }
    for heading, rows in sections.items():
        lines += ["", f"{heading}:", *_table(rows)] if rows else ["", f"{heading}: none"]
    return "\n".join(lines)


def _table(rows: Sequence[tuple[str, str]]) -> Iterator[str]:
    """Names on the left and sentences on the right. A name that is too long gets a line to itself."""
    names = [f"  {one_line(name)}  " for name, _ in rows]
    column = max((len(name) for name in names if len(name) <= _WIDEST_COLUMN), default=6)
    for name, (_, sentence) in zip(names, rows, strict=True):
        lines = _wrapped(sentence, column)
        if lines and len(name) <= column:
            yield name + lines.pop(0)[len(name) :]
        else:
            yield name.rstrip()
        yield from lines


def _wrapped(text: str, indent: int) -> list[str]:
    width = max(min(shutil.get_terminal_size((110, 24)).columns, 110) - indent, 30)
    return [" " * indent + line for line in textwrap.wrap(one_line(text), width, break_on_hyphens=False)]
