"""Claims about a store that codes across objects, put to z3 for one run, from the log alone.

Each server keeps one symbol that encodes a version of every object, and a list of recent versions. To serve a
read it gathers the symbols of others, and re-encodes each to the versions that it wants. A mapping asks for
these checks with the constant `conform_reencoding`, which says what the spec calls each of those things.

The spec's steps are not consulted, and the logged error flags are not believed. Each event contributes
formulas that say "this event breaks the claim", and z3 is asked whether any event and object satisfy one.
"""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from syndrome.codes.linear import LinearCode
from syndrome.conform.concrete import POLYNOMIAL, as_vector, brief, from_hex
from syndrome.conform.log import Event, LoggedMessage, LogHeader
from syndrome.conform.lowering import RunWorld
from syndrome.errors import problem
from syndrome.lang import declarations as d
from syndrome.results.conform import CheckOutcome
from syndrome.runtime.limits import current_limits
from syndrome.semantics.program import FAILURES
from syndrome.verdict import Verdict

REQUEST = "conform_reencoding"

_BATCH_CHARACTERS = 50_000
_CHUNK_BYTES = 256


class StoreNames(NamedTuple):
    """What the spec calls each part of the store, and what the three checks are to be called."""

    role: str
    code: str
    versions: str
    """A variable with a map from tags to values for each object."""
    symbol: str
    """A variable with the symbol and the tags that it encodes."""
    reads: str
    """A variable whose keys are the pending reads: client, opid, object and wanted tags."""
    answer: str
    """The message that carries a symbol and its tags, and then the read that it answers."""
    write: str
    cannot_cancel: str
    cannot_apply: str
    miscoded: str
    stamp: str = ""
    """A function that gives what messages carry in place of a tag, if they do not carry tags."""


def requested(world: RunWorld) -> StoreNames | None:
    request = world.spec.definitions.get(("name", None, REQUEST))
    if not isinstance(request, d.Constant):
        return None
    try:
        names = StoreNames(**world.program.constant(REQUEST))
        if not isinstance(world.program.constant(names.code), LinearCode):
            raise TypeError
    except (TypeError, KeyError):
        hint = f"its keys are {', '.join(StoreNames._fields)}, and `code` names a linear code"
        raise problem(
            f"`{REQUEST}` must be a map that names each part of the store", request.at, hint
        ) from None
    return names


def obstacle(names: StoreNames, header: LogHeader) -> str | None:
    """Why the log does not allow these checks."""
    needed = names.versions, names.symbol, names.reads
    if set(needed) <= set(header.watched.get(names.role, ())) and not header.unlogged:
        return None
    return "errors and symbols were not put to z3, which needs every change of {}, {} and {}".format(*needed)


class _Obligations:
    """Formulas over the unknown object `X`, solved in batches so that time grows with their number."""

    def __init__(self, name: str, claim: str, if_none: str) -> None:
        self.name, self.claim, self.if_none = name, claim, if_none
        self.count = 0
        self.broken: CheckOutcome | None = None
        self._batch: list[tuple[int, str, str]] = []
        self._size = 0

    def add(self, index: int, formula: str, complaint: str) -> None:
        self.count += 1
        if self.broken is None:
            self._batch.append((index, formula, complaint))
            self._size += len(formula)
            if self._size > _BATCH_CHARACTERS:
                self._solve()

    def finding(self) -> CheckOutcome:
        self._solve()
        reason = self.claim if self.count else f"z3 had nothing to check, since {self.if_none}"
        return self.broken or CheckOutcome(self.name, Verdict.HOLDS, reason)

    def _solve(self) -> None:
        if not self._batch:
            return
        import z3

        batch, self._batch, self._size = self._batch, [], 0
        cases = " ".join(f"(and (= which {n}) {formula})" for n, (_, formula, _) in enumerate(batch))
        solver = z3.SimpleSolver()
        solver.from_string(f"(declare-const which Int) (declare-const X Int) (assert (or false {cases}))")
        while (answer := current_limits().call(solver.check, solver.ctx.interrupt)) == z3.sat:
            which, X = (solver.model().eval(z3.Int(name), True).as_long() for name in ("which", "X"))
            index, _, complaint = batch[which]
            self.broken = CheckOutcome(self.name, Verdict.VIOLATED, complaint.replace("{X}", str(X)), index)
            solver.add(z3.Int("which") < which)
        if answer == z3.unknown and self.broken is None:
            self.broken = CheckOutcome(
                self.name, Verdict.INCOMPLETE, f"z3 gave up: {solver.reason_unknown()}"
            )


def audit(
    world: RunWorld, names: StoreNames, header: LogHeader, events: Sequence[Event]
) -> Iterator[CheckOutcome]:
    auditor = _Auditor(world, names, coded=bool(header.coding))
    for index, event in enumerate(events):
        try:
            auditor.observe(index, event)
        except (TypeError, ValueError, *FAILURES):
            auditor.give_up(index)
            break
    yield auditor.error1.finding()
    yield auditor.error2.finding()
    if auditor.coded:
        yield auditor.encoding.finding()


