"""A lemma with all that it depends on, and the variants of it that test its premises."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from syndrome.errors import problem
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import effects, is_builtin
from syndrome.lang.spec import Spec
from syndrome.lang.types import BOOL, Type

Global = d.Constant | d.Domain


@dataclass(frozen=True)
class Claim:
    spec: Spec
    lemma: d.Lemma
    condition: s.Expr
    needed: tuple[Global, ...]
    """The constants and types that it depends on, each after those that it needs."""
    free: tuple[Global, ...]
    """Those that may have any value: parameters, and the clients' role if its workload is one."""
    varying: frozenset[Global]
    """The free ones, and all that depend on them."""


def claim_of(spec: Spec, lemma: d.Lemma) -> Claim:
    free: set[Global] = set()
    needs: dict[Global, list[Global]] = {}

    def visit(definition: Global) -> None:
        if definition in needs:
            return
        if _is_free_param(spec, definition):
            free.add(definition)
            needs[definition] = _domains(spec, definition.type)
        elif definition is spec.clients and _free_params_behind(spec, definition):
            free.add(definition)
            needs[definition] = []
        else:
            needs[definition] = _used(spec, _defining(definition))
        for each in needs[definition]:
            visit(each)

    types = [domain for parameter in lemma.parameters for domain in _domains(spec, parameter.type)]
    for definition in (*_used(spec, lemma.condition), *types):
        visit(definition)
    if spec.clients in free and (both := free & _free_params_behind(spec, spec.clients)):
        name = min(each.name for each in both)
        message = f"cannot translate the link between `{name}` and the number of clients"
        raise problem(message, lemma.at, f"fix it with `--set {name}=...`")
    ordered = _in_order(spec, needs)
    varying = set(free)
    for definition in ordered:
        if varying.intersection(needs[definition]):
            varying.add(definition)
    return Claim(
        spec, lemma, lemma.condition, ordered, tuple(e for e in ordered if e in free), frozenset(varying)
    )


def probes(claim: Claim) -> Iterator[tuple[s.Expr | None, Claim]]:
    """For each innermost premise, the claim with `false` for what it concludes.

    If that can be proved too, the conclusion is never reached and the lemma says nothing. A lemma without
    a premise has one probe, for whether its parameters have any values at all.
    """
    found = list(_falsified(claim.condition, ()))
    for premise, condition in found or [(None, _false(claim.condition))]:
        yield premise, replace(claim, condition=condition)


Probes = Iterator[tuple[s.Expr | None, s.Expr]]
Callers = tuple[d.Routine, ...]


def _falsified(node: s.Expr, callers: Callers) -> Probes:
    if isinstance(node, s.Binary) and node.op == "implies":
        yield from ((p, replace(node, right=e)) for p, e in _concluded(node.left, node.right, callers))
    elif isinstance(node, s.Logic) and node.op == "and":
        yield from (probe for part in node.parts for probe in _falsified(part, callers))
    elif isinstance(node, s.Logic) and all(isinstance(part, s.Unary) for part in node.parts[:-1]):
        *denied, last = node.parts
        yield from ((p, replace(node, parts=[*denied, e])) for p, e in _concluded(denied[0], last, callers))
    elif isinstance(node, s.Conditional) and _is_true(node.otherwise):
        yield from ((p, replace(node, then=e)) for p, e in _concluded(node.test, node.then, callers))
    elif isinstance(node, s.Call) and is_builtin(node, "all"):
        if isinstance(inside := node.arguments[0], s.Comprehension) and inside.kind != "map":
            clause = inside.clauses[-1]
            for premise, item in _concluded((clause.conditions or [clause.source])[-1], inside.item, callers):
                yield premise, replace(node, arguments=[replace(inside, item=item)])
    elif isinstance(node, s.Call) and isinstance(callee := node.meaning, d.Routine) and callee not in callers:
        yield from _inside_call(node, callee, (*callers, callee))


def _concluded(premise: s.Expr, conclusion: s.Expr, callers: Callers) -> Probes:
    return iter(list(_falsified(conclusion, callers)) or [(premise, _false(conclusion))])


def _inside_call(call: s.Call, callee: d.Routine, callers: Callers) -> Probes:
    *before, last = callee.body
    if not (isinstance(last, s.Return) and last.value):
        return
    branches = [each for each in s.walk(before) if isinstance(each, s.Branch)]
    excuses = [b.test for b in branches if isinstance(b.body[-1], s.Return) and _is_true(b.body[-1].value)]
    for premise, value in (
        _concluded(excuses[0], last.value, callers) if excuses else _falsified(last.value, callers)
    ):
        # A copy under a name that no spec can have, since the original may be called elsewhere too.
        copy = replace(callee, name=f"0{callee.name}", body=[*before, replace(last, value=value)])
        yield premise, replace(call, meaning=copy)


def _is_true(node: s.Expr | None) -> bool:
    return isinstance(node, s.Literal) and node.value is True


def _false(like: s.Expr) -> s.Expr:
    return s.Literal(like.at, False, text="false", type=BOOL)


def _is_free_param(spec: Spec, definition: Global) -> bool:
    return isinstance(definition, d.Constant) and definition.is_param and definition.name not in spec.settings


def _free_params_behind(spec: Spec, definition: Global) -> set[Global]:
    if _is_free_param(spec, definition):
        return {definition}
    return {param for each in _used(spec, _defining(definition)) for param in _free_params_behind(spec, each)}


def _defining(definition: Global) -> s.Expr:
    return definition.value if isinstance(definition, d.Constant) else definition.size


def _used(spec: Spec, node: s.Expr) -> list[Global]:
    used: list[Global] = []
    for effect in effects([node]):
        if effect.kind == "constant" and isinstance(effect.subject, d.TypeAlias):
            used += _domains(spec, effect.subject.type)
        elif effect.kind == "constant" and effect.subject:
            used.append(effect.subject)
    return used


def _domains(spec: Spec, kind: Type) -> list[Global]:
    names = {part.name for part in kind.within() if part.kind in ("range", "symmetric")}
    return [domain for domain in spec.all(d.Domain) if domain.name in names]


def _in_order(spec: Spec, needs: dict[Global, list[Global]]) -> tuple[Global, ...]:
    ordered: dict[Global, None] = {}

    def place(definition: Global, path: tuple[Global, ...]) -> None:
        if definition in path:
            raise problem(f"the type of `{definition.name}` is defined in terms of itself", definition.at)
        if definition not in ordered:
            for each in needs[definition]:
                place(each, (*path, definition))
            ordered[definition] = None

    for definition in spec.definitions.values():
        if isinstance(definition, d.Constant | d.Domain) and definition in needs:
            place(definition, ())
    return tuple(ordered)
