"""How clients work through their scripts."""

from itertools import product
from math import prod
from typing import Any

from syndrome.codes.symbols import Value
from syndrome.errors import problem
from syndrome.lang import declarations as d
from syndrome.lang.effects import free_locals, is_constant
from syndrome.semantics import history, spelling
from syndrome.semantics.layout import ACTIVE, AT_SERVER, CRASHED, FRAME, STARTED, STATUS, Node, progress
from syndrome.semantics.program import FAILURES, origin
from syndrome.semantics.step import Step
from syndrome.semantics.workload import Request
from syndrome.semantics.world import World

MAX_GUARD_TRIALS = 10_000


def check_workload(world: World) -> None:
    """Refuse a script that names a home or an argument that does not exist, or that no state lets run."""
    for client, script in enumerate(world.program.workload.scripts):
        assert world.spec.clients
        at = origin(world.spec.clients.size)
        for request in script.requests:
            for operation in _operations(world, request):
                keys = _keys(operation)
                if len(request.arguments) > len(keys):
                    raise problem(f"`{operation.name}` takes {len(keys)} arguments in a workload", at)
                for argument, key in zip(request.arguments, keys, strict=False):
                    if argument not in world.program.values_of(key.type):
                        raise problem(f"there is no {key.type} {argument} for `{operation.name}`", at)
                if operation.origin and (script.home or 0) >= len(world.nodes[str(operation.role)]):
                    raise problem(
                        f"there is no {operation.role}[{script.home or 0}] to be a client's home", at
                    )
                if request.operation and not _guard_may_hold(world, operation, client, request):
                    call = operation.name + "@".join(map(str, request.arguments))
                    raise problem(
                        f"the `when` of `{operation.name}` never lets client {client} do `{call}`", at
                    )


def _guard_may_hold(world: World, operation: d.Routine, client: int, request: Request) -> bool:
    """Only a guard that depends on nothing but the client and its keys is judged before the search."""
    guard, keys = operation.guard, _keys(operation)
    if guard is None or operation.origin or not is_constant(guard):
        return True
    if not {name.name for name in free_locals(guard)} <= {"self", "home", *(key.name for key in keys)}:
        return True
    program = world.program
    holds = program.expression(
        guard, spelling.parameters((key.name for key in keys), spelling.implicit("self"), "n")
    )
    free = [program.values_of(key.type) for key in keys[len(request.arguments) :]]
    if prod(map(len, free)) > MAX_GUARD_TRIALS:
        return True
    try:
        return any(holds(client, None, *request.arguments, *rest) for rest in product(*free))
    except FAILURES:
        return True  # The search reports it, with the run that leads there.


def has_finished(step: Step, client: Node) -> bool:
    """Whether the client has failed, or has nothing pending and nothing left to invoke."""
    workload = step.world.program.workload
    status, waiting, started = step.view(client.slot, (progress,))
    more = started < len(workload.scripts[client.id].requests) and _within_budget(step)
    return status == CRASHED or (waiting is None and not more)


def invoke(client: Node, step: Step, _: None) -> None:
    """Start the client's next operation, at the client or its home server, and run it until it waits."""
    world, scripts = step.world, step.world.program.workload.scripts
    script = scripts[client.id]
    status, waiting, started = step.view(client.slot, (progress,))
    step.require(
        status == ACTIVE and waiting is None and started < len(script.requests) and _within_budget(step)
    )
    step.require(
        all(has_finished(step, each) for each in world.clients if scripts[each.id].phase < script.phase)
    )
    request = script.requests[started]
    operation = step.choose("", lambda: _operations(world, request))
    arguments = _arguments(step, operation, request)
    step.kind, step.label, step.at, step.arguments = "invoke", operation.title, operation.at, arguments
    step.opid, step.invoked = request.id, _entry(client, operation, request, arguments)
    step.update(world.history, (history.invoked, step.invoked, world.real_time))
    function = world.program.function(operation)
    if operation.origin:
        servers = world.nodes[str(operation.role)]
        home = servers[client.id % len(servers) if script.home is None else script.home]
        step.update(client.slot, (_handed_to_server,))
        step.require(step.enter(home)[STATUS] == ACTIVE)
        step.begin_task(operation, request.id)
        function(step, step.state, home.id, client.id, *arguments)
    else:
        step.enter(client)[STARTED] += 1
        result = function(step, step.state, client.id, *arguments)
        if step.state[FRAME] is None:
            step.complete(request.id, result)


def _handed_to_server(state: tuple[Any, ...]) -> tuple[Any, ...]:
    return state[STATUS], AT_SERVER, state[STARTED] + 1, *state[STARTED + 1 :]


def _within_budget(step: Step) -> bool:
    budget = step.world.program.workload.budget
    return budget is None or step.view(step.world.history, (len,)) < budget


def _operations(world: World, request: Request) -> list[d.Routine]:
    return [each for each in world.spec.routines("operation") if request.operation in (None, each.name)]


def _keys(operation: d.Routine) -> list[d.Parameter]:
    return [each for each in operation.parameters if each.type.kind != "Value"]


def _arguments(step: Step, operation: d.Routine, request: Request) -> tuple[Any, ...]:
    given = dict(zip(_keys(operation), request.arguments, strict=False))

    def argument(parameter: d.Parameter) -> Any:
        if parameter.type.kind == "Value":
            return Value.written(request.value)
        if parameter in given:
            return given[parameter]
        return step.choose("", lambda: step.world.program.values_of(parameter.type))

    return tuple(map(argument, operation.parameters))


def _entry(
    client: Node, operation: d.Routine, request: Request, arguments: tuple[Any, ...]
) -> history.Operation:
    written = next((each for each in arguments if isinstance(each, Value)), None)
    key = next((each for each in arguments if not isinstance(each, Value)), 0)
    kind = "write" if written is not None else "read" if operation.type.kind == "Value" else "other"
    return history.Operation(request.id, client.id, operation.name, kind, key, written, False, frozenset())
