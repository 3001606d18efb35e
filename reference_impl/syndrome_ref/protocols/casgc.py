"""CAS with garbage collection, Figure 4 of the CAS paper. Its clients are those of CAS."""

from typing import Any

from syndrome_ref.machine import Message, Node
from syndrome_ref.protocols import cas
from syndrome_ref.protocols.tags import FIRST_TAG, Tag


class Server(cas.Server):
    def setup(self) -> None:
        super().setup()
        self.latest = [FIRST_TAG]
        """The delta + 1 highest finalized tags, in rising order. Every known tag below them is gc."""

    def handle(self, sender: Node, message: Message) -> Message | None:
        answer = super().handle(sender, message)
        self.elements = {t: w for t, w in self.elements.items() if t >= self.latest[0]}
        return answer

    def finalize(self, t: Tag) -> None:
        super().finalize(t)
        self.latest = sorted({*self.latest, t})[-self.versions_kept() :]

    def logged(self) -> dict[str, Any]:
        return {**super().logged(), "elements": dict(self.elements)}

    def versions_kept(self) -> int:
        return self.settings.delta + 1

    def read_finalize(self, t: Tag) -> Message | None:
        collected = t in self.known and t < self.latest[0]
        answer = super().read_finalize(t)
        return None if collected else answer
