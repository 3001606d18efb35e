"""Notes on what is allowed, but most likely checks less than its author meant."""

from collections.abc import Iterator

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import is_constant, is_temporal, kinds
from syndrome.lang.rules import subformulas
from syndrome.lang.spec import Spec


def cautions(spec: Spec, properties: list[d.Property]) -> Iterator[str]:
    for each in properties:
        if each.kind == "temporal" and (test := next(_at_the_start(each.condition), None)):
            yield f"`{each.name}` tests `{test.text}` only in the initial states, as no `always` covers it"
        elif each.kind == "step" and "next" not in kinds([each.condition]):
            yield f"`{each.name}` has no `next`, so it says nothing of a state in which a run ends"
    names = (node for node in s.walk(spec.definitions.values()) if isinstance(node, s.Name))
    used = {node.name for node in names if isinstance(node.meaning, d.Constant)} if spec.settings else set()
    for name in spec.settings:
        if name not in used:
            yield f"setting `{name}` changes nothing, since nothing uses it here"


def _at_the_start(formula: s.Expr) -> Iterator[s.Expr]:
    """Its tests of the state that lie under no temporal operator."""
    if "temporal" not in kinds([formula]):
        yield from () if is_constant(formula) else (formula,)
    elif not is_temporal(formula):
        for part in subformulas(formula) or ():
            yield from _at_the_start(part)
