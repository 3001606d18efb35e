"""Each kind of step as a TLA+ action."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from syndrome.export import text as tla
from syndrome.export.expressions import TlaExpressions
from syndrome.export.messages import Messages, frame_fields, frame_of
from syndrome.export.nodes import Nodes
from syndrome.export.paths import BROKEN, FAILED_AT, HALT, ME, NEXT, REPLIED, RETURN, CodePath, as_action
from syndrome.export.statements import TlaStatements, expressions
from syndrome.export.translation import (
    DUPLICATES,
    FAILED,
    HISTORY,
    NET,
    TASKS,
    WINDOWS,
    TlaTranslation,
    refusal,
)
from syndrome.export.workload import AT_SERVER, Clients, current_request
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import effects, kinds
from syndrome.semantics.awaiting import AwaitPoint
from syndrome.semantics.faults import may_undo


class TlaAction(NamedTuple):
    """An action with the ranges of its parameters."""

    name: str
    ranges: tuple[tuple[str, str], ...] = ()
    fairness: str | None = None
    fault: bool = False
    routine: d.Routine | None = None
    """The spec's `action`, if it is one."""
    is_loss: bool = False

    @property
    def instance(self) -> str:
        return tla.call(self.name, *(name for name, _ in self.ranges))

    def quantified(self, quantifier: str, body: str) -> str:
        ranges = ", ".join(f"{name} \\in {values}" for name, values in self.ranges)
        return f"{quantifier} {ranges} : {body}" if ranges else body

    @property
    def text(self) -> str:
        return self.quantified("\\E", self.instance)


class Way(NamedTuple):
    """An action with its arguments, the code that it runs, and the node that runs it."""

    action: str
    code: Sequence[s.SyntaxNode]
    role: str | None
    node: str
    polled: bool = False
    """Whether it is no step where it changes nothing."""


