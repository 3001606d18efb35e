"""The steps of the network: a message is handled, heard, discarded, duplicated or lost."""

from collections.abc import Iterator, Sequence

from syndrome.export import text as tla
from syndrome.export.messages import Messages, frame_of, message_fields, point_name, reply_field
from syndrome.export.nodes import Nodes
from syndrome.export.paths import ME, NEXT, REPLIED, RETURN, SUSPEND, CodePath
from syndrome.export.steps import Steps, TlaAction, Way
from syndrome.export.translation import DUPLICATES, LOSSES, NET, WINDOWS
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import effects
from syndrome.semantics.awaiting import AwaitPoint


class NetworkSteps(Steps):
    """A handler takes the message and what remains of the network, so that it also serves for a duplicate."""

    def all(self) -> Iterator[TlaAction]:
        translation, network = self.translation, self.spec.one(d.Network)
        if NET not in translation.variables:
            return
        receive, net = self._receive(), translation.variables[NET]
        path = translation.path()
        m, rest, copies = (
            path.scope.fresh("m"),
            path.scope.fresh("rest"),
            translation.variables.get(DUPLICATES),
        )
        taken = f"\\E {rest} \\in {{Take({net}, {m})}} : {receive}({m}, {rest})"
        body = tla.conjunction([taken, *([f"UNCHANGED {copies}"] if copies else [])])
        ready = ((m, f"Deliverable({net})"),)
        yield TlaAction(self.module.define(self.module.reserve("Deliver"), [m], body), ready, "each message")
        if self.world.duplicates:
            limit = Nodes(self.expr(path)).fixed(network, "duplicating")
            spent = [f"{copies} < {tla.term(limit)}", f"{copies}' = {copies} + 1"] if limit else []
            body = tla.conjunction([*spent, f"{receive}({m}, {net})"])
            yield TlaAction(
                self.module.define(self.module.reserve("Duplicate"), [m], body), ready, fault=True
            )
        if self.world.losses:
            yield TlaAction(self._lose(), fault=True, is_loss=True)
        if self.spec.partitions and self.spec.partitions.is_lossy:
            yield TlaAction(self._lose_at_partition(), fault=True)

    def _lose_at_partition(self) -> str:
        path = self.translation.path()
        link, net = path.scope.inner("link"), self.translation.variables[NET]
        is_cut = Nodes(self.expr(path)).are_apart(f"{link}[1]", f"{link}[2]")
        options = f"AfterLossOn({net}, LAMBDA {link} : {is_cut})"
        path.places[self.translation.place(NET)] = path.choose("rest", options)
        return self.define(self.module.reserve("LoseAtPartition"), [], path)

    def _lose(self) -> str:
        translation, path = self.translation, self.translation.path()
        if limit := Nodes(self.expr(path)).fixed(self.spec.one(d.Network), "lossy"):
            path.require(f"{translation.variables[LOSSES]} < {tla.term(limit)}")
        path.places[translation.place(NET)] = path.choose("rest", f"AfterLoss({translation.variables[NET]})")
        if limit:
            path.places[translation.place(LOSSES)] = f"{translation.variables[LOSSES]} + 1"
        return self.define(self.module.reserve("Lose"), [], path)

    def _receiving(self, role: str) -> tuple[CodePath, list[str]]:
        path, [(node, _)] = self.start(role)
        path.places["@request"] = m = path.scope.fresh("m")
        path.places[self.translation.place(NET)] = rest = path.scope.fresh("rest")
        return path, [node, m, rest]

    def _receive(self) -> str:
        translation, points = self.translation, [point for point in self.translation.points if point.quorum]
        steps = self.spec.routines("action", "on", "operation", "repair")
        sent = {each.subject for routine in steps for each in effects(routine.code) if each.kind == "send"}
        handlers = {each: self._handler(each) for each in self.world.handlers.values() if each in sent}
        hearers = {point: self._hear(point) for point in points}
        path = translation.path()
        m, rest = path.scope.fresh("m"), path.scope.fresh("rest")
        node = f"{m}.to[2]"

        def case(role: str | None, test: str, name: str, code: Sequence[s.SyntaxNode]) -> str:
            tests = f"{m}.to[1] = {tla.quoted(str(role))} /\\ {test}"
            action = self.whole([Way(tla.call(name, node, m, rest), code, role, node)])
            return tla.conjunction([tests, action]) if "\n" in action else f"{tests} /\\ {action}"

        def hearing(point: AwaitPoint) -> str:
            role, label = point.routine.role, tla.quoted(point_name(translation, point))
            state = f"{translation.variables['role', role]}[{node}]"
            test = f"{frame_of(point, state, f'{m}.task_key')}.at = {label}"
            if translation.has_tasks(role):
                test = f"{m}.task_key {'#' if point.in_task else '='} NoTask /\\ {test}"
            return case(role, test, hearers[point], [point.statement, *point.rest])

        body = tla.disjunction(
            [case(h.role, f"{m}.type = {tla.quoted(h.name)}", name, h.code) for h, name in handlers.items()]
        )
        if points:
            body = tla.conditional(f'{m}.mode = "reply"', tla.disjunction([*map(hearing, points)]), body)
        useless = f'{m}.mode = "late"'
        if any(rule.repairs for rule in self.world.faults.values()):
            useless += f' \\/ {Nodes(self.expr(path)).health_of(f"{m}.to")} = "crashed"'
        path.places[translation.place(NET)] = rest
        discarded = tla.conjunction(self.ending(path, DUPLICATES, polled=False))
        body = tla.conditional(useless, discarded, body)
        if self.world.sides:
            body = tla.conjunction(
                [tla.negation(Nodes(self.expr(path)).are_apart(f"{m}.from", f"{m}.to")), body]
            )
        return self.module.define(self.module.reserve("Receive"), [m, rest], body)

    def _handler(self, routine: d.Routine) -> str:
        translation, stability = self.translation, self.world.stability
        path, parameters = self._receiving(str(routine.role))
        m, fields = parameters[1], message_fields(translation, routine)
        path.places |= {
            each.name: f"{m}.{field}" for each, field in zip(routine.parameters, fields, strict=True)
        }
        if routine.origin:
            path.places[routine.origin.name] = f"{m}.from[2]"
            path.scope.members[f"{m}.from[2]"] = routine.origin.type.name
        watched = stability is not None and stability.role == routine.role
        reply_counts = watched and stability is not None and stability.replies_count
        if (
            reply_counts
            or routine in self.world.task_routines
            or sum(isinstance(each, s.Reply | s.For | s.While) for each in s.walk(routine.body)) > 1
        ):
            path.places[REPLIED] = "FALSE"
        Messages(self.expr(path)).begin_task(routine)
        self.statements.routine(path, routine)
        for end in [each for each in path.ends() if each.exit in (NEXT, RETURN) and watched]:
            counts = f'{end.read(REPLIED)} /\\ {m}.mode = "call"' if reply_counts else "FALSE"
            place, needed = translation.place(WINDOWS), Nodes(self.expr(end)).stable_quorum()
            options = tla.call("AfterConsuming", end.read(place), m, counts, needed)
            end.places[place] = end.choose(WINDOWS, options)
        return self.define(translation.names[routine], parameters, path, leaving=DUPLICATES)

    def _hear(self, point: AwaitPoint) -> str:
        assert point.quorum
        translation, stability, handler = self.translation, self.world.stability, point.quorum.message.meaning
        path, parameters = self._receiving(str(point.routine.role))
        m, state, nodes = parameters[1], path.read(ME), Nodes(self.expr(path))
        key = f"{m}.task_key" if point.in_task else "NoTask"
        frame = frame_of(point, state, key)
        heard = path.bind("heard", f"Hearing({frame}.heard, {m})")
        if stability and stability.replies_count and stability.role == handler.role:
            nodes.update(WINDOWS, "WindowsHeard", m, nodes.stable_quorum())
        short = path.fork(f"Cardinality({heard}) < {frame}.needed")
        Nodes(self.expr(short)).set_own(f"{frame.removeprefix(state)}.heard", heard)
        short.exit = SUSPEND
        if not (isinstance(point.statement, s.Evaluate) and point.statement.value is point.quorum):
            field, each = reply_field(translation, handler), path.scope.inner("each")
            answers = f"BagOver({heard}, LAMBDA {each} : {each}.{field})" if field else f"Senders({heard})"
            path.places["@answers"] = answers
        self.go_on(path, point, state, key)
        return self.define(
            self.module.reserve(point_name(translation, point)), parameters, path, leaving=DUPLICATES
        )
