"""A refinement, lowered to ordinary properties of the concrete Model.

Take `refines hours: coarse with hour = minute // 4`. The *mapping* gives each state of this spec a state of
the abstract spec `coarse`, which is compiled on its own. The claim then has up to three parts, which all
carry the name `hours`:

- A `step` property: each step leaves the abstract state alone, or changes it as some abstract action can.
- An invariant: the state is not an initial one that maps to a state in which `coarse` cannot start.
- With `fair refines`, a temporal property: each fair run is fair to the abstract spec's fair actions too.

A temporal formula can test states but not steps. For the third part, each step therefore records in an extra
slot which fair abstract actions it amounts to.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from typing import Any

from syndrome.errors import EvaluationError
from syndrome.lang import declarations as d
from syndrome.model.execute import DirectReader, after
from syndrome.model.formula import Always, And, Atom, Eventually, Formula, Not, Occurs, Or
from syndrome.model.interface import Property, Reader, State
from syndrome.semantics.failures import FAILURES
from syndrome.semantics.initial import initial_states
from syndrome.semantics.notation import show
from syndrome.semantics.program import Program
from syndrome.semantics.step import Step
from syndrome.semantics.transitions import transitions
from syndrome.semantics.world import World

_REMEMBERED_STATES = 50_000

AbstractState = tuple[Any, ...]
"""The values of the abstract spec's variables, in the order of their declaration."""


