"""A seeded discrete-event simulation of a cluster under load and faults.

The bugs in these protocols need one link or one action to lag far behind the rest for a while, which
uniform random schedules almost never bring about. So every link, node and internal action has a pace
of its own, spread over three orders of magnitude and drawn afresh from time to time.
"""

import heapq
import itertools
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from typing import Any

from syndrome_ref.assumptions import Assumptions
from syndrome_ref.machine import Action, Machine, Node, Packet, server
from syndrome_ref.recording import Effects
from syndrome_ref.workload import Operation, Plan, Tally, Workload
from syndrome_ref.world import World

_MEAN_PACE_LIFETIME = 40.0
_MOST_SKEW = 5.0
_TICKS = 2
"""Clock ticks in a unit of time: so few that readings often repeat and tie."""
_PATIENCE = 2_000
"""Timers recur for ever, and a bug can keep a server busy for ever. So the run ends after this many
internal actions at each server in which no operation completes."""


class Simulator:
    """Runs a plan on a World, taking one task at a time from an agenda that is ordered by simulated time.

    A task is a message arriving, an internal action, a client's next operation, a timer or a fault. An
    operation or a repair that would break the paper's assumptions is blocked, and is tried again after every
    task.
    """

    def __init__(self, world: World, plan: Plan) -> None:
        self.world, self.plan = world, plan
        self.rng = random.Random(plan.seed)
        self.tally = Tally()
        self.workload = Workload(world.protocol, world.settings, plan, self.rng)
        self.assumptions = Assumptions(world.protocol, world.settings, plan.assume)
        self.now = 0.0
        self._agenda: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()
        self._paces: dict[Hashable, tuple[float, float]] = {}
        self._last_arrival: dict[tuple[Node, Node], float] = defaultdict(float)
        self._planned: set[tuple[Node, Action]] = set()
        self._waiting: dict[Node, list[Packet]] = defaultdict(list)
        self._blocked: list[Callable[[], bool]] = []
        self._crash_points = plan.crash_points(world.protocol, self.rng)
        self._busy: set[int] = set()
        self._task_of: dict[Node, Hashable] = {}
        self._requests: Counter[Hashable] = Counter()
        self._last_sent: dict[Node, list[Packet]] = {}
        self._dropped: set[str] = set()
        self._idle_actions = 0
        self._skew = [self.rng.uniform(0, _MOST_SKEW) for _ in range(world.settings.N)]

    def run(self) -> Tally:
        for number in range(self.plan.clients):
            self._rest(number)
        for number in range(self.world.settings.N):
            self._plan_timer(server(number))
        while self._agenda and self._idle_actions < _PATIENCE * self.world.settings.N:
            self.now, _, task, arguments = heapq.heappop(self._agenda)
            task(*arguments)
            blocked, self._blocked = self._blocked, []
            self._blocked += [attempt for attempt in blocked if not attempt()]
        return self.tally

    # Time

    def _delay(self, what: Hashable) -> float:
        pace, expiry = self._paces.get(what, (0.0, -1.0))
        if expiry < self.now:
            pace = 10 ** self.rng.uniform(-2, 1)
            self._paces[what] = pace, self.now + self.rng.expovariate(1 / _MEAN_PACE_LIFETIME)
        return pace * self.rng.expovariate(1)

    def _machine(self, node: Node) -> Machine:
        """The node's machine, with its clock brought up to date."""
        machine = self.world.machine(node)
        if node.role == "Server":
            machine.now = int((self.now + self._skew[node.number]) * _TICKS)
        return machine

    def _later(self, what: Hashable, task: Callable[..., None], *arguments: Any) -> None:
        self._at(self.now + self._delay(what), task, *arguments)

    def _at(self, time: float, task: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._agenda, (time, next(self._order), task, arguments))

    # Clients

    def _rest(self, number: int) -> None:
        # Operations that end where they begin would otherwise all be over before one message arrives.
        pause = 0.0 if self.world.protocol.client else 5 * self.rng.expovariate(1)
        self._at(self.now + pause + self._delay(("think", number)), self._think, number)

    def _think(self, number: int) -> None:
        operation = self.workload.next(number)
        self._blocked.append(lambda: self._invoke(number, operation))

    def _invoke(self, number: int, operation: Operation) -> bool:
        node = self.world.home(number)
        if self.tally.invoked == self.plan.operations or node in self.world.down:
            return True
        if not self.assumptions.may_begin(operation.writes):
            return False
        self.tally.invoked += 1
        self._busy.add(number)
        if node.role == "Client":
            self._begin(node, operation.writes)
        self._took(node, self.world.invoke(node, number, operation.name, *operation.arguments))
        while self._crash_points and self._crash_points[-1] <= self.tally.invoked:
            self._crash_points.pop()
            self._later("fault", self._fault, 50)
        return True

    def _begin(self, node: Node, writes: bool) -> None:
        self._task_of[node] = next(self._order)
        self.assumptions.begin(self._task_of[node], writes)

    def _end(self, node: Node) -> None:
        task = self._task_of.pop(node, None)
        self.assumptions.end(task)
        if not self._requests[task]:
            self.assumptions.settle(task)

    # Steps

    def _took(self, node: Node, effects: Effects) -> None:
        self._last_sent[node] = effects.sent or self._last_sent.get(node, [])
        for packet in effects.sent:
            self._post(packet)
        for number, _ in effects.responses:
            self.tally.completed += 1
            self._idle_actions = 0
            self._busy.remove(number)
            self._end(node)
            self._rest(number)
        machine = self.world.machine(node)
        if node.role == "Server" and node.number in self.assumptions.inactive and machine.active:
            self.tally.repairs += 1
            self.assumptions.inactive.remove(node.number)
            self._end(node)
        for action in machine.actions():
            if (node, action) not in self._planned:
                self._planned.add((node, action))
                self._later((node, action[0]), self._act, node, action)
        self._retry(node)

    def _retry(self, node: Node) -> None:
        if ready := next(filter(self._machine(node).ready, self._waiting[node]), None):
            self._waiting[node].remove(ready)
            self._took(node, self.world.deliver(ready))

    def _post(self, packet: Packet) -> None:
        link = (packet.sender, packet.to)
        arrival = self.now + self._delay(link) + self._delay(packet.to) / 10
        if self.world.protocol.fifo:
            arrival = self._last_arrival[link] = max(arrival, self._last_arrival[link])
        elif isinstance(packet.message, self.world.protocol.losable) and self.rng.random() < 0.2:
            return
        task = self._task_of.get(packet.sender)
        self._requests[task] += 1
        self._at(arrival, self._arrive, packet, task)

    def _arrive(self, packet: Packet, task: Hashable) -> None:
        self._requests[task] -= 1
        if not self._requests[task]:
            del self._requests[task]
            self.assumptions.settle(task)
        if packet.to in self.world.down or packet.id in self._dropped:
            return
        if self._machine(packet.to).ready(packet):
            self._took(packet.to, self.world.deliver(packet))
        else:
            self._waiting[packet.to].append(packet)

    def _act(self, node: Node, action: Action) -> None:
        self._planned.discard((node, action))
        self._idle_actions += 1
        if effects := self.world.act(node, action):
            self._took(node, effects)

    def _plan_timer(self, node: Node) -> None:
        if self.world.machine(node).timers():
            self._at(self.now + 1 + self._delay((node, "timer")), self._timer, node)

    def _timer(self, node: Node) -> None:
        finished = self.tally.invoked == self.plan.operations and not self._busy
        if not finished or self._idle_actions < 30 * self.world.settings.N:
            self._retry(node)
            self._act(node, self.rng.choice(self._machine(node).timers()))
            self._plan_timer(node)

    # Faults

    def _fault(self, attempts: int) -> None:
        node = server(self.rng.randrange(self.world.settings.N))
        if self.rng.random() < 0.2 and self._stop_client():
            return
        if self.world.protocol.replaces:
            self.tally.crashes += 1
            self.assumptions.crashed(node.number)
            self.world.crash(node)
            self._took(node, self.world.repair(node))
            return
        homes = {self.world.home(number) for number in range(self.plan.clients)} - self.world.down
        if node in self.world.down or homes == {node} or not self.assumptions.may_crash(node.number):
            if attempts:
                self._later("fault", self._fault, attempts - 1)
            return
        self.tally.crashes += 1
        self.assumptions.crashed(node.number)
        self._end(node)
        if self.world.protocol.repairs:
            self.world.crash(node)
            self._later((node, "repair"), lambda: self._blocked.append(lambda: self._repair(node)))
        else:
            self.world.stop(node)
            self._abandon(node)

    def _stop_client(self) -> bool:
        """Stop a client part-way through its last broadcast. Its write would overlap reads for ever."""
        homes = [self.world.home(number) for number in sorted(self._busy)]
        stopped = sum(node.role == "Client" for node in self.world.down)
        allowed = self.world.protocol.client and not self.assumptions.bounds_concurrency
        if not allowed or not homes or 2 * (stopped + 1) > self.plan.clients - 1:
            return False
        node = self.rng.choice(homes)
        self._dropped.update(packet.id for packet in self._last_sent[node] if self.rng.random() < 0.5)
        self.tally.crashes += 1
        self.world.stop(node)
        self._end(node)
        self._abandon(node)
        return True

    def _abandon(self, node: Node) -> None:
        gone = {number for number in self._busy if self.world.home(number) == node}
        self._busy -= gone
        self.tally.abandoned += len(gone)

    def _repair(self, node: Node) -> bool:
        if not self.assumptions.may_begin(writes=False):
            return False
        self._begin(node, writes=False)
        self._took(node, self.world.repair(node))
        return True
