"""Turns lark's parse tree into the syntax tree: one method for each rule of the grammar."""

import json
import re
from copy import deepcopy
from itertools import pairwise
from typing import Any, TypeVar

from lark import Token, Tree

from syndrome.errors import Location, did_you_mean, problem
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.grouping import is_easily_misread, refuse_unclear_grouping

MAX_DIGITS = 18
Word = TypeVar("Word", bound=str)

_ORDERS: tuple[d.NetworkOrder, ...] = ("fifo", "unordered")
_CONSTANTS = {"true": True, "false": False, "none": None}
_WORD_RULES = {
    "fairness",
    "fault_kind",
    "accuracy",
    "or_timeout",
    "property_kind",
    "prefix",
    "comparator",
    "adder",
    "multiplier",
    "minus",
}
_LIST_RULES = {"start", "parameters", "type_list", "substitutions", "target_list", "arguments", "clauses"}
_DISPLAYS: dict[str, s.DisplayKind] = {"tuple": "tuple", "list": "list", "set": "set", "map": "map"}
_COMPREHENSIONS: dict[str, s.ComprehensionKind] = {
    "list_comprehension": "list",
    "set_comprehension": "set",
    "map_comprehension": "map",
    "generator": "bag",
}
_PLAIN_RULES: dict[str, type[s.SyntaxNode]] = {
    "header": d.Header,
    "setting": d.Setting,
    "substitution": d.Setting,
    "type_alias": d.TypeAlias,
    "record": d.Record,
    "parameter": d.Parameter,
    "assumption": d.Option,
    "assign": s.Assign,
    "evaluate": s.Evaluate,
    "wait": s.Wait,
    "return_": s.Return,
    "require": s.Require,
    "reply": s.Reply,
    "respond": s.Respond,
    "branch": s.Branch,
    "while_": s.While,
    "lambda_": s.Lambda,
    "unary": s.Unary,
    "index": s.Index,
    "slice": s.Slice,
    "field": s.Field,
    "keyword": s.Keyword,
}


