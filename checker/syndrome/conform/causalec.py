"""Two lemmas of the CausalEC paper, put to z3 about one run, from the log alone.

The spec is not consulted and the logged error flags are not believed. Each event contributes formulas
that say "this event breaks the lemma", and z3 is asked whether any event and object satisfy one.
"""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from syndrome.conform.concrete import POLYNOMIAL, as_vector, brief, from_hex
from syndrome.conform.log import Event, LoggedMessage, LogHeader
from syndrome.results.conform import CheckOutcome
from syndrome.verdict import Verdict

NEEDED = ("L", "M", "ReadL")
"""What a server must log whenever it changes."""

_BATCH_CHARACTERS = 50_000
_CHUNK_BYTES = 256

_CLAIMS = {
    "error1": "Error1 stays 0, derived by z3 from the logged lists and tags",
    "error2": "Error2 stays 0, derived by z3 from the logged lists and tags",
    "encoding": "every symbol encodes the versions that it names, by z3",
}


class _Obligations:
    """Formulas over the unknown object `X`, solved in batches so that time grows with their number."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.broken: CheckOutcome | None = None
        self._batch: list[tuple[int, str, str]] = []
        self._size = 0

    def add(self, index: int, formula: str, complaint: str) -> None:
        if self.broken is None:
            self._batch.append((index, formula, complaint))
            self._size += len(formula)
            if self._size > _BATCH_CHARACTERS:
                self._solve()

    def finding(self) -> CheckOutcome:
        self._solve()
        return self.broken or CheckOutcome(self.name, Verdict.HOLDS, _CLAIMS[self.name])

    def _solve(self) -> None:
        import z3

        batch, self._batch, self._size = self._batch, [], 0
        cases = " ".join(f"(and (= which {n}) {formula})" for n, (_, formula, _) in enumerate(batch))
        solver = z3.SimpleSolver()
        solver.from_string(f"(declare-const which Int) (declare-const X Int) (assert (or false {cases}))")
        while (answer := solver.check()) == z3.sat:
            which, X = (solver.model().eval(z3.Int(name), True).as_long() for name in ("which", "X"))
            index, _, complaint = batch[which]
            self.broken = CheckOutcome(self.name, Verdict.VIOLATED, complaint.replace("{X}", str(X)), index)
            solver.add(z3.Int("which") < which)
        if answer == z3.unknown and self.broken is None:
            self.broken = CheckOutcome(
                self.name, Verdict.INCOMPLETE, f"z3 gave up: {solver.reason_unknown()}"
            )


def check_lemmas(header: LogHeader, code: list[list[int]], events: Sequence[Event]) -> Iterator[CheckOutcome]:
    auditor = _Auditor(code, coded=bool(header.coding))
    for index, event in enumerate(events):
        try:
            auditor.observe(index, event)
        except (LookupError, TypeError, ValueError):
            auditor.give_up(index)
            break
    yield auditor.error1.finding()
    yield auditor.error2.finding()
    if auditor.coded:
        yield auditor.encoding.finding()


class _Auditor:
    def __init__(self, code: list[list[int]], coded: bool) -> None:
        self.code, self.coded = code, coded
        self.objects = range(len(code[0]))
        self.error1, self.error2, self.encoding = map(_Obligations, _CLAIMS)
        self.zero = [[0] * len(code), 0]
        self.numbers: dict[tuple[Any, ...], int] = {}
        self.number(self.zero)
        self.versions = {(X, 0): b"" for X in self.objects}
        """The bytes that a client wrote, by object and tag."""
        self.lists = [[{0} for _ in self.objects] for _ in code]
        self.pending: list[list[Any]] = [[] for _ in code]
        self.encoded_responses: dict[str, LoggedMessage] = {}

    def number(self, tag: Any) -> int:
        """Tags are only compared for equality here, so z3 sees numbers; the initial tag is 0."""
        clock, client = _fields(tag, "ts", "id")
        return self.numbers.setdefault((*clock, client), len(self.numbers))

    def give_up(self, index: int) -> None:
        for each in (self.error1, self.error2, self.encoding):
            if each.finding().verdict is Verdict.HOLDS:
                reason = "the event lacks the lists, tags or symbols that this check reads"
                each.broken = CheckOutcome(each.name, Verdict.INCOMPLETE, reason, index)

    def observe(self, index: int, event: Event) -> None:
        s, state = event.node.number, event.state
        if event.kind == "receive" and (response := self.encoded_responses.pop(event.name, None)):
            self.derive_errors(index, s, response)
        if "L" in state:
            lists = [{self.number(tag) for tag, _ in entries} for entries in state["L"]]
            if event.kind == "invoke" and event.name == "write" and event.args:
                X, value = event.args
                self.versions |= {(X, new): bytes.fromhex(value) for new in lists[X] - self.lists[s][X]}
            self.lists[s] = lists
        if "ReadL" in state:
            self.pending[s] = [
                self.read(*_fields(r, "clientid", "opid", "X", "tvec")) for r, _ in state["ReadL"]
            ]
        if "M" in state:
            self.require_encoding(index, s, state["M"], "the stored symbol")
        for message in event.sent:
            if message.type == "ValRespEncoded":
                self.encoded_responses[message.id] = message
                self.require_encoding(index, s, (message.args or [])[0], "the symbol sent")

    def read(self, client: Any, opid: int, X: int, tags: list[Any]) -> tuple[Any, ...]:
        return client, opid, X, [self.number(tag) for tag in tags]

    def derive_errors(self, index: int, s: int, response: LoggedMessage) -> None:
        """Lines 21 to 29 of Algorithm 2, over the receiver's list as it stood before the event."""
        codeword, *read = response.args or []
        if self.read(*read) not in self.pending[s]:
            return
        had = _by_object(map(self.number, _fields(codeword, "val", "tagvec")[1]))
        wanted = _by_object(map(self.number, read[3]))
        coded_in = _any(f"(= X {X})" for X in self.objects if self.code[response.sender.number][X])

        def listed(tag: str) -> str:
            return _any(f"(and (= X {X}) (= {tag} {t}))" for X in self.objects for t in self.lists[s][X])

        def formula(condition: str) -> str:
            return f"(let ((had {had}) (wanted {wanted})) (and {coded_in} (distinct had wanted) {condition}))"

        cannot_cancel = f"(and (distinct had 0) (not {listed('had')}))"
        whose = f"the symbol from {response.sender}"
        self.error1.add(index, formula(cannot_cancel), f"L[{{X}}] lacks the version to cancel from {whose}")
        cannot_apply = f"(or {cannot_cancel} (not {listed('wanted')}))"
        self.error2.add(index, formula(cannot_apply), f"L[{{X}}] lacks a version needed to re-encode {whose}")

    def require_encoding(self, index: int, s: int, codeword: Any, what: str) -> None:
        if not self.coded:
            return
        val, tags = _fields(codeword, "val", "tagvec")
        symbol, terms = from_hex(val), []
        with contextlib.suppress(KeyError):
            named = [(c, self.versions[X, self.number(tags[X])]) for X, c in enumerate(self.code[s]) if c]
            terms = [(1, symbol), *((c, as_vector(value)) for c, value in named)]
        if symbol is None or not terms:
            self.encoding.add(index, "true", f"{what} is not bytes, or names a version that nobody wrote")
            return
        complaint = f"{what}, {brief(val)}, is not the encoding of the versions {brief(tags)}"
        for start in range(0, max(len(vector or b"") for _, vector in terms), _CHUNK_BYTES):
            chunks = [(c, (vector or b"")[start : start + _CHUNK_BYTES]) for c, vector in terms]
            self.encoding.add(index, _sum_is_not_zero(chunks), complaint)


