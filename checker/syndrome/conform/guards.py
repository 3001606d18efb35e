"""Says which part of a guard or an assertion is false, and for which values.

Compiled code does not know why it stopped. But its Python frame still has the spec's locals and the line that
was running, so the condition on that line can be taken apart and evaluated again, piece by piece.
"""

from collections.abc import Callable, Iterator
from types import FrameType
from typing import NamedTuple

from syndrome.conform.meter import Overspent
from syndrome.errors import EvaluationError, Location
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import ACTS, free_locals, is_builtin, kinds
from syndrome.lang.types import Type
from syndrome.semantics import spelling
from syndrome.semantics.program import FAILURES, Program
from syndrome.semantics.values import in_order

Locals = dict[str, object]
"""The Python locals of compiled code."""

Speller = Callable[[object, Type], str]

_MOST_FACTS = 6
_AMBIENT = ("c", "n", *map(spelling.implicit, ("self", "opid")))


class Culprit(NamedTuple):
    sentence: str
    at: Location


def in_frame(program: Program, frame: FrameType | None, spell: Speller) -> Culprit | None:
    """Explains the `when`, `require`, `await` or `choose` at which the innermost spec code is stopped."""
    frame = spec_frame(program, frame)
    at = frame and program.places[frame.f_code.co_filename][frame.f_lineno]
    if frame is None or at is None:
        return None
    for node in s.walk(program.spec.all(d.Routine)):
        if isinstance(node, d.Routine) and node.guard and _spans(node, node.guard, at):
            return false_part(program, node.guard, dict(frame.f_locals), spell)
        if isinstance(node, s.Require | s.Wait) and _spans(node, node.condition, at):
            return false_part(program, node.condition, dict(frame.f_locals), spell)
        if isinstance(node, s.Choose) and _spans(node, node.clause, at):
            return _Explainer(program, spell).no_choice(node.clause, dict(frame.f_locals))
    return None


def spec_frame(program: Program, frame: FrameType | None) -> FrameType | None:
    """The nearest frame of spec code, among this one and its callers."""
    while frame and frame.f_code.co_filename not in program.places:
        frame = frame.f_back
    return frame


def _spans(owner: s.SyntaxNode, part: s.SyntaxNode, at: Location) -> bool:
    """A line of compiled code is attributed to its statement, or to the last part that could have failed."""
    return at is owner.at or any(at is node.at for node in s.walk([part]))


def false_part(program: Program, condition: s.Expr, scope: Locals, spell: Speller) -> Culprit:
    try:
        return _Explainer(program, spell).explain(condition, scope, False)
    except (Overspent, EvaluationError, *FAILURES):
        return Culprit(f"`{condition.text}` is false", condition.at)


class _Explainer:
    """Evaluates parts of an expression in the scope of the code that contains it."""

    def __init__(self, program: Program, spell: Speller) -> None:
        self.program, self.spell = program, spell

    def explain(self, node: s.Expr, scope: Locals, truth: bool) -> Culprit:
        """Goes down for as long as one part alone accounts for the expression having this truth."""
        if isinstance(node, s.Logic) and (node.op == "or") == truth:
            part = next(each for each in node.parts if bool(self._value(each, scope)) == truth)
            return self.explain(part, scope, truth)
        if isinstance(node, s.Unary) and node.op == "not":
            return self.explain(node.operand, scope, not truth)
        if isinstance(node, s.Binary) and node.op == "implies" and not truth:
            return self.explain(node.right, scope, truth)
        if isinstance(node, s.Call) and is_builtin(node, "any" if truth else "all"):
            inside = node.arguments[0]
            if isinstance(inside, s.Comprehension) and inside.kind != "map":
                cases = self._cases(inside.clauses, scope)
                case = next(each for each in cases if bool(self._value(inside.item, each)) == truth)
                return self.explain(inside.item, case, truth)
        if isinstance(node, s.Call) and isinstance(callee := node.meaning, d.Routine) and not node.subject:
            only = callee.body[0] if len(callee.body) == 1 else None
            if isinstance(only, s.Return) and only.value and not node.keywords:
                given = zip(callee.parameters, node.arguments, strict=True)
                inner = {spelling.local(each.name): self._value(value, scope) for each, value in given}
                return self.explain(only.value, scope | inner, truth)
        return self._with_facts(f"`{node.text}` is {str(truth).lower()}", node, scope)

    def no_choice(self, clause: s.Clause, scope: Locals) -> Culprit:
        wanted = " and ".join(each.text for each in clause.conditions)
        claim = f"no `{clause.target.text}` in `{clause.source.text}` meets `{wanted}`"
        return self._with_facts(claim if wanted else f"`{clause.source.text}` is empty", clause, scope)

    def _cases(self, clauses: list[s.Clause], scope: Locals) -> Iterator[Locals]:
        if not clauses:
            yield scope
            return
        for item in in_order(self._value(clauses[0].source, scope)):  # type: ignore[arg-type]
            inner = scope | dict(_unpacked(clauses[0].target, item))
            if all(self._value(condition, inner) for condition in clauses[0].conditions):
                yield from self._cases(clauses[1:], inner)

    def _with_facts(self, claim: str, node: s.SyntaxNode, scope: Locals) -> Culprit:
        sides = [node.left, node.right] if isinstance(node, s.Binary) else []
        sides += [node.source] if isinstance(node, s.Clause) else []
        names = [each for each in s.walk([node]) if isinstance(each, s.Name) and _varies(each)]
        facts: dict[str, str] = {}
        for part in [*sides, *names]:
            known = all(spelling.local(n.name) in scope for n in free_locals(part) if n.meaning == "local")
            if known and part.text not in facts and not kinds([part]) & ACTS:
                try:
                    facts[part.text] = self.spell(self._value(part, scope), part.type)
                except (Overspent, EvaluationError, *FAILURES):
                    continue  # The code itself never evaluated this part.
        told = [f"{text} = {value}" for text, value in facts.items() if text != value][:_MOST_FACTS]
        return Culprit(f"{claim}: {', '.join(told)}" if told else claim, node.at)

    def _value(self, node: s.Expr, scope: Locals) -> object:
        names = [*_AMBIENT, *map(spelling.local, spelling.spec_locals(scope))]
        return self.program.expression(node, ", ".join(names))(*map(scope.get, names))


def _varies(name: s.Name) -> bool:
    return name.meaning == "local" or isinstance(name.meaning, d.Variable) or is_builtin(name, "active")


def _unpacked(target: s.Expr, value: object) -> Iterator[tuple[str, object]]:
    if isinstance(target, s.Display) and isinstance(value, tuple):
        for part, item in zip(target.items, value, strict=True):
            yield from _unpacked(part, item)
    else:
        yield spelling.local(target.text), value
