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


def _falsified(node: s.Expr, callers: tuple[d.Routine, ...]) -> Iterator[tuple[s.Expr | None, s.Expr]]:
    if isinstance(node, s.Binary) and node.op == "implies":
        for premise, right in list(_falsified(node.right, callers)) or [(node.left, _false(node))]:
            yield premise, replace(node, right=right)
    elif isinstance(node, s.Logic) and node.op == "and":
        for part in node.parts:
            yield from _falsified(part, callers)
    elif isinstance(node, s.Call) and is_builtin(node, "all"):
        if isinstance(inside := node.arguments[0], s.Comprehension) and inside.kind != "map":
            last = inside.clauses[-1]
            own = (last.conditions or [last.source])[-1], _false(node)
            for premise, item in list(_falsified(inside.item, callers)) or [own]:
                yield premise, replace(node, arguments=[replace(inside, item=item)])
    elif isinstance(node, s.Call) and isinstance(callee := node.meaning, d.Routine) and callee not in callers:
        *before, last_statement = callee.body
        if isinstance(last_statement, s.Return) and last_statement.value:
            for premise, value in _falsified(last_statement.value, (*callers, callee)):
                body = [*before, replace(last_statement, value=value)]
                yield premise, replace(node, meaning=replace(callee, name=f"0{callee.name}", body=body))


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
