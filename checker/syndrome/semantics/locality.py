"""Which slots belong together, and where each action runs. An engine may lay out its states by this."""

from collections.abc import Hashable

from syndrome.semantics.layout import Node
from syndrome.semantics.spreading import has_finite_keys
from syndrome.semantics.storage import SplitMap, SplitSet, Spread
from syndrome.semantics.transitions import Transition
from syndrome.semantics.world import World


def groups(world: World) -> tuple[tuple[int, ...], ...]:
    """Each node with the channels into it, and the entries that global maps and sets have for one key.

    A client whose operations run at its home server goes with that server, as do the replies to it.
    """
    found: dict[Hashable, list[int]] = {}
    for client in world.clients:
        if home := _home(world, client):
            found.setdefault((home.role, home.id), []).append(client.slot)
    placed = {slot for slots in found.values() for slot in slots}
    ordered: dict[Hashable, list[int]] = {}
    for node in sorted(world.all_nodes, key=lambda each: each in world.clients):
        own = [node.slot, *([] if node.windows is None else [node.windows]), *node.incoming.values()]
        if node not in world.clients:
            own += [slot for receiver, slot in node.outgoing.items() if receiver in world.clients]
        key = node.role, node.id
        ordered[key] = found.get(key, []) + [slot for slot in own if slot not in placed]
        placed.update(own)
    for variable, storage in world.storage.items():
        for index, slot in storage.slots.items() if isinstance(storage, SplitSet | SplitMap) else ():
            ordered.setdefault((str(variable.type.item), index), []).append(slot)
        if isinstance(storage, Spread) and has_finite_keys(variable):
            for index, slot in enumerate(storage.slots.values()):
                ordered.setdefault((str(variable.type.item), index), []).append(slot)
    return tuple(tuple(slots) for slots in ordered.values() if slots)


def home_slot(transition: Transition) -> int | None:
    """The slot of the node whose code the transition runs."""
    if not transition.nodes:
        return None
    node = transition.nodes[-1]
    invokes = transition.routine is None and transition.over is None and not transition.fault
    return ((invokes and _home(transition.world, node)) or node).slot


def _home(world: World, client: Node) -> Node | None:
    """The server at which the client's operations run, if they do not run at the client."""
    if client in world.clients:
        for operation in world.spec.routines("operation"):
            if operation.origin:
                servers, home = (
                    world.nodes[str(operation.role)],
                    world.program.workload.scripts[client.id].home,
                )
                return servers[client.id % len(servers) if home is None else home]
    return None
