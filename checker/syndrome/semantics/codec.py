"""Values to JSON data and back, for checkpoints and for other processes."""

from collections.abc import Hashable, Iterable
from typing import Any

from syndrome.codes.linear import LinearCode
from syndrome.codes.mds import MdsCode
from syndrome.codes.symbols import Fragment, Symbol, Value
from syndrome.semantics.channels import Message, TaskMessage
from syndrome.semantics.history import Operation
from syndrome.semantics.layout import Frame
from syndrome.semantics.tasks import Requester, Task
from syndrome.semantics.values import Bag, List, Map, Member, in_order
from syndrome.semantics.windows import Window

_BUILT_IN = (
    tuple,
    List,
    Bag,
    Value,
    Symbol,
    Fragment,
    LinearCode,
    MdsCode,
    Message,
    Operation,
    Frame,
    Window,
    TaskMessage,
    Task,
    Requester,
)


class ValueCodec:
    """A compound value is a list: the name of its class, then its parts."""

    def __init__(self, declared: Iterable[type]) -> None:
        self.classes: dict[str, type] = {f"#{each.__name__}": each for each in (*_BUILT_IN, frozenset, Map)}
        self.classes |= {each.__name__: each for each in declared}
        self.names = {each: name for name, each in self.classes.items()}

    def dump(self, value: Any) -> Any:
        if isinstance(value, Member):
            return [self.names[type(value)], int(value)]
        if type(value) not in self.names:
            return value
        parts = (
            value
            if isinstance(value, tuple)
            else in_order(value.items() if isinstance(value, Map) else value)
        )
        return [self.names[type(value)], *map(self.dump, parts)]

    def load(self, data: Any) -> Hashable:
        if data is None or isinstance(data, int | str):
            return data
        try:
            kind: Any = self.classes[data[0]]
            parts = [self.load(part) for part in data[1:]]
            if issubclass(kind, tuple):
                return tuple.__new__(kind, parts)
            return kind(data[1]) if issubclass(kind, Member) else kind(parts)
        except (LookupError, TypeError) as error:
            raise ValueError("not a value of this spec") from error
