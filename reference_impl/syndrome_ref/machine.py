"""What a protocol is made of: state machines that take one step at a time and do no I/O."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from syndrome_ref.settings import Settings

# The annotations are what `codec` holds a field to when it arrives from the network.
Value = Annotated[bytes, "value"]
Key = Annotated[int, "key"]
ServerNumber = Annotated[int, "server"]

INITIAL = b""


class Node(NamedTuple):
    role: str
    number: int

    def __str__(self) -> str:
        return f"{self.role}[{self.number}]"


def server(number: int) -> Node:
    return Node("Server", number)


def client(number: int) -> Node:
    return Node("Client", number)


@dataclass(frozen=True)
class Message:
    """Each kind of message is a frozen dataclass under this one."""


class Packet(NamedTuple):
    id: str
    sender: Node
    to: Node
    message: Message
    reply_to: str | None = None
    """The id of the request that this answers."""


class Response(NamedTuple):
    client: int
    value: Any
    """What a read returns; None for a write."""


Action = tuple[Any, ...]
"""An internal action: its name, then its arguments."""


class Machine:
    """A runtime calls one step method, then takes what the step left in `sent` and `responses`."""

    def __init__(self, node: Node, settings: Settings, incarnation: str = "") -> None:
        self.node = node
        self.settings = settings
        self.sent: list[Packet] = []
        self.responses: list[Response] = []
        self.servers = [server(number) for number in range(settings.N)]
        self.peers = [peer for peer in self.servers if peer != node]
        # Ids differ between incarnations, so a reply to one life of a server means nothing to the next.
        self._id_prefix = f"{node.role[0].lower()}{node.number}{incarnation}."
        self._packets = 0
        self.opid = 0
        """Names the operation last invoked at this node. The runtime sets it, and never repeats one."""
        self.now = 0
        """The physical clock. The runtime keeps it up to date, and never sets it back."""
        self.inputs: dict[str, int] = {}
        """What the step has read from outside, for the trace."""
        self.setup()

    def setup(self) -> None:
        """Create the protocol's variables."""

    # Steps

    def invoke(self, client: int, operation: str, *arguments: Any) -> None:
        raise NotImplementedError

    def receive(self, packet: Packet) -> None:
        answer = self.handle(packet.sender, packet.message)
        if answer is not None:
            self.send(packet.sender, answer, reply_to=packet.id)

    def act(self, name: str, *arguments: Any) -> bool:
        """Take an internal action. False means that it changed nothing and sent nothing."""
        raise NotImplementedError

    def repair(self) -> None:
        """The first step of a server that starts empty after a crash."""
        raise NotImplementedError

    def inherit(self, predecessor: Any) -> None:
        """Take over what survives a crash, which is usually nothing."""

    # What a runtime may ask between steps

    def accepts(self, packet: Packet) -> bool:
        """False for a well-formed packet that no correct node would send to this one."""
        return True

    def ready(self, packet: Packet) -> bool:
        """False while the packet has to wait."""
        return True

    def actions(self) -> list[Action]:
        """Internal actions to try after each step, until none does anything."""
        return []

    def timers(self) -> list[Action]:
        """Internal actions that recur for ever; a runtime takes one now and then."""
        return []

    @property
    def active(self) -> bool:
        """False during a repair."""
        return True

    def logged(self) -> dict[str, Any]:
        """A snapshot of the variables that go into the trace, which later steps must not alter."""
        return {}

    def stored_bytes(self) -> int:
        """The size of the values and coded elements held, metadata aside."""
        return 0

    # For protocols

    def handle(self, sender: Node, message: Message) -> Message | None:
        """Handle a message, and return the reply if there is one."""
        return None

    def send(self, to: Node, message: Message, reply_to: str | None = None) -> str:
        self._packets += 1
        packet = Packet(f"{self._id_prefix}{self._packets}", self.node, to, message, reply_to)
        self.sent.append(packet)
        return packet.id

    def read_clock(self) -> int:
        self.inputs["now"] = self.now
        return self.now

    def broadcast(self, nodes: Iterable[Node], message: Message) -> None:
        for node in nodes:
            self.send(node, message)

    def respond(self, client: int, value: Any = None) -> None:
        self.responses.append(Response(client, value))
