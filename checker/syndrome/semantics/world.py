"""The fixed parts of a lowered spec: its nodes, channels, faults and variables, laid out in slots."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from syndrome.errors import Location, problem
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import effects, is_builtin
from syndrome.lang.environment import ISOLATED
from syndrome.semantics import reductions, spelling
from syndrome.semantics.layout import ACTIVE, FIRST_VARIABLE, Layout, Node
from syndrome.semantics.notation import show
from syndrome.semantics.program import Program, origin
from syndrome.semantics.storage import Storage, allocate, owners_of
from syndrome.semantics.values import Bag, Failure, List


@dataclass(frozen=True)
class FaultLimit:
    """How often a fault may happen. An unlimited one needs no slot to count in."""

    limit: int | None = None
    slot: int = -1


@dataclass(frozen=True)
class FaultRule:
    """One line of `faults`, with its numbers evaluated. A node that `forgets` crashes, and others stop."""

    at: Location
    forgets: bool
    repairs: bool
    budget: FaultLimit
    midway: bool
    among: frozenset[Any] | None
    concurrently: int | None


@dataclass(frozen=True)
class Stability:
    """The `assume` line; see `windows`. Of each send to the whole of `role`, `needed` nodes must stay up.

    `replies_count` under `stable_reply` and `stable_quorum`, and `hears_candidates_only` under the latter.
    """

    role: str
    needed: int
    replies_count: bool
    hears_candidates_only: bool


class World:
    """All that is the same in every state of a lowered spec. Each Step looks things up here.

    Building it gives a slot to each global variable, node, channel and fault counter. It reads the network's
    and the faults' options, and then decides which reductions are sound for them and for the properties:
    `whole_quorums`, the `inert` messages and the `redundant` ones.
    """

    def __init__(
        self, program: Program, skipped: reductions.Skipped, reduce: bool, progress: Collection[str] = ()
    ) -> None:
        """`progress` says which of "deadlock", "quiescent" and "temporal" are checked. These kinds of
        property can see which steps are possible, so they allow fewer reductions."""
        self.progress = progress
        self.program, self.spec, self.reduce = program, program.spec, reduce
        self.layout = Layout()
        self.storage = {each: self._store(each) for each in self.spec.variables(None)}
        self.task_routines = {point.routine for point in program.points if point.in_task}
        self.late_repliers = {point.routine.role for point in program.points if point.may_reply}
        """The roles with a handler that may wait before it replies."""
        self.nodes = {role.name: self._nodes(role) for role in self.spec.all(d.Role)}
        self.clients = self.nodes[self.spec.clients.name] if self.spec.clients else []
        self.history = self.layout.allocate("history", List()) if self.spec.clients else -1
        self.real_time = any(map(looks_at_real_time, s.walk(self.spec.definitions.values())))
        self.handlers = {(each.role, each.name): each for each in self.spec.routines("on")}
        self._read_faults(self.spec.one(d.Faults))
        self._read_network(self.spec.one(d.Network))
        for option in s.walk([*self.spec.all(d.Clock), *filter(None, [self.spec.partitions])]):
            if isinstance(option, d.Option):
                self._number(option)  # This refuses a negative one.
        self._connect()
        self._reduce(skipped)
        program.names |= {
            spelling.storage(variable.name): storage for variable, storage in self.storage.items()
        }
        program.names |= {"history_slot": self.history, "node_slot": lambda *node: self.node(*node).slot}

    @property
    def all_nodes(self) -> list[Node]:
        return [node for nodes in self.nodes.values() for node in nodes]

    @property
    def loses_for_ever(self) -> bool:
        return self.losses is not None and self.losses.limit is None

    def node(self, role: str, index: int) -> Node:
        if not 0 <= index < len(self.nodes[role]):
            raise Failure(f"there is no {role}[{index}]")
        return self.nodes[role][index]

    def _store(self, variable: d.Variable) -> Storage:
        program = self.program
        length = lambda: len(program.evaluate(variable.value))  # noqa: E731
        return allocate(variable, program.listing.spreading, self.layout, program.values_of, length)

    def _nodes(self, role: d.Role) -> list[Node]:
        nodes = [Node(role.name, each, owners_of(each)) for each in self.program.values_of(role.type)]
        for node in nodes:
            values = (self.program.evaluate(each.value, node.id) for each in self.spec.variables(role.name))
            node.fresh = (ACTIVE, None, 0, *values)
            if any(each.role == role.name for each in self.task_routines):
                node.tasks, node.fresh = len(node.fresh), (*node.fresh, frozenset())
            node.slot = self.layout.allocate(node.name, node.fresh, node.family, node.owners)
        return nodes

    def _number(self, option: d.Option | None) -> int | None:
        if option is None or option.value is None:
            return None
        number = int(self.program.evaluate(option.value))
        if number < 0:
            raise problem(
                f"`{option.word}` needs a number that is not negative, not {number}", origin(option.value)
            )
        return number

    def _budget(self, name: str, option: d.Option | None) -> FaultLimit:
        limit = self._number(option)
        return FaultLimit() if limit is None else FaultLimit(limit, self.layout.allocate(name, 0))

    def _read_faults(self, faults: d.Faults | None) -> None:
        self.faults: dict[str, FaultRule] = {}
        self.stability: Stability | None = None
        for rule in faults.rules if faults else ():
            options = {option.word: option for option in rule.options}
            among = options["among"].value if "among" in options else None
            allowed: Any = self.program.evaluate(among) if among else None
            if among and not allowed <= {node.id for node in self.nodes[rule.role]}:
                raise problem(f"{show(allowed)} names a {rule.role} that does not exist", origin(among))
            self.faults[rule.role] = FaultRule(
                rule.at,
                forgets=rule.kind != "stops",
                repairs=rule.kind.endswith("repairs"),
                budget=self._budget(f"failures of {rule.role}", options.get("at most")),
                midway="midway" in options,
                among=allowed,
                concurrently=self._number(options.get("concurrently")),
            )
        early = faults.early_timeouts if faults else None
        self.early_timeouts = self._budget("early timeouts", early) if early else None
        self.sides = {
            role: FIRST_VARIABLE + [each.name for each in self.spec.variables(role)].index(ISOLATED)
            for role in (faults.partitions.roles if faults and faults.partitions else ())
        }
        """For each role that partitions concern, the position of `isolated` in a node's slot."""
        for assumption in faults.assumptions if faults else ():
            role = next(role for role, rule in self.faults.items() if rule.repairs)
            needed, word = self._number(assumption) or 0, assumption.word
            if needed > len(self.nodes[role]):
                raise problem(f"there are fewer than {needed} nodes of `{role}`", assumption.at)
            self.stability = Stability(role, needed, word != "stable_send", word == "stable_quorum")

    def _read_network(self, network: d.Network | None) -> None:
        options = {option.word: option for option in network.options} if network else {}
        self.fifo = network is not None and network.order == "fifo"
        self.capacity = self._number(options.get("capacity"))
        self.losses = self._budget("messages lost", options["lossy"]) if "lossy" in options else None
        duplicating = options.get("duplicating")
        self.duplicates = self._budget("messages duplicated", duplicating) if duplicating else None
        if network and self.stability and (self.losses or self.duplicates):
            raise problem("a stability assumption needs a reliable network", network.at)

    def _connect(self) -> None:
        self.requests: set[tuple[str, str]] = set()
        """Which roles send to which, replies aside."""
        self.callers: set[str] = set()
        links: set[tuple[str, str]] = set()
        for routine in self.spec.routines("action", "on", "operation", "repair"):
            for effect in effects(routine.code):
                if effect.kind == "send" and routine.role:
                    self.requests.add((routine.role, effect.subject.role))
                    if any(isinstance(node, s.Reply) for node in s.walk(effect.subject.body)):
                        links.add((effect.subject.role, routine.role))
                elif isinstance(effect.node, s.Quorum) and routine.role:
                    self.callers.add(routine.role)
        for sender in self.all_nodes:
            for receiver in self.all_nodes:
                if (sender.role, receiver.role) in links | self.requests:
                    sender.outgoing[receiver] = receiver.incoming[sender] = self._channel(sender, receiver)
            if self.stability and (sender.role, self.stability.role) in self.requests:
                name, family = f"windows of {sender.name}", f"windows of {sender.family}"
                sender.windows = self.layout.allocate(name, (), family, sender.owners)

    def _channel(self, sender: Node, receiver: Node) -> int:
        name, family = f"{sender.name} -> {receiver.name}", f"{sender.family} -> {receiver.family}"
        return self.layout.allocate(
            name, List() if self.fifo else Bag(), family, sender.owners + receiver.owners
        )

    def _reduce(self, skipped: reductions.Skipped) -> None:
        # In a queue, even a dead message holds up those behind it. Their windows stay open meanwhile, and
        # they can be lost before they are deliverable, which is always fair. So it must not be dropped.
        fair_loss = self.loses_for_ever and "temporal" in self.progress
        if self.fifo and (self.stability or fair_loss):
            self.reduce = False
        # Endless copies of a dead reply could get through in place of an equal one that is awaited.
        if fair_loss and self.duplicates is not None and self.duplicates.limit is None:
            self.reduce = False
        reliable = not (self.losses or self.duplicates)
        # A partition holds back only the replies that are not yet heard, and only those make a timeout early.
        hearing_matters = self.stability is not None and self.stability.replies_count
        hearing_matters |= bool(self.sides or self.early_timeouts)
        self.whole_quorums = self.reduce and reliable and not self.fifo and not hearing_matters
        # A node that takes the replies one by one can be stuck with those that a `require` refuses.
        after_quorums = (part for point in self.program.points if point.quorum for part in point.rest)
        if self.progress and any(isinstance(each.node, s.Require) for each in effects(after_quorums)):
            self.whole_quorums = False
        self.inert = reductions.inert_messages(self.spec, skipped) if self.reduce else frozenset()
        self.redundant: dict[tuple[str | None, str], tuple[Callable[..., Any], int]] = {}
        """For a handler: the key of a message, and the position of the set that makes it redundant."""
        forgetful = [role for role, rule in self.faults.items() if rule.repairs]
        for handler, (key, known) in (
            reductions.redundancies(self.spec, skipped, forgetful) if self.reduce else ()
        ):
            function = self.program.expression(
                key, spelling.parameters(each.name for each in handler.parameters)
            )
            position = FIRST_VARIABLE + self.spec.variables(handler.role).index(known)
            self.redundant[handler.role, handler.name] = function, position


def looks_at_real_time(node: s.SyntaxNode) -> bool:
    """Real-time order multiplies the states, so the history records it only for specs that may use it."""
    unpacked = isinstance(node, s.Display) and node.type.name == "Operation"
    return (
        unpacked or is_builtin(node, "linearizable") or (isinstance(node, s.Field) and node.name == "after")
    )