class TreeBuilder:
    """Builds the tree of one file from the bottom up. A rule's method gets its place and its built parts."""

    def __init__(self, file: str, text: str) -> None:
        self.file, self.text, self.lines = file, text, text.split("\n")

    def build(self, tree: Tree[Token] | Token | None) -> Any:
        if not isinstance(tree, Tree):
            return None if tree is None else str(tree)
        rule, parts = str(tree.data), [self.build(child) for child in tree.children]
        if rule in _WORD_RULES:
            return " ".join(parts)
        if rule == "qualified":
            return ".".join(parts)
        if rule == "block":
            return [each for part in parts for each in (part if isinstance(part, list) else [part])]
        if rule in _LIST_RULES or rule == "roles":
            return parts
        if rule in ("binary", "conjunction", "disjunction"):
            refuse_unclear_grouping(parts, self._gaps(tree))
        meta = tree.meta
        at = Location(self.file, meta.line, meta.column, self.lines[meta.line - 1])
        node = self._node(rule, at, parts)
        if isinstance(node, s.Expr) and not node.text:
            node.text = " ".join(self.text[meta.start_pos : meta.end_pos].split())
        if rule == "binary":
            node.is_easily_misread = is_easily_misread(node, self._gaps(tree)[0])
        return node

    def _gaps(self, tree: Tree[Token]) -> list[str]:
        """The text between each two operands, which has any parentheses that enclose either."""
        operands = tree.children[::2] if tree.data == "binary" else tree.children
        spans = [each.meta for each in operands if isinstance(each, Tree)]
        return [re.sub(r"#.*", "", self.text[a.end_pos : b.start_pos]) for a, b in pairwise(spans)]

    def _node(self, rule: str, at: Location, parts: list[Any]) -> Any:
        if rule in _PLAIN_RULES:
            return _PLAIN_RULES[rule](at, *parts)
        if rule in _DISPLAYS:
            return s.Display(at, _DISPLAYS[rule], parts)
        if rule in _COMPREHENSIONS:
            return s.Comprehension(at, _COMPREHENSIONS[rule], parts[1], parts[0])
        return getattr(self, rule)(at, *parts)

    def doc(self, at: Location, quoted: str) -> s.SyntaxNode:
        return d.Doc(at, "a description", _unquote(at, quoted))

    def import_(self, at: Location, name: str, alias: str | None = None, settings: Any = ()) -> s.SyntaxNode:
        return d.Import(at, name, alias, list(settings))

    def override(self, at: Location, definition: d.Declaration) -> s.SyntaxNode:
        if not isinstance(definition, d.Definition):
            raise problem("`override` goes before each member that is replaced, not before `extend`", at)
        definition.overrides = True
        return definition

    def config(self, at: Location, slow: str | None, name: str, *members: d.Declaration) -> s.SyntaxNode:
        return d.Config(at, name, bool(slow), list(members))

    def check(self, at: Location, all_except: str | None, *names: str) -> s.SyntaxNode:
        return d.Check(at, "check", list(names), excluding=bool(all_except))

    def engine(self, at: Location, name: str) -> s.SyntaxNode:
        _one_of(at, name, "explicit", "symbolic")
        return d.EngineChoice(at, "engine", name == "symbolic")

    def expect(self, at: Location, verdict: str, name: str | None, states: str | None) -> s.SyntaxNode:
        _one_of(at, verdict, "holds", "violated")
        if verdict == "holds" and name:
            raise problem("only `expect violated` names a property", at, f"write `check {name}`")
        return d.Expect(at, "expect", verdict, name, _number(at, states) if states else None)

    def param(self, at: Location, name: str, annotation: s.TypeExpr, value: s.Expr) -> s.SyntaxNode:
        return d.Constant(at, name, annotation, value, is_param=True)

    def const(self, at: Location, name: str, annotation: s.TypeExpr | None, value: s.Expr) -> s.SyntaxNode:
        return d.Constant(at, name, annotation, value, is_param=False)

    def domain(self, at: Location, name: str, kind: str, size: s.Expr) -> s.SyntaxNode:
        return d.Domain(at, name, size, _one_of(at, kind, "range", "symmetric") == "symmetric")

    def enum(self, at: Location, name: str, *cases: d.EnumCase) -> s.SyntaxNode:
        for index, case in enumerate(cases):
            case.enum, case.index = name, index
        return d.Enum(at, name, list(cases))

    def enum_case(self, at: Location, name: str, fields: list[d.Parameter] | None) -> s.SyntaxNode:
        return d.EnumCase(at, name, fields or [])

    def variable(
        self, at: Location, mark: str | None, name: str, annotation: Any, value: Any
    ) -> s.SyntaxNode:
        start = value or s.Literal(at, None, text="none")
        marks = mark == "ghost", mark == "durable"
        return d.Variable(at, name, annotation, start, *marks, value is None, shared=mark == "shared")

    def function(self, at: Location, name: str, parameters: Any, returns: Any, body: Any) -> s.SyntaxNode:
        return d.Routine(at, name, "def", parameters, body, returns)

    def result(self, at: Location, value: s.Expr) -> list[s.Statement]:
        return [s.Return(value.at, value)]

    def action(
        self, at: Location, fair: Any, name: str, parameters: Any, guard: Any, body: Any
    ) -> s.SyntaxNode:
        fairness: Any = {None: None, "fair": "weak", "strong fair": "strong"}[fair]
        return d.Routine(at, name, "action", parameters or [], body, guard=guard, fairness=fairness)

    def init(self, at: Location, body: Any) -> s.SyntaxNode:
        return d.Routine(at, "init", "init", [], body)

    def repair(self, at: Location, body: Any) -> s.SyntaxNode:
        return d.Routine(at, "repair", "repair", [], body)

    def role(
        self, at: Location, name: str, size: s.Expr, symmetric: str | None, *members: Any
    ) -> s.SyntaxNode:
        return d.Role(at, name, size, bool(symmetric), list(members))

    def extend(self, at: Location, name: str, *members: d.Declaration) -> s.SyntaxNode:
        return d.Extend(at, name, list(members))

    def handler(self, at: Location, *parts: Any) -> s.SyntaxNode:
        name, parameters, origin, returns, guard, body = parts
        return d.Routine(at, name, "on", parameters, body, returns, guard, origin)

    def operation(self, at: Location, *parts: Any) -> s.SyntaxNode:
        name, parameters, origin, returns, guard, body = parts
        return d.Routine(at, name, "operation", parameters, body, returns, guard, origin=origin)

    def origin(self, at: Location, role: str, name: str) -> s.SyntaxNode:
        return d.Parameter(at, name, s.TypeExpr(at, role, []))

    def network(self, at: Location, order: str, *options: d.Option) -> s.SyntaxNode:
        return d.Network(at, "network", _one_of(at, order, *_ORDERS), _distinct(options))

    def network_option(self, at: Location, word: str, value: s.Expr | None = None) -> s.SyntaxNode:
        return d.Option(at, word, value)

    def faults(self, at: Location, *lines: s.SyntaxNode) -> s.SyntaxNode:
        options = [line for line in lines if isinstance(line, d.Option)]
        assumptions = [each for each in options if each.word != "early timeouts"]
        early = _distinct(tuple(each for each in options if each not in assumptions))
        partitions = [line for line in lines if isinstance(line, d.Partitions)]
        if len(partitions) > 1:
            raise problem("`partitions` is given twice", partitions[1].at, "name all the roles on one line")
        for each in assumptions:
            _one_of(each.at, each.word, "stable_send", "stable_reply", "stable_quorum")
        rules = [line for line in lines if isinstance(line, d.Fault)]
        return d.Faults(at, "faults", rules, assumptions, next(iter(partitions), None), *early)

    def partitions(self, at: Location, roles: list[str], *options: d.Option) -> s.SyntaxNode:
        return d.Partitions(at, roles, _distinct(options))

    def early_timeouts(self, at: Location, limit: s.Expr) -> s.SyntaxNode:
        return d.Option(at, "early timeouts", limit)

    def clock(self, at: Location, name: str, roles: list[str], *options: d.Option) -> s.SyntaxNode:
        return d.Clock(at, name, roles, _distinct(options))

    def detector(self, at: Location, name: str, watched: str, roles: list[str], how: str) -> s.SyntaxNode:
        return d.Detector(at, name, watched, roles, how == "perfect")

    def fault(self, at: Location, role: str, kind: d.FaultKind, *options: d.Option) -> s.SyntaxNode:
        return d.Fault(at, role, kind, _distinct(options))

    def fault_option(self, at: Location, word: str | s.Expr, value: s.Expr | None = None) -> s.SyntaxNode:
        return d.Option(at, word, value) if isinstance(word, str) else d.Option(at, "at most", word)

    partition_option = clock_option = fault_option

    def property(
        self, at: Location, kind: d.DeclaredPropertyKind, name: str, guard: Any, condition: s.Expr
    ) -> s.SyntaxNode:
        return d.PropertyDefinition(at, name, kind, condition, guard)

    def terminal(self, at: Location, condition: s.Expr) -> s.SyntaxNode:
        return d.PropertyDefinition(at, "deadlock", "deadlock", condition)

    def constraint(self, at: Location, word: str, name: str | None, condition: s.Expr) -> s.SyntaxNode:
        return d.Constraint(at, name or word, condition)

    def refinement(self, at: Location, fair: str | None, *parts: Any) -> s.SyntaxNode:
        if fair == "strong fair":
            hint = "write `fair refines`; each action of the abstract spec says which fairness it has"
            raise problem("a refinement cannot be `strong`", at, hint)
        name, guard, alias, mapping = parts
        values = s.Display(at, "tuple", [], text=f"refines {alias}")
        return d.Refinement(
            at, name, "refines", values, guard, alias=alias, mapping=mapping, is_fair=bool(fair)
        )

    def lemma(self, at: Location, name: str, parameters: Any, condition: s.Expr) -> s.SyntaxNode:
        return d.Lemma(at, name, parameters or [], condition)

    def conditions(self, at: Location, *lines: s.Expr) -> s.SyntaxNode:
        text = " and ".join(f"({line.text})" for line in lines)
        return lines[0] if len(lines) == 1 else s.Logic(lines[0].at, "and", list(lines), text=text)

    def named_type(self, at: Location, name: str, arguments: list[s.TypeExpr] | None) -> s.SyntaxNode:
        return s.TypeExpr(at, name, arguments or [])

    def tuple_type(self, at: Location, items: list[s.TypeExpr]) -> s.SyntaxNode:
        return items[0] if len(items) == 1 else s.TypeExpr(at, "()", items)

    def option_type(self, at: Location, item: s.TypeExpr) -> s.SyntaxNode:
        return s.TypeExpr(at, "?", [item])

    def declare(self, at: Location, name: str, annotation: s.TypeExpr, value: s.Expr) -> s.SyntaxNode:
        return s.Assign(at, s.Name(at, name, text=name), value, annotation=annotation)

    def augment(self, at: Location, target: s.Expr, op: str, value: s.Expr) -> s.SyntaxNode:
        return s.Assign(at, target, value, op[0])

    def choose(self, at: Location, target: s.Expr, source: s.Expr, condition: s.Expr | None) -> s.SyntaxNode:
        return s.Choose(at, s.Clause(at, target, source, [condition] if condition else []))

    def assert_(self, at: Location, name: str | None, condition: s.Expr) -> s.SyntaxNode:
        return s.Assert(at, name or "assertion", condition)

    def send(self, at: Location, name: str, arguments: list[Any], targets: s.Expr) -> s.SyntaxNode:
        return s.Send(at, s.MessageCall(at, name, _positional(arguments), targets))

    def quorum(self, at: Location, count: s.Expr, call: s.Expr, among: Any, timeout: Any) -> s.SyntaxNode:
        if not isinstance(call, s.Call) or call.subject is None:
            raise problem("expected nodes and a message", call.at, "as in `await 2 of Server.Query()`")
        arguments = _positional([*call.arguments, *call.keywords])
        message = s.MessageCall(call.at, call.name, arguments, call.subject)
        return s.Quorum(at, count, message, among, bool(timeout))

    def if_(self, at: Location, *parts: Any) -> s.SyntaxNode:
        return s.If(at, list(parts[:-1]), parts[-1] or [])

    def either(self, at: Location, *blocks: list[s.Statement]) -> list[s.Statement]:
        """A `choose` of the block's number, which traces show, and an `if` on that number."""
        selector = f"_either_{at.line}"

        def chosen() -> s.Name:
            return s.Name(at, selector, text="either")

        def number(value: int) -> s.Literal:
            return s.Literal(at, value, text=str(value))

        numbers = s.Display(at, "list", [number(n + 1) for n in range(len(blocks))], text="its blocks")
        branches = [
            s.Branch(
                body[0].at if body else at,
                s.Binary(at, "==", chosen(), number(n), text=f"either == {n}"),
                body,
            )
            for n, body in enumerate(blocks[:-1], 1)
        ]
        return [s.Choose(at, s.Clause(at, chosen(), numbers, [])), s.If(at, branches, blocks[-1], selector)]

    def for_(self, at: Location, target: s.Expr, source: s.Expr, body: Any) -> s.SyntaxNode:
        return s.For(at, s.Clause(at, target, source, []), body)

    def match(self, at: Location, subject: s.Expr, *cases: s.MatchCase) -> s.SyntaxNode:
        return s.Match(at, subject, list(cases))

    def match_case(self, at: Location, name: str, targets: Any, body: Any) -> s.SyntaxNode:
        return s.MatchCase(at, name, targets or [], body)

    def ghost(self, at: Location, _: str, body: Any = ()) -> s.SyntaxNode:
        return s.Ghost(at, [body] if isinstance(body, s.Statement) else list(body))

    def conditional(self, at: Location, then: s.Expr, test: s.Expr, otherwise: s.Expr) -> s.SyntaxNode:
        return s.Conditional(at, test, then, otherwise)

    def binary(self, at: Location, left: s.Expr, op: str, right: s.Expr) -> s.SyntaxNode:
        return s.Binary(at, op, left, right)

    def disjunction(self, at: Location, *parts: s.Expr) -> s.SyntaxNode:
        return s.Logic(at, "or", list(parts))

    def conjunction(self, at: Location, *parts: s.Expr) -> s.SyntaxNode:
        return s.Logic(at, "and", list(parts))

    def comparison(self, at: Location, *parts: Any) -> s.SyntaxNode:
        links: list[s.Expr] = []
        for start in range(0, len(parts) - 1, 2):
            left, op, right = parts[start : start + 3]
            if start and sum(1 for _ in s.walk([left])) > 100:
                raise problem("the middle of this chained comparison is too large", left.at, "name it first")
            text = f"{left.text} {op} {right.text}"
            links.append(s.Binary(left.at, op, deepcopy(left) if start else left, right, text=text))
        return links[0] if len(links) == 1 else s.Logic(at, "and", links)

    def call(self, at: Location, callee: s.Expr, given: list[s.SyntaxNode]) -> s.SyntaxNode:
        if not isinstance(callee, s.Name | s.Field):
            raise problem(f"`{callee.text}` cannot be called", at)
        arguments = [each for each in given if isinstance(each, s.Expr)]
        keywords = [each for each in given if isinstance(each, s.Keyword)]
        if given[: len(arguments)] != arguments:
            raise problem("named arguments go after the others", keywords[0].at)
        subject = callee.subject if isinstance(callee, s.Field) else None
        return s.Call(at, callee.name, subject, arguments, keywords)

    def name(self, at: Location, word: str) -> s.SyntaxNode:
        return s.Name(at, word, text=word)

    def integer(self, at: Location, digits: str) -> s.SyntaxNode:
        return s.Literal(at, _number(at, digits))

    def string(self, at: Location, quoted: str) -> s.SyntaxNode:
        return s.Literal(at, _unquote(at, quoted))

    def constant(self, at: Location, word: str) -> s.SyntaxNode:
        return s.Literal(at, _CONSTANTS[word])

    def pair(self, at: Location, key: s.Expr, value: s.Expr) -> s.SyntaxNode:
        return s.Display(at, "tuple", [key, value])

    def clause(self, at: Location, target: s.Expr, source: s.Expr, *conditions: s.Expr) -> s.SyntaxNode:
        return s.Clause(at, target, source, list(conditions))


def _number(at: Location, written: str) -> int:
    digits = written.replace("_", "")
    if len(digits) > MAX_DIGITS:
        raise problem(f"a number may have at most {MAX_DIGITS} digits", at)
    return int(digits)


def _unquote(at: Location, quoted: str) -> str:
    try:
        return str(json.loads(quoted, strict=False))
    except ValueError:
        raise problem("this string has an unknown escape", at, "write a backslash as `\\\\`") from None


def _one_of(at: Location, word: str, *allowed: Word) -> Word:
    if word not in allowed:
        choices = " or ".join(f"`{each}`" for each in allowed)
        raise problem(f"expected {choices}, not `{word}`", at, did_you_mean(word, allowed))
    return next(each for each in allowed if each == word)


def _distinct(options: tuple[d.Option, ...]) -> list[d.Option]:
    for position, option in enumerate(options):
        if any(option.word == earlier.word for earlier in options[:position]):
            raise problem(f"`{option.word}` is given twice", option.at)
    return list(options)


def _positional(arguments: list[Any]) -> list[s.Expr]:
    for each in arguments:
        if isinstance(each, s.Keyword):
            raise problem("the arguments of a message are given by position", each.at)
    return arguments