def _fields(data: Any, *names: str) -> list[Any]:
    return [data[name] for name in names] if isinstance(data, dict) else list(data)


def _any(formulas: Iterable[str]) -> str:
    return f"(or false {' '.join(formulas)})"


def _by_object(numbers: Iterable[int]) -> str:
    term = "0"
    for X, number in enumerate(numbers):
        term = f"(ite (= X {X}) {number} {term})"
    return term


def _sum_is_not_zero(terms: list[tuple[int, bytes]]) -> str:
    """GF(2^8) on all bytes of a bit-vector at once, by Horner's rule over the coefficients' bits."""
    size = max(len(vector) for _, vector in terms)

    def constant(data: bytes) -> str:
        return "#x" + data.ljust(size, b"\0").hex()

    def number(value: int) -> str:
        return f"(_ bv{value} {8 * size})"

    tops = constant(b"\x80" * size)
    carried = f"(bvmul (bvlshr (bvand a {tops}) {number(7)}) {number(POLYNOMIAL & 0xFF)})"
    doubled = f"(bvxor (bvshl (bvand a (bvnot {tops})) {number(1)}) {carried})"
    total = None
    for bit in reversed(range(max(c for c, _ in terms).bit_length())):
        addends = " ".join(constant(vector) for c, vector in terms if c >> bit & 1)
        earlier = number(0) if total is None else f"(let ((a {total})) {doubled})"
        total = f"(bvxor {earlier} {number(0)} {addends})"
    return f"(distinct {total} {number(0)})"
