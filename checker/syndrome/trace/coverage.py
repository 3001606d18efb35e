"""What a search never did, and where its states came from."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from syndrome.lang import declarations as d
from syndrome.lang.effects import kinds
from syndrome.model.search import SearchResult
from syndrome.results.coverage import Coverage
from syndrome.semantics.layout import FIRST_VARIABLE, FRAME
from syndrome.semantics.storage import Whole
from syndrome.semantics.system import System


def coverage(system: System, found: SearchResult) -> Coverage:
    premises = [each.name for each in system.model.properties if each.kind == "premise"]
    unmet = (name.partition(": ") for name in premises if name not in found.reached)
    most: Counter[str] = Counter()
    # A search that stopped early has met values of states that it did not get to count.
    for name, count in _value_counts(system, found.values):
        most[name] = max(most[name], min(count, found.states))
    return Coverage(
        never_fired=never_fired(system, found.labels),
        never_held=tuple((name, premise) for name, _, premise in unmet),
        distinct_values={name: count for name, count in most.most_common() if count > 1},
    )


def never_fired(system: System, fired: Collection[str]) -> tuple[str, ...]:
    world, routines = system.world, system.spec.routines("action", "on", "operation")
    # A reduction drops the messages of a handler that does nothing, so its silence says nothing.
    labels = [
        each.title for each in routines if each.kind != "on" or each.name not in world.inert or _replies(each)
    ]
    for role, rule in world.faults.items():
        if rule.budget.limit != 0 and rule.concurrently != 0 and rule.among != frozenset():
            labels.append(f"{role}.{'crash' if rule.forgets else 'stop'}")
            labels += [f"{role}.repair"] * rule.repairs
    labels += ["lose"] * bool(world.losses and world.losses.limit != 0)
    return tuple(label for label in dict.fromkeys(labels) if label not in fired)


def _replies(handler: d.Routine) -> bool:
    return "reply" in kinds(handler.body)


def _value_counts(system: System, values: dict[str, list[Any]]) -> Iterator[tuple[str, int]]:
    world = system.world

    def met(slot: int) -> list[Any]:
        return values.get(system.model.slots[slot].family, [])

    for variable, storage in world.storage.items():
        if isinstance(storage, Whole):
            yield variable.name, len(met(storage.slot))
        else:
            yield from ((f"{variable.name}[each]", len(met(slot))) for slot in storage.slots.values())
    for node in {node.family: node for node in world.all_nodes}.values():
        states = met(node.slot)
        for position, variable in enumerate(system.spec.variables(node.role), FIRST_VARIABLE):
            yield f"{node.role}.{variable.name}", len({state[position] for state in states})
        yield f"{node.role} at await", len({state[FRAME] for state in states})
        for receiver, slot in node.outgoing.items():
            yield f"channel {node.role} -> {receiver.role}", len(met(slot))
    if world.clients:
        yield "history", len(met(world.history))