class Steps:
    """Defines `Init`, and a TLA+ action for each action, operation, `await`, crash and repair."""

    def __init__(self, translation: TlaTranslation) -> None:
        self.translation, self.spec, self.world = translation, translation.spec, translation.world
        self.module, self.statements = translation.module, TlaStatements(translation)

    def expr(self, path: CodePath) -> TlaExpressions:
        return expressions(self.translation, path)

    def all(self) -> Iterator[TlaAction]:
        """Every step but those of the network, and those that end an `await`."""
        for routine in self.spec.routines("action", "on"):
            undoes = may_undo(self.world, routine)
            if routine.kind == "action":
                yield self._action(routine)
                yield from [self._midway_failure(routine)] if undoes else ()
            elif undoes:
                what = "a handler that resends its message, may fail midway and may assign a variable twice"
                raise refusal(what, routine, "make it an action")
        if self.spec.routines("operation"):
            yield self._invocations()
        for role, rule in self.world.faults.items():
            yield self._crash(role)
            if rule.repairs:
                yield self._repair(role)

    def initial(self) -> None:
        translation, path = self.translation, self.translation.path()
        expr, nodes = self.expr(path), Nodes(self.expr(path))
        for key in translation.variables:
            if isinstance(key, d.Variable):
                value = expr(key.value)
            elif isinstance(key, tuple) and key[0] == "role":
                node = path.scope.inner("self")
                value = f"[{node} \\in {expr.domain(key[1])} |-> {nodes.fresh(key[1])}({node})]"
            elif key == WINDOWS:
                senders = (
                    f"({{{tla.quoted(role)}}} \\X {expr.domain(role)})" for role in translation.window_roles
                )
                value = f"[{path.scope.inner('sender')} \\in " + " \\cup ".join(senders) + " |-> <<>>]"
            else:
                value = "<<>>" if key in (NET, HISTORY) else "None" if key == FAILED else "0"
            path.places[translation.place(key)] = value
        # The environment starts the same whatever `init` does, so that code need not name it.
        theirs = {translation.place(each) for each in self.spec.variables(None)}
        ours = {place: path.places.pop(place) for place in list(path.places) if place not in theirs}
        path.places |= {place: value for place, value in translation.path().places.items() if place in ours}
        for routine in self.spec.routines("init"):
            self.statements.routine(path, routine)

        def ending(end: CodePath) -> list[str]:
            values = end.places | ours
            return [
                tla.hang(f"{name} = ", tla.term(values[translation.place(key)]))
                for key, name in translation.variables.items()
            ]

        self.module.define("Init", [], tla.conjunction(as_action(path, ending)))

    def define(
        self,
        name: str,
        parameters: Sequence[str],
        path: CodePath,
        leaving: object = None,
        polled: bool = False,
    ) -> str:
        """Finish the paths and define the action. It says nothing of the variable `leaving`."""
        for end in [each for each in path.ends() if each.places.get(FAILED_AT, "None") != "None"]:
            left = end.read(FAILED_AT)
            failed, places = end.fork(f"{left} # None"), self.translation.state_places
            failed.places |= {place: f"{left}[{number}]" for number, place in enumerate(places, 1)}
            failed.exit = HALT
        for end in list(path.ends()):
            if end.exit == HALT:
                Nodes(self.expr(end)).fail()
            elif end.exit.startswith(BROKEN):
                end.places[self.translation.place(FAILED)] = tla.quoted(end.exit.removeprefix(BROKEN))
        body = tla.conjunction(as_action(path, lambda end: self.ending(end, leaving, polled)))
        return self.module.define(name, parameters, body)

    def ending(self, path: CodePath, leaving: object, polled: bool) -> list[str]:
        translation, values = self.translation, dict(path.places)
        if translation.has_changed_node(path):
            place = translation.place(("role", path.role))
            values[place] = tla.updated(values[place], f"[{values['@self']}]", values[ME])
        after = {
            name: values[translation.place(key)]
            for key, name in translation.variables.items()
            if key != leaving
        }
        changed = [name for name, value in after.items() if value != name]
        if polled and not changed:
            return ["FALSE"]
        parts = [tla.hang(f"{name}' = ", tla.term(after[name])) for name in changed]
        parts += [f"{_group(changed)}' # {_group(changed)}"] if polled else []
        same = [name for name in after if name not in changed]
        return parts + ([f"UNCHANGED {_group(same)}"] if same else [])

    def whole(self, ways: Sequence[Way]) -> str:
        """One step that can go these ways. Fairness must never force a crash, so a step that can only fail
        half-way is not enabled."""
        either = tla.disjunction([way.action for way in ways])
        if len(ways) == 1 and self._may_stand_still(ways[0]):
            return self._unless_idle(ways[0])
        if not any(map(self._may_only_fail, ways)):
            return either
        surviving = [tla.all_of([way.action, *self._survives(way)]) for way in ways]
        return tla.conjunction([tla.hang("ENABLED (", tla.disjunction(surviving), ")"), either])

    def _survives(self, way: Way) -> list[str]:
        state = f"{self.translation.variables.get(('role', way.role))}'[{way.node}]"
        return [f'{state}.health # "crashed"'] if way.role in self.world.faults else []

    def _may_stand_still(self, way: Way) -> bool:
        """Whether it is a handler that may fail at a send, or change nothing by resending its message."""
        rule = self.world.faults.get(str(way.role))
        sent = (each.subject for each in effects(way.code) if each.kind == "send")
        return rule is not None and rule.midway and any(each.code == [*way.code] for each in sent)

    def _unless_idle(self, way: Way) -> str:
        """The step, failing half-way only where it could also have changed something."""
        state = _group([name for key, name in self.translation.variables.items() if key != DUPLICATES])
        (survives,) = self._survives(way)
        changing = tla.all_of([way.action, survives, f"{state}' # {state}"])
        return tla.conditional(
            tla.hang("ENABLED (", changing, ")"), way.action, tla.all_of([way.action, survives])
        )

    def _may_only_fail(self, way: Way) -> bool:
        """Whether the node may fail at a send, in a step that is none if it ends up changing nothing."""
        rule = self.world.faults.get(str(way.role))
        return rule is not None and rule.midway and way.polled and "send" in kinds(way.code)

    def start(self, role: str | None) -> tuple[CodePath, list[tuple[str, str]]]:
        path = self.translation.path()
        if role is None:
            return path, []
        node = path.scope.fresh("self")
        path.scope.members[node] = role
        self.translation.enter(path, role, node)
        return path, [(node, self.expr(path).domain(role))]

    def _step(
        self,
        name: str,
        ranges: list[tuple[str, str]],
        code: Sequence[s.SyntaxNode],
        role: str | None,
        polled: bool = False,
    ) -> TlaAction:
        """The action. If `whole` adds a test to it, the result is defined under a second name."""
        parameters = [each for each, _ in ranges]
        body = self.whole(
            [Way(tla.call(name, *parameters), code, role, parameters[0] if role else "", polled)]
        )
        if body != tla.call(name, *parameters):
            name = self.module.define(self.module.reserve(f"{name}_if_possible"), parameters, body)
        return TlaAction(name, tuple(ranges), "weak")

    def _either(self, title: str, role: str, ways: list[Callable[[str], Way]]) -> TlaAction:
        name = self.module.reserve(title)
        _, [(node, nodes)] = self.start(role)
        self.module.define(name, [node], self.whole([way(node) for way in ways]))
        return TlaAction(name, ((node, nodes),), "weak")

    def _action(self, routine: d.Routine) -> TlaAction:
        name, polled = self.translation.names[routine], bool(routine.role)
        ranges = self._define_action(name, routine, polled)
        step = self._step(name, ranges, routine.code, routine.role, polled)
        return step._replace(fairness=routine.fairness, fault=routine.is_fault, routine=routine)

    def _midway_failure(self, routine: d.Routine) -> TlaAction:
        """A fault, for where the whole action would change nothing and so is not enabled."""
        attempt, failure = (
            self.module.reserve(f"{self.translation.names[routine]}_{word}") for word in ("attempt", "midway")
        )
        ranges = self._define_action(attempt, routine, polled=False)
        parameters = [each for each, _ in ranges]
        way = Way(tla.call(attempt, *parameters), routine.code, routine.role, parameters[0])
        (survives,) = self._survives(way)
        can_finish = tla.hang("ENABLED (", tla.all_of([way.action, survives]), ")")
        self.module.define(
            failure, parameters, tla.conjunction([can_finish, way.action, tla.negation(survives)])
        )
        return TlaAction(failure, tuple(ranges), fault=True, routine=routine)

    def _define_action(self, title: str, routine: d.Routine, polled: bool) -> list[tuple[str, str]]:
        """Gives the ranges of its parameters."""
        path, ranges = self.start(routine.role)
        for each in routine.parameters:
            name = path.places[each.name] = path.scope.fresh(each.name)
            path.scope.members[name] = each.type.name
            ranges.append((name, self.expr(path).domain(each.type)))
        if routine.role in self.world.faults:
            path.require(f'{path.read(ME)}.health # "crashed"')
        about = tla.tuple_of(path.places[each.name] for each in routine.parameters)
        Messages(self.expr(path)).begin_task(routine, about)
        self.statements.routine(path, routine)
        self.define(title, [each for each, _ in ranges], path, polled=polled)
        return ranges

    def _invocations(self) -> TlaAction:
        role = Clients(self.expr(self.translation.path())).role
        return self._either(
            "Invoke", role, [self._operation(each) for each in self.spec.routines("operation")]
        )

    def _operation(self, routine: d.Routine) -> Callable[[str], Way]:
        translation, path = self.translation, self.translation.path()
        expr = self.expr(path)
        clients, client = Clients(expr), path.scope.fresh(routine.origin.name if routine.origin else "self")
        path.scope.members[client] = clients.role
        path.require(clients.may_invoke(client, routine.name))
        request = path.bind("request", clients.next_request(client))
        entry = self._arguments(path, routine, client, request)
        path.places["@opid"] = f"{request}.id"
        Nodes(expr).update(HISTORY, "Invoked", entry)
        started = f"{clients.states}[{client}].started + 1"
        if routine.origin:
            handed = tla.updated(
                tla.updated(clients.states, f"[{client}].frame", AT_SERVER), f"[{client}].started", started
            )
            path.places |= {translation.place(("role", clients.role)): handed, routine.origin.name: client}
            translation.enter(
                path, str(routine.role), path.bind("self", clients.host(client, str(routine.role)))
            )
            if routine.role in self.world.faults:
                path.require(f'{path.read(ME)}.health = "active"')
            Messages(expr).begin_task(routine, f"{request}.id")
        else:
            translation.enter(path, clients.role, client)
            Nodes(expr).set_own(".started", started)
        self.statements.routine(path, routine)
        self._finish(path, routine)
        name = self.define(translation.names[routine], [client], path)
        host = (lambda c: clients.host(c, str(routine.role))) if routine.origin else (lambda c: c)
        return lambda c: Way(tla.call(name, c), routine.code, routine.role, host(c))

    def _arguments(self, path: CodePath, routine: d.Routine, client: str, request: str) -> str:
        """Define the operation's parameters, and give its entry in the history."""
        keys: list[str] = []
        written = "None"
        for each in routine.parameters:
            if each.type.kind == "Value":
                written = path.places[each.name] = path.bind(each.name, f"Written({request}.value)")
            else:
                options = tla.call(
                    "Arguments", request, str(len(keys) + 1), self.expr(path).domain(each.type)
                )
                path.places[each.name] = path.choose(each.name, options)
                path.scope.members[path.places[each.name]] = each.type.name
                keys.append(path.places[each.name])
        kind = "write" if written != "None" else "read" if routine.type.kind == "Value" else "other"
        fields = {
            "id": f"{request}.id",
            "client": client,
            "name": tla.quoted(routine.name),
            "kind": tla.quoted(kind),
        }
        after = f"Completed({self.translation.variables[HISTORY]})" if self.world.real_time else "{}"
        fields |= {"key": keys[0] if keys else "0", "value": written, "done": "FALSE", "after": after}
        return tla.record(fields.items())

    def _finish(self, path: CodePath, routine: d.Routine) -> None:
        """What follows when an operation or a repair has run to its end."""
        for end in [each for each in path.ends() if each.exit in (NEXT, RETURN) and not routine.origin]:
            if routine.kind == "repair":
                Nodes(self.expr(end)).set_own(".health", '"active"')
            else:
                Nodes(self.expr(end)).update(HISTORY, "Returned", end.read("@opid"), end.result or "None")

    def recall(self, path: CodePath, point: AwaitPoint, state: str, key: str) -> None:
        """Give the path what the waiting code has remembered. `state` is the node as the step found it."""
        frame, task = frame_of(point, state, key), f"{state}.{TASKS}[{key}]"
        path.places |= {
            place: f"{frame}.{field}" for place, field in frame_fields(self.translation, point).items()
        }
        if point.in_task:
            path.places |= {"@task": key, "@about": f"{task}.about", "@opid": f"{task}.about"}
        elif point.routine.kind == "operation":
            path.places["@opid"] = f"{current_request(self.translation, state, path.read('@self'))}.id"
        if point.may_reply:
            path.places |= {"@request": f"{task}.requester", REPLIED: f"{task}.requester = None"}

    def go_on(
        self, path: CodePath, point: AwaitPoint, state: str, key: str, has_timed_out: bool = False
    ) -> None:
        self.recall(path, point, state, key)
        nodes = Nodes(self.expr(path))
        if point.in_task:
            nodes.set_own(f".{TASKS}", f"Without({state}.{TASKS}, {{{key}}})")
        else:
            nodes.set_own(".frame", "None")
        if point.quorum:
            nodes.end_call(key)
        self.statements.resume(path, point.sites, has_timed_out)
        if not point.in_task:
            self._finish(path, point.routine)

    def _crash(self, role: str) -> TlaAction:
        path, ranges = self.start(role)
        path.require(f'{path.read(ME)}.health # "crashed"')
        path.require(Nodes(self.expr(path)).may_fail())
        path.exit = HALT
        name = self.module.reserve(f"{role}_{'crash' if self.world.faults[role].forgets else 'stop'}")
        return TlaAction(self.define(name, [ranges[0][0]], path), tuple(ranges), fault=True)

    def _repair(self, role: str) -> TlaAction:
        path, ranges = self.start(role)
        routine = next((each for each in self.spec.routines("repair") if each.role == role), None)
        path.require(f'{path.read(ME)}.health = "crashed"')
        Nodes(self.expr(path)).set_own(".health", '"repairing"' if routine else '"active"')
        if routine:
            self.statements.routine(path, routine)
            self._finish(path, routine)
        name = self.translation.names[routine] if routine else self.module.reserve(f"{role}_repair")
        return self._step(
            self.define(name, [ranges[0][0]], path), ranges, routine.code if routine else [], role
        )


def _group(names: list[str]) -> str:
    return names[0] if len(names) == 1 else tla.tuple_of(names)
