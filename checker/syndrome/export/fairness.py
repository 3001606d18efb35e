"""Fairness conditions.

Syndrome's fairness is about labelled steps and TLA+'s about pairs of states. They allow the same sequences
of states: where two fair actions lead from one state to another for ever, they can take turns. Only
`occurs` can tell them apart.

Delivery is fair to each message, but TLC wants fairness stated over a set that is fixed beforehand.
Messages that are sent only finitely often and never refused need just one weak condition between them,
which says that none stays for ever. The others get a condition for each pattern that can be listed.
Where losses have no end, each pattern also says that what is lost for ever is delivered for ever too.
"""

from collections.abc import Callable, Iterator, Sequence
from math import prod

from syndrome.export import text as tla
from syndrome.export.messages import message_fields, reply_field
from syndrome.export.statements import expressions
from syndrome.export.steps import TlaAction
from syndrome.export.translation import NET, TlaTranslation
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import effects, kinds
from syndrome.lang.types import Type

Labelling = Callable[[TlaAction, str], str]
Pattern = tuple[tuple[str, str, int], ...]
"""Fields of a message, each with the set of its values and the size of that set."""


class Fairness:
    """Works out the fairness conditions of a spec, using as few as are exact, since TLC pays for each."""

    def __init__(self, translation: TlaTranslation, steps: Sequence[TlaAction]) -> None:
        self.translation, self.spec, self.world = translation, translation.spec, translation.world
        self.steps = [step for step in steps if step.fairness]
        self.loss = next((step for step in steps if step.is_loss and self.world.loses_for_ever), None)
        self.lumped: list[str] = []
        """The messages whose fairness had to be stated for many of them together."""
        self.endless = self._endless()
        handlers = self.spec.routines("on")
        self.delicate = {each.name for each in handlers if each in self.endless or self._may_block(each)}
        self.patterns = [] if self._always_ends() else list(dict.fromkeys(self._patterns()))

    @property
    def strong_conditions(self) -> int:
        """TLC's work doubles with each."""
        strong = [each for each in self.spec.routines("action") if each.fairness == "strong"]
        nodes = {each: len(self.world.nodes[each.role]) if each.role else 1 for each in strong}
        actions = sum(nodes[each] * prod(self._size(p.type) for p in each.parameters) for each in strong)
        twins = {tuple(part for part in pattern if part[0] != "mode") for pattern in self.patterns}
        return actions + (sum(prod(size for _, _, size in each) for each in twins) if self.loss else 0)

    def conditions(self, labelled: Labelling = lambda _, action: action) -> list[str]:
        if self.steps and self._always_ends():
            return ["WF_vars(Progress)"]
        found: list[str] = []
        for step in self.steps:
            operator = "SF_vars" if step.fairness == "strong" else "WF_vars"
            if step.fairness == "each message":
                found += self._deliveries(step, labelled)
            else:
                found.append(step.quantified("\\A", f"{operator}({labelled(step, step.instance)})"))
        return found

    def _deliveries(self, step: TlaAction, labelled: Labelling) -> Iterator[str]:
        def delivery(test: str) -> str:
            return labelled(step, step.quantified("\\E", f"{test} /\\ {step.instance}"))

        m, plain = step.ranges[0][0], sorted({name for _, name in self.world.handlers} - self.delicate)
        if not self.patterns:
            yield f"WF_vars({labelled(step, step.text)})"
            return
        if plain and not self._by_link:
            yield "WF_vars(" + delivery(f"{m}.type \\in {tla.set_of(map(tla.quoted, plain))}") + ")"
        sets = (
            "[" + ", ".join(f"{field} : {values}" for field, values, _ in each) + "]"
            for each in self.patterns
        )
        about = "Delivery is fair to the messages that match each of these."
        patterns = self.translation.helper("Patterns", [], lambda _: "\n\\cup ".join(sets), about)
        each = self.translation.module.reserve("pattern")
        yield f"\\A {each} \\in {patterns} : WF_vars({delivery(f'Matches({m}, {each})')})"
        if self.loss:
            net, twin = self.translation.variables[NET], f"Matches(Unawaited({m}), {each})"
            ready = f"{twin} /\\ CountTwins({net}', {m}) < CountTwins({net}, {m})"
            missed = step.quantified("\\E", f"{ready} /\\ ENABLED <<{step.instance}>>_vars")
            thwarted = labelled(self.loss, f"{self.loss.instance} /\\ {missed}")
            unawaited = f"{{{each} \\in {patterns} : {each} = Unawaited({each})}}"
            claim = f"([]<><<{thwarted}>>_vars) => []<><<{delivery(twin)}>>_vars"
            yield f"\\A {each} \\in {unawaited} :\n{tla.indented(claim)}"

    @property
    def _by_link(self) -> bool:
        """A queue whose losses end is fair to each message as soon as it is fair as a whole."""
        return self.world.fifo and not self.loss

    def _patterns(self) -> Iterator[Pattern]:
        for sender, handler, awaited in self._sends() if self.delicate else ():
            there, back = self._link(sender, str(handler.role)), self._link(str(handler.role), sender)
            replies = "reply" in kinds(handler.body)
            if self._by_link:
                yield from (there, back)[: 1 + replies]
            elif handler.name in self.delicate:
                fields = zip(message_fields(self.translation, handler), handler.parameters, strict=True)
                arguments = {field: parameter.type for field, parameter in fields}
                yield (*there, *self._contents(handler, ["send", "call"][: 1 + awaited], arguments))
                field = reply_field(self.translation, handler)
                if replies:
                    value = {field: handler.type} if field else {}
                    yield (*back, *self._contents(handler, ["late", "reply"][: 1 + awaited], value))

    def _link(self, sender: str, receiver: str) -> Pattern:
        return tuple(
            (field, f"{{{tla.quoted(role)}}} \\X {self._domain(role)}", len(self.world.nodes[role]))
            for field, role in (("from", sender), ("to", receiver))
        )

    def _contents(self, handler: d.Routine, modes: list[str], fields: dict[str, Type]) -> Pattern:
        listed = {field: kind for field, kind in fields.items() if kind.is_finite}
        if listed != fields and handler.name not in self.lumped:
            self.lumped.append(handler.name)
        return (
            ("type", f"{{{tla.quoted(handler.name)}}}", 1),
            ("mode", tla.set_of(map(tla.quoted, modes)), len(modes)),
            *((field, self._domain(kind), self._size(kind)) for field, kind in listed.items()),
        )

    def _domain(self, kind: Type | str) -> str:
        return expressions(self.translation, self.translation.path()).domain(kind)

    def _size(self, kind: Type) -> int:
        return len(self.translation.system.program.values_of(kind))

    def _sends(self) -> Iterator[tuple[str, d.Routine, bool]]:
        """The sending role, the handler, and whether the reply may be awaited."""
        for routine in self.spec.routines("action", "on", "operation", "repair"):
            awaited = [e.node.message for e in effects(routine.body) if isinstance(e.node, s.Quorum)]
            for effect in effects(routine.code):
                if effect.kind == "send":
                    yield str(routine.role), effect.subject, effect.node in awaited

    def _endless(self) -> set[d.Routine]:
        """The code that may run infinitely often in one run, as far as the text shows."""
        routines, duplicates = (
            self.spec.routines("action", "on", "operation", "repair"),
            self.world.duplicates,
        )
        if duplicates and duplicates.limit is None:
            return set(routines)
        sends = {each: {e.subject for e in effects(each.code) if e.kind == "send"} for each in routines}
        sources, endless = set(filter(self._may_recur, routines)), set(routines)
        # Strike out what nothing endless sends to, until only the sources, cycles and their receivers remain.
        while (fewer := sources.union(*(sends[each] for each in endless))) != endless:
            endless = fewer
        return endless

    def _may_recur(self, routine: d.Routine) -> bool:
        rule = self.world.faults.get(str(routine.role))
        if routine.kind == "action" or (routine.kind == "repair" and rule and rule.budget.limit is None):
            return True
        return any("await" in kinds([e.node]) for e in effects(routine.body) if isinstance(e.node, s.While))

    def _may_block(self, handler: d.Routine) -> bool:
        """Whether its message, or the reply, may be refused when it is next in line."""
        waiting = self.translation.points
        resumed = [
            (point.statement, *point.rest)
            for point in waiting
            if point.quorum and point.quorum.message.meaning is handler
        ]
        refuses = any("choose" in kinds(code) for code in (handler.body, *resumed))
        return refuses or bool(handler.guard or self.world.stability or self.world.sides)

    def _always_ends(self) -> bool:
        """If every run is finite, fairness only says that it does not stop early."""
        unlimited = any(rule.repairs and rule.budget.limit is None for rule in self.world.faults.values())
        return not (self.endless or unlimited or any(each.may_time_out for each in self.translation.points))
