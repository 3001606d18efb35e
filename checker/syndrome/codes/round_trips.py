"""Tables of round-trip times, as spreadsheets save them and people type them."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple

from syndrome.errors import Location, SyndromeError, did_you_mean, problem
from syndrome.files import read_text

MAX_BYTES = 1_000_000
MAX_SITES = 200
MAX_TIME = 1e9

_TIME = re.compile(r"([+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]{1,3})?) ?(ms|s|us|\u03bcs)?", re.I)
_UNIT = re.compile(r"-?|[(\[]?ms[)\]]?")
_MILLISECONDS = {"ms": 1.0, "s": 1000.0, "us": 0.001, "\u03bcs": 0.001}
_BLANKS = {"", "-", "--", "\u2013", "\u2014", "n/a", "na", "x"}
_SHAPE = "give a row and a column for each site, with their names in the first row and column"


@dataclass(frozen=True)
class RoundTrips:
    times: tuple[tuple[float, ...], ...]
    """In milliseconds, from the row's site to the column's."""
    sites: tuple[str, ...] = ()
    """Empty if the table names none."""
    notes: tuple[str, ...] = ()

    def among(self, names: Sequence[str]) -> "RoundTrips":
        """The table of these sites alone, in this order."""
        known = [site_key(site) for site in self.sites]
        for name in names:
            if site_key(name) not in known:
                hint = did_you_mean(name, self.sites) or "its sites are " + ", ".join(self.sites)
                raise problem(f"the table of round trips has no site `{name}`", hint=hint)
        chosen = [known.index(site_key(name)) for name in names]
        if len(set(chosen)) < len(chosen):
            raise problem("two servers are named after one site")
        times = tuple(tuple(self.times[a][b] for b in chosen) for a in chosen)
        return RoundTrips(times, tuple(self.sites[a] for a in chosen), self.notes)


def site_key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def from_rows(rows: Sequence[Sequence[Any]]) -> RoundTrips:
    if not len(rows) or any(len(row) != len(rows) for row in rows):
        raise problem("the table of round trips must be square")
    if not all(isinstance(time, int | float) and 0 <= time <= MAX_TIME for row in rows for time in row):
        raise problem(f"a round trip is a number from 0 to {MAX_TIME:,.0f}")
    return RoundTrips(tuple(tuple(map(float, row)) for row in rows))


def read_round_trips(file: str) -> RoundTrips:
    lines = _lines(read_text(file, max_bytes=MAX_BYTES), file)
    lines = [line for line in lines if line.filled < 2 or not all(map(_UNIT.fullmatch, line.cells))]
    first = _first_with_times(lines, file)
    header, body = (lines[first - 1] if first else None), lines[first:]
    if _is_numbered_header(body):
        header, body = body[0], body[1:]
    elif header and first > 1 and header.filled == 1 and _names_site(lines[first - 2], header):
        # In a lower triangle, the first site's row has nothing but its name.
        header, body = lines[first - 2], lines[first - 1 :]
    elif header and header.filled == 1:
        header = None
    while body[-1].filled == 1 and not body[-1].has_times and not _names_site(header, body[-1]):
        body.pop()
    if len(body) > MAX_SITES:
        raise problem(f"the table has more than the limit of {MAX_SITES} sites", Location(file))
    notes: list[str] = []
    if header:
        header, body = _rearranged(header, body, notes)
    sites, rows = _named(header, body)
    if [row.at for row in rows] != [line.at for line in body]:
        notes.append("the table's rows and columns differ in order, and the sites follow the columns")
    return _completed(sites, rows, notes)


class _Line(NamedTuple):
    cells: list[str]
    at: Location

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def has_times(self) -> bool:
        return any(map(_TIME.fullmatch, self.cells))

    def refusal(self, message: str, hint: str = "") -> SyndromeError:
        return problem(message, self.at, hint)


def _lines(text: str, file: str) -> list[_Line]:
    """The rows that hold anything, without empty columns at either side."""
    sources = text.split("\n")
    ignored = re.compile(r"\s*#.*|\"?sep=.\"?|[\s|:]*---[-\s|:]*|\x1a")
    kept = ["" if ignored.fullmatch(line) else line for line in sources]
    filled = [line for line in kept if line.strip()]
    delimiter = next(
        (d for d in "\t;|," if 2 * sum(d in line.strip(" ") for line in filled) > len(filled)), None
    )
    if delimiter == "\t" and all("\t" not in line.strip() for line in filled):
        delimiter = next((d for d in ";|," if 2 * sum(d in line for line in filled) > len(filled)), None)
    if delimiter is None:
        kept = [line.strip() for line in kept]
    reader = csv.reader(io.StringIO("\n".join(kept)), delimiter=delimiter or " ", skipinitialspace=True)
    lines = []
    try:
        for row in reader:
            cells = [
                " ".join(unicodedata.normalize("NFKC", cell).replace("\u200b", "").split()) for cell in row
            ]
            if cells := _trimmed(cells):
                lines.append(_Line(cells, Location(file, reader.line_num, 0, sources[reader.line_num - 1])))
    except csv.Error as error:
        raise problem(f"this is not a table: {error}", Location(file, reader.line_num)) from None
    wide = [line for line in lines if line.filled > 1]
    margin = min((next(n for n, cell in enumerate(line.cells) if cell) for line in wide), default=0)
    return [_Line(line.cells[margin:] or line.cells, line.at) for line in lines]


def _first_with_times(lines: list[_Line], file: str) -> int:
    for position, line in enumerate(lines):
        above_header = any(later.filled > 2 and not later.has_times for later in lines[position:][1:2])
        if line.has_times and not (above_header and line.filled <= 2):
            return position
    raise problem("the file has no round-trip times", Location(file), _SHAPE)


def _is_numbered_header(body: list[_Line]) -> bool:
    """Sites called 0, 1, 2 look like times, and a blank diagonal looks like an empty corner."""
    corner, *names = body[0].cells
    if len(body) < 2 or _TIME.fullmatch(corner) or names != [line.cells[0] for line in body[1:]]:
        return False
    return "".join(body[1].cells[1:2]).lower() not in _BLANKS


def _names_site(header: _Line | None, line: _Line) -> bool:
    return header is not None and site_key(line.cells[0]) in map(site_key, filter(None, header.cells))


def _rearranged(header: _Line, body: list[_Line], notes: list[str]) -> tuple[_Line, list[_Line]]:
    """The table with the sites' names in its first column, and without columns of remarks."""
    width = max(len(line.cells) for line in (header, *body))
    if width > MAX_SITES + 20:
        raise problem(f"the table has more than the limit of {MAX_SITES} sites", header.at)
    columns = list(zip_longest(*(line.cells for line in (header, *body)), fillvalue=""))
    titles = set(map(site_key, filter(None, header.cells)))
    names = next((c for c in columns if all(site_key(cell) in titles for cell in c[1:])), None)
    if names is None or any(map(_TIME.fullmatch, names)) or site_key(names[0]) in map(site_key, names[1:]):
        return header, body
    sites = set(map(site_key, names[1:]))
    others = [column for column in columns if column is not names and any(column)]
    remarks = [c for c in others if site_key(c[0]) not in sites and not any(map(_TIME.fullmatch, c[1:]))]
    notes += [f"the column `{c[0]}` has no times and is left out" for c in remarks if c[0]]
    kept = zip(names, *(column for column in others if column not in remarks), strict=True)
    first, *rest = (_Line(_trimmed(row), line.at) for row, line in zip(kept, (header, *body), strict=True))
    return first, rest


