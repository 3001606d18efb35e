"""From a set of offending states to a run of plain values, which replays without the diagrams."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from syndrome.engine.symbolic.checks import Culprits
from syndrome.engine.symbolic.diagrams import Diagrams, StateSet
from syndrome.engine.symbolic.effects import Effects
from syndrome.engine.symbolic.values import SlotValues
from syndrome.errors import EvaluationError
from syndrome.model import judge
from syndrome.model.execute import DirectReader, after, holds, items
from syndrome.model.findings import ASSERTION, Rank
from syndrome.model.interface import Model, State
from syndrome.model.search import Move, Path

LONGEST_WALK = 5_000
"""Steps of a walk backwards, after which it is taken to be lost."""
_LEAST_COST = 1 << 10
"""What the Python of a layer costs, in operations of the kernel."""
_IMPURE = "a finding did not repeat: the Model is not a pure function of its state"


class DiagramLayers:
    """A breadth-first search on diagrams. It is slower than saturation, but knows how far each state is."""

    def __init__(self, diagrams: Diagrams, initial: StateSet) -> None:
        self._diagrams = diagrams
        self.done: list[StateSet] = []
        self.seen, self.next = diagrams.empty, initial
        self.operations = 0

    def advance(self, inspect: Callable[[StateSet], Culprits | None]) -> Culprits | None:
        """Add the next layer, and give what is wrong in it."""
        layer, before = self.next, self._diagrams.operations
        if not layer:
            raise RuntimeError(_IMPURE)
        self.done.append(layer)
        self.seen |= layer
        # The image comes first, because it learns the steps that `inspect` looks among.
        self.next = self._diagrams.image(layer) - self.seen
        found = inspect(layer)
        self.operations += self._diagrams.operations - before + _LEAST_COST
        return found


class RunFinder:
    """Walks backwards through sets of states, one state at a time."""

    def __init__(self, model: Model, diagrams: Diagrams, values: SlotValues, effects: Effects) -> None:
        self._model, self._diagrams, self._values, self._effects = model, diagrams, values, effects

    def through_layers(self, layers: list[StateSet], ends: StateSet) -> list[list[int]]:
        """A shortest run to one of `ends`, which are in the last layer."""
        run = [self._diagrams.least(ends)]
        for layer in reversed(layers[:-1]):
            before = self._predecessor(run[-1], layer)
            if before is None:
                raise RuntimeError(_IMPURE)
            run.append(before)
        return run[::-1]

    def backwards(self, layers: DiagramLayers, reached: StateSet, ends: StateSet) -> list[list[int]] | None:
        """A run to one of `ends`: depth first from there until it meets the layers, or None if lost."""
        run = [self._diagrams.least(ends)]
        for _ in range(LONGEST_WALK):
            here = self._diagrams.set_of([run[-1]])
            if here & layers.seen:
                depth = next(depth for depth, layer in enumerate(layers.done) if here & layer)
                return self.through_layers(layers.done[: depth + 1], here) + run[-2::-1]
            reached -= here
            if (before := self._predecessor(run[-1], reached)) is not None:
                run.append(before)
            elif len(run) > 1:
                run.pop()
            else:
                raise RuntimeError(_IMPURE)
        return None

    def _predecessor(self, state: list[int], among: StateSet) -> list[int] | None:
        """A step changes one of a few sets of levels, so few states lead to this one. Halving finds one."""
        diagrams, target = self._diagrams, self._diagrams.set_of([state])
        for footprint in sorted(self._effects.footprints, key=len):
            others = {level: value for level, value in enumerate(state) if level not in footprint}
            candidates = diagrams.apply(among, self._effects.keeping(others))
            if candidates and target & diagrams.image(candidates):
                while half := diagrams.first_half(candidates):
                    candidates = half if target & diagrams.image(half) else candidates - half
                return diagrams.least(candidates)
        return None

    def path(self, run: list[list[int]]) -> Path:
        """The run as real moves. Where one step leads to a later state, the steps between are left out."""
        states = [self._values.state_of(ids) for ids in run]
        place = {state: index for index, state in enumerate(states)}
        kept, moves = [states[0]], []
        while (index := place[kept[-1]]) < len(states) - 1:
            later, move = max(self._onward(kept[-1], place), key=lambda each: each[0], default=(index, None))
            if move is None or later <= index:
                raise RuntimeError(_IMPURE)
            kept.append(states[later])
            moves.append(move)
        return Path(tuple(kept), tuple(moves))

    def _onward(self, state: State, place: dict[State, int]) -> list[tuple[int, Move]]:
        """The moves that lead to states of the run, with the places of those."""
        found = []
        for index, action in enumerate(self._model.actions):
            for item in _attempted(items, action, state):
                for number, outcome in enumerate(_attempted(action.run, DirectReader(state), item)):
                    if outcome.cut is None and outcome.failure is None and after(state, outcome) in place:
                        found.append((place[after(state, outcome)], Move(index, item, number)))
        return found


def _attempted(function: Callable[..., Sequence[Any]], *arguments: Any) -> Sequence[Any]:
    """A run that is not the shortest may pass through a state in which another step fails to evaluate."""
    try:
        return function(*arguments)
    except EvaluationError:
        return ()


def committed(model: Model, path: Path, rank: Rank) -> tuple[Path, str | None, EvaluationError | None]:
    """Have the plain judge confirm the offence at the path's end. Gives the whole counterexample, the name of
    what it violates, and the error if it is one."""
    state = path.states[-1]
    wanted = model.properties[rank.order] if 0 <= rank.order < len(model.properties) else None
    if wanted and wanted.kind == "temporal" and not rank.error:
        lasso = replace(path, loop=len(path.moves))
        if judge.first_violation(replace(model, properties=(wanted,)), lasso):
            return lasso, wanted.name, None
    elif wanted and wanted.kind == "reachable":
        try:
            holds(wanted.formula, state)
        except EvaluationError as error:
            return path, wanted.name, error
    for run in sorted(judge.offences(model, state), key=lambda each: each.offence.assertion or ""):
        offence = run.offence
        order = ASSERTION if offence.assertion else len(model.properties)
        if (order if offence.property is None else offence.property, offence.error) == rank[1:3]:
            return judge.joined(path, run).path, judge.name_of(model, offence), run.error
    raise RuntimeError(_IMPURE)
