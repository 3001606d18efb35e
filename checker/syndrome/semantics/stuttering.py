"""Whether a property can notice a step that changes no variable, such as the arrival of a dead reply.

Reductions other than symmetry leave such steps out, so they are off for a property that can.
"""

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import is_builtin


def notices_idle_steps(definition: d.PropertyDefinition) -> bool:
    """The answer errs towards True: it is False only if the property's text rules such steps out."""
    if definition.kind == "step":
        return _when_idle(definition.condition) is not True
    nodes = list(s.walk([definition.condition]))
    # An idle step changes which step comes next, but not whether an action occurs at some later time.
    harmless: list[s.SyntaxNode] = []
    for node in nodes:
        if _is_unary(node, "eventually") or (isinstance(node, s.Binary) and node.op == "leads_to"):
            harmless += node.children()
        elif _is_unary(node, "always") and _is_unary(negation := next(node.children()), "not"):
            harmless += negation.children()
    return any(is_builtin(node, "occurs") and node not in harmless for node in nodes)


def _is_unary(node: s.SyntaxNode, op: str) -> bool:
    return isinstance(node, s.Unary) and node.op == op


def _when_idle(node: s.Expr) -> bool | None:
    """The expression's value on every step that changes no variable, or None if its text leaves that open."""
    if isinstance(node, s.Unary) and node.op == "not":
        return _negated(_when_idle(node.operand))
    if isinstance(node, s.Logic):
        return _joined(list(map(_when_idle, node.parts)), decisive=node.op == "or")
    if isinstance(node, s.Binary) and node.op == "implies":
        return _joined([_negated(_when_idle(node.left)), _when_idle(node.right)], decisive=True)
    if isinstance(node, s.Binary) and node.op in ("==", "<=", ">=", "!=", "<", ">"):
        same = _is_next_of(node.left, node.right) or _is_next_of(node.right, node.left)
        return node.op in ("==", "<=", ">=") if same else None
    if isinstance(node, s.Call) and is_builtin(node, "all", "any"):
        inside, if_empty = node.arguments[0], node.name == "all"
        if isinstance(inside, s.Comprehension) and inside.kind != "map":
            filters = [each for clause in inside.clauses for each in clause.conditions]
            if _when_idle(inside.item) is if_empty or False in map(_when_idle, filters):
                return if_empty
    return None


def _negated(value: bool | None) -> bool | None:
    return None if value is None else not value


def _joined(values: list[bool | None], decisive: bool) -> bool | None:
    return decisive if decisive in values else None if None in values else not decisive


def _is_next_of(later: s.Expr, now: s.Expr) -> bool:
    return isinstance(later, s.Call) and is_builtin(later, "next") and later.arguments[0].text == now.text
