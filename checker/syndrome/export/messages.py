"""Sending, replying, responding and waiting."""

from syndrome.errors import EvaluationError
from syndrome.export import text as tla
from syndrome.export.nodes import Nodes, address
from syndrome.export.paths import FAILED_AT, HALT, ME, REPLIED, CodePath
from syndrome.export.translation import HISTORY, NET, TASKS, WINDOWS, TlaTranslation
from syndrome.export.workload import AT_SERVER, current_request
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import free_locals, is_builtin, is_constant
from syndrome.semantics.awaiting import AwaitPoint
from syndrome.semantics.tasks import task_name


def message_fields(translation: TlaTranslation, handler: d.Routine) -> list[str]:
    return [translation.field("message", each.name, each.type) for each in handler.parameters]


def reply_field(translation: TlaTranslation, handler: d.Routine) -> str | None:
    return None if handler.type.kind == "nothing" else translation.field("message", "reply", handler.type)


def frame_fields(translation: TlaTranslation, point: AwaitPoint) -> dict[str, str]:
    """The field that keeps each live local, by the place that has its value while the code waits."""
    return {
        f"@{site.number}.{name}": translation.field(
            "frame", f"{name}_at{depth}_" if depth else name, site.statement.scope[name]
        )
        for depth, site in enumerate(point.sites)
        for name in site.live
    }


def frame_of(point: AwaitPoint, state: str, key: str) -> str:
    return f"{state}.{TASKS}[{key}].frame" if point.in_task else f"{state}.frame"


def point_name(translation: TlaTranslation, point: AwaitPoint) -> str:
    siblings = [each for each in translation.points if each.routine is point.routine]
    return f"{translation.names[point.routine]}_await{siblings.index(point) + 1}"