def _trimmed(cells: Sequence[str]) -> list[str]:
    return list(cells[: max((n for n, cell in enumerate(cells, 1) if cell), default=0)])


def _named(header: _Line | None, body: list[_Line]) -> tuple[list[str], list[_Line]]:
    """The sites, and their rows of times in the order of the columns."""
    firsts = [line.cells[0] for line in body]
    has_names = any(cell.lower() not in _BLANKS and not _TIME.fullmatch(cell) for cell in firsts)
    has_names = has_names or all(_names_site(header, line) for line in body)
    if not has_names:
        sites = header.cells if header else []
        if header and len(sites) != len(body):
            raise header.refusal(f"there are {len(sites)} columns, but {len(body)} rows", _SHAPE)
        return _distinct(sites, [header or body[0]] * len(sites)), body
    _distinct(firsts, body)
    rows = {site_key(line.cells[0]): _Line(line.cells[1:], line.at) for line in body}
    if header is None:
        return firsts, list(rows.values())
    sites = header.cells if site_key(header.cells[0]) in rows else header.cells[1:]
    _distinct(sites, [header] * len(sites))
    for line in body:
        if site_key(line.cells[0]) not in map(site_key, sites):
            hint = did_you_mean(line.cells[0], sites) or _SHAPE
            raise line.refusal(f"`{line.cells[0]}` has a row but no column", hint)
    for site in sites:
        if site_key(site) not in rows:
            raise header.refusal(f"`{site}` has a column but no row", _SHAPE)
    return sites, [rows[site_key(site)] for site in sites]


