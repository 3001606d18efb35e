"""Assignments to variables, locals and their parts."""

import re

from syndrome.export import data
from syndrome.export import text as tla
from syndrome.export.comprehensions import title_of
from syndrome.export.expressions import TlaExpressions, arithmetic
from syndrome.export.paths import ME
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.check_statements import roots
from syndrome.lang.types import Type


def assign(expr: TlaExpressions, node: s.Assign) -> None:
    if isinstance(node.target, s.Display) and isinstance(node.value, s.Display):
        return _store_each(expr, node.target, node.value)
    # `x += f()` reads `x` before `f` can change it.
    before = expr(node.target) if node.op else ""
    value = expr(node.value)
    if node.op:
        value = arithmetic(node.op, node.target.type, before, value)
    store(expr, node.target, value, node.value.type)


def _store_each(expr: TlaExpressions, target: s.Display, value: s.Display) -> None:
    """Translate `a, b = x, y` without a tuple. Storing to `a` does not change what the text of `y` means."""
    texts = [expr(each) for each in value.items]
    for part, source, text in zip(target.items, value.items, texts, strict=True):
        store(expr, part, text, source.type)


def store(expr: TlaExpressions, target: s.Expr, value: str, kind: Type) -> None:
    path, translation = expr.path, expr.translation
    if isinstance(target, s.Display):
        whole = path.named("parts", value)
        for part, selector, part_type in zip(target.items, data.selectors(kind), kind.parts, strict=True):
            store(expr, part, whole + selector, part_type)
        return
    if isinstance(target, s.Field) and isinstance(target.meaning, d.Variable):
        # Only the environment's actions assign a node's variable from outside.
        nodes = translation.place(("role", target.meaning.role))
        field = f"[{expr(target.subject)}].{translation.node_field(target.meaning)}"
        path.places[nodes] = tla.updated(path.read(nodes), field, value)
        return
    selector = ""
    while isinstance(target, s.Index | s.Field):
        step = _selector(expr, target)
        if step is None:
            assert isinstance(target, s.Index)
            value = tla.updated(expr(target), selector, value) if selector else value
            entry = tla.function_of([(expr(target.key), value)])
            value, selector = f"{entry} @@ {tla.atom(expr(target.subject))}", ""
        else:
            selector = step + selector
        target = target.subject
    assert isinstance(target, s.Name)
    variable = target.meaning if isinstance(target.meaning, d.Variable) else None
    if variable and variable.role:
        place, selector = ME, f".{translation.node_field(variable)}{selector}"
    else:
        place = translation.place(variable) if variable else target.name
    value = tla.updated(path.places[place], selector, value) if selector else value
    path.places[place] = (
        value if variable or re.fullmatch(r"\w+", value) else path.bind(title_of(target), value)
    )


def _selector(expr: TlaExpressions, target: s.Index | s.Field) -> str | None:
    """How EXCEPT reaches this part, or None for a key that the map may lack, which EXCEPT would not add."""
    kind = target.subject.type
    if isinstance(target, s.Field):
        assert isinstance(target.meaning, int)
        return data.selectors(kind)[target.meaning]
    key = expr(target.key)
    if kind.kind == "tuple":
        return data.selectors(kind)[int(key)]
    if kind.kind == "list":
        return f"[Position({expr(target.subject)}, {key})]"
    in_domain = kind.item.kind != "range" or expr.path.scope.members.get(key) == kind.item.name
    return f"[{key}]" if in_domain and _has_every_key(expr, s.meaning_of(target.subject)) else None


def _has_every_key(expr: TlaExpressions, variable: object) -> bool:
    """Whether it starts as `{k: ... for k in Type}` and is only ever changed entry by entry."""
    start = variable.value if isinstance(variable, d.Variable) else None
    if not (
        isinstance(start, s.Comprehension) and isinstance(start.item, s.Display) and len(start.clauses) == 1
    ):
        return False
    only, domain = start.clauses[0], s.meaning_of(start.clauses[0].source)
    if (
        only.conditions
        or only.target.text != start.item.items[0].text
        or not isinstance(domain, d.Domain | d.Enum)
    ):
        return False
    assert isinstance(variable, d.Variable)
    targets = [node.target for node in expr.translation.nodes if isinstance(node, s.Assign)]
    entries = {node.subject for node in s.walk(targets) if isinstance(node, s.Index)}
    whole = (name for target in targets for name in roots(target) if name not in entries)
    return domain.name == variable.type.item.name and all(name.meaning is not variable for name in whole)
