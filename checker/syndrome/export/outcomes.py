"""The record that carries what some code changed to where its paths join: after a branch, turn or call."""

from collections.abc import Iterable
from dataclasses import dataclass

from syndrome.export import text as tla
from syndrome.export.module import variants
from syndrome.export.paths import NEXT, CodePath, as_value

_EXIT, _RESULT = "@exit", "@result"


@dataclass(frozen=True)
class OutcomeShape:
    """The shape of that record. One with a single field is just the field's value."""

    places: tuple[str, ...] = ()
    exits: tuple[str, ...] = ()
    """The ways in which the code may end, other than going on."""
    has_result: bool = False
    several: bool = False
    """Whether the code may choose or refuse, and so gives a set of outcomes."""

    @property
    def fields(self) -> dict[str, str]:
        named: dict[str, str] = {}
        for place in (*self.places, *[_EXIT] * bool(self.exits), *[_RESULT] * self.has_result):
            named[place] = next(each for each in variants(place.lstrip("$@")) if each not in named.values())
        return named

    @property
    def matters(self) -> bool:
        return bool(self.fields) or self.several

    @property
    def title(self) -> str:
        return next(iter(self.fields.values())) if len(self.fields) == 1 else "after"

    def pack(self, path: CodePath) -> str:
        known = {**path.places, _EXIT: tla.quoted(path.exit), _RESULT: path.result or "None"}
        pairs = [(field, known.get(place, "None")) for place, field in self.fields.items()]
        whole = pairs[0][1].rpartition(".")[0] if pairs else ""
        if path.scope.records.get(whole) == self.fields and all(
            text == f"{whole}.{field}" for field, text in pairs
        ):
            return whole
        return tla.record(pairs) if len(pairs) > 1 else pairs[0][1] if pairs else "TRUE"

    def text(self, code: CodePath) -> str:
        return as_value(code, self.pack, self.several)

    def unpack(self, name: str, path: CodePath) -> None:
        path.scope.records[name] = self.fields if len(self.fields) > 1 else {}
        path.places.update((place, self._field(name, place)) for place in self.places)

    def goes_on(self, name: str) -> str:
        return f"{self._field(name, _EXIT)} = {tla.quoted(NEXT)}"

    def resume(self, path: CodePath, text: str) -> str | None:
        """Go on along the path from the outcome that the text computes. Gives the result, if it has one."""
        if len(self.fields) == 1 and not (self.several or self.exits):
            self.unpack(text, path)
            return text if self.has_result else None
        name = path.choose(self.title, text) if self.several else path.bind(self.title, text)
        self.unpack(name, path)
        result = self._field(name, _RESULT) if self.has_result else None
        for way in self.exits:
            side = path.fork(f"{self._field(name, _EXIT)} = {tla.quoted(way)}")
            side.exit, side.result = way, result
        return result

    def _field(self, name: str, place: str) -> str:
        return name if len(self.fields) == 1 else f"{name}.{self.fields[place]}"


def outcome_of(code: CodePath, before: dict[str, str], locals_kept: Iterable[str]) -> OutcomeShape:
    """The shape of the record for this code. `before` has the places as they were when it began."""
    ends = list(code.ends())
    wanted = [*(place for place in before if place.startswith("$")), *locals_kept]
    changed = (place for place in wanted if any(end.places.get(place) != before.get(place) for end in ends))
    return OutcomeShape(
        tuple(changed),
        tuple(sorted({end.exit for end in ends} - {NEXT})),
        any(end.result is not None for end in ends),
        not code.is_deterministic,
    )