class Abstraction:
    """One refinement: the mapping, and the abstract spec that is run beside the concrete one."""

    def __init__(self, definition: d.Refinement, concrete: World) -> None:
        self.definition, self._concrete = definition, concrete
        self._mapping = concrete.program.expression(definition.condition, "c")
        self.given = {name: concrete.program.constant(ours) for name, ours in definition.parameters.items()}
        """The values of the abstract spec's parameters."""
        program = Program(definition.abstract, self.given)
        program.compile_steps(frozenset())
        # The mapping may give a list of any length.
        program.listing.spreading.splits_lists = False
        self._abstract = World(program, frozenset(), False)
        self._transitions = list(transitions(self._abstract))
        self.fair_actions = [
            n for n, each in enumerate(self._transitions) if each.fairness and definition.is_fair
        ]
        self._slot = -1
        if self.fair_actions:
            self._slot = concrete.layout.allocate(f"the last step of {definition.name}", frozenset())
        self.successors = lru_cache(_REMEMBERED_STATES)(self._successors)

    @property
    def is_fair_to_ids(self) -> bool:
        """Whether the extra slot can name a symmetric id. It does so by number, which no renaming follows."""
        return any(self._transitions[number].mentions_ids for number in self.fair_actions)

    def notes(self) -> Iterator[str]:
        name, alias = self.definition.name, self.definition.alias
        has_fairness = any(each.fairness for each in self._transitions)
        if self.fair_actions:
            yield f"to check the fairness of `{alias}`, each state also records its last step"
        elif has_fairness:
            yield f"`{name}` does not check the fairness of `{alias}`; to ask for that, write `fair refines`"
        elif self.definition.is_fair:
            yield f"`{alias}` has no fair action, so `fair` adds nothing to `{name}`"
        yield from self._unlinked_parameters()

    def _unlinked_parameters(self) -> Iterator[str]:
        """Setting this spec's `n` leaves the abstract spec's `n` alone, which is easy to overlook."""
        spec, alias = self._concrete.spec, self.definition.alias
        for name, value in self.given.items():
            ours, theirs = (spec.lookup(("name", None, each)) for each in (name, f"{alias}.{name}"))
            if not (isinstance(ours, d.Constant) and theirs) or theirs.overrides:
                continue
            if (own := self._concrete.program.constant(name)) != value:
                yield (
                    f"`{name}` is {show(own)}, but `{alias}.{name}` is {show(value)}; "
                    f"to keep them equal, import `{alias}` with `{name} = {name}`"
                )

    def properties(self, actions: int) -> Iterator[Property]:
        """`actions` is the number of actions in the concrete Model."""
        name, alias = self.definition.name, self.definition.alias
        yield Property(name, "step", Atom(self._is_abstract_step, f"`{alias}` can take this step"))
        yield Property(name, "invariant", Atom(self._starts_properly, f"`{alias}` can start here"))
        if self.fair_actions:
            goes_on = Occurs(frozenset(range(actions)))
            yield Property(
                name, "temporal", And(tuple(self._fairness(n, goes_on) for n in self.fair_actions))
            )
        yield Property(f"{name}: the state of {alias} changes", "premise", Atom(self._has_moved))

    def state_of(self, reader: Reader) -> AbstractState:
        return self._mapped(Step(self._concrete, reader))

    def shown(self, state: State, among: Sequence["Abstraction"]) -> dict[str, Any]:
        """The abstract variables for a trace, named as in `coarse.hour`. None if the mapping fails."""
        alias, names = self.definition.alias, list(self.definition.mapped)
        is_only = sum(each.definition.alias == alias for each in among) == 1
        values: Sequence[Any] = [None] * len(names)
        with suppress(EvaluationError):
            values = self.state_of(DirectReader(state))
        prefix = alias if is_only else f"{self.definition.name}.{alias}"
        return {f"{prefix}.{name}": value for name, value in zip(names, values, strict=True)}

    def action_name(self, number: int) -> str:
        return f"{self.definition.alias}.{self._transitions[number].name.removesuffix('()')}"

    def fairness_of(self, number: int) -> str | None:
        return self._transitions[number].fairness

    def enabled(self, state: AbstractState) -> set[int]:
        """The abstract actions that can change this state."""
        return {number for numbers in self.successors(state).values() for number in numbers}

    @cached_property
    def starts(self) -> dict[AbstractState, None]:
        return dict.fromkeys(map(self._values, initial_states(self._abstract)))

    def record_step(self, step: Step) -> None:
        """Note in the extra slot which fair abstract actions this finished concrete step amounts to."""
        if not step.broken and step.changes_state():
            before, later = self.state_of(step.reader), self._mapped(step)
            numbers = self.successors(before).get(later, ()) if later != before else ()
            step.set(self._slot, frozenset(numbers).intersection(self.fair_actions))

    def _mapped(self, step: Step) -> AbstractState:
        try:
            return tuple(self._mapping(step))
        except FAILURES as error:
            raise self._concrete.program.explained(error, self.definition.at) from None

    def _values(self, slots: State) -> AbstractState:
        reader = Step(self._abstract, DirectReader(slots))
        return tuple(storage.read(reader) for storage in self._abstract.storage.values())

    def _successors(self, state: AbstractState) -> dict[AbstractState, tuple[int, ...]]:
        """The other states that one abstract step can lead to, each with the actions that do."""
        writer = Step(self._abstract, DirectReader(tuple(self._abstract.layout.start)))
        try:
            for storage, value in zip(self._abstract.storage.values(), state, strict=True):
                storage.write(writer, value)
        except FAILURES as error:
            raise self._concrete.program.explained(error, self.definition.at) from None
        slots = tuple(map(writer.get, range(len(self._abstract.layout.slots))))
        found: dict[AbstractState, tuple[int, ...]] = {}
        for number, transition in enumerate(self._transitions):
            for outcome in transition.steps(DirectReader(slots), None):
                if (target := after(slots, outcome)) != slots:
                    values = self._values(target)
                    found[values] = (*found.get(values, ()), number)
        return found

    def _is_abstract_step(self, reader: Reader) -> bool:
        step = Step(self._concrete, reader)
        before, later = self._mapped(step), self._mapped(step.next)
        return later == before or later in self.successors(before)

    @cached_property
    def _concrete_starts(self) -> list[State]:
        return initial_states(self._concrete)

    @cached_property
    def _doubtful_starts(self) -> frozenset[State]:
        """The concrete initial states that do not map to an abstract one, or for which the mapping fails."""

        def is_proper(state: State) -> bool:
            with suppress(EvaluationError):
                return self.state_of(DirectReader(state)) in self.starts
            return False

        return frozenset(state for state in self._concrete_starts if not is_proper(state))

    def _starts_properly(self, reader: Reader) -> bool:
        # Where all initial states are proper, this reads nothing, and so costs a search nothing.
        if not self._doubtful_starts:
            return True
        state = tuple(map(reader.read, range(len(self._concrete.layout.slots))))
        return state not in self._doubtful_starts or self.state_of(reader) in self.starts

    def _has_moved(self, reader: Reader) -> bool:
        return self.state_of(reader) != self.state_of(DirectReader(self._concrete_starts[0]))

    def _fairness(self, number: int, goes_on: Formula) -> Formula:
        """The slot keeps its value where a run stays for ever, so it counts only if another step follows."""
        name = self.action_name(number)
        disabled = Not(Atom(partial(self._is_enabled, number), f"{name} is enabled"))
        taken = And((Atom(partial(self._was_taken, number), f"{name} was the last step"), goes_on))
        if self.fairness_of(number) == "weak":
            return Always(Eventually(Or((disabled, taken))))
        return Or((Eventually(Always(disabled)), Always(Eventually(taken))))

    def _is_enabled(self, number: int, reader: Reader) -> bool:
        return number in self.enabled(self.state_of(reader))

    def _was_taken(self, number: int, reader: Reader) -> bool:
        return number in reader.read(self._slot)
