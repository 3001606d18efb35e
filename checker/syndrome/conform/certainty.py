"""Whether a violation in the merged run must also have happened in the real one.

Take two logs without times, in each of which a node becomes the leader and then resigns. The merge may put
both claims first, and so show two leaders, although the nodes may really have taken turns. That breach is in
doubt. It is certain if messages show that both claims came before both resignations.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

from syndrome.conform.lowering import RunWorld
from syndrome.conform.merge import KnownOrder
from syndrome.conform.monitor import WHOLE, Place, WatchedProperty
from syndrome.conform.refinement import FollowedRun
from syndrome.conform.subjects import Subject, written_by
from syndrome.conform.whole_run import AT_THE_START, Breach, PassNeeds, RunBranch, WholeRun
from syndrome.lang.effects import kinds
from syndrome.model.interface import State
from syndrome.semantics.layout import FIRST_VARIABLE, STATUS
from syndrome.semantics.storage import Whole


class Certainty:
    """Judges the breaches of one subject. `whole` is a finished pass, which knows what each event changed.

    A question takes time in the logarithm of the run's length, so that one can be asked for every event.
    """

    def __init__(self, run: FollowedRun, order: KnownOrder, subject: Subject, whole: WholeRun) -> None:
        self._run, self._order, self._subject, self._whole = run, order, subject, whole
        self._relevant: dict[frozenset[int] | None, list[list[int]]] = {}

    def doubt(self, breach: Breach) -> str | None:
        """For the first breach of a branch in `whole`: where it is known to occur, unless it is certain."""
        if self._depends_on_unlogged(breach):
            return "the run as logged, but the `unlogged` actions may have come at other times"
        if self._is_in_every_order(breach) or self._lasts_to_the_end(breach):
            return None
        return "one order of the events, but the logs allow others; log `time` to tell"

    def is_certain(self, breach: Breach) -> bool:
        if breach.event >= len(self._whole.touched) or self._depends_on_unlogged(breach):
            return False
        return self._is_in_every_order(breach)

    def _depends_on_unlogged(self, breach: Breach) -> bool:
        """Unlogged steps are tried only next to their node's events, which is exact only for one node."""
        if not self._sees_unlogged_steps:
            return False
        if breach.slots is None:
            return not self._subject.is_local
        return len(breach.slots) > 1 or any(each.ghost for each in self._subject.variables)

    @cached_property
    def _sees_unlogged_steps(self) -> bool:
        actions, subject = self._run.world.spec.routines("action"), self._subject
        code = [node for each in actions if each.name in self._run.header.unlogged for node in each.code]
        return bool(subject.variables & written_by(code) or (subject.messages and "send" in kinds(code)))

    @cached_property
    def _depends_on_the_path(self) -> bool:
        """Whether the same events, in another order, could leave another state."""
        return not self._subject.ghosts_commute or self._subject.reads_real_time

    def _is_in_every_order(self, breach: Breach) -> bool:
        is_local = breach.slots is None and self._subject.is_local
        if self._order.is_total or is_local or breach.event == AT_THE_START:
            return True
        event, parts = (
            breach.event,
            self._events_that_change(None if self._depends_on_the_path else breach.slots),
        )
        earlier = sorted(part[at - 1] for part in parts if (at := bisect_left(part, event)))
        later = sorted(part[at] for part in parts if (at := bisect_right(part, event)) < len(part))
        if self._depends_on_the_path:
            return event <= self._end_of_fixed_order and self._order.fixes([earlier, [event], later])
        if len(breach.states) != 1:
            return self._order.fixes([earlier, [event], later])
        return self._order.fixes([[*earlier, event], later])

    def _lasts_to_the_end(self, breach: Breach) -> bool:
        """The last state is the same in every order."""
        whole = self._whole
        if self._depends_on_the_path or len(breach.states) != 1 or len(whole.touched) < len(self._run.events):
            return False
        return whole.false_at_the_end(breach.name)

    def _events_that_change(self, slots: frozenset[int] | None) -> list[list[int]]:
        """By part of the log, the events that change what the subject reads in these slots, or in any."""
        if slots not in self._relevant:
            read = places_read(self._whole.world, self._subject)
            places = {place for place in read if slots is None or place[0] in slots}
            events = (n for n, touched in enumerate(self._whole.touched) if touched & places)
            self._relevant[slots] = self._order.by_part(events)
        return self._relevant[slots]

    @cached_property
    def _end_of_fixed_order(self) -> int:
        """The last event up to which those that matter have only one order."""
        events = sorted(n for part in self._events_that_change(None) for n in part)
        loose = (b - 1 for a, b in pairwise(events) if not self._order.fixes([[a], [b]]))
        return next(loose, len(self._run.events))


class CertainRun(WholeRun):
    """A pass that goes on past the breaches that are in doubt, as if they had not happened."""

    def __init__(
        self,
        world: RunWorld,
        run: FollowedRun,
        watched: Sequence[WatchedProperty],
        needs: PassNeeds,
        credit: float,
        certainty: Certainty,
    ) -> None:
        super().__init__(world, run, watched, needs, credit)
        self._certainty = certainty

    def _judged(
        self, branch: RunBranch, index: int, before: State | None, acts: bool = False, is_step: bool = True
    ) -> RunBranch:
        judged = super()._judged(branch, index, before, acts, is_step)
        return judged._replace(breaches=tuple(filter(self._certainty.is_certain, judged.breaches)))


def places_read(world: RunWorld, subject: Subject) -> frozenset[Place]:
    """All that the subject may read, with every node's status."""
    unread = set(world.node_slots) | (set() if subject.messages else world.channel_slots)
    unread |= set() if subject.reads_history else {world.history}
    for variable, storage in world.storage.items():
        if variable not in subject.variables:
            unread.update([storage.slot] if isinstance(storage, Whole) else storage.slots.values())
    places = {(slot, WHOLE) for slot in range(len(world.layout.slots)) if slot not in unread}
    for role, nodes in world.nodes.items():
        variables = enumerate(world.spec.variables(role), FIRST_VARIABLE)
        read = [STATUS, *(position for position, each in variables if each in subject.variables)]
        places |= {(node.slot, position) for node in nodes for position in read}
    return frozenset(places)
