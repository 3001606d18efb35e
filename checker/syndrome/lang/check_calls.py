"""The types of calls: of functions, constructors and builtins, and of other nodes by message."""

from __future__ import annotations

from typing import TYPE_CHECKING

from syndrome.errors import did_you_mean
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang import types as t
from syndrome.lang.builtins import ADDED_LATER, BUILTINS, Builtin

if TYPE_CHECKING:
    from syndrome.lang.check_expressions import ExpressionChecker


class Calls:
    """The part of an ExpressionChecker that finds what a call refers to, and checks its arguments."""

    def __init__(self, expressions: ExpressionChecker) -> None:
        self.expressions, self.context = expressions, expressions.context
        self.refuse = self.context.refuse

    def infer(self, node: s.Call | s.Quorum) -> t.Type:
        if isinstance(node, s.Quorum):
            return self._quorum(node)
        if node.subject is not None:
            return self._method(node, self.expressions.plain(node.subject))
        find = self.context.find_own if _prefers_builtin(node) else self.context.find
        definition = find(node.name, node.namespace)
        if isinstance(definition, d.Routine | d.Record | d.EnumCase):
            return self._user_call(node, definition)
        if node.name in BUILTINS:
            return self._builtin(node, BUILTINS[node.name], typed=0)
        if definition or node.name in self.context.locals:
            return self.refuse(f"`{node.name}` is not a function", node.at)
        if self._handlers(node):
            return self.refuse(f"`{node.name}` is a message", node.at, f"write `send {node.text} to ...`")
        known = [*self.context.names(self.context.role, None), *BUILTINS]
        return self.refuse(f"there is no function `{node.name}`", node.at, did_you_mean(node.name, known))

    def _method(self, node: s.Call, subject: s.Expr) -> t.Type:
        role = subject.type.name if subject.type.is_role else None
        member = self.context.own_member if _prefers_builtin(node) else self.context.member
        function = member(role, node.name, node.namespace) if role else None
        if isinstance(function, d.Routine):
            node.subject = subject
            return self._user_call(node, function)
        if subject.type is t.UNKNOWN:
            return t.UNKNOWN
        if node.name in BUILTINS:
            node.subject, node.arguments = None, [subject, *node.arguments]
            return self._builtin(node, BUILTINS[node.name], typed=1)
        hint = did_you_mean(node.name, self.context.names(role) if role else BUILTINS)
        if node.name in ("add", "append", "remove", "discard", "pop"):
            hint = "values never change in place: use `+=` or `-=`"
        if self._handlers(node):
            hint = f"write `await n of {node.text}`, or `send {node.name}(...) to {subject.text}`"
        return self.refuse(f"{subject.type} has no function `{node.name}`", node.at, hint)

    def _user_call(self, node: s.Call, callee: d.Routine | d.Record | d.EnumCase) -> t.Type:
        if isinstance(callee, d.Routine) and callee.kind != "def":
            return self.refuse(
                f"`{node.name}` is a step of its own and cannot be called", node.at, "use a `def`"
            )
        node.meaning, node.name, result = callee, callee.name, self.context.type_of(callee)
        parameters = callee.parameters if isinstance(callee, d.Routine) else callee.fields
        named = {keyword.name: keyword.value for keyword in node.keywords}
        rest = [each.name for each in parameters[len(node.arguments) :]]
        if node.keywords and sorted(rest) != sorted(keyword.name for keyword in node.keywords):
            self.refuse(f"the arguments left to name are {', '.join(rest) or 'none'}", node.keywords[0].at)
            return result
        if any(isinstance(each, s.Quorum) for each in s.walk(node.keywords[1:])):
            hint = "assign its result to a name first"
            self.refuse("`await` must be the first thing that its statement does", node.at, hint)
        given = node.arguments + [named[name] for name in rest if name in named]
        node.arguments, node.keywords = self._arguments(self.expressions, node, given, parameters), []
        return result

    def _arguments(
        self,
        checker: ExpressionChecker,
        node: s.Call | s.MessageCall,
        given: list[s.Expr],
        wanted: list[d.Parameter],
    ) -> list[s.Expr]:
        if len(given) != len(wanted):
            form = f"{node.name}({', '.join(each.name for each in wanted)})"
            self.refuse(f"`{form}` takes {len(wanted)} arguments, not {len(given)}", node.at)
            return given
        return [checker.check(value, self.context.type_of(p)) for value, p in zip(given, wanted, strict=True)]

    def _builtin(self, node: s.Call, builtin: Builtin, typed: int) -> t.Type:
        """The first `typed` arguments have been checked already."""
        node.meaning = builtin
        if builtin.name in ("min", "max", "sorted"):
            return self._by_order(node, typed)
        if node.keywords:
            return self.refuse(f"`{node.name}` takes no named arguments", node.keywords[0].at)
        if builtin.name == "print":
            return self._print(node, typed)
        if not builtin.signatures:
            if len(node.arguments) != 1 or typed:
                return self.refuse(f"write `{node.name}(...)` with one argument", node.at)
            if builtin.name == "next":
                return self.expressions.infer(node.arguments[0])
            return self._names_steps(node, node.arguments[0])
        forms = [signature(t.of("open"), t.of("open")) for signature in builtin.signatures]
        fitting = [form for form in forms if len(form) == len(node.arguments) + 1]
        if not fitting:
            counts = " or ".join(dict.fromkeys(str(len(form) - 1) for form in forms))
            return self.refuse(f"`{node.name}` takes {counts} arguments, not {len(node.arguments)}", node.at)
        for position, argument in enumerate(node.arguments):
            if position >= typed:
                self.expressions.infer(argument, fitting[0][position])
            if len(fitting) > 1:
                fitting = [form for form in fitting if t.fits(argument.type, form[position])] or fitting
            node.arguments[position] = self.expressions.convert(argument, fitting[0][position])
        result = fitting[0][-1]
        if any(argument.type is t.UNKNOWN for argument in node.arguments):
            return t.UNKNOWN
        return t.optional(result.item) if result.kind == "option" else result

    def _print(self, node: s.Call, typed: int) -> t.Type:
        """It gives its last argument back, so that it can stand inside any expression."""
        for argument in node.arguments[typed:]:
            if self.expressions.infer(argument) is t.NOTHING:
                self.refuse(f"`{argument.text}` has no value to print", argument.at)
        return (
            node.arguments[-1].type if node.arguments else self.refuse("`print` needs an argument", node.at)
        )

    def _names_steps(self, node: s.Call, argument: s.Expr) -> t.Type:
        """`occurs(action)` and `in_flight(Message)`, whose argument is a name rather than a value."""
        kind: d.RoutineKind = "on" if node.name == "in_flight" else "action"
        name = argument.name if isinstance(argument, s.Name) else ""
        if not (found := self.context.routines_called(kind, name, argument.namespace)):
            what = "a message" if node.name == "in_flight" else "an action"
            hint = did_you_mean(argument.text, [each.name for each in self.context.spec.routines(kind)])
            return self.refuse(f"`{argument.text}` is not the name of {what}", argument.at, hint)
        node.arguments = [s.Literal(argument.at, found[0].name, text=found[0].name, type=t.STRING)]
        return t.INT if node.name == "in_flight" else t.BOOL

    def _by_order(self, node: s.Call, typed: int) -> t.Type:
        checker, named = self.expressions, {keyword.name: keyword for keyword in node.keywords}
        allowed = ("key",) if node.name == "sorted" else ("key", "default")
        for keyword in node.keywords:
            if keyword.name not in allowed or named[keyword.name] is not keyword:
                return self.refuse(f"`{node.name}` takes no further `{keyword.name}`", keyword.at)
        if not node.arguments or (len(node.arguments) > 1 and (typed or node.name == "sorted")):
            return self.refuse(f"`{node.name}` takes one collection", node.at)
        if len(node.arguments) > 1:
            node.arguments = [s.Display(node.at, "list", node.arguments, text=node.text)]
        if typed:
            item = t.of("open")
            checker.convert(node.arguments[0], t.of("collection", item))
        else:
            node.arguments[0], item = checker.collection(node.arguments[0])
        # Ties are broken by the items' own order, so a key does not excuse them from having one.
        checker.ordered(node, item)
        if "key" in named:
            named["key"].value = self._key(named["key"].value, item)
        if "default" in named:
            default = checker.infer(named["default"].value, item)
            return t.common(item, default) or self.refuse(f"the default must be {item}", named["default"].at)
        return t.of("list", item) if node.name == "sorted" else item

    def _key(self, key: s.Expr, item: t.Type) -> s.Expr:
        if isinstance(key, s.Name):
            call = s.Call(
                key.at,
                key.name,
                None,
                [s.Name(key.at, "_item", text="the item")],
                [],
                text=key.text,
                namespace=key.namespace,
            )
            key = s.Lambda(key.at, s.Name(key.at, "_item"), call, text=key.text)
        if not isinstance(key, s.Lambda):
            self.refuse("a key is the name of a function, or a `lambda`", key.at)
            return key
        inner = self.expressions.nested()
        inner.bind(key.target, item)
        key.type = inner.infer(key.body)
        inner.ordered(key, key.type)
        return key

    def _handlers(self, node: s.Call | s.MessageCall) -> list[d.Routine]:
        return self.context.routines_called("on", node.name, node.namespace)

    def message(self, node: s.MessageCall) -> d.Routine | None:
        node.targets = self.expressions.plain(node.targets)
        kind = node.targets.type
        target = kind.item if kind.kind in ("set", "list") else kind
        handlers = [each for each in self._handlers(node) if not target.is_role or each.role == target.name]
        if len(handlers) != 1:
            known = [each.name for each in self.context.spec.routines("on") if each.name != node.name]
            whose = f"`{target}` has no" if target.is_role else "no single role has a"
            self.refuse(f"{whose} handler `on {node.name}`", node.at, did_you_mean(node.name, known))
            return None
        handler = node.meaning = handlers[0]
        node.name = handler.name
        role = self.context.role_type(str(handler.role))
        if not t.fits(target, role):
            self.refuse(f"expected a {role} or a set of them, but this is {kind}", node.targets.at)
        checker = self.expressions.nested(receiver=role)
        node.arguments = self._arguments(checker, node, node.arguments, handler.parameters)
        return handler

    def _quorum(self, node: s.Quorum) -> t.Type:
        node.count = self.expressions.nested(majority=t.INT).check(node.count, t.INT)
        handler = self.message(node.message)
        if handler is None:
            return t.UNKNOWN
        nodes, answer = t.of("set", self.context.role_type(str(handler.role))), self.context.type_of(handler)
        node.among = node.among and self.expressions.check(node.among, nodes)
        result = nodes if answer is t.NOTHING else t.of("bag", answer)
        return t.optional(result) if node.may_time_out else result


def _prefers_builtin(node: s.Call) -> bool:
    """Whether a builtin takes the call, even if an importer of its file has a function of that name."""
    builtin, is_bundled = BUILTINS.get(node.name), node.namespace is not None and node.namespace.is_bundled
    if builtin is None or (builtin.name in ADDED_LATER and not is_bundled):
        return False
    return builtin.takes(len(node.arguments) + (node.subject is not None))
