"""What a search never did, and where its states came from."""

from collections.abc import Collection, Iterable, Iterator
from typing import Literal

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import kinds
from syndrome.model.search import SearchResult
from syndrome.results.coverage import Coverage, UnusedCode
from syndrome.semantics.probes import probe_of
from syndrome.semantics.system import System
from syndrome.trace.sizes import sizes

_SIDES: tuple[Literal["then", "else"], ...] = ("then", "else")


def coverage(system: System, found: SearchResult) -> Coverage:
    premises = [each.name for each in system.model.properties if each.kind == "premise"]
    unmet = (name.partition(": ") for name in premises if name not in found.reached)
    measured = sizes(system, found)
    passed = probes_passed(system, found)
    unused = sorted(set(_unused_code(system, passed))) if passed is not None else []
    return Coverage(
        never_fired=never_fired(system, found.labels),
        never_ran=None if passed is None else tuple(each for each in unused if each.kind == "statement"),
        never_taken=None if passed is None else tuple(each for each in unused if each.kind != "statement"),
        never_held=tuple((name, premise) for name, _, premise in unmet),
        distinct_values=measured.distinct_values,
        messages=measured.messages,
        growth=measured.growth,
    )


def never_fired(system: System, fired: Collection[str]) -> tuple[str, ...]:
    world, routines = system.world, system.spec.routines("action", "on", "operation")
    routines = [each for each in routines if not each.of_environment]
    # A reduction drops the messages of a handler that does nothing, so its silence says nothing.
    labels = [
        each.title for each in routines if each.kind != "on" or each.name not in world.inert or _replies(each)
    ]
    for role, rule in world.faults.items():
        if rule.budget.limit != 0 and rule.concurrently != 0 and rule.among != frozenset():
            labels.append(f"{role}.{'crash' if rule.forgets else 'stop'}")
            labels += [f"{role}.repair"] * rule.repairs
    labels += ["lose"] * bool(world.losses and world.losses.limit != 0)
    return tuple(label for label in dict.fromkeys(labels) if label not in fired)


def _replies(handler: d.Routine) -> bool:
    return "reply" in kinds(handler.body)


def probes_passed(system: System, found: SearchResult) -> frozenset[str] | None:
    """The probes that the search passed, or None if it cannot tell."""
    if found.probes is None:
        return None
    passed = {*system.model.probes, *found.probes}
    # A reduction drops a message that its handler would ignore. Had it been delivered, the handler's first
    # test would have failed and the statements after it would have run, so those are not blamed.
    for key in system.world.redundant:
        handler = system.world.handlers[key]
        after = (each for each in s.walk(handler.body[1:]) if isinstance(each, s.Statement))
        passed |= {probe_of(system.spec, each, "statement") for each in (handler.body[0], *after)}
        passed |= {probe_of(system.spec, handler, "entry"), probe_of(system.spec, handler.body[0], "else")}
    return frozenset(passed)


def _unused_code(system: System, passed: Collection[str]) -> Iterator[UnusedCode]:
    """Looks at the code that steps can reach. A function that only properties call is not reported."""
    spec = system.spec

    def visit(nodes: Iterable[s.SyntaxNode], did_run: bool) -> Iterator[UnusedCode]:
        for node in nodes:
            if node in system.skipped:
                continue
            if isinstance(callee := s.meaning_of(node), d.Routine) and callee not in routines:
                routines.extend([callee] * (callee.kind == "def"))
            runs = probe_of(spec, node, "statement") in passed if isinstance(node, s.Statement) else did_run
            if isinstance(node, s.Statement) and not runs:
                yield _unused(node, "statement")
            yield from empty_branches(node) if runs else ()
            yield from visit(node.children(), runs)

    def empty_branches(node: s.SyntaxNode) -> Iterator[UnusedCode]:
        if isinstance(node, s.If) and not node.otherwise and probe_of(spec, node, "else") not in passed:
            yield _unused(node.branches[-1], "else")
        elif isinstance(node, s.Branch | s.MatchCase):
            yield from [_unused(node, "then")] * (
                not node.body and probe_of(spec, node, "then") not in passed
            )
        elif isinstance(node, s.Conditional):
            yield from (
                _unused(node.test, side) for side in _SIDES if probe_of(spec, node, side) not in passed
            )

    inert = system.world.inert
    steps = [each for each in spec.all(d.Routine) if each.kind != "def" and not each.of_environment]
    routines = [each for each in steps if each.kind != "on" or each.name not in inert or _replies(each)]
    for routine in routines:  # the list grows while the loop runs
        yield from visit(routine.code, probe_of(spec, routine, "entry") in passed)


def _unused(node: s.SyntaxNode, kind: Literal["statement", "then", "else"]) -> UnusedCode:
    return UnusedCode(node.at.file, node.at.line, node.at.column, kind, node.at.source.strip())
