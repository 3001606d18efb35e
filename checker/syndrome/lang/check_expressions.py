"""The types of expressions."""

from typing import assert_never

from syndrome.errors import did_you_mean
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang import types as t
from syndrome.lang.builtins import BUILTIN_NAMES, BUILTINS, operation_type
from syndrome.lang.check_calls import Calls
from syndrome.lang.check_parts import SYMMETRY_HINT as SYMMETRY_HINT
from syndrome.lang.check_parts import Parts
from syndrome.lang.context import Context

_UNORDERED_HINT = "a list has an order; a bag, `(... for ...)`, has none and still keeps equal items"
_LITERALS = {bool: t.BOOL, int: t.INT, str: t.STRING}
_OPERANDS = {
    "+": ("int", "set", "list", "map"),
    "-": ("int", "set"),
    "|": ("set", "map"),
    "&": ("set",),
    "*": ("int",),
    "//": ("int",),
    "%": ("int",),
}


class ExpressionChecker:
    """Gives expressions their types and names their meanings, and reports what does not fit.

    `infer` finds the type that an expression has. `check` also demands a type, and gives the expression
    back, wrapped in an `Unwrap` if it is optional and a plain value is wanted.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.refuse = context.refuse

    def nested(self, **implicit: t.Type) -> "ExpressionChecker":
        return ExpressionChecker(self.context.nested(**implicit))

    def infer(self, node: s.Expr, hint: t.Type | None = None) -> t.Type:
        """`hint` is the type that the place calls for; it tells an empty map from an empty set."""
        if hint is not None and hint.kind == "option":
            hint = hint if isinstance(node, s.Conditional) else hint.item
        node.type = self._type_of(node, hint or t.UNKNOWN)
        return node.type

    def _type_of(self, node: s.Expr, hint: t.Type) -> t.Type:
        match node:
            case s.Literal():
                return t.optional(t.of("open")) if node.value is None else _LITERALS[type(node.value)]
            case s.Call() | s.Quorum():
                return Calls(self).infer(node)
            case s.Lambda():
                return self.refuse("`lambda` can only be the `key` of min, max or sorted", node.at)
            case s.Unwrap():
                return node.type
            case s.Display():
                return self._display(node, hint)
            case s.Comprehension():
                return self._comprehension(node, hint)
            case s.Conditional():
                return self._conditional(node, hint)
            case s.Binary():
                return self._binary(node, hint)
            case s.Name():
                return self._name(node)
            case s.Unary():
                return self._unary(node)
            case s.Logic():
                return self._logic(node)
            case s.Index():
                return Parts(self).index(node)
            case s.Slice():
                return Parts(self).slice(node)
            case s.Field():
                return Parts(self).field(node)
            case _:
                assert_never(node)

    def plain(self, node: s.Expr, hint: t.Type | None = None) -> s.Expr:
        """The expression typed, and unwrapped if it is optional."""
        self.infer(node, hint)
        return unwrapped(node)

    def check(self, node: s.Expr, wanted: t.Type) -> s.Expr:
        self.infer(node, wanted)
        return self.convert(node, wanted)

    def convert(self, node: s.Expr, wanted: t.Type) -> s.Expr:
        converted = node if wanted.kind in ("option", "open", "unknown") else unwrapped(node)
        if not t.fits(converted.type, wanted):
            found = "this is `none`" if node.text == "none" else f"`{node.text}` is {node.type}"
            self.refuse(f"expected {wanted}, but {found}", node.at, _mismatch_hint(node, wanted))
        return converted

    def ordered(self, node: s.Expr, kind: t.Type, hint: str = SYMMETRY_HINT) -> None:
        self.context.ordered.append((kind, node.at, hint))

    def bind(self, target: s.Expr, kind: t.Type) -> None:
        """Define the names of a loop or comprehension target."""
        target.type = kind
        if isinstance(target, s.Display):
            for part, part_type in zip(target.items, self.unpack(target, kind), strict=True):
                self.bind(part, part_type)
        elif isinstance(target, s.Name) and target.name != "_":
            if isinstance(variable := self.context.find_own(target.name, target.namespace), d.Variable):
                hint = "choose another name" + f", and then assign it to `{target.name}`" * variable.from_init
                self.refuse(f"`{target.name}` is already a variable", target.at, hint)
            if target.namespace and target.name in target.namespace.aliases:
                self.refuse(f"`{target.name}` is the alias of an import", target.at, "choose another name")
            target.meaning = "local"
            self.context.locals[target.name] = kind

    def unpack(self, target: s.Display, kind: t.Type) -> tuple[t.Type, ...]:
        count = len(target.items)
        if kind.kind == "open":
            t.fits(kind, t.of("tuple", *(t.of("open") for _ in range(count))))
        if kind.kind in ("tuple", "record") and len(kind.parts) == count:
            return kind.parts
        if kind is not t.UNKNOWN:
            self.refuse(f"{kind} cannot be unpacked into {count} parts", target.at)
        return (t.UNKNOWN,) * count

    def collection(self, node: s.Expr, hint: t.Type | None = None) -> tuple[s.Expr, t.Type]:
        """The expression typed, and the type of its items."""
        node = self.plain(node, hint)
        if node.type.is_collection:
            return node, node.type.item
        if node.type is not t.UNKNOWN:
            advice = f"did you mean `range({node.text})`?" if node.type.is_int else ""
            self.refuse(f"expected a collection, but `{node.text}` is {node.type}", node.at, advice)
        return node, t.UNKNOWN

    def clause(self, clause: s.Clause) -> None:
        clause.source, item = self.collection(clause.source)
        self.bind(clause.target, item)
        clause.conditions = [self.check(each, t.BOOL) for each in clause.conditions]

    def alike(self, nodes: list[s.Expr], hint: t.Type | None) -> t.Type:
        """The one type that all the expressions have."""
        result = t.of("open")
        for position, node in enumerate(sorted(nodes, key=_needs_hint)):
            found = self.infer(node, result if position and hint in (None, t.UNKNOWN) else hint)
            joined = t.common(result, found) if position else found
            result = joined or self.refuse(f"`{node.text}` is {found}, but {result} came before it", node.at)
        return result

    def _name(self, node: s.Name) -> t.Type:
        context, name = self.context, node.name
        if name in context.locals:
            node.meaning = "local"
            return context.locals[name]
        hidden_by_builtin = not context.find_own(name, node.namespace) and self._knows_builtin(name)
        if not hidden_by_builtin and (definition := context.find(name, node.namespace)):
            node.meaning, node.name = definition, definition.name
            return self._value_of(node, definition)
        if name in BUILTIN_NAMES:
            node.meaning = "builtin"
            return self._builtin_name(node)
        if node.namespace and name in node.namespace.aliases:
            return self.refuse(
                f"`{name}` is the alias of an import", node.at, f"name a part of it: `{name}.x`"
            )
        if name in BUILTINS:
            return self.refuse(f"`{name}` is a function", node.at, f"call it: `{name}(...)`")
        owner = next((role for space, role, other in context.spec.definitions if other == name), None)
        known = [*context.locals, *context.names(context.role, None), *BUILTIN_NAMES, "true", "false", "none"]
        elsewhere = f"`{name}` belongs to the role `{owner}`" if owner and owner != context.role else ""
        return self.refuse(f"`{name}` is not defined", node.at, elsewhere or did_you_mean(name, known))

    def _knows_builtin(self, name: str) -> bool:
        """Whether the name is a builtin that has a value here. Elsewhere, an importer may supply it."""
        context = self.context
        if name in ("self", "active"):
            return context.role is not None
        if name in ("initial", "history"):
            return context.clients_type() is not None
        if name in ("opid", "home"):
            return context.routine is not None and context.routine.kind == "operation"
        return name in context.implicit

    def _value_of(self, node: s.Name, definition: d.Definition) -> t.Type:
        if isinstance(definition, d.Variable) and "." in definition.name:
            hint = "only the constants, types and pure functions under an alias can be used"
            return self.refuse(
                f"`{node.name}` is a variable of another spec, and has no value here", node.at, hint
            )
        if isinstance(definition, d.Routine | d.Record) or (
            isinstance(definition, d.EnumCase) and definition.fields
        ):
            return self.refuse(f"`{node.name}` is not a value", node.at, f"did you mean `{node.name}(...)`?")
        kind = self.context.type_of(definition)
        if isinstance(definition, d.Domain | d.Enum | d.TypeAlias) and kind is not t.UNKNOWN:
            if not kind.is_finite:
                return self.refuse(f"the values of the type `{node.name}` cannot be listed", node.at)
            return t.of("set", kind)
        return kind

    def _builtin_name(self, node: s.Name) -> t.Type:
        context, name = self.context, node.name
        if name == "initial":
            return t.VALUE
        if name in ("receiver", "majority"):
            where = "the arguments of a message" if name == "receiver" else "the count of an `await`"
            return context.implicit.get(name) or self.refuse(f"`{name}` is known only in {where}", node.at)
        if name in ("self", "active"):
            if context.role is None:
                return self.refuse(f"`{name}` is known only inside a role", node.at)
            return t.BOOL if name == "active" else context.role_type(context.role)
        client = context.clients_type()
        if client is None:
            hint = 'declare one, as in `role Client["w,r"]`'
            return self.refuse(f"`{name}` needs a role that runs a workload", node.at, hint)
        if name == "history":
            return t.of("list", operation_type(client))
        if name == "home" and context.role != client.name:
            return self.refuse(f"`home` is known only inside `{client.name}`", node.at)
        if name == "opid" and (context.routine is None or context.routine.kind != "operation"):
            return self.refuse("`opid` is known only inside an operation", node.at)
        return t.INT

    def _display(self, node: s.Display, hint: t.Type) -> t.Type:
        if node.kind == "tuple":
            matching = hint.kind == "tuple" and len(hint.parts) == len(node.items)
            hints = hint.parts if matching else (t.UNKNOWN,) * len(node.items)
            for position, wanted in enumerate(hints):
                self.infer(node.items[position], wanted)
                if wanted.kind not in ("option", "open", "unknown"):
                    node.items[position] = unwrapped(node.items[position])
            return t.of("tuple", *(item.type for item in node.items))
        if not node.items and node.kind == "set" and hint.kind == "map":
            node.kind = "map"
            return hint
        return _container(node.kind, self.alike(node.items, _item_hint(node.kind, hint)))

    def _comprehension(self, node: s.Comprehension, hint: t.Type) -> t.Type:
        inner = self.nested()
        for clause in node.clauses:
            inner.clause(clause)
            source = clause.source.type
            # Where any collection will do, as in `len([...])`, nothing can see the order of the list.
            if (
                node.kind == "list"
                and hint.kind != "collection"
                and source.is_collection
                and source.kind != "list"
            ):
                self.ordered(clause.source, source.item, _UNORDERED_HINT)
        return _container(node.kind, inner.infer(node.item, _item_hint(node.kind, hint)))

    def _unary(self, node: s.Unary) -> t.Type:
        kind = t.INT if node.op == "-" else t.BOOL
        node.operand = self.check(node.operand, kind)
        return kind

    def _logic(self, node: s.Logic) -> t.Type:
        node.parts = [self.check(part, t.BOOL) for part in node.parts]
        return t.BOOL

    def _conditional(self, node: s.Conditional, hint: t.Type) -> t.Type:
        node.test = self.check(node.test, t.BOOL)
        return self.alike([node.then, node.otherwise], hint)

    def _binary(self, node: s.Binary, hint: t.Type) -> t.Type:
        if node.op in ("implies", "leads_to"):
            node.left, node.right = self.check(node.left, t.BOOL), self.check(node.right, t.BOOL)
        elif node.op in ("in", "not in"):
            node.right, item = self.collection(node.right, t.of("collection", t.of("open")))
            self._comparable(node, self.infer(node.left, item), item)
        elif node.op in ("==", "!=", "is", "is not"):
            self._equality(node)
        else:
            if _needs_hint(node.left) and hint is t.UNKNOWN and isinstance(node.right, s.Name):
                hint = self.infer(node.right) if node.op in ("+", "|") else hint
            node.left = self.plain(node.left, hint if node.op in _OPERANDS else None)
            node.right, kind = self.operands(node, node.op, node.left.type, node.right)
            return kind
        return t.BOOL

    def _equality(self, node: s.Binary) -> None:
        if node.op.startswith("is") and isinstance(node.right, s.Name) and (case := self._case(node.right)):
            node.right.meaning, node.right.name = case, case.name
            node.left = self.check(node.left, self.context.type_of(case))
            return
        node.op = {"is": "==", "is not": "!="}.get(node.op, node.op)
        first, second = sorted((node.left, node.right), key=_needs_hint)
        self.infer(second, self.infer(first))
        self._comparable(node, node.left.type, node.right.type)

    def _case(self, node: s.Name) -> d.EnumCase | None:
        find = self.context.find_own if node.name in self.context.locals else self.context.find
        found = find(node.name, node.namespace)
        return found if isinstance(found, d.EnumCase) else None

    def _comparable(self, node: s.Expr, first: t.Type, second: t.Type) -> None:
        if t.common(first, second) is None:
            hint = SYMMETRY_HINT if "symmetric" in (first.kind, second.kind) else ""
            self.refuse(f"{first} and {second} cannot be compared", node.at, hint)

    def operands(self, node: s.SyntaxNode, op: str, left: t.Type, right: s.Expr) -> tuple[s.Expr, t.Type]:
        """The right operand of an arithmetic or ordering operator, typed, and the type of the result."""
        if left.kind == "map" and op == "-":
            return self.check(right, t.of("set", left.item)), left
        if left.kind == "list" and op == "*":
            return self.check(right, t.INT), left
        right = self.plain(right, left)
        kind = t.common(left, right.type)
        if t.UNKNOWN in (left, right.type):
            return right, t.UNKNOWN if op in _OPERANDS else t.BOOL
        if kind is not None and op not in _OPERANDS and kind.kind not in ("map", "bag"):
            if kind.kind != "set":
                self.ordered(right, kind)
            return right, t.BOOL
        if kind is not None and ("int" if kind.is_int else kind.kind) in _OPERANDS.get(op, ()):
            return right, t.INT if kind.is_int else kind
        hint = SYMMETRY_HINT if "symmetric" in (left.kind, right.type.kind) else ""
        if left.kind in ("set", "list") and t.fits(right.type, left.item):
            hint = "did you mean `" + ("{%s}" if left.kind == "set" else "[%s]") % right.text + "`?"
        return right, self.refuse(f"`{op}` does not apply to {left} and {right.type}", node.at, hint)


def _needs_hint(node: s.Expr) -> bool:
    """Whether it holds a `{}`, which is a set or a map depending on what stands beside it."""
    if isinstance(node, s.Conditional):
        return _needs_hint(node.then) and _needs_hint(node.otherwise)
    is_empty = isinstance(node, s.Display) and node.kind == "set" and not node.items
    return is_empty or (isinstance(node, s.Display) and any(map(_needs_hint, node.items)))


def _mismatch_hint(node: s.Expr, wanted: t.Type) -> str:
    found = node.type
    if (wanted.has_identity and found.is_int) or (wanted.is_int and found.kind == "symmetric"):
        return SYMMETRY_HINT
    if node.text == "none":
        return f"the type `{wanted}?` allows `none`"
    if found.kind in ("bag", "set") and str(found.item) == str(wanted):
        return "take its one item with `the(...)`, or pick one with `choose`"
    return ""


def unwrapped(node: s.Expr) -> s.Expr:
    if node.type.kind != "option" or isinstance(node, s.Literal):
        return node
    return s.Unwrap(node.at, node, text=node.text, type=node.type.item)


def _container(kind: t.TypeKind, item: t.Type) -> t.Type:
    if item is t.UNKNOWN:
        return item
    return t.of("map", *item.parts) if kind == "map" else t.of(kind, item)


def _item_hint(kind: t.TypeKind, hint: t.Type) -> t.Type | None:
    if not hint.is_collection:
        return None
    return t.of("tuple", *hint.parts) if kind == hint.kind == "map" else hint.item
