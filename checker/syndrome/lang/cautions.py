"""Notes on what is allowed, but most likely checks less than its author meant."""

from collections.abc import Iterator

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import kinds
from syndrome.lang.spec import Spec


def cautions(spec: Spec, properties: list[d.Property]) -> Iterator[str]:
    for each in properties:
        if each.kind == "temporal" and "temporal" not in kinds([each.condition]):
            yield f"`{each.name}` has no `always` or `eventually`, so it speaks only of the initial states"
        elif each.kind == "step" and "next" not in kinds([each.condition]):
            yield f"`{each.name}` has no `next`, so it says nothing of a state in which a run ends"
    names = (node for node in s.walk(spec.definitions.values()) if isinstance(node, s.Name))
    used = {node.name for node in names if isinstance(node.meaning, d.Constant)} if spec.settings else set()
    for name in spec.settings:
        if name not in used:
            yield f"setting `{name}` changes nothing, since nothing uses it here"
