"""Errors as a compiler shows them: the place, the source line, a caret and a hint."""

import json
import sys
from collections.abc import Iterable
from typing import Any

from syndrome.errors import Diagnostic, SyndromeError
from syndrome.text import one_line
from syndrome.verdict import Verdict

_EXCERPT_WIDTH = 160


def diagnostic_text(diagnostic: Diagnostic) -> str:
    place = diagnostic.location
    lines = [f"{place}: error: {diagnostic.message}" if place else f"error: {diagnostic.message}"]
    if place and place.source:
        start = max(0, place.column - _EXCERPT_WIDTH + 20)
        lines.append("    " + place.source[start : start + _EXCERPT_WIDTH].replace("\t", " "))
        if place.column:
            lines.append("    " + " " * (place.column - 1 - start) + "^")
    if diagnostic.hint:
        lines.append(f"    hint: {diagnostic.hint}")
    return "\n".join(map(one_line, lines))


def diagnostic_json(diagnostic: Diagnostic) -> dict[str, Any]:
    place = diagnostic.location
    where = {"file": place.file, "line": place.line, "column": place.column} if place else {}
    fields = {"message": diagnostic.message, **where, "hint": diagnostic.hint}
    return {name: value for name, value in fields.items() if value}


def report_diagnostics(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        print(diagnostic_text(diagnostic), file=sys.stderr)


def report_error(error: SyndromeError, *, as_json: bool, **fields: Any) -> None:
    """Explain on standard error, and with `as_json` also write the verdict line with `fields`."""
    report_diagnostics(error.diagnostics)
    if as_json:
        errors = [diagnostic_json(diagnostic) for diagnostic in error.diagnostics]
        print(json.dumps({"verdict": Verdict.ERROR, **fields, "errors": errors}))
