"""Which slots belong together, and where each action runs. An engine may lay out its states by this."""

from collections.abc import Hashable

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.semantics.layout import Node
from syndrome.semantics.spreading import has_finite_keys
from syndrome.semantics.storage import SplitMap, SplitSet, Spread
from syndrome.semantics.transitions import Transition
from syndrome.semantics.world import World


def groups(world: World) -> tuple[tuple[int, ...], ...]:
    """Each node with the channels into it, and the entries that global maps and sets have for one key.

    A client whose operations run at its home server goes with that server. The order was chosen by measuring
    decision diagrams: each channel lies on the side of its receiver that faces its sender, and the nodes that
    are home to no client come first.
    """
    homes = {client: home for client in world.clients if (home := _home(world, client))}
    hosts = [node for node in world.all_nodes if node not in homes]
    hosts.sort(key=lambda node: (node in world.clients, node in homes.values()))
    rank = {node: place for place, node in enumerate(hosts)}
    rank |= {client: rank[home] for client, home in homes.items()}
    ordered: dict[Hashable, list[int]] = {}
    placed: set[int] = set()
    for node in hosts:
        guests = [client for client, home in homes.items() if home is node]
        senders = sorted(node.incoming, key=lambda sender: -rank[sender])
        if node in senders and _leaves_itself_out(world, node.role):
            senders.remove(node)
        earlier = [node.incoming[each] for each in senders if rank[each] < rank[node]]
        later = [node.incoming[each] for each in senders if rank[each] >= rank[node]]
        own = [*(guest.slot for guest in guests), *earlier, node.slot]
        own += [*([] if node.windows is None else [node.windows]), *later]
        if node not in world.clients:
            own += [slot for receiver, slot in node.outgoing.items() if receiver in world.clients]
        ordered[node.role, node.id] = [slot for slot in own if slot not in placed]
        placed.update(own)
    for variable, storage in world.storage.items():
        for index, slot in storage.slots.items() if isinstance(storage, SplitSet | SplitMap) else ():
            ordered.setdefault((str(variable.type.item), index), []).append(slot)
        if isinstance(storage, Spread) and has_finite_keys(variable):
            for index, slot in enumerate(storage.slots.values()):
                ordered.setdefault((str(variable.type.item), index), []).append(slot)
    return tuple(tuple(slots) for slots in ordered.values() if slots)


def _leaves_itself_out(world: World, role: str) -> bool:
    """A guess that the role's channels to itself stay empty, in which case they belong in no group.

    It is made if the role's code takes `{self}` from some set, and never sends to `self` or the whole role.
    """
    code = list(s.walk(each for each in world.spec.all(d.Routine) if each.role == role))
    targets = {node.targets.text for node in code if isinstance(node, s.MessageCall)}
    removals = (node for node in code if isinstance(node, s.Binary) and node.op == "-")
    return not targets & {"self", "{self}", role} and any(node.right.text == "{self}" for node in removals)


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
