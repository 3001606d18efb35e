"""Typed routines to Python source.

Code that awaits is cut into functions: one from its start, and one from each await to the next.
What survives between them, the point and the live locals, is a value like any other.
"""

from collections.abc import Iterator
from typing import assert_never

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import ACTS, kinds
from syndrome.semantics import spelling
from syndrome.semantics.awaiting import AwaitSite
from syndrome.semantics.emit_collections import storage_of
from syndrome.semantics.emit_expressions import Emitter, arithmetic
from syndrome.semantics.listing import Listing, indented
from syndrome.semantics.spreading import global_of


class RoutineEmitter:
    """Writes the Python function of each routine, and one for the code after each site where it may wait."""

    def __init__(self, listing: Listing, sites: list[AwaitSite], skipped: frozenset[s.Statement]) -> None:
        """`skipped` has the assertions and ghost code that no chosen property needs."""
        self.listing, self.skipped = listing, skipped
        self.emitter = Emitter(listing)
        self.expr = self.emitter.expr
        self.site_of = {site.statement: site for site in sites}

    def routine(self, routine: d.Routine) -> None:
        parameters = [each.name for each in (*filter(None, [routine.origin]), *routine.parameters)]
        if routine.kind == "on" and not routine.origin:
            parameters.insert(0, "0sender")
        guard = [f"c.require({self.expr(routine.guard)})"] if routine.guard else []
        entry = self.listing.probe(routine, "entry")
        body = [self.listing.mark(routine.at), entry, *guard, *self._block(routine.body)]
        self._define(spelling.routine(routine), routine, [*map(spelling.local, parameters)], body)

    def resumption(self, site: AwaitSite) -> None:
        """Its `answers` are the replies, None after a timeout, or the result of the function that waited."""
        body = [self.listing.mark(site.statement.at), *self._finish(site), *self._block(list(site.rest))]
        self._define(f"resume{site.number}", site.routine, ["answers", *map(spelling.local, site.live)], body)
        if isinstance(wait := site.statement, s.Wait) and wait.may_time_out:
            parameters = spelling.parameters(site.live, "c", "n", "i_self", "i_opid") + ", *outer"
            test = [self.listing.mark(wait.at), f"return {self.expr(wait.condition)}"]
            self.listing.define(f"condition{site.number}", parameters, test)

    def _finish(self, site: AwaitSite) -> list[str]:
        """What the statement does once the wait is over."""
        statement = site.statement
        if isinstance(statement, s.Wait):
            return ["if answers is not None:", *indented(self._plain(statement))]
        if site.call is None:
            return self._plain(statement)
        if isinstance(statement, s.Assign):
            return ["held = answers", *self._store(statement.target, "held")]
        return ["return answers"] if isinstance(statement, s.Return) else []

    def _define(self, name: str, routine: d.Routine, parameters: list[str], body: list[str]) -> None:
        preamble = ["i_opid = c.opid"] if routine.kind == "operation" else []
        own = ["n", "i_self"] if routine.role else []
        self.listing.define(name, ", ".join(["c", *own, *parameters]), [*preamble, *body])

    def _block(self, statements: list[s.Statement]) -> list[str]:
        lines = []
        for statement in statements:
            if statement not in self.skipped:
                lines += [self.listing.mark(statement.at), self.listing.probe(statement, "statement")]
                lines += self._suspend(statement) if statement in self.site_of else self._plain(statement)
        return lines

    def _nested(self, statements: list[s.Statement]) -> list[str]:
        return indented(self._block(statements))

    def _plain(self, node: s.Statement) -> list[str]:
        """The statement's code, leaving aside any waiting."""
        match node:
            case s.Require() | s.Wait():
                return [f"c.require({self.expr(node.condition)})"]
            case s.Evaluate():
                return [self.expr(node.value)]
            case s.Return():
                return [f"return {self.expr(node.value) if node.value else None}"]
            case s.Send():
                return [self._at(node, f"c.send({self._message(node.message)})")]
            case s.Reply():
                return [self._at(node, f"c.reply({self.expr(node.value) if node.value else ''})")]
            case s.Ghost():
                return self._block(node.body)
            case s.If():
                return list(self._if(node))
            case s.Match():
                return list(self._match(node))
            case s.Assign():
                return self.emitter.collections.change(node) or self._assign(node)
            case s.Choose():
                return self._choose(node)
            case s.Assert():
                return self._assert(node)
            case s.Respond():
                return self._respond(node)
            case s.For():
                return self._for(node)
            case s.While():
                return self._while(node)
            case _:
                assert_never(node)

    def _suspend(self, statement: s.Statement) -> list[str]:
        site = self.site_of[statement]
        frame = f"{site.number}, ({''.join(f'{spelling.local(name)}, ' for name in site.live)})"
        if site.call:
            waits_too = f"if c.waiting: return c.suspend_caller({frame})"
            return [f"answers = {self.expr(site.call)}", waits_too, *self._finish(site)]
        if isinstance(statement, s.Wait):
            return [f"if not {self.expr(statement.condition)}: return c.suspend({frame})"]
        assert site.quorum
        among = self.expr(site.quorum.among) if site.quorum.among else "None"
        count = f"lambda i_majority: {self.expr(site.quorum.count)}"
        return [f"return c.call({frame}, {count}, {among}, {self._message(site.quorum.message)})"]

    def _message(self, message: s.MessageCall) -> str:
        targets = self.expr(message.targets)
        if not message.targets.type.is_collection:
            targets = f"({targets},)"
        arguments = f"lambda i_receiver: ({self.emitter.listed(message.arguments)})"
        return f"{message.meaning.role!r}, {message.name!r}, {targets}, {arguments}"

    def _assign(self, node: s.Assign) -> list[str]:
        target, value = node.target, self.expr(node.value)
        variable = target.meaning if isinstance(target, s.Name) else None
        is_global = isinstance(variable, d.Variable) and variable.role is None
        if node.op and kinds([node.value]) & (ACTS - {"await", "send"}):
            # `x += f()` is `x = x + f()`, so it reads `x` before `f` can change it.
            combined = self._at(node, arithmetic(node.op, target.type, "before", "held"))
            return [
                f"before = {self.expr(target)}",
                f"held = {value}",
                f"held = {combined}",
                *self._store(target, "held"),
            ]
        if is_global and node.op in ("+", "|", "-") and (target.type.kind == "set" or target.type.is_int):
            # Without reading the old value, so that the step is cached once for all of them.
            return [f"{storage_of(target)}.{'subtract' if node.op == '-' else 'add'}(c, {value})"]
        if node.op:
            combined = arithmetic(node.op, target.type, self.expr(target), "held")
            return [f"held = {value}", f"held = {self._at(node, combined)}", *self._store(target, "held")]
        return [f"held = {value}", *self._store(target, "held")]

    def _at(self, node: s.SyntaxNode, code: str) -> str:
        return self.listing.located(node.at, code)

    def _store(self, target: s.Expr, value: str) -> list[str]:
        if isinstance(target, s.Display):
            return [
                line for n, item in enumerate(target.items) for line in self._store(item, f"{value}[{n}]")
            ]
        if isinstance(target, s.Index) and self.emitter.collections.is_in_parts(target.subject):
            return [
                self._at(
                    target, f"{storage_of(target.subject)}.set_entry(c, {self.expr(target.key)}, {value})"
                )
            ]
        if isinstance(target, s.Field) and isinstance(target.meaning, d.Variable):
            # Only the environment's actions assign a node's variable from outside.
            slot, position = self.emitter.node_slot(target.subject), self.emitter.position(target.meaning)
            return [f"c.update({slot}, (with_item, {position}, {value}))"]
        if isinstance(target, s.Index | s.Field):
            key = self.expr(target.key) if isinstance(target, s.Index) else target.meaning
            changed = self._at(target, f"with_item({self.expr(target.subject)}, {key}, {value})")
            return self._store(target.subject, changed)
        assert isinstance(target, s.Name)
        if not isinstance(target.meaning, d.Variable):
            return [f"{spelling.local(target.name)} = {value}"]
        if target.meaning.role:
            return [f"n[{self.emitter.position(target.meaning)}] = {value}"]
        return [self._at(target, f"{storage_of(target)}.write(c, {value})")]

    def _choose(self, node: s.Choose) -> list[str]:
        clause, target = node.clause, self.emitter.target(node.clause.target)
        tests = "".join(f" if {self.expr(condition)}" for condition in clause.conditions)
        source = self.emitter.iterated(clause, node)
        if clause in self.listing.spreading.choices and not global_of(clause.source):
            source = f"c.in_branch({source})"
        options = f"[item for item in {source} for {target} in (item,){tests}]"
        return [f"{target} = c.choose({clause.target.text!r}, lambda: {options})"]

    def _assert(self, node: s.Assert) -> list[str]:
        return [f"if not {self.expr(node.condition)}: c.break_assertion({self.listing.remember(node)})"]

    def _respond(self, node: s.Respond) -> list[str]:
        return [
            self._at(node, f"c.respond({self.emitter.listed([node.client, *filter(None, [node.value])])})")
        ]

    def _if(self, node: s.If) -> Iterator[str]:
        for position, branch in enumerate(node.branches):
            yield f"{'elif' if position else 'if'} {self.expr(branch.test)}:"
            yield " " + self.listing.probe(branch, "then")
            yield from self._nested(branch.body)
        yield "else:"
        yield " " + self.listing.probe(node, "else")
        yield from self._nested(node.otherwise)

    def _for(self, node: s.For) -> list[str]:
        return [self.emitter.clauses([node.clause]).lstrip() + ":", *self._nested(node.body)]

    def _while(self, node: s.While) -> list[str]:
        return ["for _ in turns():", f" if not {self.expr(node.test)}: break", *self._nested(node.body)]

    def _match(self, node: s.Match) -> Iterator[str]:
        yield f"matched = {self.expr(node.subject)}"
        for position, case in enumerate(node.cases):
            test = f"matched[0] == {case.meaning.index}" if case.meaning else "True"
            yield f"{'elif' if position else 'if'} {test}:"
            yield " " + self.listing.probe(case, "then")
            if case.targets:
                yield f" {''.join(f'{self.emitter.target(each)}, ' for each in case.targets)}= matched[1:]"
            yield from self._nested(case.body)
