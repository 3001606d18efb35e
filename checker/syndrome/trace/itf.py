"""A run in the Informal Trace Format of Apalache's ADR-015, which Quint and model-based testers read.

The `itf-py` library loads each record and variant as a Python named tuple. That has two consequences here.
A name must be one that a named tuple accepts, so `from` is written `from_`. And named tuples compare by
their items alone, so a variant that could equal another one also carries its name, in the field `case`.
"""

import json
import keyword
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from syndrome.codes.symbols import Fragment, Value
from syndrome.lang import types as t
from syndrome.lang.builtins import operation_type
from syndrome.model.interface import State
from syndrome.model.search import Path
from syndrome.results.trace import Trace
from syndrome.semantics.channels import Message
from syndrome.semantics.layout import FIRST_VARIABLE, STATUS, Node
from syndrome.semantics.notation import show
from syndrome.semantics.system import System
from syndrome.semantics.values import Member, in_order
from syndrome.trace.view import idle_ghosts


def itf_text(system: System, path: Path, trace: Trace) -> str:
    """One state for each that the run visits. ITF closes a loop itself, so a lasso's repeat is left off."""
    repeats = path.loop is not None and path.loop < len(path.moves)
    visited = path.states[:-1] if repeats else path.states
    states = [
        {"#meta": {"index": index, **_step_meta(trace, index)}, **dict(_variables(system, state))}
        for index, state in enumerate(visited)
    ]
    meta = {
        "format": "ITF",
        "format-description": "https://apalache-mc.org/docs/adr/015adr-trace.html",
        "source": f"{trace.spec}.syn",
        "description": f"A run that violates {trace.property}" if trace.property else "A run",
        "status": "violation" if trace.property else "ok",
    }
    head = {"#meta": meta, "vars": [name for name in states[0] if name != "#meta"]}
    fields = head if path.loop is None or trace.leaves_constraint else {**head, "loop": path.loop}
    lines = [f" {json.dumps(name)}: {json.dumps(value)}," for name, value in fields.items()]
    listed = ",\n".join(f"  {json.dumps(state)}" for state in states)
    return "\n".join(["{", *lines, ' "states": [', listed, " ]", "}", ""])


def _step_meta(trace: Trace, index: int) -> dict[str, str]:
    if index == 0:
        return {}
    step = trace.steps[index - 1]
    return {"action": step.action, "kind": step.kind, **({"node": step.node} if step.node else {})}


def _variables(system: System, state: State) -> Iterator[tuple[str, Any]]:
    spec, world, idle = system.spec, system.world, idle_ghosts(system)
    named = system.variables(state)
    for variable in spec.variables(None):
        if variable not in idle:
            yield variable.name, encode(named[variable.name], variable.type)
    for role, nodes in world.nodes.items():
        if spec.variables(role) or role in world.faults:
            yield (
                role,
                {"#map": [[encode(n.id, t.INT), _record(_fields(system, state, n, idle))] for n in nodes]},
            )
    if spec.clients:
        kind = t.of("list", operation_type(spec.clients.type))
        yield "history" + "_" * ("history" in named), encode(state[world.history], kind)
    if any(node.outgoing for node in world.all_nodes):
        yield (
            "network",
            [
                _message(system, sender, receiver, message)
                for sender in world.all_nodes
                for receiver, slot in sender.outgoing.items()
                for message in state[slot] or ()
            ],
        )


def _fields(system: System, state: State, node: Node, idle: set[Any]) -> Iterator[tuple[str, Any]]:
    own = system.spec.variables(node.role)
    yield "status" + "_" * any(each.name == "status" for each in own), state[node.slot][STATUS]
    for position, variable in enumerate(own, FIRST_VARIABLE):
        if variable not in idle:
            yield variable.name, encode(state[node.slot][position], variable.type)


def _message(system: System, sender: Node, receiver: Node, message: Message) -> dict[str, Any]:
    handler = system.world.handlers[(sender if message.is_reply else receiver).role, message.name]
    if message.is_reply:
        tag = f"{message.name}Reply"
        carried = {"value": encode(message.arguments[0], handler.type)} if message.arguments else {}
    else:
        pairs = zip(handler.parameters, message.arguments, strict=True)
        tag = _loadable([message.name])[0]
        carried = _record((each.name, encode(value, each.type)) for each, value in pairs)
    body = _variant(tag, carried | {"case": tag})
    return {"sender": sender.name, "receiver": receiver.name, "message": body}


def encode(value: Any, kind: t.Type) -> Any:
    """Options and enums become variants. Symmetric ids and written values become strings."""
    if kind.kind == "option":
        return (
            _variant("none", {}) if value is None else _variant("some", {"value": encode(value, kind.item)})
        )
    if isinstance(value, bool | str):
        return value
    if isinstance(value, Member | Value):
        return show(value)
    if isinstance(value, int):
        return {"#bigint": str(value)}
    if isinstance(value, Fragment):
        return {"node": encode(value.node, t.INT), "value": show(value.value)}
    if kind.kind == "enum":
        case = kind.parts[value[0]]
        tag = _loadable([each.name for each in kind.parts])[value[0]]
        return _variant(tag, encode(value[1:], case) | ({"case": tag} if _is_confusable(case, kind) else {}))
    if kind.kind == "record":
        return _record(zip(kind.fields, map(encode, value, kind.parts), strict=True))
    if kind.kind == "tuple":
        return {"#tup": list(map(encode, value, kind.parts))}
    if kind.kind == "map":
        return {"#map": [list(map(encode, (key, value[key]), kind.parts)) for key in in_order(value)]}
    if kind.kind == "set":
        return {"#set": [encode(item, kind.item) for item in in_order(value)]}
    if kind.kind in ("list", "bag"):
        return [encode(item, kind.item) for item in value]
    return list(map(show, value)) if kind.kind == "Symbol" else {"#unserializable": show(value)}


def _is_confusable(case: t.Type, enum: t.Type) -> bool:
    """Whether the case's fields alone could equal those of another case, with or without its `case`."""
    rivals = [other for other in enum.parts if other is not case]
    if not case.parts or any(len(other.parts) == len(case.parts) for other in rivals):
        return True
    ends_in_text = case.parts[-1].kind in (t.STRING.kind, "Value")
    return ends_in_text and any(len(other.parts) == len(case.parts) - 1 for other in rivals)


def _loadable(names: Sequence[str]) -> list[str]:
    """The names, with those that a named tuple refuses changed, and still all different."""
    taken, found = set(names), []
    for name in names:
        if keyword.iskeyword(name) or name.startswith("_") or not name.isidentifier():
            stem = name.replace(".", "_").lstrip("_")
            name = f"{stem}_" if stem[:1].isalpha() else f"field_{stem}"
            while name in taken:
                name += "_"
            taken.add(name)
        found.append(name)
    return found


def _record(fields: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A record with just the fields `tag` and `value` would be read as a variant, so `tag` is renamed."""
    given = dict(fields)
    record = dict(zip(_loadable(list(given)), given.values(), strict=True))
    return {"tag_": record["tag"], "value": record["value"]} if set(record) == {"tag", "value"} else record


def _variant(tag: str, value: dict[str, Any]) -> dict[str, Any]:
    """A variant always carries a record, since itf-py takes any object in that place for one."""
    return {"tag": tag, "value": value}