class Messages(Nodes):
    """Adds to a path what a `send`, `reply`, `respond` or `await` does to the network and to the node."""

    def within_capacity(self) -> str | None:
        capacity = self.fixed(self.translation.spec.one(d.Network), "capacity")
        if capacity is None or NET not in self.translation.variables:
            return None
        return tla.call("WithinCapacity", self.path.read(self.translation.place(NET)), capacity)

    def send(self, message: s.MessageCall) -> None:
        self._send(message, self._targets(message), awaited="{}")

    def call(self, point: AwaitPoint) -> tuple[str, bool]:
        """Send the requests. Gives the number of replies needed, and whether that is sure to be above 0."""
        quorum = point.quorum
        assert quorum
        targets = self.path.named("targets", self._targets(quorum.message))
        awaited = self.expr(quorum.among) if quorum.among else targets
        needed = self.expr.knowing("@majority", f"Cardinality({targets}) \\div 2 + 1")(quorum.count)
        surely_waits = is_builtin(quorum.count, "majority") or self._assumed_positive(quorum.count)
        if not surely_waits:
            needed = self.path.named("needed", needed)
            awaited = f"IF {needed} > 0 THEN {awaited} ELSE {{}}"
        self._send(quorum.message, targets, awaited)
        return needed, surely_waits

    def _assumed_positive(self, count: s.Expr) -> bool:
        if not is_constant(count) or any(free_locals(count)):
            return False
        try:
            if self.translation.system.program.evaluate(count) <= 0:
                return False
        except EvaluationError:
            return False  # A test before the `await` may keep it from being evaluated.
        if not isinstance(count, s.Literal):
            self.translation.assume(f"{tla.term(self.expr.at_top(self.translation.path())(count))} > 0")
        return True

    def suspend(self, point: AwaitPoint, needed: str | None = None) -> None:
        fields = [("at", tla.quoted(point_name(self.translation, point)))]
        fields += [("needed", needed), ("heard", "{}")] if needed else []
        path, site = self.path, point.sites[0]
        path.places |= {f"@{site.number}.{name}": path.read(name) for name in site.live}
        fields += [
            (field, path.read(place)) for place, field in frame_fields(self.translation, point).items()
        ]
        if not point.in_task:
            return self.set_own(".frame", tla.record(fields))
        requester = "None"
        if point.may_reply:
            requester = f"IF {path.read(REPLIED)} THEN None ELSE RequesterOf({path.read('@request')})"
        task = tla.record(
            [("frame", tla.record(fields)), ("about", path.read("@about")), ("requester", requester)]
        )
        added = tla.function_of([(path.read("@task"), task)])
        return self.set_own(f".{TASKS}", f"{added} @@ {path.read(ME)}.{TASKS}")

    def begin_task(self, routine: d.Routine, about: str = "None") -> None:
        if routine not in self.world.task_routines:
            return
        path, name = self.path, tla.quoted(task_name(routine))
        running = f"{path.read(ME)}.{TASKS}"
        if routine.kind == "action":
            path.require(tla.negation(tla.call("IsUnderWay", running, name, about)))
        key = path.bind("task", tla.call("NewTaskKey", running, name, self.most_tasks(routine)))
        path.places |= {"@task": key, "@about": about}

    def most_tasks(self, routine: d.Routine) -> str:
        """TLC needs a fixed set of keys to state fairness over. An action has one task for each instance."""
        if routine.kind != "action":
            return "MostTasks"
        sizes = [f"Cardinality({self.expr.domain(each.type)})" for each in routine.parameters]
        return f"({' * '.join(sizes)})" if sizes else "1"

    def _targets(self, message: s.MessageCall) -> str:
        targets = message.targets
        return (
            self.expr.collections.as_set(targets)
            if targets.type.is_collection
            else f"{{{self.expr(targets)}}}"
        )

    def _send(self, message: s.MessageCall, targets: str, awaited: str) -> None:
        handler, stability, candidates = message.meaning, self.world.stability, None
        if stability and stability.role == handler.role:
            candidates = self.path.bind(
                "candidates", tla.call(self._candidates(stability.role), self.here, targets)
            )
            self.path.require(f"{candidates} # None => Cardinality({candidates}) >= {self.stable_quorum()}")
            if stability.hears_candidates_only and awaited != "{}":
                awaited = (
                    f"{tla.atom(awaited)} \\cap (IF {candidates} = None THEN {targets} ELSE {candidates})"
                )
        inner, receiver = self.expr.variable("receiver")
        mode = f'IF {receiver} \\in {tla.term(awaited)} THEN "call" ELSE "send"'
        mode = {targets: '"call"', "{}": '"send"'}.get(awaited, mode)
        arguments = map(inner.knowing("@receiver", receiver), message.arguments)
        task = [self.path.places.get("@task", "NoTask")] if self.world.task_routines else []
        sent = tla.call(self._constructor(handler), self.here, receiver, mode, *task, *arguments)
        batch = f"{{{sent} : {receiver} \\in {tla.term(targets)}}}"
        batch = self.path.bind("batch", batch) if candidates else batch
        self._transmit(batch, [str(handler.role)])
        if candidates:
            net = self.path.read(self.translation.place(NET))
            self.update(WINDOWS, "WindowOpened", net, self.here, batch, candidates, self.stable_quorum())

    def _candidates(self, role: str) -> str:
        def body(path: CodePath, sender: str, targets: str) -> str:
            node, states = path.scope.fresh("node"), self.translation.variables["role", role]
            whole = (
                f"\\A {node} \\in {self.expr.domain(role)} \\ {targets} : {address(role, node)} = {sender}"
            )
            return tla.conditional(
                whole, f'{{{node} \\in {targets} : {states}[{node}].health = "active"}}', "None"
            )

        about = "The active receivers of a send to the whole role, in which the sender may leave itself out."
        return self.translation.helper("Candidates", ["sender", "targets"], body, about)

    def _constructor(self, handler: d.Routine) -> str:
        def body(_: CodePath, sender: str, receiver: str, mode: str, *arguments: str) -> str:
            head = {
                "type": tla.quoted(handler.name),
                "from": sender,
                "to": address(handler.role, receiver),
                "mode": mode,
            }
            if self.world.task_routines:
                head["task_key"] = f'IF {mode} = "call" THEN {arguments[0]} ELSE NoTask'
                arguments = arguments[1:]
            return tla.record(
                [*head.items(), *zip(message_fields(self.translation, handler), arguments, strict=True)]
            )

        alone = sum(name == handler.name for _, name in self.world.handlers) == 1
        task = ["task"] if self.world.task_routines else []
        parameters = ["sender", "receiver", "mode", *task, *(each.name for each in handler.parameters)]
        return self.translation.helper(
            handler.name if alone else handler.title, parameters, body, key=handler
        )

    def reply(self, node: s.Reply) -> None:
        path = self.path
        handler = next(each for each in self.world.handlers.values() if node in s.walk(each.body))
        field, value = reply_field(self.translation, handler), [self.expr(node.value)] if node.value else []

        def body(_: CodePath, m: str, *carried: str) -> str:
            head = {"type": f"{m}.type", "from": f"{m}.to", "to": f"{m}.from", "mode": f"ReplyMode({m})"}
            head |= {"task_key": f"{m}.task_key"} if self.world.task_routines else {}
            return tla.record([*head.items(), *((str(field), each) for each in carried)])

        if REPLIED in path.places:
            if path.places[REPLIED] != "FALSE":
                path.require(f'Assert(~{path.read(REPLIED)}, "this handler has already replied")')
            path.places[REPLIED] = "TRUE"
        name = self.translation.helper(
            field.title() if field else "Acknowledgement", ["m", *["value"] * len(value)], body
        )
        callers = [sender for sender, receiver in self.world.requests if receiver == path.role]
        self._transmit(f"{{{tla.call(name, path.read('@request'), *value)}}}", callers)

    def _transmit(self, batch: str, receivers: list[str]) -> None:
        rule = self.world.faults.get(str(self.path.role))
        if self.path.role in self.translation.refusing_roles:
            batch = self.path.named("batch", batch)
            self._note_failure(batch, receivers)
        elif rule and rule.midway:
            batch = self.path.named("batch", batch)
            failing = Messages(self.expr.at_top(self.path.fork(None)))
            failing.path.require(failing.may_fail())
            failing._post(failing.path.choose("reached", f"(SUBSET {batch}) \\ {{{batch}}}"), receivers)
            failing.path.exit = HALT
        self._post(batch, receivers)

    def _note_failure(self, batch: str, receivers: list[str]) -> None:
        """Choose whether the node fails at this send, and if so keep the state that it leaves behind."""
        path, earlier = self.path, self.path.read(FAILED_AT)
        possible = tla.all_of([*([f"{earlier} = None"] if earlier != "None" else []), self.may_fail()])
        reached = path.choose("reached", tla.conditional(possible, f"SUBSET {batch}", f"{{{batch}}}"))
        failing = Messages(self.expr.at_top(path.copy()))
        failing._post(reached, receivers)
        left = tla.tuple_of(failing.path.places[place] for place in self.translation.state_places)
        path.places[FAILED_AT] = tla.conditional(f"{reached} = {batch}", earlier, left)

    def _post(self, batch: str, receivers: list[str]) -> None:
        final = [role for role, rule in self.world.faults.items() if not rule.repairs]

        def body(path: CodePath, sent: str) -> str:
            m = path.scope.fresh("m")
            roles, health = tla.set_of(map(tla.quoted, final)), self.health_of(f"{m}.to")
            gone = f'{m}.to[1] \\in {roles} /\\ {health} = "crashed"'
            return f"{{{m} \\in {sent} : ~({gone})}}"

        if set(final) & set(receivers):
            about = "Nothing is kept for a node that has failed for good."
            batch = tla.call(self.translation.helper("ToTheLiving", ["batch"], body, about), batch)
        self.update(NET, "Post", batch)

    def respond(self, node: s.Respond) -> None:
        translation, path = self.translation, self.path
        assert translation.spec.clients
        role = translation.spec.clients.name
        client, value = (
            path.named("client", self.expr(node.client)),
            self.expr(node.value) if node.value else "None",
        )

        def body(_: CodePath, history: str, clients: str, c: str, result: str) -> str:
            returned = tla.call(
                "Returned", history, f"{current_request(translation, f'{clients}[{c}]', c)}.id", result
            )
            text = tla.conditional(
                f"{clients}[{c}].frame = {AT_SERVER}", returned, 'Fail("the client is not waiting")'
            )
            gone = f'{clients}[{c}].health = "crashed"'
            return tla.conditional(gone, history, text) if role in self.world.faults else text

        place = translation.place(("role", role))
        responded = translation.helper("Responded", ["ops", "clients", "c", "value"], body)
        self.update(HISTORY, responded, translation.nodes_of(path, role), client, value)
        if path.role == role:
            own, state = path.read("@self"), path.read(ME)
            path.places[ME] = f"IF {client} = {own} THEN {tla.updated(state, '.frame', 'None')} ELSE {state}"
        path.places[place] = tla.updated(path.read(place), f"[{client}].frame", "None")
