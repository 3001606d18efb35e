"""Codes as people type them: sums of objects, rows of numbers, nested lists, or `mds(n, k)`."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from syndrome.codes.linear import (
    MAX_FIELD,
    MAX_OBJECTS,
    MAX_SERVERS,
    LinearCode,
    Row,
    linear_code,
    smallest_factor,
)
from syndrome.codes.mds import MdsCode, mds_code
from syndrome.codes.spans import field_of
from syndrome.codes.symbols import CodeError
from syndrome.errors import Location, SyndromeError, problem

MAX_MDS_SERVERS = 16

_FORMS = 'write it as in "x0, x1, x0+x1", "1 0; 0 1; 1 1" or "mds(6, 4)"'
_NUMBER = r"[0-9]{1,9}"
_TERM = re.compile(rf"\s*([+-]?)\s*(?:({_NUMBER})\s*\*?\s*)?([^\W\d_]\w{{0,39}})\s*")
_NUMBERS = re.compile(rf"-?{_NUMBER}(?:(?:\s*,\s*|\s+)-?{_NUMBER})*")
_MDS = re.compile(rf"(?:mds|mds_code|rs)\s*\(\s*({_NUMBER})\s*,\s*({_NUMBER})\s*\)", re.IGNORECASE)
_CALL = re.compile(rf"linear_code\s*\(\s*({_NUMBER})\s*,(.*)\)", re.DOTALL)
_CELL = rf'"?-?{_NUMBER}(?:\.0+)?"?'
_CELLS = re.compile("|".join(rf"{_CELL}(?: *{mark} *{_CELL})*[ {mark}]*" for mark in ",;\t") + "|[,;]+")
_SEPARATOR_LINE = re.compile(r'"?sep=.?"?')
_CELL_ERROR = re.compile(r"#(?:N/A|DIV/0!|NAME\?|(?:VALUE|REF|NUM|NULL|SPILL)!)")
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00b7": "*", "\u00a0": " "})

Matrix = list[list[list[int]]]


@dataclass(frozen=True)
class NamedCode:
    code: LinearCode | MdsCode
    objects: tuple[str, ...]
    labels: tuple[str, ...] = ()
    """The servers' names, if they were given any."""


def parse_code(text: str, file: str, field: int | None) -> NamedCode:
    """`file` names the text in errors. Without `field`, the smallest prime one that fits is taken."""
    lines = _lines(text.translate(_LOOKALIKES), file)
    whole, at = "\n".join(lines).strip(), Location(file)
    if call := _CALL.fullmatch(whole):
        if field not in (None, int(call[1])):
            raise problem(f"the code is over GF({call[1]}), but the field asked for is GF({field})", at)
        field, whole = int(call[1]), call[2].strip()
    if mds := _MDS.fullmatch(whole):
        return _mds(int(mds[1]), int(mds[2]), at)
    if re.fullmatch(r"\[\s*\[[-0-9,\s\[\]]*", whole):
        return from_matrix(_nested_lists(whole, at), field, at)
    if whole.startswith("[") and whole.count("[") == whole.count("]") == 1 and whole.endswith("]"):
        lines = [re.sub(r"[\[\]]", " ", line) for line in lines]
    servers = list(_servers(lines, file))
    if not servers:
        raise problem("the code is empty", at, _FORMS)
    if len(servers) > MAX_SERVERS:
        raise problem(f"a code may have at most {MAX_SERVERS} servers", servers[MAX_SERVERS].at)
    matrix, objects = _sums(servers) if any(each.has_names for each in servers) else (_numbers(servers), ())
    named = from_matrix(matrix, field, at)
    return NamedCode(named.code, objects or named.objects, _labels(servers))


def _lines(text: str, file: str) -> list[str]:
    """The text without its comments. A table that a spreadsheet saved becomes plain rows of numbers."""
    sources = text.split("\n")
    for number, line in enumerate(sources, 1):
        if (error := _CELL_ERROR.search(line)) and error.start() == line.index("#"):
            at = Location(file, number, error.start() + 1, line)
            raise problem(f"`{error[0]}` is a spreadsheet's error, not a number", at)
    lines = [line.partition("#")[0] for line in sources]
    rows = ["" if _SEPARATOR_LINE.fullmatch(line.strip()) else line.strip() for line in lines]
    # A table needs several lines. On one line `;` separates servers, so `1; 1` is two copies of one object.
    if sum(map(bool, rows)) > 1 and all(_CELLS.fullmatch(row) for row in rows if row):
        return [re.sub(r'"|\.0+', "", row).replace(";", ",") for row in rows]
    return lines


def from_matrix(matrix: Sequence[Any], field: int | None, at: Location | None) -> NamedCode:
    """A code from a row of integers for each server, or a list of rows for each."""
    servers = [[entry] if _is_row(entry) else entry for entry in matrix]
    if not all(isinstance(rows, list | tuple) and rows and all(map(_is_row, rows)) for rows in servers):
        raise problem("each server needs a row of whole numbers, or a list of such rows", at)
    entries = {entry for rows in servers for row in rows for entry in row}
    order = _smallest_field(entries) if field is None else field
    try:
        code = linear_code(order, [[[abs(entry) for entry in row] for row in rows] for rows in servers])
    except CodeError as error:
        raise problem(str(error), at) from None
    if min(entries) < 0:
        negative = field_of(order).negative
        code = linear_code(order, [[[negative(-e) if e < 0 else e for e in r] for r in s] for s in servers])
    return NamedCode(code, numbered_objects(code.objects))