class _Auditor:
    """Keeps each server's lists and pending reads as last logged, and states the claims about them."""

    def __init__(self, world: RunWorld, names: StoreNames, coded: bool) -> None:
        code = [list(rows[0]) for rows in world.program.constant(names.code).rows]
        self.names, self.code, self.coded = names, code, coded
        self.objects = range(len(code[0]))
        derived, no_answer = "by z3, from the logged lists and tags", "no coded answer reached a pending read"
        self.error1 = _Obligations(
            names.cannot_cancel, f"every version to cancel is at hand, {derived}", no_answer
        )
        self.error2 = _Obligations(
            names.cannot_apply, f"every coded answer can be re-encoded, {derived}", no_answer
        )
        encodes = "every symbol encodes the versions that it names, by z3"
        self.encoding = _Obligations(names.miscoded, encodes, "no symbol was changed or sent")
        stamp = world.spec.definitions.get(("name", None, names.stamp))
        self._stamp = world.program.function(stamp) if isinstance(stamp, d.Routine) else None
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
        key = (tuple(clock), client)
        return self.numbers.setdefault(self._stamp(None, key) if self._stamp else key, len(self.numbers))

    def numbers_sent(self, tags: list[Any]) -> list[int]:
        """The numbers of the tags, or of the stamps, in a message."""
        if self._stamp is None:
            return [self.number(tag) for tag in tags]
        return [
            self.numbers.setdefault(
                tuple(each.values() if isinstance(each, dict) else each), len(self.numbers)
            )
            for each in tags
        ]

    def answer(self, message: LoggedMessage) -> tuple[Any, list[int], tuple[Any, ...]]:
        """Its symbol, the versions that the symbol encodes, and the read that it answers."""
        *codeword, client, opid, X, wanted = message.args or []
        symbol, tags = _fields(codeword[0], "val", "tagvec") if len(codeword) == 1 else codeword
        return symbol, self.numbers_sent(tags), (client, opid, X, self.numbers_sent(wanted))

    def give_up(self, index: int) -> None:
        for each in (self.error1, self.error2, self.encoding):
            if each.finding().verdict is Verdict.HOLDS:
                reason = "the event lacks the lists, tags or symbols that this check reads"
                each.broken = CheckOutcome(each.name, Verdict.INCOMPLETE, reason, index)

    def observe(self, index: int, event: Event) -> None:
        s, state, names = event.node.number, event.state, self.names
        if event.node.role != names.role:
            return
        if event.kind == "receive" and (response := self.encoded_responses.pop(event.name, None)):
            self.derive_errors(index, s, response)
        if names.versions in state:
            lists = [{self.number(tag) for tag, _ in entries} for entries in state[names.versions]]
            if event.kind == "invoke" and event.name == names.write and event.args:
                X, value = event.args
                self.versions |= {(X, new): bytes.fromhex(value) for new in lists[X] - self.lists[s][X]}
            self.lists[s] = lists
        if names.reads in state:
            self.pending[s] = [
                self.read(*_fields(r, "clientid", "opid", "X", "tvec")) for r, _ in state[names.reads]
            ]
        if names.symbol in state:
            symbol, tags = _fields(state[names.symbol], "val", "tagvec")
            self.require_encoding(index, s, symbol, list(map(self.number, tags)), "the stored symbol")
        for message in event.sent:
            if message.type == names.answer:
                self.encoded_responses[message.id] = message
                self.require_encoding(index, s, *self.answer(message)[:2], "the symbol sent")

    def read(self, client: Any, opid: int, X: int, tags: list[Any]) -> tuple[Any, ...]:
        return client, opid, X, [self.number(tag) for tag in tags]

    def derive_errors(self, index: int, s: int, response: LoggedMessage) -> None:
        """The receiver must cancel each version that it does not want, and put in the one that it does."""
        _, encoded, read = self.answer(response)
        if read not in self.pending[s]:
            return
        had, wanted = _by_object(encoded), _by_object(read[3])
        coded_in = _any(f"(= X {X})" for X in self.objects if self.code[response.sender.number][X])

        def listed(tag: str) -> str:
            return _any(f"(and (= X {X}) (= {tag} {t}))" for X in self.objects for t in self.lists[s][X])

        def formula(condition: str) -> str:
            return f"(let ((had {had}) (wanted {wanted})) (and {coded_in} (distinct had wanted) {condition}))"

        cannot_cancel = f"(and (distinct had 0) (not {listed('had')}))"
        whose, lacks = f"the symbol from {response.sender}", f"{self.names.versions}[{{X}}] lacks"
        self.error1.add(index, formula(cannot_cancel), f"{lacks} the version to cancel from {whose}")
        cannot_apply = f"(or {cannot_cancel} (not {listed('wanted')}))"
        self.error2.add(index, formula(cannot_apply), f"{lacks} a version needed to re-encode {whose}")

    def require_encoding(self, index: int, s: int, val: Any, tags: list[int], what: str) -> None:
        if not self.coded:
            return
        symbol, terms = from_hex(val), []
        with contextlib.suppress(KeyError):
            named = [(c, self.versions[X, tags[X]]) for X, c in enumerate(self.code[s]) if c]
            terms = [(1, symbol), *((c, as_vector(value)) for c, value in named)]
        if symbol is None or not terms:
            self.encoding.add(index, "true", f"{what} is not bytes, or names a version that nobody wrote")
            return
        complaint = f"{what}, {brief(val)}, is not the encoding of the versions that it names"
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
