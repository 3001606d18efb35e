"""A typed spec lowered to a Model, together with what is needed to explain its states and steps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from syndrome.errors import Location, did_you_mean, problem
from syndrome.lang import declarations as d
from syndrome.lang.cautions import cautions
from syndrome.lang.checker import load_spec
from syndrome.lang.sources import Source
from syndrome.lang.spec import Spec
from syndrome.model.execute import DirectReader
from syndrome.model.interface import Model, State, digest
from syndrome.model.search import Move
from syndrome.semantics import locality, reductions
from syndrome.semantics.codec import ValueCodec
from syndrome.semantics.layout import FIRST_VARIABLE, STATUS
from syndrome.semantics.program import FAILURES, Program
from syndrome.semantics.properties import FormulaBuilder
from syndrome.semantics.renaming import Renaming, roles_with_mixed_fragments
from syndrome.semantics.step import Step
from syndrome.semantics.stuttering import notices_idle_steps
from syndrome.semantics.transaction import attempts
from syndrome.semantics.transitions import transitions
from syndrome.semantics.world import World


class System:
    def __init__(self, spec: Spec, *, reduce: bool = True, properties: Sequence[str] | None = None) -> None:
        """`properties` names those to check; by default the config's choice, or else all."""
        self.spec, self.reduce = spec, reduce
        self.program = Program(spec)
        self.chosen, self.notes = self._choose(properties)
        definitions = [each for each in spec.all(d.PropertyDefinition) if each.name in self.chosen]
        self.notes += cautions(spec, definitions)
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

    def steps(self, state: State, action: int, item: Any) -> list[Step]:
        """What happens in each outcome of an action, in the order of its outcomes."""
        return list(self.transitions[action].steps(DirectReader(state), item).values())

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
        return Renaming(sizes)

    def _progress(self, definitions: list[d.PropertyDefinition]) -> set[str]:
        """The kinds of chosen property that depend on which steps are possible, not only on the states."""
        kinds = {each.kind for each in definitions} & {"temporal", "quiescent"}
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
        notes = [f"`{name}` does not apply with these parameters" for name in wanted if name in ruled_out]
        if left_out := [name for name in known if name not in wanted]:
            notes.append(f"left out by the spec's `check` line: {', '.join(left_out)}")
        return chosen, notes

    def _initial_states(self) -> Iterator[State]:
        start = tuple(self.world.layout.start)
        values = {variable: self.program.evaluate(variable.value) for variable in self.world.storage}
        init = next(iter(self.spec.routines("init")), None)
        at = init.at if init else None

        def body(step: Step) -> None:
            nonlocal at
            for variable, storage in self.world.storage.items():
                at = variable.at
                storage.write(step, values[variable])
            if init:
                at = init.at
                self.program.function(init)(step)

        found: dict[State, None] = {}
        try:
            for step in attempts(partial(Step, self.world, DirectReader(start)), body):
                found[tuple(map(step.get, range(len(start))))] = None
        except FAILURES as error:
            raise self.program.explained(error, at) from None
        if not found:
            raise problem("no state satisfies `init`, so there is nothing to check", at)
        return iter(found)


def _rebuild(
    sources: tuple[Source, ...],
    config: str | None,
    settings: dict[str, str],
    reduce: bool,
    chosen: tuple[str, ...],
) -> Model:
    return System(load_spec(sources, config, settings), reduce=reduce, properties=chosen).model
