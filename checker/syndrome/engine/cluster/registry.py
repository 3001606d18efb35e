"""One order of values for the whole cluster, and so the same ids and the same layout everywhere."""

import json
from collections.abc import Callable, Sequence

from syndrome.engine.states.interning import Entry, Values
from syndrome.model.interface import Codec


class Registry:
    """The journal of values, as text. The first worker keeps it."""

    def __init__(self) -> None:
        self.journal: list[str] = []
        self._known: set[str] = set()

    def exchange(self, texts: Sequence[str], since: int) -> list[str]:
        """Add what is new, and give all that the caller has not yet seen."""
        for text in texts:
            if text not in self._known:
                self._known.add(text)
                self.journal.append(text)
        return self.journal[since:]


class Subscriber:
    """Keeps one process's Values a prefix of the Registry's journal."""

    def __init__(
        self, values: Values, codec: Codec, exchange: Callable[[list[str], int], Sequence[str]]
    ) -> None:
        self._values, self._codec, self._exchange = values, codec, exchange
        self.position = 0
        values.register = self._register

    def catch_up(self, position: int) -> None:
        if self.position < position:
            self._register([])

    def _register(self, entries: list[Entry]) -> None:
        ours = {json.dumps([pool, self._codec.dump(value)]): (pool, value) for pool, value in entries}
        texts = self._exchange(list(ours), self.position)
        self._values.admit([ours.get(text) or self._parse(text) for text in texts])
        self.position += len(texts)

    def _parse(self, text: str) -> Entry:
        pool, data = json.loads(text)
        return pool, self._codec.load(data)
