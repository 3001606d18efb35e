"""The initial states of a spec: its variables' initial values, and then each way of running `init`."""

from functools import partial

from syndrome.errors import problem
from syndrome.model.execute import DirectReader
from syndrome.model.interface import State
from syndrome.semantics.failures import FAILURES
from syndrome.semantics.step import Step
from syndrome.semantics.transaction import attempts
from syndrome.semantics.world import World


def initial_states(world: World) -> list[State]:
    program = world.program
    start = tuple(world.layout.start)
    values = {variable: program.evaluate(variable.value) for variable in world.storage}
    init = next(iter(world.spec.routines("init")), None)
    at = init.at if init else None

    def body(step: Step) -> None:
        nonlocal at
        for variable, storage in world.storage.items():
            at = variable.at
            storage.write(step, values[variable])
        if init:
            at = init.at
            program.function(init)(step)

    found: dict[State, None] = {}
    try:
        for step in attempts(partial(Step, world, DirectReader(start)), body):
            found[tuple(map(step.get, range(len(start))))] = None
    except FAILURES as error:
        raise program.explained(error, at) from None
    if not found:
        raise problem("no state satisfies `init`, so there is nothing to check", at)
    return list(found)
