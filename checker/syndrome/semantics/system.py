"""A typed spec lowered to a Model, together with what is needed to explain its states and steps."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from syndrome.errors import EvaluationError, Location, did_you_mean, problem
from syndrome.lang import declarations as d
from syndrome.lang.cautions import cautions, warnings
from syndrome.lang.checker import load_spec
from syndrome.lang.sources import Source
from syndrome.lang.spec import Spec
from syndrome.model.constraint import constrained
from syndrome.model.execute import DirectReader, is_within
from syndrome.model.formula import And
from syndrome.model.interface import Model, State, digest
from syndrome.model.search import Move
from syndrome.semantics import locality, reductions
from syndrome.semantics.abstraction import Abstraction
from syndrome.semantics.codec import ValueCodec
from syndrome.semantics.initial import initial_states
from syndrome.semantics.layout import FIRST_VARIABLE, STATUS
from syndrome.semantics.program import Program
from syndrome.semantics.properties import FormulaBuilder
from syndrome.semantics.renaming import Renaming, roles_with_mixed_fragments
from syndrome.semantics.step import Step
from syndrome.semantics.stuttering import notices_idle_steps
from syndrome.semantics.transitions import transitions
from syndrome.semantics.world import World


class System:
    """A spec with its Model. It chooses the properties, and the reductions that are sound for them.

    Engines see only `model`. Whatever tells a run in the spec's own words also needs the rest: `world` says
    what each slot holds, and `transitions[i]` is the source of the Model's action `i`.
    """

    abstractions: Sequence[Abstraction] = ()
    """One for each refinement that is checked."""

    def __init__(
        self,
        spec: Spec,
        *,
        reduce: bool = True,
        properties: Sequence[str] | None = None,
        given: Mapping[str, Any] | None = None,
    ) -> None:
        """`properties` names those to check; by default the config's choice, or else all. `given` is as
        for a Program."""
        self.spec, self.reduce = spec, reduce
        self.program = Program(spec, given)
        self.chosen, self.notes = self._choose(properties)
        definitions = [each for each in spec.all(d.PropertyDefinition) if each.name in self.chosen]
        self.warnings = list(warnings(definitions))
        """Those of the notes that most likely point to a mistake."""
        self.notes += [*self.warnings, *cautions(spec, definitions)]
        self.skipped = reductions.unchosen_assertions(spec, self.chosen)
        hides_steps = reduce and not any(map(notices_idle_steps, definitions))
        if hides_steps:
            self.skipped |= reductions.unneeded_ghosts(spec, definitions, self.skipped)
        self.program.compile_steps(self.skipped)
        self.world = World(self.program, self.skipped, hides_steps, self._progress(definitions))
        for node in self.world.all_nodes:
            slots = self.world.layout.slots
            slots[node.slot] = replace(slots[node.slot], fields=len(node.fresh))
        self.transitions = list(transitions(self.world))
        formulas = FormulaBuilder(self.world, self.transitions)
        checked = [built for each in definitions for built in formulas.properties(each)]
        if "deadlock" in self.chosen and all(each.name != "deadlock" for each in definitions):
            checked.append(formulas.proper_end())
        self.abstractions = formulas.abstractions
        if watchers := tuple(each.record_step for each in self.abstractions if each.fair_actions):
            self.transitions = [replace(each, watchers=watchers) for each in self.transitions]
        self.notes += [note for each in self.abstractions for note in each.notes()]
        recipe = spec.sources, spec.config, spec.settings, reduce, tuple(self.chosen)
        self.model = Model(
            slots=tuple(self.world.layout.slots),
            initial=self._initial_states,
            actions=tuple(replace(each.action(), home=locality.home_slot(each)) for each in self.transitions),
            properties=tuple(checked),
            symmetry=self._symmetry(),
            codec=ValueCodec(self.program.classes),
            identity=digest([[source.text for source in spec.sources], *recipe[1:]]),
            rebuild=partial(_rebuild, *recipe),
            probes=self.program.passed,
            groups=locality.groups(self.world),
        )
        if constraints := spec.all(d.Constraint):
            bound = And(tuple(map(formulas.formula, constraints)))
            self.model = constrained(replace(self.model, initial=self._initial_states_with_one_within), bound)
            self.notes += self._constraint_notes()

    @property
    def constraint(self) -> str | None:
        """The text of the spec's constraint."""
        texts = [each.condition.text for each in self.spec.all(d.Constraint)]
        return " and ".join(f"({text})" if len(texts) > 1 else text for text in texts) or None

    def steps(self, state: State, action: int, item: Any) -> list[Step]:
        """What happens in each outcome of an action, in the order of its outcomes."""
        return [step for _, step in self.transitions[action].taken(DirectReader(state), item)]

    def step(self, state: State, move: Move) -> Step:
        return self.steps(state, move.action, move.item)[move.outcome]

    def variables(self, state: State) -> dict[str, Any]:
        """The state under the names that the spec uses, such as `votes` and `Server[0].tag`."""
        reader = Step(self.world, DirectReader(state))
        named = {variable.name: storage.read(reader) for variable, storage in self.world.storage.items()}
        for node in self.world.all_nodes:
            if node.role in self.world.faults:
                named[f"{node.name}.status"] = state[node.slot][STATUS]
            for position, variable in enumerate(self.spec.variables(node.role), FIRST_VARIABLE):
                named[f"{node.name}.{variable.name}"] = state[node.slot][position]
        for each in self.abstractions:
            named |= each.shown(state, among=self.abstractions)
        return named

    def _symmetry(self) -> Renaming | None:
        sizes = tuple(len(self.program.values_of(sort.type)) for sort in self.program.sorts)
        if not self.reduce or all(size < 2 for size in sizes):
            return None
        if roles := roles_with_mixed_fragments(self.spec):
            self.notes.append(
                f"symmetry was not used: fragments of {' and '.join(roles)} may meet, "
                "and they compare by the numbers of their nodes"
            )
            return None
        if any(each.is_fair_to_ids for each in self.abstractions):
            self.notes.append("symmetry was not used: the abstract spec is fair to each symmetric id")
            return None
        return Renaming(sizes)

    def _constraint_notes(self) -> Iterator[str]:
        yield f"no step is taken from a state outside the constraint `{self.constraint}`"
        if temporal := dict.fromkeys(each.name for each in self.model.properties if each.kind == "temporal"):
            yield (
                f"a run that leaves the constraint violates {', '.join(temporal)} only if it has "
                "done so by then; what it still has to achieve is not checked"
            )

    def _initial_states_with_one_within(self) -> Iterator[State]:
        states = list(self._initial_states())
        # The search reports a constraint that fails to evaluate, together with the state.
        with suppress(EvaluationError):
            if not any(is_within(self.model, state) for state in states):
                at = self.spec.all(d.Constraint)[0].at
                raise problem("no initial state satisfies the constraint, so there is nothing to check", at)
        return iter(states)

    def _progress(self, definitions: list[d.PropertyDefinition]) -> set[str]:
        """The kinds of chosen property that depend on which steps are possible, not only on the states."""
        kinds: set[str] = {str(each.kind) for each in definitions} & {"temporal", "quiescent"}
        kinds |= {"temporal" for each in definitions if isinstance(each, d.Refinement) and each.is_fair}
        return kinds | ({"deadlock"} & set(self.chosen))

    def _choose(self, asked: Sequence[str] | None) -> tuple[list[str], list[str]]:
        """The properties to check, and a note on any that the spec itself leaves out."""
        known, file = self.spec.property_names, Location(self.spec.sources[-1].file)
        guarded = [each for each in self.spec.all(d.PropertyDefinition) if each.guard]
        ruled_out = {
            each.name: each for each in guarded if each.guard and not self.program.evaluate(each.guard)
        }
        for name in asked or ():
            if name not in known:
                hint = did_you_mean(name, known) or "its properties are " + ", ".join(known)
                raise problem(f"the spec has no property `{name}`", file, hint)
            if name in ruled_out:
                raise problem(f"`{name}` does not apply with these parameters", ruled_out[name].at)
        check = self.spec.check
        if asked is not None:
            return [name for name in known if name in asked], []
        wanted = [name for name in known if not check or (name in check.properties) != check.excluding]
        chosen = [name for name in wanted if name not in ruled_out]
        if check and not chosen:
            raise problem("this leaves no property to check with these parameters", check.at)
        unfit = [f"`{name}`" for name in wanted if name in ruled_out]
        verb = "does" if len(unfit) == 1 else "do"
        notes = [f"{', '.join(unfit)} {verb} not apply with these parameters"] if unfit else []
        if left_out := [name for name in known if name not in wanted]:
            notes.append(f"left out by the spec's `check` line: {', '.join(left_out)}")
        return chosen, notes

    def _initial_states(self) -> Iterator[State]:
        return iter(initial_states(self.world))


def _rebuild(
    sources: tuple[Source, ...],
    config: str | None,
    settings: dict[str, str],
    reduce: bool,
    chosen: tuple[str, ...],
) -> Model:
    return System(load_spec(sources, config, settings), reduce=reduce, properties=chosen).model
