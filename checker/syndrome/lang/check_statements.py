"""The types of statements, and which locals are defined where."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import assert_never

from syndrome.errors import did_you_mean
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang import types as t
from syndrome.lang.builtins import BUILTINS
from syndrome.lang.check_calls import Calls
from syndrome.lang.check_expressions import ExpressionChecker, unwrapped
from syndrome.lang.context import Context
from syndrome.lang.namespace import Node

Locals = dict[str, t.Type]


class StatementChecker:
    """Checks the body of one routine.

    It records on each statement which locals are defined before it. Later stages need that to know which
    values have to outlive an `await` or a branch.
    """

    def __init__(self, context: Context, routine: d.Routine, result: t.Type | None) -> None:
        """`result` is None where it is to be inferred from the `return` statements."""
        self.context, self.routine, self.result = context, routine, result
        self.inferring = result is None
        self.expressions, self.refuse = ExpressionChecker(context), context.refuse
        self.introduced: list[s.Name] = []
        self.like_locals = _used_like_locals(routine)

    def check(self) -> t.Type:
        routine = self.routine
        routine.guard = routine.guard and self.expressions.check(routine.guard, t.BOOL)
        falls_off = self._block(routine.body) is not None
        result = self.result or t.NOTHING
        returns_value = routine.kind == "def" or (routine.kind == "operation" and not routine.origin)
        if falls_off and returns_value and result not in (t.NOTHING, t.UNKNOWN):
            self.refuse(f"`{routine.name}` can end without returning {result}", routine.at)
        self._unused_locals()
        return result

    def _unused_locals(self) -> None:
        """A local that nobody reads is most often a misspelt variable, which would hide a bug."""
        nodes = list(s.walk(self.routine.body))
        written = {id(name) for node in nodes if isinstance(node, s.Assign) for name in roots(node.target)}
        names = (node for node in nodes if isinstance(node, s.Name) and node.meaning == "local")
        read = {node.name for node in names if id(node) not in written}
        variables = [v.name for v in self.context.spec.all(d.Variable) if v.role in (None, self.context.role)]
        for name in self.introduced:
            if name.name not in read:
                hint = did_you_mean(name.name, variables) or "to ignore a value, call it `_`"
                self.refuse(f"`{name.name}` is a new local that is never used", name.at, hint)

    def _block(self, body: list[s.Statement]) -> Locals | None:
        """The locals defined at the end of the block, or None if it always returns."""
        outer, self.context.locals = self.context.locals, dict(self.context.locals)
        returned = False
        for statement in body:
            statement.scope = dict(self.context.locals)
            returned |= self._statement(statement)
        inner, self.context.locals = self.context.locals, outer
        return None if returned else inner

    def _statement(self, node: s.Statement) -> bool:
        """Check the statement, and say whether running it never reaches the one after it."""
        match node:
            case s.While():
                return self._while(node)
            case s.Return():
                return self._return(node)
            case s.If():
                return self._if(node)
            case s.Match():
                return self._match(node)
            case s.Wait():
                self._wait(node)
            case s.Require() | s.Assert():
                node.condition = self.expressions.check(node.condition, t.BOOL)
            case s.Send():
                Calls(self.expressions).message(node.message)
            case s.Ghost():
                self._block(node.body)
            case s.Assign():
                self._assign(node)
            case s.Evaluate():
                self._evaluate(node)
            case s.Choose():
                self._choose(node)
            case s.Reply():
                self._reply(node)
            case s.Respond():
                self._respond(node)
            case s.For():
                self._for(node)
            case _:
                assert_never(node)
        return False

    def _wait(self, node: s.Wait) -> None:
        """A last `or timeout` is the keyword, unless the spec has something of that name that is a test."""
        test = node.condition
        *others, last = test.parts if isinstance(test, s.Logic) and test.op == "or" else [test]
        if isinstance(last, s.Name) and last.name == "timeout" and not self._is_test(last):
            node.may_time_out = True
            text = " or ".join(each.text for each in others)
            never = s.Literal(last.at, False, text="false")
            test = s.Logic(test.at, "or", others, text=text) if len(others) > 1 else [*others, never][0]
        node.condition = self.expressions.check(test, t.BOOL)

    def _is_test(self, name: s.Name) -> bool:
        definition = self.context.find(name.name, name.namespace)
        kind = self.context.locals.get(name.name) or (
            self.context.type_of(definition) if definition else None
        )
        return kind is not None and any(part.kind == "bool" for part in kind.within())

    def _bound_block(self, targets: list[tuple[s.Expr, t.Type]], body: list[s.Statement]) -> Locals | None:
        outer, self.context.locals = self.context.locals, dict(self.context.locals)
        for target, kind in targets:
            self._fresh(target)
            self.expressions.bind(target, kind)
        ending = self._block(body)
        self.context.locals = outer
        return ending

    def _fresh(self, target: s.Expr) -> None:
        for name in roots(target):
            if name.name in self.context.locals:
                self.refuse(f"`{name.name}` is already defined here", name.at, "choose another name")

    def _merge(self, endings: list[Locals | None]) -> bool:
        """Keep the locals that every branch defines. True if no branch reaches its end."""
        reaching = [ending for ending in endings if ending is not None]
        for name, first in reaching[0].items() if reaching else ():
            kind: t.Type | None = first
            for ending in reaching[1:]:
                kind = t.common(kind, ending[name]) if kind and name in ending else None
            if kind:
                self.context.locals.setdefault(name, kind)
        return not reaching

    def _assign(self, node: s.Assign) -> None:
        checker = self.expressions
        if node.annotation:
            kind = self.context.resolve(node.annotation)
            node.value = checker.check(node.value, kind)
            self._fresh(node.target)
            self._store(node.target, kind)
        elif self._is_new(node.target) and not node.op:
            checker.infer(node.value, self._hint_for(node.target))
            node.value = unwrapped(node.value) if isinstance(node.target, s.Display) else node.value
            self._store(node.target, node.value.type)
        elif node.op:
            wanted = self._place(node.target)
            node.value, kind = checker.operands(node, node.op, wanted, node.value)
            if not t.fits(kind, wanted):
                self.refuse(f"`{node.target.text}` is {wanted}, but the result is {kind}", node.at)
        else:
            node.value = checker.check(node.value, self._place(node.target))

    def _is_new(self, target: s.Expr) -> bool:
        if not isinstance(target, s.Name):
            return isinstance(target, s.Display) and target.kind == "tuple"
        if target.name == "_" or "." in target.name:
            return target.name == "_"
        if target.name in self.context.locals or self.context.find_own(target.name, target.namespace):
            return False
        foreign = self.context.find(target.name, target.namespace)
        return not isinstance(foreign, d.Variable) or target.name in self.like_locals

    def _hint_for(self, target: s.Expr) -> t.Type:
        """The types of the parts of a tuple target that exist already. They tell what a `{}` is."""
        if isinstance(target, s.Display):
            return t.of("tuple", *map(self._hint_for, target.items))
        if self._is_new(target):
            return t.UNKNOWN
        # The target is checked properly when it is stored to, so this works on a copy and reports nothing.
        kind = ExpressionChecker(replace(self.context, problems=[], ordered=[])).infer(_copied(target))
        return kind if any(part.kind == "map" for part in kind.within()) else t.UNKNOWN

    def _store(self, target: s.Expr, kind: t.Type) -> None:
        if kind is t.NOTHING:
            kind = self.refuse("this call returns nothing to assign", target.at)
        if isinstance(target, s.Display) and target.kind == "tuple":
            target.type = kind
            for part, part_type in zip(target.items, self.expressions.unpack(target, kind), strict=True):
                self._store(part, part_type)
        elif isinstance(target, s.Name) and self._is_new(target):
            if isinstance(other := self.context.find(target.name, target.namespace), d.Variable):
                self.context.spec.notes.append(
                    f"`{target.name}` in `{self.routine.title}` is a local, "
                    f"not the variable declared at {other.at}"
                )
            self.expressions.bind(target, kind)
            self.introduced += [] if target.name.startswith("_") else [target]
        elif not t.fits(kind, wanted := self._place(target)):
            self.refuse(f"`{target.text}` is {wanted}, but it is given {kind}", target.at)

    def _place(self, target: s.Expr) -> t.Type:
        """The type of something that is assigned to: a variable or local, or a part of one."""
        kind, part = self.expressions.infer(target), target
        if kind is t.UNKNOWN:
            return kind
        while isinstance(part, s.Index | s.Field):
            if isinstance(part, s.Field) and part.subject.type.is_role:
                if self.routine.of_environment:
                    return kind
                hint = "write the variable's name alone, or send the other node a message"
                return self.refuse("a node changes only its own variables", target.at, hint)
            if isinstance(part, s.Field) and part.meaning == "case":
                return self.refuse("a field of an enum case cannot be assigned", target.at)
            part = part.subject
        if not (
            isinstance(part, s.Name) and (part.meaning == "local" or isinstance(part.meaning, d.Variable))
        ):
            return self.refuse(f"`{part.text}` cannot be assigned to", target.at)
        return kind

    def _evaluate(self, node: s.Evaluate) -> None:
        kind, value = self.expressions.infer(node.value), node.value
        calls_def = isinstance(value, s.Call) and isinstance(value.meaning, d.Routine)
        prints = isinstance(value, s.Call) and value.meaning is BUILTINS["print"]
        if not (calls_def or prints or isinstance(value, s.Quorum) or kind is t.UNKNOWN):
            hint = "to assign, write `=`" if isinstance(value, s.Binary) and value.op == "==" else ""
            self.refuse("this expression does nothing", node.at, hint)

    def _return(self, node: s.Return) -> bool:
        if self.inferring:
            kind = self.expressions.infer(node.value, self.result) if node.value else t.NOTHING
            joined = t.common(self.result, kind) if self.result else kind
            self.result = joined or self.refuse(f"this returns {kind}, but earlier {self.result}", node.at)
        else:
            answers_otherwise = self.routine.kind == "on" or self.routine.origin is not None
            wanted = t.NOTHING if answers_otherwise else self.result or t.NOTHING
            node.value = self._optional_value(node, node.value, wanted, "return")
        return True

    def _optional_value(
        self, node: s.SyntaxNode, value: s.Expr | None, wanted: t.Type, verb: str
    ) -> s.Expr | None:
        if value is not None and wanted is not t.NOTHING:
            return self.expressions.check(value, wanted)
        if value is not None:
            self.expressions.infer(value)
            use_reply = verb == "return" and self.routine.kind == "on"
            hint = "a handler answers with `reply`" if use_reply else "declare its type with `->`"
            self.refuse(f"no value is expected after `{verb}` here", node.at, hint)
        elif wanted not in (t.NOTHING, t.UNKNOWN):
            self.refuse(f"`{verb}` needs a value of type {wanted}", node.at)
        return value

    def _choose(self, node: s.Choose) -> None:
        self._fresh(node.clause.target)
        self.expressions.clause(node.clause)

    def _reply(self, node: s.Reply) -> None:
        if self.routine.kind != "on":
            self.refuse("`reply` belongs in a message handler", node.at)
        else:
            node.value = self._optional_value(node, node.value, self.result or t.NOTHING, "reply")

    def _respond(self, node: s.Respond) -> None:
        client = self.context.clients_type()
        if client is None or not any(each.origin for each in self.context.spec.routines("operation")):
            self.refuse("`respond` ends an `operation ... from Client c`, and there is none", node.at)
            return
        node.value = node.value and self.expressions.check(node.value, t.VALUE)
        node.client = self.expressions.check(node.client, client)

    def _if(self, node: s.If) -> bool:
        endings = []
        for branch in node.branches:
            branch.test = self.expressions.check(branch.test, t.BOOL)
            endings.append(self._block(branch.body))
        returned = self._merge([*endings, self._block(node.otherwise)])
        self.context.locals.pop(node.selector or "", None)
        return returned

    def _for(self, node: s.For) -> None:
        node.clause.source, item = self.expressions.collection(node.clause.source)
        self._bound_block([(node.clause.target, item)], node.body)

    def _while(self, node: s.While) -> bool:
        node.test = self.expressions.check(node.test, t.BOOL)
        self._block(node.body)
        return isinstance(node.test, s.Literal) and node.test.value is True

    def _match(self, node: s.Match) -> bool:
        node.subject = self.expressions.plain(node.subject)
        kind = node.subject.type
        if kind.kind != "enum":
            if kind is not t.UNKNOWN:
                self.refuse(f"`match` needs an enum, but `{node.subject.text}` is {kind}", node.subject.at)
            return True
        left, endings = {case.name: case for case in kind.parts}, []
        for case in node.cases:
            parts: tuple[t.Type, ...] = (t.UNKNOWN,) * len(case.targets)
            if isinstance(named := self.context.member(None, case.name, case.namespace), d.EnumCase):
                case.meaning, case.name = named, named.name
            if case.name == "_" and left and not case.targets:
                left = {}
            elif case.name not in left:
                self.refuse(f"no case `{case.name}` is left to match", case.at, did_you_mean(case.name, left))
            else:
                fields = left.pop(case.name).parts
                if len(case.targets) in (0, len(fields)):
                    parts = fields
                else:
                    self.refuse(f"`{case.name}` has {len(fields)} fields", case.at)
            endings.append(self._bound_block(list(zip(case.targets, parts, strict=False)), case.body))
        if left:
            self.refuse(f"this match leaves out {', '.join(left)}", node.at, "add `case _: pass`")
        return self._merge(endings)


def roots(target: s.Expr) -> list[s.Name]:
    """The variables and locals that assigning to `target` changes."""
    if isinstance(target, s.Display):
        return [name for item in target.items for name in roots(item)]
    if isinstance(target, s.Index | s.Field):
        return roots(target.subject)
    return [target] if isinstance(target, s.Name) else []


def _copied(node: Node) -> Node:
    twin = copy(node)
    for name, value in vars(node).items():
        if isinstance(value, list):
            setattr(twin, name, [_copied(each) for each in value])
        elif isinstance(value, s.SyntaxNode) and name != "meaning":
            setattr(twin, name, _copied(value))
    return twin


def _used_like_locals(routine: d.Routine) -> set[str]:
    """The names that the routine sets before it first reads them, and then does read.

    Every valid local is one of these. So such a name stays a local even if a file that the routine's own
    does not import has a variable of that name. Any other name is left for such a file to supply.
    """
    first_is_set: dict[str, bool] = {}
    read: set[str] = set()
    for name, is_set in (mention for node in routine.code for mention in _mentions(node)):
        first_is_set.setdefault(name, is_set)
        if not is_set or name.startswith("_"):
            read.add(name)
    return {name for name in read if first_is_set[name]}


def _mentions(node: s.SyntaxNode, is_target: bool = False) -> Iterator[tuple[str, bool]]:
    """Each use of a name in the order of evaluation, and whether it sets the whole of it."""
    if isinstance(node, s.Name):
        yield node.name, is_target
    elif isinstance(node, s.Assign):
        yield from _mentions(node.value)
        yield from _mentions(node.target, not node.op)
    else:
        targets = node.targets if isinstance(node, s.MatchCase) else []
        targets = [node.target] if isinstance(node, s.Clause | s.Lambda) else targets
        for child in node.children():
            yield from _mentions(child, child in targets or (is_target and isinstance(node, s.Display)))
