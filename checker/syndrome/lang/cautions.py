"""Notes on what is allowed, but most likely checks less than its author meant."""

from collections.abc import Iterator

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import is_builtin, is_constant, is_temporal, kinds
from syndrome.lang.rules import subformulas
from syndrome.lang.spec import Spec

_JUDGES = ("linearizable", "sequential", "causal", "causal_memory", "causal_weak")


def cautions(spec: Spec, properties: list[d.PropertyDefinition]) -> Iterator[str]:
    yield from dict.fromkeys(spec.notes)
    for each in properties:
        if each.kind == "temporal" and (test := next(_at_the_start(each.condition), None)):
            yield f"`{each.name}` tests `{test.text}` only in the initial states, as no `always` covers it"
        elif each.kind == "step" and "next" not in kinds([each.condition]):
            yield f"`{each.name}` has no `next`, so it says nothing of a state in which a run ends"
    for clock in spec.all(d.Clock):
        for end in (each.value for each in clock.options if each.word == "until" and each.value):
            yield f"the clock `{clock.name}` stops at `{end.text}`, so nothing later than that is checked"
    if (faults := spec.one(d.Faults)) and faults.early_timeouts:
        yield (
            "`early timeouts` also limits the timeouts of a call whose message is held back, as by a "
            "partition or a guard, so runs with more of those are not checked"
        )
    yield from _doubtful_keys(spec, properties)
    for routine in spec.all(d.Routine):
        if any(isinstance(node, s.Wait) and node.condition.text == "true" for node in s.walk(routine.body)):
            yield f"`await true` in `{routine.name}` does not wait, so no other step can happen there"
    names = (node for node in s.walk(spec.definitions.values()) if isinstance(node, s.Name))
    used = {node.name for node in names if isinstance(node.meaning, d.Constant)} if spec.settings else set()
    used.update(name for each in spec.all(d.Refinement) for name in each.parameters.values())
    for name in spec.settings:
        if name not in used:
            yield f"setting `{name}` changes nothing, since nothing uses it here"


def warnings(properties: list[d.PropertyDefinition]) -> Iterator[str]:
    """On what is allowed, but most likely means something other than its author thinks."""
    for each in properties:
        for node in s.walk([each]):
            if isinstance(node, s.Binary) and node.is_easily_misread and isinstance(node.left, s.Unary):
                yield (
                    f"in `{each.name}`, `{node.text}` is read as "
                    f"`({node.left.text}) leads_to {node.right.text}`; "
                    f"add those parentheses, or leave out `{node.left.op}` if it was meant to cover the whole"
                )


def _doubtful_keys(spec: Spec, properties: list[d.PropertyDefinition]) -> Iterator[str]:
    """An argument that says where an operation runs is easily mistaken for no part of its key."""
    code: list[s.SyntaxNode] = [*properties, *spec.all(d.Routine)]
    if not any(is_builtin(node, *_JUDGES) for node in s.walk(code)):
        return
    for operation in spec.routines("operation"):
        keys = [each for each in operation.parameters if each.type.kind != "Value"]
        accesses = operation.type.kind == "Value" or len(keys) < len(operation.parameters)
        if accesses and keys and keys[0].type.is_role:
            yield (
                f"the key of `{operation.name}` is its first argument, `{keys[0].name}`, so each "
                f"{keys[0].type} is judged as a register of its own; put a key before it, or use `home`"
            )


def _at_the_start(formula: s.Expr) -> Iterator[s.Expr]:
    """Its tests of the state that lie under no temporal operator."""
    if "temporal" not in kinds([formula]):
        yield from () if is_constant(formula) else (formula,)
    elif not is_temporal(formula):
        for part in subformulas(formula) or ():
            yield from _at_the_start(part)
