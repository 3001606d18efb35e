"""Fairness conditions.

Syndrome's fairness is about labelled steps and TLA+'s about pairs of states. They allow the same sequences
of states: where two fair actions lead from one state to another for ever, they can take turns. Only
`occurs` can tell them apart.

Delivery is fair to each message, but TLC wants fairness stated over a set that is fixed beforehand.
"""

from collections.abc import Callable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter

from syndrome.export import text as tla
from syndrome.export.messages import message_fields, reply_field
from syndrome.export.statements import expressions
from syndrome.export.steps import Step
from syndrome.export.translation import Translation
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import effects, kinds
from syndrome.lang.types import Type

Labelling = Callable[[Step, str], str]


class Fairness:
    def __init__(self, translation: Translation, steps: Sequence[Step]) -> None:
        self.translation, self.spec, self.world, self.steps = (
            translation,
            translation.spec,
            translation.world,
            steps,
        )
        self.lumped: list[str] = []
        """The messages whose fairness had to be stated for many of them together."""

    def conditions(self, labelled: Labelling = lambda _, action: action) -> list[str]:
        fair = [step for step in self.steps if step.fairness]
        if fair and self._always_ends():
            return [f"WF_vars({labelled(fair[0], 'Progress')})"]
        return [self._condition(step, labelled) for step in fair]

    def _condition(self, step: Step, labelled: Labelling) -> str:
        if step.fairness != "each message":
            return step.quantified(
                "\\A",
                f"{step.fairness[0].upper() if step.fairness else ''}F_vars({labelled(step, step.instance)})",
            )
        if self._traffic_ends() and not self._may_block():
            return f"WF_vars({labelled(step, step.text)})"
        kind = self.translation.module.reserve("pattern")
        matching = step.quantified("\\E", f"Matches({step.ranges[0][0]}, {kind}) /\\ {step.instance}")
        about = "Delivery is fair to the messages that match each of these."
        patterns = self.translation.helper("Patterns", [], lambda _: "\n\\cup ".join(self._patterns()), about)
        operator = "SF_vars" if self.world.losses else "WF_vars"
        return f"\\A {kind} \\in {patterns} : {operator}({labelled(step, matching)})"

    def _patterns(self) -> Iterator[str]:
        """A queue that loses nothing is fair to each message as soon as it is fair as a whole."""
        by_link = self.world.fifo and not self.world.losses
        found = {}
        for sender, handler, awaited in self._sends():
            there, back = self._link(sender, str(handler.role)), self._link(str(handler.role), sender)
            name, parts = f"type : {{{tla.quoted(handler.name)}}}", [each.type for each in handler.parameters]
            request = self._fields(handler, message_fields(self.translation, handler), parts, by_link)
            modes = '"send", "call"' if awaited else '"send"'
            found[there if by_link else f"{there}, {name}, mode : {{{modes}}}{request}"] = True
            if "reply" in kinds(handler.body):
                field = reply_field(self.translation, handler)
                reply = self._fields(handler, [field], [handler.type], by_link) if field else ""
                modes = '"late", "reply"' if awaited else '"late"'
                found[back if by_link else f"{back}, {name}, mode : {{{modes}}}{reply}"] = True
        return (f"[{each}]" for each in found)

    def _link(self, sender: str, receiver: str) -> str:
        ends = (f"{{{tla.quoted(role)}}} \\X {self._domain(role)}" for role in (sender, receiver))
        return "from : {}, to : {}".format(*ends)

    def _fields(self, handler: d.Routine, fields: list[str], kinds: list[Type], ignored: bool) -> str:
        if not ignored and not all(kind.is_finite for kind in kinds) and handler.name not in self.lumped:
            self.lumped.append(handler.name)
        pairs = zip(fields, kinds, strict=True)
        return "".join(f", {field} : {self._domain(kind)}" for field, kind in pairs if kind.is_finite)

    def _domain(self, kind: Type | str) -> str:
        return expressions(self.translation, self.translation.path()).domain(kind)

    def _sends(self) -> Iterator[tuple[str, d.Routine, bool]]:
        """The sending role, the handler, and whether the reply may be awaited."""
        for routine in self.spec.routines("action", "on", "operation", "repair"):
            awaited = [each.message for each in s.walk(routine.body) if isinstance(each, s.Quorum)]
            for effect in effects(routine.code):
                if effect.kind == "send":
                    yield str(routine.role), effect.subject, effect.node in awaited

    def _traffic_ends(self) -> bool:
        """Whether the text shows that every run delivers only finitely many messages."""
        duplicates, sends = self.world.duplicates, {each: _sent_by(each) for each in self.spec.all(d.Routine)}
        endless = self.spec.routines("action") + [
            each for each in self.spec.all(d.Routine) if self._may_recur(each)
        ]
        if (duplicates and duplicates.limit is None) or any(sends[each] for each in endless):
            return False
        try:
            TopologicalSorter(sends).prepare()
        except CycleError:
            return False
        return True

    def _may_recur(self, routine: d.Routine) -> bool:
        rule = self.world.faults.get(str(routine.role))
        loops = (each for each in s.walk(routine.body) if isinstance(each, s.While))
        unlimited = (
            routine.kind == "repair" and rule is not None and rule.repairs and rule.budget.limit is None
        )
        return unlimited or any("await" in kinds([loop]) for loop in loops)

    def _may_block(self) -> bool:
        """Whether a message that is next in line may be refused."""
        guarded = any(each.guard for each in self.spec.routines("on"))
        receiving = [node for each in self.spec.routines("on", "operation", "repair") for node in each.body]
        return guarded or self.world.stability is not None or "choose" in kinds(receiving)

    def _always_ends(self) -> bool:
        """If every run is finite, fairness only says that it does not stop early."""
        unlimited = any(rule.repairs and rule.budget.limit is None for rule in self.world.faults.values())
        recurs = any(map(self._may_recur, self.spec.all(d.Routine)))
        return not (self.spec.routines("action") or unlimited or recurs) and self._traffic_ends()


def _sent_by(routine: d.Routine) -> set[d.Routine]:
    return {effect.subject for effect in effects(routine.code) if effect.kind == "send"}
