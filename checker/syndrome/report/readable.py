"""Rewrites a trace's values for a person: with field names, and with short names for long repeated values.

A Trace and a stored trace write `Del(0, Tag([1, 0, 0], 0))`, a notation that must never change. The
terminal and the page show `Del(X=0, t=tag1)` instead, and say once that `tag1 = Tag(ts=[1, 0, 0], id=0)`.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from syndrome.results.trace import Alternatives, Trace, TraceMessage, TraceStep

MIN_USES = 3
MIN_WIDTH_OF_RECORD = 20
"""A record of plain fields, such as a tag, is read as one thing. It gets a name from this width on."""
MIN_WIDTH = 48
"""Any other value has parts that the reader wants to see, so it gets a name only from this width on."""

# In order: a string, code quoted in a reason, an opening bracket with any name before it, a closing one.
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|`[^`]*`|(?<![\w.])[\w.]*[(\[{<]|[(\[{<]|(?<!-)>|[)\]}]|, ')
_CLOSERS = {"(": ")", "[": "]", "{": "}", "<": ">"}
_STEMS = {"(": "tuple", "[": "list", "{": "set", "<": "symbol"}
_WORD = re.compile(r"\w+")

_Rename = Callable[[str, str, str], str]
"""From a value's plain text, its readable text and the text that opens it, to what should stand for it."""


@dataclass
class _Bracket:
    """A bracket that is open, with the items inside it so far."""

    opener: str
    start: int
    items: list[str] = field(default_factory=lambda: [""])