def numbered_objects(objects: int) -> tuple[str, ...]:
    return tuple(f"x{x}" for x in range(objects))


def row_text(row: Row, objects: Sequence[str]) -> str:
    terms = (f"{'' if factor == 1 else factor}{x}" for factor, x in zip(row, objects, strict=True) if factor)
    return "+".join(terms) or "0"


@dataclass(frozen=True)
class _Server:
    label: str
    rows: list[str]
    at: Location

    @property
    def has_names(self) -> bool:
        return any(character.isalpha() for row in self.rows for character in row)

    def refusal(self, message: str, hint: str = "") -> SyndromeError:
        return problem(message, self.at, hint)


def _servers(lines: list[str], file: str) -> Iterator[_Server]:
    for number, line in enumerate(lines, 1):
        for part in re.finditer(r"[^;]+", line):
            # A comma separates the numbers of a row, or else servers. In brackets it separates sums.
            has_sums = any(map(str.isalpha, re.split("[:=]", part[0])[-1])) or part[0].count(":") > 1
            pattern = r"(?:\([^()]*\)|\[[^\[\]]*\]|[^,])+" if has_sums else r".+"
            for piece in re.finditer(pattern, part[0]):
                column = part.start() + piece.end() - len(piece[0].lstrip()) + 1
                if piece[0].strip(", \t"):
                    yield _server(piece[0], has_sums, Location(file, number, column, line))


def _server(text: str, has_sums: bool, at: Location) -> _Server:
    *label, stored = (part.strip(", \t") for part in re.split("[:=]", text, maxsplit=1))
    if stored[:1] + stored[-1:] in ("()", "[]"):
        stored = stored[1:-1]
    rows = [row.strip() for row in re.split("[|,]" if has_sums else "[|]", stored)]
    if len(rows) > MAX_OBJECTS:
        raise problem(f"a server may have at most {MAX_OBJECTS} rows", at)
    if not all(rows):
        raise problem("a row is missing here", at, "write 0 for a server that stores nothing")
    return _Server("".join(label), rows, at)


def _labels(servers: list[_Server]) -> tuple[str, ...]:
    labels = [server.label for server in servers]
    for position, server in enumerate(servers if any(labels) else ()):
        if not server.label:
            raise server.refusal("this server has no name", "name all the servers, or none")
        if server.label in labels[:position]:
            raise server.refusal(f"`{server.label}` is named twice", "put `|` between the rows of one server")
    return tuple(filter(None, labels))


def _numbers(servers: list[_Server]) -> Matrix:
    matrix: Matrix = []
    for server in servers:
        matrix.append([])
        for row in server.rows:
            if not _NUMBERS.fullmatch(row):
                raise server.refusal(f"`{row[:40]}` is not a row of whole numbers", _FORMS)
            matrix[-1].append([int(entry) for entry in re.split(r"[\s,]+", row)])
            width, wanted = len(matrix[-1][-1]), len(matrix[0][0])
            if width != wanted:
                raise server.refusal(f"this row has {width} numbers, but the first has {wanted}")
    return matrix


def _sums(servers: list[_Server]) -> tuple[Matrix, tuple[str, ...]]:
    sums = [[_terms(row, server) for row in server.rows] for server in servers]
    names = sorted({name for rows in sums for row in rows for name in row}, key=_natural_order)
    if len(names) > MAX_OBJECTS:
        raise problem(f"a code may have at most {MAX_OBJECTS} objects", Location(servers[0].at.file))
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(name.lower().replace("_", ""), name)) != name:
            message = f"`{other}` and `{name}` look like one object"
            raise problem(message, Location(servers[0].at.file), "spell it one way")
    return [[[row.get(name, 0) for name in names] for row in rows] for rows in sums], tuple(names)


def _terms(row: str, server: _Server) -> dict[str, int]:
    terms: dict[str, int] = {}
    position = 0
    while position < len(row) and row != "0":
        term = _TERM.match(row, position)
        if not term or (terms and not term[1]):
            raise server.refusal(f"`{row[:40]}` is not a sum of objects", _FORMS)
        if term[3] in terms:
            raise server.refusal(f"`{term[3]}` occurs twice in one sum")
        terms[term[3]], position = int(term[1] + (term[2] or "1")), term.end()
    return terms


def _natural_order(name: str) -> list[Any]:
    return [int(part) if odd % 2 else part for odd, part in enumerate(re.split("([0-9]+)", name))]


def _nested_lists(text: str, at: Location) -> list[Any]:
    try:
        return list(json.loads(re.sub(r",\s*\]", "]", text)))
    except (ValueError, RecursionError):
        raise problem("the brackets and commas do not make a list of rows", at, _FORMS) from None


def _mds(n: int, k: int, at: Location) -> NamedCode:
    if n > MAX_MDS_SERVERS:
        raise problem(f"an MDS code may have at most {MAX_MDS_SERVERS} servers here", at)
    try:
        return NamedCode(mds_code(n, k), ("x",))
    except CodeError as error:
        raise problem(str(error), at) from None


def _is_row(entry: Any) -> bool:
    return isinstance(entry, list | tuple) and bool(entry) and all(type(each) is int for each in entry)


def _smallest_field(entries: set[int]) -> int:
    """The least prime that keeps different entries different, so that x - y is not x + y."""
    spread = max(entries | {1}) - min(entries | {0})
    return MAX_FIELD if spread >= MAX_FIELD else next(n for n in count(spread + 1) if smallest_factor(n) == n)
