"""The steps that end an `await` without a delivery: its condition holds, or it times out."""

from collections.abc import Iterator

from syndrome.export import text as tla
from syndrome.export.messages import Messages, frame_of, point_name
from syndrome.export.nodes import Nodes
from syndrome.export.paths import ME, CodePath, as_action
from syndrome.export.steps import Steps, TlaAction, Way
from syndrome.export.translation import EARLY_TIMEOUTS, NET, TASKS
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.semantics.awaiting import AwaitPoint
from syndrome.semantics.tasks import task_name


class WaitingSteps(Steps):
    """Each kind of step has one action for a role's operation or repair, and one for its tasks."""

    def all(self) -> Iterator[TlaAction]:
        for role in self.world.nodes:
            for in_task, prefix in ((False, role), (True, f"{role}_task")):
                own = [p for p in self.translation.points if p.routine.role == role and p.in_task == in_task]
                if waits := [each for each in own if not each.quorum]:
                    yield self._any_of(f"{prefix}_resume", {each: self._wake(each) for each in waits})
                if timeouts := {each: self._time_out(each) for each in own if each.may_time_out}:
                    yield self._any_of(f"{prefix}_timeout", timeouts)._replace(fairness=None)
                    stuck = {each: self._when_stuck(each, name) for each, name in timeouts.items()}
                    yield self._any_of(f"{prefix}_must_time_out", stuck)

    def _any_of(self, title: str, actions: dict[AwaitPoint, str]) -> TlaAction:
        first = next(iter(actions))
        path, ranges = self.start(first.routine.role)
        if first.in_task:
            routines = dict.fromkeys(each.routine for each in actions)
            most = Messages(self.expr(path)).most_tasks
            keys = (f"({{{tla.quoted(task_name(each))}}} \\X (0..({most(each)} - 1)))" for each in routines)
            ranges.append((path.scope.fresh("key"), " \\cup ".join(keys)))
        parameters = [name for name, _ in ranges]
        ways = [
            Way(tla.call(name, *parameters), point.rest, point.routine.role, parameters[0])
            for point, name in actions.items()
        ]
        name = self.module.define(self.module.reserve(title), parameters, self.whole(ways))
        return TlaAction(name, tuple(ranges), "weak")

    def _at(self, point: AwaitPoint) -> tuple[CodePath, list[str], str]:
        """A path on which the node waits at the point, the action's parameters, and the task's key."""
        path, [(node, _)] = self.start(point.routine.role)
        state, key = path.read(ME), path.scope.fresh("key") if point.in_task else "NoTask"
        exists = f"{key} \\in DOMAIN {state}.{TASKS}" if point.in_task else f"{state}.frame # None"
        label = tla.quoted(point_name(self.translation, point))
        path.require(f"{exists} /\\ {frame_of(point, state, key)}.at = {label}")
        return path, [node, key][: 1 + point.in_task], key

    def _wake(self, point: AwaitPoint) -> str:
        path, parameters, key = self._at(point)
        self.go_on(path, point, path.read(ME), key)
        return self.define(self.module.reserve(point_name(self.translation, point)), parameters, path)

    def _time_out(self, point: AwaitPoint) -> str:
        translation, faults = self.translation, self.spec.one(d.Faults)
        path, parameters, key = self._at(point)
        state = path.read(ME)
        if point.quorum and faults and faults.early_timeouts and faults.early_timeouts.value:
            is_early = path.bind("early", self._under_way(path, key, "TRUE"))
            spent, limit = translation.variables[EARLY_TIMEOUTS], self.expr(path)(faults.early_timeouts.value)
            path.require(f"{is_early} => {spent} < {tla.term(limit)}")
            path.places[translation.place(EARLY_TIMEOUTS)] = f"IF {is_early} THEN {spent} + 1 ELSE {spent}"
        path.places["@answers"] = "None"
        self.go_on(path, point, state, key, has_timed_out=True)
        return self.define(self.module.reserve(f"{point_name(translation, point)}_timeout"), parameters, path)

    def _when_stuck(self, point: AwaitPoint, timeout: str) -> str:
        """The fair timeouts: the `await` has no other step to take, and the node does not fail midway."""
        path, parameters, key = self._at(point)
        if isinstance(point.statement, s.Wait):
            self.recall(path, point, path.read(ME), key)
            path.places |= {
                name: path.places[f"@{point.sites[0].number}.{name}"] for name in point.sites[0].live
            }
            path.require(tla.negation(self.expr(path)(point.statement.condition)))
        else:
            path.require(tla.negation(self._under_way(path, key, '{m}.mode = "reply"')))
        way = Way(tla.call(timeout, *parameters), point.rest, point.routine.role, parameters[0])
        body = tla.conjunction(as_action(path, lambda _: [way.action, *self._survives(way)]))
        return self.module.define(self.module.reserve(f"{timeout}_if_stuck"), parameters, body)

    def _under_way(self, path: CodePath, key: str, test: str) -> str:
        """Whether a message of the call is in flight that passes the test, in which `{m}` is that message."""
        m, net = path.scope.inner("m"), self.translation.variables[NET]
        awaited = Nodes(self.expr(path)).is_awaited(m, key)
        return f"\\E {m} \\in Travelling({net}) : {awaited} /\\ {test.format(m=m)}"