class ReadableValues:
    """The readable form of the texts of one trace.

    Short names are numbered in order of first use, and depend only on the trace, so the terminal and the
    page agree on them. With `short_names=False` only field names are added.
    """

    def __init__(self, trace: Trace, *, short_names: bool = True) -> None:
        self._trace = trace
        self._uses: Counter[str] = Counter()
        self._names: dict[str, str] = {}
        self._numbers: Counter[str] = Counter()
        self._meanings: dict[str, str] = {}
        self._known: dict[tuple[str, str | None], str] = {}
        self._taken = {"v"}
        """Stems that would give names which the trace already has, as `v` would give `v1`."""
        texts = Counter(_texts(trace)) if short_names else Counter()
        for (text, role), times in texts.items():
            self._taken.update(
                word.rstrip("0123456789") for word in _WORD.findall(text) if word[-1].isdigit()
            )
            self._count(text, role, times)
        for text, role in texts:
            self.text(text, role)

    def text(self, text: str, role: str | None = None) -> str:
        """With a role, the text is a message to a node of that role."""
        if (text, role) not in self._known:
            self._known[text, role] = self._rewritten(text, role, self._short_name)
        return self._known[text, role]

    def trace(self) -> Trace:
        trace = self._trace
        return replace(
            trace,
            states=tuple({name: self.text(value) for name, value in state.items()} for state in trace.states),
            steps=tuple(map(self.step, trace.steps)),
            flights=tuple(replace(each, message=self.message(each.message)) for each in trace.flights),
            reasons=tuple(map(self.text, trace.reasons)),
            alternatives={at: self._alternatives(each) for at, each in trace.alternatives.items()},
        )

    def step(self, step: TraceStep) -> TraceStep:
        return replace(
            step,
            action=self.text(step.action),
            choices=tuple(map(self.text, step.choices)),
            received=tuple(map(self.message, step.received)),
            sent=tuple(map(self.message, step.sent)),
            changes=tuple(
                replace(each, place=self.text(each.place), value=self.text(each.value))
                for each in step.changes
            ),
        )

    def legend(self, shown: Iterable[str] | None = None) -> dict[str, str]:
        """What each short name stands for: all of them, or those that these lines need."""
        if shown is None:
            return dict(self._meanings)
        needed = {word for line in shown for word in _WORD.findall(line)}
        # A value is named after its parts are, so one pass backwards finds the names inside other names.
        for name, meaning in reversed(self._meanings.items()):
            needed.update(_WORD.findall(meaning) if name in needed else ())
        return {name: meaning for name, meaning in self._meanings.items() if name in needed}

    def message(self, message: TraceMessage) -> TraceMessage:
        return replace(message, text=self.text(message.text, _role(message)))

    def _alternatives(self, found: Alternatives) -> Alternatives:
        held = tuple(replace(each, message=self.message(each.message)) for each in found.held_back)
        return replace(found, steps=tuple(map(self.step, found.steps)), held_back=held)

    def _count(self, text: str, role: str | None, times: int) -> None:
        def count(plain: str, readable: str, _opener: str) -> str:
            self._uses[plain] += times
            return readable

        self._rewritten(text, role, count)

    def _short_name(self, plain: str, readable: str, opener: str) -> str:
        if plain not in self._names:
            is_flat_record = len(opener) > 1 and "(" not in plain[len(opener) :]
            width = MIN_WIDTH_OF_RECORD if is_flat_record else MIN_WIDTH
            if self._uses[plain] < MIN_USES or len(readable) < width:
                return readable
            stem = opener[:-1].rpartition(".")[2].lower() or _STEMS[opener]
            while stem in self._taken or stem[-1].isdigit():
                stem += "_"
            self._numbers[stem] += 1
            name = self._names[plain] = f"{stem}{self._numbers[stem]}"
            self._meanings[name] = readable
        return self._names[plain]

    def _rewritten(self, text: str, role: str | None, rename: _Rename) -> str:
        """Brackets are rewritten from the inside out. One that is never closed is left as it is."""
        stack, done = [_Bracket("", 0)], 0
        for token in _TOKEN.finditer(text):
            top, found = stack[-1], token[0]
            top.items[-1] += text[done : token.start()]
            done = token.end()
            if found[-1] in _CLOSERS:
                stack.append(_Bracket(found, token.start()))
            elif found == ", ":
                top.items.append("")
            elif top.opener and found == _CLOSERS[top.opener[-1]]:
                stack.pop()
                stack[-1].items[-1] += self._closed(top, text, done, role, rename)
            else:
                top.items[-1] += found
        return "".join(each.opener + ", ".join(each.items) for each in stack) + text[done:]

    def _closed(self, bracket: _Bracket, text: str, end: int, role: str | None, rename: _Rename) -> str:
        names, opener, items = self._trace.field_names, bracket.opener, bracket.items
        name, is_message = opener[:-1], role is not None and bracket.start == 0
        fields: Sequence[str] = ()
        if opener.endswith("("):
            fields = names.messages.get((role or "", name), ()) if is_message else names.records.get(name, ())
        if len(fields) == len(items) and items != [""]:
            items = [f"{label}={item}" for label, item in zip(fields, items, strict=True)]
        readable = opener + ", ".join(items) + text[end - 1]
        # A message, a call and an index such as `L[0][1]` are no values, so they keep their own text.
        is_index = opener.endswith("[") and (name or text[bracket.start - 1 : bracket.start] in ("]", ")"))
        if is_message or is_index or (name and not fields):
            return readable
        return rename(text[bracket.start : end], readable, opener)


def _role(message: TraceMessage) -> str:
    return message.receiver.partition("[")[0]


def _texts(trace: Trace) -> Iterator[tuple[str, str | None]]:
    """Each text with values in it, as often as a reader meets it, and for a message its receiver's role."""
    for step in trace.steps:
        yield from ((text, None) for text in (step.action, *step.choices))
        yield from dict.fromkeys((each.text, _role(each)) for each in step.received)
        yield from ((text, None) for each in step.changes for text in (each.place, each.value))
        yield from dict.fromkeys((each.text, _role(each)) for each in step.sent)
    yield from ((value, None) for state in trace.states[:1] for value in state.values())
