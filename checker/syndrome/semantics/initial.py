"""The initial states of a spec: its variables' initial values, and then each way of running `init`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from syndrome.errors import problem
from syndrome.model.execute import DirectReader
from syndrome.model.interface import Op, State, apply
from syndrome.semantics.failures import FAILURES
from syndrome.semantics.step import Step
from syndrome.semantics.transaction import attempts, checked
from syndrome.semantics.world import World


class _InitialStep(Step):
    """Runs `init`. There may be a million ways to, so one such step serves them all, on a plain list of
    slots."""

    def __init__(self, world: World) -> None:
        super().__init__(world, DirectReader(()))
        self.values = list(world.layout.start)
        vars(self).update(get=self.values.__getitem__, set=self.values.__setitem__)

    def restarted(self, start: State) -> "_InitialStep":
        self.values[:], self._depth = start, 0
        return self

    def view(self, slot: int, op: Op) -> Any:
        return checked(apply(op, self.values[slot]))

    def update(self, slot: int, op: Op) -> None:
        self.values[slot] = apply(op, self.values[slot])

    def choose(self, name: str, options: Callable[[], Sequence[Any]]) -> Any:
        if self._depth == len(self.trail):
            return super().choose("", options)
        available, index = self.trail[self._depth]
        self._depth += 1
        return available[index]


def initial_states(world: World) -> list[State]:
    program, step = world.program, _InitialStep(world)
    values = {variable: program.evaluate(variable.value) for variable in world.storage}
    init = next(iter(world.spec.routines("init")), None)
    at = None
    try:
        for variable, storage in world.storage.items():
            at = variable.at
            storage.write(step, values[variable])
        if init is None:
            return [tuple(step.values)]
        at, begin = init.at, partial(step.restarted, tuple(step.values))
        found = dict.fromkeys(tuple(each.values) for each in attempts(begin, program.function(init)))
    except FAILURES as error:
        raise program.explained(error, at) from None
    if not found:
        raise problem("no state satisfies `init`, so there is nothing to check", at)
    return list(found)
