"""Refuses operators side by side that a reader is likely to group otherwise than the grammar does."""

from syndrome.errors import problem
from syndrome.lang import syntax as s

_OVER_TIME = ("always", "eventually")


def refuse_unclear_grouping(parts: list[s.Expr | str], gaps: list[str]) -> None:
    """`parts` are a binary operator between its operands, or the operands of `and` or `or`."""
    operands = [each for each in parts if isinstance(each, s.Expr)]
    op = next((each for each in parts if isinstance(each, str)), "and")
    for left, gap, right in zip(operands, gaps, operands[1:], strict=False):
        # Python groups `a | b - c` and `a - b & c` the other way.
        for operand, inner, bracket in ((left, "|", ")"), (right, "&", "(")):
            if op == "-" and isinstance(operand, s.Binary) and operand.op == inner and bracket not in gap:
                raise problem(f"`{inner}` beside `-` can be read in two ways", operand.at, "add parentheses")
        if op in ("and", "implies") and ")" not in gap and (word := _falls_short(left, op, right)):
            joint = gap.replace("(", "").strip()
            hint = f"write `{word} (a {joint} b)` or `({word} a) {joint} b`"
            raise problem(f"it is unclear how far this `{word}` reaches", left.at, hint)


def is_easily_misread(node: s.Binary, gap: str) -> bool:
    """Whether it is like `always p leads_to q`. That gets only a warning, since specs already use it."""
    left = node.left
    return node.op == "leads_to" and isinstance(left, s.Unary) and left.op in _OVER_TIME and ")" not in gap


def _falls_short(left: s.Expr, op: str, right: s.Expr) -> str | None:
    """The temporal operator at the start of `left` that seems to cover `right` too, and does not."""
    if not (isinstance(left, s.Unary) and left.op in _OVER_TIME):
        return None
    response = op == "implies" and left.op == "always" and not _is_over_time(left.operand)
    return left.op if response or not _is_over_time(right) else None


def _is_over_time(node: s.Expr) -> bool:
    operators = (each.op for each in s.walk([node]) if isinstance(each, s.Unary | s.Binary))
    return any(op in (*_OVER_TIME, "leads_to") for op in operators)
