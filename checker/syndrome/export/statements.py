"""Statements to paths, and the spec's functions to operators."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, assert_never

from syndrome.export import data
from syndrome.export import text as tla
from syndrome.export.assignments import assign, store
from syndrome.export.comprehensions import title_of
from syndrome.export.expressions import TlaExpressions
from syndrome.export.messages import Messages
from syndrome.export.outcomes import OutcomeShape, outcome_of
from syndrome.export.paths import BROKEN, ME, NEXT, RETURN, SUSPEND, CodePath
from syndrome.export.translation import TlaTranslation
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.semantics.awaiting import AwaitPoint, AwaitSite

Code = Callable[[CodePath], list[CodePath]]


def expressions(translation: TlaTranslation, path: CodePath) -> TlaExpressions:
    return TlaExpressions(translation, path, _invoke)


def conjuncts(node: s.Expr) -> list[s.Expr]:
    return [*node.parts] if isinstance(node, s.Logic) and node.op == "and" else [node]


class TlaStatements:
    """Each method takes the path that reaches a statement, and gives those that go on after it."""

    def __init__(self, translation: TlaTranslation) -> None:
        self.translation = translation
        self.sites = {site.statement: site for site in translation.system.program.sites}
        self.callers: list[AwaitSite] = []
        """The calls around the present code. A function that waits is translated anew at each call."""

    def expr(self, path: CodePath) -> TlaExpressions:
        return expressions(self.translation, path)

    def routine(self, path: CodePath, routine: d.Routine) -> None:
        if routine.guard:
            self.require(path, routine.guard)
        self.block(path, routine.body)

    def require(self, path: CodePath, condition: s.Expr) -> None:
        for part in conjuncts(condition):
            path.require(self.expr(path)(part))

    def block(self, path: CodePath, body: Sequence[s.Statement], first: Code | None = None) -> list[CodePath]:
        """`first` stands in for the first statement, of which a part has run in an earlier step."""
        body = [each for each in body if each not in self.translation.system.skipped]
        going = [path]
        for position, statement in enumerate(body):
            path, is_last = going[0], position + 1 == len(body)
            if any(isinstance(node, s.If | s.Match) or node in self.sites for node in s.walk([statement])):
                path.settle()
            length, before = len(path.moves), dict(path.places)
            if first and position == 0:
                going = first(path)
            else:
                going = (
                    self._await(path, statement) if statement in self.sites else self._plain(path, statement)
                )
            if len(going) > 1 and not is_last:
                code = path.cut(length, before)
                outcome = outcome_of(code, before, body[position + 1].scope)
                if outcome.matters:
                    outcome.resume(path, outcome.text(code))
                going = [path]
            if not going:
                break
        return going

    def _plain(self, path: CodePath, node: s.Statement) -> list[CodePath]:
        match node:
            case s.Ghost():
                return self.block(path, node.body)
            case s.Return():
                return self._return(path, node)
            case s.If():
                return self._if(path, node)
            case s.Match():
                return self._match(path, node)
            case s.Wait() | s.Require():
                self.require(path, node.condition)
            case s.Assign():
                assign(self.expr(path), node)
            case s.Send():
                Messages(self.expr(path)).send(node.message)
            case s.Reply():
                Messages(self.expr(path)).reply(node)
            case s.Respond():
                Messages(self.expr(path)).respond(node)
            case s.Evaluate():
                self._evaluate(path, node)
            case s.Choose():
                self._choose(path, node)
            case s.Assert():
                self._assert(path, node)
            case s.For():
                self._for(path, node)
            case s.While():
                self._while(path, node)
            case _:
                assert_never(node)
        return [path]

    def resume(self, path: CodePath, sites: Sequence[AwaitSite], has_timed_out: bool) -> list[CodePath]:
        """The code after an `await`, and then that of its callers. The path has all their locals."""
        *inner, site = sites
        path.places |= {name: path.places[f"@{site.number}.{name}"] for name in site.live}

        def first(path: CodePath) -> list[CodePath]:
            if inner:
                return self._call(path, site, partial(self.resume, sites=inner, has_timed_out=has_timed_out))
            is_given_up = has_timed_out and isinstance(site.statement, s.Wait)
            return [path] if is_given_up else self._plain(path, site.statement)

        return self.block(path, [site.statement, *site.rest], first)

    def _call(self, path: CodePath, site: AwaitSite, callee: Code) -> list[CodePath]:
        """Run the function with locals of its own, and finish the statement wherever it has returned."""
        path.settle()
        own = _locals(path)
        _set_locals(path, {f"@{site.number}.{name}": own[name] for name in site.live})
        earlier = [end for end in path.ends() if end is not path]
        self.callers.append(site)
        callee(path)
        self.callers.pop()
        returned = [end for end in path.ends() if end.exit in (NEXT, RETURN) and end not in earlier]
        for end in returned:
            _set_locals(end, own)
            if not isinstance(site.statement, s.Return):
                if isinstance(site.statement, s.Assign):
                    store(
                        self.expr(end), site.statement.target, end.result or "None", site.statement.value.type
                    )
                end.exit, end.result = NEXT, None
            else:
                end.exit = RETURN
        return [end for end in returned if end.exit == NEXT]

    def _await(self, path: CodePath, statement: s.Statement) -> list[CodePath]:
        site, expr, program = self.sites[statement], self.expr(path), self.translation.system.program
        if site.call and isinstance(routine := site.call.meaning, d.Routine):
            given = zip(routine.parameters, site.call.arguments, strict=True)
            arguments = {each.name: path.named(each.name, expr(value)) for each, value in given}

            def callee(path: CodePath) -> list[CodePath]:
                path.places |= arguments
                return self.block(path, routine.body)

            return self._call(path, site, callee)
        point: AwaitPoint = program.points[
            program.point_at[site.number, *(c.number for c in self.callers[::-1])]
        ]
        if isinstance(statement, s.Wait):
            waiting = path.fork(tla.negation(expr(statement.condition)))
            Messages(self.expr(waiting)).suspend(point)
            waiting.exit = SUSPEND
            return [path]
        needed, surely_waits = Messages(expr).call(point)
        waiting = path if surely_waits else path.fork(f"{tla.term(needed)} > 0")
        Messages(self.expr(waiting)).suspend(point, needed)
        waiting.exit = SUSPEND
        if surely_waits:
            return []
        is_bag = point.quorum and point.quorum.message.meaning.type.kind != "nothing"
        path.places["@answers"] = "<<>>" if is_bag else "{}"
        return self._plain(path, statement)

    def _evaluate(self, path: CodePath, node: s.Evaluate) -> None:
        if not isinstance(node.value, s.Quorum):
            self.expr(path)(node.value)

    def _return(self, path: CodePath, node: s.Return) -> list[CodePath]:
        result = self.expr(path)(node.value) if node.value else None
        path.exit, path.result = RETURN, result if node.value and node.value.type.kind != "nothing" else None
        return []

    def _choose(self, path: CodePath, node: s.Choose) -> None:
        expr, target = self.expr(path), node.clause.target
        store(expr, target, path.choose(title_of(target), expr.collections.options(node.clause)), target.type)

    def _assert(self, path: CodePath, node: s.Assert) -> None:
        failing = path.fork(tla.negation(self.expr(path)(node.condition)))
        failing.exit = BROKEN + node.name

    def _if(self, path: CodePath, node: s.If) -> list[CodePath]:
        going = []
        for branch in node.branches:
            going += self.block(path.fork(self.expr(path)(branch.test)), branch.body)
        return going + self.block(path, node.otherwise)

    def _match(self, path: CodePath, node: s.Match) -> list[CodePath]:
        enum, subject, going = node.subject.type, path.named("matched", self.expr(path)(node.subject)), []
        for case in node.cases:
            test = f"{data.case_of(enum, subject)} = {data.case_name(case.name)}"
            side = path if case is node.cases[-1] else path.fork(test)
            fields = (
                data.case_fields(self.translation, enum, case.meaning.index)
                if case.targets and case.meaning
                else []
            )
            for target, field in zip(case.targets, fields, strict=True):
                store(self.expr(side), target, f"{subject}.{field}", target.type)
            going += self.block(side, case.body)
        return going

    def _for(self, path: CodePath, node: s.For) -> None:
        items = self.expr(path).collections.as_sequence(node.clause.source, ordered=True)
        outcome = self._turn_outcome(path, node)
        if outcome.matters:
            turn, so_far = self._turn_start(path, outcome)
            item = self._turn(turn, node)
            body = outcome.text(turn)
            if outcome.exits:
                body = tla.conditional(
                    outcome.goes_on(so_far), body, f"{{{so_far}}}" if outcome.several else so_far
                )
            head = f"{'LoopAll' if outcome.several else 'Loop'}({items}, {outcome.pack(path)}, "
            outcome.resume(path, f"{head}LAMBDA {so_far}, {item} :\n{tla.indented(body)})")

    def _while(self, path: CodePath, node: s.While) -> None:
        outcome = self._turn_outcome(path, node)
        turn, so_far = self._turn_start(path, outcome)
        test = tla.all_of([*([outcome.goes_on(so_far)] if outcome.exits else []), self.expr(turn)(node.test)])
        self._turn(turn, node)
        head = (
            f"{'WhileAll' if outcome.several else 'While'}({outcome.pack(path)}, LAMBDA {so_far} : {test}, "
        )
        outcome.resume(path, f"{head}LAMBDA {so_far} :\n{tla.indented(outcome.text(turn))})")

    def _turn_outcome(self, path: CodePath, loop: s.For | s.While) -> OutcomeShape:
        """Find what a turn of the loop changes, by translating its body once and throwing the text away."""
        trial, scope = path.copy(), path.scope
        names = set(scope.lasting), set(scope.passing)
        # Not knowing the old values keeps `x = 0` from looking like no change where x was 0 before the loop.
        unknown = [place for place in trial.places if place.startswith("$") or place in loop.scope]
        trial.places.update((place, scope.fresh("unknown")) for place in unknown)
        before = dict(trial.places)
        self._turn(trial, loop)
        scope.lasting, scope.passing = names
        return outcome_of(trial, before, loop.scope)

    def _turn_start(self, path: CodePath, outcome: OutcomeShape) -> tuple[CodePath, str]:
        turn, so_far = path.copy(), path.scope.fresh(outcome.title if len(outcome.fields) == 1 else "now")
        outcome.unpack(so_far, turn)
        return turn, so_far

    def _turn(self, turn: CodePath, loop: s.For | s.While) -> str:
        item = ""
        if isinstance(loop, s.For):
            target = loop.clause.target
            store(self.expr(turn), target, item := turn.scope.fresh(title_of(target)), target.type)
        self.block(turn, loop.body)
        return item


def _locals(path: CodePath) -> dict[str, str]:
    return {place: value for place, value in path.places.items() if place[0] not in "$@"}


def _set_locals(path: CodePath, values: dict[str, str]) -> None:
    path.places = {place: value for place, value in path.places.items() if place[0] in "$@"} | values


class _Operator(NamedTuple):
    """A function reads variables by name, unless the step has changed them. Those it takes as `inputs`,
    so there is an operator for each set of them that its callers need."""

    name: str
    inputs: tuple[str, ...]
    outcome: OutcomeShape


def _invoke(expr: TlaExpressions, node: s.Call) -> str:
    translation, path, routine = expr.translation, expr.path, node.meaning
    assert isinstance(routine, d.Routine)
    arguments = [expr(each) for each in node.arguments]
    as_stored = translation.path().places
    changed = [place for place, name in as_stored.items() if path.places[place] != name]
    own_call = routine.role is not None and node.subject is None
    running = (
        translation.place(("role", path.role))
        if translation.has_changed_node(path) and not own_call
        else None
    )
    operator = _operator(translation, routine, frozenset([*changed, *filter(None, [running])]))

    def given(place: str) -> str:
        if node.subject and place in ("@self", ME):
            subject = expr(node.subject)
            return (
                subject if place == "@self" else f"{translation.nodes_of(path, str(routine.role))}[{subject}]"
            )
        return translation.nodes_of(path, str(path.role)) if place == running else path.read(place)

    if not operator.outcome.matters:
        return "None"
    return (
        operator.outcome.resume(path, tla.call(operator.name, *map(given, operator.inputs), *arguments))
        or "None"
    )


def _operator(translation: TlaTranslation, routine: d.Routine, changed: frozenset[str]) -> _Operator:
    """Translate a function. A recursive call needs the result, so guesses are tried until one is right."""
    known: dict[object, _Operator] = translation.calls
    if (routine, changed) in known:
        return known[routine, changed]
    earlier = set(known)
    found = _Operator(translation.names[routine], (), OutcomeShape(has_result=routine.type.kind != "nothing"))
    while True:
        known[routine, changed] = guess = found
        found, parameters, body = _translate(translation, routine, changed, guess)
        if found == guess or not _is_recursive(routine):
            known[routine, changed] = found
            translation.module.define(found.name, parameters, body)
            return found
        for key in set(known) - earlier:
            del known[key]


def _translate(
    translation: TlaTranslation, routine: d.Routine, changed: frozenset[str], guess: _Operator
) -> tuple[_Operator, list[str], str]:
    path = translation.path()
    path.role, fresh = routine.role, path.scope.fresh
    own = [fresh(each.name) for each in routine.parameters]
    node = ["@self", *[ME] * (("role", routine.role) in translation.variables)] if routine.role else []
    offered = {place: fresh(place.lstrip("$@")) for place in (*node, *sorted(changed))}
    path.places |= offered | dict(zip((each.name for each in routine.parameters), own, strict=True))
    before = dict(path.places)
    TlaStatements(translation).block(path, routine.body)
    for end in path.ends():
        end.exit = NEXT if end.exit == RETURN else end.exit
    outcome = outcome_of(path, before, ())
    outcome = replace(
        outcome, has_result=guess.outcome.has_result, several=outcome.several or guess.outcome.several
    )
    body = outcome.text(path)
    used = tla.names_in(body)
    inputs = tuple(place for place, name in offered.items() if name in used or place in guess.inputs)
    name = translation.variant(routine, tuple(place for place in inputs if place in changed))
    return _Operator(name, inputs, outcome), [*map(offered.__getitem__, inputs), *own], body


def _is_recursive(routine: d.Routine) -> bool:
    reached: set[d.Routine] = set()
    pending = [routine]
    while pending:
        calls = (node.meaning for node in s.walk(pending.pop().body) if isinstance(node, s.Call))
        new = {callee for callee in calls if isinstance(callee, d.Routine)} - reached
        reached |= new
        pending += new
    return routine in reached