def _distinct(names: list[str], lines: list[_Line]) -> list[str]:
    seen: set[str] = set()
    for name, line in zip(names, lines, strict=True):
        if not name or site_key(name) in seen:
            raise line.refusal(f"`{name}` is named twice" if name else "a site has no name here", _SHAPE)
        seen.add(site_key(name))
    return names


def _completed(sites: list[str], body: list[_Line], notes: list[str]) -> RoundTrips:
    """A blank diagonal is 0, and a table that gives only one triangle is symmetric."""
    size = len(body)
    for line in body:
        if len(line.cells) > size:
            raise line.refusal(f"this row has {len(line.cells)} times, but there are {size} rows", _SHAPE)
    # A mark before three digits is decimal only if some cell uses it in a way that thousands cannot.
    cells = " ".join(cell for line in body for cell in line.cells)
    decimal = {a or b for a, b in re.findall(r"(?<![0-9])0([.,])|([.,])(?![0-9]{3}(?![0-9]))[0-9]", cells)}
    given = {
        (a, b): _time(cell, line, decimal)
        for a, line in enumerate(body)
        for b, cell in enumerate(line.cells)
        if cell.lower() not in _BLANKS
    }
    if len({a < b for a, b in given if a != b}) == 1:
        given |= {(b, a): time for (a, b), time in given.items()}
        notes.append("the table gives one triangle, so each round trip counts both ways")
    names = sites or [f"site {number}" for number in range(size)]
    for a, line in enumerate(body):
        for b in range(size):
            if (a, b) not in given and a != b:
                raise line.refusal(f"the time from {names[a]} to {names[b]} is missing")
    times = tuple(tuple(given.get((a, b), 0.0) for b in range(size)) for a in range(size))
    return RoundTrips(times, tuple(sites), tuple(notes))


def _time(cell: str, line: _Line, decimal_marks: set[str]) -> float:
    match = _TIME.fullmatch(cell)
    if not match:
        raise line.refusal(f"`{cell[:40]}` is not a time", "write milliseconds, as in 120 or 12.5")
    grouped = re.fullmatch(r"[1-9][0-9]{0,2}([.,])[0-9]{3}", match[1])
    # Where commas separate the cells, a point is a decimal point.
    if grouped and grouped[1] not in decimal_marks and (grouped[1] == "," or "," not in line.at.source):
        whole, fraction = match[1].replace(grouped[1], ""), match[1].replace(",", ".") + "0"
        raise line.refusal(f"`{cell}` could be read two ways", f"write {whole} or {fraction}")
    time = float(match[1].replace(",", ".")) * _MILLISECONDS[(match[2] or "ms").lower()]
    if not 0 <= time <= MAX_TIME:
        raise line.refusal(f"a round trip cannot take `{cell[:40]}`")
    return time
